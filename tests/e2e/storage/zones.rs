//! Parts large enough to have zones give the answers that reading every row does.

use crate::harness::*;

const TABLE: &str = "[[tables]]\nname = 't'\ncolumns = ['time:timestamp', 'sym:symbol', \
    'bid:float', 'ask:float', 'size:long', 'id:long', 'lot:short', 'rate:real', 'n:int']";

/// Prices are so large that a plain difference of their sums would lose the spread's digits, and
/// ids are too large for a float.
const ROWS: &str = "{b:1e9+0.37*x mod 1009;
    (2026.01.05D09+x*0D00:00:00.1;`A`A`A`A`A`B`B`C x mod 8;?[0=x mod 5003;0n;b];b+0.01*1+x mod 3;
    ?[0=x mod 3001;0N;?[7=x mod 9001;x;x mod 10]];4611686018427387904+x;`short$x mod 77;
    `real$?[x=40000;0w;x%8];`int$2000000000+x)}";

/// Each entry is a select phrase and a where phrase.
const QUERIES: [(&str, &str); 11] = [
    ("s:sum size,l:min lot,h:max bid,r:sum rate,m:avg lot by sym", ""),
    ("spread:avg ask-bid,mid:avg 0.5*bid+ask,net:sum size-id-id by sym", ""),
    ("spread:avg ask-bid,net:sum 1+2*size by sym,0D01 xbar time", "where time>09:07"),
    ("pips:avg 10000*ask-bid,thirds:sum size+(ask-bid)%3 by sym", ""),
    ("wrapped:sum 2i*neg n", "where 0<2i*neg n"),
    ("l:min id,h:max id,s:sum id", ""),
    ("id", "where size>1000"),
    ("id", "where size<0"),
    ("id", "where id=4611686018427437904"),
    ("id", "where (rate>1e30)|50000<size*lot"),
    ("id", "where size=(max;size) fby sym"),
];

fn filled() -> System {
    let system = System::up(&format!("rdb.max_rows = 40000\n{TABLE}"));
    for first in [0, 20_000, 40_000] {
        system.update("t", &format!("{ROWS}[{first}+til 20000]"));
    }
    system.wait_for_rdb();
    system
}

#[track_caller]
fn check(system: &System, daemon: Daemon) {
    for (columns, filter) in QUERIES {
        let select = |from| format!("(select {columns} from {from} {filter})");
        let (stored, scanned) = (select("t"), select("({x} select from t)"));
        system.expect(daemon, &format!("({stored}~{scanned};0<count {stored})"), "11b");
    }
    let top = |from| format!("(select[5;>size*lot] id from {from})");
    system.expect(daemon, &format!("{}~{}", top("t"), top("({x} select from t)")), "1b");
}

#[test]
fn zones_change_no_answer() {
    let system = filled();
    [Rdb, Gateway].into_iter().for_each(|daemon| check(&system, daemon));
    system.eod();
    check(&system, Hdb);
    let explained = ".tick.explain[\"select from t where size>1000\"]";
    system.expect(Hdb, &format!("any {explained} like \"*ruled out by zones*\""), "1b");
}

#[test]
fn an_aggregate_reads_zones_whose_damage_is_named_and_repaired() {
    let system = filled();
    system.eod();
    let (query, file) = ("exec sum size from t", "data/hdb/2026.01.05/t/size.zones");
    let total = system.query(Hdb, query);
    system.stop(Hdb);
    let mut bytes = std::fs::read(system.path(file)).unwrap();
    bytes[1000] ^= 1;
    system.write(file, bytes);
    system.start(&[Hdb]);
    assert!(system.query_error(Hdb, query).contains("size.zones is damaged"));
    assert!(system.run(&["db", "check"]).stdout.contains("db check --repair"));
    system.run(&["db", "check", "--repair"]).success();
    assert_eq!(system.query(Hdb, query), total);
}

#[test]
fn a_plan_reads_no_row() {
    let system = filled();
    system.eod();
    system.stop(Hdb);
    for file in ["size", "size.zones"] {
        system.write(&format!("data/hdb/2026.01.05/t/{file}"), "");
    }
    system.start(&[Hdb]);
    let query = "select sum size by sym from t where size>5";
    for daemon in [Hdb, Gateway] {
        assert!(system.query_error(daemon, query).contains("size"));
        let first = format!("first .tick.plan[\"{query}\"]");
        system.expect(daemon, &first, "\"Aggregate size:sum size by sym; grouped by runs\"");
    }
}
