//! Map-reduce: each block gives partial results for the groups in it, and those are merged.
//!
//! Blocks are merged in a fixed order, so a sum of floats does not depend on the threads' timing.

mod grouping;
mod partials;

use tickwell_core::{Table, Value};

use self::grouping::Grouping;
use self::partials::{Fold, Merger, Partials, Step};
use super::Answer;
use crate::Result;
use crate::sql::aggregate::Aggregate;
use crate::sql::groups::{End, Groups};
use crate::sql::plan::{Env, Reach, Source, hidden_index, hidden_name, is_row_wise_over};
use crate::sql::plan::{map_operands, name};
use crate::sql::scan::{Block, Frame, ORDINAL, Reading, Scan, Shape, fit, threads_for};
use crate::sql::sized;
use crate::sql::zones::{Formula, ZoneAggregate};
use crate::syntax::Expr;

/// Partial results are merged after this many blocks for each thread, which bounds their memory.
const ROUND_BLOCKS: usize = 64;

/// Expressions split into the aggregates within them and what is then computed from those.
pub struct Reduction {
    inputs: Vec<Input>,
    /// Read the inputs by their hidden names.
    outputs: Vec<Expr>,
}

enum Input {
    Step(Step),
    Distinct(Expr),
}

impl Reduction {
    /// `None` if a column is read other than by an aggregate of row-wise arguments. `sample` is any
    /// of the rows, or none, and shows the arguments' types.
    pub fn new(source: &Source, sample: &Frame, exprs: &[Expr]) -> Result<Option<Reduction>> {
        let mut reduction = Reduction { inputs: Vec::new(), outputs: Vec::new() };
        for expr in exprs {
            let output = reduction.extract(source, sample, expr)?;
            if source.is_read_by(&output) {
                return Ok(None);
            }
            reduction.outputs.push(output);
        }
        Ok(Some(reduction).filter(|it| !it.inputs.is_empty()))
    }

    fn extract(&mut self, source: &Source, sample: &Frame, expr: &Expr) -> Result<Expr> {
        match input(source, sample, expr) {
            Some(input) => {
                self.inputs.push(input);
                Ok(Expr { span: expr.span, ..name(&hidden_name(self.inputs.len() - 1)) })
            }
            None => map_operands(expr, &mut |operand| self.extract(source, sample, operand)),
        }
    }

    /// Without keys, the answer has the expressions' own values, and not columns of one row.
    pub fn run(&self, scan: &Scan, keys: &[Expr]) -> Result<Answer> {
        let steps = self.steps();
        let mut answer =
            if steps.is_empty() { Answer::default() } else { reduce(scan, keys, &steps)? };
        let mut reduced = std::mem::take(&mut answer.values).into_iter();
        let mut inputs = Vec::new();
        for input in &self.inputs {
            inputs.push(match input {
                Input::Step(_) => reduced.next().unwrap_or_default(),
                Input::Distinct(expr) => distinct_by(scan, keys, expr, &mut answer.keys)?,
            });
        }
        answer.values = self.finish(scan.env, inputs, !keys.is_empty())?;
        Ok(answer)
    }

    /// Whether the rows may come in any order.
    pub fn ignores_order(&self) -> bool {
        self.inputs.iter().all(|it| matches!(it, Input::Step(Step::Count | Step::Fold(..))))
    }

    /// As [`Reduction::run`], if it ignores order, on `count` tables in memory that `piece` makes.
    /// `empty` is the scan of such a table with no rows.
    pub fn run_on_pieces(
        &self,
        empty: &Scan,
        keys: &[Expr],
        count: usize,
        piece: &(dyn Fn(usize) -> Result<Option<Source>> + Sync),
    ) -> Result<Answer> {
        let (env, steps, mut merger) = (empty.env, self.steps(), Merger::default());
        let map =
            |rows| partials(&Scan::new(env, &rows, &empty.pruning.filters, [])?, keys, &steps);
        for round in Vec::from_iter(0..count).chunks(ROUND_BLOCKS / 4 * env.cx.threads()) {
            merger.add(
                env.cx,
                env.cx.parallel(round.len(), |at| piece(round[at])?.map(map).transpose())?,
            )?;
        }
        let Answer { keys: found, values } =
            merger.finish(env.cx)?.map_or_else(|| partials(empty, keys, &steps), Ok)?.finish();
        Ok(Answer { keys: found, values: self.finish(env, values, !keys.is_empty())? })
    }

    /// One item for each of the given groups of rows that are in order; `None` if that is better
    /// done a group at a time.
    pub fn over(&self, env: Env, frame: &Frame, groups: &Groups) -> Result<Option<Vec<Value>>> {
        let steps = self.steps();
        if steps.len() < self.inputs.len() {
            return Ok(None);
        }
        let inputs = Partials::of(frame, &steps, groups, Vec::new(), true)?.finish().values;
        self.finish(env, inputs, true).map(Some)
    }

    fn steps(&self) -> Vec<&Step> {
        let steps = self.inputs.iter().filter_map(|input| match input {
            Input::Step(step) => Some(step),
            Input::Distinct(_) => None,
        });
        steps.collect()
    }

    fn finish(&self, env: Env, inputs: Vec<Value>, grouped: bool) -> Result<Vec<Value>> {
        let names = (0..inputs.len()).map(|at| hidden_name(at).as_str().into()).collect();
        let table = Table::new(names, inputs)?;
        let of_group = |output: &Expr, group: usize| env.eval(output, &Row(&table, group));
        let is_flat = |name: &str| table.column(name).is_some_and(|it| it.as_vector().is_some());
        let column = |output: &Expr| {
            if !grouped {
                of_group(output, 0)
            } else if output.as_name().is_some() || is_row_wise_over(output, &is_flat) {
                fit(env.eval(output, &table)?, table.rows())
            } else {
                super::each_group(env, table.rows(), 1, |group| of_group(output, group))
            }
        };
        self.outputs.iter().map(column).collect()
    }
}

