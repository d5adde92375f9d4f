//! Adding rows to the HDB.

use std::collections::BTreeSet;
use std::sync::Arc;

use tickwell_core::TableSchema;
use tickwell_core::stored::{MemoryPart, RowOrder, Run};

use super::{History, HistoryState, REFERENCE_PARTITION, Scheme, Watermark};
use crate::merge::RunsBySymbol;
use crate::{
    AnyPart, DayParts, LogDay, Manifest, Mismatch, PartEntry, Placement, Result, Selection, Store,
    Transaction, reference,
};

impl History {
    /// Writes the inputs' rows into a partition, beside what it holds already, in the segments that
    /// the settings choose. For a reference table the partition is ignored, and the rows, which
    /// must be in arrival order, are upserted; do that at most once in a transaction.
    pub fn add(
        &self,
        transaction: &mut Transaction<HistoryState>,
        table: &Arc<TableSchema>,
        partition: i32,
        inputs: &[AnyPart],
        source: Option<LogDay>,
    ) -> Result<()> {
        if table.is_reference() {
            return self.upsert(transaction, table, &[], inputs);
        }
        self.place(transaction, partition, inputs, source, |transaction, placement, inputs| {
            transaction.merge(table, placement, inputs)
        })
    }

    /// Like [`History::add`], for inputs that are the rows of stored parts, here or elsewhere. In a
    /// reference table, the existing row wins if a key is in both.
    pub fn add_from(
        &self,
        transaction: &mut Transaction<HistoryState>,
        table: &Arc<TableSchema>,
        partition: i32,
        inputs: &[AnyPart],
        origins: &[PartEntry],
    ) -> Result<()> {
        if table.is_reference() {
            return self.upsert(transaction, table, inputs, &[]);
        }
        transaction.declare(table);
        self.place(transaction, partition, inputs, None, |transaction, placement, inputs| {
            transaction.derive(table, placement, inputs, origins)
        })
    }

    /// Calls `write` to make a part in each segment that the settings choose.
    fn place(
        &self,
        transaction: &mut Transaction<HistoryState>,
        partition: i32,
        inputs: &[AnyPart],
        source: Option<LogDay>,
        write: impl Fn(&mut Transaction<HistoryState>, &Placement, &[AnyPart]) -> Result<()>,
    ) -> Result<()> {
        let manifest = transaction.store().manifest();
        let partition = manifest.state.joined_into(partition);
        let dir = self.settings.scheme.dir_name(partition);
        let segments = self.settings.segments.len();
        let shares = match segments {
            0 => vec![(0, inputs.to_vec())],
            _ if self.settings.segment_by_symbol => {
                (1..).zip(self.split_by_symbol(inputs, segments)?).collect()
            }
            _ => vec![(1 + partition.rem_euclid(segments as i32) as u16, inputs.to_vec())],
        };
        for (segment, inputs) in shares {
            // Without this check, the rows could go beneath the mount point of a disk that is not
            // there.
            self.root.check_segment(segment, &manifest.parts)?;
            let placement = Placement {
                segment,
                dir: dir.clone(),
                partition,
                order: RowOrder::SymbolTime,
                source,
            };
            write(transaction, &placement, &inputs)?;
        }
        Ok(())
    }

    /// Commits a transaction, and records the partitions that it adds to. `edit` may change the
    /// manifest further.
    pub fn commit(
        &self,
        transaction: Transaction<HistoryState>,
        edit: impl FnOnce(&mut Manifest<HistoryState>),
    ) -> Result<()> {
        let scheme = self.settings.scheme;
        let added: Vec<i32> = transaction.added().iter().map(|entry| entry.partition).collect();
        transaction.commit(|manifest| {
            let state = &mut manifest.state;
            state
                .partitions
                .extend(added.into_iter().filter(|&partition| partition != REFERENCE_PARTITION));
            if let (Scheme::Sequence, Some(last)) = (scheme, state.partitions.last()) {
                state.next_sequence = state.next_sequence.max(last.saturating_add(1));
            }
            edit(manifest);
            if !manifest.state.partitions.is_empty() {
                manifest.state.scheme = Some(scheme);
            }
        })
    }

    /// Merges a day's rows from the HDB's watermark up to `upto`. Doing it again adds nothing, and
    /// when it returns the rows are synced, whoever wrote them.
    pub fn merge_day(
        &self,
        store: &Store<HistoryState>,
        day: &DayParts,
        upto: &Watermark,
    ) -> Result<()> {
        self.merge_day_replacing(store, day, upto, &BTreeSet::new())
    }

