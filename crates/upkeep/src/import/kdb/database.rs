//! Importing a kdb+ database.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use rayon::prelude::*;
use tickwell_core::{Date, Table, TableSchema};
use tickwell_formats::kdb::{self, Enumerations, KdbColumn, KdbTable, Partition, TableSource};
use tickwell_formats::{Conformer, FileColumn, TargetTable};
use tickwell_store::history::Scheme;

use super::inferred::{InferredColumn, InferredTable};
use super::{KdbImport, KdbImported, check_columns};
use crate::import::bulk::{BulkLoader, Routing};
use crate::{Database, Error, Progress, Result};

const BATCH_ROWS: usize = 128 << 10;

impl Database {
    /// Imports every configured table of the database in `dir`, or none.
    pub fn import_kdb_database(&self, dir: &Path, import: &KdbImport) -> Result<KdbImported> {
        let kdb::KdbDatabase { mut tables, skipped_dirs } = kdb::KdbDatabase::open(dir)?;
        for path in skipped_dirs {
            tracing::warn!(
                "{} is neither a partition nor a table, and is left out",
                path.display()
            );
        }
        if let Some(name) =
            import.tables.iter().find(|&name| tables.iter().all(|it| it.name != *name))
        {
            return Err(Error::Refused(format!("{} has no table {name}", dir.display())));
        }
        tables.retain(|table| import.wants(&table.name));

        let mut enumerations = Enumerations::new(dir);
        let (mut blocks, mut plans, mut warnings) = (Vec::new(), Vec::new(), BTreeSet::new());
        for sources in tables.chunk_by(|a, b| a.name == b.name) {
            let Some(table) = self.config.schema.table(&sources[0].name) else {
                let partition_column = self.history.settings().scheme.column().name;
                blocks.push(describe(sources, &mut enumerations)?.block(partition_column));
                continue;
            };
            for plan in self.plan(table, sources, import)? {
                // A layout that is not understood should show now, not hours into the work.
                let rows = plan.open(&mut enumerations)?.first().map_or(0, KdbColumn::rows);
                warnings.extend(plan.conformer.warnings().map(str::to_owned));
                plans.push((plan, rows));
            }
        }
        warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        if plans.is_empty() {
            return Ok(KdbImported { blocks, ..KdbImported::default() });
        }

        let store = self.writer()?;
        let mut loader = BulkLoader::new(self, &store, import.force)?;
        let progress =
            Progress::rows("importing", plans.iter().map(|(_, rows)| *rows as u64).sum::<u64>());
        for (at, (plan, _)) in plans.iter().enumerate() {
            plan.read(import, &mut enumerations, &mut loader, &progress)?;
            let goes_on = |(next, _): &(ReadPlan, _)| {
                next.routing == plan.routing && next.table == plan.table
            };
            let is_fixed = matches!(plan.routing, Routing::Partition(_));
            if is_fixed && !plans.get(at + 1).is_some_and(goes_on) {
                loader.write_partitions(|_| {})?;
            }
        }
        drop(progress);
        Ok(KdbImported { loaded: loader.commit()?, blocks })
    }

    fn plan<'a>(
        &self,
        table: &Arc<TableSchema>,
        sources: &'a [TableSource],
        import: &KdbImport,
    ) -> Result<Vec<ReadPlan<'a>>> {
        let stored = sources.iter().map(|source| KdbTable::open(&source.path));
        let stored: Vec<KdbTable> = stored.collect::<Result<_, _>>()?;
        let names: BTreeSet<&String> = stored.iter().flat_map(|stored| &stored.names).collect();
        let names: Vec<String> = names.into_iter().cloned().collect();
        check_columns(table, &names, &format!("the kdb+ table {}", table.name))?;
        // As in kdb+, a column that some partitions lack is null in them.
        let mut lenient = TableSchema::clone(table);
        lenient.columns.iter_mut().for_each(|column| column.optional = true);
        let lenient = Arc::new(lenient);

        let plan = |(source, stored): (&'a TableSource, KdbTable)| {
            let date = match source.partition {
                Some(Partition::Date(date)) => Some(date),
                _ => import.date,
            };
            let routing = routing(self.history.settings().scheme, source.partition, date);
            let dated = matches!(routing, Routing::ByTime(_));
            let target = TargetTable {
                schema: lenient.clone(),
                day_zone: self.config.day.timezone.clone(),
                dated,
            };
            let (name, options) =
                (source.path.display().to_string(), import.read_options(self, date));
            let conformer = Conformer::new(&name, &stored.names, &target, &options)?;
            Ok(ReadPlan { table: table.clone(), source, stored, conformer, routing })
        };
        sources.iter().zip(stored).map(plan).collect()
    }
}

/// Rows stay in their partition if ours holds the whole of it, and otherwise go by their times.
fn routing(scheme: Scheme, partition: Option<Partition>, date: Option<Date>) -> Routing {
    let kept = match (partition, scheme) {
        (Some(Partition::Date(day)), _) => scheme.partition_of_day(day),
        (Some(Partition::Month(month)), Scheme::Month | Scheme::Year) => {
            Date::of_month(month).and_then(|first| scheme.partition_of_day(first))
        }
        (Some(Partition::Year(number) | Partition::Int(number)), Scheme::Sequence) => Some(number),
        (Some(Partition::Year(year)), Scheme::Year) => Some(year),
        (Some(Partition::Int(hour)), Scheme::Hour) => Some(hour),
        _ => None,
    };
    kept.map_or(Routing::ByTime(date), Routing::Partition)
}

