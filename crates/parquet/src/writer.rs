//! Writing a Parquet file, with zstd and statistics, a row group at a time.

use std::collections::HashSet;
use std::io::Write;
use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::{Compression, Encoding, ZstdLevel};
use parquet::column::writer::{ColumnCloseResult, get_column_writer};
use parquet::file::metadata::{KeyValue, SortingColumn};
use parquet::file::properties::{WriterProperties, WriterPropertiesPtr};
use parquet::file::writer::{SerializedFileWriter, SerializedPageWriter, TrackedWrite};
use parquet::schema::types::{ColumnDescPtr, ColumnPath, Type as Node};
use rayon::prelude::*;
use tickwell_core::{ColumnType, Type, Value};

use crate::leaf::Leaf;
use crate::orders::TypeOrdered;
use crate::{Column, Error, Result, encode, layout};

/// Large enough for other engines to scan well; small enough that one symbol is cheap to reach.
pub const GROUP_ROWS: usize = 128 << 10;
/// Past this a column's values are too varied for a dictionary to pay.
const DICTIONARY_BYTES: usize = 256 << 10;
const ZSTD_LEVEL: i32 = 3;

pub struct Writer<W: Write + Send> {
    file: SerializedFileWriter<TypeOrdered<W>>,
    columns: Vec<Column>,
}

impl<W: Write + Send> Writer<W> {
    /// `sorted_by` gives the columns that the rows ascend by, nulls first.
    pub fn new(out: W, columns: Vec<Column>, sorted_by: &[usize]) -> Result<Writer<W>> {
        let mut settings = WriterProperties::builder()
            .set_compression(Compression::ZSTD(ZstdLevel::try_new(ZSTD_LEVEL)?))
            .set_dictionary_page_size_limit(DICTIONARY_BYTES)
            .set_data_page_row_count_limit(GROUP_ROWS / 2);
        let mut notes =
            vec![KeyValue::new(layout::VERSION_KEY.into(), layout::VERSION.to_string())];
        let (mut fields, mut first_leaves) = (Vec::new(), Vec::new());
        for column in &columns {
            first_leaves.push(fields.len() as i32);
            fields.extend(column.fields()?);
            notes.push(KeyValue::new(layout::type_key(&column.name), column.ty.to_string()));
            use Type::{Datetime, Time, Timespan, Timestamp};
            if matches!(column.ty, ColumnType::Scalar(Timestamp | Datetime | Timespan | Time)) {
                let path = ColumnPath::from(column.name.as_str());
                settings = settings
                    .set_column_dictionary_enabled(path.clone(), false)
                    .set_column_encoding(path, Encoding::DELTA_BINARY_PACKED);
            }
        }
        let mut names = HashSet::new();
        if let Some(field) = fields.iter().find(|field| !names.insert(field.name())) {
            return Err(Error(format!("two of its columns would be called {}", field.name())));
        }
        let sorting = |&at: &usize| SortingColumn {
            column_idx: first_leaves[at],
            descending: false,
            nulls_first: true,
        };
        let sorting = (!sorted_by.is_empty()).then(|| sorted_by.iter().map(sorting).collect());
        let settings = settings.set_key_value_metadata(Some(notes)).set_sorting_columns(sorting);
        let out = TypeOrdered::new(out, fields.len());
        let schema = Node::group_type_builder("schema").with_fields(fields).build()?;
        let file = SerializedFileWriter::new(out, Arc::new(schema), Arc::new(settings.build()))?;
        Ok(Writer { file, columns })
    }

    /// Writes one row group, with its columns encoded in parallel. Gives what
    /// [`Reader::checksum`](crate::Reader::checksum) should for each column.
    pub fn write(&mut self, rows: &[Value]) -> Result<Vec<u32>> {
        let (settings, mut descriptors) =
            (self.file.properties(), self.file.schema_descr().columns());
        let mut own =
            |column: &Column| descriptors.split_off(..1 + usize::from(column.has_companion));
        let jobs: Vec<_> =
            self.columns.iter().zip(rows).map(|(it, rows)| (it, rows, own(it))).collect();
        let encoded = jobs.into_par_iter().map(|(column, rows, descriptors)| {
            let leaves = encode::leaves(column, rows)?;
            let leaves = leaves.iter().zip(descriptors.unwrap_or_default());
            leaves.map(|(leaf, descriptor)| compress(leaf, descriptor, settings)).collect()
        });
        let encoded: Vec<Vec<(Bytes, ColumnCloseResult)>> = encoded.collect::<Result<_>>()?;
        let (mut group, mut checksums) = (self.file.next_row_group()?, Vec::new());
        for chunks in encoded {
            let mut sum = crc32fast::Hasher::new();
            for (bytes, summary) in chunks {
                sum.update(&bytes);
                group.append_column(&bytes, summary)?;
            }
            checksums.push(sum.finalize());
        }
        group.close()?;
        Ok(checksums)
    }

    /// Stores bytes that other readers pass over. The note under `key` is their offset.
    pub fn embed(&mut self, key: &str, bytes: &[u8]) -> Result<()> {
        let offset = self.file.bytes_written().to_string();
        self.file.append_key_value_metadata(KeyValue::new(key.into(), offset));
        Ok(self.file.write_all(bytes)?)
    }

    pub fn finish(self) -> Result<W> {
        Ok(self.file.into_inner()?.finish()?)
    }
}

fn compress(
    leaf: &Leaf,
    descriptor: &ColumnDescPtr,
    settings: &WriterPropertiesPtr,
) -> Result<(Bytes, ColumnCloseResult)> {
    let mut sink = TrackedWrite::new(Vec::new());
    let pages = Box::new(SerializedPageWriter::new(&mut sink));
    let mut writer = get_column_writer(descriptor.clone(), settings.clone(), pages);
    leaf.write(&mut writer)?;
    let summary = writer.close()?;
    Ok((sink.into_inner()?.into(), summary))
}
