//! An archived part whose index has been read.

use std::fmt::Display;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tickwell_core::stored::{Run, expand_runs};
use tickwell_core::{Buffer, ColumnSchema, ColumnType, Symbols, TableSchema, Value};
use tickwell_disk::Mapping;
use tickwell_disk::mapping::max_cached;
use tickwell_parquet::ParquetReader;
use tickwell_wire::nested::check_column;

use super::{INDEX_FORMAT, INDEX_KEY, Index};
use crate::directory::ChunkCache;
use crate::part::columns::position;
use crate::{Error, PartEntry, Result, Root};

pub struct OpenArchive {
    root: Arc<Root>,
    path: PathBuf,
    file: Mapping,
    reader: ParquetReader,
    /// The part's entry, as the file itself records it.
    pub entry: PartEntry,
    pub schema: TableSchema,
    pub runs: Buffer<Run>,
    groups: Vec<(u64, Vec<u32>)>,
}

fn damaged(path: &Path, offset: usize, why: impl Display) -> Error {
    tickwell_disk::Error::damaged(path, offset as u64, why.to_string()).into()
}

impl OpenArchive {
    pub fn of_entry(root: &Arc<Root>, entry: &PartEntry) -> Result<OpenArchive> {
        let open = OpenArchive::open(root, &root.part_dir(entry)?)?;
        if open.entry.id != entry.id {
            return Err(damaged(&open.path, 0, "it belongs to another part"));
        }
        Ok(open)
    }

    pub fn open(root: &Arc<Root>, path: &Path) -> Result<OpenArchive> {
        let file = root.disk.map(path)?;
        let opened = OpenArchive::of(root, path, file.clone());
        file.confirm()?;
        opened
    }

    fn of(root: &Arc<Root>, path: &Path, file: Mapping) -> Result<OpenArchive> {
        let reader = ParquetReader::new(file.clone()).map_err(|why| damaged(path, 0, why))?;
        let offset = reader.metadata_value(INDEX_KEY).and_then(|offset| offset.parse().ok());
        let offset = offset.filter(|&offset: &usize| offset < reader.bytes().len());
        let offset = offset.ok_or_else(|| damaged(path, 0, "it has no Tickwell index"))?;
        let (index, _): (Index, _) =
            INDEX_FORMAT.unseal_extended(path, &reader.bytes()[offset..])?;
        let Index { entry, schema, names, runs, groups } = index;
        let (mut entry, schema) = (PartEntry::from(entry), TableSchema::from(schema));
        entry.bytes = reader.bytes().len() as u64;

        let ends = reader.groups().scan(0u64, |end, rows| {
            *end = end.saturating_add(rows as u64);
            Some(*end)
        });
        let found = reader.fields().iter().map(|field| (&field.name, field.ty().ok()));
        let agrees = ends.eq(groups.iter().map(|(end, _)| *end))
            && found.eq(schema.columns.iter().map(|column| (&column.name, Some(column.ty))));
        if !agrees {
            return Err(damaged(path, offset, "its footer and its index disagree"));
        }
        let mut codes = Vec::new();
        root.dictionary.interner().intern_terminated(&names, |code| codes.push(code));
        let mut next = 0;
        let runs = runs.into_iter().zip(codes).map(|((end, min_time, max_time), symbol)| {
            let start = std::mem::replace(&mut next, end);
            Run { start, end, min_time, max_time, symbol, flags: Run::IN_TIME_ORDER }
        });
        let runs = runs.collect();
        Ok(OpenArchive {
            root: root.clone(),
            path: path.into(),
            file,
            reader,
            entry,
            schema,
            runs,
            groups,
        })
    }

    /// Fails if the file was cut short, or failed, while it was mapped.
    pub fn confirm(&self) -> Result<()> {
        Ok(self.file.confirm()?)
    }

