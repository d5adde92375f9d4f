//! A connection's variables, and libraries of stored functions that keep state in them.

use tickwell_client::Connection;
use tickwell_core::Value;

use crate::harness::*;

fn ask(connection: &mut Connection, query: &str) -> String {
    connection.query(query).map_or_else(|error| format!("'{error}"), |answer| printed(&answer))
}

/// Sends each query in turn. An expected error is a quote, and then the start of its text.
#[track_caller]
fn converse(connection: &mut Connection, steps: &[(&str, &str)]) {
    for (query, expected) in steps {
        let got = ask(connection, query);
        let is_error = expected.starts_with('\'') && got.starts_with(expected);
        assert!(is_error || got == *expected, "{query} gave {got}, and not {expected}");
    }
}

#[test]
fn variables_last_for_their_connection_and_no_other_sees_them() {
    let system = System::up("");
    for daemon in Daemon::ALL {
        let (mut own, mut other) = (system.connect(daemon), system.connect(daemon));
        converse(
            &mut own,
            &[
                ("z:1; t:([]a:1 2)", "(::)"),
                (r"\d .my", "(::)"),
                ("add:{`..t insert enlist x}", "(::)"),
                (r"\d .", "(::)"),
                (".my.add 3; z+:1; z+`a", "'type"),
                ("z,t`a", "2 1 2 3"),
                ("b:z; -3#key `.", "`z`t`b"),
            ],
        );
        converse(&mut other, &[("z", "'z: no such name"), ("`my in key `", "0b")]);
        drop(own);
        converse(&mut system.connect(daemon), &[("t", "'t: no such name")]);
    }
}

#[test]
fn storage_is_hidden_for_one_request_at_most() {
    let system = System::up("");
    system.publish("trade", trade("A", 1.0, 10));
    system.wait_for_rdb();
    for daemon in [Rdb, Gateway] {
        let mut connection = system.connect(daemon);
        let changes = [
            "trade:0#trade",
            "`trade set 1",
            "{trade::1}[]",
            "`trade insert select from trade",
            "`trade upsert select from trade",
            "update size:0 from `trade",
            "delete from `trade",
            "delete trade from `.",
            "`size xasc `trade",
            "trade[`size]:0; 1",
            "@[`.;`trade;0#]",
            ".tick.status:1",
        ];
        converse(&mut connection, &changes.map(|change| (change, "'noupdate")));
        converse(
            &mut connection,
            &[
                ("trade:select from trade; delete from `trade; count trade", "0"),
                ("exec sum size from trade", "10"),
            ],
        );
    }
}

#[test]
fn a_variable_is_a_copy_that_holds_no_file() {
    let system = System::up("");
    system.publish("trade", trade("A", 1.0, 10));
    system.wait_for_rdb();
    system.query(Rdb, ".tick.writedown[]");
    let (mut rdb, mut hdb) = (system.connect(Rdb), system.connect(Hdb));
    converse(&mut rdb, &[("whole:trade; sizes:exec size from trade", "(::)")]);
    converse(&mut hdb, &[("history:trade", "(::)")]);
    system.publish("trade", trade("B", 1.0, 5));
    system.eod();
    converse(&mut rdb, &[("(count trade; whole`size; sizes)", "(0;enlist 10;enlist 10)")]);
    converse(&mut hdb, &[("exec sum size from history", "15")]);
    eventually("the RDB to unmap the day's parts", || {
        let maps = std::fs::read_to_string(format!("/proc/{}/maps", system.pid(Rdb))).unwrap();
        (!maps.contains("/intraday/")).then_some(())
    });
}

#[test]
fn reval_and_views_change_nothing_in_a_daemon() {
    let system = System::up("");
    for daemon in Daemon::ALL {
        converse(&mut system.connect(daemon), &[("reval (type;(.tick.status;::))", "99h")]);
    }
    let refused = |daemon, calls: &[&str]| {
        for call in calls {
            let (reval, view) = (format!("reval parse \"{call}\""), format!("v::a,{call}"));
            let steps =
                [(&*reval, "'noupdate"), ("a:1", "(::)"), (&view, "(::)"), ("v", "'noupdate")];
            converse(&mut system.connect(daemon), &steps);
        }
    };
    refused(Tp, &[".u.upd[`trade;trade]", "`trade insert trade", ".u.sub[`;`]", ".u.endofday[]"]);
    refused(Hdb, &[".Q.view 1#.z.d", ".tick.reload[]"]);
    refused(Rdb, &[".tick.writedown[]", "{.tick.reload[]} peach 1 2"]);
}

