//! Reading a Parquet file a column and a row group at a time.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use bytes::Bytes;
use parquet::column::reader::{ColumnReader, get_column_reader};
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::{ColumnDescPtr, TypePtr};
use tickwell_core::{ColumnType, Nested, Region, SymbolDictionary, Type, Value};

use crate::assembly::{self, Entries};
use crate::decode::{self, Interpretation};
use crate::error::{Error, Result, UnsupportedField};
use crate::leaf::{Leaf, Levels};
use crate::{arrow, layout};

/// One of a file's top-level columns, with any companion that it has.
#[derive(Debug, Clone)]
pub struct ParquetField {
    pub name: String,
    /// The indexes of its leaves, and then of its companion's if it has one.
    leaves: Vec<usize>,
    interpretation: Result<(Interpretation, ColumnType), UnsupportedField>,
    /// The field of `any` that has its exact values, if it is a query's result that lost some.
    exact: Option<Box<ParquetField>>,
    /// Its schema, if it is a struct, a map or a list of lists, which only `any` can hold.
    tree: Option<TypePtr>,
}

impl ParquetField {
    /// Fails if no column type can hold the field.
    pub fn ty(&self) -> Result<ColumnType> {
        Ok(self.interpretation?.1)
    }

    /// Returns a field that suits a column of `wanted` better, if there is one: the exact values
    /// for a nested column, or else the numbers as their exact text.
    pub fn better_for(&self, wanted: ColumnType) -> Option<ParquetField> {
        if wanted == ColumnType::ANY && self.tree.is_some() {
            let any = Interpretation::Packed { nested: Nested::Any, is_ours: false };
            return Some(ParquetField { interpretation: Ok((any, wanted)), ..self.clone() });
        }
        if wanted.is_nested() {
            return self.exact.as_deref().cloned();
        }
        let Ok((interpretation, ColumnType::Scalar(_))) = self.interpretation else { return None };
        Some(ParquetField {
            interpretation: Ok((interpretation.as_text_for(wanted)?, ColumnType::STRING)),
            ..self.clone()
        })
    }

    /// Whether its rows are read as values, and not packed as those of a nested column are.
    pub fn is_unpacked(&self) -> bool {
        self.tree.is_some()
    }

    pub fn is_printed(&self) -> bool {
        matches!(self.interpretation, Ok((Interpretation::NumberText { .. }, _)))
    }

    /// Whether its timestamps are wall-clock times, and not instants.
    pub fn is_local(&self) -> bool {
        matches!(self.interpretation, Ok((Interpretation::Timestamp { is_local: true, .. }, _)))
    }
}

pub struct ParquetReader {
    bytes: Bytes,
    metadata: ParquetMetaData,
    fields: Vec<ParquetField>,
}

struct RegionBytes(Region);

impl AsRef<[u8]> for RegionBytes {
    fn as_ref(&self) -> &[u8] {
        (*self.0).as_ref()
    }
}

/// The `parquet` crate panics on some kinds of damage.
fn catching_panics<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(Error::Damaged("it is damaged")))
}

