//! `min` and `max` of a column, and `sum` and `avg` of a linear formula, from zones alone.

use std::ops::Range;

use tickwell_core::stored::{Part, Zone, Zones};
use tickwell_core::{ColumnSchema, Type};
use tickwell_kernels::aggregate::{Subtotals, ZoneStatistic};

use super::formula::{Formula, Term};
use super::function::Arithmetic;
use crate::Result;

/// A zone's sum of longs is still exact as a float when it is this many times larger.
const MOST_GROWTH_OF_LONGS: f64 = 32.0;

#[derive(Clone)]
pub struct ZoneFold {
    statistic: ZoneStatistic,
    argument: Formula,
    /// The argument's columns, from left to right.
    columns: Vec<ColumnSchema>,
}

impl ZoneFold {
    pub fn new(statistic: ZoneStatistic, argument: Formula) -> Option<ZoneFold> {
        let suits = statistic == ZoneStatistic::Sum || matches!(argument.term, Term::Column(_));
        let mut columns = Vec::new();
        growth(&argument, &mut columns)?;
        (suits && !columns.is_empty()).then_some(ZoneFold { statistic, argument, columns })
    }

    /// The zones of each of its columns.
    pub fn read(&self, part: &dyn Part, zones: Range<usize>) -> Result<Option<Vec<Zones>>> {
        let read = |column| part.zones(column, zones.clone());
        Ok(self.columns.iter().map(read).collect::<Result<_, _>>()?)
    }

    /// Aggregates each of some full zones, and flags those whose rows must be read after all.
    pub fn push(&self, zones: &[Zones], rows: usize, to: &mut Subtotals, unfit: &mut [bool]) {
        // A null in one column takes the other columns' items of that row out of the sum.
        let least = if zones.len() == 1 { 0 } else { rows as u32 };
        for zones in zones {
            for (unfit, zone) in unfit.iter_mut().zip(&zones[..]) {
                *unfit |= !zone.is_exact() | (zone.count < least);
            }
        }
        let first = &zones[0][..];
        to.counts.extend(first.iter().map(|zone| f64::from(zone.count)));
        match self.statistic {
            ZoneStatistic::Min => to.values.extend(first.iter().map(|zone| zone.min)),
            ZoneStatistic::Max => to.values.extend(first.iter().map(|zone| zone.max)),
            ZoneStatistic::Sum => {
                let sums = sums(&self.argument, first, &mut zones.iter());
                to.values.extend(sums.iter().map(|[sum, rest]| sum + rest));
            }
        }
    }
}

/// How many times larger than its columns' items a formula can be; `None` if it is not linear, or a
/// row could overflow. It adds those columns to `columns`.
fn growth(formula: &Formula, columns: &mut Vec<ColumnSchema>) -> Option<f64> {
    let own = match &formula.term {
        Term::Constant(constant) => constant.abs() / Zone::INTEGER_LIMIT,
        Term::Column(column) => {
            columns.push(column.clone());
            1.0
        }
        Term::PerSymbol(_) => return None,
        Term::Operation(Arithmetic::Add | Arithmetic::Subtract, operands) => {
            growth(&operands[0], columns)? + growth(&operands[1], columns)?
        }
        Term::Operation(..) => {
            let (factor, operand) = as_multiple(formula)?;
            factor.abs() * growth(operand, columns)?
        }
    };
    let most = if formula.ty == Type::Long { MOST_GROWTH_OF_LONGS } else { Zone::FLOAT_LIMIT };
    (own <= most).then_some(own)
}

fn as_multiple(formula: &Formula) -> Option<(f64, &Formula)> {
    let Term::Operation(operator, operands) = &formula.term else { return None };
    match (operator, &**operands) {
        (Arithmetic::Multiply, [Formula { term: Term::Constant(factor), .. }, operand])
        | (Arithmetic::Multiply, [operand, Formula { term: Term::Constant(factor), .. }]) => {
            Some((*factor, operand))
        }
        (Arithmetic::Divide, [operand, Formula { term: Term::Constant(divisor), .. }]) => {
            Some((1.0 / divisor, operand))
        }
        _ => None,
    }
}

/// Computes each zone's sum and its rounding error. It takes the steps of a row, so that large sums
/// cancel before anything rounds them.
fn sums<'z>(
    formula: &Formula,
    counted: &[Zone],
    columns: &mut impl Iterator<Item = &'z Zones>,
) -> Vec<[f64; 2]> {
    if let Some((factor, operand)) = as_multiple(formula) {
        let sums = sums(operand, counted, columns).into_iter();
        return sums.map(|[sum, rest]| [factor * sum, factor * rest]).collect();
    }
    match &formula.term {
        Term::Constant(constant) => {
            counted.iter().map(|zone| [constant * f64::from(zone.count), 0.0]).collect()
        }
        Term::Operation(operator, operands) => {
            let sign = if *operator == Arithmetic::Subtract { -1.0 } else { 1.0 };
            let left = sums(&operands[0], counted, columns).into_iter();
            let pairs = left.zip(sums(&operands[1], counted, columns));
            pairs.map(|(a, b)| [a[0] + sign * b[0], a[1] + sign * b[1]]).collect()
        }
        Term::Column(_) | Term::PerSymbol(_) => {
            let zones = columns.next().map_or(&[][..], |zones| zones);
            zones.iter().map(|zone| [zone.sum, zone.sum_rest.into()]).collect()
        }
    }
}
