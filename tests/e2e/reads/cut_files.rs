//! Files that are cut short while a daemon has them mapped.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::PathBuf;

use tickwell_core::Value;
use tickwell_wire::{self as wire, Kind};

use crate::files::run;
use crate::harness::{Daemon, Gateway, Hdb, Rdb, System, Tp, eventually, til};

const SIZES: &str = "data/hdb/2026.01.05/trade/size";
/// This query reads every row, where a plain sum would read only the zone maps.
const ODD_SIZES: &str = "exec sum size mod 2 from trade";

/// Starts a system with trades whose sizes count from 0.
fn traded(rows: usize) -> System {
    let system = System::up("");
    let columns = format!("({rows}#`A;{rows}#1f;til {rows})");
    system.publish("trade", tickwell_q::constant(columns).unwrap());
    system.wait_for_rdb();
    system
}

struct Cut {
    path: PathBuf,
    whole: Vec<u8>,
}

impl Cut {
    /// `kept` gives the new length from the old.
    fn new(path: PathBuf, kept: impl Fn(usize) -> usize) -> Cut {
        let whole = std::fs::read(&path).unwrap();
        let file = std::fs::File::options().write(true).open(&path).unwrap();
        file.set_len(kept(whole.len()) as u64).unwrap();
        Cut { path, whole }
    }

    /// The bytes go into a new file, so that the old one stays cut beneath its mappings.
    fn put_back(self) {
        std::fs::remove_file(&self.path).unwrap();
        std::fs::write(self.path, self.whole).unwrap();
    }
}

fn fails_until_put_back(system: &System, daemon: Daemon, path: PathBuf, kept: fn(usize) -> usize) {
    system.expect(daemon, ODD_SIZES, "5000");
    let name = path.strip_prefix(system.path("")).unwrap().to_str().unwrap().to_owned();
    let (logged, cut) = (system.log(daemon).len(), Cut::new(path, kept));
    for _ in 0..2 {
        let error = system.query_error(daemon, ODD_SIZES);
        assert!(error.contains(&name), "{error}");
    }
    assert!(system.log(daemon)[logged..].contains(&name));
    assert_eq!(system.count(daemon, "quote"), 0);
    cut.put_back();
    system.expect(daemon, ODD_SIZES, "5000");
}

#[test]
fn a_cut_column_fails_its_queries_until_it_is_put_back() {
    let system = traded(10_000);
    system.query(Rdb, ".tick.writedown[]");
    let intraday = system.path("data/intraday/2026.01.05/0/trade/size");
    fails_until_put_back(&system, Rdb, intraday, |len| len / 2);
    system.eod();
    // The last cut is within the file's last page, and so raises no SIGBUS.
    let lengths: [fn(usize) -> usize; 3] = [|_| 0, |len| len / 2, |len| len - 100];
    for kept in lengths {
        fails_until_put_back(&system, Hdb, system.path(SIZES), kept);
        fails_until_put_back(&system, Gateway, system.path(SIZES), kept);
    }
    Cut::new(system.path(SIZES), |_| 0).put_back();
    system.expect(Hdb, ODD_SIZES, "5000");

    run(&system, "db archive --before 2026.01.06").success();
    let dir = std::fs::read_dir(system.path("data/parquet/trade/date=2026-01-05")).unwrap();
    let archived = dir.flatten().next().unwrap().path();
    fails_until_put_back(&system, Hdb, archived, |len| len / 2);
}

#[test]
fn a_column_that_is_cut_after_a_query_took_it_gives_no_answer() {
    let system = traded(10_000);
    system.eod();
    let maps = format!("/proc/{}/maps", system.pid(Hdb));
    // The loop ends only once the column reads as zeros.
    let query = "s:exec size from trade; while[0<last s; 0]; sum s";
    let error = std::thread::scope(|scope| {
        let asking = scope.spawn(|| system.query_error(Hdb, query));
        eventually("the column to be mapped", || {
            std::fs::read_to_string(&maps).unwrap().contains(SIZES).then_some(())
        });
        Cut::new(system.path(SIZES), |len| len / 2);
        asking.join().unwrap()
    });
    assert!(error.contains(SIZES), "{error}");
}

#[test]
fn a_column_that_is_cut_while_it_is_sent_never_arrives_whole() {
    let system = traded(200_000);
    system.eod();
    let lengths: [fn(usize) -> usize; 2] = [|len| len / 2, |len| len - 100];
    for kept in lengths {
        let mut socket = TcpStream::connect(system.address(Hdb)).unwrap();
        socket.write_all(b"\x03\0").unwrap();
        socket.read_exact(&mut [0]).unwrap();
        // The reply is far more than the sockets' buffers hold.
        let (query, mut request) = (Value::string("40#enlist exec size from trade"), Vec::new());
        wire::message(&mut request, Kind::Sync, &query).unwrap();
        socket.write_all(&request).unwrap();
        let mut header = [0; 8];
        socket.read_exact(&mut header).unwrap();
        let length = u32::from_le_bytes(*header.last_chunk().unwrap()) as usize;
        assert!(length > 40 * 8 * 200_000);

        let (logged, cut) = (system.log(Hdb).len(), Cut::new(system.path(SIZES), kept));
        assert!(socket.read_exact(&mut vec![0; length - header.len()]).is_err());
        assert!(system.log(Hdb)[logged..].contains(SIZES));
        cut.put_back();
    }
    system.expect(Hdb, ODD_SIZES, "100000");
}

#[test]
fn a_cut_intraday_column_is_merged_only_once_it_is_put_back() {
    let system = traded(10_000);
    system.query(Rdb, ".tick.writedown[]");
    system.expect(Rdb, ODD_SIZES, "5000");
    let cut = Cut::new(system.path("data/intraday/2026.01.05/0/trade/size"), |len| len - 100);
    system.query(Tp, ".u.endofday[]");
    eventually("the merge to fail", || {
        let trouble = system.status(Rdb, "trouble");
        String::from_utf8_lossy(trouble.as_text()?).contains("trade/size").then_some(())
    });
    assert_eq!(system.count(Hdb, "trade"), 0);
    cut.put_back();
    eventually("the merge", || (system.count(Hdb, "trade") > 0).then_some(()));
    system.expect(Hdb, "exec size from trade", &til(10000));
}
