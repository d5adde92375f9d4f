//! A part on disk, opened on first use and closed again when too many are open.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use parking_lot::{Mutex, RwLock};
use tickwell_core::stored::{Arrivals, Bounds, Part, ReadError, ReadResult, Run, Zone, Zones};
use tickwell_core::{Buffer, ColumnSchema, TableSchema, Value, Vector};
use tickwell_disk::mapping::{max_cached, may_keep_mapped};

use super::archived::OpenArchive;
use super::splayed::{Loss, OpenSplay, PartFlaw, find_files};
use crate::directory::INDEX_FILE;
use crate::{Error, PartEntry, Result, Root};

/// The cache of open parts. There is one for all stores, because the limit on mappings is per
/// process.
static OPEN_PARTS: Mutex<OpenParts> = Mutex::new(OpenParts { queue: VecDeque::new(), total: 0 });

type OpenSlot = RwLock<Option<OpenPart>>;

enum OpenPart {
    Splayed(OpenSplay),
    Archived(OpenArchive),
}

impl OpenPart {
    fn new(root: &Arc<Root>, entry: &PartEntry) -> Result<OpenPart> {
        if entry.is_archived() {
            return OpenArchive::of_entry(root, entry).map(OpenPart::Archived);
        }
        OpenSplay::open(root, entry).map(OpenPart::Splayed)
    }

    fn confirm(&self) -> Result<&OpenPart> {
        match self {
            OpenPart::Splayed(open) => open.confirm().map(|()| self),
            OpenPart::Archived(open) => open.confirm().map(|()| self),
        }
    }

    fn has_lost_a_file(&self) -> bool {
        match self {
            OpenPart::Splayed(open) => open.has_lost_a_file(),
            OpenPart::Archived(open) => open.confirm().is_err(),
        }
    }
}

/// Evaluates the same expression for either kind of part.
macro_rules! either {
    ($open:ident => $answer:expr) => {
        |open| match open {
            OpenPart::Splayed($open) => $answer,
            OpenPart::Archived($open) => $answer,
        }
    };
}

pub struct StoredPart {
    entry: Arc<PartEntry>,
    root: Arc<Root>,
    slot: Arc<OpenSlot>,
    is_damage_logged: AtomicBool,
}

impl StoredPart {
    /// Makes a reader for a part, without touching any file.
    pub fn new(root: &Arc<Root>, entry: impl Into<Arc<PartEntry>>) -> Arc<StoredPart> {
        let (slot, is_damage_logged) = Default::default();
        Arc::new(StoredPart { entry: entry.into(), root: root.clone(), slot, is_damage_logged })
    }

    /// Reads a part whose index is lost, so that it can be written anew. `names` are the sym file's.
    pub fn without_index(
        root: &Arc<Root>,
        entry: &PartEntry,
        table: &Arc<TableSchema>,
        names: &[u32],
    ) -> Result<Arc<StoredPart>> {
        let open =
            OpenSplay::without_index(root, entry, &crate::reference::as_stored(table), names)?;
        let part = StoredPart::new(root, entry.clone());
        *part.slot.write() = Some(OpenPart::Splayed(open));
        Ok(part)
    }

    /// Checks every byte, and returns what is wrong. A part that a commit has dropped meanwhile has
    /// no flaws.
    pub fn verify(&self) -> Vec<PartFlaw> {
        let (root, entry) = (&self.root, &self.entry);
        let flaws = match OpenPart::new(root, entry) {
            Ok(OpenPart::Splayed(open)) => open.verify(entry),
            Ok(OpenPart::Archived(open)) => {
                Vec::from_iter(open.verify().err().map(|why| PartFlaw::new(Loss::Rows, why)))
            }
            Err(why) if entry.is_archived() => vec![PartFlaw::new(Loss::Rows, why)],
            Err(why) => vec![match find_files(root, entry) {
                Err(why) => PartFlaw::new(Loss::Rows, why),
                Ok((_, files)) if files.iter().any(|name| name == INDEX_FILE) => {
                    PartFlaw::new(Loss::Index, why)
                }
                Ok((dir, _)) => PartFlaw::new(
                    Loss::Index,
                    format!("{} is missing", dir.join(INDEX_FILE).display()),
                ),
            }],
        };
        if flaws.is_empty() || root.has_dropped(entry) { Vec::new() } else { flaws }
    }

    /// The part's rows, in batches that are small enough to hold in memory.
    pub fn row_batches(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        super::columns::row_batches(0..self.entry.rows as usize)
    }

    pub fn entry(&self) -> &PartEntry {
        &self.entry
    }

    /// The columns that the part was written with.
    pub fn schema(&self) -> ReadResult<TableSchema> {
        self.with(either!(open => Ok(open.schema.clone())))
    }

    /// For each symbol that the part uses, its code in the files and its code in the dictionary.
    pub fn codes(&self) -> ReadResult<Vec<(u32, u32)>> {
        self.with_splayed(|open| {
            Ok(open.file_codes.iter().map(|&code| (code, open.dictionary_code(code))).collect())
        })
    }

