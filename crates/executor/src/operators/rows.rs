//! A stored table's rows by number, which need no plan.

use std::sync::Arc;

use tickwell_core::stored::{Section, StoredTable};
use tickwell_core::{MISSING, Table};

use crate::Result;
use crate::context::{TaskContext, concat};
use crate::plan::{Scan, Select, Source};
use crate::scan::{Reader, Shape};

pub fn count_rows<'a>(sections: impl IntoIterator<Item = &'a Section>) -> Result<usize> {
    let parts = sections.into_iter().flat_map(|section| &section.parts);
    Ok(parts.map(|part| part.rows()).sum::<Result<usize, _>>()?)
}

/// Reads the rows at `indexes`, counted through all the partitions. Those past the end are null.
pub fn rows_at(cx: &TaskContext, table: &Arc<StoredTable>, indexes: &[usize]) -> Result<Table> {
    let scan = Scan { source: Source::Stored(table.clone()), is_numbered: true, ..Scan::default() };
    let (all, mut reader) = (Select::of_columns(scan.source.names()), Reader::new(cx, &scan, &[]));
    cx.note_plan(|| vec![format!("Scan {}; {} rows by number", table.schema.name, indexes.len())]);
    let mut wanted = indexes.to_vec();
    wanted.sort_unstable();
    wanted.dedup();
    let (mut pieces, mut found, mut passed) =
        (vec![reader.open_empty()?.eval_all(&all.columns)?], 0, 0);
    for sections in reader.partitions.clone() {
        let Some(&first) = wanted.get(found) else { break };
        let end = passed + count_rows(table.sections.within(sections.clone()))?;
        let own = &wanted[found..wanted.partition_point(|&row| row < end)];
        if let Some(last) = own.last() {
            reader.numbers = Some(first - passed..last + 1 - passed);
            for block in reader.blocks(&[sections], Shape::ORDERED)? {
                let frame = reader.open(&block)?.take(own.iter().map(|row| row - first).collect());
                pieces.push(frame.eval_all(&all.columns)?);
            }
        }
        (found, passed) = (found + own.len(), end);
    }
    let place = |row: &usize| wanted[..found].binary_search(row).unwrap_or(MISSING);
    Ok(all.table(concat(cx, pieces)?)?.take(&indexes.iter().map(place).collect::<Vec<_>>()))
}
