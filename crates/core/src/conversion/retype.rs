//! Changing the type of a column.

use super::nested;
use crate::temporal::{NANOS_PER_DAY, NANOS_PER_MILLI, NANOS_PER_MINUTE, NANOS_PER_SECOND};
use crate::{Atom, ColumnBuilder, ColumnType, Date, Element, Guid, Nested, Type, Value};

/// A change of type that has one plain meaning. A value that the new type cannot hold becomes null.
#[derive(Debug, Clone, Copy)]
pub struct Retype {
    from: ColumnType,
    to: ColumnType,
}

#[derive(Clone, Copy, PartialEq)]
enum TypeClass {
    Number,
    Instant,
    TimeOfDay,
    Text,
    Guid,
}

fn class(ty: Type) -> TypeClass {
    use Type::*;
    match ty {
        Boolean | Byte | Short | Int | Long | Real | Float => TypeClass::Number,
        Timestamp | Month | Date | Datetime => TypeClass::Instant,
        Timespan | Minute | Second | Time => TypeClass::TimeOfDay,
        Char | Symbol => TypeClass::Text,
        Guid => TypeClass::Guid,
    }
}

fn is_list(ty: ColumnType) -> bool {
    matches!(ty, ColumnType::List(_)) && ty != ColumnType::STRING
}

impl Retype {
    pub fn new(from: ColumnType, to: ColumnType) -> Option<Retype> {
        use TypeClass::*;
        if from.is_nested() || to.is_nested() {
            let is_text = |ty: ColumnType| ty.is_nested() || class(ty.item()) == Text;
            let has_meaning =
                [from, to].contains(&ColumnType::ANY) || (is_text(from) && to.is_nested());
            return has_meaning.then_some(Retype { from, to });
        }
        let has_meaning = match (class(from.item()), class(to.item())) {
            (Instant | TimeOfDay, Instant | TimeOfDay) => true,
            (Text, Number | Guid) | (Number | Guid, Text) => true,
            (from, to) => from == to,
        };
        (has_meaning && is_list(from) == is_list(to)).then_some(Retype { from, to })
    }

    /// Whether it adds a date to a time of day.
    pub fn needs_midnight(self) -> bool {
        (class(self.from.item()), class(self.to.item()))
            == (TypeClass::TimeOfDay, TypeClass::Instant)
    }

    /// `midnight` is the timestamp from which the rows' times of day count, if that is known.
    pub fn apply(self, column: &Value, midnight: Option<i64>) -> Value {
        if self.from == self.to {
            return column.clone();
        }
        let mut converted = ColumnBuilder::new(self.to);
        for row in column.items() {
            converted.push(&self.row(&row, midnight)).expect("a row is given its column's type");
        }
        converted.finish()
    }

    /// How many rows would be rounded, cut short or made null.
    pub fn count_losses(self, column: &Value, midnight: Option<i64>) -> usize {
        let loses = |row: &Value| self.loses(row, midnight);
        if self.from == self.to { 0 } else { column.items().filter(loses).count() }
    }

    fn loses(self, row: &Value, midnight: Option<i64>) -> bool {
        let converted = || self.row(row, midnight);
        match (self.from, self.to) {
            (from, to) if from == to || to == ColumnType::ANY => false,
            (ColumnType::ANY, _) => match self.narrowed(row) {
                Some((own, row)) => own.loses(&row, midnight),
                None => !nested::is_blank(row),
            },
            (_, ColumnType::Nested(to)) => {
                to == Nested::Symbols && self.texts(row).iter().any(|text| text.contains(&0))
            }
            // Text is not compared after a round trip, because "007" and "7" are the same number.
            (from, to)
                if class(from.item()) == TypeClass::Text && class(to.item()) != TypeClass::Text =>
            {
                !text_of(row).is_empty() && text_of(&converted()).is_empty()
            }
            (from, to) => Retype { from: to, to: from }.row(&converted(), midnight) != *row,
        }
    }

    /// A row of `any` in its own type, and the change from that type, if it has a meaning.
    fn narrowed(self, row: &Value) -> Option<(Retype, Value)> {
        let (own, row) = nested::narrowed(row)?;
        Some((Retype::new(own, self.to)?, row))
    }

    /// The items that a row gives to a list of symbols or of strings. A null gives none.
    fn texts(self, row: &Value) -> Vec<Vec<u8>> {
        if !self.from.is_nested() {
            return Vec::from_iter(Some(text_of(row)).filter(|text| !text.is_empty()));
        }
        Nested::texts(nested::bytes(row)).into_iter().flatten().map(Vec::from).collect()
    }

    fn nested_row(self, row: &Value, midnight: Option<i64>) -> Value {
        match (self.from, self.to) {
            (ColumnType::ANY, to) => match self.narrowed(row) {
                Some((own, row)) => own.row(&row, midnight),
                None => to.nulls(1).item(0),
            },
            (ColumnType::Nested(own), ColumnType::ANY) => nested::pack_texts(own, &self.texts(row)),
            (_, ColumnType::Nested(to)) if to != Nested::Any => {
                nested::pack_texts(to, &self.texts(row))
            }
            _ => nested::pack(row),
        }
    }

