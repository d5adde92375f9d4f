//! Converts the columns of a Parquet or kdb+ file to the types of the target table.
//!
//! Except in the commonest cases, a value is printed and then parsed as the new type. It so meets
//! the same rules and options as a CSV cell, which refuse to round or to guess.

use std::ops::Range;

use tickwell_core::stored::Bounds;
use tickwell_core::{ColumnType, Element, Ragged, Retype, Table, Type, Value, Vector};
use tickwell_wire::nested::unpack;

use crate::error::CellError;
use crate::mapping::{ColumnMapping, ColumnSource, MappedColumn};
use crate::target::ColumnRole;
use crate::text::{CellParser, Conventions, write_atom};
use crate::{
    BadRow, DecimalMark, Error, ReadOptions, RecordBatch, Result, RowError, TargetTable, csv,
};

/// Some rows of one of a file's columns, packed if it is nested.
#[derive(Debug, Clone)]
pub struct FileColumn {
    pub ty: ColumnType,
    pub rows: Value,
    /// The timestamps are wall-clock times in some zone, not instants in UTC.
    pub is_local: bool,
    /// The reader printed this text from numbers, so the user's format options do not apply to it.
    pub is_printed: bool,
}

impl FileColumn {
    pub fn new(ty: ColumnType, rows: Value) -> FileColumn {
        FileColumn { ty, rows, is_local: false, is_printed: false }
    }

    fn is_text(&self) -> bool {
        matches!(self.ty.item(), Type::Char | Type::Symbol)
    }

    fn value(&self, row: usize) -> Value {
        unpack(self.ty, self.rows.slice(row..row + 1)).map(|one| one.item(0)).unwrap_or_default()
    }

    fn print(&self, row: usize, text: &mut Vec<u8>) {
        text.clear();
        if self.ty.is_nested() {
            return csv::print(&self.value(row), text).map(drop).expect("a Vec takes every write");
        }
        if let Some(strings) = self.rows.as_list().and_then(|list| list.ragged())
            && self.is_text()
        {
            return text.extend(&strings.items().bytes()[strings.span(row..row + 1)]);
        }
        for (at, item) in self.rows.item(row).items().enumerate() {
            text.extend((at > 0).then_some(b' '));
            match item.as_atom() {
                Some(atom) if !atom.is_null() => {
                    write_atom(atom, text).expect("a Vec takes every write");
                    let is_instant = matches!(atom.ty(), Type::Timestamp | Type::Datetime);
                    let is_finite = text.last().is_some_and(u8::is_ascii_digit);
                    text.extend((is_instant && is_finite && !self.is_local).then_some(b'Z'));
                }
                _ if matches!(self.ty, ColumnType::List(_)) => text.extend(b"0N"),
                _ => {}
            }
        }
    }
}

/// Turns a file's columns into a target's.
pub struct Conformer {
    source: String,
    names: Vec<String>,
    target: TargetTable,
    mapping: ColumnMapping,
    options: ReadOptions,
    /// The options for values that are printed here, without the user's time format and decimal
    /// mark.
    typed_options: ReadOptions,
}

