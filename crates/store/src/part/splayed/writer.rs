//! Writes a part's files from rows that come already grouped and ordered.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use tickwell_core::order::order_keys;
use tickwell_core::stored::{Bounds, Run, Zone};
use tickwell_core::{
    Attribute, ColumnBuilder, ColumnType, Element, TableSchema, Type, Value, Vector,
};
use tickwell_disk::File;

use super::attribute_check::AttributeCheck;
use super::blocks::BlockWriter;
use super::enumeration::Enumeration;
use super::layout::{self, ColumnEncoding, ColumnHeader, IndexHeader};
use super::lookup::{self, LookupWriter};
use super::zones::ZoneWriter;
use crate::directory::INDEX_FILE;
use crate::{Error, PartEntry, Result, Root, SymFile};

#[derive(Clone, Copy, PartialEq)]
pub enum Durability {
    /// The part will be synced and committed.
    Durable,
    /// The part lives only as long as its transaction, so it need never reach the disk.
    Scratch,
}

pub struct PartWriter<'a> {
    files: FileMaker<'a>,
    schema: &'a TableSchema,
    /// A writer for each column, but `None` for the parted column, whose values the runs give.
    columns: Vec<Option<ColumnWriter>>,
    arrivals: Option<BlockWriter>,
    runs: Vec<Run>,
    codes: Enumeration<'a>,
    /// How much of the time column has been written: its rows, the run that they end in, and the
    /// last time.
    timed: (u64, usize, i64),
}

struct FileMaker<'a> {
    root: &'a Root,
    dir: PathBuf,
    entry: PartEntry,
    durability: Durability,
}

struct ColumnWriter {
    items: BlockWriter,
    /// For a list column, the file of offsets and the number of items so far.
    offsets: Option<(BlockWriter, u64)>,
    lookup: Option<LookupWriter>,
    zones: Option<ZoneWriter>,
    bounds: Option<Bounds>,
    attribute_check: AttributeCheck,
}

impl FileMaker<'_> {
    fn create(&self, file: &str, envelope: Vec<u8>) -> Result<BlockWriter> {
        let file = self.root.disk.create(&self.dir.join(file))?;
        Ok(BlockWriter::new(file, envelope, self.durability == Durability::Durable))
    }

    fn column(&self, file: &str, ty: Type, encoding: ColumnEncoding) -> Result<BlockWriter> {
        let header = ColumnHeader { part: self.entry.id, file: file.to_owned(), ty, encoding };
        self.create(file, layout::COLUMN_FORMAT.seal(&header))
    }
}

