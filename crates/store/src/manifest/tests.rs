use std::path::{Path, PathBuf};
use std::sync::Arc;

use tickwell_core::{Date, Incarnation, LogId, TableSchema};
use tickwell_disk::{Disk, Error, FakeDisk, Format};

use super::{Manifest, ManifestFile, Version};
use crate::history::{HistoryState, Scheme, Watermark};
use crate::layout::file::{COMMITS_AT, HEAD_AT};
use crate::{LogDay, PartEntry, PartId};

type HistoryManifest = Manifest<HistoryState>;

fn paths() -> [PathBuf; 2] {
    ["/manifest", "/manifest.copy"].map(PathBuf::from)
}

fn part(id: u64) -> PartEntry {
    PartEntry {
        id: PartId(id),
        table: "t".into(),
        partition: (id % 7) as i32,
        segment: (id % 3) as u16,
        dir: format!("{}/t/{id}", id % 7),
        rows: id,
        bytes: 1,
        bounds: Vec::new(),
        arrivals: 0..0,
        source: None,
        joined_days: Vec::new(),
        names_checksum: 0,
    }
}

/// One process's view of the manifest.
struct ManifestUser(FakeDisk, ManifestFile<HistoryState>);

impl ManifestUser {
    fn on(disk: &FakeDisk) -> ManifestUser {
        ManifestUser(disk.clone(), ManifestFile::new(Path::new("/")))
    }

    fn read(&self) -> Result<HistoryManifest, Error> {
        Ok(HistoryManifest::clone(&self.1.latest(&self.0)?.unwrap_or_default()))
    }

    fn commit(&self, edit: impl FnOnce(&mut HistoryManifest)) -> Result<HistoryManifest, Error> {
        let old: Arc<Version<_>> = self.1.latest_version(&self.0)?.unwrap_or_default();
        let mut new = HistoryManifest::clone(&old.manifest);
        edit(&mut new);
        Ok(HistoryManifest::clone(&self.1.commit(&self.0, &old, new)?.manifest))
    }

    fn add(&self, ids: std::ops::Range<u64>) -> Result<HistoryManifest, Error> {
        self.commit(|manifest| ids.for_each(|id| manifest.parts.push(part(id))))
    }
}

fn three_commits() -> (FakeDisk, HistoryManifest) {
    let disk = FakeDisk::default();
    let [.., last] = [0, 1, 2].map(|id| ManifestUser::on(&disk).add(id..id + 1).unwrap());
    (disk, last)
}

fn change_state(state: &mut HistoryState, random: &mut fastrand::Rng) {
    let (key, is_set, number) = (random.i32(0..40), random.bool(), random.u64(..));
    let log = LogId(key as u64 % 3);
    match random.u8(..9) {
        0 => state.scheme = is_set.then_some(Scheme::Hour),
        1 if is_set => state.partitions.insert(key),
        1 => state.partitions.remove(&key),
        2 => state.next_sequence = key,
        3 => _ = state.joined.set(key, is_set.then_some(key + 1)),
        4 => {
            let watermark =
                Watermark { rows: [("t".into(), number)].into(), next: Some(Date(key + 1)) };
            state.watermarks.set(LogDay { log, day: Date(key) }, is_set.then_some(watermark));
        }
        5 => _ = state.loaded.set(vec![key as u8], is_set.then(|| number.to_string())),
        6 => state.unfinished = is_set.then(|| "db migrate".into()),
        7 => _ = state.refiled.insert(LogDay { log, day: Date(0) }, key as u32),
        _ if is_set => {
            let begun = Incarnation { id: number, day: Date(key), position: 3 };
            state.incarnations.0.entry(log).or_default().push(begun);
        }
        _ => _ = state.incarnations.0.remove(&log),
    }
}

#[test]
fn every_reader_finds_what_was_committed_in_the_order_of_a_plain_list() {
    let (disk, mut random) = (FakeDisk::default(), fastrand::Rng::with_seed(1));
    let (processes, mut ids) = ([ManifestUser::on(&disk), ManifestUser::on(&disk)], 0..);
    let mut model: Vec<PartEntry> = Vec::new();
    for step in 0..150 {
        let committed = processes[random.usize(..2)].commit(|manifest| {
            // One step adds more parts than there is room for between two others.
            let count = if step == 140 { 1_100 } else { random.usize(..4) };
            let new = Vec::from_iter(ids.by_ref().take(count).map(part));
            match random.usize(..=2 * model.len()) {
                at if at < model.len() || step == 140 => {
                    let at = if step == 140 { 0 } else { at };
                    manifest.parts.replace(model[at].id, new.clone());
                    model.splice(at..=at, new);
                }
                _ => {
                    new.iter().for_each(|part| manifest.parts.push(part.clone()));
                    model.extend(new);
                }
            }
            (0..4).for_each(|_| change_state(&mut manifest.state, &mut random));
            if step % 50 == 0 {
                let table = TableSchema::parse(&format!("t{step}"), &["a:int:grouped"]).unwrap();
                manifest.schema.tables.push(Arc::new(table));
            }
        });
        let committed = committed.unwrap();
        assert!(committed.parts.iter().eq(&model));
        assert!(committed.parts.in_partition(3).eq(model.iter().filter(|it| it.partition == 3)));
        assert_eq!(committed.parts.rows(), model.iter().map(|part| part.rows).sum::<u64>());
        assert_eq!(processes[random.usize(..2)].read().unwrap(), committed);
        if step % 10 == 0 {
            assert_eq!(ManifestUser::on(&disk).read().unwrap(), committed);
        }
    }
}

