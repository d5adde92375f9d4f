//! The writing side of the write-ahead log. Connections append updates through [`Capture`], and the
//! `group_commit` thread makes them durable.

mod clock;
mod day_rows;
pub(crate) mod group_commit;
mod retention;
mod state;

pub(crate) use clock::{SteadyClock, SystemClock};
pub(crate) use state::Capture;