impl<'a> PartWriter<'a> {
    /// Creates the part's files. `entry` says what the part is and how many rows will come; its
    /// bytes and bounds are filled in by `finish`. The part keeps arrival numbers if the entry
    /// spans any.
    pub fn create(
        root: &'a Root,
        sym_file: &'a Mutex<SymFile>,
        dir: &Path,
        entry: PartEntry,
        schema: &'a TableSchema,
        durability: Durability,
    ) -> Result<PartWriter<'a>> {
        let files = FileMaker { root, dir: dir.to_owned(), entry, durability };
        let mut columns = Vec::new();
        for (at, column) in schema.columns.iter().enumerate() {
            let (name, ty) = (&column.name, column.ty.item());
            if Some(at) == schema.parted_column {
                columns.push(None);
                continue;
            }
            let (items, offsets) = match column.ty {
                ColumnType::Scalar(_) => (files.column(name, ty, ColumnEncoding::Plain)?, None),
                ColumnType::List(_) | ColumnType::Nested(_) => {
                    let mut offsets = files.column(name, ty, ColumnEncoding::Offsets)?;
                    offsets.write(&0u64.to_le_bytes())?;
                    (
                        files.column(&layout::items_file(name), ty, ColumnEncoding::Plain)?,
                        Some((offsets, 0)),
                    )
                }
            };
            // A scratch part gets no lookups or zones, as no query reads it.
            let aid = |wanted: bool, file: String, encoding| {
                let wanted = wanted && durability == Durability::Durable;
                wanted.then(|| files.column(&file, ty, encoding)).transpose()
            };
            let has_lookup = column.attribute != Attribute::None;
            let lookup = aid(has_lookup, layout::lookup_file(name), ColumnEncoding::Lookup)?;
            let has_zones = Zone::are_kept(column, files.entry.rows as usize);
            let zones = aid(has_zones, layout::zones_file(name), ColumnEncoding::Zones)?;
            columns.push(Some(ColumnWriter {
                items,
                offsets,
                lookup: lookup.map(LookupWriter::new),
                zones: zones.map(ZoneWriter::new),
                bounds: None,
                attribute_check: AttributeCheck::default(),
            }));
        }
        let keeps_arrivals = !files.entry.arrivals.is_empty();
        let arrivals = keeps_arrivals
            .then(|| files.column(layout::ARRIVAL_FILE, Type::Int, ColumnEncoding::Arrivals));
        Ok(PartWriter {
            arrivals: arrivals.transpose()?,
            codes: Enumeration::new(sym_file, &root.dictionary, files.entry.rows as usize),
            files,
            schema,
            columns,
            runs: Vec::new(),
            timed: (0, 0, i64::NULL),
        })
    }

    /// Declares that the next rows are of `symbol`. It must come before their columns are appended.
    pub fn extend_run(&mut self, symbol: u32, rows: usize) {
        let start = self.runs.last().map_or(0, |run| run.end);
        match self.runs.last_mut() {
            Some(run) if run.symbol == symbol => run.end += rows as u64,
            _ => {
                let (end, flags) = (start + rows as u64, Run::IN_TIME_ORDER);
                self.runs.push(Run {
                    start,
                    end,
                    min_time: i64::NULL,
                    max_time: i64::NULL,
                    symbol,
                    flags,
                });
            }
        }
    }

    /// Adds rows to the column at `at` in the schema.
    pub fn append(&mut self, at: usize, rows: &Value) -> Result<()> {
        if Some(at) == self.schema.time_column
            && let Some(times) = order_keys(rows)
        {
            self.describe_runs(&times);
        }
        let Some(column) = &mut self.columns[at] else { return Ok(()) };
        let ty = self.schema.columns[at].ty;
        let is_packed = match rows {
            Value::Vector(vector) => ty == ColumnType::Scalar(vector.ty()),
            Value::List(list) => {
                let is_list = !matches!(ty, ColumnType::Scalar(_));
                list.ragged().is_some_and(|ragged| is_list && ragged.ty() == ty.item())
            }
            _ => false,
        };
        if !is_packed {
            let mut packed = ColumnBuilder::new(ty);
            packed.extend(rows)?;
            return self.append(at, &packed.finish());
        }
        column.attribute_check.observe(&self.schema.columns[at], rows, &self.runs);
        let Some(symbols) = rows.as_vector().and_then(Vector::symbols) else {
            return column.append(rows);
        };
        let (known, symbols) =
            (self.codes.distinct(), symbols.clone().into_domain(&self.files.root.dictionary));
        let codes = self.codes.translate(&symbols.codes)?;
        column.attribute_check.new_symbols += self.codes.distinct() - known;
        column.append(&Vector::new(Type::Int, bytemuck::cast_vec::<u32, i32>(codes)).into())
    }

    pub fn append_arrivals(&mut self, offsets: &[u32]) -> Result<()> {
        Ok(self
            .arrivals
            .as_mut()
            .map_or(Ok(()), |file| file.write(bytemuck::cast_slice(offsets)))?)
    }

    fn describe_runs(&mut self, mut times: &[i64]) {
        let (row, next_run, last_time) = &mut self.timed;
        while let Some(run) = self.runs.get_mut(*next_run).filter(|_| !times.is_empty()) {
            let (own, rest) = times.split_at(times.len().min((run.end - *row) as usize));
            let (Some(&first), Some(&last)) = (own.first(), own.last()) else {
                *next_run += 1;
                continue;
            };
            let is_new = *row == run.start;
            let mut bounds = Bounds { min: first, max: last };
            if !own.is_sorted() || (!is_new && first < *last_time) {
                run.flags &= !Run::IN_TIME_ORDER;
                bounds = Bounds::of_longs(own);
            }
            if !is_new {
                bounds = bounds.join(Bounds { min: run.min_time, max: run.max_time });
            }
            (run.min_time, run.max_time) = (bounds.min, bounds.max);
            (*row, *last_time, times) = (*row + own.len() as u64, last, rest);
        }
    }

    /// Returns the finished entry, and the files, which are written but not synced.
    pub fn finish(mut self) -> Result<(PartEntry, Vec<Arc<dyn File>>)> {
        if self.runs.last().map_or(0, |run| run.end) != self.files.entry.rows {
            let table = &self.schema.name;
            return Err(Error::Refused(format!("the runs of {table} do not add up to its rows")));
        }
        let symbols: Vec<u32> = self.runs.iter().map(|run| run.symbol).collect();
        for (run, code) in self.runs.iter_mut().zip(self.codes.translate(&symbols)?) {
            run.symbol = code;
        }
        let mut writers: Vec<BlockWriter> = self.arrivals.into_iter().collect();
        if let Some(parted) = self.schema.parted() {
            let mut file = self.files.column(&parted.name, Type::Symbol, ColumnEncoding::Runs)?;
            for run in &self.runs {
                file.write(&run.symbol.to_le_bytes())?;
                file.write(&run.end.to_le_bytes())?;
            }
            writers.push(file);
        }
        for (schema, column) in self.schema.columns.iter().zip(self.columns) {
            let Some(mut column) = column else { continue };
            let bounds = column.bounds.map(|bounds| (schema.name.clone(), bounds));
            self.files.entry.bounds.extend(bounds);
            writers.push(column.items);
            writers.extend(column.offsets.map(|(offsets, _)| offsets));
            writers.extend(column.zones.map(ZoneWriter::finish).transpose()?);
            if let Some(mut lookup) = column.lookup {
                lookup.end_chunk()?;
                column.attribute_check.repeats = lookup.repeats;
                writers.push(lookup.file);
            }
            if let Some(warning) = column
                .attribute_check
                .warning(schema)
                .filter(|_| self.files.durability == Durability::Durable)
            {
                let (table, dir) = (&self.schema.name, self.files.dir.display());
                tracing::warn!("{table}.{} {warning} (in {dir}; every row is kept)", schema.name);
            }
        }
        let mut files = Vec::new();
        let mut close = |writer: BlockWriter, entry: &mut PartEntry| {
            writer.finish().map(|(file, bytes)| {
                files.push(file);
                entry.bytes += bytes;
            })
        };
        writers.into_iter().try_for_each(|writer| close(writer, &mut self.files.entry))?;
        let index = write_index(&mut self.files, self.schema, &self.runs, &self.codes)?;
        close(index, &mut self.files.entry)?;
        Ok((self.files.entry, files))
    }
}

