//! Columns of `symbol[]`, `string[]` and `any`, from a publisher to the archive.

mod files;
mod publishing;
mod upkeep;

use tickwell_core::Value;

use crate::files::run;
use crate::harness::*;

const TABLES: &str = "
[[tables]]
name = 't'
columns = ['time:timestamp', 'v:any', 'sym:symbol', 'tags:symbol[]', 'notes:string[]']
[[tables]]
name = 'settings'
columns = ['name:symbol', 'v:any', 'tags:symbol[]']
key = ['name']
";

/// Pairs of values. Alone, most pairs make a vector or a table.
const VALUES: [&str; 8] = [
    "1 2",
    "1.5 0n",
    "`x`",
    "\"ab\"",
    "(`a`b!(1;\"one\");`a`b!(2;`two))",
    "((100.5 3;100.25 7);enlist 99 1f)",
    "(([]p:1 2;q:(\"ab\";\"cd\"));([k:`a`b]n:1 2))",
    "(::;(2026.01.05;(();`s`t;\"\\377\";0x00ff)))",
];

fn q(text: &str) -> Value {
    tickwell_q::constant(text).unwrap()
}

/// Two rows of `t`, of one symbol and in time order, so that every daemon has them in one order.
fn batch(at: usize) -> String {
    format!(
        "([]sym:`A`A;time:2026.01.05D09+{at}0 {at}1;v:{};\
         tags:({at}#`a``c;enlist`$\"b\\377\");notes:(({at} mod 3)#(\"one\";\"\");enlist enlist\"2\"))",
        VALUES[at]
    )
}

/// All the batches as one table, made without any storage.
fn all_rows() -> String {
    format!("raze({})", Vec::from_iter((0..VALUES.len()).map(batch)).join(";"))
}

/// Publishes some batches, and writes each but the last down as a part of its own.
fn publish(system: &System, batches: std::ops::Range<usize>) {
    for at in batches {
        system.write_down();
        system.update("t", &batch(at));
    }
    system.wait_for_rdb();
}

#[track_caller]
fn has_all_rows(system: &System, daemon: Daemon) {
    let stored = system.query(daemon, "select sym,time,v,tags,notes from t");
    assert_eq!(printed(&stored), printed(&q(&all_rows())), "{daemon}");
}

const QUERIES: [&str; 23] = [
    "select v,tags,notes from t",
    "exec v from select from t where i<2",
    "exec v from select from t where i in 8 9",
    "select v,notes from t where `a in/:tags",
    "select v from t where v~\\:1.5",
    "select v from t where 0<count each notes",
    "select v from t where 99h=type each v",
    "select v from t where (type each v)in -7 -9h,v>1",
    "select v from t where v in (1;`x)",
    "select s:sum v,m:max v from t where (type each v)in -7 -9h",
    "select n:count i by v from t",
    "select n:count i by v from t where 99h=type each v,i<10",
    "select n:count i by tags from t",
    "select n:count i by k:type each v from t",
    "select f:first v,l:last v,last tags,first notes by sym from t",
    "select first v,last tags from t",
    "select v by sym from t",
    "select distinct v from t",
    "select[3;>v] v from t where i<4",
    "select n:sum count each tags from t",
    "ungroup select time,tags from t",
    "ungroup select time,notes from t",
    "select v,tags,notes from aj[`sym`time;([]sym:`A`A;time:2026.01.05D09+11 45);t]",
];

