//! An update's columns, held as kdb+ IPC encodes a general list of them, little-endian.
//! Subscribers are sent these bytes as they are, and the RDB copies each column whole.

use std::slice;

use tickwell_core::{ColumnBuilder, ColumnSchema, ColumnType, Type};
use tickwell_wire::NodeReader;

use super::error::RecordError;

/// A list's type, attribute and count.
const LIST_HEADER_BYTES: usize = 6;
const GENERAL_LIST: u8 = 0;
const WRONG_COLUMNS: RecordError =
    RecordError::Malformed("its columns are not those of the schema");

#[derive(Debug, Clone, Copy)]
pub struct EncodedColumn<'a> {
    /// The type as which it is encoded. See [`encoded_type`].
    pub ty: ColumnType,
    /// Little-endian items, or names that each end in NUL, or whole values with their headers.
    pub bytes: &'a [u8],
}

/// The type as which a column of `ty` is encoded, given its first byte. A column of `any` that was
/// published as a vector stays one, as it would in kdb+.
#[inline]
pub fn encoded_type(ty: ColumnType, code: u8) -> ColumnType {
    match ty {
        ColumnType::ANY => Type::from_code(code).map_or(ty, ColumnType::Scalar),
        _ => ty,
    }
}

impl<'a> EncodedColumn<'a> {
    /// Appends the column's rows to a builder, which must be of the type in the schema.
    #[inline]
    pub fn append_to(&self, builder: &mut ColumnBuilder) {
        match self.ty {
            ColumnType::Scalar(ty) if builder.ty().is_nested() => self.append_atoms(ty, builder),
            ColumnType::Scalar(_) => builder.push_bytes(self.bytes),
            ColumnType::Nested(_) => self.rows().for_each(|row| builder.push_bytes(row)),
            ColumnType::List(_) => {
                self.rows().for_each(|row| builder.push_bytes(&row[LIST_HEADER_BYTES..]));
            }
        }
    }

    fn append_atoms(&self, ty: Type, builder: &mut ColumnBuilder) {
        let mut atom = vec![ty.code().wrapping_neg()];
        for item in self.rows() {
            atom.truncate(1);
            atom.extend_from_slice(item);
            builder.push_bytes(&atom);
        }
    }

    /// Each row's share of [`EncodedColumn::bytes`].
    pub fn rows(&self) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        let EncodedColumn { ty, mut bytes } = *self;
        std::iter::from_fn(move || bytes.split_off(..extent(ty, 1, bytes)?))
    }
}

/// Walks an update's columns, checking each against the schema.
#[derive(Debug, Clone)]
pub struct EncodedColumns<'a> {
    schema: slice::Iter<'a, ColumnSchema>,
    rows: usize,
    bytes: &'a [u8],
}

impl<'a> EncodedColumns<'a> {
    #[inline]
    pub(super) fn new(
        schema: &'a [ColumnSchema],
        rows: usize,
        list: &'a [u8],
    ) -> EncodedColumns<'a> {
        // A bad header leaves no bytes, so the first column reports it.
        let bytes = items(list, GENERAL_LIST, schema.len()).unwrap_or_default();
        EncodedColumns { schema: schema.iter(), rows, bytes }
    }
}

impl<'a> Iterator for EncodedColumns<'a> {
    type Item = Result<EncodedColumn<'a>, RecordError>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let ty = encoded_type(self.schema.next()?.ty, self.bytes.first().copied().unwrap_or(0));
        let code = if let ColumnType::Scalar(ty) = ty { ty.code() } else { GENERAL_LIST };
        let split = items(self.bytes, code, self.rows)
            .and_then(|items| items.split_at_checked(extent(ty, self.rows, items)?));
        let Some((bytes, rest)) = split else { return Some(Err(WRONG_COLUMNS)) };
        self.bytes = rest;
        Some(Ok(EncodedColumn { ty, bytes }))
    }
}

#[inline]
fn split_list_header(bytes: &[u8]) -> Option<(u8, usize, &[u8])> {
    let (&[code, _, a, b, c, d], rest) = bytes.split_first_chunk()?;
    Some((code, u32::from_le_bytes([a, b, c, d]) as usize, rest))
}

/// What follows the header of a list, if it has this type and count.
#[inline]
fn items(list: &[u8], code: u8, count: usize) -> Option<&[u8]> {
    let (own_code, own_count, rest) = split_list_header(list)?;
    (own_code == code && own_count == count).then_some(rest)
}

/// How many of `bytes` the first `rows` rows take.
#[inline]
fn extent(ty: ColumnType, rows: usize, bytes: &[u8]) -> Option<usize> {
    match ty {
        ColumnType::Scalar(Type::Symbol) => names_extent(rows, bytes),
        ColumnType::Scalar(ty) => rows.checked_mul(ty.width()),
        ColumnType::List(ty) => (0..rows).try_fold(0, |at, _| {
            let (code, count, _) = split_list_header(bytes.get(at..)?)?;
            (code == ty.code()).then_some(at + LIST_HEADER_BYTES + count * ty.width())
        }),
        ColumnType::Nested(_) => {
            let mut values = NodeReader::new(bytes);
            (0..rows).try_fold(0, |at, _| Some(at + values.skip().ok()?.len()))
        }
    }
}

/// How many bytes the next `names` symbols take. Each takes at least one, so the NULs in the next
/// `names` bytes can always be counted in bulk.
#[inline]
fn names_extent(mut names: usize, bytes: &[u8]) -> Option<usize> {
    const WORTH_COUNTING: usize = 16;
    let mut at = 0;
    while names >= WORTH_COUNTING {
        let stretch = bytes.get(at..at + names)?;
        at += names;
        names -= memchr::memchr_iter(0, stretch).count();
    }
    while names > 0 {
        names -= usize::from(*bytes.get(at)? == 0);
        at += 1;
    }
    Some(at)
}