/// One group's aggregates.
struct Row<'a>(&'a Table, usize);

impl crate::eval::Columns for Row<'_> {
    fn column(&self, name: &str) -> Result<Option<Value>> {
        Ok(hidden_index(name).and_then(|at| Some(self.0.columns().get(at)?.item(self.1))))
    }

    fn names(&self) -> Vec<String> {
        Vec::new()
    }
}

fn input(source: &Source, sample: &Frame, expr: &Expr) -> Option<Input> {
    let (word, args) = expr.as_call()?;
    let row_wise = || args.iter().all(|arg| Reach::of(arg, source) == Reach::Row);
    let flat = |arg: &Expr| matches!(sample.eval(arg), Ok(Value::Vector(_)));
    let step = match (word.name, args) {
        ("count", [_]) if row_wise() => Step::Count,
        ("first", [arg]) if row_wise() => Step::End(End::First, arg.clone()),
        ("last", [arg]) if row_wise() => Step::End(End::Last, arg.clone()),
        ("distinct", [arg]) if row_wise() => return Some(Input::Distinct(arg.clone())),
        (name, _) => {
            let aggregate = Aggregate::named(name).filter(|it| it.rank() == args.len())?;
            let formula = Formula::of(&args[0], source, &[]);
            let over_zones = formula.and_then(|formula| ZoneAggregate::new(aggregate, formula));
            let fold = Fold { aggregate, call: expr.clone(), over_zones };
            (row_wise() && args.iter().all(flat)).then_some(Step::Fold(fold))?
        }
    };
    Some(Input::Step(step))
}

/// The last item of each expression, for each key.
pub fn last_rows(scan: &Scan, keys: &[Expr], exprs: &[Expr]) -> Result<Answer> {
    let steps: Vec<Step> = exprs.iter().map(|expr| Step::End(End::Last, expr.clone())).collect();
    reduce(scan, keys, &steps.iter().collect::<Vec<_>>())
}

/// The distinct rows of row-wise expressions, in the order in which they first appear.
pub fn distinct_rows(scan: &Scan, exprs: &[Expr]) -> Result<Vec<Value>> {
    let Answer { mut keys, values } =
        reduce(scan, exprs, &[&Step::End(End::First, name(ORDINAL))])?;
    keys.extend(values);
    scan.in_order(keys)
}

/// The list of each group's distinct items. It sets `found` to the groups' keys.
fn distinct_by(scan: &Scan, keys: &[Expr], expr: &Expr, found: &mut Vec<Value>) -> Result<Value> {
    let mut columns = distinct_rows(scan, &[keys, std::slice::from_ref(expr)].concat())?;
    let items = columns.pop().unwrap_or_default();
    if keys.is_empty() {
        return Ok(Value::list([items]));
    }
    let groups;
    (groups, *found) = Groups::by_keys(&columns)?;
    let members = groups.members();
    Ok(members.nest(&members.arrange(&items)))
}

fn reduce(scan: &Scan, keys: &[Expr], steps: &[&Step]) -> Result<Answer> {
    partials(scan, keys, steps).map(Partials::finish)
}

fn partials(scan: &Scan, keys: &[Expr], steps: &[&Step]) -> Result<Partials> {
    let cx = scan.env.cx;
    let ordered = steps.iter().any(|step| matches!(step, Step::End(..)));
    let grouping = Grouping::new(scan, keys, ordered);
    let folds = steps.iter().any(|step| matches!(step, Step::Fold(..)));
    let reading = match Step::over_zones(steps) {
        _ if grouping.follows_runs() && !folds => Reading::Nothing,
        Some(_) if grouping.finds_ranges() => Reading::Zones,
        _ => Reading::Rows,
    };
    let is_only =
        |end: &End| steps.iter().all(|step| matches!(step, Step::End(own, _) if own == end));
    let end = [End::First, End::Last].into_iter().find(is_only);
    let end = end.filter(|_| reading == Reading::Nothing);
    let map = |frame: &Frame| {
        let (groups, keys, in_order) = grouping.apply(frame)?;
        Partials::of(frame, steps, &groups, keys, in_order)
    };
    let mut merger = Merger::default();
    for wave in scan.waves(scan.partitions()) {
        let blocks = scan.blocks(wave, Shape { ordered, reading, end })?;
        let of_block = |block| {
            let frame = scan.open(block)?;
            (frame.rows() > 0).then(|| map(&frame)).transpose()
        };
        // Neighbouring blocks share many groups, which a thread merges while it has them in cache.
        let together =
            if grouping.cuts_across_symbols { (blocks.len() / sized(32)).clamp(1, 8) } else { 1 };
        let tasks: Vec<&[Block]> = blocks.chunks(together).collect();
        let threads = threads_for(&blocks);
        for round in tasks.chunks(ROUND_BLOCKS / together * cx.threads()) {
            merger.add(
                cx,
                cx.parallel_on(threads, round.len(), |at| match round[at] {
                    [only] => of_block(only),
                    several => {
                        let mapped = several.iter().filter_map(|it| of_block(it).transpose());
                        Partials::merge(cx, &mapped.collect::<Result<Vec<_>>>()?)
                    }
                })?,
            )?;
        }
    }
    let over =
        if reading == Reading::Zones && scan.is_unfiltered() { " over any zones" } else { "" };
    scan.explain(&format!("map-reduce{over}, {}", grouping.describe()));
    merger.finish(cx)?.map_or_else(|| map(&scan.open_empty()?), Ok)
}
