//! Daemons are killed at random, in writedown, merge and recovery too, while publishers keep a
//! ledger and a reader counts.
//!
//! Each publisher's rows carry the ids 1, 2, 3 and so on, so at any instant their count, sum and
//! greatest must agree: a row that is missing or doubled shows at once.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use tickwell_client::{Error, Publisher};
use tickwell_core::{Date, Value};

use crate::harness::*;

const SETTINGS: &str = "
tp.segment_bytes = '256KiB'
rdb.max_rows = 1500
[[tables]]
name = 'trade'
columns = ['time:timestamp', 'sym:symbol', 'source:long', 'id:long']
";
const ROWS_A_MESSAGE: i64 = 25;
const PAUSE: Duration = Duration::from_millis(4);
const TALLY: &str = "0!select rows:count i, total:sum id, top:max id by source from trade";

fn message(source: i64, number: i64) -> Value {
    let ids: Vec<i64> =
        (1..=ROWS_A_MESSAGE).map(|row| (number - 1) * ROWS_A_MESSAGE + row).collect();
    let symbols = Value::symbols(ids.iter().map(|id| format!("S{}", id * id % 37)));
    Value::list([symbols, vec![source; ids.len()].into(), ids.into()])
}

/// Retries a call until the tickerplant answers it. The answer must not be an error.
fn call_until_answered(system: &System, function: &str, arguments: &[Value]) -> Value {
    eventually(function, || {
        match system.remote(Tp).connect().and_then(|mut tp| tp.call(function, arguments.to_vec())) {
            // A tickerplant that is killed during the handshake seems to refuse the login.
            Err(Error::Unreachable { .. } | Error::Login { .. }) => None,
            answer => Some(answer.unwrap()),
        }
    })
}

/// Waits for each acknowledgement, and sends again if none comes. Returns the rows acknowledged.
fn publish_by_hand(system: &System, source: i64, done: &AtomicBool) -> i64 {
    let (name, mut acknowledged) = (Value::symbol(format!("hand{source}")), 0);
    while !done.load(Relaxed) {
        let last = call_until_answered(system, ".tick.last", std::slice::from_ref(&name));
        assert_eq!(last, acknowledged.into(), "the tickerplant disagrees with the ledger");
        let number = acknowledged + 1;
        call_until_answered(
            system,
            ".tick.pub",
            &[name.clone(), number.into(), Value::symbol("trade"), message(source, number)],
        );
        acknowledged = number;
        std::thread::sleep(PAUSE);
    }
    acknowledged * ROWS_A_MESSAGE
}

fn publish_pipelined(mut publisher: Publisher, source: i64, done: &AtomicBool) -> i64 {
    for number in (1..).take_while(|_| !done.load(Relaxed)) {
        publisher.publish("trade", &message(source, number)).unwrap();
        std::thread::sleep(PAUSE);
    }
    publisher.flush().unwrap();
    publisher.acknowledged() as i64 * ROWS_A_MESSAGE
}

fn roll(system: &System, done: &AtomicBool) -> usize {
    let first: Date = "2026.01.05".parse().unwrap();
    let rolls = (0..).take_while(|_| !done.load(Relaxed)).map(|days| {
        std::thread::sleep(Duration::from_millis(700));
        call_until_answered(
            system,
            ".tick.roll",
            &[first.plus_days(days).into(), first.plus_days(days + 1).into()],
        )
    });
    rolls.count()
}

fn longs<const N: usize>(table: &Value) -> Vec<[i64; N]> {
    let columns = table.as_table().unwrap().columns();
    (0..table.count())
        .map(|row| std::array::from_fn(|at| columns[at].item(row).as_long().unwrap()))
        .collect()
}

/// Checks that each publisher's ids are 1 to n, each once, and returns each publisher with its n.
fn check_tally(tally: &Value) -> Vec<[i64; 2]> {
    let check = |[source, rows, total, top]: [i64; 4]| {
        assert_eq!((top, total), (rows, rows * (rows + 1) / 2), "source {source} has {rows} rows");
        [source, rows]
    };
    longs(tally).into_iter().map(check).collect()
}

