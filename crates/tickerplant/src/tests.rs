//! The whole daemon behind a socket, on a disk and a clock that the test controls.

use std::path::Path;
use std::sync::atomic::{AtomicI64, Ordering::SeqCst};
use std::time::Duration;

use tickwell_client::{Connection, Remote};
use tickwell_core::Value;
use tickwell_disk::FakeDisk;
use tickwell_q::constant;
use tokio::runtime::Runtime;
use tokio::task::JoinHandle;

use super::*;

const PATIENCE: Duration = Duration::from_secs(60);
const PUBLISH: &str = ".u.upd[`t;enlist`a]";

#[derive(Clone, Default)]
struct Machine {
    disk: FakeDisk,
    clock: Arc<AtomicI64>,
}

struct Running {
    runtime: Runtime,
    daemon: JoinHandle<Result<(), Fault>>,
    shutdown: CancellationToken,
    remote: Remote,
}

fn q(text: &str) -> Value {
    constant(text).unwrap()
}

impl Machine {
    fn at(time: &str) -> Machine {
        let machine = Machine::default();
        machine.set_clock(time);
        machine
    }

    fn set_clock(&self, time: &str) {
        self.clock.store(q(time).as_long().unwrap(), SeqCst);
    }

    fn start(&self, settings: &str) -> Running {
        let text = format!(
            "tp.listen = '127.0.0.1:0'\n{settings}\n[[tables]]\nname='t'\ncolumns=['time:timestamp','sym:symbol']"
        );
        let config = Arc::new(Config::parse(&text, Path::new("/")).unwrap());
        let (runtime, shutdown) = (Runtime::new().unwrap(), CancellationToken::new());
        let listener =
            runtime.block_on(Listener::open(tickwell_config::Daemon::Tp, &config)).unwrap();
        let remote = Remote::new(listener.local_addr().unwrap().to_string()).timeout(PATIENCE);
        let (disk, clock) = (self.disk.shared(), self.clock.clone());
        let clock = Box::new(move || clock.load(SeqCst));
        let daemon = runtime.spawn(run_on(disk, clock, config, listener, shutdown.clone()));
        Running { runtime, daemon, shutdown, remote }
    }
}

impl Running {
    fn ask(&self, text: &str) -> Value {
        self.remote.connect().unwrap().query(text).unwrap()
    }

    fn subscribe(&self, call: &str) -> Connection {
        let mut subscriber = self.remote.connect().unwrap();
        subscriber.query(call).unwrap();
        subscriber
    }

    fn wait_until(&self, condition: &str) {
        let holds = |_| {
            std::thread::sleep(Duration::from_millis(10));
            self.ask(condition) == true.into()
        };
        assert!((0..6_000).any(holds), "{condition} never came true");
    }

    fn stop(self) -> Result<(), Fault> {
        self.shutdown.cancel();
        self.runtime.block_on(self.daemon).unwrap()
    }
}

fn next(subscriber: &mut Connection) -> Value {
    subscriber.receive(Some(PATIENCE)).unwrap().expect("a push")
}

#[test]
fn an_acknowledged_update_outlasts_a_power_cut() {
    let machine = Machine::at("2026.01.05D10");
    let tp = machine.start("tp.sync_interval = '1h'");
    let calls = [PUBLISH, ".tick.pub[`p;1;`t;enlist`a]", ".tick.last`p", ""];
    for (made, call) in (1..).zip(calls) {
        let mut client = tp.remote.connect().unwrap();
        if made > 2 {
            client.send(&Value::string(format!(".tick.pub[`p;{};`t;enlist`a]", made - 1))).unwrap();
        }
        client.query(call).unwrap();
        let survivor = machine.disk.duplicate();
        survivor.restart_machine(3);
        let log = Log::new(survivor.shared(), Path::new("/data/log"));
        assert_eq!(log.tail().unwrap().cursor.position, made, "after {call:?}");
        assert_eq!(tp.ask(".tick.status[]`synced"), (made as i64).into());
    }
    tp.stop().unwrap();
}

#[test]
fn resumable_subscribers_wait_for_the_sync_and_others_do_not() {
    let tp = Machine::at("2026.01.05D10").start("tp.sync_interval = '1h'\ntp.ack = 'written'");
    let (mut eager, mut careful) =
        (tp.subscribe(".u.sub[`t;`]"), tp.subscribe(".tick.sub[`;`;::]"));
    tp.ask(PUBLISH);
    assert_eq!(next(&mut eager).item(0), Value::symbol("upd"));
    assert_eq!(tp.ask(".tick.status[]`position`synced"), q("1 0"));
    assert_eq!(careful.receive(Some(Duration::from_millis(100))).unwrap(), None);
    tp.ask(".u.endofday[]");
    assert_eq!(next(&mut careful).item(0), Value::symbol(".tick.upd"));
    tp.stop().unwrap();
}

#[test]
fn on_a_full_disk_publishers_wait_status_says_why_and_capture_resumes() {
    let machine = Machine::at("2026.01.05D10");
    let tp = machine.start("");
    tp.ask(PUBLISH);
    machine.disk.set_capacity(Some(machine.disk.used_bytes() + 10));
    std::thread::scope(|scope| {
        let calls = [PUBLISH, PUBLISH].map(|call| scope.spawn(|| tp.ask(call)));
        tp.wait_until("\"disk: cannot write\"~18#.tick.status[]`trouble");
        assert_eq!(tp.ask(".tick.status[]`position`synced"), q("1 1"));
        assert!(calls.iter().all(|call| !call.is_finished()), "an error was acknowledged");
        machine.disk.set_capacity(None);
    });
    assert_eq!(tp.ask(".tick.status[]`synced`rejected`trouble"), q("(3;0;\"\")"));
    tp.stop().unwrap();
}