fn write_index(
    files: &mut FileMaker,
    schema: &TableSchema,
    runs: &[Run],
    codes: &Enumeration,
) -> Result<BlockWriter> {
    let used = codes.used();
    let names = used.iter().map(|&(file_code, code)| (file_code, files.root.dictionary.name(code)));
    files.entry.names_checksum = layout::names_checksum(names);
    let format = layout::INDEX_FORMAT.at(tickwell_core::layout::version([schema]));
    let (entry, schema) = (files.entry.clone().into(), schema.into());
    let header = IndexHeader { entry, schema, runs: runs.len() as u64, codes: used.len() as u64 };
    let envelope = format.try_seal(&files.dir.join(INDEX_FILE), &header)?;
    let mut index = files.create(INDEX_FILE, envelope)?;
    index.write(bytemuck::cast_slice(runs))?;
    used.iter().try_for_each(|(file_code, _)| index.write(&file_code.to_le_bytes()))?;
    for &(_, code) in &used {
        index.write(files.root.dictionary.name(code).as_bytes())?;
        index.write(&[0])?;
    }
    Ok(index)
}

impl ColumnWriter {
    fn append(&mut self, rows: &Value) -> Result<()> {
        if let Some(bounds) = Bounds::of(rows) {
            self.bounds = Some(self.bounds.map_or(bounds, |earlier| earlier.join(bounds)));
        }
        if let Some(lookup) = &mut self.lookup {
            lookup.append(lookup::keys(rows))?;
        }
        if let Some((zones, items)) = self.zones.as_mut().zip(rows.as_vector()) {
            zones.append(items)?;
        }
        match (rows.as_list().and_then(|list| list.ragged()), &mut self.offsets) {
            (Some(ragged), Some((offsets, total))) => {
                let span = ragged.span(0..ragged.rows());
                let ends: Vec<u64> = ragged.offsets()[1..]
                    .iter()
                    .map(|end| end - span.start as u64 + *total)
                    .collect();
                *total += span.len() as u64;
                offsets.write(bytemuck::cast_slice(&ends))?;
                self.items.write(ragged.items().slice(span).bytes())?;
            }
            _ => self.items.write(rows.as_vector().map_or(&[], Vector::bytes))?,
        }
        Ok(())
    }
}