/// Errors are allowed while daemons are down, and a wrong answer never is. Returns how many answers
/// it checked.
fn keep_counting(system: &System, done: &AtomicBool) -> usize {
    let ask = |daemon, text: &str| system.remote(daemon).connect().ok()?.query(text).ok();
    let (mut by_source, mut by_day, mut answers) = (HashMap::new(), HashMap::new(), 0);
    let mut never_less = |known: &mut HashMap<i64, i64>, counts: Vec<[i64; 2]>| {
        let counts: HashMap<_, _> = counts.into_iter().map(|[key, rows]| (key, rows)).collect();
        assert!(
            known.iter().all(|(key, rows)| counts.get(key) >= Some(rows)),
            "{known:?} shrank to {counts:?}"
        );
        *known = counts;
        answers += 1;
    };
    while !done.load(Relaxed) {
        if let Some(tally) = ask(Gateway, TALLY) {
            never_less(&mut by_source, check_tally(&tally));
        }
        if let Some(days) = ask(Gateway, "0!select count i by date from trade") {
            never_less(&mut by_day, longs(&days));
        }
        if let Some(today) =
            ask(Rdb, "0!select rows:count i, ids:1+max[id]-min id by source from trade")
        {
            assert!(longs(&today).iter().all(|[_, rows, ids]| rows == ids), "{today:?}");
        }
        std::thread::sleep(PAUSE);
    }
    answers
}

/// Stops the other threads when it is dropped, even if the test has failed.
struct Finish<'a>(&'a AtomicBool);

impl Drop for Finish<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

fn survive(kills: usize, seed: u64) {
    let (system, done) = (&System::up(SETTINGS), &AtomicBool::new(false));
    let mut random = fastrand::Rng::with_seed(seed);
    let publisher = system.remote(Tp).publisher().unwrap();
    let (ledger, rolls, answers) = std::thread::scope(|scope| {
        let finish = Finish(done);
        let publishers = [
            scope.spawn(|| publish_by_hand(system, 0, done)),
            scope.spawn(|| publish_by_hand(system, 1, done)),
            scope.spawn(|| publish_pipelined(publisher, 2, done)),
        ];
        let (roller, reader) =
            (scope.spawn(|| roll(system, done)), scope.spawn(|| keep_counting(system, done)));
        let mut victim = Rdb;
        for _ in 0..kills {
            // One kill in four catches the last victim again, while it recovers.
            let again = random.u8(..4) == 0;
            std::thread::sleep(Duration::from_millis(random.u64(..if again { 25 } else { 400 })));
            if !again {
                victim = [Tp, Tp, Rdb, Rdb, Rdb, Hdb, Gateway][random.usize(..7)];
            }
            system.signal(victim, Signal::KILL);
            assert_eq!(system.wait(victim).code(), None, "the {victim} had stopped by itself");
            system.spawn(victim, &mut system.command(&[victim.name()]));
        }
        Daemon::ALL.into_iter().for_each(|daemon| system.wait_until_serving(daemon));
        drop(finish);
        let ledger = publishers.map(|publisher| publisher.join().unwrap());
        (ledger, roller.join().unwrap(), reader.join().unwrap())
    });
    system.wait_for_rdb();
    system.eod();
    let expected: Vec<_> = (0..).zip(ledger).map(|(source, rows)| [source, rows]).collect();
    assert_eq!(check_tally(&system.query(Hdb, TALLY)), expected);
    let rows: i64 = ledger.iter().sum();
    assert_eq!(system.query(Hdb, "count distinct select source, id from trade"), rows.into());
    assert!(answers > 0, "the reader was never answered");
    eprintln!(
        "{kills} kills, {rolls} rolls, {answers} answers checked, {rows} rows acknowledged and found once each"
    );
}

#[test]
fn no_acknowledged_row_is_lost_or_doubled() {
    survive(25, 1);
}

#[test]
#[ignore = "long: run it on the release binary"]
fn five_hundred_kills() {
    survive(500, 2);
}
