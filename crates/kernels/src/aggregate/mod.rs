//! The aggregates, each defined once: as a partial result that some rows give, that merges with
//! others, and that is then finished. A builtin applied to one list is the case of a single group.

mod fold;
mod moments;
mod partial;

use tickwell_core::{Element, Type, Value, Vector, simd};

use self::fold::{fold, fold_pairs};
use self::moments::Moments;
use self::partial::States;
pub use self::partial::{Partial, Subtotals};
use crate::cast::cast;
use crate::groups::{End, Groups};
use crate::interrupt::poll;
use crate::operand::{Number, Operand, has_numbers, is_arithmetic, match_number, numbers};
use crate::{Error, Result};

/// How an aggregate of many rows is made from partial results over some of them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Aggregate {
    /// Partial counts are added.
    Count,
    /// The earliest or the latest of the partial results is kept.
    End(End),
    Fold(Fold),
    /// The partial lists of distinct items are united.
    Distinct,
    /// It has no partial result, and needs all of a group's rows at once, as a median does.
    Holistic,
}

impl Aggregate {
    /// Gives the aggregate of each group, or `None` if the groups must be taken one at a time.
    pub fn of_groups(self, args: &[Value], groups: &Groups) -> Result<Option<Value>> {
        let vectors: Option<Vec<&Vector>> = args.iter().map(Value::as_vector).collect();
        Ok(match (self, args, vectors) {
            (Aggregate::Count, [_], _) => Some(groups.sizes().into()),
            (Aggregate::End(end), [items], _) => Some(items.take(&groups.ends(end))),
            (Aggregate::Fold(fold), _, Some(args)) if args.len() == fold.rank() => {
                Some(fold.map(&args, groups)?.finish().into())
            }
            _ => None,
        })
    }
}

/// An aggregate whose partial result is a few numbers. Each has the name of its q builtin.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fold {
    Sum,
    Prd,
    Min,
    Max,
    All,
    Any,
    Avg,
    Wavg,
    Wsum,
    Var,
    Dev,
    Svar,
    Sdev,
    Cov,
    Scov,
    Cor,
}

/// What a zone map must give for a fold to take a zone whole, without reading its rows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ZoneStatistic {
    Min,
    Max,
    Sum,
}

impl std::fmt::Display for Fold {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl Fold {
    pub fn zone_statistic(self) -> Option<ZoneStatistic> {
        match self {
            Fold::Min => Some(ZoneStatistic::Min),
            Fold::Max => Some(ZoneStatistic::Max),
            Fold::Sum | Fold::Avg => Some(ZoneStatistic::Sum),
            _ => None,
        }
    }

    /// Applies the aggregate to whole vectors, as one group.
    pub fn of(self, args: &[&Vector]) -> Result<Value> {
        let groups = Groups::one(args.first().map_or(0, |arg| arg.len()));
        Ok(self.map(args, &groups)?.finish().get(0).into())
    }

    pub fn rank(self) -> usize {
        use Fold::*;
        if matches!(self, Wavg | Wsum | Cov | Scov | Cor) { 2 } else { 1 }
    }

    /// Makes the partial result of each group of rows.
    pub fn map(self, args: &[&Vector], groups: &Groups) -> Result<Partial> {
        poll();
        use Fold::*;
        let ([x @ y] | [x, y]) = *args else {
            return Err(Error::rank(format!("{self} cannot take {} arguments", args.len())));
        };
        ensure!(x.len() == y.len(), Length, "{self} of {} and {} items", x.len(), y.len());
        let accepts = if matches!(self, Sum | Prd) { is_arithmetic } else { has_numbers };
        if let Some(arg) = args.iter().find(|arg| !accepts(arg.ty())) {
            return Err(Error::ty(format!("{self} wants numbers, got {}", arg.ty())));
        }
        let ty = self.result_type(x.ty(), y.ty());
        let floats = |side: &Vector| numbers::<f64>(side.data());
        let states = match self {
            Sum | Prd | Min | Max => {
                match_number!(x.ty(), N => self.simple::<N>(x.items().unwrap_or_default(), groups))
            }
            All | Any => {
                self.simple(Operand::<u8>::of(&cast(ty, x.clone().into())?).items(), groups)
            }
            Avg => States::Ratios(mean_parts(x, groups)),
            Wsum if ty == Type::Long => {
                let products = simd::zip(&numbers(x.data()), &numbers(y.data()), i64::wrapping_mul);
                Sum.simple(&products, groups)
            }
            Wavg | Wsum => States::Ratios(weighted_parts(x, &floats(y), groups)),
            Var | Dev | Svar | Sdev => States::Moments(Moments::of_one(&floats(x), groups)),
            Cov | Scov | Cor => States::Moments(Moments::of(&floats(x), &floats(y), groups)),
        };
        Ok(Partial { aggregate: self, ty, states })
    }

