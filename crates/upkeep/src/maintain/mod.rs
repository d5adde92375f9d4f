//! The commands that reorganise or drop what the HDB holds.

pub mod archive;
pub mod defrag;
pub mod drop;
pub mod migrate;
pub mod numbering;
