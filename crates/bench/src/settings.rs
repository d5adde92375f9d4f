//! The sizes that every benchmark runs at.

use std::path::PathBuf;

use anyhow::Result;

#[derive(Debug, Clone)]
pub struct BenchSettings {
    /// The rows in a day, with five quotes to each trade. The other loads are in proportion.
    pub rows: u64,
    pub symbols: usize,
    /// The days of history, in 50 tables. There must be at least 4.
    pub days: usize,
    pub repeats: usize,
    pub max_bytes: usize,
    /// Each measurement makes and removes a directory in here.
    pub directory: PathBuf,
}

impl BenchSettings {
    pub(crate) fn scratch(&self) -> Result<tempfile::TempDir> {
        Ok(tempfile::Builder::new().prefix("tickwell-bench-").tempdir_in(&self.directory)?)
    }
}
