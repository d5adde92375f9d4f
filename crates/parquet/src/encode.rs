//! Encodes a column's rows as Parquet values.

use std::collections::HashMap;

use parquet::data_type::ByteArray;
use tickwell_core::{
    ColumnType, Data, Element, Nested, Ragged, SymbolDictionary, Type, Value, Vector,
};

use crate::error::{Error, Result};
use crate::leaf::{Leaf, Values};
use crate::{ColumnLayout, epoch, layout, text};

/// Returns the column's leaf, and then its companion's if it has one. A list column's rows must be
/// packed.
pub fn leaves(column: &ColumnLayout, rows: &Value) -> Result<Vec<Leaf>> {
    let wrong_type = || Error::WrongType { column: column.name.clone(), ty: column.ty };
    if let ColumnType::Scalar(ty) = column.ty {
        return Ok(items(
            column,
            rows.as_vector().filter(|own| own.ty() == ty).ok_or_else(wrong_type)?,
        ));
    }
    let ragged = rows.as_list().and_then(|list| list.ragged());
    let ragged = ragged.filter(|own| own.ty() == column.ty.item()).ok_or_else(wrong_type)?;
    if let ColumnType::Nested(nested) = column.ty {
        return Ok(vec![nested_leaf(nested, ragged).ok_or_else(wrong_type)?]);
    }
    if !column.is_list() {
        let bytes = ragged.items().bytes();
        let strings = (0..ragged.rows()).map(|row| Some(string(&bytes[ragged.span(row..row + 1)])));
        return Ok(vec![leaf(Values::Bytes, strings)]);
    }
    let span = ragged.span(0..ragged.rows());
    let offsets: Vec<u64> = ragged.offsets().iter().map(|end| end - span.start as u64).collect();
    let leaves = items(column, &ragged.items().slice(span)).into_iter();
    Ok(leaves.map(|leaf| Leaf { offsets: Some(offsets.clone()), ..leaf }).collect())
}

fn nested_leaf(nested: Nested, rows: &Ragged) -> Option<Leaf> {
    if nested == Nested::Any {
        let message = |row: &[u8]| [&layout::message_header(row), row].concat().into();
        let messages = rows.row_bytes().map(|row| (!row.is_empty()).then(|| message(row)));
        return Some(leaf(Values::Bytes, messages));
    }
    let (mut texts, mut offsets) = (Vec::new(), vec![0]);
    for row in rows.row_bytes() {
        texts.extend(Nested::texts(row)?);
        offsets.push(texts.len() as u64);
    }
    let item = |text: &[u8]| (nested == Nested::Strings || !text.is_empty()).then(|| string(text));
    Some(Leaf { offsets: Some(offsets), ..leaf(Values::Bytes, texts.into_iter().map(item)) })
}

fn items(column: &ColumnLayout, vector: &Vector) -> Vec<Leaf> {
    fn each<T: Element, U>(items: &[T], map: impl Fn(T) -> U) -> impl Iterator<Item = Option<U>> {
        items.iter().map(move |&item| (!item.is_null()).then(|| map(item)))
    }
    let own = match (vector.ty(), vector.data()) {
        (Type::Boolean, Data::U8(flags)) => leaf(Values::Boolean, each(flags, |flag| flag != 0)),
        (Type::Char, Data::U8(letters)) => {
            let strings: Vec<ByteArray> = (0..=u8::MAX).map(|letter| string(&[letter])).collect();
            let known =
                |&letter: &u8| (letter != b' ').then(|| strings[usize::from(letter)].clone());
            leaf(Values::Bytes, letters.iter().map(known))
        }
        (_, Data::U8(bytes)) => leaf(Values::Int32, each(bytes, i32::from)),
        (_, Data::I16(shorts)) => leaf(Values::Int32, each(shorts, i32::from)),
        (Type::Date, Data::I32(days)) => {
            leaf(Values::Int32, each(days, |it| epoch::shift(it, epoch::DAYS)))
        }
        (Type::Month, Data::I32(months)) => {
            leaf(Values::Int32, each(months, |it| epoch::shift(it, epoch::MONTHS)))
        }
        (_, Data::I32(ints)) => leaf(Values::Int32, each(ints, |int| int)),
        (Type::Timestamp, Data::I64(times)) if column.has_companion => {
            let micros = leaf(Values::Int64, each(times, |time| epoch::split(time).0));
            return vec![micros, leaf(Values::Int32, each(times, |time| epoch::split(time).1))];
        }
        (Type::Timestamp, Data::I64(times)) => {
            leaf(Values::Int64, each(times, epoch::unix_nanos).map(Option::flatten))
        }
        (_, Data::I64(longs)) => leaf(Values::Int64, each(longs, |long| long)),
        (_, Data::F32(reals)) => leaf(Values::Float, each(reals, |real| real)),
        (Type::Datetime, Data::F64(days)) => {
            let micros = leaf(Values::Int64, each(days, epoch::datetime_micros));
            let inexact =
                each(days, |days| days).map(|it| it.filter(|&it| !epoch::is_exact_datetime(it)));
            let exact = column.has_companion.then(|| leaf(Values::Double, inexact));
            return [micros].into_iter().chain(exact).collect();
        }
        (_, Data::F64(floats)) => leaf(Values::Double, each(floats, |float| float)),
        (_, Data::Guid(guids)) => {
            leaf(Values::Bytes, each(guids, |id| id.to_string().into_bytes().into()))
        }
        (_, Data::Symbols(symbols)) => {
            let mut known = HashMap::with_hasher(foldhash::fast::RandomState::default());
            let name = |&code: &u32| {
                let print = || string(symbols.domain.name(code).as_bytes());
                (code != SymbolDictionary::NULL)
                    .then(|| known.entry(code).or_insert_with(print).clone())
            };
            leaf(Values::Bytes, symbols.codes.iter().map(name))
        }
    };
    vec![own]
}

fn leaf<T>(wrap: fn(Vec<T>) -> Values, items: impl Iterator<Item = Option<T>>) -> Leaf {
    let (mut values, mut present) = (Vec::with_capacity(items.size_hint().0), Vec::new());
    for item in items {
        present.push(item.is_some());
        values.extend(item);
    }
    Leaf { values: wrap(values), present, offsets: None }
}

fn string(bytes: &[u8]) -> ByteArray {
    text::escape(bytes).into_owned().into()
}
