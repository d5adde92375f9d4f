//! Building a column of a known type from the text of its cells.

use tickwell_core::temporal::{NANOS_PER_DAY, NANOS_PER_MILLI};
use tickwell_core::{ColumnBuilder, ColumnType, Guid, Retype, Type, Value, Vector};

use super::temporal::TimeReader;
use super::{Conventions, nested, number};
use crate::error::{CellError, CellResult, OUT_OF_RANGE};
use crate::target::ColumnRole;
use crate::{DecimalMark, ReadOptions, TargetTable};

const NULLS: [&str; 13] =
    ["", "null", "na", "n/a", "nan", "-nan", "nat", "none", "nil", "#n/a", "#na", "<na>", "-"];
/// No ticker is called `\N`, so it is the only text that means null in a text column.
const DATABASE_NULL: &[u8] = b"\\N";

const NO_PARTITION: CellError =
    CellError::Invalid("without a time the row has no partition; --date gives such rows one");

pub(crate) struct CellParser<'a> {
    items: ItemReader<'a>,
    column: ColumnBuilder,
    /// Little-endian items, or names that end in NUL. It holds every row of a scalar column, and
    /// only the current row of a list column.
    pending: Vec<u8>,
}

impl<'a> CellParser<'a> {
    pub fn new(
        ty: ColumnType,
        role: ColumnRole,
        target: &'a TargetTable,
        options: &'a ReadOptions,
        conventions: Conventions,
    ) -> CellParser<'a> {
        let order = conventions.date_order;
        let times = TimeReader { options, day_zone: &target.day_zone, order, role };
        let needs_value = target.needs_value(role, options);
        let items = ItemReader { ty: ty.item(), conventions, needs_value, times };
        CellParser { items, column: ColumnBuilder::new(ty), pending: Vec::new() }
    }

    /// Adds a row, which is null if the text is not a value. `date` is the row's date cell.
    #[inline]
    pub fn push(&mut self, text: &[u8], quoted: bool, date: &[u8]) -> CellResult<()> {
        let nulls = &self.items.times.options.nulls;
        if (text == DATABASE_NULL && !quoted) || nulls.iter().any(|null| null.as_bytes() == text) {
            self.push_null();
            return if self.items.needs_value { Err(NO_PARTITION) } else { Ok(()) };
        }
        let outcome = match self.column.ty() {
            ColumnType::Scalar(_) => self.items.read(text, date, &mut self.pending),
            ColumnType::STRING => {
                self.column.push_bytes(text);
                Ok(())
            }
            list => {
                let outcome = match list {
                    ColumnType::Nested(own) => nested::read(own, text, &mut self.pending),
                    _ => self.items.read_list(text.trim_ascii(), &mut self.pending),
                };
                outcome
                    .map(|()| self.column.push_bytes(&self.pending))
                    .map(|()| self.pending.clear())
            }
        };
        outcome.inspect_err(|_| self.push_null())
    }

    /// Adds the one row of a column of type `from`, or a null if it would not survive that.
    pub fn push_exactly(&mut self, from: ColumnType, row: &Value) -> CellResult<()> {
        let retype = Retype::new(from, self.column.ty());
        let exact = retype.filter(|retype| retype.count_losses(row, None) == 0);
        let outcome = exact.and_then(|retype| self.column.extend(&retype.apply(row, None)).ok());
        outcome.ok_or(CellError::Unrecognised).inspect_err(|_| self.push_null())
    }

    pub fn push_null(&mut self) {
        match self.column.ty() {
            ColumnType::Scalar(ty) => write_null(ty, &mut self.pending),
            _ => {
                self.pending.clear();
                self.column.push_nulls(1);
            }
        }
    }

    pub fn finish(mut self) -> Value {
        if let ColumnType::Scalar(ty) = self.column.ty() {
            if let Some(vector) = Vector::from_bytes(ty, &self.pending) {
                return vector.into();
            }
            self.column.push_bytes(&self.pending);
        }
        self.column.finish()
    }
}

