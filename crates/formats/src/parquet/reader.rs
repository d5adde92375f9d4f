//! Reading a Parquet file as batches of a table's rows.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use rayon::prelude::*;
use tickwell_core::{ColumnType, Date, SymbolDictionary};
use tickwell_disk::{Mapping, RealDisk};
use tickwell_parquet::{FieldReader, GROUP_ROWS, ParquetField, ParquetReader};
use tickwell_wire::nested::{check_column, pack};

use crate::mapping::normalise;
use crate::{
    BatchReader, Conformer, Error, FileColumn, FileError, KdbError, OptionsError, ReadOptions,
    RecordBatch, Result, TargetTable,
};

pub(crate) fn is_parquet(path: &Path) -> bool {
    let mut magic = [0; 4];
    // Looking into a pipe would take its first bytes away.
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut magic)).is_ok()
        && magic == *b"PAR1"
}

pub struct ParquetBatchReader {
    name: String,
    mapping: Mapping,
    file: ParquetReader,
    conformer: Conformer,
    date: Option<Date>,
    warnings: Vec<String>,
    wanted: Vec<ParquetField>,
    /// There is one for each wanted field, in the current row group.
    readers: Vec<FieldReader>,
    next_group: usize,
    left_in_group: usize,
    rows_read: usize,
    failed: bool,
}

impl ParquetBatchReader {
    pub fn open(
        path: &Path,
        target: &TargetTable,
        options: &ReadOptions,
    ) -> Result<ParquetBatchReader> {
        let file = RealDisk::shared().map(path).map_err(Error::Disk)?;
        ParquetBatchReader::new(path, file, target, options)
    }

    /// `path` names the file. Its directories such as `date=2026-01-05` fill columns that it lacks.
    pub fn new(
        path: &Path,
        mapping: Mapping,
        target: &TargetTable,
        options: &ReadOptions,
    ) -> Result<ParquetBatchReader> {
        let name = path.display().to_string();
        if options.columns.is_some() || options.skip_lines > 0 {
            return Err(Error::at(name, OptionsError::OnlyForCsv));
        }
        let file = ParquetReader::new(mapping.clone()).map_err(|why| Error::at(&name, why))?;
        let names: Vec<String> = file.fields().iter().map(|field| field.name.clone()).collect();
        let options = with_hive_partitions(options, path, target, &names);
        let conformer = Conformer::new(&name, &names, target, &options)?;
        let field = |at: usize| {
            let own = &file.fields()[at];
            conformer.type_wanted(at).and_then(|ty| own.better_for(ty)).unwrap_or(own.clone())
        };
        let wanted: Vec<_> = conformer.wanted().into_iter().map(field).collect();
        if wanted.is_empty() {
            let table = target.schema.name.clone();
            return Err(Error::at(name, OptionsError::NoColumns { table }));
        }
        for field in &wanted {
            field.ty().map_err(|why| field_error(&name, field, why))?;
        }
        Ok(ParquetBatchReader {
            warnings: conformer.warnings().map(|warning| format!("{name}: {warning}")).collect(),
            name,
            mapping,
            file,
            conformer,
            date: options.date,
            wanted,
            readers: Vec::new(),
            next_group: 0,
            left_in_group: 0,
            rows_read: 0,
            failed: false,
        })
    }

    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        let name = &self.name;
        while self.left_in_group == 0 {
            let Some(rows) = self.file.groups().nth(self.next_group) else { return Ok(None) };
            let open = |field| {
                self.file
                    .field_reader(self.next_group, field)
                    .map_err(|why| field_error(name, field, why))
            };
            let wanted = self.wanted.iter().filter(|_| rows > 0);
            self.readers = wanted.map(open).collect::<Result<_>>()?;
            (self.next_group, self.left_in_group) = (self.next_group + 1, rows);
        }
        let count = self.left_in_group.min(GROUP_ROWS);
        let fields = self.readers.par_iter_mut().zip(&self.wanted).map(|(reader, field)| {
            let mut read = || Ok((field.ty()?, reader.read(count, &SymbolDictionary::new())?));
            let (ty, rows) =
                read().map_err(|why: tickwell_parquet::Error| field_error(name, field, why))?;
            let rows = match ty {
                ColumnType::Nested(nested) if field.is_unpacked() => pack(nested, &rows),
                ColumnType::Nested(nested) => {
                    check_column(nested, &rows).map(|()| rows).map_err(|(_, why)| why)
                }
                _ => Ok(rows),
            };
            let rows = rows.map_err(|why| field_error(name, field, KdbError::Object(why)))?;
            Ok(FileColumn { ty, rows, is_local: field.is_local(), is_printed: field.is_printed() })
        });
        let fields: Result<Vec<FileColumn>> = fields.collect();
        self.mapping.confirm().map_err(Error::Disk)?;
        let fields = fields?;
        let rows = self.rows_read..self.rows_read + count;
        (self.rows_read, self.left_in_group) = (rows.end, self.left_in_group - count);
        self.conformer.conform(&fields, rows).map(Some)
    }
}

fn field_error(file: &str, field: &ParquetField, why: impl Into<FileError>) -> Error {
    Error::at(format!("{file}, column {}", field.name.escape_debug()), why)
}

fn with_hive_partitions(
    given: &ReadOptions,
    path: &Path,
    target: &TargetTable,
    own: &[String],
) -> ReadOptions {
    let mut options = given.clone();
    let steps = path.parent().into_iter().flatten().rev();
    for (key, value) in steps.filter_map(|step| step.to_str()?.split_once('=')) {
        let is_key = |name: &String| normalise(name) == normalise(key);
        if own.iter().any(is_key) {
            continue;
        }
        let mapped = options.map.extract_if(.., |(_, theirs)| is_key(theirs)).next();
        let column = mapped.map_or(key.to_owned(), |(column, _)| column);
        let is_column = |name: &String| normalise(name) == normalise(&column);
        if options.map.iter().chain(&options.set).any(|(name, _)| is_column(name)) {
            continue;
        }
        match target.schema.columns.iter().find(|own| is_column(&own.name)) {
            Some(own) => options.set.push((own.name.clone(), unescaped(value))),
            None if normalise(&column) == "date" => {
                options.date = options.date.or_else(|| crate::kdb::date_in_name(value.as_ref()));
            }
            None => {}
        }
    }
    options
}

/// Decodes the value in a `key=value` directory. Hive has a special name for null, and escapes
/// bytes as a URL does.
fn unescaped(value: &str) -> String {
    if value == "__HIVE_DEFAULT_PARTITION__" {
        return String::new();
    }
    let mut pieces = value.split('%');
    let mut bytes: Vec<u8> = pieces.next().unwrap_or_default().into();
    for piece in pieces {
        match piece.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
            Some(byte) => bytes.extend([byte].into_iter().chain(piece[2..].bytes())),
            None => bytes.extend([b'%'].into_iter().chain(piece.bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

impl Iterator for ParquetBatchReader {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Result<RecordBatch>> {
        if self.failed {
            return None;
        }
        self.next_batch().inspect_err(|_| self.failed = true).transpose()
    }
}

impl BatchReader for ParquetBatchReader {
    fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }

    fn header(&self) -> Vec<u8> {
        self.conformer.header()
    }

    fn date(&self) -> Option<Date> {
        self.date
    }

    fn bytes_read(&self) -> u64 {
        let rows: f64 = self.file.groups().map(|rows| rows as f64).sum();
        (self.file.bytes().len() as f64 * self.rows_read as f64 / rows.max(1.0)) as u64
    }
}
