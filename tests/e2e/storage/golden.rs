//! Databases that each release wrote, kept under `tests/golden/`. Every later one must read them.
//!
//! To add this version's: `cargo test --test e2e -- --ignored write_this_versions_database`.

use std::path::Path;

use tickwell_core::Type;

use super::EVERY_TYPE;
use crate::harness::*;

/// The release that is to come, whose formats this source writes.
pub(super) const NEXT_RELEASE: &str = "0.1.1";

/// The day of January of each batch of rows. The first is archived, the second in a partition, the
/// third written down, and the last only in the log.
const DAYS: [i64; 4] = [5, 6, 7, 7];

fn settings() -> String {
    let types = Type::ALL.map(|ty| format!("    'a_{ty}:{ty}',\n")).concat();
    format!(
        "[[tables]]
name = 'sample'
columns = [
    'time:timestamp',
    'sym:symbol',
    'id:long:unique',
    'venue:symbol:grouped',
    'serial:int:sorted',
{types}    'text:string',
    'levels:float[]',
]
links = {{ ref = {{ table = 'instrument', on = 'sym' }} }}

[[tables]]
name = 'instrument'
columns = ['sym:symbol', 'lot:long']
key = ['sym']

[[tables]]
name = 'loaded'
columns = ['time:timestamp', 'sym:symbol', 'price:float']

[[tables]]
name = 'zoned'
columns = ['time:time', 'sym:symbol', 'n:short']
"
    )
}

const LOADED: &str = "time,sym,price\n2026-01-06T10:00:00,C,1.5\n";

/// The columns of one batch.
fn rows(batch: usize) -> String {
    let times = spaced((1..=3).map(|at| format!("2026.01.0{}D09:00:00.00000000{at}", DAYS[batch])));
    let (ids, serials) = (spaced(3 * batch..3 * batch + 3), spaced(3 * batch + 1..3 * batch + 4));
    format!("({times};`A`A`B;{ids};`X`Y`X;{serials}i;{EVERY_TYPE})")
}

fn publish(system: &System, batch: usize) {
    system.query(Tp, &format!(".tick.pub[`feed;{};`sample;{}]", batch + 1, rows(batch)));
    system.update("instrument", &format!("(`A`B;100 200+{batch})"));
}

fn has_the_captured_rows(system: &System) {
    system.wait_for_rdb();
    for batch in 0..DAYS.len() {
        let ids = format!("{}+til 3", 3 * batch);
        let found = format!("select from sample where id in {ids}");
        let read = format!("value flip `time xcols delete date from {found}");
        system.expect(Gateway, &read, &rows(batch));
    }
    system.expect(Gateway, "exec id from select from sample where venue=`Y", "1 4 7 10");
    system.expect(
        Gateway,
        "exec date from select from sample where sym=`B",
        "2026.01.05 2026.01.06 2026.01.07 2026.01.07",
    );
    system.expect(
        Gateway,
        "exec lot from select ref.lot from sample where serial=3i",
        "enlist 203",
    );
    system.expect(Rdb, "exec id from sample", "6 7 8 9 10 11");
    system.expect(Tp, ".tick.last`feed", "4");
}

#[test]
fn the_database_of_every_release_gives_its_answers_and_takes_more_rows() {
    let releases: Vec<_> = std::fs::read_dir(repository("tests/golden")).unwrap().collect();
    assert!(!releases.is_empty());
    for release in releases {
        let release = release.unwrap().path();
        let system = System::new(&std::fs::read_to_string(release.join("tickwell.toml")).unwrap());
        copy_tree(&release.join("data"), &system.path("data"));
        let report = system.run(&["db", "check"]).success();
        assert!(report.contains("is sound: 2 partitions, 5 parts, 16393 rows"), "{report}");
        assert!(!report.contains("warning"), "{report}");
        system.run(&["log", "inspect"]).success();

        system.start(&Daemon::ALL);
        has_the_captured_rows(&system);
        system.expect(Rdb, "count .tick.parts`sample", "1");
        system.expect(Hdb, "value exec s:sum n,l:min n,h:max n from zoned", "(1040384;0h;127h)");
        system.expect(Hdb, "exec count i from zoned where n=100", "128");
        system.write("loaded.csv", LOADED);
        assert!(system.run(&["load", "loaded", "loaded.csv"]).success().contains("already loaded"));
        system.eod();
        system.expect(Hdb, "(count sample;exec price from select from loaded)", "(12;enlist 1.5)");
        system.run(&["db", "check"]).success();

        // Once it has been written to, its manifests are of this version, and have lost nothing.
        Daemon::ALL.into_iter().for_each(|daemon| system.kill(daemon));
        for store in ["hdb", "intraday"] {
            let manifest = std::fs::read(system.path(&format!("data/{store}/manifest"))).unwrap();
            assert_eq!(manifest[8..12], 2u32.to_le_bytes(), "{store}");
        }
        system.start(&Daemon::ALL);
        system.wait_for_rdb();
        system.expect(Gateway, "exec asc id from select from sample", "0 1 2 3 4 5 6 7 8 9 10 11");
        assert!(system.run(&["load", "loaded", "loaded.csv"]).success().contains("already loaded"));

        // The same rows must come back from the log alone.
        Daemon::ALL.into_iter().for_each(|daemon| system.kill(daemon));
        std::fs::remove_dir_all(system.path("data")).unwrap();
        copy_tree(&release.join("data/log"), &system.path("data/log"));
        system.start(&Daemon::ALL);
        has_the_captured_rows(&system);
    }
}

