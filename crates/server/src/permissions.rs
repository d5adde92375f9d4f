//! Whether this process could write somewhere, found out without writing.

use std::io::{self, ErrorKind};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use rustix::fs::{Access, access};

/// The files of a directory that a writer opens, and does not replace.
const CHANGED_IN_PLACE: [&str; 4] = ["lock", "sym", "sym.lock", "journal"];

/// Whether a writer could use `dir`, which may have to be made. The error gives the remedy.
pub fn check_directory(dir: &Path) -> Result<(), String> {
    let explain = |path: &Path, error: io::Error| {
        let refusal = format!("cannot write {}: {error}", path.display());
        let user = rustix::process::getuid().as_raw();
        match (error.kind(), path.metadata().map(|found| found.uid())) {
            (ErrorKind::PermissionDenied, Ok(owner)) if owner != user => format!(
                "{refusal}. It belongs to user {owner}, and the daemon is user {user}: as root, \
                 run `chown -R {user} {}`",
                dir.display()
            ),
            (ErrorKind::ReadOnlyFilesystem, _) => {
                format!("{refusal}. Under systemd, it must be in ReadWritePaths")
            }
            _ => refusal,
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

fn may_write_in(dir: &Path) -> io::Result<()> {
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
