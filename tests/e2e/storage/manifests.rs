//! The manifest's files, as operators' own tools meet them.

use std::os::unix::fs::{MetadataExt, chown};
use std::path::Path;

use crate::harness::*;

fn load(system: &System, day: u32) {
    system.write("rows.csv", format!("time,sym,n\n2026-01-0{day}T10:00:00,A,{day}\n"));
    system.run(&["load", "t", "rows.csv"]).success();
}

fn with_one_day() -> System {
    let system =
        System::new("[[tables]]\nname = 't'\ncolumns = ['time:timestamp', 'sym:symbol', 'n:long']");
    load(&system, 1);
    system
}

#[test]
fn a_commit_adds_to_the_manifest_unless_a_snapshot_has_a_hard_link_to_it() {
    let system = with_one_day();
    let (manifest, snapshot) = (system.path("data/hdb/manifest"), system.path("snapshot"));
    let inode = manifest.metadata().unwrap().ino();
    let _keeps_the_inode = std::fs::File::open(&manifest).unwrap();
    load(&system, 2);
    assert_eq!(manifest.metadata().unwrap().ino(), inode);

    std::fs::hard_link(&manifest, &snapshot).unwrap();
    let before = std::fs::read(&snapshot).unwrap();
    load(&system, 3);
    assert_eq!(std::fs::read(&snapshot).unwrap(), before);
    system.start(&[Hdb]);
    system.expect(Hdb, "exec n from select from t", "1 2 3");
}

#[test]
fn a_manifest_that_is_cut_back_to_an_earlier_commit_is_damaged_and_rebuilt() {
    let system = with_one_day();
    let paths = ["manifest", "manifest.copy"].map(|name| system.path(&format!("data/hdb/{name}")));
    let earlier = paths[0].metadata().unwrap().len();
    load(&system, 2);
    for path in paths {
        std::fs::File::options().write(true).open(path).unwrap().set_len(earlier).unwrap();
    }
    assert!(system.run(&["hdb"]).failure(78).contains("it is cut short"));
    system.run(&["db", "check", "--repair"]).success();
    system.start(&[Hdb]);
    system.expect(Hdb, "exec n from select from t", "1 2");
}

#[test]
#[ignore = "needs root"]
fn as_root_all_that_is_loaded_belongs_to_the_owner_of_the_data_directory() {
    fn check(path: &Path, owner: (u32, u32)) {
        let found = path.metadata().unwrap();
        assert_eq!((found.uid(), found.gid()), owner, "{}", path.display());
        for entry in found.is_dir().then(|| path.read_dir().unwrap()).into_iter().flatten() {
            check(&entry.unwrap().path(), owner);
        }
    }
    let system = with_one_day();
    let data = system.path("data");
    std::fs::remove_dir_all(&data).and_then(|()| std::fs::create_dir(&data)).unwrap();
    chown(&data, Some(1234), Some(5678)).expect("this test needs root");
    load(&system, 1);
    load(&system, 2);
    system.run(&["db", "archive", "--before", "2026-01-02"]).success();
    check(&data, (1234, 5678));
}