#[test]
#[ignore = "writes to the repository"]
fn write_this_versions_database() {
    let release = repository("tests/golden").join(NEXT_RELEASE);
    assert!(!release.exists(), "a release's database is never written again");
    let system = System::up(&settings());
    for batch in 0..2 {
        publish(&system, batch);
        system.eod();
    }
    system.write("loaded.csv", LOADED);
    system.run(&["load", "loaded", "loaded.csv"]).success();
    let zoned = (0..16_384).map(|row| format!("10:00,Z,{}\n", row / 128));
    system.write("zoned.csv", format!("time,sym,n\n{}", String::from_iter(zoned)));
    system.run(&["load", "zoned", "zoned.csv", "--date", "2026-01-06"]).success();
    system.run(&["db", "archive", "--before", "2026-01-06"]).success();
    publish(&system, 2);
    system.write_down();
    eventually("the merged days to go", || (system.dirs("data/intraday").len() == 1).then_some(()));
    system.stop(Rdb);
    publish(&system, 3);
    system.stop(Tp);
    copy_tree(&system.path("data"), &release.join("data"));
    std::fs::write(release.join("tickwell.toml"), settings()).unwrap();
}

/// Tables whose runs hold a float's order keys, or no time. Their files are of version 2.
const OTHER_TIMES: &str = "
[[tables]]
name = 'dated'
columns = ['sym:symbol', 'time:datetime', 'n:long']
[[tables]]
name = 'numbered'
columns = ['sym:symbol', 'time:float', 'n:long']
[[tables]]
name = 'untimed'
columns = ['sym:symbol', 'n:long']
";

fn database_of_other_times() -> std::path::PathBuf {
    repository("tests/golden").join(NEXT_RELEASE).join("times")
}

#[test]
fn a_stored_database_of_other_times_gives_its_answers() {
    let system = System::new(OTHER_TIMES);
    copy_tree(&database_of_other_times(), &system.path("data/hdb"));
    let report = system.run(&["db", "check"]).success();
    assert!(report.contains("is sound: 2 partitions, 4 parts, 9 rows"), "{report}");
    system.start(&[Hdb]);
    let probes = "([]sym:`A;time:1999.12.31T12:00 2026.01.05T12:00)";
    system.expect(Hdb, &format!("exec n from aj[`sym`time;{probes};dated]"), "2 1");
    system.expect(Hdb, "exec n from aj[`sym`time;([]sym:`A;time:-2 -1 9f);numbered]", "3 2 1");
    system.expect(Hdb, "exec n from untimed", "2 1 3");
}

#[test]
#[ignore = "writes to the repository"]
fn write_the_database_of_other_times() {
    assert!(!database_of_other_times().exists(), "a release's database is never written again");
    let system = System::new(OTHER_TIMES);
    for (table, rows) in [
        ("dated", "sym,time,n\nA,2026-01-05 10:00:00.5,1\nA,1999-12-31 06:00,2\nA,,3"),
        ("numbered", "sym,time,n\nA,2.5,1\nA,-1.5,2\nA,,3"),
        ("untimed", "sym,n\nB,1\nA,2\nB,3"),
    ] {
        system.write("rows.csv", rows);
        system.run(&["load", table, "rows.csv", "--date", "2026-01-05"]).success();
    }
    copy_tree(&system.path("data/hdb"), &database_of_other_times());
}

/// Copies a directory without its lock files, which are made as they are needed.
pub(super) fn copy_tree(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        let (path, copy) = (entry.path(), to.join(entry.file_name()));
        if path.is_dir() {
            copy_tree(&path, &copy);
        } else if !entry.file_name().to_string_lossy().ends_with("lock") {
            std::fs::copy(path, copy).unwrap();
        }
    }
}