    /// Like [`History::merge_day`], but for the tables in `replaced`, all the day's rows take the
    /// place of those that are here.
    pub fn merge_day_replacing(
        &self,
        store: &Store<HistoryState>,
        day: &DayParts,
        upto: &Watermark,
        replaced: &BTreeSet<String>,
    ) -> Result<()> {
        let manifest = store.manifest();
        self.check_scheme(&manifest)?;
        let mut transaction = store.transaction();
        if !replaced.is_empty() {
            let own = manifest.parts.iter().filter(|part| part.source == Some(day.source));
            own.filter(|part| replaced.contains(&part.table))
                .for_each(|part| transaction.retire(part.id));
        }
        let last_day = manifest.state.last_day(day.source.log);
        let has_later_day = last_day.is_some_and(|(last, _)| last > day.source.day);
        for (table, parts) in &day.tables {
            if let Some(stored) = manifest.schema.table(&table.name) {
                let fits = table
                    .check_extends(stored)
                    .or_else(|why| stored.check_extends(table).map_err(|_| why));
                fits.map_err(|why| Mismatch::DaySchema { dir: self.root.dir().into(), why })?;
            }
            let merged = manifest.state.first_missing(day.source, &table.name);
            let missing =
                if replaced.contains(&table.name) { 0 } else { merged }..upto.rows_of(&table.name);
            let parts = if missing.is_empty() {
                Vec::new()
            } else {
                Selection::arrived(parts, table, missing)?
            };
            for (partition, parts) in self.partition(&manifest.state, day, table, parts)? {
                if table.is_reference() && has_later_day {
                    self.upsert(&mut transaction, table, &parts, &[])?;
                } else {
                    self.add(&mut transaction, table, partition, &parts, Some(day.source))?;
                }
            }
            transaction.declare(table);
        }
        let whole_partition = upto.next.and(self.settings.scheme.partition_of_day(day.source.day));
        self.commit(transaction, |Manifest { state, .. }| {
            if !state.holds_whole(day.source) {
                state.partitions.extend(whole_partition);
                state.watermarks.get_or_default(day.source).extend_to(upto);
            }
        })
    }

    /// The partitions into which some of a day's rows go.
    pub(crate) fn partition(
        &self,
        state: &HistoryState,
        day: &DayParts,
        table: &TableSchema,
        parts: Vec<AnyPart>,
    ) -> Result<Vec<(i32, Vec<AnyPart>)>> {
        let partition = match self.settings.scheme {
            _ if parts.is_empty() => return Ok(Vec::new()),
            _ if table.is_reference() => REFERENCE_PARTITION,
            Scheme::Hour => {
                let hours = super::split_by_hour(&day.span, table, &parts)?;
                return Ok(hours
                    .into_iter()
                    .map(|(hour, parts)| (state.joined_into(hour), parts))
                    .collect());
            }
            scheme => scheme.partition_of_day(day.source.day).unwrap_or(state.next_sequence),
        };
        Ok(vec![(partition, parts)])
    }

    /// Rewrites a reference table. Of rows with one key, `newer` wins over the stored row, and that
    /// over `older`.
    fn upsert(
        &self,
        transaction: &mut Transaction<HistoryState>,
        table: &Arc<TableSchema>,
        older: &[AnyPart],
        newer: &[AnyPart],
    ) -> Result<()> {
        let own = transaction.store().parts_of(REFERENCE_PARTITION, &table.name);
        own.iter().for_each(|part| transaction.retire(part.entry().id));
        let own = own.into_iter().map(|part| part as AnyPart);
        let parts = older.iter().cloned().chain(own).chain(newer.iter().cloned());
        let rows = reference::upsert_all(table, table.empty_table(), parts)?;
        let part = MemoryPart::group(
            &reference::as_stored(table),
            rows.columns().to_vec(),
            self.dictionary(),
            RowOrder::SymbolTime,
            0,
        );
        let (dir, partition) = ("reference".into(), REFERENCE_PARTITION);
        transaction.merge(
            table,
            &Placement { segment: 0, dir, partition, order: RowOrder::SymbolTime, source: None },
            &[Arc::new(part)],
        )
    }

    /// Divides rows into `count` ranges of symbols of about equal size.
    fn split_by_symbol(&self, inputs: &[AnyPart], count: usize) -> Result<Vec<Vec<AnyPart>>> {
        let total: usize = inputs.iter().map(|input| input.rows()).sum::<Result<_, _>>()?;
        // For each share and input, how many runs it takes.
        let mut taken = vec![vec![0; inputs.len()]; count];
        let (mut symbols, mut before) = (RunsBySymbol::new(inputs, self.dictionary())?, 0);
        while let Some(runs) = symbols.next() {
            let rows: usize = runs.iter().map(|(_, run)| run.rows().len()).sum();
            runs.iter()
                .for_each(|&(input, _)| taken[(before + rows / 2) * count / total][input] += 1);
            before += rows;
        }
        let mut shares = vec![Vec::new(); count];
        for (number, input) in inputs.iter().enumerate() {
            let runs = input.runs()?;
            let mut rest: &[Run] = &runs;
            for (share, taken) in shares.iter_mut().zip(&taken) {
                share.push(Selection::of_runs(
                    input,
                    rest.split_off(..taken[number]).unwrap_or_default(),
                ));
            }
        }
        Ok(shares)
    }
}
