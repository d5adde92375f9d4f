//! The file `incarnations`: the position at which each of the latest writers opened the log.
//!
//! A log that is restored from a copy keeps the id of the original, but goes on with other records
//! at the same positions. Its readers remember this list, and so can tell where the two logs fork.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use tickwell_core::{Cursor, Date, Incarnation};
use tickwell_disk::{Format, if_present};

use super::directory::Log;
use crate::Result;

const FORMAT: Format = Format { tag: *b"INCS", version: 1 };
const MOST_KEPT: usize = 1_000;

/// The stored form of an [`Incarnation`]. It must never change.
#[derive(Serialize, Deserialize)]
struct IncarnationV1 {
    id: u64,
    day: i32,
    position: u64,
}

/// The list that an open writer keeps. The last entry is the writer's own.
pub(crate) struct Incarnations {
    all: Vec<Incarnation>,
    is_saved: bool,
}

impl Incarnations {
    /// Adds an incarnation that begins at the cursor. A full disk must not keep the log from
    /// opening, so a failure to save it is left for [`Incarnations::save`], before the first record
    /// is written.
    pub fn begin(log: &Log, Cursor { day, position, .. }: Cursor) -> Result<Incarnations> {
        let mut all = log.incarnations()?;
        all.drain(..(all.len() + 1).saturating_sub(MOST_KEPT));
        all.push(Incarnation { id: fastrand::u64(..), day, position });
        let is_saved = log.write_incarnations(&all).is_ok();
        Ok(Incarnations { all, is_saved })
    }

    pub fn all(&self) -> &[Incarnation] {
        &self.all
    }

    #[inline]
    pub fn save(&mut self, log: &Log) -> Result<()> {
        if !self.is_saved {
            log.write_incarnations(&self.all)?;
            self.is_saved = true;
        }
        Ok(())
    }
}

impl Log {
    /// The log's incarnations, oldest first. The list is empty if the file is lost or damaged.
    pub fn incarnations(&self) -> Result<Vec<Incarnation>> {
        let path = self.incarnations_path();
        let Some(bytes) = if_present(self.disk.read(&path))? else { return Ok(Vec::new()) };
        let live =
            |IncarnationV1 { id, day, position }| Incarnation { id, day: Date(day), position };
        match FORMAT.unseal::<Vec<IncarnationV1>>(&path, &bytes) {
            Ok((all, _)) => Ok(all.into_iter().map(live).collect()),
            Err(damage @ tickwell_disk::Error::Damaged { .. }) => {
                tracing::warn!("{damage}; it will be made anew");
                Ok(Vec::new())
            }
            Err(error) => Err(error.into()),
        }
    }

    pub(crate) fn write_incarnations(&self, all: &[Incarnation]) -> Result<()> {
        let stored =
            |&Incarnation { id, day, position }| IncarnationV1 { id, day: day.0, position };
        let all: Vec<_> = all.iter().map(stored).collect();
        Ok(self.disk.replace(&self.incarnations_path(), &FORMAT.seal(&all))?)
    }

    pub(crate) fn incarnations_path(&self) -> PathBuf {
        self.dir().join("incarnations")
    }
}
