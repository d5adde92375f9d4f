use super::*;
use crate::{Disk, RealDisk};

/// One test, because a read set takes in the files of every thread.
#[test]
fn whatever_was_read_from_a_lost_file_is_refused() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("column");
    for (kept, is_dropped) in [(0, false), (5_000, true), (19_990, false), (19_990, true)] {
        fs::write(&path, [7; 20_000]).unwrap();
        let (before, mapping) = (ReadSet::begin(), RealDisk.map(&path).unwrap());
        mapping.confirm().unwrap();
        before.validate().unwrap();
        let after = ReadSet::begin();

        RealDisk.open_to_write(&path).unwrap().resize(kept).unwrap();
        assert!((*mapping).as_ref().contains(&0));
        let _kept = (!is_dropped).then_some(mapping);
        assert!(before.validate().unwrap_err().to_string().contains("column"));
        after.validate().unwrap();
    }

    // A page that could not be read stays lost although the file is whole, as after an I/O error.
    fs::write(&path, [7; 20_000]).unwrap();
    let mapping = RealDisk.map(&path).unwrap();
    let outcome = ReadSet::over(|| {
        mapping.confirm().unwrap();
        fs::write(&path, []).unwrap();
        let byte = std::hint::black_box((*mapping).as_ref()[10_000]);
        fs::write(&path, [7; 20_000]).unwrap();
        7 / byte
    });
    assert!(outcome.is_err() && confirm_bytes(&(*mapping).as_ref()[9..]).is_err());
    confirm_bytes(&[0; 9]).unwrap();
    RealDisk.map(&path).unwrap().confirm().unwrap();
}
