//! The file `refiled`: the days whose updates `day set` has moved into an earlier day.

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use tickwell_core::Date;
use tickwell_disk::{Format, if_present};

use super::directory::Log;
use crate::Result;

const FORMAT: Format = Format { tag: *b"REFI", version: 1 };

/// Where a refiled day's updates went.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Refiled {
    /// How often the date has been refiled: the log can reach it again afterwards.
    pub times: u32,
    pub into: Date,
}

/// The stored form of one refiled day. It must never change.
#[derive(Serialize, Deserialize)]
struct RefiledV1 {
    day: i32,
    times: u32,
    into: i32,
}

impl Log {
    /// Every day that has been refiled.
    pub fn refiled(&self) -> Result<BTreeMap<Date, Refiled>> {
        let path = self.refiled_path();
        let Some(bytes) = if_present(self.disk.read(&path))? else { return Ok(BTreeMap::new()) };
        let (days, _) = FORMAT.unseal::<Vec<RefiledV1>>(&path, &bytes)?;
        let live =
            |RefiledV1 { day, times, into }| (Date(day), Refiled { times, into: Date(into) });
        Ok(days.into_iter().map(live).collect())
    }

    pub(crate) fn write_refiled(&self, days: &BTreeMap<Date, Refiled>) -> Result<()> {
        if !days.is_empty() {
            let stored = |(day, &Refiled { times, into }): (&Date, _)| RefiledV1 {
                day: day.0,
                times,
                into: into.0,
            };
            let days: Vec<_> = days.iter().map(stored).collect();
            self.disk.replace(&self.refiled_path(), &FORMAT.seal(&days))?;
        }
        Ok(())
    }

    pub(super) fn refiled_path(&self) -> PathBuf {
        self.dir().join("refiled")
    }
}
