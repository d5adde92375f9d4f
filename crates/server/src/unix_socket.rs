//! Listening on a Unix domain socket, and the care of its file.

use std::fs::{self, Permissions};
use std::io::{self, ErrorKind};
use std::os::fd::OwnedFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use rustix::io::Errno;
use rustix::net::{AddressFamily, SocketAddrUnix, SocketFlags, SocketType};
use tickwell_config::Socket;
use tokio::net::UnixListener;

use crate::permissions::may_write_in;

/// Connecting takes the right to write, which the daemon's user and group have.
const MODE: u32 = 0o660;

/// A socket's file, which is removed when this is dropped.
pub(crate) struct SocketFile {
    path: PathBuf,
    identity: (u64, u64),
}

impl Drop for SocketFile {
    fn drop(&mut self) {
        // The path may have passed to another daemon.
        if identity(&self.path).is_ok_and(|found| found == self.identity) {
            let _replaced_at_next_start = fs::remove_file(&self.path);
        }
    }
}

pub(crate) fn listen(
    name: &Socket,
    backlog: u32,
) -> io::Result<(UnixListener, Option<SocketFile>)> {
    let socket = new_socket()?;
    let file = match name {
        Socket::Abstract(name) => {
            rustix::net::bind(&socket, &SocketAddrUnix::new_abstract_name(name.as_bytes())?)?;
            None
        }
        Socket::File(path) => {
            let address = SocketAddrUnix::new(path)?;
            fs::create_dir_all(tickwell_disk::parent(path))?;
            if has_socket(path)? && is_stale(&address)? {
                fs::remove_file(path)?;
            }
            rustix::net::bind(&socket, &address)?;
            let file = SocketFile { path: path.clone(), identity: identity(path)? };
            fs::set_permissions(path, Permissions::from_mode(MODE))?;
            Some(file)
        }
    };
    rustix::net::listen(&socket, backlog.cast_signed())?;
    Ok((UnixListener::from_std(socket.into())?, file))
}

/// Checks that this process could make a socket at `path`, if nothing listens there.
pub fn check_socket_file(path: &Path) -> io::Result<()> {
    may_write_in(tickwell_disk::parent(path)).and_then(|()| has_socket(path)).map(drop)
}

/// Whether there is a socket at `path`. Any other file is an error, and so is a link.
fn has_socket(path: &Path) -> io::Result<bool> {
    match path.symlink_metadata() {
        Ok(found) if found.file_type().is_socket() => Ok(true),
        Ok(_) => Err(io::Error::other("a file that is not a socket has that name")),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(false),
        Err(error) => Err(error),
    }
}

/// Only a refusal shows that nothing listens. A listener that is busy or stopped gives none.
fn is_stale(address: &SocketAddrUnix) -> io::Result<bool> {
    match rustix::net::connect(new_socket()?, address) {
        Err(Errno::CONNREFUSED) => Ok(true),
        Ok(()) | Err(Errno::AGAIN | Errno::PROTOTYPE) => Ok(false),
        Err(error) => Err(error.into()),
    }
}

fn new_socket() -> io::Result<OwnedFd> {
    let flags = SocketFlags::CLOEXEC | SocketFlags::NONBLOCK;
    Ok(rustix::net::socket_with(AddressFamily::UNIX, SocketType::STREAM, flags, None)?)
}

fn identity(path: &Path) -> io::Result<(u64, u64)> {
    path.symlink_metadata().map(|found| (found.dev(), found.ino()))
}
