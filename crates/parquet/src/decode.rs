//! Decodes Parquet values, from any writer, into a column's rows.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type as Physical};
use parquet::data_type::ByteArray;
use parquet::schema::types::ColumnDescriptor;
use tickwell_core::temporal::{NANOS_PER_DAY, NANOS_PER_MILLI};
use tickwell_core::{
    ColumnBuilder, ColumnType, Element, Guid, Nested, Ragged, SymbolDictionary, Symbols, Type,
    Value, Vector,
};

use crate::error::{Error, Result, UnsupportedField};
use crate::leaf::{Leaf, Values, fill_nulls};
use crate::{epoch, layout, text};

/// How a leaf's values are to be interpreted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Interpretation {
    /// Values of a q type, in its own unit and Unix's epoch.
    Plain(Type),
    Unsigned,
    /// Numbers that are read as their exact text, with `scale` digits after the point.
    NumberText {
        scale: i32,
        is_unsigned: bool,
    },
    /// Decimals with this many digits after the point.
    Decimal(i32),
    /// `unit` is in nanoseconds.
    Timestamp {
        unit: i64,
        is_local: bool,
    },
    Duration {
        unit: i64,
    },
    Interval,
    Uuid,
    Text {
        is_ours: bool,
    },
    /// The rows of a nested column: lists of strings or, for `any`, IPC messages.
    Packed {
        nested: Nested,
        is_ours: bool,
    },
}

impl Interpretation {
    /// `own` is the q type that the file's metadata gives. Another program may have copied that
    /// and changed the column, so it counts only where it fits.
    pub fn of(
        column: &ColumnDescriptor,
        own: Option<ColumnType>,
    ) -> Result<Interpretation, UnsupportedField> {
        use {ConvertedType as Old, Interpretation::*, LogicalType as New};
        let nanos = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => NANOS_PER_MILLI,
            TimeUnit::MICROS => 1_000,
            TimeUnit::NANOS => 1,
        };
        let ty = own.map(ColumnType::item);
        Ok(match (column.logical_type_ref(), column.converted_type(), column.physical_type()) {
            (_, Old::TIMESTAMP_MICROS, _) if ty == Some(Type::Datetime) => Plain(Type::Datetime),
            (Some(New::Timestamp(time)), ..) => {
                Timestamp { unit: nanos(&time.unit), is_local: !time.is_adjusted_to_u_t_c }
            }
            (_, Old::TIMESTAMP_MILLIS, _) => Timestamp { unit: NANOS_PER_MILLI, is_local: false },
            (_, Old::TIMESTAMP_MICROS, _) => Timestamp { unit: 1_000, is_local: false },
            (.., Physical::INT96) => Timestamp { unit: NANOS_PER_DAY, is_local: false },
            (Some(New::Time(time)), ..) => Duration { unit: nanos(&time.unit) },
            (_, Old::TIME_MILLIS, _) => Duration { unit: NANOS_PER_MILLI },
            (_, Old::TIME_MICROS, _) => Duration { unit: 1_000 },
            (_, Old::INTERVAL, _) => Interval,
            (_, Old::DATE, _) => Plain(Type::Date),
            (_, Old::DECIMAL, _) => Decimal(column.type_scale()),
            (_, Old::UINT_32 | Old::UINT_64, _) => Unsigned,
            (_, Old::UINT_8, _) => Plain(Type::Byte),
            (Some(New::Uuid), ..) => Uuid,
            (Some(New::Float16), ..) => {
                return Err(UnsupportedField("16-bit floats cannot be read"));
            }
            (.., Physical::BOOLEAN) => Plain(Type::Boolean),
            (_, Old::INT_16, _) if ty == Some(Type::Short) => Plain(Type::Short),
            (.., Physical::INT32) => match ty {
                Some(ty @ (Type::Int | Type::Month | Type::Minute | Type::Second | Type::Time)) => {
                    Plain(ty)
                }
                _ => Plain(Type::Long),
            },
            (.., Physical::INT64) => {
                Plain(ty.filter(|&ty| ty == Type::Timespan).unwrap_or(Type::Long))
            }
            (.., Physical::FLOAT) => Plain(Type::Real),
            (.., Physical::DOUBLE) => Plain(Type::Float),
            _ if column.max_rep_level() > 0 && ty != Some(Type::Guid) => {
                let nested = match own {
                    Some(ColumnType::Nested(Nested::Symbols)) => Nested::Symbols,
                    _ => Nested::Strings,
                };
                Packed { nested, is_ours: own.is_some() }
            }
            (None, Old::NONE, _) if own == Some(ColumnType::ANY) => {
                Packed { nested: Nested::Any, is_ours: true }
            }
            _ => match own {
                Some(ColumnType::Scalar(ty @ (Type::Char | Type::Symbol))) => Plain(ty),
                _ if ty == Some(Type::Guid) => Plain(Type::Guid),
                _ => Text { is_ours: own.is_some() },
            },
        })
    }

    /// Returns the interpretation as text, if going through the values' own type to `wanted` could
    /// lose a null, a digit or a value that `wanted` holds.
    pub fn as_text_for(self, wanted: ColumnType) -> Option<Interpretation> {
        use {ColumnType::Scalar, Type::*};
        let (scale, is_unsigned) = match (self, wanted) {
            (Interpretation::Plain(Boolean), Scalar(Short | Int | Long | Real | Float)) => {
                (0, false)
            }
            (Interpretation::Plain(Byte), _) if wanted != Scalar(Byte) => (0, false),
            (Interpretation::Unsigned, _) if wanted != Scalar(Long) => (0, true),
            (Interpretation::Decimal(scale @ 0..=38), _)
                if self.column_type(false) != Ok(wanted) =>
            {
                (scale, false)
            }
            _ => return None,
        };
        Some(Interpretation::NumberText { scale, is_unsigned })
    }

    pub fn column_type(self, is_list: bool) -> Result<ColumnType, UnsupportedField> {
        let item = match self {
            Interpretation::Packed { nested, .. } => return Ok(ColumnType::Nested(nested)),
            Interpretation::Text { .. } | Interpretation::NumberText { .. } => {
                return Ok(ColumnType::STRING);
            }
            Interpretation::Plain(ty) => ty,
            Interpretation::Unsigned | Interpretation::Decimal(0) => Type::Long,
            Interpretation::Decimal(_) => Type::Float,
            Interpretation::Timestamp { .. } => Type::Timestamp,
            Interpretation::Duration { .. } | Interpretation::Interval => Type::Timespan,
            Interpretation::Uuid => Type::Guid,
        };
        Ok(if is_list { ColumnType::List(item) } else { ColumnType::Scalar(item) })
    }
}

