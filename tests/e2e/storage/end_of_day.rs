use tickwell_core::{Type, Value, Vector};

use super::EVERY_TYPE;
use crate::harness::{Gateway, Hdb, Rdb, System, Tp, eventually, spaced};

#[test]
fn the_day_reaches_the_hdb_by_symbol_and_time_and_the_intraday_copy_goes() {
    let system = System::up("rdb.max_rows = 2");
    system.update("trade", "(2026.01.05D+0D00:01*5 3;`B`A;1 1f;0 1)");
    system.update("trade", "(2026.01.05D+0D00:01*4 3 1;`B`A`A;1 1 1f;2 3 4)");
    system.eod();
    system.trades(0..1);
    system.wait_for_rdb();
    system.expect(Hdb, "cols trade", "`date`sym`time`price`size");
    system.expect(Hdb, "exec size from trade where date=2026.01.05", "4 1 3 2 0");
    assert_eq!((system.count(Hdb, "quote"), system.count(Rdb, "trade")), (0, 1));
    assert!(
        system.path("data/hdb/2026.01.05/trade/price").is_file()
            && system.path("data/hdb/sym").is_file()
    );
    eventually("the intraday day to go", || system.dirs("data/intraday").is_empty().then_some(()));
}

#[test]
fn an_rdb_that_was_down_for_three_rolls_catches_up_on_each_day() {
    let system = System::up("rdb.max_rows = 4");
    system.trades(0..5);
    system.wait_for_rdb();
    system.kill(Rdb);
    for sizes in [5..7, 7..7, 7..20] {
        system.trades(sizes);
        system.query(Tp, ".u.endofday[]");
    }
    system.trades(20..22);
    system.start(&[Rdb]);
    system.wait_for_rdb();
    system.wait_for_status(Rdb, "merging", false);
    system.expect(Hdb, "date", "2026.01.05 2026.01.06 2026.01.07");
    system.expect(Hdb, "exec count i by date from trade", "2026.01.05 2026.01.07!7 13");
    system.expect(Rdb, "exec size from trade", "20 21");
}

#[test]
fn symbols_are_bytes_and_never_paths() {
    let long = "x".repeat(5000);
    let names: [&[u8]; 10] = [
        b"",
        b" ",
        b"../../up",
        b"/etc/x",
        b"BRK.B",
        b"a b\n`;\"",
        b"brk.b",
        long.as_bytes(),
        "日経".as_bytes(),
        b"\xff\xfe",
    ];
    let system = System::up("rdb.partition_by = 'sym'\nrdb.max_rows = 1");
    let times = Vector::new(Type::Timestamp, vec![0i64; 10]).into();
    system.publish(
        "trade",
        Value::list([times, Value::symbols(names), vec![0.0; 10].into(), vec![0i64; 10].into()]),
    );
    system.write_down();
    assert!(system.dirs("data/intraday/2026.01.05").iter().all(|name| name.parse::<u32>().is_ok()));
    assert_eq!(system.query(Gateway, "exec sym from trade"), Value::symbols(names));
    system.eod();
    system.stop(Hdb);
    system.start(&[Hdb]);
    assert_eq!(system.query(Hdb, "exec sym from trade"), Value::symbols(names));
}

#[test]
fn every_column_type_comes_back_from_memory_disk_and_history() {
    let types = Type::ALL.map(|ty| format!("'a_{ty}:{ty}'")).join(", ");
    let system = System::up(&format!(
        "[[tables]]\nname = 't'\ncolumns = ['time:timestamp', 'sym:symbol', {types}, 'text:string', 'levels:float[]']"
    ));
    let times = spaced(["2026.01.05D00:00:00.000000000"; 3]);
    let rows = &format!("({times};`A`A`A;{EVERY_TYPE})");
    system.update("t", rows);
    system.wait_for_rdb();
    let read = "value flip select from t";
    system.expect(Rdb, read, rows);
    let without_date = "value flip `time xcols delete date from select from t";
    system.expect(Gateway, without_date, rows);
    system.write_down();
    system.expect(Rdb, read, rows);
    system.eod();
    system.expect(Hdb, without_date, rows);
}

#[test]
#[ignore = "long: run it on the release binary"]
fn one_symbol_with_most_of_a_large_day_merges_in_bounded_memory() {
    const MAX_BYTES: i64 = 64 << 20;
    const BATCH_ROWS: i64 = 10_000;
    const ROW_BYTES: i64 = 28;
    let system = System::up(&format!("rdb.max_bytes = {MAX_BYTES}"));
    let rows = (10 * MAX_BYTES / ROW_BYTES / BATCH_ROWS + 1) * BATCH_ROWS;
    let name = |row: i64| if row % 10 == 0 { format!("S{}", row % 997) } else { "BUSY".into() };
    let (symbols, mut tp) = (Value::symbols((0..BATCH_ROWS).map(name)), system.connect(Tp));
    let (mut rdb, day, mut peak) = (system.connect(Rdb), system.query(Tp, ".u.d"), 0);
    let mut is_at_work = || {
        let status = rdb.query(".tick.status[]`memory`merging`day").unwrap();
        peak = status.item(0).as_long().unwrap().max(peak);
        status.item(1) == true.into() || status.item(2) == day
    };
    for first in (0..rows).step_by(BATCH_ROWS as usize) {
        let sizes = Vec::from_iter(first..first + BATCH_ROWS);
        // One row in a thousand is late, so that the symbol has to be sorted as well.
        let times = sizes.iter().map(|&row| if row % 1000 == 1 { row / 2 } else { row });
        let times = Vector::new(Type::Timestamp, Vec::from_iter(times)).into();
        let data = [times, symbols.clone(), vec![1.0; sizes.len()].into(), sizes.into()];
        tp.call("upd", [Value::symbol("trade"), Value::list(data)]).unwrap();
        is_at_work();
    }
    tp.query(".u.endofday[]").unwrap();
    eventually("the merge", || (!is_at_work()).then_some(()));
    let totals = format!("{rows} {}", rows * (rows - 1) / 2);
    system.expect(Hdb, "exec (count i;sum size) from trade", &totals);
    system.expect(Hdb, "exec all time>=prev time from trade where sym=`BUSY", "1b");
    eprintln!("{rows} rows; the RDB's peak was {} MiB", peak >> 20);
    assert!(peak < 2 * MAX_BYTES + (100 << 20));
}
