//! Writing a part as Parquet, and reading it back to check it.

use std::io::{self, BufWriter, Write};
use std::mem::replace;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use rayon::prelude::*;
use tickwell_core::stored::{Bounds, CodeMap, Part, ReadResult};
use tickwell_core::{SymbolDictionary, TableSchema, Value};
use tickwell_disk::File;
use tickwell_parquet::{ColumnLayout, GROUP_ROWS, ParquetWriter};

use super::{INDEX_FORMAT, INDEX_KEY, Index, OpenArchive};
use crate::{Error, PartEntry, Result, Root};

/// Row groups of long strings or lists are cut short to stay near this size.
const GROUP_BYTES: usize = 32 << 20;

/// Writes and syncs the file, reads it back, and returns the completed entry. The part must be in
/// time order.
pub fn write(
    root: &Arc<Root>,
    path: &Path,
    mut entry: PartEntry,
    table: &TableSchema,
    part: &dyn Part,
    advance: &dyn Fn(usize) -> Result<()>,
) -> Result<PartEntry> {
    let failed = |why: &dyn std::fmt::Display| Error::Refused(format!("{}: {why}", path.display()));
    let file = root.disk.create(path)?;
    let columns = table.columns.iter().map(ColumnLayout::portable).collect();
    let out = BufWriter::with_capacity(1 << 20, Appender { file: &*file, end: 0 });
    let mut writer = ParquetWriter::new(out, columns, &sorted_by(table, part, &root.dictionary)?)
        .map_err(|why| failed(&why))?;
    let (rows, mut groups) = (part.rows()?, Vec::new());
    let (mut bounds, runs) = (vec![None::<Bounds>; table.columns.len()], part.runs()?);
    // The runs' symbols come first, and then the others as they are met.
    let (mut codes, mut is_listed) = (Vec::new(), CodeMap::new(&root.dictionary, rows));
    let mut list = |code: u32| codes.extend((replace(is_listed.at(code), 1) == 0).then_some(code));
    runs.iter().for_each(|run| list(run.symbol));
    let mut start = 0;
    while start < rows {
        let group = next_group(table, part, start..rows.min(start + GROUP_ROWS))?;
        for (at, column) in group.iter().enumerate() {
            bounds[at] =
                [bounds[at], Bounds::of(column)].into_iter().flatten().reduce(Bounds::join);
            if let Some(symbols) = column.as_vector().and_then(|vector| vector.symbols()) {
                symbols.codes_in(&root.dictionary).iter().copied().for_each(&mut list);
            }
        }
        start += group[0].count();
        advance(group[0].count())?;
        groups.push((start as u64, writer.write(&group).map_err(|why| failed(&why))?));
    }
    let named = table.columns.iter().zip(bounds);
    entry.bounds = named.filter_map(|(column, own)| Some((column.name.clone(), own?))).collect();
    entry.rows = rows as u64;

    let names =
        codes.into_iter().flat_map(|code| root.dictionary.name(code).as_bytes().iter().chain(&[0]));
    let index = Index {
        entry: entry.into(),
        schema: table.into(),
        names: names.copied().collect(),
        runs: runs.iter().map(|run| (run.end, run.min_time, run.max_time)).collect(),
        groups,
    };
    let format = INDEX_FORMAT.at(tickwell_core::layout::version([table]));
    writer.embed(INDEX_KEY, &format.try_seal(path, &index)?).map_err(|why| failed(&why))?;
    writer.finish().map_err(|why| failed(&why))?.flush().map_err(|why| failed(&why))?;
    file.sync()?;

    let written = OpenArchive::open(root, path)?;
    if !holds(&written, table, part)? {
        return Err(failed(&"it does not read back as it was written, so the original is kept"));
    }
    Ok(written.entry)
}

/// The columns that the file may claim to be sorted by. There are none if a symbol is not UTF-8,
/// since escaping it can change its order.
fn sorted_by(
    table: &TableSchema,
    part: &dyn Part,
    dictionary: &SymbolDictionary,
) -> Result<Vec<usize>> {
    let is_text = part.runs()?.iter().all(|run| dictionary.name(run.symbol).as_str().is_some());
    let order = table.parted_column.into_iter().chain(table.time_column);
    Ok(order.filter(|_| is_text).collect())
}

/// Reads as many of the rows as fit in a row group.
fn next_group(table: &TableSchema, part: &dyn Part, mut rows: Range<usize>) -> Result<Vec<Value>> {
    loop {
        let columns = table.columns.iter().map(|column| part.read(column, rows.clone()));
        let columns: Vec<Value> = columns.collect::<ReadResult<_>>()?;
        if rows.len() == 1
            || columns.iter().map(|column| column.extent().bytes).sum::<usize>() <= GROUP_BYTES
        {
            return Ok(columns);
        }
        rows.end = rows.start + rows.len() / 2;
    }
}

fn holds(written: &OpenArchive, table: &TableSchema, part: &dyn Part) -> Result<bool> {
    let spans: Vec<_> = written.spans().enumerate().collect();
    let same_rows = spans.into_par_iter().map(|(group, rows)| {
        for (at, column) in table.columns.iter().enumerate() {
            if written.decode(group, at)? != part.read(column, rows.clone())? {
                return Ok(false);
            }
        }
        Ok::<_, Error>(true)
    });
    let same_runs = written.runs[..] == part.runs()?[..];
    same_rows.try_reduce(|| same_runs, |all, one| Ok(all && one))
}

struct Appender<'a> {
    file: &'a dyn File,
    end: u64,
}

impl Write for Appender<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write_at(self.end, bytes).map_err(io::Error::other)?;
        self.end += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
