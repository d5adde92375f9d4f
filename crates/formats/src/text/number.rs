//! Numbers, with either decimal mark and any usual grouping of thousands.

use super::Conventions;
use super::scanner::Scanner;
use crate::DecimalMark;
use crate::error::{CellError, CellResult, OUT_OF_RANGE};

const WHICH_MARK: CellError = CellError::Ambiguous(
    "its separator could mark decimals or thousands; give --decimal point or --decimal comma",
);

/// What a number shows about the decimal mark of its file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum NumberForm {
    Plain,
    Implies(DecimalMark),
    /// There is one separator, which is either this decimal mark or a thousands separator, as in
    /// 1,234.
    Either(DecimalMark),
}

impl DecimalMark {
    fn byte(self) -> u8 {
        if self == DecimalMark::Point { b'.' } else { b',' }
    }

    fn other(self) -> DecimalMark {
        if self == DecimalMark::Point { DecimalMark::Comma } else { DecimalMark::Point }
    }
}

pub(super) fn form(text: &[u8]) -> NumberForm {
    let Some(last) = text.iter().rposition(|byte| matches!(byte, b'.' | b',')) else {
        return NumberForm::Plain;
    };
    let mark = if text[last] == b'.' { DecimalMark::Point } else { DecimalMark::Comma };
    let (before, after) = (&text[..last], &text[last + 1..]);
    if before.contains(&mark.byte()) {
        return NumberForm::Implies(mark.other());
    }
    let whole = &before[before.iter().take_while(|byte| !byte.is_ascii_digit()).count()..];
    let could_group = matches!(whole, [b'1'..=b'9', ..])
        && whole.len() <= 3
        && after.iter().take_while(|byte| byte.is_ascii_digit()).count() == 3
        && !after.iter().any(|byte| matches!(byte, b'e' | b'E'));
    if could_group { NumberForm::Either(mark) } else { NumberForm::Implies(mark) }
}

#[inline]
pub(super) fn integer(text: &[u8], conventions: &Conventions) -> CellResult<i64> {
    let mut scanner = Scanner(text);
    let negative = scanner.eat(b'-');
    if let (value, 1..) = scanner.digits(18)
        && scanner.is_done()
    {
        return Ok(if negative { -value } else { value });
    }
    let decimal =
        Decimal::parse(&plain(text, conventions, true)?).ok_or(CellError::Unrecognised)?;
    match decimal.scaled(0).ok_or(OUT_OF_RANGE)? {
        (value, true) => value.try_into().map_err(|_| OUT_OF_RANGE),
        (_, false) => Err(CellError::Invalid("it is not a whole number")),
    }
}

#[inline]
pub(super) fn float<F>(text: &[u8], conventions: &Conventions) -> CellResult<F>
where
    F: fast_float2::FastFloat + Into<f64>,
{
    let read = |text: &[u8]| match fast_float2::parse::<F, _>(text) {
        Ok(value) if value.into().is_finite() => Ok(value),
        Ok(_) => Err(OUT_OF_RANGE),
        Err(_) => Err(CellError::Unrecognised),
    };
    if conventions.takes_point_as_decimal()
        && let Ok(value) = read(text)
    {
        return Ok(value);
    }
    read(&plain(text, conventions, false)?)
}

