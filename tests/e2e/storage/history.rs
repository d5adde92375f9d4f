use std::process::Command;

use tickwell_core::Date;

use crate::harness::{Daemon, Gateway, Hdb, Output, Rdb, Signal, System, Tp, eventually, til};

#[test]
fn a_month_or_year_takes_each_day_without_rewriting_the_last() {
    for (scheme, dir, value) in [("month", "2026.01", "2026.01m"), ("year", "2026", "2026i")] {
        let system = System::up(&format!("hdb.partition_by = '{scheme}'"));
        let inode = || {
            std::os::unix::fs::MetadataExt::ino(
                &system.path(&format!("data/hdb/{dir}/trade/size")).metadata().unwrap(),
            )
        };
        system.trades(0..3);
        system.eod();
        let first = inode();
        system.trades(3..6);
        system.eod();
        system.trades(6..8);
        system.wait_for_rdb();
        assert_eq!(inode(), first);
        system.expect(Hdb, &format!("exec size from trade where {scheme}={value}"), "1 4 2 5 0 3");
        system.expect(
            Gateway,
            &format!("exec sum size by {scheme} from trade"),
            &format!("(enlist {value})!enlist 28"),
        );
    }
}

#[test]
fn an_int_partitioned_hdb_takes_rows_during_the_day() {
    for (scheme, expected) in [("hour", "228033 228034i!60 10"), ("sequence", "0 1i!50 20")] {
        let system = System::up(&format!("hdb.partition_by = '{scheme}'"));
        for sizes in [0..50, 50..70] {
            system.trades(sizes.clone());
            system.write_down();
            eventually("the merge", || (system.count(Hdb, "trade") == sizes.end).then_some(()));
        }
        system.expect(Hdb, "exec count i by int from trade", expected);
        system.trades(70..72);
        system.wait_for_rdb();
        system.expect(Rdb, "exec size from trade", &til(72));
        system.expect(Gateway, "asc exec size from trade", &til(72));
        system.eod();
        system.expect(Hdb, "asc exec size from trade", &til(72));
    }
}

#[test]
fn segments_share_the_partitions_or_the_symbols_and_a_missing_one_is_an_error() {
    for (segment_by, on_each) in [("partition", 1), ("sym", 2)] {
        let system =
            System::up(&format!("hdb.segments = ['one', 'two']\nhdb.segment_by = '{segment_by}'"));
        for sizes in [0..6, 6..12] {
            system.trades(sizes);
            system.eod();
        }
        assert_eq!([system.dirs("one").len(), system.dirs("two").len()], [on_each; 2]);
        let (query, all) = ("exec size from trade", "1 4 2 5 0 3 7 10 8 11 6 9");
        system.expect(Hdb, query, all);

        system.stop(Hdb);
        std::fs::rename(system.path("two"), system.path("away")).unwrap();
        system.start(&[Hdb]);
        for query in [query, "count trade"] {
            assert!(system.query_error(Hdb, query).contains("two mounted?"));
        }
        std::fs::rename(system.path("away"), system.path("two")).unwrap();
        system.signal(Hdb, Signal::HUP);
        system.expect(Hdb, query, all);
    }
}

