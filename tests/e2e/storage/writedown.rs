use crate::harness::{Gateway, Hdb, Rdb, System, Tp, til};

#[test]
fn rows_go_to_disk_at_max_rows_and_keep_their_order_across_a_kill() {
    let system = System::up("rdb.max_rows = 10");
    (0..9).for_each(|n| system.trades(4 * n..4 * n + 4));
    system.trades(36..39);
    system.wait_for_rdb();
    system.wait_for_status(Rdb, "diskRows", 36);
    assert_eq!(system.status(Rdb, "memoryRows"), 3.into());
    assert_eq!(system.dirs("data/intraday/2026.01.05"), ["0", "1", "2"]);
    assert_eq!(system.dirs("data/intraday/2026.01.05/0"), ["trade"]);
    system.expect(Rdb, "exec size from trade", &til(39));

    system.kill(Rdb);
    system.trades(39..41);
    system.start(&[Rdb]);
    system.wait_for_rdb();
    system.expect(Rdb, "exec size from trade", &til(41));
    assert_eq!(system.status(Rdb, "diskRows"), 36.into());
}

#[test]
fn max_bytes_and_the_timer_each_cause_a_writedown() {
    let system = System::up("rdb.max_bytes = '64KiB'");
    (0..3).for_each(|n| system.trades(1000 * n..1000 * n + 1000));
    system.wait_for_status(Rdb, "diskRows", 3000);

    let system = System::up("rdb.interval = '50ms'");
    system.trades(0..5);
    system.wait_for_status(Rdb, "diskRows", 5);
}

#[test]
fn the_hour_scheme_keeps_wild_times_within_the_day() {
    let system = System::up("rdb.partition_by = 'hour'");
    let times = "2026.01.05D10:30:00.000000000 2026.01.05D09:59:00.000000000 0N 0W \
        2025.03.01D12:00:00.000000000 2026.01.05D10:00:00.000000000";
    system.update("trade", &format!("({times};6#`A;6#1f;til 6)"));
    system.write_down();
    assert_eq!(system.dirs("data/intraday/2026.01.05"), ["228024", "228033", "228034", "228047"]);
    system.expect(Rdb, "exec time from trade", times);
    system.eod();
    system.expect(Hdb, "exec size from trade", "2 4 1 5 0 3");
}

#[test]
fn a_symbol_past_its_own_threshold_goes_alone_and_is_not_replayed() {
    let system = System::up(
        "rdb.partition_by = 'sym'
         [[tables]]
         name = 'trade'
         columns = ['time:timestamp', 'sym:symbol', 'price:float', 'size:long']
         syms = [{ sym = 'A', max_rows = 4 }]",
    );
    system.trades(0..12);
    system.trades(12..15);
    system.wait_for_rdb();
    system.wait_for_status(Rdb, "diskRows", 4);
    system.kill(Rdb);
    system.start(&[Rdb]);
    system.wait_for_rdb();
    assert_eq!(
        (system.status(Rdb, "diskRows"), system.status(Rdb, "memoryRows")),
        (4.into(), 11.into())
    );
    for daemon in [Rdb, Gateway] {
        system.expect(daemon, "exec size from trade", &til(15));
    }
}

#[test]
fn the_newest_rows_stay_in_memory_as_a_cache() {
    let system = System::up("rdb.min_rows = 7");
    system.trades(0..20);
    system.write_down();
    system.wait_for_status(Rdb, "cachedRows", 7);
    assert_eq!(system.status(Rdb, "memoryRows"), 0.into());
    system.expect(Rdb, "exec size from trade", &til(20));

    let system = System::up("rdb.keep = '1s'");
    system.trades(0..20);
    system.write_down();
    system.wait_for_status(Rdb, "cachedRows", 20);
    system.wait_for_status(Rdb, "cachedRows", 0);
}

#[test]
fn the_lookup_table_finds_a_row_that_came_months_late() {
    let system = System::up("");
    system.trades(0..3);
    system.write_down();
    system.update("trade", "(2025.06.01D12 2026.01.05D11;`A`B;1 1f;7 8)");
    system.write_down();
    system.expect(
        Rdb,
        "select partition,rows,minTime,maxTime from .tick.parts`trade",
        "([] partition:0 1i; rows:3 2; \
         minTime:2026.01.05D09:00:00.000000000 2025.06.01D12:00:00.000000000; \
         maxTime:2026.01.05D09:02:00.000000000 2026.01.05D11:00:00.000000000)",
    );
    system.eod();
    system.trades(0..3);
    system.eod();
    system.expect(
        Hdb,
        "select date,size from trade where time<2025.07.01D",
        "([] date:enlist 2026.01.05; size:enlist 7)",
    );
}

#[test]
fn a_restarted_rdb_gives_errors_until_it_has_the_whole_day() {
    let system = System::up("");
    system.trades(0..5);
    system.write_down();
    system.stop(Rdb);
    system.trades(5..8);
    system.stop(Tp);
    system.start(&[Rdb]);
    assert_eq!(system.status(Rdb, "connected"), false.into());
    assert!(system.query_error(Rdb, "count trade").contains("has not reached the tickerplant"));
    system.start(&[Tp]);
    system.wait_for_rdb();
    assert_eq!(system.count(Rdb, "trade"), 8);
}