impl ParquetReader {
    pub fn new(file: Region) -> Result<ParquetReader> {
        let bytes = Bytes::from_owner(RegionBytes(file));
        let metadata =
            catching_panics(|| Ok(ParquetMetaDataReader::new().parse_and_finish(&bytes)?))?;
        let mut chunks = metadata.row_groups().iter().flat_map(|group| group.columns());
        if chunks.any(|chunk| {
            let start = chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset());
            start < 0 || chunk.compressed_size() < 0
        }) {
            return Err(Error::Damaged("its footer is damaged"));
        }
        let mut reader = ParquetReader { bytes, metadata, fields: Vec::new() };
        if reader
            .metadata_value(layout::VERSION_KEY)
            .is_some_and(|own| own != layout::VERSION.to_string())
        {
            return Err(Error::Unsupported("a later version of Tickwell wrote it"));
        }
        reader.fields = reader.find_fields();
        Ok(reader)
    }

    fn find_fields(&self) -> Vec<ParquetField> {
        let schema = self.metadata.file_metadata().schema_descr();
        let key_values: HashMap<&str, &str> = self.key_values().collect();
        let own_type =
            |name: &str| key_values.get(&*layout::type_key(name))?.parse::<ColumnType>().ok();
        let durations =
            arrow::duration_units(self.metadata_value(arrow::SCHEMA_KEY).unwrap_or_default());
        let leaves: Vec<usize> = (0..schema.num_columns()).collect();
        let root = |leaf: &usize| schema.get_column_root_idx(*leaf);
        let is_result = !key_values.contains_key(layout::INDEX_KEY);
        let mut fields: Vec<ParquetField> = Vec::new();
        for leaves in leaves.chunk_by(|a, b| root(a) == root(b)) {
            let (name, column) =
                (schema.get_column_root(leaves[0]).name(), schema.column(leaves[0]));
            let accompanies = |last: &&mut ParquetField| {
                // A program that copies a file keeps the companion, and drops the types.
                let timestamps = last.ty().ok().filter(|ty| ty.item() == Type::Timestamp);
                let ty = own_type(&last.name).or(timestamps).filter(|_| own_type(name).is_none());
                ty.is_some_and(|ty| layout::companion_name(&last.name, ty.item()) == name)
            };
            if let Some(last) = fields.last_mut().filter(accompanies) {
                last.leaves.push(leaves[0]);
                continue;
            }
            let interpretation =
                match (leaves.len(), column.max_rep_level(), column.path().parts().len()) {
                    (1, 0, 1) if let Some(&unit) = durations.get(name.as_bytes()) => {
                        Ok((Interpretation::Duration { unit }, ColumnType::Scalar(Type::Timespan)))
                    }
                    (1, depth @ 0, 1) | (1, depth @ 1, _) => {
                        Interpretation::of(&column, own_type(name)).and_then(|interpretation| {
                            Ok((interpretation, interpretation.column_type(depth == 1)?))
                        })
                    }
                    _ => Err(UnsupportedField(
                        "only a column of any holds structs, maps or lists of lists",
                    )),
                };
            let is_tree =
                leaves.len() > 1 || interpretation.is_err() && column.path().parts().len() > 1;
            let tree = is_tree.then(|| schema.get_column_root_ptr(leaves[0]));
            let (leaves, exact) = (leaves.into(), None);
            let field = ParquetField { name: name.into(), leaves, interpretation, exact, tree };
            // An archived table's own columns may have any names.
            let may_be_exact = own_type(name) == Some(ColumnType::ANY) && is_result;
            match fields.last_mut() {
                Some(last) if may_be_exact && layout::exact_name(&last.name) == name => {
                    last.exact = Some(field.into());
                }
                _ => fields.push(field),
            }
        }
        fields
    }

    fn key_values(&self) -> impl Iterator<Item = (&str, &str)> {
        let pairs = self.metadata.file_metadata().key_value_metadata().into_iter().flatten();
        pairs.filter_map(|pair| Some((pair.key.as_str(), pair.value.as_deref()?)))
    }

    /// Looks up a key in the file's key-value metadata.
    pub fn metadata_value(&self, key: &str) -> Option<&str> {
        self.key_values().find(|(own, _)| *own == key).map(|(_, value)| value)
    }

    pub fn fields(&self) -> &[ParquetField] {
        &self.fields
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// How many rows each row group has.
    pub fn groups(&self) -> impl ExactSizeIterator<Item = usize> {
        self.metadata.row_groups().iter().map(|group| group.num_rows().max(0) as usize)
    }

    /// A checksum of all the bytes that a field has in a row group.
    pub fn checksum(&self, group: usize, field: &ParquetField) -> Result<u32> {
        catching_panics(|| {
            let mut sum = crc32fast::Hasher::new();
            for &leaf in &field.leaves {
                let (start, len) = self.metadata.row_group(group).column(leaf).byte_range();
                let rest =
                    self.bytes.get(start as usize..).and_then(|rest| rest.get(..len as usize));
                sum.update(rest.ok_or(Error::Damaged("it is cut short"))?);
            }
            Ok(sum.finalize())
        })
    }

    pub fn field_reader(&self, group: usize, field: &ParquetField) -> Result<FieldReader> {
        let group = self.metadata.row_group(group);
        let open = |&leaf: &usize| {
            let (file, chunk) = (Arc::new(self.bytes.clone()), group.column(leaf));
            let pages = SerializedPageReader::new(file, chunk, group.num_rows() as usize, None)?;
            let column = chunk.column_descr_ptr();
            Ok((get_column_reader(column.clone(), Box::new(pages)), column))
        };
        let leaves = catching_panics(|| field.leaves.iter().map(open).collect())?;
        Ok(FieldReader {
            interpretation: field.interpretation?.0,
            leaves,
            tree: field.tree.clone(),
        })
    }
}

/// Reads one field of one row group, from start to end.
pub struct FieldReader {
    interpretation: Interpretation,
    leaves: Vec<(ColumnReader, ColumnDescPtr)>,
    tree: Option<TypePtr>,
}

impl FieldReader {
    /// Reads the next rows, which the row group must have. Symbols are interned in `domain`.
    pub fn read(&mut self, rows: usize, domain: &Arc<SymbolDictionary>) -> Result<Value> {
        if let Some(tree) = &self.tree {
            let read =
                |(reader, column): &mut (_, ColumnDescPtr)| entries(reader, column, rows, domain);
            let leaves = self.leaves.iter_mut().map(read);
            return assembly::rows(
                tree,
                &mut catching_panics(|| leaves.collect::<Result<Vec<_>>>())?,
                rows,
            );
        }
        let mut leaves = self.leaves.iter_mut();
        let mut next = || {
            let read = |(reader, column): &mut (_, ColumnDescPtr)| Leaf::read(reader, column, rows);
            catching_panics(|| leaves.next().map(read).transpose())
        };
        let own = next()?.ok_or(Error::Damaged("it has no column"))?;
        decode::rows(self.interpretation, own, next()?, domain)
    }
}

fn entries(
    reader: &mut ColumnReader,
    column: &ColumnDescPtr,
    rows: usize,
    domain: &Arc<SymbolDictionary>,
) -> Result<Entries> {
    let mut levels = Levels::default();
    let values = levels.read_values(reader, rows)?;
    let mut present =
        Vec::from_iter(levels.definitions.iter().map(|&own| own == column.max_def_level()));
    present.resize(present.len().max(rows), true);
    let interpretation = match Interpretation::of(column, None)? {
        Interpretation::Packed { .. } => Interpretation::Text { is_ours: false },
        other => other,
    };
    let items =
        decode::rows(interpretation, Leaf { values, present, offsets: None }, None, domain)?;
    Ok(Entries { levels, items, taken: 0 })
}
