//! A part whose index has been read. Its columns are mapped as they are first wanted.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use tickwell_core::stored::{Run, Zone, Zones, expand_runs};
use tickwell_core::{
    Attribute, Buffer, ColumnSchema, ColumnType, Ragged, SymbolDictionary, Symbols, TableSchema,
    Type, Value, Vector,
};
use tickwell_wire::nested::check_column;

use super::blocks::BlockFile;
use super::layout::{self, ColumnEncoding, ColumnHeader, IndexHeader};
use super::lookup;
use crate::directory::INDEX_FILE;
use crate::part::columns::position;
use crate::{PartEntry, PartId, Result, Root};

pub struct OpenSplay {
    pub(super) root: Arc<Root>,
    id: PartId,
    rows: usize,
    pub(super) dir: PathBuf,
    pub schema: TableSchema,
    /// The runs, whose symbols are codes of the dictionary.
    pub runs: Buffer<Run>,
    /// The sym file's codes that the part uses, ascending.
    pub file_codes: Buffer<u32>,
    /// For each code in the files, the code in the dictionary. It is `None` in the usual case that
    /// they agree.
    pub(super) translation: Option<Vec<u32>>,
    /// The index file, or `None` for a part whose index is lost.
    index: Option<BlockFile>,
    columns: Vec<ColumnFiles>,
    arrivals: OnceLock<BlockFile>,
}

#[derive(Default)]
struct ColumnFiles {
    own: OnceLock<BlockFile>,
    items: OnceLock<BlockFile>,
    lookup: OnceLock<BlockFile>,
    zones: OnceLock<BlockFile>,
}

impl OpenSplay {
    pub fn open(root: &Arc<Root>, entry: &PartEntry) -> Result<OpenSplay> {
        let dir = root.part_dir(entry)?;
        let (header, index): (IndexHeader, _) =
            BlockFile::open(&*root.disk, &dir.join(INDEX_FILE), layout::INDEX_FORMAT)?;
        if PartEntry::from(header.entry).id != entry.id {
            return Err(index.damaged(0, "it belongs to another part").into());
        }
        let codes_at = (header.runs as usize).saturating_mul(size_of::<Run>());
        let names_at = codes_at.saturating_add((header.codes as usize).saturating_mul(4));
        let mut runs: Buffer<Run> = index.items_in_place(0..codes_at)?;
        let file_codes: Buffer<u32> = index.items_in_place(codes_at..names_at)?;
        let names: Buffer<u8> = index.items_in_place(names_at..index.body_bytes())?;
        let code_limit = file_codes.last().map_or(0, |&last| u64::from(last) + 1);
        let chained = runs.iter().try_fold(0, |start, run| {
            (run.start == start && run.end > start && u64::from(run.symbol) < code_limit)
                .then_some(run.end)
        });
        if chained != Some(entry.rows) || !file_codes.is_sorted() {
            return Err(index.damaged(0, "its runs do not cover the part's rows").into());
        }
        let translation = translate(&file_codes, &names, &root.dictionary);
        if let Some(codes) = &translation {
            runs =
                runs.iter().map(|run| Run { symbol: codes[run.symbol as usize], ..*run }).collect();
        }
        Ok(OpenSplay {
            runs,
            translation,
            index: Some(index),
            ..OpenSplay::blank(root, entry, dir, header.schema.into(), file_codes)
        })
    }

    /// Makes an open part that has no index and no runs yet.
    pub(super) fn blank(
        root: &Arc<Root>,
        entry: &PartEntry,
        dir: PathBuf,
        schema: TableSchema,
        file_codes: Buffer<u32>,
    ) -> OpenSplay {
        OpenSplay {
            root: root.clone(),
            id: entry.id,
            rows: entry.rows as usize,
            dir,
            columns: schema.columns.iter().map(|_| ColumnFiles::default()).collect(),
            schema,
            runs: Vec::new().into(),
            file_codes,
            translation: None,
            index: None,
            arrivals: OnceLock::new(),
        }
    }

    /// Its weight in the cache of open parts: a unit for each file that it may map, and for each
    /// kibibyte of memory.
    pub fn weight(&self) -> usize {
        let files = |column: &ColumnSchema| {
            1 + usize::from(!matches!(column.ty, ColumnType::Scalar(_)))
                + usize::from(column.attribute != Attribute::None)
                + usize::from(Zone::are_kept(column, self.rows))
        };
        let copied = self
            .translation
            .as_ref()
            .map_or(0, |codes| size_of_val(&codes[..]) + size_of_val(&self.runs[..]));
        2 + self.schema.columns.iter().map(files).sum::<usize>() + copied / 1024
    }

