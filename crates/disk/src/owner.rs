//! Files that root makes are given to the owner of their directory. Otherwise a command that was
//! run as root would leave files which the daemons cannot write.

use std::fs::{self, File, OpenOptions};
use std::io;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, fchown};
use std::path::Path;

use crate::parent;

/// Gives a file that this process has just made to its directory's owner.
pub fn chown_new_file(file: &File, path: &Path) {
    as_root(path, || chown_to_parent(file, path));
}

/// Gives a directory that this process has just made to its parent's owner.
pub fn chown_new_dir(dir: &Path) {
    // Whoever owns the directory above could have put a link in its place.
    let flags = libc::O_DIRECTORY | libc::O_NOFOLLOW;
    let dir = dir.components().as_path();
    as_root(dir, || {
        chown_to_parent(&OpenOptions::new().read(true).custom_flags(flags).open(dir)?, dir)
    });
}

/// Acts only if the process is root. A failure is just a warning, because some filesystems have no
/// owners or let no one change them.
fn as_root(path: &Path, act: impl FnOnce() -> io::Result<()>) {
    static WARNED: std::sync::Once = std::sync::Once::new();
    if rustix::process::geteuid().is_root()
        && let Err(cause) = act()
    {
        WARNED.call_once(|| {
            tracing::warn!("cannot give {} to its directory's owner: {cause}", path.display());
        });
    }
}

fn chown_to_parent(made: &File, path: &Path) -> io::Result<()> {
    let (own, above) = (made.metadata()?, fs::metadata(parent(path))?);
    if (own.uid(), own.gid()) == (above.uid(), above.gid()) {
        return Ok(());
    }
    fchown(made, Some(above.uid()), Some(above.gid()))
}