impl Conformer {
    /// `source` names the file in messages, and `names` are its columns.
    pub fn new(
        source: &str,
        names: &[String],
        target: &TargetTable,
        options: &ReadOptions,
    ) -> Result<Conformer> {
        let typed_options =
            ReadOptions { time_format: None, decimal: Some(DecimalMark::Point), ..options.clone() };
        Ok(Conformer {
            source: source.into(),
            names: names.into(),
            mapping: ColumnMapping::new(target, names, options)
                .map_err(|why| Error::at(source, why))?,
            target: target.clone(),
            options: options.clone(),
            typed_options,
        })
    }

    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        self.mapping.warnings.iter().map(String::as_str)
    }

    /// The indexes of the file's columns that are needed, in ascending order.
    pub fn wanted(&self) -> Vec<usize> {
        let mapped = self.mapping.columns.iter().filter_map(|mapped| match mapped.source {
            ColumnSource::Field(at) => Some(at),
            ColumnSource::Constant(_) => None,
        });
        let mut wanted: Vec<usize> = mapped.chain(self.mapping.date_field).collect();
        wanted.sort_unstable();
        wanted.dedup();
        wanted
    }

    /// The type of the first target column that this column of the file fills.
    pub fn type_wanted(&self, field: usize) -> Option<ColumnType> {
        let fills = |mapped: &&MappedColumn| matches!(mapped.source, ColumnSource::Field(at) if at == field);
        self.mapping.columns.iter().find(fills).map(|mapped| mapped.column.ty)
    }

    /// A CSV header for the rows that are set aside.
    pub fn header(&self) -> Vec<u8> {
        csv::line(self.wanted().into_iter().map(|at| Value::symbol(&self.names[at])))
    }

    /// `fields` are the wanted columns, in that order, at these rows of the file.
    pub fn conform(&self, fields: &[FileColumn], rows: Range<usize>) -> Result<RecordBatch> {
        let wanted = self.wanted();
        let field = |at: usize| &fields[wanted.partition_point(|&other| other < at)];
        let dates = self.mapping.date_field.map(field);
        let (mut columns, mut faults) = (Vec::new(), Vec::new());
        for mapped in &self.mapping.columns {
            let column = match &mapped.source {
                ColumnSource::Constant(row) => row.take(&vec![0; rows.len()]),
                &ColumnSource::Field(at) => match self.convert_directly(field(at), mapped) {
                    Some(column) => column,
                    None => {
                        self.convert_through_text(field(at), dates, mapped, |row, error, why| {
                            let (row_number, name) =
                                (rows.start + row + 1, self.names[at].escape_debug());
                            let place = format!("{}, row {row_number}, column {name}", self.source);
                            if !self.options.keep_going || matches!(error, CellError::Ambiguous(_))
                            {
                                return Err(Error::at(place, why));
                            }
                            faults.push((row, Error::at(place, why)));
                            Ok(())
                        })?
                    }
                },
            };
            columns.push((mapped.column.name.as_str(), column));
        }
        let mut table = Table::from_columns(columns).map_err(|why| Error::at(&self.source, why))?;
        faults.sort_by_key(|(row, _)| *row);
        faults.dedup_by_key(|(row, _)| *row);
        if !faults.is_empty() {
            let is_valid = |row: &usize| faults.binary_search_by_key(row, |(row, _)| *row).is_err();
            table = table.take(&(0..rows.len()).filter(is_valid).collect::<Vec<_>>());
        }
        let text = |row| csv::line(fields.iter().map(|field| field.value(row)));
        let bad_rows = faults.into_iter().map(|(row, error)| BadRow { error, text: text(row) });
        Ok(RecordBatch { table, bad_rows: bad_rows.collect() })
    }

    fn convert_directly(&self, field: &FileColumn, mapped: &MappedColumn) -> Option<Value> {
        let wanted = mapped.column.ty;
        // A string may spell a list, so it is parsed. Nothing else gains from that.
        let is_parsed = field.ty == ColumnType::STRING && wanted != ColumnType::ANY;
        if wanted.is_nested() && !is_parsed {
            let retype = Retype::new(field.ty, wanted)?;
            let is_exact = retype.count_losses(&field.rows, None) == 0;
            return is_exact.then(|| retype.apply(&field.rows, None));
        }
        if field.ty.is_nested() {
            return None;
        }
        let needs_zone = field.is_local && self.options.timezone.is_some();
        if needs_zone || (field.is_text() && !self.options.nulls.is_empty()) {
            return None;
        }
        let is_finite = |Bounds { min, max }| {
            let most = if wanted.item().width() == 4 { i32::MAX.into() } else { i64::MAX };
            -most < min && max < most
        };
        if self.target.needs_value(mapped.role, &self.options)
            && !is_finite(Bounds::of(&field.rows)?)
        {
            return None;
        }
        match (&field.rows, wanted) {
            _ if field.ty == wanted => Some(field.rows.clone()),
            (Value::Vector(vector), ColumnType::Scalar(ty)) => cast(vector, ty).map(Value::from),
            (Value::List(list), ColumnType::List(ty)) => {
                let ragged = list.ragged()?;
                Ragged::new(ragged.offsets().to_vec().into(), cast(ragged.items(), ty)?)
                    .map(Value::from)
            }
            _ => None,
        }
    }

    fn convert_through_text(
        &self,
        field: &FileColumn,
        dates: Option<&FileColumn>,
        mapped: &MappedColumn,
        mut on_fault: impl FnMut(usize, CellError, RowError) -> Result<()>,
    ) -> Result<Value> {
        let is_users = (field.is_text() && !field.is_printed)
            || (!field.ty.item().is_temporal() && mapped.role != ColumnRole::Plain);
        let options = if is_users { &self.options } else { &self.typed_options };
        let ty = mapped.column.ty;
        let mut parser =
            CellParser::new(ty, mapped.role, &self.target, options, Conventions::given(options));
        let dates = dates.filter(|_| ty.item().is_temporal());
        let (mut text, mut date) = (Vec::new(), Vec::new());
        for row in 0..field.rows.count() {
            field.print(row, &mut text);
            dates.inspect(|dates| dates.print(row, &mut date));
            // Only a string spells a list of text. Anything else that comes here does not fit.
            let outcome = match ty.is_nested() && field.ty != ColumnType::STRING {
                true => parser.push_exactly(field.ty, &field.rows.slice(row..row + 1)),
                false => parser.push(&text, true, &date),
            };
            if let Err(error) = outcome {
                on_fault(row, error, RowError::Cell(error.in_cell(&text, ty)))?;
            }
        }
        Ok(parser.finish())
    }
}

