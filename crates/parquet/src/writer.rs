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

use crate::error::{Error, Result};
use crate::leaf::Leaf;
use crate::orders::TypeOrdered;
use crate::{ColumnLayout, encode, layout};

/// A row group is large enough for other engines to scan well, and small enough that one symbol is
/// cheap to reach.
pub const GROUP_ROWS: usize = 128 << 10;
/// Past this size, a column's values are too varied for dictionary encoding to pay.
const DICTIONARY_BYTES: usize = 256 << 10;
const ZSTD_LEVEL: i32 = 3;

pub struct ParquetWriter<W: Write + Send> {
    file: SerializedFileWriter<TypeOrdered<W>>,
    columns: Vec<ColumnLayout>,
}

impl<W: Write + Send> ParquetWriter<W> {
    /// `sorted_by` gives the columns that the rows ascend by, nulls first.
    pub fn new(
        out: W,
        columns: Vec<ColumnLayout>,
        sorted_by: &[usize],
    ) -> Result<ParquetWriter<W>> {
        let mut settings = WriterProperties::builder()
            .set_compression(Compression::ZSTD(ZstdLevel::try_new(ZSTD_LEVEL)?))
            .set_dictionary_page_size_limit(DICTIONARY_BYTES)
            .set_data_page_row_count_limit(GROUP_ROWS / 2);
        let mut key_values =
            vec![KeyValue::new(layout::VERSION_KEY.into(), layout::VERSION.to_string())];
        let (mut fields, mut first_leaves) = (Vec::new(), Vec::new());
        for column in &columns {
            first_leaves.push(fields.len() as i32);
            fields.extend(column.fields()?);
            key_values.push(KeyValue::new(layout::type_key(&column.name), column.ty.to_string()));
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
            return Err(Error::DuplicateColumn(field.name().into()));
        }
        let sorting = |&at: &usize| SortingColumn {
            column_idx: first_leaves[at],
            descending: false,
            nulls_first: true,
        };
        let sorting = (!sorted_by.is_empty()).then(|| sorted_by.iter().map(sorting).collect());
        let settings =
            settings.set_key_value_metadata(Some(key_values)).set_sorting_columns(sorting);
        let out = TypeOrdered::new(out, fields.len());
        let schema = Node::group_type_builder("schema").with_fields(fields).build()?;
        let file = SerializedFileWriter::new(out, Arc::new(schema), Arc::new(settings.build()))?;
        Ok(ParquetWriter { file, columns })
    }

    /// Writes one row group, with its columns encoded in parallel. Returns each column's checksum,
    /// for comparison with [`ParquetReader::checksum`](crate::ParquetReader::checksum).
    pub fn write(&mut self, rows: &[Value]) -> Result<Vec<u32>> {
        let (settings, mut descriptors) =
            (self.file.properties(), self.file.schema_descr().columns());
        let mut own =
            |column: &ColumnLayout| descriptors.split_off(..1 + usize::from(column.has_companion));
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

    /// Stores bytes that other readers ignore, and records their offset in the metadata under
    /// `key`.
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