#[test]
fn variables_count_toward_a_limit() {
    let system = System::up("query.max_connection_memory = '1MiB'\nquery.max_memory = '64MiB'");
    let mut connection = system.connect(Rdb);
    converse(
        &mut connection,
        &[
            ("a:til 100000", "(::)"),
            ("n:1; b:til 100000", "'wsfull: b was not kept"),
            ("n", "'n: no such name"),
            ("a,:til 100000", "'wsfull: a was not kept"),
            ("count a", "100000"),
            // A few items of a long list do not keep the list.
            ("few:3#til 5000000", "(::)"),
            ("large:til 1000000; count large", "1000000"),
            ("large", "'wsfull: large was not kept"),
            ("delete a from `.; b:til 100000", "(::)"),
            ("{(`$\"v\",string x) set x} each til 100000", "'wsfull"),
            ("f:value \"{\",(100000#\"1;\"),\"}\"", "'wsfull: f was not kept"),
        ],
    );
    assert!(ask(&mut connection, "c:til 100000").contains("query.max_connection_memory"));

    // Together, connections leave half of the budget to queries, and give back what they held.
    let mut crowd = Vec::from_iter((0..50).map(|_| system.connect(Rdb)));
    let kept = crowd.iter_mut().filter_map(|it| it.query("a:til 100000").ok()).count();
    assert!((35..=41).contains(&kept), "{kept} connections kept 800 KB each");
    assert_eq!(connection.query("count til 3000000").unwrap(), Value::from(3_000_000));
    drop(crowd);
    eventually("room for variables", || system.connect(Rdb).query("a:til 100000").ok());
}

#[test]
fn a_library_loads_as_it_is_and_each_connection_has_its_own_state() {
    let system = System::new("query.scripts = ['lib/main.q']");
    std::fs::create_dir_all(system.path("lib/parts")).unwrap();
    let main = "\\c 50 200\nsystem \"d .log\"\nlevel:`info\nlines:([]at:0#0Np;text:())\n\
        write:{`.log.lines insert (.z.p;x); -1 x;}\nsave0:{`:log set lines; hopen x}\n\
        choose:{level::x}\nsystem \"d .\"\n\\l parts/stats.q\nk)fast:{+/x}\nloaded:1b\n";
    system.write("lib/main.q", main);
    system.write("lib/parts/stats.q", "\\d .stats\nspread:{\n  max[x]-min x\n }\n");
    system.start(&Daemon::ALL);
    let (mut own, mut other) = (system.connect(Rdb), system.connect(Rdb));
    converse(
        &mut own,
        &[
            ("(loaded; .stats.spread 1 5)", "(1b;4)"),
            ("key .log", "``level`lines`write`save0`choose"),
            (".log.choose `debug; .log.write \"one\"", "(::)"),
            ("(.log.level; count .log.lines)", "(`debug;1)"),
            (".log.save0 1", "'nyi: :log is a file"),
            ("fast 1 2", "'nyi: fast is written in k"),
            (".log.write:{}", "'noupdate"),
        ],
    );
    converse(&mut other, &[("(.log.level; count .log.lines)", "(`info;0)")]);
}

#[test]
fn a_foreign_key_lasts_between_requests_and_is_sent_as_its_values() {
    let system = System::up("");
    let steps = [
        ("desk:([name:`ann`bob] storey:3 5); count desk", "2"),
        ("deal:([] who:`desk$(); size:`long$()); count deal", "0"),
        ("`deal insert (`bob`ann`bob;1 2 3)", "0 1 2"),
        ("deal", "([] who:`bob`ann`bob; size:1 2 3)"),
        ("@[insert[`deal];(`eve;4);::]", "\"cast\""),
        ("update name:`amy`ben from `desk", "`desk"),
        ("select sum size by who,who.storey from deal", "([who:`amy`ben; storey:3 5] size:2 4)"),
    ];
    converse(&mut system.connect(Rdb), &steps);
}