/// How one directory or file of the source is to be read.
struct ReadPlan<'a> {
    table: Arc<TableSchema>,
    source: &'a TableSource,
    stored: KdbTable,
    conformer: Conformer,
    routing: Routing,
}

impl ReadPlan<'_> {
    /// Opens the wanted columns, and checks that they are all of one length.
    fn open(&self, enumerations: &mut Enumerations) -> Result<Vec<KdbColumn>> {
        let (wanted, place) = (self.conformer.wanted(), self.source.path.display());
        let columns = wanted.iter().map(|&at| self.stored.column(at, enumerations));
        let columns: Vec<KdbColumn> = columns.collect::<Result<_, _>>()?;
        let Some(rows) = columns.first().map(KdbColumn::rows) else {
            return Err(Error::Refused(format!("{place} has no column of {}", self.table.name)));
        };
        if let Some(odd) = columns.iter().position(|column| column.rows() != rows) {
            let name = |at: usize| self.stored.names[wanted[at]].escape_debug();
            let (first, other, own) = (name(0), name(odd), columns[odd].rows());
            return Err(Error::Refused(format!(
                "{place}: {first} has {rows} rows, and {other} has {own}"
            )));
        }
        Ok(columns)
    }

    fn read(
        &self,
        import: &KdbImport,
        enumerations: &mut Enumerations,
        loader: &mut BulkLoader,
        progress: &Progress,
    ) -> Result<()> {
        let mut columns = self.open(enumerations)?;
        let count = columns.first().map_or(0, KdbColumn::rows);
        loader.declare(&self.table, self.routing);
        for start in (0..count).step_by(BATCH_ROWS) {
            let rows = start..count.min(start + BATCH_ROWS);
            let read = |(column, at): (&mut KdbColumn, usize)| {
                let (ty, rows) = column.read(rows.clone(), self.conformer.type_wanted(at))?;
                Ok(import.field(ty, rows))
            };
            let fields: Vec<FileColumn> = columns
                .par_iter_mut()
                .zip(self.conformer.wanted())
                .map(read)
                .collect::<Result<_>>()?;
            let batch = self.conformer.conform(&fields, rows.clone())?.table;
            loader.push(&self.table, self.routing, self.with_time(batch)?)?;
            progress.add(rows.len() as u64);
        }
        let source = self.source.path.display().to_string();
        for (column, at) in columns.iter().zip(self.conformer.wanted()) {
            if let (nameless @ 1.., name) = (column.unresolved(), &self.stored.names[at]) {
                tracing::warn!(
                    "{source}: {nameless} rows of {name:?} are numbered past the end of the sym \
                     file, and are null; if there is a longer one, drop these rows and import again"
                );
            }
        }
        loader.end_source(&source)
    }

    /// Rows that stay in their partition need no time, and get nulls if they have none.
    fn with_time(&self, batch: Table) -> Result<Table> {
        if batch.columns().len() >= self.table.columns.len() {
            return Ok(batch);
        }
        let column = |own: &tickwell_core::ColumnSchema| {
            batch.column(&own.name).cloned().unwrap_or_else(|| own.ty.nulls(batch.rows()))
        };
        Ok(self.table.table(self.table.columns.iter().map(column).collect())?)
    }
}

/// Infers a table's columns from its last partition, as kdb+ does. An empty column may have no
/// type, which then comes from an earlier partition.
fn describe(sources: &[TableSource], enumerations: &mut Enumerations) -> Result<InferredTable> {
    let stored = sources.iter().rev().map(|source| KdbTable::open(&source.path));
    let stored: Vec<KdbTable> = stored.collect::<Result<_, _>>()?;
    let keys = sources[0].partition.is_none().then_some(stored[0].keys);
    let mut inferred =
        InferredTable { name: sources[0].name.clone(), keys, ..InferredTable::default() };
    for name in &stored[0].names {
        let place = |table: &KdbTable| table.names.iter().position(|own| own == name);
        let mut ty = None;
        for (table, at) in stored.iter().filter_map(|table| Some((table, place(table)?))) {
            let column = table.column(at, enumerations);
            let is_decisive = !column.as_ref().is_ok_and(|column| column.rows() == 0);
            if is_decisive || ty.is_none() {
                ty = Some(column.and_then(|mut column| column.types()));
            }
            if is_decisive {
                break;
            }
        }
        let optional = stored.iter().any(|table| place(table).is_none());
        match ty {
            Some(Ok(types)) => {
                let mut column = InferredColumn { name: name.clone(), ty: types[0], optional };
                types.into_iter().for_each(|ty| column.widen(ty));
                inferred.columns.push(column);
            }
            Some(Err(why)) => {
                inferred.unreadable.push(why.to_string());
                inferred.keys =
                    inferred.keys.map(|keys| keys - usize::from(inferred.columns.len() < keys));
            }
            None => {}
        }
    }
    Ok(inferred)
}
