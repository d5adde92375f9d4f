//! `import kdb-log`, `import kdb-hdb` and `log export`.

use tickwell_core::{Type, Value, Vector};
use tickwell_q::constant;

use super::*;

/// Imports with none of the source's tables configured, pastes the tables that the refusal prints
/// into the configuration, and imports again.
fn import_by_printed_blocks(kind: &str, source: &str) -> System {
    let system = System::new("[[tables]]\nname = 'other'\ncolumns = ['time:timestamp']");
    let refusal = system.run(&["import", kind, source]);
    system.configure(&refusal.stdout);
    says(refusal.failure(1), "none of the tables is in the configuration");
    system.start(&[Hdb]);
    let import = system.run(&["import", kind, source]);
    // That sample's sym file is too short for its partitions.
    assert_eq!(
        import.stderr.contains("271 rows of \"sym\" are numbered past"),
        source.ends_with("air/hdb")
    );
    import.success();
    system
}

#[test]
#[ignore = "needs the public data"]
fn public_data_from_kdb_gives_its_known_answers() {
    let samples = public_data("kdb");
    let check = |kind, source, answers: &[(&str, &str)]| {
        let system = import_by_printed_blocks(kind, &format!("{samples}/{source}"));
        for (query, expected) in answers {
            assert_eq!(answer(&system, Hdb, query), *expected, "{source}: {query}");
        }
    };
    check(
        "kdb-log",
        "torq/testoldlog",
        &[
            ("select n:count i,s:sum column4 from trade", "n,s 400,20118"),
            ("select n:count i,s:sum column5 from quote", "n,s 1965,105912"),
        ],
    );
    check(
        "kdb-hdb",
        "starter-pack/hdb",
        &[
            (
                "select n:count i,k:count distinct sym,sum size by date from trade",
                "date,n,k,size 2015-01-07,196519,10,9639450",
            ),
            ("count trade_iex", "0"),
        ],
    );
    check(
        "kdb-hdb",
        "air/hdb",
        &[
            ("select n:count i by date from flights", "date,n 2020-11-14,1718 2020-11-15,2303"),
            ("0<count select from flights where registration like \"SXDVO\"", "true"),
        ],
    );
    check(
        "kdb-hdb",
        "starter-pack/nested",
        &[
            ("count each (results;configtable)", "22 12"),
            ("exec descp from results where descp like \"*17721*\"", "there are 17721 records"),
        ],
    );
    check(
        "kdb-hdb",
        "torq/hdb",
        &[("count each (quote;packets)", "10 0"), ("`GETGO in exec src from quote", "true")],
    );
}

#[test]
fn an_exported_log_imports_whole_or_torn() {
    let live = System::up("");
    live.write("t.csv", "time,sym,price,size\n2026-01-05 09:00,A,1,1\n2026-01-05 09:01,B,2,2\n");
    run(&live, "publish trade t.csv --batch 1").success();
    live.eod();
    says(run(&live, "log export").success(), "the 2 updates of 2026.01.05");
    says(run(&live, "log export").failure(1), "exists already");
    let log = std::fs::read(live.path("sym2026.01.05")).unwrap();
    assert!(log.starts_with(b"\xff\x01\0\0\x02\0\0\0\0\0\x03\0\0\0\xf5upd\0\xf5trade\0"));

    let whole = history("");
    whole.write("log", &log);
    run(&whole, "import kdb-log log").success();
    says(run(&whole, "import kdb-log log").success(), "2 were already loaded");
    assert_eq!(whole.query(Hdb, "select from trade"), live.query(Hdb, "select from trade"));

    let torn = history("");
    torn.write("log", &log[..log.len() - 1]);
    let output = run(&torn, "import kdb-log log");
    says(&output.stderr, &format!("1 sound messages end at byte {}", 4 + log.len() / 2));
    says(output.success(), "Imported 1 rows");
}

fn object(value: Value) -> Vec<u8> {
    let mut bytes = vec![0xff, 1];
    tickwell_wire::encode(&mut bytes, &value).unwrap();
    bytes
}

pub fn splay(system: &System, dir: &str, columns: &[(&str, Value)]) {
    std::fs::create_dir_all(system.path(dir)).unwrap();
    system
        .write(&format!("{dir}/.d"), object(Value::symbols(columns.iter().map(|(name, _)| name))));
    for (name, column) in columns {
        let file = match column.as_vector().filter(|vector| vector.ty() != Type::Symbol) {
            Some(it) => [&[0xfe, 0x20, it.ty().code()][..], &[0; 13], it.bytes()].concat(),
            None => object(column.clone()),
        };
        system.write(&format!("{dir}/{name}"), file);
    }
}

fn spans(hours: &[i64]) -> Value {
    Vector::new(
        Type::Timespan,
        hours.iter().map(|hour| hour * 3_600_000_000_000).collect::<Vec<_>>(),
    )
    .into()
}

