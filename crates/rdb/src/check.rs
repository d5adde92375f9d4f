//! The RDB's part of `config check`.

use std::sync::Arc;

use tickwell_config::Config;
use tickwell_core::{Cursor, Fault};
use tickwell_disk::Disk;

use crate::database::IntradayDatabase;

/// Opens the data on `disk` as start-up does, and returns the cursor from which the RDB would
/// follow the log.
pub fn check(disk: Arc<dyn Disk>, config: &Arc<Config>) -> Result<Option<Cursor>, Fault> {
    Ok(IntradayDatabase::open(disk, config)?.rows.lock().memory.cursor())
}
