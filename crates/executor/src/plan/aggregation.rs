//! Expressions as a map-reduce: the aggregates within them, and what is then computed from those.

use tickwell_core::Value;
use tickwell_core::stored::Bounds;
use tickwell_kernels::{Aggregate, End, Fold};

use super::expr::{Expr, hidden_name};
use super::function::Class;
use super::source::Source;
use super::zone_fold::ZoneFold;

#[derive(Clone)]
pub struct Aggregation<'a> {
    pub steps: Vec<Step<'a>>,
    /// These read the steps' results by their hidden names.
    pub outputs: Vec<Expr<'a>>,
    pub grouping: Grouping<'a>,
}

/// An aggregate of row-wise arguments.
#[derive(Clone)]
pub enum Step<'a> {
    Count,
    Fold(FoldStep<'a>),
    End(End, Expr<'a>),
    /// It takes a pass of its own, grouped by the keys and then its argument.
    Distinct(Grouping<'a>),
}

#[derive(Clone)]
pub struct FoldStep<'a> {
    pub fold: Fold,
    pub call: Expr<'a>,
    pub over_zones: Option<ZoneFold>,
}

/// How the rows of a block are put into groups.
#[derive(Clone)]
pub struct Grouping<'a> {
    pub keys: Vec<Expr<'a>>,
    /// For each key, whether it changes only at `boundaries`. The others are read row by row.
    pub searched: Vec<bool>,
    pub boundaries: Boundaries,
    pub cuts_across_symbols: bool,
}

#[derive(Clone)]
pub enum Boundaries {
    Blocks,
    Runs,
    /// The runs, and the multiples of a grain in a time column, for times within some bounds.
    Bars(String, i64, Bounds),
}

impl<'a> Aggregation<'a> {
    /// Returns `None` unless there is an aggregate, and only aggregates and keys read columns.
    pub fn of(exprs: &[Expr<'a>], keys: &[Expr<'a>]) -> Option<Aggregation<'a>> {
        let (mut steps, mut reads_rows) = (Vec::new(), false);
        let mut extract = |expr: &Expr<'a>| {
            reads_rows |= expr.as_column().is_some();
            steps.push(Step::of(expr, keys)?);
            Some(Expr::column(&hidden_name(steps.len() - 1)).at(expr.span))
        };
        let outputs: Vec<Expr> = exprs.iter().map(|expr| expr.replace(&mut extract)).collect();
        let suits = !reads_rows
            && keys.iter().all(Expr::is_row_wise)
            && steps.is_empty() == exprs.is_empty();
        suits.then(|| Aggregation { steps, outputs, grouping: Grouping::of(keys) })
    }

    /// Whether the argument of every fold is a plain vector in this table.
    pub fn suits(&self, source: &Source) -> bool {
        let mut args = Step::folds(&self.steps).flat_map(|step| &step.call.args);
        args.all(|arg| matches!(source.sample(arg), Ok(Value::Vector(_))))
    }

    pub fn takes_one_pass(&self) -> bool {
        !self.steps.iter().any(|step| matches!(step, Step::Distinct(..)))
    }

    /// Whether the rows may come in any order.
    pub fn ignores_order(&self) -> bool {
        self.steps.iter().all(|step| matches!(step, Step::Count | Step::Fold(_)))
    }
}

impl<'a> Step<'a> {
    fn of(expr: &Expr<'a>, keys: &[Expr<'a>]) -> Option<Step<'a>> {
        let Class::Aggregate(aggregate) = expr.class() else { return None };
        Some(match (aggregate, &expr.args[..]) {
            (_, args) if !args.iter().all(Expr::is_row_wise) => return None,
            (Aggregate::Count, [_]) => Step::Count,
            (Aggregate::End(end), [arg]) => Step::End(end, arg.clone()),
            (Aggregate::Distinct, [_]) => {
                Step::Distinct(Grouping::of(&[keys, &expr.args].concat()))
            }
            (Aggregate::Fold(fold), args) if args.len() == fold.rank() => {
                Step::Fold(FoldStep { fold, call: expr.clone(), over_zones: None })
            }
            _ => return None,
        })
    }

    pub fn folds<'s>(steps: &'s [Step<'a>]) -> impl Iterator<Item = &'s FoldStep<'a>> {
        steps.iter().filter_map(|step| if let Step::Fold(fold) = step { Some(fold) } else { None })
    }

    /// Returns the folds among some steps, if there are any and zone maps can answer them all.
    pub fn over_zones<'s>(steps: &'s [Step<'a>]) -> Option<Vec<&'s ZoneFold>> {
        let all: Option<Vec<_>> = Step::folds(steps).map(|it| it.over_zones.as_ref()).collect();
        all.filter(|all| !all.is_empty())
    }
}

impl<'a> Grouping<'a> {
    /// Reads every key row by row.
    pub fn of(keys: &[Expr<'a>]) -> Grouping<'a> {
        let (searched, boundaries) = (vec![false; keys.len()], Boundaries::Blocks);
        let cuts_across_symbols = !keys.is_empty();
        Grouping { keys: keys.to_vec(), searched, boundaries, cuts_across_symbols }
    }

    /// Whether each group is, as a rule, some neighbouring rows that are found without reading them.
    pub fn finds_ranges(&self) -> bool {
        !self.searched.contains(&false)
    }

    pub fn describe(&self) -> &'static str {
        match self.boundaries {
            _ if !self.finds_ranges() => "grouped row by row",
            Boundaries::Blocks => "one group a block",
            Boundaries::Runs => "grouped by runs",
            Boundaries::Bars(..) => "grouped by searching runs for bars",
        }
    }
}
