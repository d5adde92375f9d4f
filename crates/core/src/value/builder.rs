//! Growing a column of a known type. The rows of a [nested](Nested) column come and go packed.

use std::sync::Arc;

use super::{Atom, List, Ragged, SymbolDictionary, Symbols, Value, Vector};
use crate::{ColumnType, Error, Nested, Result, Type, match_type, quota};

pub struct ColumnBuilder {
    ty: ColumnType,
    /// Little-endian items; for symbols, codes into `dictionary`.
    bytes: Vec<u8>,
    /// For a list column, 0 and then where each row ends, in items.
    offsets: Vec<u64>,
    dictionary: Option<Arc<SymbolDictionary>>,
}

impl ColumnBuilder {
    pub fn new(ty: ColumnType) -> ColumnBuilder {
        ColumnBuilder { ty, bytes: Vec::new(), offsets: vec![0], dictionary: None }
    }

    /// Makes a builder that codes symbols in `dictionary`, adding those that are new.
    pub fn with_dictionary(ty: ColumnType, dictionary: &Arc<SymbolDictionary>) -> ColumnBuilder {
        ColumnBuilder { dictionary: Some(dictionary.clone()), ..ColumnBuilder::new(ty) }
    }

    pub fn ty(&self) -> ColumnType {
        self.ty
    }

    pub fn rows(&self) -> usize {
        match self.ty {
            ColumnType::Scalar(ty) => self.bytes.len() / ty.width(),
            _ => self.offsets.len() - 1,
        }
    }

    /// The memory that the rows take.
    pub fn bytes(&self) -> usize {
        self.bytes.len() + size_of_val(&self.offsets[1..])
    }

    pub fn push_nulls(&mut self, rows: usize) {
        match self.ty {
            ColumnType::Scalar(ty) => self.bytes.extend(Vector::nulls(ty, 1).bytes().repeat(rows)),
            list => {
                let end = (self.bytes.len() / list.item().width()) as u64;
                self.offsets.resize(self.offsets.len() + rows, end);
            }
        }
    }

    /// Appends little-endian items: a row each to a plain column, or all as one row to a list
    /// column. A symbol column takes names that each end in NUL.
    #[inline]
    pub fn push_bytes(&mut self, bytes: &[u8]) {
        match self.ty {
            ColumnType::Scalar(Type::Symbol) => {
                let dictionary = self.dictionary.get_or_insert_with(SymbolDictionary::new);
                let codes = &mut self.bytes;
                dictionary
                    .interner()
                    .intern_terminated(bytes, |code| codes.extend(code.to_le_bytes()));
            }
            ColumnType::Scalar(_) => self.bytes.extend_from_slice(bytes),
            ColumnType::List(ty) => {
                self.bytes.extend_from_slice(bytes);
                self.offsets.push((self.bytes.len() / ty.width()) as u64);
            }
            ColumnType::Nested(nested) => {
                self.bytes.extend_from_slice(if bytes == nested.null_row() { &[] } else { bytes });
                self.offsets.push(self.bytes.len() as u64);
            }
        }
    }

    /// Appends one row: an atom of the column's type or, to a list column, a vector of it.
    pub fn push(&mut self, row: &Value) -> Result<()> {
        match (self.ty, row) {
            (ColumnType::Scalar(ty), Value::Atom(atom)) if atom.ty() == ty => self.push_atom(atom),
            (ColumnType::List(_) | ColumnType::Nested(_), Value::Vector(vector))
                if vector.ty() == self.ty.item() =>
            {
                self.push_bytes(vector.bytes());
            }
            _ => return Err(self.misfit(row)),
        }
        Ok(())
    }

    /// Appends every row of a column of the same type.
    pub fn extend(&mut self, column: &Value) -> Result<()> {
        match (self.ty, column) {
            (ColumnType::Scalar(ty), Value::Vector(vector)) if vector.ty() == ty => {
                let recoded = vector.symbols().map(|symbols| {
                    let dictionary = self.dictionary.get_or_insert_with(SymbolDictionary::new);
                    Vector::from(symbols.clone().into_domain(dictionary))
                });
                self.bytes.extend_from_slice(recoded.as_ref().unwrap_or(vector).bytes());
                Ok(())
            }
            (_, Value::List(list)) => list.iter().try_for_each(|row| self.push(&row)),
            _ => Err(self.misfit(column)),
        }
    }

    /// A copy of the rows so far.
    pub fn finish(&self) -> Value {
        quota::request::<u8>(self.bytes());
        let ty = self.ty.item();
        let items = match_type!(ty,
            E => Vector::new(ty, bytemuck::pod_collect_to_vec::<u8, E>(&self.bytes)),
            Symbol => {
                let codes = bytemuck::pod_collect_to_vec::<u8, u32>(&self.bytes).into();
                Symbols { codes, domain: self.dictionary.clone().unwrap_or_else(SymbolDictionary::new) }.into()
            },
        );
        match self.ty {
            ColumnType::Scalar(_) => items.into(),
            _ => Ragged::from_sound(self.offsets.clone(), items).into(),
        }
    }

    /// The little-endian items so far; for symbols, their codes.
    pub fn items(&self) -> &[u8] {
        &self.bytes
    }

    /// Removes the rows, and keeps their memory for reuse.
    pub fn clear(&mut self) {
        self.truncate(0);
    }

    /// Removes all but the first `rows`.
    pub fn truncate(&mut self, rows: usize) {
        self.offsets.truncate(rows + 1);
        let items = match self.ty {
            ColumnType::Scalar(_) => rows,
            _ => self.offsets.last().map_or(0, |&end| end as usize),
        };
        self.bytes.truncate(items * self.ty.item().width());
    }

    pub(super) fn push_atom(&mut self, atom: &Atom) {
        use Atom::*;
        let bytes = &mut self.bytes;
        match *atom {
            Boolean(flag) => bytes.push(flag.into()),
            Guid(guid) => bytes.extend(guid.0),
            Byte(byte) | Char(byte) => bytes.push(byte),
            Short(short) => bytes.extend(short.to_le_bytes()),
            Int(int) | Month(int) | Date(int) | Minute(int) | Second(int) | Time(int) => {
                bytes.extend(int.to_le_bytes());
            }
            Long(long) | Timestamp(long) | Timespan(long) => bytes.extend(long.to_le_bytes()),
            Real(real) => bytes.extend(real.to_le_bytes()),
            Float(float) | Datetime(float) => bytes.extend(float.to_le_bytes()),
            Symbol(ref name) => {
                let dictionary = self.dictionary.get_or_insert_with(SymbolDictionary::new);
                bytes.extend(dictionary.intern(name.as_bytes()).to_le_bytes());
            }
        }
    }

    fn misfit(&self, value: &Value) -> Error {
        Error::Type(format!("a {} column cannot hold {}", self.ty, value.describe()))
    }
}

impl ColumnType {
    /// A column of `rows` nulls, or of as many empty lists. A nested column with no rows needs no
    /// unpacking.
    pub fn nulls(self, rows: usize) -> Value {
        match (self, rows) {
            (ColumnType::Nested(Nested::Symbols), 0) => {
                return ColumnType::List(Type::Symbol).nulls(0);
            }
            (ColumnType::Nested(_), 0) => return List::default().into(),
            _ => {}
        }
        let mut column = ColumnBuilder::new(self);
        column.push_nulls(rows);
        column.finish()
    }
}