#[test]
fn a_reference_table_is_upserted_and_outlives_days_and_restarts() {
    let system = System::up(
        "[[tables]]
         name = 'trade'
         columns = ['time:timestamp', 'sym:symbol', 'price:float', 'size:long']
         links = { ref = { table = 'instrument', on = 'sym' } }
         [[tables]]
         name = 'instrument'
         columns = ['sym:symbol', 'name:string', 'lot:long']
         key = ['sym']",
    );
    system.update("instrument", r#"(`B`A;("Bee";"Ay");1 2)"#);
    system.trades(0..3);
    system.eod();
    system.update("instrument", r#"(`C`B;("Sea";"Bea");3 4)"#);
    system.trades(0..3);
    system.wait_for_rdb();
    let latest = r#"([sym:`B`A`C] name:("Bea";"Ay";"Sea"); lot:4 2 3)"#;
    system.expect(Gateway, "instrument", latest);
    system.expect(Rdb, "exec ref.lot from trade", "3 2 4");
    system.eod();
    for daemon in [Tp, Rdb, Hdb] {
        system.kill(daemon);
        system.start(&[daemon]);
    }
    system.wait_for_rdb();
    for daemon in [Rdb, Hdb, Gateway] {
        system.expect(daemon, "instrument", latest);
    }
    system.expect(Hdb, "exec sum size by ref.lot from trade", "2 3 4!2 0 4");
}

#[test]
fn data_that_breaks_an_attribute_is_kept_reported_and_found() {
    let system = System::up(
        "[[tables]]
         name = 'order'
         columns = ['time:timestamp', 'sym:symbol', 'id:guid:unique', 'venue:symbol:grouped', 'n:long:sorted']",
    );
    system.update("order", r#"(4#2026.01.05D;`A`B`A`A;("o1";"o2";"o1";"o3");`X`Y`Y`X;5 1 3 1)"#);
    system.eod();
    system.expect(Hdb, r#"exec n from order where id=.tick.guid "o1""#, "5 3");
    system.expect(Hdb, "exec n from order where venue=`Y", "3 1");
    system.expect(Hdb, "exec sym from order where n=1", "`A`B");
    let log = system.log(Rdb);
    assert!(
        log.contains("order.id is marked unique") && log.contains("order.n is marked sorted"),
        "{log}"
    );
}

#[test]
fn a_symbol_column_of_unique_ids_gets_a_warning() {
    let system = System::up(
        "[[tables]]\nname = 'order'\ncolumns = ['time:timestamp', 'sym:symbol', 'id:symbol']",
    );
    system.update("order", "(20000#2026.01.05D;20000#`A;`$string til 20000)");
    system.write_down();
    assert!(system.log(Rdb).contains("order.id looks like unique ids"));
}

#[test]
fn ten_thousand_symbols_and_a_thousand_dates_need_few_descriptors() {
    let system = System::new("");
    let few_descriptors = |arguments: &[&str]| {
        let mut command = Command::new("sh");
        command.args(["-c", "ulimit -n 1024 && exec \"$@\"", "sh", env!("CARGO_BIN_EXE_tickwell")]);
        command.args(arguments).current_dir(system.path(""));
        command
    };
    let first: Date = "2023-01-01".parse().unwrap();
    let rows = (0..1000).map(|day| format!("{}D10:00,S{day},1,1\n", first.plus_days(day)));
    system.write("days.csv", format!("time,sym,price,size\n{}", rows.collect::<String>()));
    Output::of(&mut few_descriptors(&["load", "trade", "days.csv"])).success();
    for daemon in Daemon::ALL {
        system.spawn(daemon, &mut few_descriptors(&[daemon.name()]));
        system.wait_until_serving(daemon);
    }
    system.update("trade", r#"(10000#2026.01.05D;`$"S",/:string til 10000;10000#1f;10000#1)"#);
    system.write_down();
    let totals = "exec (count distinct date;count distinct sym;sum size) from trade";
    system.expect(Gateway, totals, "1001 10000 11000");
    system.eod();
    system.expect(Hdb, totals, "1001 10000 11000");
}

#[test]
fn aggregates_run_over_a_table_far_larger_than_the_memory_budget() {
    let system = System::up("query.max_memory = '12MiB'\nquery.threads = 1");
    let rows = "(2026.01.05D09:30+til 100000;100000#`$string til 500;100000#1 3f;100000#1 2)";
    let rows = system.query(Hdb, rows);
    for _ in 0..3 {
        (0..4).for_each(|_| system.publish("trade", rows.clone()));
        system.eod();
    }
    let refusal = system.query_error(Hdb, "select from trade");
    assert!(refusal.contains("query.max_memory"), "{refusal}");
    for (query, expected) in [
        ("exec sum size*price from trade", "4200000f"),
        ("exec sum size by price from trade", "1 3f!600000 1200000"),
        ("sum exec med price by sym from trade", "1000f"),
        ("count select from trade where size>1", "600000"),
        (
            "exec max total from update total:sums size by sym from select sym,size from trade",
            "4800",
        ),
    ] {
        system.expect(Hdb, query, expected);
    }
}
