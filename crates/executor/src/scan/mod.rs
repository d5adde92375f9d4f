//! From a scan and its filters to blocks of the rows that pass.
//!
//! A [`Reader`] finds the rows that pruning leaves in the parts' indexes ([`layout`]), divides them
//! among threads ([`blocks`]), and opens each block as a [`Frame`], which reads columns on demand.

mod arrival;
mod blocks;
mod collect;
mod frame;
mod layout;
mod open;
mod per_symbol;
mod reader;
mod span;
mod spans;
mod symbols;
mod zone_maps;

pub use self::blocks::{Block, Reading, Shape, copied_rows, threads_for, whole_symbols};
pub use self::collect::in_order;
pub use self::frame::{Frame, fit, passing};
pub use self::layout::by_symbol;
pub use self::per_symbol::PerSymbol;
pub use self::reader::{Reader, WAVE_PARTITIONS};
pub use self::span::{ROW_BITS, Span};
pub use self::symbols::distinct_names;