    fn result_type(self, x: Type, y: Type) -> Type {
        use {Fold::*, Type::*};
        match (self, x, y) {
            (Sum | Prd, Boolean | Byte, _) | (Prd, Short, _) => Int,
            (Sum, Short | Int, _) | (Wsum, Long, Boolean) | (Wsum, Boolean, Long) => Long,
            (Sum | Prd | Min | Max, ..) => x,
            (All | Any, ..) => Boolean,
            _ => Float,
        }
    }

    /// Computes an aggregate whose state is one number, which is widened to 64 bits.
    fn simple<T: Number>(self, x: &[T], groups: &Groups) -> States {
        if T::IS_FLOAT {
            return States::Floats(match self {
                Fold::Sum => fold(groups, x, 0.0, |item| item.float().or(0.0), |a, b| a + b),
                Fold::Prd => fold(groups, x, 1.0, |item| item.float().or(1.0), |a, b| a * b),
                _ => extremes(self, x, groups).into_iter().map(T::float).collect(),
            });
        }
        let or = |item: T, neutral: i64| if item.is_null() { neutral } else { item.long() };
        States::Longs(match self {
            Fold::Sum => fold(groups, x, 0, |item| or(item, 0), i64::wrapping_add),
            Fold::Prd => fold(groups, x, 1, |item| or(item, 1), i64::wrapping_mul),
            _ => extremes(self, x, groups).into_iter().map(T::long).collect(),
        })
    }
}

fn extremes<T: Number>(kind: Fold, x: &[T], groups: &Groups) -> Vec<T> {
    if matches!(kind, Fold::Min | Fold::All) {
        fold(groups, x, T::GREATEST, |item| item.or(T::GREATEST), |a, b| if b < a { b } else { a })
    } else {
        fold(groups, x, T::LEAST, |item| item.or(T::LEAST), |a, b| if b > a { b } else { a })
    }
}

/// Gives each group's total and count of the items that are not null.
fn mean_parts(x: &Vector, groups: &Groups) -> Vec<[f64; 2]> {
    // A scattered row costs a store for each term. Without nulls, the counts are the groups' sizes.
    if let (Groups::Scattered { sizes, .. }, Some(items)) = (groups, x.items::<f64>()) {
        let totals = fold(groups, items, 0.0, |item| item, |a, b| a + b);
        if !totals.iter().any(|total| total.is_nan()) {
            return totals.iter().zip(sizes).map(|(&total, &size)| [total, size as f64]).collect();
        }
    }
    match_number!(x.ty(), N => {
        let x = &numbers::<N>(x.data())[..];
        fold_pairs(groups, x, x, |x, _| if x.is_null() { [0.0; 2] } else { [x.float(), 1.0] })
    })
}

/// Gives each group's total of products and of weights, over the rows where neither is null.
fn weighted_parts(weights: &Vector, y: &[f64], groups: &Groups) -> Vec<[f64; 2]> {
    fn parts<T: Number>(weights: &[T], y: &[f64], groups: &Groups) -> Vec<[f64; 2]> {
        fold_pairs(groups, weights, y, |weight, y| {
            let product = weight.float() * y;
            if product.is_nan() { [0.0; 2] } else { [product, weight.float()] }
        })
    }
    match weights.items::<i64>() {
        Some(longs) => parts(longs, y, groups),
        None => parts(&numbers::<f64>(weights.data()), y, groups),
    }
}
