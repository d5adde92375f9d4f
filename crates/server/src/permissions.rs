//! Whether this process could write somewhere, found out without writing.

use std::io::{self, ErrorKind};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use rustix::fs::{Access, access};

/// The files in a data directory that a writer changes in place, and so must be able to open.
const CHANGED_IN_PLACE: [&str; 4] = ["lock", "sym", "sym.lock", "journal"];

/// A path that this process cannot write. The text gives the remedy, where one is known.
#[derive(Debug, thiserror::Error)]
pub enum Unwritable {
    #[error(
        "cannot write {path}: {cause}. It belongs to user {owner}, and the daemon is user {user}: \
         as root, run `chown -R {user} {dir}`"
    )]
    WrongOwner { path: PathBuf, cause: io::Error, owner: u32, user: u32, dir: PathBuf },
    #[error("cannot write {path}: {cause}. Under systemd, it must be in ReadWritePaths")]
    ReadOnly { path: PathBuf, cause: io::Error },
    #[error("cannot write {path}: {cause}")]
    Other { path: PathBuf, cause: io::Error },
}

/// Checks that a writer could use `dir`, which need not exist yet.
pub fn check_directory(dir: &Path) -> Result<(), Unwritable> {
    let explain = |path: &Path, cause: io::Error| {
        let (path, user) = (path.to_owned(), rustix::process::getuid().as_raw());
        match (cause.kind(), path.metadata().map(|found| found.uid())) {
            (ErrorKind::PermissionDenied, Ok(owner)) if owner != user => {
                Unwritable::WrongOwner { path, cause, owner, user, dir: dir.to_owned() }
            }
            (ErrorKind::ReadOnlyFilesystem, _) => Unwritable::ReadOnly { path, cause },
            _ => Unwritable::Other { path, cause },
        }
    };
    may_write_in(dir).map_err(|error| explain(dir, error))?;
    let mut files = CHANGED_IN_PLACE.iter().map(|name| dir.join(name));
    files.try_for_each(|file| may_write_file(&file).map_err(|error| explain(&file, error)))
}

/// Whether a file can be appended to, or made along with its directory.
pub fn may_write_file(path: &Path) -> io::Result<()> {
    match path.metadata() {
        Ok(found) if found.is_dir() => Err(ErrorKind::IsADirectory.into()),
        Ok(_) => Ok(access(path, Access::WRITE_OK)?),
        Err(_) => may_write_in(tickwell_disk::parent(path)),
    }
}

pub(crate) fn may_write_in(dir: &Path) -> io::Result<()> {
    match (dir.metadata(), dir.parent()) {
        (Ok(found), _) if !found.is_dir() => Err(ErrorKind::NotADirectory.into()),
        (Ok(_), _) => Ok(access(dir, Access::WRITE_OK | Access::EXEC_OK)?),
        (Err(error), _) if dir.is_symlink() => {
            Err(io::Error::other(format!("the link {} leads nowhere: {error}", dir.display())))
        }
        (Err(error), Some(above)) if error.kind() == ErrorKind::NotFound => may_write_in(above),
        (Err(error), _) => Err(error),
    }
}
