//! Infers a file's conventions from those of its values that have only one reading.

use tickwell_core::{ColumnType, Type};

use super::calendar;
use super::conventions::Conventions;
use super::number::{self, NumberForm};
use crate::error::CellError;
use crate::{DateOrder, DecimalMark, ReadOptions};

/// What the values seen so far show about one convention.
#[derive(Debug, Clone, Copy, Default)]
enum Verdict<T> {
    #[default]
    NoEvidence,
    /// Some value is ambiguous until the convention is known.
    Ambiguous,
    Settled(T),
    Conflicting,
}

impl<T: Copy + PartialEq> Verdict<T> {
    fn join(self, other: Verdict<T>) -> Verdict<T> {
        use Verdict::*;
        match (self, other) {
            (Settled(one), Settled(another)) if one != another => Conflicting,
            (Conflicting, _) | (_, Conflicting) => Conflicting,
            (Settled(answer), _) | (_, Settled(answer)) => Settled(answer),
            (Ambiguous, _) | (_, Ambiguous) => Ambiguous,
            (NoEvidence, NoEvidence) => NoEvidence,
        }
    }

    /// Returns the column's own answer or, if it has none, the whole file's.
    fn answer(self, file: Verdict<T>) -> Option<T> {
        match (self, file) {
            (Verdict::Conflicting, _) => None,
            (Verdict::Settled(answer), _) | (_, Verdict::Settled(answer)) => Some(answer),
            _ => None,
        }
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Evidence {
    decimal: Verdict<DecimalMark>,
    date_order: Verdict<DateOrder>,
}

impl Evidence {
    pub fn observe(&mut self, text: &[u8], ty: ColumnType, delimiter: u8) {
        match ty {
            // In a comma-separated file 1.234 is read as a decimal, so it is no reason to scan
            // further.
            ColumnType::Scalar(Type::Real | Type::Float)
                if delimiter == b','
                    && number::form(text) == NumberForm::Either(DecimalMark::Point) => {}
            ColumnType::Scalar(Type::Short | Type::Int | Type::Long | Type::Real | Type::Float) => {
                self.decimal = self.decimal.join(decimal_shown(text));
            }
            ColumnType::Scalar(ty) if ty.is_temporal() => {
                self.date_order = self.date_order.join(order_shown(text));
            }
            _ => {}
        }
    }

    pub fn join(self, other: Evidence) -> Evidence {
        Evidence {
            decimal: self.decimal.join(other.decimal),
            date_order: self.date_order.join(other.date_order),
        }
    }

    /// Whether some value is still ambiguous, and the options do not settle it.
    pub fn needs_more_rows(&self, options: &ReadOptions) -> bool {
        let dates_given = options.date_order.is_some() || options.time_format.is_some();
        (matches!(self.decimal, Verdict::Ambiguous) && options.decimal.is_none())
            || (matches!(self.date_order, Verdict::Ambiguous) && !dates_given)
    }

    /// Fills in what `given` leaves open for one column of a file.
    pub fn conventions(&self, file: &Evidence, given: Conventions) -> Conventions {
        Conventions {
            decimal: given.decimal.or(self.decimal.answer(file.decimal)),
            date_order: given.date_order.or(self.date_order.answer(file.date_order)),
            ..given
        }
    }
}

fn decimal_shown(text: &[u8]) -> Verdict<DecimalMark> {
    match number::form(text) {
        NumberForm::Implies(mark)
            if number::float::<f64>(text, &Conventions::default()).is_ok() =>
        {
            Verdict::Settled(mark)
        }
        NumberForm::Either(_) => Verdict::Ambiguous,
        _ => Verdict::NoEvidence,
    }
}

fn order_shown(text: &[u8]) -> Verdict<DateOrder> {
    let read = |order| calendar::moment(text, order);
    match (read(Some(DateOrder::DayFirst)), read(Some(DateOrder::MonthFirst))) {
        (Ok(_), Err(_)) => Verdict::Settled(DateOrder::DayFirst),
        (Err(_), Ok(_)) => Verdict::Settled(DateOrder::MonthFirst),
        _ if matches!(read(None), Err(CellError::Ambiguous(_))) => Verdict::Ambiguous,
        // 01/01 reads the same either way, but the days after it will not.
        (Ok(_), Ok(_))
            if matches!(text, [_, b'/', b'0'..=b'9', ..] | [_, _, b'/', b'0'..=b'9', ..]) =>
        {
            Verdict::Ambiguous
        }
        _ => Verdict::NoEvidence,
    }
}