    /// Reads something that only a splayed part has: codes, arrival numbers, lookups or zones. An
    /// archived part gives the default.
    fn with_splayed<T: Default>(&self, read: impl Fn(&OpenSplay) -> Result<T>) -> ReadResult<T> {
        self.with(|open| match open {
            OpenPart::Splayed(open) => read(open),
            OpenPart::Archived(_) => Ok(T::default()),
        })
    }

    fn with<T>(&self, read: impl Fn(&OpenPart) -> Result<T>) -> ReadResult<T> {
        if let Some(open) = &*self.slot.read() {
            match open.confirm().and_then(&read) {
                // The file may have been put back since, so the part is opened afresh.
                Err(_) if open.has_lost_a_file() => {}
                outcome => return outcome.map_err(|error| self.explain(error)),
            }
        }
        let open = OpenPart::new(&self.root, &self.entry).map_err(|error| self.explain(error))?;
        let outcome = read(&open).map_err(|error| self.explain(error));
        // The part is cached only if the lock is free, so that a reader cannot hold up others
        // behind it.
        let slot = self.slot.try_write();
        if let Some(mut slot) =
            slot.filter(|slot| slot.as_ref().is_none_or(OpenPart::has_lost_a_file))
        {
            let weight = match &open {
                OpenPart::Splayed(open) => open.weight(),
                OpenPart::Archived(open) => open.weight(),
            };
            let is_new = slot.replace(open).is_none();
            drop(slot);
            if is_new {
                OPEN_PARTS.lock().admit(&self.slot, weight);
            }
        }
        outcome
    }

    #[cold]
    fn explain(&self, error: Error) -> ReadError {
        use tickwell_disk::Error::Damaged;
        if self.root.has_dropped(&self.entry) {
            return ReadError::Stale(format!(
                "{} was replaced while it was being read",
                self.entry.dir
            ));
        }
        match &error {
            Error::Disk(fault) if fault.is_not_found() || matches!(fault, Damaged { .. }) => {
                let text = format!("{error}; {}", self.root.remedy);
                if !self.is_damage_logged.swap(true, Relaxed) {
                    tracing::error!("{text}");
                }
                ReadError::Failed(text)
            }
            _ => error.into(),
        }
    }
}

impl Part for StoredPart {
    fn rows(&self) -> ReadResult<usize> {
        Ok(self.entry.rows as usize)
    }

    fn bounds(&self, column: &str) -> Option<Bounds> {
        self.entry.bounds_of(column)
    }

    fn weight(&self) -> ReadResult<usize> {
        self.with(|open| match open {
            OpenPart::Splayed(open) => Ok(open.weight()),
            OpenPart::Archived(open) => Ok(open.weight().max(open.decoded_weight())),
        })
    }

    fn runs(&self) -> ReadResult<Buffer<Run>> {
        let runs = self.with(either!(open => Ok(open.runs.clone())))?;
        Ok(if may_keep_mapped(size_of_val(&runs[..])) { runs } else { runs.to_vec().into() })
    }

    fn read(&self, column: &ColumnSchema, rows: Range<usize>) -> ReadResult<Value> {
        self.with(either!(open => open.read(column, rows.clone())))
    }

    fn arrival_span(&self) -> Range<u64> {
        self.entry.arrivals.clone()
    }

    fn arrivals(&self, rows: Range<usize>) -> ReadResult<Arrivals> {
        Ok(Arrivals {
            base: self.entry.arrivals.start,
            offsets: self.with_splayed(|open| open.arrival_offsets(rows.clone()))?,
        })
    }

    fn lookup(&self, column: &ColumnSchema, values: &Vector) -> ReadResult<Option<Vec<usize>>> {
        self.with_splayed(|open| open.lookup(column, values))
    }

    fn symbol_codes(&self) -> ReadResult<Option<Vec<u32>>> {
        self.with_splayed(|open| {
            Ok(Some(open.file_codes.iter().map(|&code| open.dictionary_code(code)).collect()))
        })
    }

    fn zone_rows(&self) -> Option<usize> {
        Zone::rows_in_part(self.entry.rows as usize).filter(|_| !self.entry.is_archived())
    }

    fn zones(&self, column: &ColumnSchema, zones: Range<usize>) -> ReadResult<Option<Zones>> {
        self.with_splayed(|open| open.zones(column, zones.clone()))
    }
}

struct OpenParts {
    /// The open parts and their weights, oldest first.
    queue: VecDeque<(Weak<OpenSlot>, usize)>,
    total: usize,
}

impl OpenParts {
    fn admit(&mut self, slot: &Arc<OpenSlot>, weight: usize) {
        let OpenParts { queue, total } = self;
        queue.push_back((Arc::downgrade(slot), weight));
        *total += weight;
        if *total > max_cached() {
            queue.retain(|(slot, _)| slot.strong_count() > 0);
            *total = queue.iter().map(|(_, weight)| weight).sum();
            // The newest stays, however heavy, or every read of it would open it again.
            for _ in 1..queue.len() {
                if *total <= max_cached() * 3 / 4 {
                    break;
                }
                let Some((oldest, weight)) = queue.pop_front() else { break };
                let close =
                    |slot: Arc<OpenSlot>| slot.try_write().map(|mut open| *open = None).is_some();
                if oldest.upgrade().is_none_or(close) {
                    *total -= weight;
                } else {
                    queue.push_back((oldest, weight));
                }
            }
        }
    }
}
