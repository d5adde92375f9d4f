//! Adding rows to the HDB.

use std::collections::BTreeSet;
use std::sync::Arc;

use tickwell_core::TableSchema;
use tickwell_core::stored::{MemoryPart, RowOrder, Run};

use super::{Held, History, HistoryState, REFERENCE_PARTITION, Scheme};
use crate::merge::Symbols;
use crate::{
    AnyPart, Draft, Error, Manifest, PartEntry, Placement, Recent, Result, Selection, Source,
    Store, reference,
};

impl History {
    /// Writes the inputs' rows into a partition, beside what it holds already, and in the segments
    /// that the settings choose. For a reference table the partition is ignored, and the inputs'
    /// rows, which must be in arrival order, are upserted; do that once a draft.
    pub fn add(
        &self,
        draft: &mut Draft<HistoryState>,
        table: &Arc<TableSchema>,
        partition: i32,
        inputs: &[AnyPart],
        source: Option<Source>,
    ) -> Result<()> {
        if table.is_reference() {
            return self.upsert(draft, table, &[], inputs);
        }
        self.place(draft, partition, inputs, source, |draft, placement, inputs| {
            draft.merge(table, placement, inputs)
        })
    }

    /// As [`History::add`], for inputs that are the rows of stored parts, here or elsewhere. In a
    /// reference table they give way to the rows that it has.
    pub fn add_from(
        &self,
        draft: &mut Draft<HistoryState>,
        table: &Arc<TableSchema>,
        partition: i32,
        inputs: &[AnyPart],
        origins: &[PartEntry],
    ) -> Result<()> {
        if table.is_reference() {
            return self.upsert(draft, table, inputs, &[]);
        }
        draft.declare(table);
        self.place(draft, partition, inputs, None, |draft, placement, inputs| {
            draft.derive(table, placement, inputs, origins)
        })
    }

    /// Has `write` make a part in each segment that the settings choose.
    fn place(
        &self,
        draft: &mut Draft<HistoryState>,
        partition: i32,
        inputs: &[AnyPart],
        source: Option<Source>,
        write: impl Fn(&mut Draft<HistoryState>, &Placement, &[AnyPart]) -> Result<()>,
    ) -> Result<()> {
        let manifest = draft.store().manifest();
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
            // Or the rows would go beneath the mount point of a disk that is not there.
            self.root.check_segment(segment, &manifest.parts)?;
            let placement = Placement {
                segment,
                dir: dir.clone(),
                partition,
                order: RowOrder::SymbolTime,
                source,
            };
            write(draft, &placement, &inputs)?;
        }
        Ok(())
    }

    /// Commits a draft, with the partitions that it adds to, and whatever `edit` does.
    pub fn commit(
        &self,
        draft: Draft<HistoryState>,
        edit: impl FnOnce(&mut Manifest<HistoryState>),
    ) -> Result<()> {
        let scheme = self.settings.scheme;
        let added: Vec<i32> = draft.added().iter().map(|entry| entry.partition).collect();
        draft.commit(|manifest| {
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

    /// Merges those of a day's rows that are within `upto` and not yet here. Doing it again adds
    /// nothing, and when it returns the rows are synced, whoever wrote them.
    pub fn absorb(&self, store: &Store<HistoryState>, day: &Recent, upto: &Held) -> Result<()> {
        self.absorb_anew(store, day, upto, &BTreeSet::new())
    }

    /// As [`History::absorb`], but all the day's rows of the tables in `anew` take the place of those
    /// that are here.
    pub fn absorb_anew(
        &self,
        store: &Store<HistoryState>,
        day: &Recent,
        upto: &Held,
        anew: &BTreeSet<String>,
    ) -> Result<()> {
        let manifest = store.manifest();
        self.check_scheme(&manifest)?;
        let mut draft = store.draft();
        if !anew.is_empty() {
            let own = manifest.parts.iter().filter(|part| part.source == Some(day.source));
            own.filter(|part| anew.contains(&part.table)).for_each(|part| draft.retire(part.id));
        }
        let last_day = manifest.state.last_day(day.source.log);
        let is_overtaken = last_day.is_some_and(|(last, _)| last > day.source.day);
        for (table, parts) in &day.tables {
            if let Some(stored) = manifest.schema.table(&table.name) {
                let fits = table
                    .check_extends(stored)
                    .or_else(|why| stored.check_extends(table).map_err(|_| why));
                fits.map_err(|why| {
                    Error::Refused(format!(
                        "{} cannot take the day: {why}",
                        self.root.dir().display()
                    ))
                })?;
            }
            let held = manifest.state.first_missing(day.source, &table.name);
            let missing =
                if anew.contains(&table.name) { 0 } else { held }..upto.rows_of(&table.name);
            let parts = if missing.is_empty() {
                Vec::new()
            } else {
                Selection::arrived(parts, table, missing)?
            };
            for (partition, parts) in self.partition(&manifest.state, day, table, parts)? {
                if table.is_reference() && is_overtaken {
                    self.upsert(&mut draft, table, &parts, &[])?;
                } else {
                    self.add(&mut draft, table, partition, &parts, Some(day.source))?;
                }
            }
            draft.declare(table);
        }
        let whole_partition = upto.next.and(self.settings.scheme.partition_of_day(day.source.day));
        self.commit(draft, |Manifest { state, .. }| {
            if !state.holds_whole(day.source) {
                state.partitions.extend(whole_partition);
                state.held.get_or_default(day.source).extend_to(upto);
            }
        })
    }

    /// The partitions into which some of a day's rows go.
    pub(crate) fn partition(
        &self,
        state: &HistoryState,
        day: &Recent,
        table: &TableSchema,
        parts: Vec<AnyPart>,
    ) -> Result<Vec<(i32, Vec<AnyPart>)>> {
        let partition = match self.settings.scheme {
            _ if parts.is_empty() => return Ok(Vec::new()),
            _ if table.is_reference() => REFERENCE_PARTITION,
            Scheme::Hour => {
                let hours = day.span.split_by_hour(table, &parts)?;
                return Ok(hours
                    .into_iter()
                    .map(|(hour, parts)| (state.joined_into(hour), parts))
                    .collect());
            }
            scheme => scheme.partition_of_day(day.source.day).unwrap_or(state.next_sequence),
        };
        Ok(vec![(partition, parts)])
    }

    /// Of rows with one key, `older` ones give way to those that are here, and those to `newer`.
    fn upsert(
        &self,
        draft: &mut Draft<HistoryState>,
        table: &Arc<TableSchema>,
        older: &[AnyPart],
        newer: &[AnyPart],
    ) -> Result<()> {
        let own = draft.store().parts_of(REFERENCE_PARTITION, &table.name);
        own.iter().for_each(|part| draft.retire(part.entry().id));
        let own = own.into_iter().map(|part| part as AnyPart);
        let parts = older.iter().cloned().chain(own).chain(newer.iter().cloned());
        let rows = reference::upsert_all(table, table.empty_table(), parts)?;
        let part = MemoryPart::group(
            &reference::as_stored(table),
            rows.columns().to_vec(),
            self.domain(),
            RowOrder::SymbolTime,
            0,
        );
        let (dir, partition) = ("reference".into(), REFERENCE_PARTITION);
        draft.merge(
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
        let (mut symbols, mut before) = (Symbols::new(inputs, self.domain())?, 0);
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
