//! The HDB's directory: partitions of parts in symbol and time order.

mod ageing;
mod archive;
mod day_parts;
mod fork;
mod hours;
mod incarnations;
pub(crate) mod layout;
mod recovery;
mod state;
mod view;
mod watermark;
mod writer;

use std::sync::Arc;

pub use ageing::Removal;
pub use day_parts::DayParts;
pub use fork::{Branch, Fork, RowsThrough, includes_latest};
pub use hours::split_by_hour;
pub use incarnations::IncarnationsByLog;
use parking_lot::Mutex;
pub use state::HistoryState;
pub use tickwell_core::partitioning::{DaySpan, Scheme, Settings};
use tickwell_core::{Schema, SymbolDictionary, Value};
use tickwell_disk::{Disk, Lock, RealDisk, if_present};
pub use view::View;
pub use watermark::Watermark;

use crate::manifest::Version;
use crate::reference::Upserts;
use crate::{Error, Lost, Manifest, ManifestFile, Mismatch, Parts, Result, Root, Store, SymFile};

/// The partition of reference tables, which stand outside all the others.
pub const REFERENCE_PARTITION: i32 = i32::MIN;

/// The HDB's directory. Any number of processes may read it, while one at a time writes.
pub struct History {
    settings: Settings,
    root: Arc<Root>,
    file: Arc<ManifestFile<HistoryState>>,
    sym_file: Arc<Mutex<SymFile>>,
    latest: Mutex<Option<Arc<View>>>,
    pub(crate) upserts: Upserts,
}

impl History {
    /// Describes the HDB without touching any file. Every symbol that is read or written will be
    /// coded in `dictionary`.
    pub fn new(
        disk: Arc<dyn Disk>,
        settings: Settings,
        dictionary: Arc<SymbolDictionary>,
    ) -> Arc<History> {
        let file = Arc::new(ManifestFile::new(&settings.dir));
        Arc::new(History {
            sym_file: Arc::new(Mutex::new(SymFile::new(
                disk.clone(),
                &settings.dir,
                dictionary.clone(),
            ))),
            root: Root::new(
                disk,
                dictionary,
                file.clone(),
                &settings.segments,
                Some(&settings.parquet_dir),
            ),
            file,
            settings,
            latest: Mutex::default(),
            upserts: Upserts::default(),
        })
    }

