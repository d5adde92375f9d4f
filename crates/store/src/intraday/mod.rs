//! The RDB's directory: the days that are not yet in the HDB, in arrival order.

mod handover;

use std::path::Path;
use std::sync::Arc;

pub use handover::LogCheck;
use tickwell_core::{Cursor, Date};
use tickwell_disk::Error::Damaged;

use crate::history::{History, IncarnationsByLog, Watermark};
use crate::{LogDay, ManifestFile, PartId, Result, Root, State, Store};

#[derive(Debug, Clone, Default, PartialEq)]
pub struct IntradayState {
    /// Every row up to here is in a part, or in the HDB. A restart replays what follows.
    pub cursor: Option<Cursor>,
    /// How many writedowns have ever been committed here.
    pub writedowns: u64,
    /// Oldest first.
    pub days: Vec<IntradayDay>,
    /// The latest day whose rows have left for the HDB; or an earlier one, while the HDB lacks that.
    pub merged: Option<LogDay>,
    /// Of each log that rows have come from.
    pub incarnations: IncarnationsByLog,
}

#[derive(Debug, Clone, PartialEq)]
pub struct IntradayDay {
    pub source: LogDay,
    /// The rows up to the cursor. A symbol that was written alone has later ones on disk too.
    pub written: Watermark,
    pub next_sequence: i32,
    /// The name of the scheme by which its latest parts were divided.
    pub scheme: String,
    /// Parts of an earlier scheme, which compaction leaves as they are.
    pub settled: Vec<PartId>,
}

impl IntradayState {
    /// The first day that the RDB has not finished with.
    pub fn oldest_day(&self) -> Option<Date> {
        self.days.first().map(|day| day.source.day).or(self.cursor.map(|cursor| cursor.day))
    }
}

impl State for IntradayState {
    const REMEDY: &str = "if `tickwell log inspect` shows that day with no update lost, stop the RDB and move its intraday directory aside, and it will rebuild from the log";

    fn note_successor(&mut self, old: PartId, new: PartId) {
        let settled = self.days.iter_mut().flat_map(|day| &mut day.settled);
        settled.filter(|id| **id == old).for_each(|id| *id = new);
    }
}

/// Opens the directory as its only writer. Its symbols are those of `history`.
///
/// If the manifest is beyond use the parts are set aside, since the log can give them again.
pub fn open(history: &History, dir: &Path) -> Result<Store<IntradayState>> {
    let disk = &history.root().disk;
    disk.create_dirs(dir)?;
    let lock = disk.try_lock(&Store::<IntradayState>::lock_path(dir))?;
    let file = Arc::new(ManifestFile::new(dir));
    let version = match file.latest_version(&**disk) {
        Err(fault @ Damaged { .. }) => {
            tracing::warn!("{fault}");
            None
        }
        other => other?,
    };
    if version.is_none() {
        for day in disk.list(dir)?.iter().filter(|entry| entry.name.parse::<Date>().is_ok()) {
            let path = dir.join(&day.name);
            let aside = path.with_added_extension(format!("aside-{:08x}", fastrand::u32(..)));
            disk.rename(&path, &aside)?;
            tracing::warn!(
                "no manifest names {}: it is set aside as {}, and rebuilt from the log",
                path.display(),
                aside.display()
            );
        }
    }
    let (root, sym_file) = (root_with(history, file.clone()), history.sym_file().clone());
    Store::open(root, sym_file, file, version.unwrap_or_default(), lock)
}

/// For reading the parts in an RDB's directory.
pub fn root(history: &History, dir: &Path) -> Arc<Root> {
    root_with(history, Arc::new(ManifestFile::new(dir)))
}

fn root_with(history: &History, manifest: Arc<ManifestFile<IntradayState>>) -> Arc<Root> {
    Root::new(history.root().disk.clone(), history.dictionary().clone(), manifest, &[], None)
}
