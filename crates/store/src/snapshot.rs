//! What one query sees: history, the days that are not yet in it, or both.

use std::ops::Range;
use std::sync::Arc;

use tickwell_core::stored::{
    Catalog, Part, PartitionColumn, ReadResult, RowOrder, Section, StoredTable,
};
use tickwell_core::{Schema, TableSchema, Value};

use crate::history::{DayParts, History, View};
use crate::part::{AnyPart, Unreachable};

/// The tables as one query sees them. The HDB's view must be read after the RDB's days are. A merge
/// between the two reads then leaves rows in both, where the watermarks tell them apart, and never
/// in neither.
pub struct Snapshot {
    history: Arc<History>,
    schema: Schema,
    /// The HDB's view. It is `None` for an RDB, which needs history only for reference tables.
    view: Option<Arc<View>>,
    days: Vec<DayParts>,
    /// Partitions that may have rows which cannot be reached.
    unreachable: Vec<(Range<i32>, Arc<Unreachable>)>,
    _pins: Option<Box<dyn Send + Sync>>,
}

impl Snapshot {
    /// The tables as an HDB or a gateway sees them: history, and the rows of `days` past its
    /// watermarks.
    pub fn partitioned(history: &Arc<History>, view: Arc<View>, days: Vec<DayParts>) -> Snapshot {
        let tables = days.iter().flat_map(|day| &day.tables).map(|(table, _)| table.clone());
        let schema = view.schema().widened_by(&Schema { tables: tables.collect() });
        Snapshot {
            history: history.clone(),
            schema,
            view: Some(view),
            days,
            unreachable: Vec::new(),
            _pins: None,
        }
    }

    /// The tables as an RDB sees them: only the last of `days`, except for reference tables.
    pub fn today(history: &Arc<History>, schema: Schema, days: Vec<DayParts>) -> Snapshot {
        Snapshot {
            history: history.clone(),
            schema,
            view: None,
            days,
            unreachable: Vec::new(),
            _pins: None,
        }
    }

    /// Keeps `pins`, which keep the snapshot's parts readable, until the snapshot is dropped.
    pub fn with_pins(self, pins: impl Send + Sync + 'static) -> Snapshot {
        Snapshot { _pins: Some(Box::new(pins)), ..self }
    }

    /// Makes it an error to read any of these partitions, or a reference table.
    pub fn with_unreachable(mut self, partitions: Range<i32>, why: String) -> Snapshot {
        self.unreachable.push((partitions, Arc::new(Unreachable(why))));
        self
    }

    fn check_reachable(&self) -> ReadResult<()> {
        self.unreachable.iter().try_for_each(|(_, part)| part.rows().map(drop))
    }

    fn reference(&self, table: &Arc<TableSchema>) -> ReadResult<Value> {
        self.check_reachable()?;
        let view = self.view.clone().map_or_else(|| self.history.view(), Ok)?;
        let stored = view.table(&table.name).into_iter().flat_map(|stored| &stored.sections);
        let mut parts: Vec<AnyPart> = stored.flat_map(|section| section.parts.clone()).collect();
        for day in &self.days {
            parts.extend(day.beyond(&view.manifest().state, table)?);
        }
        self.history.upserts.keyed(table, &parts)
    }

    fn recent_sections(&self, view: &View, table: &TableSchema) -> ReadResult<Vec<Section>> {
        let mut sections = Vec::new();
        for day in &self.days {
            let partitions = self.history.partition(
                &view.manifest().state,
                day,
                table,
                day.beyond(&view.manifest().state, table)?,
            )?;
            sections.extend(partitions.into_iter().map(|(partition, parts)| Section {
                partition,
                order: RowOrder::Arrival,
                parts,
            }));
        }
        for (partitions, part) in &self.unreachable {
            let section = |partition| Section {
                partition,
                order: RowOrder::Arrival,
                parts: vec![part.clone()],
            };
            sections.extend(partitions.clone().map(section));
        }
        Ok(sections)
    }
}

impl Catalog for Snapshot {
    fn schema(&self) -> &Schema {
        &self.schema
    }

    fn table(&self, name: &str) -> ReadResult<Option<Value>> {
        let Some(table) = self.schema.table(name) else { return Ok(None) };
        if table.is_reference() {
            return self.reference(table).map(Some);
        }
        let sections = match &self.view {
            None => {
                let parts = self.days.last().map_or(&[][..], |today| today.parts(name)).to_vec();
                [Section { partition: 0, order: RowOrder::Arrival, parts }].into_iter().collect()
            }
            Some(view) => match (view.table(name), self.recent_sections(view, table)?) {
                (Some(stored), recent) if recent.is_empty() && stored.schema == *table => {
                    return Ok(Some(stored.clone().into_value()));
                }
                (Some(stored), recent) => stored.sections.with(recent),
                (None, recent) => recent.into_iter().collect(),
            },
        };
        let (schema, dictionary) = (table.clone(), self.history.dictionary().clone());
        let partition_column = self.partition_column();
        let table = StoredTable { schema, partition_column, domain: dictionary, sections };
        Ok(Some(Arc::new(table).into_value()))
    }

    fn partition_column(&self) -> Option<PartitionColumn> {
        self.view.as_ref().map(|_| self.history.settings().scheme.column())
    }

    fn partitions(&self) -> ReadResult<Vec<i32>> {
        let Some(view) = &self.view else { return Ok(Vec::new()) };
        self.check_reachable()?;
        let mut partitions = Vec::from_iter(view.manifest().state.partitions.iter().copied());
        let scheme = self.history.settings().scheme;
        partitions
            .extend(self.days.iter().filter_map(|day| scheme.partition_of_day(day.source.day)));
        for table in
            self.schema.tables.iter().filter(|table| scheme.is_intraday() && !table.is_reference())
        {
            partitions
                .extend(self.recent_sections(view, table)?.iter().map(|section| section.partition));
        }
        partitions.sort();
        partitions.dedup();
        Ok(partitions)
    }

    fn joined_into(&self, partition: i32) -> ReadResult<i32> {
        let view = self.view.clone().map_or_else(|| self.history.view(), Ok)?;
        Ok(view.manifest().state.joined_into(partition))
    }
}
