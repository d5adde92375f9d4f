//! One Parquet column's rows in memory, with its levels turned into nulls and offsets.

use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::column::writer::ColumnWriter;
use parquet::data_type::{ByteArray, DataType, Int96};
use parquet::schema::types::ColumnDescriptor;

use crate::error::{Error, Result};

/// The items that are not null.
pub enum Values {
    Boolean(Vec<bool>),
    Int32(Vec<i32>),
    Int64(Vec<i64>),
    Int96(Vec<Int96>),
    Float(Vec<f32>),
    Double(Vec<f64>),
    Bytes(Vec<ByteArray>),
}

pub struct Leaf {
    pub values: Values,
    /// For each item, whether it is not null.
    pub present: Vec<bool>,
    /// A list column has these: 0, and then where each row ends among the items.
    pub offsets: Option<Vec<u64>>,
}

impl Leaf {
    /// The writer must be for a field that [`crate::layout`] made.
    pub fn write(&self, writer: &mut ColumnWriter) -> Result<()> {
        let (mut definitions, mut repetitions) = (Vec::<i16>::new(), Vec::<i16>::new());
        match &self.offsets {
            None => definitions.extend(self.present.iter().map(|&present| i16::from(present))),
            Some(offsets) => {
                for &[start, end] in offsets.array_windows() {
                    let row = &self.present[start as usize..end as usize];
                    definitions.extend(row.iter().map(|&present| 1 + i16::from(present)));
                    definitions.extend(row.is_empty().then_some(0));
                    repetitions.push(0);
                    repetitions.resize(definitions.len(), 1);
                }
            }
        }
        let (defs, reps) =
            (Some(&definitions[..]), self.offsets.as_ref().map(|_| &repetitions[..]));
        use ColumnWriter::*;
        match (writer, &self.values) {
            (BoolColumnWriter(writer), Values::Boolean(items)) => {
                writer.write_batch(items, defs, reps)
            }
            (Int32ColumnWriter(writer), Values::Int32(items)) => {
                writer.write_batch(items, defs, reps)
            }
            (Int64ColumnWriter(writer), Values::Int64(items)) => {
                writer.write_batch(items, defs, reps)
            }
            (FloatColumnWriter(writer), Values::Float(items)) => {
                writer.write_batch(items, defs, reps)
            }
            (DoubleColumnWriter(writer), Values::Double(items)) => {
                writer.write_batch(items, defs, reps)
            }
            (ByteArrayColumnWriter(writer), Values::Bytes(items)) => {
                writer.write_batch(items, defs, reps)
            }
            _ => return Err(Error::WrongLeafType),
        }?;
        Ok(())
    }

    /// The column must hold single items, or lists of them.
    pub fn read(reader: &mut ColumnReader, column: &ColumnDescriptor, rows: usize) -> Result<Leaf> {
        let mut levels = Levels::default();
        let values = levels.read_values(reader, rows)?;
        let full = column.max_def_level();
        if column.max_rep_level() == 0 {
            let mut present: Vec<bool> =
                levels.definitions.iter().map(|&own| own == full).collect();
            present.resize(rows, true);
            return Ok(Leaf { values, present, offsets: None });
        }
        let (mut present, mut offsets) = (Vec::new(), Vec::new());
        for (&definition, &repetition) in levels.definitions.iter().zip(&levels.repetitions) {
            offsets.extend((repetition == 0).then_some(present.len() as u64));
            if definition >= column.repeated_ancestor_def_level() {
                present.push(definition == full);
            }
        }
        offsets.push(present.len() as u64);
        if offsets.len() != rows + 1 {
            return Err(Error::Damaged("its lists do not make whole rows"));
        }
        Ok(Leaf { values, present, offsets: Some(offsets) })
    }
}

#[derive(Default)]
pub struct Levels {
    pub definitions: Vec<i16>,
    pub repetitions: Vec<i16>,
}

impl Levels {
    /// Reads the levels of some rows, and returns the items that are not null.
    pub fn read_values(&mut self, reader: &mut ColumnReader, rows: usize) -> Result<Values> {
        use ColumnReader::*;
        Ok(match reader {
            BoolColumnReader(reader) => Values::Boolean(self.read(reader, rows)?),
            Int32ColumnReader(reader) => Values::Int32(self.read(reader, rows)?),
            Int64ColumnReader(reader) => Values::Int64(self.read(reader, rows)?),
            Int96ColumnReader(reader) => Values::Int96(self.read(reader, rows)?),
            FloatColumnReader(reader) => Values::Float(self.read(reader, rows)?),
            DoubleColumnReader(reader) => Values::Double(self.read(reader, rows)?),
            ByteArrayColumnReader(reader) => Values::Bytes(self.read(reader, rows)?),
            FixedLenByteArrayColumnReader(reader) => {
                Values::Bytes(self.read(reader, rows)?.into_iter().map(Into::into).collect())
            }
        })
    }

    fn read<T: DataType>(
        &mut self,
        reader: &mut ColumnReaderImpl<T>,
        rows: usize,
    ) -> Result<Vec<T::T>> {
        let mut values = Vec::with_capacity(rows);
        self.definitions.reserve(rows);
        let (definitions, repetitions) = (Some(&mut self.definitions), Some(&mut self.repetitions));
        let (read, ..) = reader.read_records(rows, definitions, repetitions, &mut values)?;
        if read != rows {
            return Err(Error::Damaged("it has fewer rows than its row group"));
        }
        Ok(values)
    }
}

/// Puts `null` between the items wherever `present` is false.
pub fn fill_nulls<T: Copy>(items: Vec<T>, present: &[bool], null: T) -> Vec<T> {
    if items.len() == present.len() {
        return items;
    }
    let mut items = items.into_iter();
    present
        .iter()
        .map(|&present| if present { items.next().unwrap_or(null) } else { null })
        .collect()
}
