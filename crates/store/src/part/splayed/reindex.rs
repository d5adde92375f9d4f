//! Opening a part whose index is lost, from its column files and the sym file.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tickwell_core::stored::Run;
use tickwell_core::{ColumnType, SymbolDictionary, TableSchema, Type};

use super::layout::{self, ColumnEncoding};
use super::open::OpenSplay;
use crate::part::columns::row_batches;
use crate::{Lost, Mismatch, PartEntry, Result, Root};

impl OpenSplay {
    /// Opens a part from its columns. `names` are the sym file's, as codes of the dictionary. They
    /// must be the names that the part was written with, which its entry's checksum verifies.
    pub fn without_index(
        root: &Arc<Root>,
        entry: &PartEntry,
        table: &TableSchema,
        names: &[u32],
    ) -> Result<OpenSplay> {
        let (dir, files) = find_files(root, entry)?;
        let schema = columns_present(&dir, table, &files)?;
        let every_code = (0..=names.len() as u32).collect();
        let mut part = OpenSplay::blank(root, entry, dir, schema, every_code);
        let runs = part.read_runs(entry)?;
        let mut used: BTreeSet<u32> = runs.iter().map(|run| run.symbol).collect();
        for column in &part.schema.columns {
            if column.ty == ColumnType::Scalar(Type::Symbol) && part.schema.parted() != Some(column)
            {
                let file = part.open_file(&column.name, Type::Symbol, ColumnEncoding::Plain)?;
                for rows in row_batches(0..entry.rows as usize) {
                    used.extend(file.items::<u32>(4 * rows.start..4 * rows.end)?.iter());
                }
            }
        }
        let translation = [&[SymbolDictionary::NULL], names].concat();
        let named = used
            .iter()
            .map(|&code| Some((code, root.dictionary.name(*translation.get(code as usize)?))));
        if named.collect::<Option<Vec<_>>>().map(layout::names_checksum)
            != Some(entry.names_checksum)
        {
            return Err(Lost::Symbols.into());
        }
        let runs: Vec<Run> = runs
            .iter()
            .map(|run| Run { symbol: translation[run.symbol as usize], ..*run })
            .collect();
        part.translation = Some(translation);
        part.runs = part.with_times(&runs)?.into();
        for column in &part.schema.columns {
            row_batches(0..entry.rows as usize)
                .try_for_each(|rows| part.read(column, rows).map(drop))?;
        }
        Ok(part)
    }

    /// Reads the runs from the parted column's file. They have the sym file's codes, and no times.
    fn read_runs(&self, entry: &PartEntry) -> Result<Vec<Run>> {
        let whole = Run {
            start: 0,
            end: entry.rows,
            min_time: 0,
            max_time: 0,
            symbol: SymbolDictionary::NULL,
            flags: 0,
        };
        let Some(parted) = self.schema.parted() else { return Ok(vec![whole]) };
        let file = self.open_file(&parted.name, Type::Symbol, ColumnEncoding::Runs)?;
        let (bytes, mut next) = (file.items::<u8>(0..file.body_bytes())?, 0);
        let run = |bytes: &[u8]| {
            let (symbol, end) = (
                bytemuck::pod_read_unaligned(&bytes[..4]),
                bytemuck::pod_read_unaligned(&bytes[4..]),
            );
            Run { start: std::mem::replace(&mut next, end), end, symbol, ..whole }
        };
        let runs: Vec<Run> = bytes.chunks_exact(layout::RUN_BYTES).map(run).collect();
        if next != entry.rows || runs.iter().any(|run| run.end <= run.start) {
            return Err(file.damaged(0, "its runs do not cover the part's rows").into());
        }
        Ok(runs)
    }
}

/// Finds the directory that has files of the part, and lists them.
pub fn find_files(root: &Root, entry: &PartEntry) -> Result<(PathBuf, Vec<String>)> {
    let home = root.segment(entry.segment);
    for dir in home.into_iter().chain(root.segments().iter().map(PathBuf::as_path)) {
        let dir = dir.join(&entry.dir);
        let entries = tickwell_disk::if_present(root.disk.list(&dir))?.unwrap_or_default();
        let files: Vec<String> =
            entries.into_iter().filter(|own| !own.is_dir).map(|own| own.name).collect();
        if !files.is_empty() {
            return Ok((dir, files));
        }
    }
    match home.filter(|_| entry.segment == 0) {
        Some(home) => Err(Lost::Part { dir: home.join(&entry.dir) }.into()),
        None => Ok((root.part_dir(entry)?, Vec::new())),
    }
}

/// The table without the optional columns that were added after the part was written.
fn columns_present(dir: &Path, table: &TableSchema, files: &[String]) -> Result<TableSchema> {
    let is_known = |file: &&String| {
        let column = file.split(['.', '#']).next().unwrap_or_default();
        column.is_empty() || table.column(column).is_some()
    };
    if let Some(file) = files.iter().find(|file| !is_known(file)) {
        return Err(
            Mismatch::UnknownColumn { file: dir.join(file), table: table.name.clone() }.into()
        );
    }
    let mut own = table.clone();
    own.columns.retain(|column| !column.optional || files.contains(&column.name));
    let place = |at: usize| own.position(&table.columns[at].name);
    Ok(TableSchema {
        time_column: table.time_column.and_then(place),
        parted_column: table.parted_column.and_then(place),
        key: table.key.iter().copied().filter_map(place).collect(),
        ..own.clone()
    })
}