#[test]
fn no_cut_or_flipped_byte_takes_back_a_commit() {
    let (start, last) = three_commits();
    let [first, copy] = paths();
    let bytes = start.read(&first).unwrap();
    for at in 0..bytes.len() {
        let mut flipped = bytes.clone();
        flipped[at] ^= 0x20;
        let is_in_head = (HEAD_AT..COMMITS_AT).contains(&(at as u64));
        for (damaged, is_readable) in [(&flipped[..], is_in_head), (&bytes[..at], false)] {
            let disk = start.duplicate();
            disk.replace(&first, damaged).unwrap();
            assert_eq!(ManifestUser::on(&disk).read().unwrap(), last, "at {at}");
            let file = ManifestUser::on(&disk).1;
            assert!(file.faults(&disk)[0].is_some() || !file.torn_heads(&disk).is_empty());
            disk.remove_file(&copy).unwrap();
            match ManifestUser::on(&disk).read() {
                Ok(found) => assert!(is_readable && found == last, "at {at}"),
                Err(fault) => assert!(matches!(fault, Error::Damaged { .. }), "at {at}: {fault}"),
            }
        }
    }
}

#[test]
fn the_next_commit_mends_either_file() {
    for (which, harm) in (0..2).flat_map(|which| (0..4).map(move |harm| (which, harm))) {
        let (disk, path) = (three_commits().0, &paths()[which]);
        let writer = ManifestUser::on(&disk);
        writer.add(3..4).unwrap();
        let file = disk.open_to_write(path).unwrap();
        match harm {
            0 => disk.remove_file(path),
            1 => file.resize(100),
            2 => file.write_at(HEAD_AT + 17, b"?!"),
            _ => file.write_at(COMMITS_AT + 40, b"?!"),
        }
        .unwrap();
        let last = writer.add(4..5).unwrap();
        assert_eq!(last.parts.len(), 5);
        disk.remove_file(&paths()[1 - which]).unwrap();
        assert_eq!(ManifestUser::on(&disk).read().unwrap(), last);
    }
}

#[test]
fn a_power_cut_leaves_each_file_with_the_old_manifest_or_the_new() {
    let (start, old) = three_commits();
    for (cut, seed) in (0..12).flat_map(|cut| (0..30).map(move |seed| (cut, seed))) {
        let disk = start.duplicate();
        disk.stop_after(cut);
        let is_committed = ManifestUser::on(&disk).add(3..5).is_ok();
        disk.restart_machine(seed);
        for lost in paths() {
            let disk = disk.duplicate();
            disk.remove_file(&lost).unwrap();
            let found = ManifestUser::on(&disk).read().unwrap();
            assert!(found.parts.len() == 5 || (!is_committed && found == old), "{cut} {seed}");
            let next = ManifestUser::on(&disk).add(5..6).unwrap();
            assert_eq!(ManifestUser::on(&disk).read().unwrap(), next);
        }
    }
}

#[test]
fn a_commit_writes_what_it_changes_and_a_checkpoint_bounds_the_file() {
    let growth = |parts: u64| {
        let disk = FakeDisk::default();
        let (writer, reader) = (ManifestUser::on(&disk), ManifestUser::on(&disk));
        writer.add(10..10 + parts).unwrap();
        let begun = Incarnation { id: 1, day: Date(0), position: 0 };
        let many = [(LogId(1), vec![begun; parts as usize / 10])];
        writer.commit(|manifest| manifest.state.incarnations = many.into()).unwrap();
        let (before, first) = (disk.used_bytes(), reader.read().unwrap());
        writer.add(0..1).unwrap();
        // An entry that was read again would lie elsewhere.
        let entry =
            |manifest: &HistoryManifest| manifest.parts.get(PartId(10)).map(std::ptr::from_ref);
        assert_eq!(entry(&reader.read().unwrap()), entry(&first));
        disk.used_bytes() - before
    };
    assert_eq!(growth(10), growth(5_000));

    let disk = FakeDisk::default();
    let writer = ManifestUser::on(&disk);
    for step in 0..100 {
        writer.commit(|it| it.state.unfinished = Some(format!("{step:20000}"))).unwrap();
        assert!(disk.used_bytes() < 2 * 320_000);
    }
}

#[test]
fn a_manifest_may_be_larger_than_any_envelope() {
    let disk = FakeDisk::default();
    let last = ManifestUser::on(&disk).add(0..3_000).unwrap();
    let bytes = disk.read(&paths()[0]).unwrap();
    let mut rest = &bytes[..];
    while !rest.is_empty() {
        let len = Format::sealed_bytes(rest) as usize;
        assert!(len < bytes.len() / 10);
        rest = &rest[len..];
    }
    assert_eq!(ManifestUser::on(&disk).read().unwrap(), last);
}

#[test]
fn a_reader_of_version_1_is_told_to_upgrade_and_a_later_version_is_refused() {
    let (disk, _) = three_commits();
    let [first, _] = paths();
    let released = Format { tag: *b"hdbm", version: 1 };
    let refusal = released.unseal::<u64>(&first, &disk.read(&first).unwrap());
    assert!(matches!(refusal, Err(Error::TooNew { found: 2, .. })));
    disk.replace(&first, &Format { version: 3, ..released }.seal(&[0u64; 30])).unwrap();
    assert!(matches!(ManifestUser::on(&disk).read(), Err(Error::TooNew { found: 3, .. })));
}
