use std::collections::BTreeSet;
use std::path::Path;

use super::*;

const FORMAT: Format = Format { tag: *b"test", version: 1 };

#[test]
fn an_envelope_has_these_bytes() {
    let sealed = FORMAT.seal(&(7u32, "hi", Some(-2i16)));
    let expected = b"TKWLtest\x01\0\0\0\x11\0\0\0\x07\0\0\0\x02\0\0\0\0\0\0\0hi\x01\xfe\xff";
    assert_eq!(sealed, [&expected[..], &checksum(expected).to_le_bytes()].concat());
    assert_eq!(checksum(b"123456789"), 0xcbf4_3926);
}

#[test]
fn any_cut_or_flipped_envelope_is_damage_and_a_later_version_is_not() {
    let unseal = |bytes: &[u8]| FORMAT.unseal::<String>(Path::new("f"), bytes);
    let sealed = FORMAT.seal(&"payload");
    assert_eq!(unseal(&sealed).unwrap(), ("payload".to_owned(), sealed.len()));
    for at in 0..sealed.len() {
        let mut flipped = sealed.clone();
        flipped[at] ^= 0x40;
        assert!(matches!(unseal(&flipped), Err(Error::Damaged { .. })), "flipped at {at}");
        assert!(matches!(unseal(&sealed[..at]), Err(Error::Damaged { .. })), "cut at {at}");
    }
    let later = Format { version: 2, ..FORMAT }.seal(&"payload");
    assert!(matches!(unseal(&later), Err(Error::TooNew { found: 2, newest: 1, .. })));
}

#[test]
fn a_state_file_outlives_either_of_its_copies() {
    let dir = tempfile::tempdir().unwrap();
    let (main, copy) = (dir.path().join("state"), dir.path().join("state.copy"));
    let state = StateFile::<u64>::new(main.clone(), FORMAT);
    assert_eq!(state.read(&RealDisk).unwrap(), None);
    state.write(&RealDisk, &5).unwrap();
    std::fs::remove_file(&main).unwrap();
    assert_eq!(state.read(&RealDisk).unwrap(), Some(5));
    std::fs::write(&main, "").unwrap();
    assert_eq!(state.read(&RealDisk).unwrap(), Some(5));
    std::fs::remove_file(&copy).unwrap();
    assert!(state.read(&RealDisk).unwrap_err().to_string().contains("it is empty"));
}

#[test]
fn a_power_cut_leaves_the_old_state_or_the_new() {
    let state = StateFile::<u64>::new("/dir/state".into(), FORMAT);
    let mut seen = BTreeSet::new();
    for (operations, seed) in (0..12).flat_map(|cut| (0..20).map(move |seed| (cut, seed))) {
        let disk = FakeDisk::default();
        disk.create_dirs(Path::new("/dir")).unwrap();
        state.write(&disk, &1).unwrap();
        disk.stop_after(operations);
        let committed = state.write(&disk, &2).is_ok();
        disk.restart_machine(seed);
        seen.insert((committed, state.read(&disk).unwrap()));
    }
    assert_eq!(seen, BTreeSet::from([(false, Some(1)), (false, Some(2)), (true, Some(2))]));
}

#[test]
fn the_fake_disk_loses_what_a_failed_sync_held() {
    let (disk, path) = (FakeDisk::default(), Path::new("/file"));
    let file = disk.create(path).unwrap();
    disk.sync_dir(Path::new("/")).unwrap();
    file.write_at(0, b"lost").unwrap();
    disk.fail_every(Some(1));
    assert!(file.sync().is_err());
    disk.fail_every(None);
    file.sync().unwrap();
    assert_eq!(disk.read(path).unwrap(), b"lost");
    disk.restart_machine(0);
    assert_eq!(disk.read(path).unwrap(), b"");
}

#[test]
fn a_lock_has_one_holder() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("lock");
    let held = RealDisk.try_lock(&path).unwrap();
    assert!(matches!(RealDisk.try_lock(&path), Err(Error::Locked { .. })));
    drop(held);
    assert!(RealDisk.try_lock(&path).is_ok());
}

#[test]
fn the_version_that_was_found_chooses_the_layout() {
    let (disk, path) = (FakeDisk::default(), Path::new("/state"));
    StateFile::<u32>::new(path.into(), FORMAT).write(&disk, &7).unwrap();
    let newer = StateFile::<(u16, u16)>::new(path.into(), Format { version: 2, ..FORMAT });
    let read = || {
        newer.read_with(&disk, |envelope| match envelope.version {
            1 => Ok((0, envelope.decode::<u32>()? as u16)),
            _ => envelope.decode_only(2),
        })
    };
    assert_eq!(read().unwrap(), Some((0, 7)));
    assert!(newer.read(&disk).unwrap_err().to_string().contains("format version 1, where 2"));
    newer.write(&disk, &(1, 2)).unwrap();
    assert_eq!(read().unwrap(), Some((1, 2)));
}

#[test]
fn nothing_is_written_that_cannot_be_read_back() {
    const LIMIT: usize = 256 << 20;
    let (disk, state) = (FakeDisk::default(), StateFile::<String>::new("/state".into(), FORMAT));
    state.write(&disk, &"small".into()).unwrap();
    let mut text = "a".repeat(LIMIT - size_of::<u64>() + 1);
    assert!(matches!(state.write(&disk, &text), Err(Error::TooLarge { .. })));
    assert_eq!(state.read(&disk).unwrap().unwrap(), "small");
    text.pop();
    let largest = FORMAT.try_seal(Path::new("f"), &text).unwrap();
    assert!(FORMAT.unseal::<String>(Path::new("f"), &largest).unwrap().0 == text);
}

#[test]
#[ignore = "needs root"]
fn as_root_what_is_made_is_the_directorys_owners_and_what_a_link_names_is_not() {
    use std::os::unix::fs::{MetadataExt, chown, symlink};
    let top = tempfile::tempdir().unwrap();
    let (data, other) = (top.path().join("data"), top.path().join("other"));
    let owner = |path: &Path| path.metadata().map(|own| (own.uid(), own.gid())).unwrap();
    std::fs::create_dir(&data).unwrap();
    std::fs::write(&other, "").unwrap();
    chown(&data, Some(1234), Some(5678)).expect("this test needs root");
    RealDisk.create_dirs(&data.join("a/b/")).unwrap();
    RealDisk.replace(&data.join("a/b/file"), b"").unwrap();
    RealDisk.lock(&data.join("lock")).unwrap();
    for made in ["a", "a/b", "a/b/file", "lock"] {
        assert_eq!(owner(&data.join(made)), owner(&data), "{made}");
    }
    symlink(&other, data.join("link")).unwrap();
    symlink(top.path(), data.join("up")).unwrap();
    let before = (owner(&other), owner(top.path()));
    RealDisk.lock(&data.join("link")).unwrap();
    RealDisk.create(&data.join("link")).unwrap();
    RealDisk.create_dir(&data.join("up")).unwrap();
    assert_eq!((owner(&other), owner(top.path())), before);
}