/// Decodes a leaf and its companion. Symbols are interned in `domain`.
pub fn rows(
    interpretation: Interpretation,
    leaf: Leaf,
    companion: Option<Leaf>,
    domain: &Arc<SymbolDictionary>,
) -> Result<Value> {
    if let Interpretation::Packed { nested, is_ours } = interpretation {
        return packed_rows(nested, is_ours, leaf);
    }
    let Leaf { values, present, offsets } = leaf;
    if let (Interpretation::Text { is_ours }, Values::Bytes(strings)) = (interpretation, &values) {
        let mut column = ColumnBuilder::new(ColumnType::STRING);
        for text in fill_nulls(strings.iter().map(ByteArray::data).collect(), &present, b"") {
            column.push_bytes(&if is_ours { text::unescape(text) } else { Cow::Borrowed(text) });
        }
        return Ok(column.finish());
    }
    if let Interpretation::NumberText { scale, is_unsigned } = interpretation {
        let numbers =
            digits(values, is_unsigned).ok_or(Error::Unsupported("it has over 38 digits"))?;
        let mut column = ColumnBuilder::new(ColumnType::STRING);
        for number in fill_nulls(numbers.into_iter().map(Some).collect(), &present, None) {
            column.push_bytes(number.map(|it| print(it, scale)).unwrap_or_default().as_bytes());
        }
        return Ok(column.finish());
    }
    let ty = interpretation.column_type(false)?.item();
    let items =
        ItemDecoder { ty, present: &present }.decode(interpretation, values, companion, domain);
    let items = items.ok_or(Error::OutOfRange(ty))?;
    let Some(offsets) = offsets else { return Ok(items.into()) };
    let ragged = Ragged::new(offsets.into(), items);
    Ok(ragged.ok_or(Error::Damaged("its lists do not make whole rows"))?.into())
}

/// The rows of `any` are not checked here, as that needs the wire's codec.
fn packed_rows(nested: Nested, is_ours: bool, leaf: Leaf) -> Result<Value> {
    let Values::Bytes(items) = &leaf.values else { return Err(Error::WrongLeafType) };
    let items = fill_nulls(items.iter().map(ByteArray::data).collect(), &leaf.present, b"");
    let (mut column, mut row) = (ColumnBuilder::new(ColumnType::Nested(nested)), Vec::new());
    let Some(offsets) = leaf.offsets else {
        for message in items {
            let body = message.get(8..).unwrap_or_default();
            if !message.is_empty() && !message.starts_with(&layout::message_header(body)) {
                return Err(Error::Damaged("it holds a value that is not a kdb+ message"));
            }
            column.push_bytes(body);
        }
        return Ok(column.finish());
    };
    let text = |&text| if is_ours { text::unescape(text) } else { Cow::Borrowed(text) };
    let texts: Vec<Cow<[u8]>> = items.iter().map(text).collect();
    for &[start, end] in offsets.array_windows() {
        let own = texts.get(start as usize..end as usize);
        row.clear();
        nested.put_texts(own.ok_or(Error::Damaged("its lists do not make whole rows"))?, &mut row);
        column.push_bytes(&row);
    }
    Ok(column.finish())
}

