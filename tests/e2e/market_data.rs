//! An hour of real trades, from CSV to the RDB, through a crash, and into the HDB. The answers were
//! computed by DuckDB.

use crate::harness::*;

const SETTINGS: &str = r#"
rdb.max_rows = 1000
[[tables]]
name = "btc"
columns = ["time:timestamp", "sym:symbol", "side:symbol", "price:float", "amount:float"]
[[tables]]
name = "nasdaq"
columns = ["time:timestamp", "sym:symbol", "price:float"]
"#;

fn check_answers(system: &System, daemon: Daemon) {
    let csv =
        |query| system.run(&["query", "--to", daemon.name(), "--format", "csv", query]).success();
    assert_eq!(
        csv("select n:count i,micros:`long$1e6*amount wavg price by side from btc"),
        "side,n,micros\nbuy,3465,25769169785\nsell,2417,25769498962\n"
    );
    assert_eq!(
        csv("select n:count i by sym from nasdaq").lines().collect::<Vec<_>>().join(" "),
        "sym,n AAPL,1981 AMD,2395 AMZN,1757 AVGO,275 GOOGL,1262 META,1122 MSFT,1320 NVDA,1973 TSLA,2757"
    );
}

#[test]
#[ignore = "needs the public data"]
fn public_data_gives_the_same_answers_at_every_stage() {
    let (btc, nasdaq) = (public_data("csv/btc_trades.csv"), public_data("csv/nasdaq_trades.csv"));
    let system = System::up(SETTINGS);
    for (table, file, sym) in [("btc", &btc, "sym=symbol"), ("nasdaq", &nasdaq, "sym=id")] {
        system.run(&["publish", table, file, "--map", "time=timestamp", "--map", sym]).success();
    }
    system.wait_for_rdb();
    eventually("a writedown", || (system.status(Rdb, "diskRows").as_long()? > 0).then_some(()));
    check_answers(&system, Rdb);

    system.kill(Rdb);
    system.start(&[Rdb]);
    system.wait_for_rdb();
    check_answers(&system, Rdb);
    check_answers(&system, Gateway);

    system.eod();
    check_answers(&system, Hdb);
    check_answers(&system, Gateway);
    assert_eq!(system.count(Rdb, "btc"), 0);
}