fn from_longs(longs: &[i64], ty: Type) -> Option<Vector> {
    fn narrow<T: Element + TryFrom<i64>>(longs: &[i64]) -> Option<Vec<T>> {
        let fitted = |&long: &i64| match long {
            i64::NULL => Some(T::NULL),
            _ => T::try_from(long).ok().filter(|item| !item.is_null()),
        };
        longs.iter().map(fitted).collect()
    }
    let float = |&long: &i64| if long == i64::NULL { f64::NULL } else { long as f64 };
    match ty {
        Type::Short => Some(Vector::new(ty, narrow::<i16>(longs)?)),
        Type::Int => Some(Vector::new(ty, narrow::<i32>(longs)?)),
        Type::Long => Some(Vector::new(ty, longs.to_vec())),
        Type::Float => Some(Vector::new(ty, longs.iter().map(float).collect::<Vec<_>>())),
        _ => None,
    }
}

/// Casts numbers to another type, if every one of them fits.
fn cast(vector: &Vector, ty: Type) -> Option<Vector> {
    match (vector.ty(), ty) {
        (Type::Real, Type::Float) => {
            let floats: Vec<f64> = vector.items::<f32>()?.iter().map(|&real| real.into()).collect();
            Some(Vector::new(ty, floats))
        }
        // pandas makes floats of integers that have nulls among them.
        (Type::Float, Type::Short | Type::Int | Type::Long) => {
            let whole = |&float: &f64| match float as i64 {
                _ if float.is_nan() => Some(i64::NULL),
                long => (long as f64 == float && long.unsigned_abs() < 1 << 53).then_some(long),
            };
            from_longs(&vector.items()?.iter().map(whole).collect::<Option<Vec<_>>>()?, ty)
        }
        (Type::Boolean | Type::Byte | Type::Short | Type::Int | Type::Long, _) => {
            from_longs(&vector.to_longs()?, ty)
        }
        _ => None,
    }
}
