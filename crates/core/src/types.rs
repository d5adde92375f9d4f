//! q's data types, with their wire codes.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The type of an atom, or of a vector's items. Files store the code, never the variant's place.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "u8", try_from = "u8")]
#[repr(u8)]
pub enum Type {
    Boolean = 1,
    Guid = 2,
    Byte = 4,
    Short = 5,
    Int = 6,
    Long = 7,
    Real = 8,
    Float = 9,
    Char = 10,
    Symbol = 11,
    Timestamp = 12,
    Month = 13,
    Date = 14,
    Datetime = 15,
    Timespan = 16,
    Minute = 17,
    Second = 18,
    Time = 19,
}

impl Type {
    pub const ALL: [Type; 18] = {
        use Type::*;
        [
            Boolean, Guid, Byte, Short, Int, Long, Real, Float, Char, Symbol, Timestamp, Month,
            Date, Datetime, Timespan, Minute, Second, Time,
        ]
    };

    pub const fn code(self) -> u8 {
        self as u8
    }

    pub const fn from_code(code: u8) -> Option<Type> {
        match code {
            1..=2 => Some(Self::ALL[code as usize - 1]),
            4..=19 => Some(Self::ALL[code as usize - 2]),
            _ => None,
        }
    }

    pub const fn name(self) -> &'static str {
        match self {
            Type::Boolean => "boolean",
            Type::Guid => "guid",
            Type::Byte => "byte",
            Type::Short => "short",
            Type::Int => "int",
            Type::Long => "long",
            Type::Real => "real",
            Type::Float => "float",
            Type::Char => "char",
            Type::Symbol => "symbol",
            Type::Timestamp => "timestamp",
            Type::Month => "month",
            Type::Date => "date",
            Type::Datetime => "datetime",
            Type::Timespan => "timespan",
            Type::Minute => "minute",
            Type::Second => "second",
            Type::Time => "time",
        }
    }

    pub fn from_name(name: &str) -> Option<Type> {
        Self::ALL.into_iter().find(|ty| ty.name() == name)
    }

    /// The letter that `meta` shows and casts take.
    pub const fn letter(self) -> u8 {
        b" bg xhijefcspmdznuvt"[self as usize]
    }

    pub fn from_letter(letter: u8) -> Option<Type> {
        Self::ALL.into_iter().find(|ty| ty.letter() == letter)
    }

    /// Bytes an item takes in memory and on disk. A symbol is held as its code.
    pub const fn width(self) -> usize {
        match self {
            Type::Boolean | Type::Byte | Type::Char => 1,
            Type::Short => 2,
            Type::Int | Type::Real | Type::Symbol | Type::Month | Type::Date => 4,
            Type::Minute | Type::Second | Type::Time => 4,
            Type::Long | Type::Float | Type::Timestamp | Type::Datetime | Type::Timespan => 8,
            Type::Guid => 16,
        }
    }

    pub const fn is_temporal(self) -> bool {
        self.code() >= Type::Timestamp.code()
    }

    /// Whether a table's time column may have this type.
    pub const fn can_be_time(self) -> bool {
        use Type::*;
        self.is_temporal() || matches!(self, Short | Int | Long | Real | Float)
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl From<Type> for u8 {
    fn from(ty: Type) -> u8 {
        ty.code()
    }
}

impl TryFrom<u8> for Type {
    type Error = String;

    fn try_from(code: u8) -> Result<Type, String> {
        Type::from_code(code).ok_or_else(|| format!("no type has the code {code}"))
    }
}

/// A q attribute, which is a promise about a list's items. The discriminant is the wire code, and
/// files hold it too.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[repr(u8)]
pub enum Attribute {
    #[default]
    None = 0,
    Sorted = 1,
    Unique = 2,
    Parted = 3,
    Grouped = 4,
}

impl Attribute {
    pub const fn from_code(code: u8) -> Option<Attribute> {
        match code {
            0 => Some(Attribute::None),
            1 => Some(Attribute::Sorted),
            2 => Some(Attribute::Unique),
            3 => Some(Attribute::Parted),
            4 => Some(Attribute::Grouped),
            _ => None,
        }
    }

    /// The letter before `#` in q, which is empty for no attribute.
    pub const fn letter(self) -> &'static str {
        ["", "s", "u", "p", "g"][self as usize]
    }
}

/// Sixteen bytes, in the order in which they are written as text.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    bytemuck::Pod,
    bytemuck::Zeroable,
)]
#[repr(transparent)]
pub struct Guid(pub [u8; 16]);

impl Guid {
    const DASHES: [usize; 4] = [8, 13, 18, 23];

    /// Reads the 36-character form.
    pub fn parse(text: &[u8]) -> Option<Guid> {
        if text.len() != 36 || Self::DASHES.iter().any(|&at| text[at] != b'-') {
            return None;
        }
        let mut digits = text.iter().enumerate().filter(|(at, _)| !Self::DASHES.contains(at));
        let number = digits.try_fold(0u128, |number, (_, &digit)| {
            Some(number << 4 | u128::from(char::from(digit).to_digit(16)?))
        })?;
        Some(Guid(number.to_be_bytes()))
    }

    /// Reads the 36-character form, or an id of up to 16 bytes, padded on the left with spaces.
    /// No text at all is the null guid.
    pub fn from_text(text: &[u8]) -> Option<Guid> {
        match text.len() {
            0 => Some(Guid::default()),
            len @ 1..=16 => {
                let mut bytes = [b' '; 16];
                bytes[16 - len..].copy_from_slice(text);
                Some(Guid(bytes))
            }
            _ => Guid::parse(text),
        }
    }
}

impl fmt::Display for Guid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (at, byte) in self.0.iter().enumerate() {
            let dash = if matches!(at, 4 | 6 | 8 | 10) { "-" } else { "" };
            write!(f, "{dash}{byte:02x}")?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn codes_names_and_letters_lead_back_to_their_type() {
        for ty in Type::ALL {
            assert_eq!(Type::from_code(ty.code()), Some(ty));
            assert_eq!(Type::from_name(ty.name()), Some(ty));
            assert_eq!(Type::from_letter(ty.letter()), Some(ty));
        }
        assert_eq!(Type::from_code(3), None);
        assert_eq!(Type::Timespan.letter(), b'n');
    }

    #[test]
    fn guids_come_from_their_text_or_from_a_short_id() {
        let text = "8c680a01-5a49-5aab-5a65-d4bfddb6a661";
        assert_eq!(Guid::from_text(text.as_bytes()).unwrap().to_string(), text);
        assert_eq!(&Guid::from_text(b"ORD-7").unwrap().0, b"           ORD-7");
        assert_eq!(Guid::from_text(b"seventeen letters"), None);
        assert_eq!(Guid::parse(text.replace('8', "+").as_bytes()), None);
    }
}