struct ItemDecoder<'a> {
    ty: Type,
    present: &'a [bool],
}

impl ItemDecoder<'_> {
    fn decode(
        &self,
        interpretation: Interpretation,
        values: Values,
        companion: Option<Leaf>,
        domain: &Arc<SymbolDictionary>,
    ) -> Option<Vector> {
        use {Interpretation::*, Values::*};
        let not_null = |long: i64| (long != i64::NULL).then_some(long);
        match (interpretation, values) {
            (Plain(Type::Boolean), Boolean(flags)) => self.map(flags, |flag| Some(u8::from(flag))),
            (Plain(Type::Byte), Int32(ints)) => self.map(ints, |int| u8::try_from(int).ok()),
            (Plain(Type::Short), Int32(ints)) => self.map(ints, |int| i16::try_from(int).ok()),
            (Plain(Type::Long) | Decimal(0), Int32(ints)) => {
                self.map(ints, |int| Some(i64::from(int)))
            }
            (Plain(Type::Date), Int32(days)) => {
                self.map(days, |it| Some(epoch::shift(it, -epoch::DAYS)))
            }
            (Plain(Type::Month), Int32(ints)) => {
                self.map(ints, |it| Some(epoch::shift(it, -epoch::MONTHS)))
            }
            (Plain(Type::Int | Type::Minute | Type::Second | Type::Time), Int32(ints)) => {
                Some(self.whole(ints))
            }
            (Plain(Type::Long | Type::Timespan) | Decimal(0), Int64(longs)) => {
                Some(self.whole(longs))
            }
            (Plain(Type::Real), Float(reals)) => Some(self.whole(reals)),
            (Plain(Type::Float), Double(floats)) => Some(self.whole(floats)),
            (Plain(Type::Datetime), Int64(micros)) => Some(self.datetimes(micros, companion)),
            (Plain(Type::Guid), Bytes(texts)) => self.map(texts, |text| Guid::parse(text.data())),
            (Plain(Type::Char), Bytes(texts)) => {
                let letter =
                    |text: &ByteArray| <[u8; 1]>::try_from(&*text::unescape(text.data())).ok();
                let letters =
                    texts.iter().map(|text| Some(letter(text)?[0])).collect::<Option<_>>()?;
                Some(Vector::new(self.ty, fill_nulls(letters, self.present, b' ')))
            }
            (Plain(Type::Symbol), Bytes(names)) => {
                // Each distinct name is interned once, which leaves the dictionary's lock free for
                // other threads.
                let mut known = HashMap::with_hasher(foldhash::fast::RandomState::default());
                let codes = names.iter().map(ByteArray::data).map(|name| {
                    *known.entry(name).or_insert_with(|| domain.intern(&text::unescape(name)))
                });
                let codes =
                    fill_nulls(codes.collect(), self.present, SymbolDictionary::NULL).into();
                Some(Symbols { codes, domain: domain.clone() }.into())
            }
            (Unsigned, Int32(ints)) => self.map(ints, |int| Some(i64::from(int as u32))),
            (Unsigned, Int64(longs)) => self.map(longs, |long| (long >= 0).then_some(long)),
            (Decimal(0), Bytes(all)) => {
                self.map(all, |it| i64::try_from(big_endian(it.data())?).ok())
            }
            (Decimal(scale), Int32(ints)) => self.map(ints, |int| scaled(int.into(), scale)),
            (Decimal(scale), Int64(longs)) => self.map(longs, |long| scaled(long.into(), scale)),
            (Decimal(scale), Bytes(all)) => {
                self.map(all, |it| scaled(big_endian(it.data())?, scale))
            }
            (Timestamp { unit, .. }, Int64(counts)) => {
                let nanos = match companion.map(|leaf| leaf.values) {
                    Some(Int32(nanos)) if nanos.len() == counts.len() => nanos,
                    _ => Vec::new(),
                };
                let mut nanos = nanos.into_iter();
                self.map(counts, |count| {
                    epoch::timestamp(count, unit, nanos.next().unwrap_or(0).into())
                })
            }
            (Timestamp { unit, .. }, Int96(times)) => self.map(times, |time| {
                const JULIAN_DAY_OF_1970: i64 = 2_440_588;
                let &[low, high, day] = time.data().first_chunk()?;
                let nanos = i64::from(high) << 32 | i64::from(low);
                epoch::timestamp(i64::from(day as i32) - JULIAN_DAY_OF_1970, unit, nanos)
            }),
            (Duration { unit }, Int32(ints)) => {
                self.map(ints, |int| i64::from(int).checked_mul(unit))
            }
            (Duration { unit }, Int64(longs)) => {
                self.map(longs, |long| not_null(long.checked_mul(unit)?))
            }
            (Interval, Bytes(all)) => self.map(all, |interval| interval_nanos(interval.data())),
            (Uuid, Bytes(ids)) => self.map(ids, |id| Some(Guid(id.data().try_into().ok()?))),
            _ => None,
        }
    }

    fn whole<T: Element>(&self, values: Vec<T>) -> Vector {
        Vector::new(self.ty, fill_nulls(values, self.present, T::NULL))
    }

    fn map<T, U: Element>(
        &self,
        values: Vec<T>,
        mut map: impl FnMut(T) -> Option<U>,
    ) -> Option<Vector> {
        let mut failed = false;
        let mapped = values.into_iter().map(|value| {
            map(value).unwrap_or_else(|| {
                failed = true;
                U::NULL
            })
        });
        let vector = self.whole(mapped.collect());
        (!failed).then_some(vector)
    }

    fn datetimes(&self, micros: Vec<i64>, companion: Option<Leaf>) -> Vector {
        let mut days =
            fill_nulls(micros.into_iter().map(epoch::datetime).collect(), self.present, f64::NULL);
        if let Some(Leaf { values: Values::Double(exact), present, .. }) = companion {
            let inexact = days.iter_mut().zip(present).filter(|(_, present)| *present);
            inexact.zip(exact).for_each(|((day, _), exact)| *day = exact);
        }
        Vector::new(self.ty, days)
    }
}

