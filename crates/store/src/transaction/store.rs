//! A directory of parts and its manifest, held open by its one writer.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use tickwell_disk::{Lock, if_present};

use crate::directory::{Journal, PartLocation};
use crate::manifest::{ARCHIVE_SEGMENT, Version};
use crate::part::Durability;
use crate::part::archived::staging_path;
use crate::{
    Error, Manifest, ManifestFile, ManifestState, PartEntry, PartId, Result, Root, StoredPart,
    SymFile,
};

/// A store that is open for writing. Threads may each build a transaction at once, and their
/// commits are serialised.
pub struct Store<S> {
    pub(super) root: Arc<Root>,
    pub(super) sym_file: Arc<Mutex<SymFile>>,
    file: Arc<ManifestFile<S>>,
    stop: Arc<AtomicBool>,
    inner: Mutex<WriterState<S>>,
    _lock: Lock,
}

struct WriterState<S> {
    version: Arc<Version<S>>,
    /// Whether a commit failed, so that the manifest on disk may be another or unsynced. Nothing is
    /// deleted until it is rewritten.
    in_doubt: bool,
    readers: HashMap<PartId, Arc<StoredPart>>,
    journal: Journal,
    /// The directories of open transactions and of garbage.
    taken: HashSet<String>,
    transactions: usize,
    /// Parts that are no longer live. Each is removed once its reader has gone.
    garbage: Vec<(PartLocation, Weak<StoredPart>)>,
}

impl<S> WriterState<S> {
    fn reader(&mut self, root: &Arc<Root>, entry: &PartEntry) -> Arc<StoredPart> {
        self.readers.entry(entry.id).or_insert_with(|| StoredPart::new(root, entry.clone())).clone()
    }

    fn is_taken(&self, dir: &str) -> bool {
        self.taken.contains(dir) || self.version.manifest.parts.has_dir(dir)
    }
}

impl<S: ManifestState> Store<S> {
    /// The lock that a writer must hold.
    pub fn lock_path(dir: &Path) -> PathBuf {
        dir.join("lock")
    }

    /// Takes over from the last writer, and removes whatever it left unfinished.
    pub(crate) fn open(
        root: Arc<Root>,
        sym_file: Arc<Mutex<SymFile>>,
        file: Arc<ManifestFile<S>>,
        version: Arc<Version<S>>,
        lock: Lock,
    ) -> Result<Store<S>> {
        let (journal, journaled) = Journal::open(&*root.disk, root.dir())?;
        let in_doubt = !journaled.is_empty() || !file.copies_agree(&*root.disk, &version);
        let garbage =
            journaled.into_iter().filter(|location| !version.manifest.parts.has_dir(&location.dir));
        let garbage: Vec<_> = garbage.map(|location| (location, Weak::new())).collect();
        let taken = garbage.iter().map(|(location, _)| location.dir.clone()).collect();
        let inner = WriterState {
            version,
            in_doubt,
            readers: HashMap::new(),
            journal,
            taken,
            transactions: 0,
            garbage,
        };
        let store = Store {
            root,
            sym_file,
            file,
            stop: Arc::default(),
            inner: Mutex::new(inner),
            _lock: lock,
        };
        store.collect_garbage()?;
        Ok(store)
    }

    /// Makes merges end early, with [`crate::Error::Stopped`], once the flag is set.
    pub fn stopped_by(self, stop: Arc<AtomicBool>) -> Store<S> {
        Store { stop, ..self }
    }

    /// Counts rows as they are written, or fails if the stop flag is set.
    pub(crate) fn advance(&self, rows: usize, durability: Durability) -> Result<()> {
        if self.stop.load(Ordering::Relaxed) {
            return Err(Error::Stopped);
        }
        if durability == Durability::Durable {
            self.root.rows_written.fetch_add(rows as u64, Ordering::Relaxed);
        }
        Ok(())
    }

    pub fn root(&self) -> &Arc<Root> {
        &self.root
    }

    pub fn sym_file(&self) -> &Arc<Mutex<SymFile>> {
        &self.sym_file
    }

    pub fn manifest(&self) -> Arc<Manifest<S>> {
        self.inner.lock().version.manifest.clone()
    }

