//! Crash recovery, which need only examine the last segment. [`decide`] is the table in
//! docs/durability.md.

pub(crate) mod scan;

use std::path::Path;

use tickwell_core::Date;
use tickwell_disk::File;

use crate::files::{DurablePosition, Log, Lsn, SegmentId, Tail};
use crate::record::Opening;
use crate::{Error, Result};
use scan::{SegmentScan, next_sound_frame};

/// Where the sound records of the last segment end, compared with the durable position.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum SoundEnd {
    DurableUnknown,
    BeforeDurable,
    AtOrPastDurable,
}

/// What follows the sound records.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Remainder {
    Nothing,
    Damage,
    DamageThenRecords,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum RecoveryAction {
    Continue,
    /// Set the remainder aside, cut it off and continue: none of it was acknowledged as synced.
    CutTail,
    /// The segment was still being created. Remove it, and examine the one before.
    Discard,
    Corrupt,
}

fn decide(opened: bool, end: SoundEnd, rest: Remainder) -> RecoveryAction {
    match (opened, end, rest) {
        (_, SoundEnd::BeforeDurable, _) => RecoveryAction::Corrupt,
        // Without a durable position, nothing shows that the later records were unsynced.
        (_, SoundEnd::DurableUnknown, Remainder::DamageThenRecords) => RecoveryAction::Corrupt,
        // Records are appended only to a segment whose opening is synced.
        (false, _, Remainder::DamageThenRecords) => RecoveryAction::Corrupt,
        (false, _, _) => RecoveryAction::Discard,
        (true, _, Remainder::Nothing) => RecoveryAction::Continue,
        (true, _, _) => RecoveryAction::CutTail,
    }
}

fn choose_action(
    scan: &SegmentScan,
    bytes: &[u8],
    segment: SegmentId,
    durable: Option<DurablePosition>,
) -> RecoveryAction {
    let position = scan.replayed.as_ref().map(|replayed| replayed.state.cursor.position);
    let end = match durable {
        None => SoundEnd::DurableUnknown,
        Some(durable) if (segment, position) < (durable.segment, Some(durable.position)) => {
            SoundEnd::BeforeDurable
        }
        Some(_) => SoundEnd::AtOrPastDurable,
    };
    let rest = if scan.sound_bytes == bytes.len() {
        Remainder::Nothing
    } else if next_sound_frame(bytes, scan.sound_bytes, position.unwrap_or(0)).is_some() {
        Remainder::DamageThenRecords
    } else {
        Remainder::Damage
    };
    decide(position.is_some(), end, rest)
}

/// A last segment that is sound and synced to its end.
pub(crate) struct Recovered {
    pub file: Box<dyn File>,
    pub end: Lsn,
    pub state: Opening,
    /// Set if the day has ended and the next has yet to be opened.
    pub next_day: Option<Date>,
}

/// Repairs the end of the log after a crash. Returns `None` if there is no log yet. The caller
/// holds the lock.
pub(crate) fn recover(log: &Log) -> Result<Option<Recovered>> {
    let durable = DurablePosition::read(log)?;
    while let Some(segment) = log.last_segment()? {
        let path = log.path(segment);
        let mapping = log.disk.map(&path)?;
        let bytes = (*mapping).as_ref();
        let scan = SegmentScan::of(&path, bytes, segment, durable);
        // What a failing disk could not give reads as zeros, which must not pass for a torn tail.
        let scan = mapping.confirm().map(|()| scan)??;
        check_identity(log, &scan, segment, durable)?;
        let action = choose_action(&scan, bytes, segment, durable);
        mapping.confirm()?;
        if action == RecoveryAction::Corrupt {
            return Err(corruption(log, &scan, segment, durable));
        }
        if scan.sound_bytes < bytes.len() {
            set_tail_aside(log, &path, &scan, bytes)?;
        }
        drop(mapping);
        let Some(replayed) = scan.replayed else {
            log.disk.remove_file(&path)?;
            log.disk.sync_dir(&log.day_dir(segment.day))?;
            continue;
        };
        if durable.is_none() {
            tracing::warn!(
                "{} is missing or unreadable; making it anew",
                DurablePosition::path(log).display()
            );
        }
        let file = log.disk.open_to_write(&path)?;
        rewrite_and_sync(&*file, scan.durable_bytes as u64, scan.sound_bytes as u64)?;
        log.disk.sync_dir(&log.day_dir(segment.day))?;
        log.disk.sync_dir(log.dir())?;
        let end = Lsn { segment, offset: scan.sound_bytes as u64 };
        return Ok(Some(Recovered {
            file,
            end,
            state: replayed.state,
            next_day: replayed.next_day,
        }));
    }
    durable.map_or(Ok(None), |durable| Err(missing(log, durable)))
}

