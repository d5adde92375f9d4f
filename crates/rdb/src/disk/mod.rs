//! The steps that move rows: to the intraday directory, within it, and on to the HDB.
//!
//! Each ends in one commit, so it has happened or it has not, and can be tried again after a fault.

mod compaction;
mod fill_cache;
mod merge;
mod writedown;

use tickwell_core::stored::RowOrder;
use tickwell_store::{LogDay, Placement};

fn placement(source: LogDay, partition: i32) -> Placement {
    let dir = format!("{}/{partition}", source.day);
    Placement { segment: 0, dir, partition, order: RowOrder::Arrival, source: Some(source) }
}
