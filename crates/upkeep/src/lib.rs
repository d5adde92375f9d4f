//! Filling and looking after a database, with the daemons stopped or running.
//!
//! Every change is a transaction of the store, so a command can be killed at any point.
//!
//! The folders, lowest first:
//!
//! - `database`: a configuration's HDB, intraday directory and log, as a command opens them.
//! - `rewrite`: what commands share to write parts: batches, staging and schema conversion.
//! - `import`: `load`, `import db`, `import kdb-hdb` and `import kdb-log`.
//! - `log`: `log replay`, `log export`, `day set` and `day confirm`.
//! - `maintain`: `db archive`, `db defrag`, `db drop`, `db migrate` and `db compact`.
//! - `recovery`: `db check`, `db backup` and `db restore`.

mod database;
mod error;
mod import;
mod log;
mod maintain;
mod progress;
mod recovery;
mod rewrite;
#[cfg(test)]
mod tests;

pub use database::Database;
pub use error::{Error, Result};
pub use import::{KdbImport, KdbImported, LoadRequest, LoadedTable, LoadedTables, db as import_db};
pub use log::{Exported, day, replay};
pub use maintain::{archive, defrag, drop, migrate, numbering};
pub use progress::Progress;
pub use recovery::{backup, check, restore};
