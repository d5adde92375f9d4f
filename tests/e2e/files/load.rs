//! Loading files into the HDB with `load`.

use std::fmt::Write;

use super::*;

const TRADES: &str = "time,sym,price,size\n\
    2026-02-01T03:30:00Z,B,1,1\n2026-01-05T23:00:00Z,B,2,2\n2026-01-05T10:00:00Z,B,3,3\n\
    2026-01-05T23:00:00Z,A,4,4\n2026-01-05T23:00:00Z,B,5,5\n";

#[test]
fn each_row_goes_to_the_partition_of_its_time() {
    for (settings, query, expected) in [
        ("", "date", "2026-01-05,4 2026-01-05,3 2026-01-05,2 2026-01-05,5 2026-02-01,1"),
        (
            "day.timezone = 'America/New_York'\nday.roll_at = '17:00'",
            "date",
            "2026-01-05,3 2026-01-06,4 2026-01-06,2 2026-01-06,5 2026-02-01,1",
        ),
        (
            "hdb.partition_by = 'month'",
            "month",
            "2026-01,4 2026-01,3 2026-01,2 2026-01,5 2026-02,1",
        ),
        ("hdb.partition_by = 'hour'", "int", "228034,3 228047,4 228047,2 228047,5 228675,1"),
        ("hdb.partition_by = 'sequence'", "int", "0,4 0,3 0,2 0,5 0,1"),
    ] {
        let system = history(settings);
        system.write("t.csv", TRADES);
        run(&system, "load trade t.csv").success();
        says(run(&system, "load trade t.csv").success(), "5 were already loaded");
        let rows = answer(&system, Hdb, &format!("select {query},size from trade"));
        assert_eq!(rows, format!("{query},size {expected}"), "{settings}");
    }
}

#[test]
fn a_load_is_all_or_nothing() {
    let system = history("");
    system.write("good.csv", TRADES);
    system.write("bad.csv", "time,sym,price,size\n2026-01-07,A,1,1\n,A,1,1\n");
    let complaint = run(&system, "load trade good.csv bad.csv").failure(1);
    says(complaint, "bad.csv, line 3, column 1 (time)");
    assert_eq!(system.count(Hdb, "trade"), 0);
    run(&system, "load trade good.csv bad.csv --date 2026.01.09").success();
    let nulls = answer(&system, Hdb, "select date from trade where null time");
    assert_eq!((system.count(Hdb, "trade"), nulls.as_str()), (7, "date 2026-01-09"));
}

#[test]
fn a_repeat_is_known_by_its_rows() {
    let system = history("");
    system.write("t.csv", TRADES);
    system.write("more.csv", format!("{TRADES}2026-03-01,C,6,6\n").replace(',', ";"));
    let output = run(&system, "load trade t.csv more.csv");
    says(&output.stderr, "more.csv: 5 rows were already loaded, from t.csv");
    says(output.success(), "Loaded 6 rows");
    says(run(&system, "load trade t.csv --set sym=Z").success(), "Loaded 5 rows");
    says(run(&system, "load trade t.csv --force").success(), "Loaded 5 rows");
}

#[test]
fn times_of_day_and_reference_rows_load() {
    let system = history(
        "[[tables]]\nname = 't'\ncolumns = ['time:timespan', 'sym:symbol']\n\
         [[tables]]\nname = 'r'\ncolumns = ['sym:symbol', 'lot:int']\nkey = ['sym']",
    );
    system.write("t.csv", "date,time,sym\n2026-01-06,0D09:00:00.000000001,A\n2026-01-05,,B\n");
    system.write("r.csv", "sym,lot\nB,1\nA,2\nB,3\n");
    run(&system, "load t t.csv").success();
    run(&system, "load r r.csv").success();
    let rows = "date,sym,time 2026-01-05,B, 2026-01-06,A,0D09:00:00.000000001";
    assert_eq!(answer(&system, Hdb, "select from t"), rows);
    assert_eq!(answer(&system, Hdb, "r"), "sym,lot B,3 A,2");
}

#[test]
fn a_file_larger_than_the_memory_budget_comes_out_in_order() {
    let system = history(
        "rdb.max_bytes = '16MiB'\n[[tables]]\nname = 't'\n\
         columns = ['time:timestamp', 'sym:symbol', 'n:long', 'note:string']",
    );
    let mut text = String::from("time,sym,n\n");
    for n in 0..6_000 {
        writeln!(text, "{},S{},{n}", 1_767_571_200 + n * 7_919 % 6_000 * 40, n % 7).unwrap();
    }
    system.write("t.csv", text);
    let note = format!("note={}", "x".repeat(3_000));
    let loaded = system.run(&["load", "t", "t.csv", "t.csv", "--set", &note]).success();
    says(
        loaded,
        "6000 rows into t, in 3 partitions from 2026.01.05 to 2026.01.07; 6000 were already",
    );
    let check = "{(count x;sum x`n;x~`date`sym`time xasc x)} select date,sym,time,n from t";
    assert_eq!(answer(&system, Hdb, check), "6000 17997000 true");
    assert!(!system.path("data/hdb/scratch").exists());
}
