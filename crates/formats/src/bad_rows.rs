//! Rows that could not be read, and the file where they are set aside.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::{Error, OptionsError, Result};

const MOST_EXPLAINED: usize = 100;

#[derive(Debug)]
pub struct BadRow {
    /// The error names the file, the line, the column and the cause.
    pub error: Error,
    /// The row as it stood in the file, without its line end.
    pub text: Vec<u8>,
}

/// Holds bad rows under their file's header, so that the user can correct them and load them.
pub struct BadRowFile {
    path: PathBuf,
    /// The file is created when the first bad row comes.
    file: Option<File>,
    header: Vec<u8>,
    rows: usize,
}

impl BadRowFile {
    /// Refuses a file that holds anything: it may be an input, or the only copy of earlier rows.
    pub fn new(path: &Path) -> Result<BadRowFile> {
        if path.metadata().is_ok_and(|found| found.is_file() && found.len() > 0) {
            return Err(Error::at(path.display(), OptionsError::BadRowFileExists));
        }
        Ok(BadRowFile { path: path.into(), file: None, header: Vec::new(), rows: 0 })
    }

    pub fn add(&mut self, header: &[u8], rows: &[BadRow]) -> Result<()> {
        if rows.is_empty() {
            return Ok(());
        }
        for row in rows.iter().take(MOST_EXPLAINED.saturating_sub(self.rows)) {
            tracing::warn!("{}", row.error);
        }
        let failed = |error: std::io::Error| Error::at(self.path.display(), error);
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(File::create(&self.path).map_err(failed)?),
        };
        let new_header = (self.header != header && !header.is_empty()).then_some(header);
        let lines = new_header.into_iter().chain(rows.iter().map(|row| &row.text[..]));
        let text: Vec<u8> = lines.flat_map(|line| line.iter().chain(b"\n")).copied().collect();
        file.write_all(&text).map_err(failed)?;
        self.header = header.into();
        self.rows += rows.len();
        Ok(())
    }

    /// Logs how many rows were set aside, if any were.
    pub fn report(&self) {
        if self.rows > 0 {
            tracing::warn!("{} bad rows were set aside in {}", self.rows, self.path.display());
        }
    }
}
