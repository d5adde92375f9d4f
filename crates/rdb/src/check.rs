//! The RDB's part of `config check`.

use std::sync::Arc;

use tickwell_config::Config;
use tickwell_core::{Cursor, Fault};
use tickwell_disk::Disk;

use crate::database::Database;

/// Opens the data on `disk` as a start does, and gives the place from which it would follow the log.
pub fn check(disk: Arc<dyn Disk>, config: &Arc<Config>) -> Result<Option<Cursor>, Fault> {
    Ok(Database::open(disk, config)?.rows.lock().memory.cursor())
}
