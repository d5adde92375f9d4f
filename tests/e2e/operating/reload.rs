//! SIGHUP, and certificates as they age.

use std::fs;
use std::process::Command;

use tickwell_client::Tls;

use super::health;
use crate::harness::*;

const TLS: &str = "tls = { certificate = 'ours.pem', key = 'ours.key', allow_plain = true }
                   limits.min_free_disk = 1";

#[test]
fn every_daemon_names_the_keys_that_need_a_restart() {
    let system = System::up("rdb.max_rows = 5\nquery.threads = 1\nquery.scripts = []");
    let tables = TABLES.replace("\"size:long\"", "\"size:long\", \"id:int:optional\"");
    for (settings, said) in [
        (None, "the configuration has not changed"),
        (
            Some(format!("rdb.max_rows = 6\ntp.ack = 'written'\nquery.scripts = []{tables}")),
            "need a restart: query.threads, rdb.max_rows, tables.trade.columns, tp.ack\n",
        ),
        (Some("rdb.maxrows = 6".into()), "a restart would fail"),
    ] {
        settings.inspect(|settings| system.configure(settings));
        for daemon in Daemon::ALL {
            system.signal(daemon, Signal::HUP);
            system.await_log(daemon, said);
            system.expect(daemon, "1+1", "2");
        }
    }
}

/// Makes NAME.pem and NAME.key, valid for `days` from the start of `year`.
fn certify(system: &System, name: &str, host: &str, year: u32, days: u32) {
    let arguments = format!(
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days {days} \
         -subj /CN={name} -addext basicConstraints=critical,CA:FALSE -addext subjectAltName={host} \
         -keyout {name}.key -out {name}.pem"
    );
    let mut command = Command::new("faketime");
    command.args(["-f", &format!("{year}-01-01 00:00:00")]).args(arguments.split(' '));
    Output::of(command.env("TZ", "UTC").current_dir(system.path(""))).success();
}

fn install(system: &System, certificate: &str, key: &str) {
    fs::copy(system.path(&format!("{certificate}.pem")), system.path("ours.pem")).unwrap();
    fs::copy(system.path(&format!("{key}.key")), system.path("ours.key")).unwrap();
}

fn expiry(port: &Port) -> i64 {
    let (_, text) = http(port, "GET /metrics", &[], "");
    let line = text.lines().find(|line| line.starts_with("tickwell_certificate_expiry"));
    line.unwrap().rsplit(' ').next().unwrap().parse().unwrap()
}

const HERE: &str = "IP:127.0.0.1";
const START_OF_2020: i64 = 1_577_836_800;

#[test]
#[ignore = "needs openssl and faketime"]
fn certificates_are_reloaded_unless_they_are_bad() {
    let (ports, http) = &http_ports();
    let system = System::new(&format!("{http}{TLS}"));
    certify(&system, "first", HERE, 2020, 30_000);
    certify(&system, "second", HERE, 2020, 40_000);
    certify(&system, "expired", HERE, 2020, 1);
    certify(&system, "early", HERE, 2200, 1);
    certify(&system, "misnamed", "DNS:other.test", 2020, 30_000);
    install(&system, "first", "first");
    system.start(&Daemon::ALL);
    let trusting = |daemon, name: &str| {
        system.remote(daemon).tls(Tls::trusting(system.path(name)).unwrap()).connect()
    };
    let mut earlier = trusting(Tp, "first.pem").unwrap();
    let reload = |said| {
        for daemon in Daemon::ALL {
            system.signal(daemon, Signal::HUP);
            system.await_log(daemon, said);
        }
    };
    for (certificate, key, why) in [
        ("expired", "expired", "expired at 2020-01-02"),
        ("early", "early", "is not valid until 2200-01-01"),
        ("second", "first", "not a usable pair"),
        ("misnamed", "misnamed", "not valid for name"),
    ] {
        install(&system, certificate, key);
        let check = system.run(&["config", "check"]);
        assert_eq!(check.status, Some((certificate != "misnamed").into()), "{certificate}");
        assert!((check.stdout + &check.stderr).contains(why), "{certificate}");
        reload(why);
        assert!(Daemon::ALL.iter().all(|&daemon| trusting(daemon, "first.pem").is_ok()));
    }
    ports.iter().for_each(|port| assert_eq!(expiry(port), START_OF_2020 + 30_000 * 86_400));

    install(&system, "second", "second");
    reload("reloaded the certificate");
    for daemon in Daemon::ALL {
        assert!(trusting(daemon, "second.pem").is_ok() && trusting(daemon, "first.pem").is_err());
        assert_eq!(expiry(&ports[daemon as usize]), START_OF_2020 + 40_000 * 86_400);
    }
    assert_eq!(earlier.query("1+1").unwrap(), 2.into());

    // The RDB and the gateway must dial afresh, and trust what they are then shown.
    for (count, daemon) in [(1, Tp), (2, Rdb)] {
        system.stop(daemon);
        system.start(&[daemon]);
        system.publish("trade", trade("A", 1.0, 1));
        system.wait_for_rdb();
        assert_eq!(system.count(Gateway, "trade"), count);
    }
}

#[test]
#[ignore = "needs openssl and faketime"]
fn certificates_that_have_expired_fail_health_and_not_capture() {
    let ([tp, ..], http) = &http_ports();
    let system = System::new(&format!("{http}{TLS}"));
    certify(&system, "ours", HERE, 2020, 1);
    system.start(&[Tp]);
    system.publish("trade", trade("A", 1.0, 1));
    let (status, why) = health(tp);
    assert!(status == 503 && why.contains("ours.pem expired at"), "{why}");
    certify(&system, "ours", HERE, 2020, 30_000);
    system.signal(Tp, Signal::HUP);
    eventually("health", || (health(tp).0 == 200).then_some(()));
}
