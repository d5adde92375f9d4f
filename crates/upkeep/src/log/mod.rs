//! The commands that read or change the tickerplant's log.

pub mod day;
mod export;
pub mod replay;

pub use export::Exported;
