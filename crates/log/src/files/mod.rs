//! The log's files. Segments are `<dir>/2026.01.05/000001.log`, and beside the days lie `synced`
//! (the durable position), `incarnations`, `refiled` and `lock`.

mod directory;
mod durable_position;
mod incarnations;
mod refiled;
mod staging;

pub(crate) use directory::{FIRST_OFFSET, check_format, read_opening, segment_head};
pub use directory::{LAST_YEAR, Log, Lsn, SegmentId, Tail};
pub(crate) use durable_position::{DurablePosition, DurablePositionFile};
pub(crate) use incarnations::Incarnations;
pub use refiled::Refiled;