    /// The manifest and a reader for each of its parts, whose files stay while the reader does.
    pub fn parts(&self) -> (Arc<Manifest<S>>, Vec<Arc<StoredPart>>) {
        let mut inner = self.inner.lock();
        let manifest = inner.version.manifest.clone();
        let readers = manifest.parts.iter().map(|entry| inner.reader(&self.root, entry)).collect();
        (manifest, readers)
    }

    /// Like [`Store::parts`], for one table in one partition.
    pub fn parts_of(&self, partition: i32, table: &str) -> Vec<Arc<StoredPart>> {
        let mut inner = self.inner.lock();
        let manifest = inner.version.manifest.clone();
        let own = manifest.parts.in_partition(partition).filter(|part| part.table == table);
        own.map(|entry| inner.reader(&self.root, entry)).collect()
    }

    /// Counts a new transaction. The journal is kept until [`Store::release`] has ended every one.
    pub(super) fn begin(&self) {
        self.inner.lock().transactions += 1;
    }

    /// Claims a directory for a part, and records it in the journal: `home` if it is free, or a
    /// numbered one inside it.
    pub(crate) fn claim(&self, home: PartLocation) -> Result<PartLocation> {
        Ok(self.claim_all(&[home])?.swap_remove(0))
    }

    /// Like [`Store::claim`] for several distinct directories, with one sync.
    pub(crate) fn claim_all(&self, homes: &[PartLocation]) -> Result<Vec<PartLocation>> {
        let mut inner = self.inner.lock();
        let mut locations = homes.to_vec();
        for (location, home) in locations.iter_mut().zip(homes) {
            let mut slot = 0;
            while inner.is_taken(&location.dir) || self.has_unknown_files(&location.dir)? {
                slot += 1;
                location.dir = format!("{}/{slot}", home.dir);
            }
        }
        inner.journal.record(&*self.root.disk, &locations)?;
        inner.taken.extend(locations.iter().map(|location| location.dir.clone()));
        Ok(locations)
    }

