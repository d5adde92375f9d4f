//! Reads CSV in its many dialects, and writes CSV that a spreadsheet can open safely.
//!
//! A file passes through [`input`] (decompresses and decodes), [`blocks`] (cuts at record ends),
//! [`records`] (splits cells) and [`parser`] (builds columns). Blocks are parsed on all cores.
//! Before that, [`layout`] finds the delimiter and header, and [`sniffer`] the decimal mark and
//! date order.

mod blocks;
mod formula;
mod input;
mod layout;
mod parser;
mod reader;
mod records;
mod sniffer;
#[cfg(test)]
mod tests;
mod unicode;
mod writer;

pub use reader::CsvReader;
pub use writer::write;
pub(crate) use writer::{line, print};