    /// Its weight in the cache of open parts: a unit for its mapping, and one for each kibibyte of
    /// memory.
    pub fn weight(&self) -> usize {
        1 + (size_of_val(&self.runs[..]) + 512 * self.groups.len() * self.schema.columns.len())
            / 1024
    }

    /// The share of the chunk cache that one decoded row group takes, on the same scale as
    /// `weight`.
    pub fn decoded_weight(&self) -> usize {
        let rows = self.spans().map(|rows| rows.len()).max().unwrap_or(0);
        let width = |column: &ColumnSchema| match column.ty {
            ColumnType::Scalar(ty) => ty.width(),
            // The width of a list is a guess, since the footer does not say how long the rows are.
            ColumnType::List(ty) => size_of::<u64>() + 8 * ty.width(),
            ColumnType::Nested(_) => size_of::<u64>() + 64,
        };
        rows * self.schema.columns.iter().map(width).sum::<usize>() * max_cached()
            / ChunkCache::MAX_BYTES
    }

    pub fn read(&self, column: &ColumnSchema, rows: Range<usize>) -> Result<Value> {
        let Some(at) = position(&self.schema, column, &self.path)? else {
            return Ok(column.ty.nulls(rows.len()));
        };
        if Some(at) == self.schema.parted_column {
            let codes = expand_runs(&self.runs, rows).into();
            return Ok(Symbols { codes, domain: self.root.dictionary.clone() }.into());
        }
        let first = self.groups.partition_point(|(end, _)| *end <= rows.start as u64);
        let spans = (first..self.groups.len()).map(|group| (group, self.span(group)));
        let pieces = spans.take_while(|(_, span)| span.start < rows.end).map(|(group, span)| {
            let chunk =
                self.root.chunks.get((self.entry.id, group, at), || self.decode(group, at))?;
            Ok(chunk
                .slice(rows.start.saturating_sub(span.start)..rows.end.min(span.end) - span.start))
        });
        let pieces: Vec<Value> = pieces.collect::<Result<_>>()?;
        Ok(if pieces.is_empty() { column.ty.nulls(0) } else { Value::concat(&pieces) })
    }

    pub fn verify(&self) -> Result<()> {
        let columns = |group| (0..self.schema.columns.len()).map(move |column| (group, column));
        let mut chunks = (0..self.groups.len()).flat_map(columns);
        chunks.try_for_each(|(group, column)| self.decode(group, column).map(drop))
    }

    /// The rows of each row group.
    pub fn spans(&self) -> impl Iterator<Item = Range<usize>> {
        (0..self.groups.len()).map(|group| self.span(group))
    }

    fn span(&self, group: usize) -> Range<usize> {
        let start = group.checked_sub(1).map_or(0, |before| self.groups[before].0);
        start as usize..self.groups[group].0 as usize
    }

    /// Checks and decodes one column of one row group, without using the cache or the runs.
    pub fn decode(&self, group: usize, column: usize) -> Result<Value> {
        let decoded = self.decode_unconfirmed(group, column);
        self.confirm().and(decoded)
    }

    fn decode_unconfirmed(&self, group: usize, column: usize) -> Result<Value> {
        let field = &self.reader.fields()[column];
        let fault = |why: &dyn Display| {
            damaged(&self.path, 0, format!("column {} of row group {group}: {why}", field.name))
        };
        let checksum = self.reader.checksum(group, field).map_err(|why| fault(&why))?;
        if Some(&checksum) != self.groups[group].1.get(column) {
            return Err(fault(&"its checksum is wrong"));
        }
        let mut cursor = self.reader.field_reader(group, field).map_err(|why| fault(&why))?;
        let rows = cursor.read(self.span(group).len(), &self.root.dictionary);
        let rows = rows.map_err(|why| fault(&why))?;
        if let ColumnType::Nested(nested) = self.schema.columns[column].ty {
            check_column(nested, &rows).map_err(|(_, why)| fault(&why))?;
        }
        Ok(rows)
    }
}