fn check_identity(
    log: &Log,
    scan: &SegmentScan,
    segment: SegmentId,
    durable: Option<DurablePosition>,
) -> Result<()> {
    let Some(replayed) = &scan.replayed else { return Ok(()) };
    let own = replayed.state.cursor;
    let why = match durable {
        _ if own.day != segment.day => format!("it holds {}", own.day),
        Some(durable) if durable.log != own.log => {
            format!("it belongs to log {}, but the synced mark to log {}", own.log, durable.log)
        }
        _ => return Ok(()),
    };
    Err(Error::damaged(&log.path(segment), 0, why))
}

fn missing(log: &Log, durable: DurablePosition) -> Error {
    let why = format!("it is missing, and was synced to position {}", durable.position);
    Error::damaged(&log.path(durable.segment), 0, why)
}

fn corruption(
    log: &Log,
    scan: &SegmentScan,
    segment: SegmentId,
    durable: Option<DurablePosition>,
) -> Error {
    let flaw = scan.flaw.map_or("the file ends".to_owned(), |flaw| flaw.to_string());
    let why = match durable {
        Some(durable) if durable.segment > segment => return missing(log, durable),
        Some(durable) if durable.segment == segment => {
            format!("{flaw}, though the log was synced to position {}", durable.position)
        }
        _ => format!("{flaw}, and sound records follow"),
    };
    Error::damaged(&log.path(segment), scan.sound_bytes as u64, why)
}

fn set_tail_aside(log: &Log, path: &Path, scan: &SegmentScan, bytes: &[u8]) -> Result<()> {
    let (offset, tail) = (scan.sound_bytes, &bytes[scan.sound_bytes..]);
    let fate = match log.set_aside(path, "torn", tail) {
        Ok(aside) => format!("they are kept in {}", aside.display()),
        // A full disk is what tears most tails, and it must not keep the log from opening.
        Err(Error::Disk(error)) if error.is_full() => format!("there is no room for them: {error}"),
        Err(error) => return Err(error),
    };
    let (path, length) = (path.display(), tail.len());
    tracing::warn!(
        "{path} has a torn tail: cutting {length} unsynced bytes at offset {offset}; {fate}"
    );
    Ok(())
}

/// Rewrites and syncs the bytes past the durable position. After a failed fsync, the page cache can
/// hold bytes that are not on the disk and that no later fsync would write.
fn rewrite_and_sync(file: &dyn File, durable_up_to: u64, end: u64) -> Result<()> {
    const CHUNK_BYTES: usize = 1 << 20;
    file.resize(end)?;
    let mut chunk = vec![0; CHUNK_BYTES.min((end - durable_up_to) as usize)];
    for offset in (durable_up_to..end).step_by(CHUNK_BYTES) {
        let length = file.read_at(offset, &mut chunk)?;
        file.write_at(offset, &chunk[..length])?;
    }
    Ok(file.sync()?)
}

impl Log {
    /// The end of the log, found from the files alone: the last sound record. If there is damage
    /// before the durable position, the tail lies beyond it, so that a reader reports the damage.
    pub fn tail(&self) -> Result<Tail> {
        let durable = DurablePosition::read(self)?;
        let mut bound = None;
        while let Some(segment) = self.segment_before(bound)? {
            let path = self.path(segment);
            let bytes = self.disk.read(&path)?;
            let scan = SegmentScan::of(&path, &bytes, segment, durable)?;
            let corrupt = choose_action(&scan, &bytes, segment, durable) == RecoveryAction::Corrupt;
            match scan.replayed {
                Some(replayed) => {
                    let offset = if corrupt { u64::MAX } else { scan.sound_bytes as u64 };
                    return Ok(Tail {
                        cursor: replayed.state.cursor,
                        lsn: Lsn { segment, offset },
                    });
                }
                None if corrupt => return Err(corruption(self, &scan, segment, durable)),
                None => bound = Some(segment),
            }
        }
        Err(durable
            .map_or_else(|| Error::Absent(self.dir().to_owned()), |durable| missing(self, durable)))
    }
}