#[test]
fn a_failed_sync_is_no_acknowledgement_and_stops_the_daemon() {
    let machine = Machine::at("2026.01.05D10");
    let tp = machine.start("");
    tp.ask(PUBLISH);
    // The write is the next operation, and the sync the one after.
    machine.disk.fail_every(Some(machine.disk.operations() + 2));
    assert!(tp.remote.connect().unwrap().query(PUBLISH).unwrap_err().is_unreachable());
    let fault = tp.runtime.block_on(tp.daemon).unwrap().unwrap_err();
    assert!(
        matches!(&fault, Fault::Transient(why) if why.contains("cannot be retried")),
        "{fault}"
    );
}

#[test]
fn the_clock_rolls_each_date_once_though_idle_stepped_back_or_down() {
    let settings = "day.timezone = 'America/New_York'\nday.roll_at = '17:00'";
    let machine = Machine::at("2026.03.06D21:59");
    let tp = machine.start(settings);
    let mut subscriber = tp.subscribe(".u.sub[`;`]");
    machine.set_clock("2026.03.06D22");
    assert_eq!(next(&mut subscriber), q("(`.u.end;2026.03.06)"));

    for time in ["2026.03.06D21", "2026.03.06D22:01"] {
        machine.set_clock(time);
        tp.ask(".u.upd[`t;(0Wp;`far)]");
    }
    assert_eq!(tp.ask("(.u.d;.u.i)"), q("(2026.03.07;2)"));

    // An update that comes before the group commit thread has read the clock still belongs to the
    // new day.
    machine.set_clock("2026.03.07D22");
    tp.ask(PUBLISH);
    assert_eq!(tp.ask("(.u.d;.u.i)"), q("(2026.03.08;1)"));

    // After an early roll by hand, the clock's next is at the new day's end, in summer time.
    tp.ask(".u.endofday[]");
    for (time, day) in [("2026.03.09D20:59", "2026.03.09"), ("2026.03.09D21", "2026.03.10")] {
        machine.set_clock(time);
        tp.ask(PUBLISH);
        assert_eq!(tp.ask(".u.d"), q(day));
    }
    tp.stop().unwrap();

    machine.set_clock("2026.03.13D12");
    let tp = machine.start(settings);
    assert_eq!(tp.ask("(.u.d;.u.i)"), q("(2026.03.13;0)"));
    let mut subscriber = tp.subscribe(".tick.sub[`;0#`;2026.03.06]");
    let ends = [(); 5].map(|()| next(&mut subscriber).item(2));
    assert_eq!(Value::from_items(ends.into()), q("2026.03.06+til 5"));
    tp.stop().unwrap();
}

#[test]
fn a_jump_of_the_clock_is_not_followed_and_capture_goes_on() {
    let machine = Machine::at("2026.01.05D10");
    let tp = machine.start("");
    let mut subscriber = tp.subscribe(".u.sub[`t;`]");
    let mut stamped_date = || {
        tp.ask(PUBLISH);
        let time = next(&mut subscriber).item(2).as_table().unwrap().columns()[0].item(0);
        tickwell_core::Date::of_timestamp(time.as_long().unwrap()).to_string()
    };
    for wrong in ["2036.01.05D10", "2026.01.06D11", "1970.01.01D00"] {
        machine.set_clock(wrong);
        assert_eq!(stamped_date(), "2026.01.05");
        assert_eq!(
            tp.ask("(.u.d;.tick.status[][`trouble] like \"clock:*\")"),
            q("(2026.01.05;1b)")
        );
        machine.set_clock("2026.01.05D10:01");
        assert_eq!(stamped_date(), "2026.01.05");
        assert_eq!(tp.ask(".tick.status[]`trouble"), q("\"\""));
    }

    // A roll by hand to the clock's day says that the clock is right.
    machine.set_clock("2026.02.02D10");
    tp.ask(".tick.roll[2026.01.05;2026.02.02]");
    tp.wait_until("0=count .tick.status[]`trouble");
    tp.stop().unwrap();
}

#[test]
fn a_start_under_a_wrong_clock_is_reported_once_the_clock_is_right() {
    let machine = Machine::at("2026.01.05D10");
    let tp = machine.start("");
    tp.ask(PUBLISH);
    tp.stop().unwrap();
    machine.set_clock("2036.01.05D10");
    let tp = machine.start("");
    assert_eq!(tp.ask(".u.d"), q("2036.01.05"));
    machine.set_clock("2026.01.05D11");
    tp.wait_until(".tick.status[][`trouble] like \"*day set 2026.01.05*\"");
    tp.stop().unwrap();
}

#[test]
fn every_kind_of_roll_begins_the_next_trading_day() {
    let settings = "day.weekdays = ['mon', 'Thursday', 'fri']\nday.holidays = [2026-01-15]";
    let machine = Machine::at("2026.01.07D10");
    let tp = machine.start(settings);
    assert_eq!(tp.ask(".u.d"), q("2026.01.08"));
    assert_eq!(tp.ask(".u.endofday[]"), q("2026.01.09"));
    for time in ["2026.01.08D09", "2026.01.09D08", "2026.01.10D07", "2026.01.11D06"] {
        machine.set_clock(time);
        tp.ask(PUBLISH);
    }
    assert_eq!(tp.ask("(.u.d;.u.i)"), q("(2026.01.12;2)"));
    tp.stop().unwrap();
    machine.set_clock("2026.01.14D10");
    let tp = machine.start(settings);
    assert_eq!(tp.ask(".u.d"), q("2026.01.16"));
    tp.stop().unwrap();
}
