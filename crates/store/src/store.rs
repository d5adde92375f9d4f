//! A directory of parts and its manifest, held open by its one writer.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use tickwell_disk::{Lock, if_present};

use crate::archive::{ARCHIVE_SEGMENT, staging_path};
use crate::journal::{Journal, Place};
use crate::manifest::Version;
use crate::part::Durability;
use crate::{
    Error, Manifest, ManifestFile, PartEntry, PartId, Result, Root, State, StoredPart, SymFile,
    Transaction,
};

/// Threads may each write a [`Transaction`] at once; their commits take turns.
pub struct Store<S> {
    pub(crate) root: Arc<Root>,
    pub(crate) sym_file: Arc<Mutex<SymFile>>,
    file: Arc<ManifestFile<S>>,
    stop: Arc<AtomicBool>,
    inner: Mutex<Inner<S>>,
    _lock: Lock,
}

struct Inner<S> {
    version: Arc<Version<S>>,
    /// The manifest on disk may be another, or unsynced. Nothing is deleted until it is rewritten.
    in_doubt: bool,
    readers: HashMap<PartId, Arc<StoredPart>>,
    journal: Journal,
    /// The directories of drafts and garbage.
    taken: HashSet<String>,
    drafts: usize,
    /// No longer live, and removed once its reader has gone.
    garbage: Vec<(Place, Weak<StoredPart>)>,
}

impl<S> Inner<S> {
    fn reader(&mut self, root: &Arc<Root>, entry: &PartEntry) -> Arc<StoredPart> {
        self.readers.entry(entry.id).or_insert_with(|| StoredPart::new(root, entry.clone())).clone()
    }

    fn is_taken(&self, dir: &str) -> bool {
        self.taken.contains(dir) || self.version.manifest.parts.has_dir(dir)
    }
}

