//! The one routine that joins parts: writedown, compaction, end of day, defrag and load all use it.
//!
//! It walks the inputs' runs in order of name and copies each symbol's rows a batch at a time, so it
//! sorts nothing, and its memory does not grow with the inputs or with any one symbol.

mod batch;
mod runs;

use batch::CopyBatch;
pub use runs::RunsBySymbol;
use tickwell_core::stored::Section;
use tickwell_core::{SymbolDictionary, TableSchema};

use crate::Result;
use crate::part::PartWriter;

/// Copies the section's rows to the writer, in the section's order within each symbol.
/// `first_arrival` is given if the new part keeps arrival numbers, which will count from it.
/// `advance` is called with the size of each batch, and stops the copy by failing.
pub fn copy(
    section: &Section,
    table: &TableSchema,
    dictionary: &SymbolDictionary,
    first_arrival: Option<u64>,
    writer: &mut PartWriter,
    advance: &dyn Fn(usize) -> Result<()>,
) -> Result<()> {
    let mut symbols = RunsBySymbol::new(&section.parts, dictionary)?;
    let mut batch = CopyBatch::new(section, table, first_arrival);
    while let Some(runs) = symbols.next() {
        for mut piece in section.pieces(table, runs)? {
            while !piece.rows.is_empty() {
                writer.extend_run(runs[0].1.symbol, batch.take_from(&mut piece));
                if batch.is_full() {
                    advance(batch.rows())?;
                    batch.write(writer)?;
                }
            }
        }
    }
    advance(batch.rows())?;
    batch.write(writer)
}
