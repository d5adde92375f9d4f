//! What to make of the last segment after a crash. [`decide`] is the table in docs/durability.md.

pub(crate) mod scan;

use std::path::Path;

use tickwell_core::Date;
use tickwell_disk::File;

use crate::mark::Mark;
use crate::record::Opening;
use crate::{Error, Log, Place, Result, SegmentId, Tail};
use scan::{Scan, next_sound_frame};

/// Where the sound records of the last segment end, against the synced mark.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Reach {
    NoMark,
    ShortOfMark,
    MarkOrBeyond,
}

/// What follows them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Rest {
    Nothing,
    Damage,
    DamageThenRecords,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Verdict {
    Continue,
    /// Set the rest aside, cut it off and continue: none of it was acknowledged as synced.
    CutTail,
    /// The segment was being made. Remove it, and judge the one before.
    Discard,
    Corrupt,
}

fn decide(opened: bool, reach: Reach, rest: Rest) -> Verdict {
    match (opened, reach, rest) {
        (_, Reach::ShortOfMark, _) => Verdict::Corrupt,
        // Without the mark, nothing shows that the later records were unsynced.
        (_, Reach::NoMark, Rest::DamageThenRecords) => Verdict::Corrupt,
        // Records are appended only to a segment whose opening is synced.
        (false, _, Rest::DamageThenRecords) => Verdict::Corrupt,
        (false, _, _) => Verdict::Discard,
        (true, _, Rest::Nothing) => Verdict::Continue,
        (true, _, _) => Verdict::CutTail,
    }
}

fn judge(scan: &Scan, bytes: &[u8], segment: SegmentId, mark: Option<Mark>) -> Verdict {
    let position = scan.progress.as_ref().map(|progress| progress.state.cursor.position);
    let reach = match mark {
        None => Reach::NoMark,
        Some(mark) if (segment, position) < (mark.segment, Some(mark.position)) => {
            Reach::ShortOfMark
        }
        Some(_) => Reach::MarkOrBeyond,
    };
    let rest = if scan.sound_bytes == bytes.len() {
        Rest::Nothing
    } else if next_sound_frame(bytes, scan.sound_bytes, position.unwrap_or(0)).is_some() {
        Rest::DamageThenRecords
    } else {
        Rest::Damage
    };
    decide(position.is_some(), reach, rest)
}

/// A last segment that is sound and synced to its end.
pub(crate) struct Recovered {
    pub file: Box<dyn File>,
    pub end: Place,
    pub state: Opening,
    /// Set if the day has ended and the next has yet to be opened.
    pub next_day: Option<Date>,
}

/// `None` if there is no log yet. The caller holds the lock.
pub(crate) fn recover(log: &Log) -> Result<Option<Recovered>> {
    let mark = Mark::read(log)?;
    while let Some(segment) = log.last_segment()? {
        let path = log.path(segment);
        let mapping = log.disk.map(&path)?;
        let bytes = (*mapping).as_ref();
        let scan = Scan::of(&path, bytes, segment, mark);
        // What a failing disk could not give reads as zeros, which must not pass for a torn tail.
        let scan = mapping.confirm().map(|()| scan)??;
        check_identity(log, &scan, segment, mark)?;
        let verdict = judge(&scan, bytes, segment, mark);
        mapping.confirm()?;
        if verdict == Verdict::Corrupt {
            return Err(corruption(log, &scan, segment, mark));
        }
        if scan.sound_bytes < bytes.len() {
            set_tail_aside(log, &path, &scan, bytes)?;
        }
        drop(mapping);
        let Some(progress) = scan.progress else {
            log.disk.remove_file(&path)?;
            log.disk.sync_dir(&log.day_dir(segment.day))?;
            continue;
        };
        if mark.is_none() {
            tracing::warn!(
                "{} is missing or unreadable; making it anew",
                Mark::path(log).display()
            );
        }
        let file = log.disk.open_to_write(&path)?;
        make_lasting(&*file, scan.marked_bytes as u64, scan.sound_bytes as u64)?;
        log.disk.sync_dir(&log.day_dir(segment.day))?;
        log.disk.sync_dir(log.dir())?;
        let end = Place { segment, offset: scan.sound_bytes as u64 };
        return Ok(Some(Recovered {
            file,
            end,
            state: progress.state,
            next_day: progress.next_day,
        }));
    }
    mark.map_or(Ok(None), |mark| Err(missing(log, mark)))
}

fn check_identity(log: &Log, scan: &Scan, segment: SegmentId, mark: Option<Mark>) -> Result<()> {
    let Some(progress) = &scan.progress else { return Ok(()) };
    let own = progress.state.cursor;
    let why = match mark {
        _ if own.day != segment.day => format!("it holds {}", own.day),
        Some(mark) if mark.log != own.log => {
            format!("it belongs to log {}, but the synced mark to log {}", own.log, mark.log)
        }
        _ => return Ok(()),
    };
    Err(Error::damaged(&log.path(segment), 0, why))
}

fn missing(log: &Log, mark: Mark) -> Error {
    let why = format!("it is missing, and was synced to position {}", mark.position);
    Error::damaged(&log.path(mark.segment), 0, why)
}

fn corruption(log: &Log, scan: &Scan, segment: SegmentId, mark: Option<Mark>) -> Error {
    let flaw = scan.flaw.map_or("the file ends".to_owned(), |flaw| flaw.to_string());
    let why = match mark {
        Some(mark) if mark.segment > segment => return missing(log, mark),
        Some(mark) if mark.segment == segment => {
            format!("{flaw}, though the log was synced to position {}", mark.position)
        }
        _ => format!("{flaw}, and sound records follow"),
    };
    Error::damaged(&log.path(segment), scan.sound_bytes as u64, why)
}

fn set_tail_aside(log: &Log, path: &Path, scan: &Scan, bytes: &[u8]) -> Result<()> {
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

/// After a failed sync, bytes can be read that are not on the disk and never will be, so those past
/// the mark are written again.
fn make_lasting(file: &dyn File, marked: u64, end: u64) -> Result<()> {
    const CHUNK_BYTES: usize = 1 << 20;
    file.resize(end)?;
    let mut chunk = vec![0; CHUNK_BYTES.min((end - marked) as usize)];
    for offset in (marked..end).step_by(CHUNK_BYTES) {
        let length = file.read_at(offset, &mut chunk)?;
        file.write_at(offset, &chunk[..length])?;
    }
    Ok(file.sync()?)
}

impl Log {
    /// How far one may read without the writer's word: to the last sound record, or into the damage
    /// if there is any before the mark, so that the reader meets it.
    pub fn tail(&self) -> Result<Tail> {
        let mark = Mark::read(self)?;
        let mut bound = None;
        while let Some(segment) = self.segment_before(bound)? {
            let path = self.path(segment);
            let bytes = self.disk.read(&path)?;
            let scan = Scan::of(&path, &bytes, segment, mark)?;
            let corrupt = judge(&scan, &bytes, segment, mark) == Verdict::Corrupt;
            match scan.progress {
                Some(progress) => {
                    let offset = if corrupt { u64::MAX } else { scan.sound_bytes as u64 };
                    return Ok(Tail {
                        cursor: progress.state.cursor,
                        place: Place { segment, offset },
                    });
                }
                None if corrupt => return Err(corruption(self, &scan, segment, mark)),
                None => bound = Some(segment),
            }
        }
        Err(mark.map_or_else(|| Error::Absent(self.dir().to_owned()), |mark| missing(self, mark)))
    }
}