/// Rewrites a number with a leading sign, a decimal point and no grouping.
fn plain(text: &[u8], conventions: &Conventions, whole: bool) -> CellResult<Vec<u8>> {
    let mark = match (conventions.decimal, form(text)) {
        (Some(mark), _) | (None, NumberForm::Implies(mark)) => mark,
        (None, NumberForm::Plain) => DecimalMark::Point,
        (None, NumberForm::Either(_)) if conventions.semicolons => return Err(WHICH_MARK),
        (None, NumberForm::Either(DecimalMark::Point)) if !whole => DecimalMark::Point,
        (None, NumberForm::Either(DecimalMark::Comma)) if whole => DecimalMark::Point,
        (None, NumberForm::Either(_)) => return Err(WHICH_MARK),
    };
    let (negative, unsigned) = match text {
        [b'-', rest @ ..] | [0xe2, 0x88, 0x92, rest @ ..] => (true, rest),
        [b'(', rest @ .., b')'] | [rest @ .., b'-'] => (true, rest),
        [b'+', rest @ ..] | rest => (false, rest),
    };
    let mut plain = Vec::with_capacity(text.len());
    plain.extend(negative.then_some(b'-'));
    let mut scanner = Scanner(unsigned);
    let mut group = scanner.take_while(u8::is_ascii_digit);
    plain.extend(group);
    let mut groups = 1;
    // Middle groups may have two digits, as they do in India.
    while eat_grouping(&mut scanner, mark) {
        let valid = if groups == 1 { 1..=3 } else { 2..=3 }.contains(&group.len());
        let next = scanner.take_while(u8::is_ascii_digit);
        if !valid || (groups == 1 && group[0] == b'0') {
            return Err(misplaced(text, mark));
        }
        (group, groups) = (next, groups + 1);
        plain.extend(group);
    }
    if groups > 1 && group.len() != 3 {
        return Err(misplaced(text, mark));
    }
    if scanner.eat(mark.byte()) {
        plain.push(b'.');
        plain.extend(scanner.take_while(u8::is_ascii_digit));
    }
    if !matches!(scanner.peek(), None | Some(b'e' | b'E')) {
        return Err(misplaced(text, mark));
    }
    plain.extend(scanner.0);
    Ok(plain)
}

fn eat_grouping(scanner: &mut Scanner, mark: DecimalMark) -> bool {
    scanner.eat(mark.other().byte())
        || [" ", "'", "\u{a0}", "\u{202f}", "\u{2009}", "\u{2019}"]
            .iter()
            .any(|separator| scanner.eat_word(separator))
}

fn misplaced(text: &[u8], mark: DecimalMark) -> CellError {
    let numeric = text.iter().all(|byte| matches!(byte, b'0'..=b'9' | b'.' | b',' | b'-'));
    match mark {
        _ if !numeric || form(text) != NumberForm::Implies(mark.other()) => CellError::Unrecognised,
        DecimalMark::Point => CellError::Invalid("the decimal mark here is a point; see --decimal"),
        DecimalMark::Comma => CellError::Invalid("the decimal mark here is a comma; see --decimal"),
    }
}

/// `digits` times ten to the power of `exponent`. It is exact, where a float would lose the last
/// digits of a long.
#[derive(Debug, Clone, Copy)]
pub(super) struct Decimal {
    digits: i128,
    exponent: i32,
}

impl Decimal {
    pub fn parse(text: &[u8]) -> Option<Decimal> {
        let mut scanner = Scanner(text);
        let negative = scanner.eat_any(b"+-") == Some(b'-');
        let whole = scanner.take_while(u8::is_ascii_digit);
        let has_fraction = scanner.eat_any(b".,").is_some();
        let fraction = if has_fraction { scanner.take_while(u8::is_ascii_digit) } else { b"" };
        let mut exponent = 0;
        if scanner.eat_any(b"eE").is_some() {
            let sign = if scanner.eat_any(b"+-") == Some(b'-') { -1 } else { 1 };
            exponent = sign * scanner.number(1, 3)? as i32;
        }
        if !scanner.is_done() || !(1..=38).contains(&(whole.len() + fraction.len())) {
            return None;
        }
        let append = |value: i128, digit: &u8| value * 10 + i128::from(digit - b'0');
        let digits = fraction.iter().fold(whole.iter().fold(0, append), append);
        let digits = if negative { -digits } else { digits };
        Some(Decimal { digits, exponent: exponent - fraction.len() as i32 })
    }

    /// The number times ten to the power of `places`, rounded down, and whether that is exact.
    pub fn scaled(self, places: i32) -> Option<(i128, bool)> {
        let shift = self.exponent + places;
        let power = 10i128.checked_pow(shift.unsigned_abs())?;
        if shift >= 0 {
            return Some((self.digits.checked_mul(power)?, true));
        }
        Some((self.digits.div_euclid(power), self.digits % power == 0))
    }
}