    /// Fails if the index has lost bytes. The runs and codes point into its mapping.
    pub fn confirm(&self) -> Result<()> {
        Ok(self.index.as_ref().map_or(Ok(()), BlockFile::confirm)?)
    }

    /// Whether a file was cut short, or failed, while it was mapped.
    pub fn has_lost_a_file(&self) -> bool {
        let cells = self.columns.iter().flat_map(|it| [&it.own, &it.items, &it.lookup, &it.zones]);
        let files = cells.chain([&self.arrivals]).filter_map(OnceLock::get);
        files.chain(&self.index).any(|file| file.confirm().is_err())
    }

    /// The dictionary's code for one that the part's files use.
    pub fn dictionary_code(&self, file_code: u32) -> u32 {
        self.translation.as_ref().map_or(file_code, |codes| codes[file_code as usize])
    }

    fn file<'a>(
        &self,
        cell: &'a OnceLock<BlockFile>,
        name: impl FnOnce() -> String,
        ty: Type,
        encoding: ColumnEncoding,
    ) -> Result<&'a BlockFile> {
        if let Some(file) = cell.get() {
            return Ok(file);
        }
        let file = self.open_file(&name(), ty, encoding)?;
        Ok(cell.get_or_init(|| file))
    }

    pub(super) fn open_file(
        &self,
        name: &str,
        ty: Type,
        encoding: ColumnEncoding,
    ) -> Result<BlockFile> {
        let expected = ColumnHeader { part: self.id, file: name.to_owned(), ty, encoding };
        let (header, file): (ColumnHeader, _) = BlockFile::open(
            &*self.root.disk,
            &self.dir.join(&expected.file),
            layout::COLUMN_FORMAT,
        )?;
        if header != expected {
            return Err(file.damaged(0, "it belongs to another part or column").into());
        }
        Ok(file)
    }

    pub fn read(&self, column: &ColumnSchema, rows: Range<usize>) -> Result<Value> {
        let Some(at) = position(&self.schema, column, &self.dir)? else {
            return Ok(column.ty.nulls(rows.len()));
        };
        let (files, name, ty) = (&self.columns[at], &column.name, column.ty.item());
        if Some(at) == self.schema.parted_column {
            return Ok(self.symbols(expand_runs(&self.runs, rows).into()).into());
        }
        if let ColumnType::Scalar(_) = column.ty {
            return Ok(self
                .vector(
                    self.file(&files.own, || name.clone(), ty, ColumnEncoding::Plain)?,
                    ty,
                    rows,
                )?
                .into());
        }
        let own = self.file(&files.own, || name.clone(), ty, ColumnEncoding::Offsets)?;
        let items_file =
            self.file(&files.items, || layout::items_file(name), ty, ColumnEncoding::Plain)?;
        let offsets: Buffer<u64> = own.items(8 * rows.start..8 * (rows.end + 1))?;
        let (first, last) = (offsets[0], offsets[rows.len()]);
        let items = self.vector(items_file, ty, first as usize..last as usize)?;
        let offsets = if first == 0 {
            offsets
        } else {
            offsets.iter().map(|end| end.wrapping_sub(first)).collect()
        };
        let lists: Value = Ragged::new(offsets, items)
            .ok_or_else(|| own.damaged(8 * rows.start, "its rows are out of order"))?
            .into();
        if let ColumnType::Nested(nested) = column.ty {
            check_column(nested, &lists).map_err(|(row, why)| {
                items_file.damaged(first as usize, &format!("row {}: {why}", rows.start + row))
            })?;
        }
        Ok(lists)
    }

    fn vector(&self, file: &BlockFile, ty: Type, items: Range<usize>) -> Result<Vector> {
        let bytes = items.start.saturating_mul(ty.width())..items.end.saturating_mul(ty.width());
        if ty != Type::Symbol {
            let wrap = |region, bytes| Vector::in_region(ty, region, bytes, &self.root.dictionary);
            return Ok(file.view(bytes, |_| true, wrap)?);
        }
        let are_known = |block: &[u8]| {
            let codes = block.as_chunks().0.iter().map(|&code| u32::from_le_bytes(code));
            codes.max() <= self.file_codes.last().copied()
        };
        let codes: Buffer<u32> = file.view(bytes, are_known, Buffer::in_region)?;
        Ok(match &self.translation {
            None => self.symbols(codes),
            Some(table) => self.symbols(codes.iter().map(|&code| table[code as usize]).collect()),
        })
    }

    fn symbols(&self, codes: Buffer<u32>) -> Vector {
        Symbols { codes, domain: self.root.dictionary.clone() }.into()
    }

    pub fn arrival_offsets(&self, rows: Range<usize>) -> Result<Buffer<u32>> {
        let file = self.file(
            &self.arrivals,
            || layout::ARRIVAL_FILE.into(),
            Type::Int,
            ColumnEncoding::Arrivals,
        )?;
        Ok(file.items(4 * rows.start..4 * rows.end)?)
    }

    pub fn zones(&self, column: &ColumnSchema, zones: Range<usize>) -> Result<Option<Zones>> {
        let at = position(&self.schema, column, &self.dir)?;
        let Some(at) = at.filter(|_| Zone::are_kept(column, self.rows)) else { return Ok(None) };
        let name = || layout::zones_file(&column.name);
        let file =
            self.file(&self.columns[at].zones, name, column.ty.item(), ColumnEncoding::Zones)?;
        Ok(Some(file.items(zones.start * size_of::<Zone>()..zones.end * size_of::<Zone>())?))
    }

    pub fn lookup(&self, column: &ColumnSchema, values: &Vector) -> Result<Option<Vec<usize>>> {
        let has_lookup = |&at: &usize| {
            self.schema.columns[at].attribute != Attribute::None
                && Some(at) != self.schema.parted_column
        };
        let at = position(&self.schema, column, &self.dir)?.filter(has_lookup);
        let Some(at) = at.filter(|_| column.ty == ColumnType::Scalar(values.ty())) else {
            return Ok(None);
        };
        let file = self.file(
            &self.columns[at].lookup,
            || layout::lookup_file(&column.name),
            values.ty(),
            ColumnEncoding::Lookup,
        )?;
        let mut keys = match (values.symbols(), &self.translation) {
            (None, _) => lookup::keys(&values.clone().into()),
            (Some(symbols), None) => {
                symbols.codes_in(&self.root.dictionary).iter().map(|&code| code.into()).collect()
            }
            (Some(symbols), Some(_)) => {
                let mut wanted = symbols.codes_in(&self.root.dictionary).into_vec();
                wanted.sort_unstable();
                let is_wanted =
                    |code: &&u32| wanted.binary_search(&self.dictionary_code(**code)).is_ok();
                self.file_codes.iter().filter(is_wanted).map(|&code| code.into()).collect()
            }
        };
        keys.sort_unstable();
        keys.dedup();
        let mut rows = lookup::find(file, &keys)?;
        if !lookup::is_exact(values) {
            let mut wanted: Vec<&[u8]> = values.bytes().chunks(values.ty().width()).collect();
            wanted.sort_unstable();
            let own = self.file(
                &self.columns[at].own,
                || column.name.clone(),
                values.ty(),
                ColumnEncoding::Plain,
            )?;
            let candidates = std::mem::take(&mut rows);
            for row in candidates {
                if wanted
                    .binary_search(&self.vector(own, values.ty(), row..row + 1)?.bytes())
                    .is_ok()
                {
                    rows.push(row);
                }
            }
        }
        Ok(Some(rows))
    }
}