fn digits(values: Values, is_unsigned: bool) -> Option<Vec<i128>> {
    Some(match values {
        Values::Boolean(flags) => flags.into_iter().map(i128::from).collect(),
        Values::Int32(ints) if is_unsigned => {
            ints.iter().map(|it| it.cast_unsigned().into()).collect()
        }
        Values::Int64(longs) if is_unsigned => {
            longs.iter().map(|it| it.cast_unsigned().into()).collect()
        }
        Values::Int32(ints) => ints.into_iter().map(i128::from).collect(),
        Values::Int64(longs) => longs.into_iter().map(i128::from).collect(),
        Values::Bytes(all) => all.iter().map(|it| big_endian(it.data())).collect::<Option<_>>()?,
        _ => return None,
    })
}

/// Prints a decimal, with no zeros at the end of its fraction.
fn print(digits: i128, scale: i32) -> String {
    let (sign, unit) = (if digits < 0 { "-" } else { "" }, 10u128.pow(scale as u32));
    let (whole, fraction) = (digits.unsigned_abs() / unit, digits.unsigned_abs() % unit);
    match fraction {
        0 => format!("{sign}{whole}"),
        _ => format!("{sign}{whole}.{fraction:0width$}", width = scale as usize)
            .trim_end_matches('0')
            .into(),
    }
}

/// Returns the float nearest to a decimal. Division gives that only while both operands are exact.
fn scaled(digits: i128, scale: i32) -> Option<f64> {
    if digits.unsigned_abs() < 1 << 53 && (0..=18).contains(&scale) {
        return Some(digits as f64 / 10i64.pow(scale as u32) as f64);
    }
    format!("{digits}e{}", -i64::from(scale)).parse().ok()
}

fn big_endian(bytes: &[u8]) -> Option<i128> {
    let (&first, rest) = bytes.split_first()?;
    rest.iter().try_fold(i128::from(first as i8), |sum, &byte| {
        Some(sum.checked_mul(256)? + i128::from(byte))
    })
}

/// An interval is months, days and milliseconds. A month has no fixed length, so there must be
/// none.
fn interval_nanos(bytes: &[u8]) -> Option<i64> {
    let &[[0, 0, 0, 0], days, millis] = bytes.as_chunks().0 else { return None };
    let days = i64::from(u32::from_le_bytes(days)).checked_mul(NANOS_PER_DAY)?;
    days.checked_add(i64::from(u32::from_le_bytes(millis)) * NANOS_PER_MILLI)
}
