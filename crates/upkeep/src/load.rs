//! `load`: CSV and Parquet files, straight into the HDB.

use std::path::{Path, PathBuf};

use tickwell_formats::{BadRowFile, ReadOptions, Target};

use crate::intake::{Intake, LoadedTables, Placing};
use crate::{Database, Error, Progress, Result};

pub struct LoadRequest<'a> {
    pub table: &'a str,
    /// A directory stands for the files beneath it.
    pub files: &'a [PathBuf],
    pub options: &'a ReadOptions,
    /// Take rows even if the HDB has had them before.
    pub force: bool,
}

impl Database {
    /// Loads all the files, or none.
    pub fn load(
        &self,
        load: &LoadRequest,
        mut bad_rows: Option<&mut BadRowFile>,
    ) -> Result<LoadedTables> {
        let target = Target::history(&self.config.schema, load.table, &self.config.day.timezone)?;
        let mut files = Vec::new();
        for path in load.files {
            let before = files.len();
            list_files(path, &mut files)?;
            if files.len() == before {
                return Err(Error::Refused(format!("{} holds no files", path.display())));
            }
        }
        let size =
            |file: &PathBuf| file.metadata().ok().filter(|it| it.is_file()).map(|it| it.len());
        let total: Option<u64> = files.iter().map(size).sum();
        let placing = Placing::ByTime(load.options.date);

        let store = self.writer()?;
        let mut intake = Intake::new(self, &store, load.force)?;
        intake.declare(&target.schema, placing);
        let (progress, mut before) = (Progress::bytes("reading", total), 0);
        for file in &files {
            let mut reader = tickwell_formats::open(file, &target, load.options)?;
            let placing = Placing::ByTime(reader.date());
            while let Some(rows) = reader.next_rows(bad_rows.as_deref_mut())? {
                intake.push(&target.schema, placing, rows)?;
                progress.set(before + reader.bytes_read());
            }
            before += reader.bytes_read();
            intake.end_source(&file.display().to_string())?;
        }
        drop(progress);
        intake.commit()
    }
}

/// In order of name. Spark and its kind keep their own notes in files that start with `.` or `_`.
fn list_files(path: &Path, files: &mut Vec<PathBuf>) -> Result<()> {
    if !path.is_dir() {
        files.push(path.into());
        return Ok(());
    }
    let names = path.read_dir().and_then(|all| all.map(|entry| Ok(entry?.file_name())).collect());
    let mut names: Vec<_> =
        names.map_err(|error| Error::Refused(format!("{}: {error}", path.display())))?;
    names.retain(|name| !matches!(name.as_encoded_bytes(), [b'.' | b'_', ..]));
    names.sort();
    names.iter().try_for_each(|name| list_files(&path.join(name), files))
}
