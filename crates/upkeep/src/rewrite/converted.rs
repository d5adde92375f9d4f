//! A stored part, read through another schema.

use std::ops::Range;
use std::sync::Arc;

use tickwell_core::stored::{Arrivals, Bounds, MemoryPart, Part, ReadResult, RowOrder, Run};
use tickwell_core::{Buffer, ColumnSchema, Conversion, Date, TableSchema, Value};
use tickwell_store::reference::as_stored;
use tickwell_store::{AnyPart, ManifestState, StoredPart, Transaction};

use super::Staging;
use crate::{Database, Error, Result};

#[derive(Clone)]
pub struct ConvertedPart {
    part: Arc<StoredPart>,
    pub conversion: Conversion,
    midnight: Option<i64>,
}

impl ConvertedPart {
    /// Reads `part` as rows of `table`. `day` is the day that all the rows belong to, if there is
    /// one.
    pub fn new(
        db: &Database,
        part: Arc<StoredPart>,
        table: &Arc<TableSchema>,
        day: Option<Date>,
    ) -> Result<ConvertedPart> {
        let conversion = Conversion::new(&part.schema()?, &as_stored(table))?;
        if let Some((old, new, _)) = conversion.kept().find(|(.., retype)| retype.needs_midnight())
            && day.is_none()
        {
            return Err(Error::Refused(format!(
                "{}.{} cannot change from {} to {}: the rows of {} are not of one known day",
                table.name,
                new.name,
                old.ty,
                new.ty,
                part.entry().dir
            )));
        }
        Ok(ConvertedPart { part, conversion, midnight: day.map(|day| db.config.day.midnight(day)) })
    }

    pub fn part(&self) -> &Arc<StoredPart> {
        &self.part
    }

    /// Whether the part's own files can be read through the new schema as they are.
    pub fn is_unchanged(&self) -> bool {
        let (old, new) = (self.conversion.old(), self.conversion.new_table());
        let key = |table: &TableSchema| -> Vec<String> {
            table.key.iter().map(|&at| table.columns[at].name.clone()).collect()
        };
        !self.conversion.may_lose()
            && self.conversion.kept().all(|(old, new, _)| old.name == new.name)
            && self.keeps_order()
            && key(old) == key(new)
    }

    /// For each column that changes type, by its new name, how many values do not survive.
    pub fn losses(&self) -> Result<Vec<(String, u64)>> {
        let mut losses = Vec::new();
        for (old, new, retype) in self.conversion.kept().filter(|(old, new, _)| old.ty != new.ty) {
            let mut lost = 0;
            for rows in self.part.row_batches() {
                lost += retype.count_losses(&self.part.read(old, rows)?, self.midnight) as u64;
            }
            losses.extend((lost > 0).then(|| (new.name.clone(), lost)));
        }
        Ok(losses)
    }

    /// The rows as inputs for a merge. If they must be sorted again, they are spilled to the
    /// transaction's scratch parts.
    pub fn inputs<S: ManifestState>(
        &self,
        db: &Database,
        transaction: &mut Transaction<S>,
    ) -> Result<Vec<AnyPart>> {
        if self.keeps_order() {
            return Ok(vec![Arc::new(self.clone())]);
        }
        let (table, span) = (self.conversion.new_table(), self.arrival_span());
        let order = if span.is_empty() { RowOrder::SymbolTime } else { RowOrder::Arrival };
        let (dictionary, mut staging) =
            (db.history.dictionary(), Staging::new(order, db.budget_bytes()));
        for rows in self.part.row_batches() {
            let columns = table.columns.iter().map(|column| self.read(column, rows.clone()));
            let columns: Vec<Value> = columns.collect::<ReadResult<_>>()?;
            let part = if span.is_empty() {
                MemoryPart::group(table, columns, dictionary, order, 0)
            } else {
                let offsets = self.arrivals(rows)?.offsets;
                let mut picks: Vec<usize> = (0..offsets.len()).collect();
                picks.sort_unstable_by_key(|&row| offsets[row]);
                let columns = columns.iter().map(|column| column.take(&picks)).collect();
                let offsets: Vec<u32> = picks.iter().map(|&row| offsets[row]).collect();
                MemoryPart::group(table, columns, dictionary, order, 0)
                    .renumbered(&offsets, span.clone())
            };
            staging.push_part(transaction, table, 0, part)?;
        }
        Ok(staging.finish().flat_map(|staged| staged.parts).collect())
    }

    /// Whether the old runs still describe the rows.
    fn keeps_order(&self) -> bool {
        let (old, new) = (self.conversion.old(), self.conversion.new_table());
        let same = |was: Option<&ColumnSchema>, now: Option<usize>| match now {
            None => was.is_none(),
            Some(at) => {
                let source = self.conversion.source(at).map(|(source, _)| source);
                source == was && was.is_some_and(|was| was.ty == new.columns[at].ty)
            }
        };
        same(old.time(), new.time_column) && same(old.parted(), new.parted_column)
    }
}

impl Part for ConvertedPart {
    fn rows(&self) -> ReadResult<usize> {
        self.part.rows()
    }

    fn bounds(&self, _column: &str) -> Option<Bounds> {
        None
    }

    fn weight(&self) -> ReadResult<usize> {
        self.part.weight()
    }

    fn runs(&self) -> ReadResult<Buffer<Run>> {
        self.part.runs()
    }

    fn read(&self, column: &ColumnSchema, rows: Range<usize>) -> ReadResult<Value> {
        let at = self.conversion.new_table().position(&column.name);
        Ok(match at.and_then(|at| self.conversion.source(at)) {
            Some((source, retype)) => retype.apply(&self.part.read(source, rows)?, self.midnight),
            None => column.ty.nulls(rows.len()),
        })
    }

    fn arrival_span(&self) -> Range<u64> {
        self.part.arrival_span()
    }

    fn arrivals(&self, rows: Range<usize>) -> ReadResult<Arrivals> {
        self.part.arrivals(rows)
    }
}