/// Reads a part's entry and schema from the index in `dir`.
pub fn describe(root: &Root, dir: &Path) -> Result<(PartEntry, TableSchema)> {
    let path = dir.join(INDEX_FILE);
    let (IndexHeader { entry, schema, .. }, _) =
        BlockFile::open(&*root.disk, &path, layout::INDEX_FORMAT)?;
    let mut entry = PartEntry::from(entry);
    entry.bytes += root.disk.open(&path)?.size()?;
    Ok((entry, schema.into()))
}

/// Looks up the part's names in the dictionary. Returns a table from file codes to dictionary
/// codes, unless they all agree.
fn translate(file_codes: &[u32], names: &[u8], dictionary: &SymbolDictionary) -> Option<Vec<u32>> {
    let known = dictionary.code_limit();
    let mut rest = names;
    let agrees = |&code: &u32| {
        let after =
            ((code as usize) < known).then(|| rest.strip_prefix(dictionary.name(code).as_bytes()));
        after
            .flatten()
            .and_then(|after| after.strip_prefix(&[0]))
            .map(|after| rest = after)
            .is_some()
    };
    if file_codes.iter().all(agrees) {
        return None;
    }
    let mut table =
        vec![SymbolDictionary::NULL; file_codes.last().map_or(0, |&last| last as usize + 1)];
    let mut file_codes = file_codes.iter();
    dictionary.interner().intern_terminated(names, |code| {
        if let Some(&file_code) = file_codes.next() {
            table[file_code as usize] = code;
        }
    });
    Some(table)
}