#[test]
fn a_log_of_timespans_is_dated_by_its_name_or_an_option() {
    let system = history("day.timezone = 'Asia/Tokyo'");
    let row = Value::list([spans(&[10]).item(0), Value::symbol("A"), 1.5.into(), 2i64.into()]);
    let message = object(Value::list([Value::symbol("upd"), Value::symbol("trade"), row]));
    for name in ["log", "sym2026.01.07"] {
        system.write(name, [b"\xff\x01\0\0\0\0\0\0", &message[2..]].concat());
    }
    says(run(&system, "import kdb-log log").failure(1), "give --date");
    run(&system, "import kdb-log log --date 2026.01.06").success();
    run(&system, "import kdb-log sym2026.01.07").success();
    let rows = "date,time 2026-01-06,2026-01-06T01:00:00.000000000 2026-01-07,2026-01-07T01:00:00.000000000";
    assert_eq!(answer(&system, Hdb, "select date,time from trade"), rows);
}

fn log_of(rows: &[&str]) -> Vec<u8> {
    let message =
        |row: &&str| object(constant(format!("(`upd;`trade;{row})")).unwrap())[2..].to_vec();
    b"\xff\x01\0\0\0\0\0\0".iter().copied().chain(rows.iter().flat_map(message)).collect()
}

#[test]
fn local_timestamps_take_their_zone() {
    let system = history("day.timezone = 'Asia/Tokyo'");
    system.write("log", log_of(&["(2026.01.05D15:10;`A;1.5;2)"]));
    run(&system, "import kdb-log log --timezone Asia/Tokyo").success();
    system.expect(
        Hdb,
        "first select date,time from trade",
        "`date`time!(2026.01.05;2026.01.05D06:10:00.000000000)",
    );
}

#[test]
fn the_printed_block_holds_every_message_of_a_log() {
    let source = System::new("");
    let rows = [
        "(`time`sym`bid`sizes,`$\"2y\")!(2026.01.05D10;`A;1e;();1i)",
        "(`time`sym`mid`bid`sizes,`$\"2y\")!(2026.01.05D11;`A;2f;16777217f;1 2f;2)",
    ];
    let log = source.write("log", log_of(&rows));
    let system = import_by_printed_blocks("kdb-log", log.to_str().unwrap());
    let columns = "value exec bid,sizes,column5_2y,mid from trade";
    system.expect(Hdb, columns, "(1 16777217f;(`float$();1 2f);1 2;0n 2)");
}

#[test]
fn what_cannot_be_reached_or_read_is_refused_and_not_passed_over() {
    for odd in ["db/2020.01.03", "db/2020.01.02/quote", "db/secret"] {
        let system = System::new("");
        splay(&system, "db/2020.01.02/other", &[("time", spans(&[1]))]);
        match odd {
            "db/secret" => drop(system.write(odd, "kxzippEd")),
            _ => std::os::unix::fs::symlink("unmounted", system.path(odd)).unwrap(),
        }
        says(run(&system, "import kdb-hdb db").failure(1), odd);
    }
}

#[test]
fn partitions_of_each_kind_keep_their_rows() {
    for (scheme, column, [early, late], expected) in [
        ("date", "date", ["2020.01.02", "2020.01.03"], ["2020-01-02", "2020-01-03"]),
        ("month", "month", ["2020.01", "2020.02"], ["2020-01", "2020-02"]),
        ("month", "month", ["2020.01.31", "2020.02.01"], ["2020-01", "2020-02"]),
        ("year", "year", ["2019", "2020"], ["2019", "2020"]),
        ("sequence", "int", ["7", "10"], ["7", "10"]),
    ] {
        let system = System::new("[[tables]]\nname = 'other'\ncolumns = ['time:timestamp']");
        let (time, sym) = (("time", spans(&[9, 8])), ("sym", Value::symbols(["A", "A"])));
        splay(&system, &format!("a/{early}/t"), &[time.clone(), sym.clone()]);
        splay(&system, &format!("b/{late}/t"), &[time, sym, ("n", vec![1i64, 2].into())]);
        splay(
            &system,
            "db/names",
            &[("sym", Value::symbols(["A"])), ("name", Value::list([Value::string("Acme")]))],
        );
        system.write("db/par.txt", "../a\n../b\n");
        let blocks = run(&system, "import kdb-hdb db").stdout;
        says(&blocks, "\"n:long:optional\"");
        system.configure(&format!("hdb.partition_by = '{scheme}'\n{blocks}"));
        system.start(&[Hdb]);
        run(&system, "import kdb-hdb db").success();
        let [early, late] = expected;
        let rows = answer(&system, Hdb, &format!("select {column},n from t"));
        assert_eq!(rows, format!("{column},n {early}, {early}, {late},2 {late},1"));
        assert_eq!(answer(&system, Hdb, "names"), "sym,name A,Acme");
    }
}

#[test]
fn a_layout_that_is_not_understood_stops_the_whole_import() {
    let system = history("[[tables]]\nname = 't'\ncolumns = ['time:timespan', 'n:long']");
    for day in ["2020.01.02", "2020.01.03"] {
        splay(&system, &format!("db/{day}/t"), &[("time", spans(&[9])), ("n", vec![1i64].into())]);
    }
    system.write("db/2020.01.03/t/n", "kxzippEd and so on");
    says(run(&system, "import kdb-hdb db").failure(1), "db/2020.01.03/t/n: it is encrypted");
    assert_eq!(system.count(Hdb, "t"), 0);
}
