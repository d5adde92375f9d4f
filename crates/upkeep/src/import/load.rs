//! `load`: CSV and Parquet files, straight into the HDB.

use std::path::{Path, PathBuf};

use tickwell_formats::{BadRowFile, ReadOptions, TargetTable};

use crate::import::bulk::{BulkLoader, LoadedTables, Routing};
use crate::{Database, Error, Progress, Result};

pub struct LoadRequest<'a> {
    pub table: &'a str,
    /// A directory stands for the files beneath it.
    pub files: &'a [PathBuf],
    pub options: &'a ReadOptions,
    /// Whether to load rows even if they have been loaded before.
    pub force: bool,
}

impl Database {
    /// Loads all the files, or none.
    pub fn load(
        &self,
        load: &LoadRequest,
        mut bad_rows: Option<&mut BadRowFile>,
    ) -> Result<LoadedTables> {
        let target =
            TargetTable::history(&self.config.schema, load.table, &self.config.day.timezone)?;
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
        let routing = Routing::ByTime(load.options.date);

        let store = self.writer()?;
        let mut loader = BulkLoader::new(self, &store, load.force)?;
        loader.declare(&target.schema, routing);
        let (progress, mut before) = (Progress::bytes("reading", total), 0);
        for file in &files {
            let mut reader = tickwell_formats::open(file, &target, load.options)?;
            let routing = Routing::ByTime(reader.date());
            while let Some(rows) = reader.next_rows(bad_rows.as_deref_mut())? {
                loader.push(&target.schema, routing, rows)?;
                progress.set(before + reader.bytes_read());
            }
            before += reader.bytes_read();
            loader.end_source(&file.display().to_string())?;
        }
        drop(progress);
        loader.commit()
    }
}

/// Lists the files under `path` in order of name. It skips names that start with `.` or `_`, in
/// which Spark and similar tools keep metadata.
fn list_files(path: &Path, files: &mut Vec<PathBuf>) -> Result<()> {
    if !path.is_dir() {
        files.push(path.into());
        return Ok(());
    }
    let names = path.read_dir().and_then(|all| all.map(|entry| Ok(entry?.file_name())).collect());
    let mut names: Vec<_> = names.map_err(|cause| Error::Io { path: path.into(), cause })?;
    names.retain(|name| !matches!(name.as_encoded_bytes(), [b'.' | b'_', ..]));
    names.sort();
    names.iter().try_for_each(|name| list_files(&path.join(name), files))
}