#[track_caller]
fn answers_as_memory_does(system: &System, daemon: Daemon) {
    let mut wrong = Vec::new();
    for query in QUERIES {
        let ask = |text: &str| system.connect(daemon).query(text).map(|it| printed(&it));
        let (stored, in_memory) = (ask(query), ask(&format!("{{[t]{query}}}{}", all_rows())));
        if !matches!((&stored, &in_memory), (Ok(a), Ok(b)) if a == b) {
            wrong.push(format!("{query} on the {daemon}:\n {stored:?}\n {in_memory:?}"));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    let unmatched = "exec v from aj[`sym`time;([]sym:`A`A`Z;time:2026.01.05D09+-1 1 1);t]";
    system.expect(daemon, unmatched, "((::);2;(::))");
    system.expect(daemon, "exec t from meta t where c in `v`tags`notes", "\" S \"");
    system.expect(daemon, "value flip select v,notes from t where sym=`Z", "(();())");
}

#[test]
fn answers_do_not_depend_on_where_the_rows_are() {
    let system = System::up(TABLES);
    publish(&system, 0..VALUES.len());
    answers_as_memory_does(&system, Rdb);
    answers_as_memory_does(&system, Gateway);

    system.kill(Rdb);
    std::fs::remove_dir_all(system.path("data/intraday")).unwrap();
    system.start(&[Rdb]);
    system.wait_for_rdb();
    answers_as_memory_does(&system, Rdb);

    system.eod();
    answers_as_memory_does(&system, Hdb);
    run(&system, "db archive --before 2026.02.01").success();
    answers_as_memory_does(&system, Hdb);
    run(&system, "db check").success();
}

#[test]
fn a_partition_of_like_atoms_is_still_taken_row_by_row() {
    let system = System::up(TABLES);
    for v in ["\"ab\"", "(\"ab\";\"xy\")", "1 9", "2.5 0.5"] {
        system.update("t", &format!("([]v:{v};sym:`A`A;tags:`a`b;notes:`a`b)"));
        system.eod();
    }
    let text = "from t where date<2026.01.07";
    for (query, expected) in [
        (format!("exec v from select v {text},v in (\"ab\";\"xy\")"), "(\"ab\";\"xy\")"),
        (format!("exec r from select r:v like \"a*\" {text}"), "1010b"),
        (format!("exec r from select r:`$v {text}"), "`a`b`ab`xy"),
    ] {
        system.expect(Hdb, &query, expected);
    }
    let numbers = "v from t where date>2026.01.06";
    let sorted = system.query(Hdb, &format!("3#`v xasc select {numbers}"));
    assert_eq!(system.query(Hdb, &format!("select[3;<v] {numbers}")), sorted);
}

#[test]
fn many_like_dictionaries_take_about_the_memory_of_their_table() {
    let system = System::up(&format!("query.max_memory = '24MiB'\n{TABLES}"));
    let publish = |v: &str| {
        system.publish("t", q(&format!("{{([]v:x;sym:count[x]#`A;tags:`a;notes:`a)}}{v}")));
        system.wait_for_rdb();
    };
    let like = |count: usize| format!("([]id:til {count};side:{count}#`buy`sell)");
    publish(&like(100_000));
    system.expect(Rdb, &format!("{}~exec v from t", like(100_000)), "1b");
    system.expect(Rdb, "exec sum count each v from t where i<20000", "40000");
    system.eod();

    // Later rows change a column's type, and then the list's.
    publish(&like(5_000));
    publish("([]id:1.5 2.5;side:`x`y)");
    system.expect(Rdb, "-3#(exec v from t)`id", "(4999;1.5;2.5)");
    publish("(7;`side`id!(`z;3))");
    let expected = "(`id`side!(0;`buy);7;`side`id!(`z;3))";
    system.expect(Rdb, &format!("{expected}~(exec v from t)0 5002 5003"), "1b");
}

#[test]
fn a_reference_table_keeps_the_last_value_of_each_key() {
    let system = System::up(TABLES);
    system.update("settings", "(`a`b;1 2;(`x`y;`symbol$()))");
    system.eod();
    system.update("settings", "(`b;`limit`on!(5;1b);`z)");
    system.wait_for_rdb();
    let expected = printed(&q("([name:`a`b]v:(1;`limit`on!(5;1b));tags:(`x`y;enlist`z))"));
    system.expect(Gateway, "settings", &expected);
    system.expect(Hdb, "exec v from settings", "1 2");
    system.eod();
    system.expect(Hdb, "settings", &expected);
    system.expect(Hdb, "exec tags from ([]name:`b`c) lj settings", "(enlist `z;`symbol$())");
}
