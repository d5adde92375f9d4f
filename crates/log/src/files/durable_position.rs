//! The file `synced`, which records the durable position: how far the log has been fsynced.
//! Recovery takes damage before that position for corruption, and damage after it for a torn tail.
//!
//! The file has two slots, a sector apart. The latest slot is rewritten after every sync and before
//! any acknowledgement, but is not itself synced: it is exact after a kill, and after a power cut
//! it can only be behind. The other slot is synced whenever a segment opens, so it survives a torn
//! write of the first.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use tickwell_core::{Date, LogId};
use tickwell_disk::{File, Format, if_present};

use super::directory::{Log, SegmentId, Tail};
use crate::Result;

const FORMAT: Format = Format { tag: *b"MARK", version: 1 };
const SYNCED_SLOT: usize = 0;
const LATEST_SLOT: usize = 512;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct DurablePosition {
    pub segment: SegmentId,
    pub position: u64,
    pub log: LogId,
}

/// The stored form of a [`DurablePosition`]. It must never change.
#[derive(Serialize, Deserialize)]
struct DurablePositionV1 {
    day: i32,
    segment: u32,
    position: u64,
    log: u64,
}

impl DurablePosition {
    pub fn of(tail: Tail) -> DurablePosition {
        DurablePosition {
            segment: tail.lsn.segment,
            position: tail.cursor.position,
            log: tail.cursor.log,
        }
    }

    pub fn path(log: &Log) -> PathBuf {
        log.dir().join("synced")
    }

    /// Reads the later of the two slots. Returns `None` if the file is missing or both are damaged.
    pub fn read(log: &Log) -> Result<Option<DurablePosition>> {
        let path = DurablePosition::path(log);
        let bytes = if_present(log.disk.read(&path))?.unwrap_or_default();
        let mut latest = None;
        for slot in [SYNCED_SLOT, LATEST_SLOT] {
            match FORMAT.unseal(&path, bytes.get(slot..).unwrap_or_default()) {
                Ok((DurablePositionV1 { day, segment, position, log }, _)) => {
                    let segment = SegmentId { day: Date(day), number: segment };
                    latest =
                        latest.max(Some(DurablePosition { segment, position, log: LogId(log) }));
                }
                Err(tickwell_disk::Error::Damaged { .. }) => {}
                Err(other) => return Err(other.into()),
            }
        }
        Ok(latest)
    }

    fn to_bytes(self) -> Vec<u8> {
        let DurablePosition { segment: SegmentId { day, number }, position, log } = self;
        FORMAT.seal(&DurablePositionV1 { day: day.0, segment: number, position, log: log.0 })
    }
}

pub(crate) struct DurablePositionFile(Box<dyn File>);

impl DurablePositionFile {
    /// Reuses the file if there is one, so that a full disk does not keep the log from opening.
    pub fn open(log: &Log, durable: DurablePosition) -> Result<DurablePositionFile> {
        let path = DurablePosition::path(log);
        let file = DurablePositionFile(match if_present(log.disk.open_to_write(&path))? {
            Some(file) => file,
            None => log.disk.create(&path)?,
        });
        file.advance_and_sync(durable)?;
        file.advance(durable)?;
        log.disk.sync_dir(log.dir())?;
        Ok(file)
    }

    pub fn advance(&self, durable: DurablePosition) -> Result<()> {
        Ok(self.0.write_at(LATEST_SLOT as u64, &durable.to_bytes())?)
    }

    /// Writes and syncs the synced slot. It is safe to retry after a failure, as the slot is
    /// rewritten.
    pub fn advance_and_sync(&self, durable: DurablePosition) -> Result<()> {
        self.0.write_at(SYNCED_SLOT as u64, &durable.to_bytes())?;
        Ok(self.0.sync()?)
    }
}
