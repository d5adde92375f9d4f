//! The RDB's directory: the days that are not yet in the HDB, in arrival order.

mod flush;
mod fork;
mod layout;
mod state;

use std::path::Path;
use std::sync::Arc;

pub use flush::LogCheck;
pub use state::{IntradayDay, IntradayState};
use tickwell_core::Date;
use tickwell_disk::Error::Damaged;

use crate::history::History;
use crate::{ManifestFile, Result, Root, Store};

/// Opens the directory as its only writer. It shares the dictionary and the sym file of `history`.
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

/// Opens an RDB's directory for reading its parts.
pub fn root(history: &History, dir: &Path) -> Arc<Root> {
    root_with(history, Arc::new(ManifestFile::new(dir)))
}

fn root_with(history: &History, manifest: Arc<ManifestFile<IntradayState>>) -> Arc<Root> {
    Root::new(history.root().disk.clone(), history.dictionary().clone(), manifest, &[], None)
}