    fn has_unknown_files(&self, dir: &str) -> Result<bool> {
        for segment in self.root.segments() {
            let entries = if_present(self.root.disk.list(&segment.join(dir)))?;
            if entries.iter().flatten().any(|entry| !entry.is_dir) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Commits an edit of the manifest, and returns the new one. The parts that it drops become
    /// garbage.
    pub(crate) fn commit(&self, edit: impl FnOnce(&mut Manifest<S>)) -> Result<Arc<Manifest<S>>> {
        let (disk, inner) = (&*self.root.disk, &mut *self.inner.lock());
        let old = inner.version.clone();
        let mut new = Manifest::clone(&old.manifest);
        edit(&mut new);
        let parts = new.parts.clone();
        let changes = parts.changes_since(&old.manifest.parts);
        let outgoing = || changes.iter().filter_map(|&(_, was, _)| was);
        let location = |part: &PartEntry| PartLocation {
            segment: self.root.locate(part).unwrap_or(part.segment),
            dir: part.dir.clone(),
        };
        let dropped = outgoing().filter(|part| !parts.has_dir(&part.dir));
        let (ids, locations): (Vec<_>, Vec<_>) =
            dropped.map(|part| (part.id, location(part))).unzip();
        if !locations.is_empty() {
            inner.journal.record(disk, &locations)?;
        }
        inner.version = match std::mem::replace(&mut inner.in_doubt, true) {
            true => self.file.checkpoint(disk, new),
            false => self.file.commit(disk, &old, new),
        }?;
        inner.in_doubt = false;
        for (id, location) in ids.into_iter().zip(locations) {
            let reader = inner.readers.remove(&id).as_ref().map_or_else(Weak::new, Arc::downgrade);
            inner.taken.insert(location.dir.clone());
            inner.garbage.push((location, reader));
        }
        // A reader keeps the entry that it was made with, so it is discarded if the entry changes.
        for part in outgoing().filter(|part| parts.get(part.id) != Some(part)) {
            inner.readers.remove(&part.id);
        }
        for part in changes.iter().filter_map(|&(_, _, now)| now) {
            inner.taken.remove(&part.dir);
        }
        Ok(inner.version.manifest.clone())
    }

    /// Ends a transaction. What it claimed and did not commit becomes garbage.
    pub(crate) fn release(&self, unused: Vec<PartLocation>) {
        let mut inner = self.inner.lock();
        inner.transactions -= 1;
        inner.garbage.extend(unused.into_iter().map(|location| (location, Weak::new())));
    }

    /// Removes the garbage that no one is reading, and returns whether that was all of it.
    pub fn collect_garbage(&self) -> Result<bool> {
        let mut inner = self.inner.lock();
        if inner.in_doubt {
            let manifest = Manifest::clone(&inner.version.manifest);
            inner.version = self.file.checkpoint(&*self.root.disk, manifest)?;
            inner.in_doubt = false;
        }
        let unread = inner.garbage.extract_if(.., |(_, reader)| reader.strong_count() == 0);
        let unread: Vec<_> = unread.collect();
        // Removing large files takes a while, and commits need not wait for it.
        inner.transactions += 1;
        drop(inner);
        let removed = self.remove(unread.iter().map(|(location, _)| location));
        let mut inner = self.inner.lock();
        inner.transactions -= 1;
        if let Err(error) = removed.and_then(|()| self.remove_empty_dirs(&inner.taken, &unread)) {
            inner.garbage.extend(unread);
            return Err(error);
        }
        for (location, _) in unread {
            inner.taken.remove(&location.dir);
        }
        if inner.garbage.is_empty() && inner.transactions == 0 {
            inner.journal.clear(&*self.root.disk)?;
        }
        Ok(inner.garbage.is_empty())
    }

    fn remove<'a>(&self, locations: impl Iterator<Item = &'a PartLocation>) -> Result<()> {
        let disk = &self.root.disk;
        for location in locations {
            let Some(segment) = self.root.segment(location.segment) else { continue };
            let dir = segment.join(&location.dir);
            if location.segment == ARCHIVE_SEGMENT {
                if_present(disk.remove_file(&staging_path(&dir)))?;
                if_present(disk.remove_file(&dir))?;
                continue;
            }
            let entries = if_present(disk.list(&dir))?.unwrap_or_default();
            entries
                .iter()
                .filter(|entry| !entry.is_dir)
                .try_for_each(|file| disk.remove_file(&dir.join(&file.name)))?;
        }
        Ok(())
    }

    /// Removes the directories that have been emptied, up to the segment's own, and syncs the rest.
    fn remove_empty_dirs(
        &self,
        taken: &HashSet<String>,
        emptied: &[(PartLocation, Weak<StoredPart>)],
    ) -> Result<()> {
        if emptied.is_empty() {
            return Ok(());
        }
        let disk = &self.root.disk;
        let freed: HashSet<&str> =
            emptied.iter().map(|(location, _)| location.dir.as_str()).collect();
        // A transaction may be about to write in a directory that is still empty.
        let claimed = taken.iter().filter(|dir| !freed.contains(dir.as_str()));
        let claimed: HashSet<&Path> = claimed.flat_map(|dir| Path::new(dir).ancestors()).collect();
        let mut waiting: BTreeSet<(u16, &Path)> = emptied
            .iter()
            .map(|(location, _)| (location.segment, Path::new(&location.dir)))
            .collect();
        // A directory sorts before those within it, so each is listed once, after them.
        while let Some((number, dir)) = waiting.pop_last() {
            let Some(segment) = self.root.segment(number) else { continue };
            let path = segment.join(dir);
            // The segment's own directory is not listed: it has an entry for each partition, and is
            // never removed.
            let listed = dir.parent().map(|outer| (outer, if_present(disk.list(&path))));
            match listed {
                Some((_, Err(error))) => return Err(error.into()),
                Some((outer, Ok(None))) => drop(waiting.insert((number, outer))),
                Some((outer, Ok(Some(entries))))
                    if entries.is_empty() && !claimed.contains(dir) =>
                {
                    disk.remove_dir(&path)?;
                    waiting.insert((number, outer));
                }
                _ => drop(if_present(disk.sync_dir(&path))?),
            }
        }
        Ok(())
    }
}
