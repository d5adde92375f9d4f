//! Joins: by equal keys in [`keyed`], and by time in [`asof`] and [`window`], which both rest on
//! [`pairing`].

mod asof;
mod batch;
mod joined;
mod keyed;
mod pairing;
mod runs;
mod window;

use tickwell_core::Table;

pub use self::joined::{Joined, find_rows};
use self::pairing::Right;
use crate::Result;
use crate::plan::{Join, JoinKind, Select};
use crate::scan::Reader;

/// The right side is what `select` makes of the rows of `reader`, or else those rows as they are.
pub fn join(join: &Join, left: &Table, reader: Reader, select: Option<&Select>) -> Result<Table> {
    let (all, mut left) = (Select::of_columns(reader.source.names()), Joined::new(left));
    let right = Right { select: select.unwrap_or(&all), on: &join.on, reader };
    match &join.kind {
        &JoinKind::AsOf { takes_right_time } => asof::join(&mut left, right, takes_right_time),
        JoinKind::Window(windows) => window::join(&mut left, right, windows),
        JoinKind::Keyed { keeps_unmatched, search } => {
            keyed::join(&mut left, right, *keeps_unmatched, search.as_ref())
        }
    }?;
    left.finish()
}