    /// Opens the HDB's directory on the real disk, if `settings` fit what it holds.
    pub fn open(settings: Settings) -> Result<Arc<History>> {
        let history = History::new(RealDisk::shared(), settings, SymbolDictionary::new());
        history.check_settings(history.view()?.manifest())?;
        Ok(history)
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn root(&self) -> &Arc<Root> {
        &self.root
    }

    pub fn dictionary(&self) -> &Arc<SymbolDictionary> {
        &self.root.dictionary
    }

    pub fn sym_file(&self) -> &Arc<Mutex<SymFile>> {
        &self.sym_file
    }

    /// The manifest as it is now; an empty one for a new database.
    pub fn manifest(&self) -> Result<Manifest<HistoryState>> {
        Ok(Manifest::clone(&self.version()?.manifest))
    }

    fn version(&self) -> Result<Arc<Version<HistoryState>>> {
        let (disk, dir) = (&*self.root.disk, self.root.dir());
        let read = || -> Result<_> {
            match self.file.latest_version(disk) {
                Err(fault @ tickwell_disk::Error::Damaged { .. }) => {
                    Err(Lost::DamagedManifest(fault).into())
                }
                read => Ok(read?),
            }
        };
        if let Some(version) = read()? {
            return Ok(version);
        }
        let mut has_partitions = false;
        for segment in self.root.segments() {
            has_partitions |= if_present(disk.list(segment))?.iter().flatten().any(|entry| {
                entry.is_dir && entry.name.starts_with(|first: char| first.is_ascii_digit())
            });
        }
        if !has_partitions {
            return Ok(Arc::default());
        }
        // A writer may have begun meanwhile, and it makes the manifest before any partition.
        read()?.ok_or_else(|| Lost::Manifest { dir: dir.into() }.into())
    }

    /// Refuses a configuration that partitions the data in another way.
    pub fn check_scheme(&self, manifest: &Manifest<HistoryState>) -> Result<()> {
        let (dir, wanted) = (self.root.dir(), self.settings.scheme);
        if let Some(found) = manifest.state.scheme.filter(|&found| found != wanted) {
            let (found, wanted) = (found.name(), wanted.name());
            return Err(Mismatch::Scheme { dir: dir.into(), found, wanted }.into());
        }
        Ok(())
    }

    /// Refuses a configuration that the stored data does not fit without `db migrate`.
    pub fn check_settings(&self, manifest: &Manifest<HistoryState>) -> Result<()> {
        self.check_scheme(manifest)?;
        let dir = self.root.dir();
        if let Some(command) = &manifest.state.unfinished {
            return Err(Mismatch::Unfinished { command: command.clone(), dir: dir.into() }.into());
        }
        // Another tickerplant's tables may be here too.
        let shared = manifest
            .schema
            .tables
            .iter()
            .filter(|table| self.settings.schema.table(&table.name).is_some());
        let checked =
            self.settings.schema.check_extends(&Schema { tables: shared.cloned().collect() });
        checked.map_err(|why| Mismatch::Schema { dir: dir.into(), why }.into())
    }

    /// The HDB as of the latest commit. It costs one small read unless there has been a new one.
    pub fn view(&self) -> Result<Arc<View>> {
        let stamp = self.version()?.manifest.stamp;
        let latest = self.latest.lock().clone();
        match latest {
            Some(view) if view.manifest().stamp == stamp && !view.has_regained_a_segment() => {
                Ok(view)
            }
            _ => self.reload(),
        }
    }

    /// Catches up with the manifest, and looks for each segment. Parts that are still live stay open.
    pub fn reload(&self) -> Result<Arc<View>> {
        let mut latest = self.latest.lock();
        let manifest = self.version()?.manifest.clone();
        // If a writer holds the sym file, it is already adding names to the dictionary in the
        // file's order.
        if let Some(Err(error)) = self.sym_file.try_lock().map(|mut file| file.refresh()) {
            tracing::warn!("{error}");
        }
        let view = Arc::new(View::new(&self.root, &self.settings, manifest, latest.as_deref()));
        Ok(latest.insert(view).clone())
    }

    /// The configured tables, and whatever else is stored.
    pub fn schema(&self) -> Schema {
        self.view().map_or_else(|_| self.settings.schema.clone(), |view| view.schema().clone())
    }

    /// The status keys of a daemon that serves this HDB.
    pub fn status(&self) -> Vec<(&'static str, Value)> {
        let view = self.view();
        let manifest = view.as_ref().ok().map(|view| view.manifest());
        let total = |of: fn(&Parts) -> u64| manifest.map_or(0, |it| of(&it.parts)).cast_signed();
        let fault = view
            .as_ref()
            .map_or_else(Error::to_string, |view| view.faults().collect::<Vec<_>>().join("; "));
        vec![
            (
                "partitions",
                manifest.map_or(0, |manifest| manifest.state.partitions.len() as i64).into(),
            ),
            ("parts", total(|parts| parts.len() as u64).into()),
            ("rows", total(Parts::rows).into()),
            ("bytes", total(Parts::bytes).into()),
            ("trouble", Value::string(fault)),
        ]
    }

    /// Opens the HDB for writing, after waiting for any other writer to finish.
    pub fn writer(&self) -> Result<Store<HistoryState>> {
        self.root.disk.create_dirs(self.root.dir())?;
        self.writer_holding(
            self.root.disk.lock(&Store::<HistoryState>::lock_path(self.root.dir()))?,
        )
    }

    /// Opens the HDB for writing, or returns `None` if another writer is at work.
    pub fn try_writer(&self) -> Result<Option<Store<HistoryState>>> {
        self.root.disk.create_dirs(self.root.dir())?;
        match self.root.disk.try_lock(&Store::<HistoryState>::lock_path(self.root.dir())) {
            Err(tickwell_disk::Error::Locked { .. }) => Ok(None),
            lock => self.writer_holding(lock?).map(Some),
        }
    }

    fn writer_holding(&self, lock: Lock) -> Result<Store<HistoryState>> {
        let version = self.version()?;
        self.sym_file.lock().refresh()?;
        Store::open(self.root.clone(), self.sym_file.clone(), self.file.clone(), version, lock)
    }
}
