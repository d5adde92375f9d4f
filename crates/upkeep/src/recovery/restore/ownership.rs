//! Giving files that root has left in the database to the owner of the data.

use std::fs;
use std::io;
use std::os::unix::fs::{MetadataExt, lchown};
use std::path::{Path, PathBuf};

use tickwell_config::Config;

use crate::{Error, Result};

/// Returns how many files it changed, which is none unless it runs as root. The owner is that of
/// `data_dir`; or, if that is root, of the other directories or of the backup.
pub fn give_to_owner(config: &Config, backup: &Path) -> Result<u64> {
    let Config { data_dir, log_dir, intraday_dir, hdb_dir, parquet_dir, hdb, .. } = config;
    let dirs = || [log_dir, intraday_dir, hdb_dir, parquet_dir].into_iter().chain(&hdb.segments);
    let places = [data_dir].into_iter().chain(dirs()).map(PathBuf::as_path).chain([backup]);
    let owners = places.filter_map(|dir| dir.metadata().ok());
    let owner = owners.map(|own| (own.uid(), own.gid())).find(|&(user, _)| user != 0);
    let Some(owner) = owner.filter(|_| rustix::process::geteuid().is_root()) else { return Ok(0) };
    let mut changed = 0;
    for dir in dirs().filter_map(|dir| dir.canonicalize().ok()) {
        changed += give(&dir, owner).map_err(|cause| Error::Ownership { dir, cause })?;
    }
    Ok(changed)
}

/// Changes the owner of root's files in a tree. It skips symbolic and hard links, which could lead
/// out of the tree.
fn give(path: &Path, (user, group): (u32, u32)) -> io::Result<u64> {
    let own = fs::symlink_metadata(path)?;
    let mut changed = 0;
    if own.uid() == 0 && (own.is_dir() || (own.is_file() && own.nlink() == 1)) {
        lchown(path, Some(user), Some(group))?;
        changed += 1;
    }
    if own.is_dir() {
        for entry in fs::read_dir(path)? {
            changed += give(&entry?.path(), (user, group))?;
        }
    }
    Ok(changed)
}
