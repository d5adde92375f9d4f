//! The one way to the filesystem, so that tests can put a failing disk beneath the real code.
//!
//! Lowest first:
//!
//! - `mapping`: mapped files, their number, and what happens when one loses pages.
//! - `filesystem`: the [`Disk`] and [`File`] traits.
//! - `real`, `dry_run` and `fake`: the three implementations.
//! - `encoding` and `state_file`: the envelope with which every file opens, and small state files.

mod dry_run;
mod encoding;
mod error;
#[cfg(any(test, feature = "fake"))]
mod fake;
mod filesystem;
pub mod mapping;
mod owner;
mod real;
mod state_file;
#[cfg(test)]
mod tests;

pub use dry_run::DryRunDisk;
pub use encoding::{DecodeError, Envelope, Format, checksum, decode, encode};
pub use error::{Error, Result};
#[cfg(any(test, feature = "fake"))]
pub use fake::FakeDisk;
pub use filesystem::{DirEntry, Disk, File, Lock, if_present, parent};
pub use mapping::Mapping;
pub use real::RealDisk;
pub use state_file::StateFile;