    fn row(self, row: &Value, midnight: Option<i64>) -> Value {
        let to = self.to.item();
        match row {
            _ if self.from == self.to => row.clone(),
            _ if self.from.is_nested() || self.to.is_nested() => self.nested_row(row, midnight),
            _ if self.to == ColumnType::STRING => Value::string(text_of(row)),
            _ if class(self.from.item()) == TypeClass::Text || class(to) == TypeClass::Text => {
                parse(&text_of(row), to).unwrap_or(Atom::null(to)).into()
            }
            Value::Atom(atom) => cast(atom, to, midnight).unwrap_or(Atom::null(to)).into(),
            items => {
                let from = ColumnType::Scalar(self.from.item());
                Retype { from, to: ColumnType::Scalar(to) }.apply(items, midnight)
            }
        }
    }
}

fn text_of(row: &Value) -> Vec<u8> {
    let Value::Atom(atom) = row else { return row.as_text().unwrap_or_default().to_vec() };
    match atom {
        _ if atom.is_null() => Vec::new(),
        Atom::Char(letter) => vec![*letter],
        Atom::Symbol(name) => name.as_bytes().to_vec(),
        Atom::Guid(guid) => guid.to_string().into(),
        Atom::Real(real) => real.to_string().into(),
        Atom::Float(float) => float.to_string().into(),
        integer => integer.as_long().map(|long| long.to_string().into()).unwrap_or_default(),
    }
}

fn parse(text: &[u8], to: Type) -> Option<Atom> {
    let number = || std::str::from_utf8(text).ok().map(str::trim);
    match to {
        _ if text.is_empty() => None,
        Type::Char => Some(Atom::Char(text[0])),
        Type::Symbol => Some(Atom::Symbol(text.split(|&byte| byte == 0).next()?.into())),
        Type::Guid => Guid::from_text(text).map(Atom::Guid),
        Type::Real => number()?.parse().ok().map(Atom::Real),
        Type::Float => number()?.parse().ok().map(Atom::Float),
        _ => fitted(to, number()?.parse().ok()?),
    }
}

fn cast(atom: &Atom, to: Type, midnight: Option<i64>) -> Option<Atom> {
    let float = atom.as_float().filter(|float| !float.is_nan())?;
    let is_infinite = match atom.as_long() {
        Some(long) => atom.ty().is_temporal() && long.abs() == greatest(atom.ty()),
        None => float.is_infinite(),
    };
    match to {
        Type::Real => Some(Atom::Real(float as f32)),
        Type::Float => Some(Atom::Float(float)),
        Type::Datetime if is_infinite => Some(Atom::Datetime(float * f64::INFINITY)),
        _ if is_infinite => fitted(to, (float.signum() as i64 * greatest(to)).into()),
        _ if to.is_temporal() => {
            let nanos = match (class(atom.ty()), class(to), nanos_of(atom)?) {
                (TypeClass::TimeOfDay, TypeClass::Instant, nanos) => nanos + i128::from(midnight?),
                (TypeClass::Instant, TypeClass::TimeOfDay, nanos) => {
                    (nanos - i128::from(midnight.unwrap_or(0))).rem_euclid(NANOS_PER_DAY.into())
                }
                (.., nanos) => nanos,
            };
            of_nanos(to, nanos)
        }
        _ => fitted(to, atom.as_long().map_or(float.round() as i128, i128::from)),
    }
}

fn unit_nanos(ty: Type) -> i128 {
    i128::from(match ty {
        Type::Date | Type::Month => NANOS_PER_DAY,
        Type::Minute => NANOS_PER_MINUTE,
        Type::Second => NANOS_PER_SECOND,
        Type::Time | Type::Datetime => NANOS_PER_MILLI,
        _ => 1,
    })
}

const MILLIS_PER_DAY: f64 = (NANOS_PER_DAY / NANOS_PER_MILLI) as f64;

fn nanos_of(atom: &Atom) -> Option<i128> {
    let units = match *atom {
        Atom::Month(months) => Date::of_month(months)?.0.into(),
        Atom::Datetime(days) => (days * MILLIS_PER_DAY).round() as i64,
        _ => atom.as_long()?,
    };
    Some(i128::from(units) * unit_nanos(atom.ty()))
}

fn of_nanos(ty: Type, nanos: i128) -> Option<Atom> {
    let units = nanos.div_euclid(unit_nanos(ty));
    match ty {
        Type::Month => Some(Atom::Month(Date(units.try_into().ok()?).month())),
        Type::Datetime => Some(Atom::Datetime(units as f64 / MILLIS_PER_DAY)),
        _ => fitted(ty, units),
    }
}

/// The greatest value of a type that is stored as an integer.
fn greatest(ty: Type) -> i64 {
    match ty {
        Type::Boolean => 1,
        Type::Byte => u8::MAX.into(),
        _ => i64::MAX >> (64 - 8 * ty.width()),
    }
}

fn fitted(ty: Type, number: i128) -> Option<Atom> {
    let least = if matches!(ty, Type::Boolean | Type::Byte) { 0 } else { -greatest(ty) };
    let number = i64::try_from(number).unwrap_or(i64::NULL);
    (least..=greatest(ty)).contains(&number).then(|| Atom::from_long(ty, number))
}
