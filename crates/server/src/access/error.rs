use std::io;
use std::path::PathBuf;

use jiff::Timestamp;
use tickwell_config::{Address, Daemon};

pub(super) const LONGEST_NAME: usize = 64;
pub(super) const LONGEST_PASSWORD: usize = 1024;

/// The text says which file or setting to mend. It never holds a password.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    // The configuration or the certificate needs mending.
    #[error(
        "{daemon}.{key} is {address}, which other machines can reach, and there are no users: add \
         one with `tickwell user add`, or let anyone do anything with allow_anonymous = true under \
         [access]"
    )]
    Exposed { daemon: Daemon, key: &'static str, address: Address },
    #[error("a daemon needs both tls.certificate and tls.key")]
    IncompleteKeyPair,
    #[error("tls.certificate and tls.key are not a usable pair: {0}")]
    UnusableKeyPair(rustls::Error),
    #[error("TLS: cannot read {path}: {cause}")]
    UnreadablePem { path: PathBuf, cause: rustls::pki_types::pem::Error },
    #[error("the certificate {path} is not valid until {start}")]
    NotYetValid { path: PathBuf, start: Timestamp },
    #[error("the certificate {path} expired at {end}")]
    Expired { path: PathBuf, end: Timestamp },
    #[error("the daemons and commands will refuse the certificate {path}: {why}")]
    Untrusted { path: PathBuf, why: String },
    #[error(transparent)]
    Config(#[from] tickwell_config::Error),

    // The change to the users is not a valid one.
    #[error("{0:?} cannot be a user's name: use up to {LONGEST_NAME} letters, digits and ._-@")]
    InvalidName(String),
    #[error("a password has from 1 to {LONGEST_PASSWORD} bytes, and no control characters")]
    InvalidPassword,
    #[error("there is no user called {0}")]
    NoSuchUser(String),
    #[error("there is already a user called {0}")]
    UserExists(String),

    // The users file, or the system, has failed.
    #[error("cannot read the users in {path}: {why}")]
    UnreadableUsers { path: PathBuf, why: String },
    #[error("cannot write {path}: {cause}")]
    Unwritable { path: PathBuf, cause: io::Error },
    #[error("cannot hash the password: {0}")]
    Hash(argon2::password_hash::Error),
    #[error("the system gives no random bytes")]
    NoRandomBytes,
}
