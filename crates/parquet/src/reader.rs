//! Reading a Parquet file a column and a row group at a time.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use bytes::Bytes;
use parquet::column::reader::{ColumnReader, get_column_reader};
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::ColumnDescPtr;
use tickwell_core::{ColumnType, Domain, Region, Type, Value};

use crate::decode::{self, Meaning};
use crate::leaf::Leaf;
use crate::{Error, Result, arrow, layout};

/// One of a file's top-level columns, with any companion that it has.
#[derive(Debug, Clone)]
pub struct Field {
    pub name: String,
    /// Its leaf, then any companion's.
    leaves: Vec<usize>,
    meaning: Result<(Meaning, ColumnType)>,
}

impl Field {
    /// An error if it has a shape that no q column has.
    pub fn ty(&self) -> Result<ColumnType> {
        self.meaning.clone().map(|(_, ty)| ty)
    }

    /// Has its numbers read as their exact text, if that suits a column of `wanted` better.
    pub fn spelled_for(&self, wanted: ColumnType) -> Option<Field> {
        let Ok((meaning, ColumnType::Scalar(_))) = self.meaning else { return None };
        Some(Field {
            meaning: Ok((meaning.spelled_for(wanted)?, ColumnType::STRING)),
            ..self.clone()
        })
    }

    pub fn is_spelled(&self) -> bool {
        matches!(self.meaning, Ok((Meaning::Spelled { .. }, _)))
    }

    /// Whether its timestamps are what a clock showed, and not instants.
    pub fn is_local(&self) -> bool {
        matches!(self.meaning, Ok((Meaning::Timestamp { is_local: true, .. }, _)))
    }
}

pub struct Reader {
    bytes: Bytes,
    metadata: ParquetMetaData,
    fields: Vec<Field>,
}

struct Owner(Region);

impl AsRef<[u8]> for Owner {
    fn as_ref(&self) -> &[u8] {
        (*self.0).as_ref()
    }
}

/// The `parquet` crate meets some kinds of damage with a panic.
fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(Error("it is damaged".into())))
}

impl Reader {
    pub fn new(file: Region) -> Result<Reader> {
        let bytes = Bytes::from_owner(Owner(file));
        let metadata = guarded(|| Ok(ParquetMetaDataReader::new().parse_and_finish(&bytes)?))?;
        let mut chunks = metadata.row_groups().iter().flat_map(|group| group.columns());
        if chunks.any(|chunk| {
            let start = chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset());
            start < 0 || chunk.compressed_size() < 0
        }) {
            return Err(Error("its footer is damaged".into()));
        }
        let mut reader = Reader { bytes, metadata, fields: Vec::new() };
        if reader.note(layout::VERSION_KEY).is_some_and(|own| own != layout::VERSION.to_string()) {
            return Err(Error("a later version of Tickwell wrote it".into()));
        }
        reader.fields = reader.find_fields();
        Ok(reader)
    }

    fn find_fields(&self) -> Vec<Field> {
        let schema = self.metadata.file_metadata().schema_descr();
        let notes: HashMap<&str, &str> = self.notes().collect();
        let own_type = |name: &str| notes.get(&*layout::type_key(name))?.parse::<ColumnType>().ok();
        let durations = arrow::duration_units(self.note(arrow::SCHEMA_KEY).unwrap_or_default());
        let leaves: Vec<usize> = (0..schema.num_columns()).collect();
        let root = |leaf: &usize| schema.get_column_root_idx(*leaf);
        let mut fields: Vec<Field> = Vec::new();
        for leaves in leaves.chunk_by(|a, b| root(a) == root(b)) {
            let (name, column) =
                (schema.get_column_root(leaves[0]).name(), schema.column(leaves[0]));
            let accompanies = |last: &&mut Field| {
                // A program that copies a file keeps the companion, and drops the types.
                let timestamps = last.ty().ok().filter(|ty| ty.item() == Type::Timestamp);
                let ty = own_type(&last.name).or(timestamps).filter(|_| own_type(name).is_none());
                ty.is_some_and(|ty| layout::companion_name(&last.name, ty.item()) == name)
            };
            if let Some(last) = fields.last_mut().filter(accompanies) {
                last.leaves.push(leaves[0]);
                continue;
            }
            let meaning = match (leaves.len(), column.max_rep_level(), column.path().parts().len())
            {
                (1, 0, 1) if let Some(&unit) = durations.get(name.as_bytes()) => {
                    Ok((Meaning::Duration { unit }, ColumnType::Scalar(Type::Timespan)))
                }
                (1, depth @ 0, 1) | (1, depth @ 1, _) => Meaning::of(&column, own_type(name))
                    .and_then(|meaning| Ok((meaning, meaning.column_type(depth == 1)?))),
                _ => Err(Error("no column type holds structs, maps or lists of lists".into())),
            };
            fields.push(Field { name: name.into(), leaves: leaves[..1].into(), meaning });
        }
        fields
    }

    fn notes(&self) -> impl Iterator<Item = (&str, &str)> {
        let pairs = self.metadata.file_metadata().key_value_metadata().into_iter().flatten();
        pairs.filter_map(|pair| Some((pair.key.as_str(), pair.value.as_deref()?)))
    }

    /// A value in the file's metadata.
    pub fn note(&self, key: &str) -> Option<&str> {
        self.notes().find(|(own, _)| *own == key).map(|(_, value)| value)
    }

    pub fn fields(&self) -> &[Field] {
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
    pub fn checksum(&self, group: usize, field: &Field) -> Result<u32> {
        guarded(|| {
            let mut sum = crc32fast::Hasher::new();
            for &leaf in &field.leaves {
                let (start, len) = self.metadata.row_group(group).column(leaf).byte_range();
                let rest =
                    self.bytes.get(start as usize..).and_then(|rest| rest.get(..len as usize));
                sum.update(rest.ok_or_else(|| Error("it is cut short".into()))?);
            }
            Ok(sum.finalize())
        })
    }

    pub fn cursor(&self, group: usize, field: &Field) -> Result<Cursor> {
        let group = self.metadata.row_group(group);
        let open = |&leaf: &usize| {
            let (file, chunk) = (Arc::new(self.bytes.clone()), group.column(leaf));
            let pages = SerializedPageReader::new(file, chunk, group.num_rows() as usize, None)?;
            let column = chunk.column_descr_ptr();
            Ok((get_column_reader(column.clone(), Box::new(pages)), column))
        };
        let leaves = guarded(|| field.leaves.iter().map(open).collect())?;
        Ok(Cursor { meaning: field.meaning.clone()?.0, leaves })
    }
}

/// A place in one field of one row group.
pub struct Cursor {
    meaning: Meaning,
    leaves: Vec<(ColumnReader, ColumnDescPtr)>,
}

impl Cursor {
    /// The next rows, which the row group must have. Symbols are numbered in `domain`.
    pub fn read(&mut self, rows: usize, domain: &Arc<Domain>) -> Result<Value> {
        let mut leaves = self.leaves.iter_mut();
        let mut next = || {
            let read = |(reader, column): &mut (_, ColumnDescPtr)| Leaf::read(reader, column, rows);
            guarded(|| leaves.next().map(read).transpose())
        };
        let own = next()?.ok_or_else(|| Error("it has no column".into()))?;
        decode::rows(self.meaning, own, next()?, domain)
    }
}
