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
pub use self::pairing::Right;
use crate::Result;
use crate::plan::{Join, JoinKind};

pub fn join(join: &Join, left: &Table, right: Right) -> Result<Table> {
    let mut joined = Joined::new(left);
    match &join.kind {
        JoinKind::AsOf { takes_right_time } => {
            asof::join(&mut joined, right, &join.on, *takes_right_time)
        }
        JoinKind::Window { windows, prevailing, measures } => {
            window::join(&mut joined, right, &join.on, windows, *prevailing, measures)
        }
        JoinKind::Keyed { keeps_unmatched, search } => {
            keyed::join(&mut joined, &right.reader, &join.on, *keeps_unmatched, search.as_ref())
        }
    }?;
    joined.finish()
}
