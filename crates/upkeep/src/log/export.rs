//! `log export`: a day of the log, in kdb+'s format.

use std::io::BufWriter;
use std::path::{Path, PathBuf};

use tickwell_core::Date;
use tickwell_formats::kdb::KdbLogWriter;
use tickwell_log::{Event, LogReader, Start};

use crate::{Database, Error, Progress, Result};

pub struct Exported {
    pub path: PathBuf,
    pub day: Date,
    pub messages: u64,
}

impl Database {
    /// Exports `day`, or else the log's latest day that has updates. If `to` is a directory, the
    /// file in it is named as kdb+tick would name it. The file appears only when it is whole.
    pub fn export_log(&self, day: Option<Date>, to: &Path) -> Result<Exported> {
        let log = self.log();
        let (tail, days) = (log.tail()?, log.days()?);
        let finished =
            days.iter().rfind(|&&day| day < tail.cursor.day && tail.cursor.position == 0);
        let day = day.or(finished.copied()).unwrap_or(tail.cursor.day);
        if !days.contains(&day) {
            let days: Vec<String> = days.iter().map(Date::to_string).collect();
            return Err(Error::Refused(format!(
                "the log has no day {day}; it has {}",
                days.join(", ")
            )));
        }
        let path = if to.is_dir() { to.join(format!("sym{day}")) } else { to.to_owned() };
        let failed = |cause| Error::Io { path: path.clone(), cause };
        if path.exists() {
            return Err(Error::Refused(format!("{} exists already", path.display())));
        }
        let mut temporary = tempfile::Builder::new();
        let usual = std::os::unix::fs::PermissionsExt::from_mode(0o666);
        let temporary = temporary
            .permissions(usual)
            .tempfile_in(tickwell_disk::parent(&path))
            .map_err(failed)?;
        let mut writer = KdbLogWriter::new(BufWriter::new(temporary.as_file())).map_err(failed)?;

        let (mut reader, mut messages) = (LogReader::open(&log, Start::Day(day), tail)?, 0);
        let progress = Progress::items("exporting", None);
        while let Some(record) = reader.read(tail.lsn)? {
            match record.event {
                Event::Update(update) => {
                    writer.append(&update.schema.name, update.encoded).map_err(failed)?;
                    messages += 1;
                    if messages % 1_024 == 0 {
                        progress.set(messages);
                    }
                }
                Event::Gap { lost } => {
                    tracing::warn!("{lost} updates were lost when the log was salvaged")
                }
                Event::Schema(_) => {}
                Event::EndOfDay { .. } => break,
            }
        }
        writer.finish().and_then(|_| temporary.as_file().sync_all()).map_err(failed)?;
        temporary.persist_noclobber(&path).map_err(|refusal| failed(refusal.error))?;
        Ok(Exported { path, day, messages })
    }
}