struct ItemReader<'a> {
    ty: Type,
    conventions: Conventions,
    /// The column decides the partition, so null and infinity are errors.
    needs_value: bool,
    times: TimeReader<'a>,
}

impl ItemReader<'_> {
    /// Appends the item's bytes, or nothing if there is an error.
    #[inline]
    fn read(&self, text: &[u8], date: &[u8], out: &mut Vec<u8>) -> CellResult<()> {
        match (self.ty, text) {
            (Type::Symbol, _) if text.contains(&0) => {
                return Err(CellError::Invalid("a symbol cannot hold a NUL"));
            }
            (Type::Symbol, _) => {
                out.extend_from_slice(text);
                out.push(0);
            }
            (Type::Char, []) => out.push(b' '),
            (Type::Char, [letter]) => out.push(*letter),
            (Type::Char | Type::Guid, _) if is_null(text) || is_q_null(text) => {
                write_null(self.ty, out)
            }
            (Type::Char, _) => return Err(CellError::Invalid("it is more than one byte")),
            (Type::Guid, _) => out.extend(Guid::from_text(text).ok_or(CellError::Unrecognised)?.0),
            _ => {
                let text = text.trim_ascii();
                if let Err(error) = self.read_ordinary(text, date, out) {
                    if self.needs_value && self.read_special(text, &mut Vec::new()).is_some() {
                        return Err(NO_PARTITION);
                    }
                    self.read_special(text, out).ok_or(error)?;
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn read_ordinary(&self, text: &[u8], date: &[u8], out: &mut Vec<u8>) -> CellResult<()> {
        fn narrow<T: TryFrom<i64>>(long: i64) -> CellResult<T> {
            T::try_from(long).map_err(|_| OUT_OF_RANGE)
        }
        let integer = || number::integer(text, &self.conventions);
        let time = || self.times.read(self.ty, text, date);
        match self.ty {
            Type::Boolean => out.push(boolean(text).ok_or(CellError::Unrecognised)?.into()),
            Type::Byte => match hex_bytes(text).as_deref() {
                Some(&[byte]) => out.push(byte),
                _ => out.push(narrow(integer()?)?),
            },
            Type::Short => out.extend(narrow::<i16>(integer()?)?.to_le_bytes()),
            Type::Int => out.extend(narrow::<i32>(integer()?)?.to_le_bytes()),
            Type::Long => out.extend(integer()?.to_le_bytes()),
            Type::Real => out.extend(number::float::<f32>(text, &self.conventions)?.to_le_bytes()),
            Type::Float => out.extend(number::float::<f64>(text, &self.conventions)?.to_le_bytes()),
            Type::Timestamp | Type::Timespan => out.extend(time()?.to_le_bytes()),
            Type::Datetime => {
                let days = time()? as f64 / (NANOS_PER_DAY / NANOS_PER_MILLI) as f64;
                out.extend(days.to_le_bytes());
            }
            _ => out.extend(narrow::<i32>(time()?)?.to_le_bytes()),
        }
        Ok(())
    }

    /// Reads a null or an infinity, in words or as q writes it.
    fn read_special(&self, text: &[u8], out: &mut Vec<u8>) -> Option<()> {
        if is_null(text) || is_q_null(text) {
            write_null(self.ty, out);
            return Some(());
        }
        let (sign, word) = match text {
            [b'-', word @ ..] => (-1i8, word),
            [b'+', word @ ..] | word => (1, word),
        };
        let is_infinite = word.eq_ignore_ascii_case(b"inf")
            || word.eq_ignore_ascii_case(b"infinity")
            || matches!(word, [b'0', b'W' | b'w'] | [b'0', b'W' | b'w', b'a'..=b'z']);
        match (self.ty, self.ty.width()) {
            _ if !is_infinite => return None,
            (Type::Real, _) => out.extend((f32::from(sign) * f32::INFINITY).to_le_bytes()),
            (Type::Float | Type::Datetime, _) => {
                out.extend((f64::from(sign) * f64::INFINITY).to_le_bytes());
            }
            (_, 2) => out.extend((i16::from(sign) * i16::MAX).to_le_bytes()),
            (_, 4) => out.extend((i32::from(sign) * i32::MAX).to_le_bytes()),
            (_, 8) => out.extend((i64::from(sign) * i64::MAX).to_le_bytes()),
            _ => return None,
        }
        Some(())
    }

    /// Reads `1 2 3`, `1|2|3` or `[1, 2, 3]`; and q's `0x0aff` and `101b`.
    fn read_list(&self, text: &[u8], out: &mut Vec<u8>) -> CellResult<()> {
        let (inner, bracketed) = match (self.ty, text) {
            _ if is_null(text) => return Ok(()),
            (Type::Byte, _) if let Some(bytes) = hex_bytes(text) => {
                out.extend(bytes);
                return Ok(());
            }
            (Type::Boolean, [bits @ .., b'b']) if bits.iter().all(|bit| b"01".contains(bit)) => {
                out.extend(bits.iter().map(|bit| bit - b'0'));
                return Ok(());
            }
            (_, [b'[', inner @ .., b']'] | [b'{', inner @ .., b'}']) => (inner, true),
            _ => (text, false),
        };
        let commas_divide = bracketed || self.conventions.decimal == Some(DecimalMark::Point);
        let dividers: &[u8] = if commas_divide { b"|;," } else { b"|;" };
        let divider = dividers.iter().find(|divider| inner.contains(divider));
        if divider.is_none() && inner.contains(&b',') && self.conventions.decimal.is_none() {
            return Err(CellError::Ambiguous(
                "its commas could divide items or mark decimals; give --decimal point or --decimal \
                 comma",
            ));
        }
        let items = inner.split(|byte| byte == divider.unwrap_or(&b' '));
        items.filter(|item| divider.is_some() || !item.is_empty()).try_for_each(|item| {
            match item.trim_ascii() {
                [b'"', item @ .., b'"'] | [b'\'', item @ .., b'\''] | item => {
                    self.read(item, b"", out)
                }
            }
        })
    }
}

fn is_null(text: &[u8]) -> bool {
    NULLS.iter().any(|null| text.eq_ignore_ascii_case(null.as_bytes()))
}

fn is_q_null(text: &[u8]) -> bool {
    matches!(text, [b'0', b'N' | b'n'] | [b'0', b'N', b'a'..=b'z'])
}

fn write_null(ty: Type, out: &mut Vec<u8>) {
    match (ty, ty.width()) {
        (Type::Char, _) => out.push(b' '),
        (Type::Symbol, _) | (_, 1) => out.push(0),
        (Type::Guid, _) => out.extend(Guid::default().0),
        (Type::Real, _) => out.extend(f32::NAN.to_le_bytes()),
        (Type::Float | Type::Datetime, _) => out.extend(f64::NAN.to_le_bytes()),
        (_, 2) => out.extend(i16::MIN.to_le_bytes()),
        (_, 4) => out.extend(i32::MIN.to_le_bytes()),
        _ => out.extend(i64::MIN.to_le_bytes()),
    }
}

fn boolean(text: &[u8]) -> Option<bool> {
    let among =
        |words: [&str; 8]| words.iter().any(|word| text.eq_ignore_ascii_case(word.as_bytes()));
    if among(["1", "true", "t", "yes", "y", "on", "1b", "1.0"]) {
        return Some(true);
    }
    among(["0", "false", "f", "no", "n", "off", "0b", "0.0"]).then_some(false)
}

fn hex_bytes(text: &[u8]) -> Option<Vec<u8>> {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let pairs = text.strip_prefix(b"0x")?.chunks(2);
    pairs.map(|pair| Some((digit(pair[0])? << 4 | digit(*pair.get(1)?)?) as u8)).collect()
}
