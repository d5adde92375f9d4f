use std::path::{Path, PathBuf};

use tickwell_disk::{Disk, FakeDisk};

use crate::Result;
use crate::history::History;
use crate::tests::{add, in_history_order, open, read, some_rows};

fn archive(history: &History) -> Result<()> {
    let store = history.writer()?;
    let due = History::unarchived(&store.manifest(), |_| true);
    due.iter().try_for_each(|(partition, table)| history.archive(&store, *partition, table))
}

fn files(disk: &FakeDisk) -> Vec<PathBuf> {
    let dir = Path::new("/parquet/t/date=2000-01-01");
    disk.list(dir).unwrap_or_default().iter().map(|entry| dir.join(&entry.name)).collect()
}

#[test]
fn an_archive_answers_as_its_parts_did_and_takes_later_rows() {
    let disk = FakeDisk::default();
    let history = open(&disk, 2);
    let odd =
        vec![(i64::MIN, String::new(), 1), (i64::MAX, "é".into(), 2), (-1_001, "S1".into(), 3)];
    add(&history, &[some_rows(20), odd.clone()]).unwrap();
    archive(&history).unwrap();
    assert_eq!(
        read(&open(&disk, 2)).unwrap(),
        in_history_order([some_rows(20), odd.clone()].concat())
    );
    assert!(!disk.exists(Path::new("/disk0/2000.01.01")).unwrap());

    let all = in_history_order([some_rows(20), odd, some_rows(7)].concat());
    add(&history, &[some_rows(7)]).unwrap();
    assert_eq!(read(&history).unwrap(), all);
    archive(&history).unwrap();
    assert_eq!(read(&history).unwrap(), all);
    assert_eq!(files(&disk).len(), 1);
    let rebuilt = history.manifest_from_parts(&mut |why| panic!("{why}")).unwrap();
    assert_eq!(history.manifest().unwrap().parts, rebuilt.parts);
}

#[test]
fn a_flipped_bit_is_reported_with_its_file() {
    let disk = FakeDisk::default();
    add(&open(&disk, 0), &[some_rows(20)]).unwrap();
    archive(&open(&disk, 0)).unwrap();
    let (path, history) = (&files(&disk)[0], open(&disk, 0));
    let byte = disk.read(path).unwrap()[40];
    disk.open_to_write(path).unwrap().write_at(40, &[byte ^ 1]).unwrap();
    let complaint = read(&history).unwrap_err().to_string();
    assert!(complaint.contains(".parquet") && complaint.contains("checksum"), "{complaint}");
    let entry = history.manifest().unwrap().parts.iter().next().unwrap().clone();
    assert!(!crate::StoredPart::new(history.root(), entry).verify().is_empty());
}

#[test]
fn a_power_cut_at_any_point_leaves_each_row_once() {
    let start = FakeDisk::default();
    add(&open(&start, 0), &[some_rows(5)]).unwrap();
    let expected = in_history_order(some_rows(5));
    for operations in 0.. {
        let disk = start.duplicate();
        disk.stop_after(operations);
        let finished = archive(&open(&disk, 0)).is_ok() && !disk.is_stopped();
        disk.restart_machine(operations);
        assert_eq!(read(&open(&disk, 0)).unwrap(), expected, "cut after {operations}");
        archive(&open(&disk, 0)).unwrap();
        assert_eq!((read(&open(&disk, 0)).unwrap(), files(&disk).len()), (expected.clone(), 1));
        if finished {
            break;
        }
    }
}