impl<S: State> Store<S> {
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
        let (journal, noted) = Journal::open(&*root.disk, root.dir())?;
        let in_doubt = !noted.is_empty() || !file.is_settled(&*root.disk, &version);
        let garbage = noted.into_iter().filter(|place| !version.manifest.parts.has_dir(&place.dir));
        let garbage: Vec<_> = garbage.map(|place| (place, Weak::new())).collect();
        let taken = garbage.iter().map(|(place, _)| place.dir.clone()).collect();
        let inner = Inner {
            version,
            in_doubt,
            readers: HashMap::new(),
            journal,
            taken,
            drafts: 0,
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

    /// Has merges end early, with [`crate::Error::Stopped`], once the flag is set.
    pub fn stopped_by(self, stop: Arc<AtomicBool>) -> Store<S> {
        Store { stop, ..self }
    }

    /// Counts rows as they are written, unless the writing is to stop.
    pub(crate) fn advance(&self, rows: usize, durability: Durability) -> Result<()> {
        if self.stop.load(Ordering::Relaxed) {
            return Err(Error::Stopped);
        }
        if durability == Durability::Lasting {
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

    /// As [`Store::parts`], for one table in one partition.
    pub fn parts_of(&self, partition: i32, table: &str) -> Vec<Arc<StoredPart>> {
        let mut inner = self.inner.lock();
        let manifest = inner.version.manifest.clone();
        let own = manifest.parts.in_partition(partition).filter(|part| part.table == table);
        own.map(|entry| inner.reader(&self.root, entry)).collect()
    }

    pub fn transaction(&self) -> Transaction<'_, S> {
        self.inner.lock().drafts += 1;
        Transaction::new(self)
    }

    /// Notes and claims a directory for a part: `home` if it is free, or a numbered one inside it.
    pub(crate) fn claim(&self, home: Place) -> Result<Place> {
        Ok(self.claim_all(&[home])?.swap_remove(0))
    }

    /// As [`Store::claim`] for homes that all differ, with one sync.
    pub(crate) fn claim_all(&self, homes: &[Place]) -> Result<Vec<Place>> {
        let mut inner = self.inner.lock();
        let mut places = homes.to_vec();
        for (place, home) in places.iter_mut().zip(homes) {
            let mut slot = 0;
            while inner.is_taken(&place.dir) || self.has_strange_files(&place.dir)? {
                slot += 1;
                place.dir = format!("{}/{slot}", home.dir);
            }
        }
        inner.journal.note(&*self.root.disk, &places)?;
        inner.taken.extend(places.iter().map(|place| place.dir.clone()));
        Ok(places)
    }

    fn has_strange_files(&self, dir: &str) -> Result<bool> {
        for segment in self.root.segments() {
            let entries = if_present(self.root.disk.list(&segment.join(dir)))?;
            if entries.iter().flatten().any(|entry| !entry.is_dir) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Gives the manifest that it made.
    pub(crate) fn commit(&self, edit: impl FnOnce(&mut Manifest<S>)) -> Result<Arc<Manifest<S>>> {
        let (disk, inner) = (&*self.root.disk, &mut *self.inner.lock());
        let old = inner.version.clone();
        let mut new = Manifest::clone(&old.manifest);
        edit(&mut new);
        let parts = new.parts.clone();
        let changes = parts.changes_since(&old.manifest.parts);
        let outgoing = || changes.iter().filter_map(|&(_, was, _)| was);
        let place = |part: &PartEntry| Place {
            segment: self.root.locate(part).unwrap_or(part.segment),
            dir: part.dir.clone(),
        };
        let dropped = outgoing().filter(|part| !parts.has_dir(&part.dir));
        let (ids, places): (Vec<_>, Vec<_>) = dropped.map(|part| (part.id, place(part))).unzip();
        if !places.is_empty() {
            inner.journal.note(disk, &places)?;
        }
        inner.version = match std::mem::replace(&mut inner.in_doubt, true) {
            true => self.file.checkpoint(disk, new),
            false => self.file.commit(disk, &old, new),
        }?;
        inner.in_doubt = false;
        for (id, place) in ids.into_iter().zip(places) {
            let reader = inner.readers.remove(&id).as_ref().map_or_else(Weak::new, Arc::downgrade);
            inner.taken.insert(place.dir.clone());
            inner.garbage.push((place, reader));
        }
        // A reader has the entry that it was made with.
        for part in outgoing().filter(|part| parts.get(part.id) != Some(part)) {
            inner.readers.remove(&part.id);
        }
        for part in changes.iter().filter_map(|&(_, _, now)| now) {
            inner.taken.remove(&part.dir);
        }
        Ok(inner.version.manifest.clone())
    }

    /// Ends a draft. What it claimed and did not commit becomes garbage.
    pub(crate) fn release(&self, unused: Vec<Place>) {
        let mut inner = self.inner.lock();
        inner.drafts -= 1;
        inner.garbage.extend(unused.into_iter().map(|place| (place, Weak::new())));
    }

    /// Removes the garbage that no one is reading, and says whether that was all of it.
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
        inner.drafts += 1;
        drop(inner);
        let removed = self.remove(unread.iter().map(|(place, _)| place));
        let mut inner = self.inner.lock();
        inner.drafts -= 1;
        if let Err(error) = removed.and_then(|()| self.remove_empty_dirs(&inner.taken, &unread)) {
            inner.garbage.extend(unread);
            return Err(error);
        }
        for (place, _) in unread {
            inner.taken.remove(&place.dir);
        }
        if inner.garbage.is_empty() && inner.drafts == 0 {
            inner.journal.clear(&*self.root.disk)?;
        }
        Ok(inner.garbage.is_empty())
    }

    fn remove<'a>(&self, places: impl Iterator<Item = &'a Place>) -> Result<()> {
        let disk = &self.root.disk;
        for place in places {
            let Some(segment) = self.root.segment(place.segment) else { continue };
            let dir = segment.join(&place.dir);
            if place.segment == ARCHIVE_SEGMENT {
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
        emptied: &[(Place, Weak<StoredPart>)],
    ) -> Result<()> {
        if emptied.is_empty() {
            return Ok(());
        }
        let disk = &self.root.disk;
        let freed: HashSet<&str> = emptied.iter().map(|(place, _)| place.dir.as_str()).collect();
        // A draft may be about to write in a directory that is still empty.
        let claimed = taken.iter().filter(|dir| !freed.contains(dir.as_str()));
        let claimed: HashSet<&Path> = claimed.flat_map(|dir| Path::new(dir).ancestors()).collect();
        let mut waiting: BTreeSet<(u16, &Path)> =
            emptied.iter().map(|(place, _)| (place.segment, Path::new(&place.dir))).collect();
        // A directory sorts before those within it, so each is listed once, after them.
        while let Some((number, dir)) = waiting.pop_last() {
            let Some(segment) = self.root.segment(number) else { continue };
            let path = segment.join(dir);
            // The segment's own has an entry for each partition, and stays in any case.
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
