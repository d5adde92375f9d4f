//! Map-reduce: each block gives partial results for the groups in it, and those are merged.
//!
//! Blocks are merged in a fixed order, so a sum of floats does not depend on the threads' timing.

mod grouping;
mod partials;
mod zones;

use tickwell_core::{Symbol, Table, Value};
use tickwell_kernels::groups::{End, Groups};
use tickwell_kernels::sizes::sized;

use self::grouping::Grouper;
use self::partials::Merger;
pub use self::partials::Partials;
use super::answer::{Answer, each_group};
use crate::Result;
use crate::context::TaskContext;
use crate::plan::{
    Aggregation, Boundaries, Class, Expr, Grouping, ORDINAL, Step, hidden_index, hidden_name,
};
use crate::scan::{
    Block, Frame, Reader, Reading, Shape, WAVE_PARTITIONS, fit, in_order, threads_for,
};

/// Partial results are merged after this many blocks for each thread, which bounds their memory.
const ROUND_BLOCKS: usize = 64;

/// Without keys, the answer has the expressions' own values, and not columns of one row.
pub fn aggregate(reader: &Reader, keys: &[Expr], aggregation: &Aggregation) -> Result<Answer> {
    let Aggregation { steps, grouping, .. } = aggregation;
    let only_distinct =
        !steps.is_empty() && steps.iter().all(|it| matches!(it, Step::Distinct(..)));
    let mut answer = if only_distinct {
        Answer::default()
    } else {
        partials(reader, keys, steps, grouping)?.finish()
    };
    for (at, step) in steps.iter().enumerate() {
        if let Step::Distinct(expr, grouping) = step {
            answer.values.insert(at, distinct_by(reader, keys, expr, grouping, &mut answer.keys)?);
        }
    }
    outputs(reader.cx, aggregation, answer, !keys.is_empty())
}

/// As [`aggregate`], from the partial results of `count` pieces; `None` if no piece has any.
pub fn aggregate_pieces(
    cx: &TaskContext,
    aggregation: &Aggregation,
    count: usize,
    piece: impl Fn(usize) -> Result<Option<Partials>> + Sync,
) -> Result<Option<Answer>> {
    let mut merger = Merger::default();
    for round in Vec::from_iter(0..count).chunks(ROUND_BLOCKS / 4 * cx.threads()) {
        merger.add(cx, cx.parallel(round.len(), |at| piece(round[at]))?)?;
    }
    let is_grouped = !aggregation.grouping.searched.is_empty();
    merger.finish(cx)?.map(|all| outputs(cx, aggregation, all.finish(), is_grouped)).transpose()
}

/// An item of each expression for each of some groups, whose rows are in order.
pub fn aggregate_groups(
    cx: &TaskContext,
    frame: &Frame,
    aggregation: &Aggregation,
    groups: &Groups,
) -> Result<Vec<Value>> {
    let totals = Partials::of(frame, &aggregation.steps, groups, Vec::new(), true)?.finish();
    Ok(outputs(cx, aggregation, totals, true)?.values)
}

/// Computes the expressions from the results of their steps.
fn outputs(
    cx: &TaskContext,
    aggregation: &Aggregation,
    totals: Answer,
    is_grouped: bool,
) -> Result<Answer> {
    let table =
        Table::from_columns((0..).map(|at| Symbol::from(&*hidden_name(at))).zip(totals.values))?;
    let step = |name: &str| &table.columns()[hidden_index(name).unwrap_or_default()];
    let of_group = |output: &Expr, group: usize| output.eval(&|name| Ok(step(name).item(group)));
    // These would treat a column of totals otherwise than they treat one group's.
    let is_awkward = |it: &Expr| {
        it.class() == Class::Horizontal
            || it.as_column().is_some_and(|it| step(it).as_vector().is_none())
    };
    let column = |output: &Expr| {
        if !is_grouped {
            of_group(output, 0)
        } else if output.as_column().is_some()
            || (output.is_row_wise() && !output.contains(&is_awkward))
        {
            fit(output.eval_on(&table)?, table.rows())
        } else {
            each_group(cx, table.rows(), 1, |group| of_group(output, group))
        }
    };
    Ok(Answer {
        keys: totals.keys,
        values: aggregation.outputs.iter().map(column).collect::<Result<_>>()?,
    })
}

/// The distinct rows of row-wise expressions, in the order in which they first appear.
pub fn distinct(reader: &Reader, exprs: &[Expr], grouping: &Grouping) -> Result<Vec<Value>> {
    let first = Step::End(End::First, Expr::column(ORDINAL));
    let Answer { keys, values } = partials(reader, exprs, &[first], grouping)?.finish();
    in_order(reader.cx, [keys, values].concat())
}

/// The list of each group's distinct items. It sets `found` to the groups' keys.
fn distinct_by<'a>(
    reader: &Reader,
    keys: &[Expr<'a>],
    expr: &Expr<'a>,
    grouping: &Grouping,
    found: &mut Vec<Value>,
) -> Result<Value> {
    let mut columns = distinct(reader, &[keys, std::slice::from_ref(expr)].concat(), grouping)?;
    let items = columns.pop().unwrap_or_default();
    if keys.is_empty() {
        return Ok(Value::list([items]));
    }
    let groups;
    (groups, *found) = Groups::by_keys(&columns)?;
    let members = groups.members();
    Ok(members.nest(&members.arrange(&items)))
}

/// Maps every block, and merges the results. Steps that take a pass of their own are left out.
pub fn partials(
    reader: &Reader,
    keys: &[Expr],
    steps: &[Step],
    grouping: &Grouping,
) -> Result<Partials> {
    let cx = reader.cx;
    let ordered = steps.iter().any(|step| matches!(step, Step::End(..)));
    let time_column = reader.source.time_column().unwrap_or_default();
    let grouper = Grouper { keys, grouping, time_column, ordered };
    let follows_runs =
        grouping.finds_ranges() && !matches!(grouping.boundaries, Boundaries::Bars { .. });
    let folds = steps.iter().any(|step| matches!(step, Step::Fold(..)));
    let reading = match Step::over_zones(steps) {
        _ if follows_runs && !folds => Reading::Nothing,
        Some(_) if grouping.finds_ranges() => Reading::Zones,
        _ => Reading::Rows,
    };
    let is_only =
        |end: &End| steps.iter().all(|step| matches!(step, Step::End(own, _) if own == end));
    let end = [End::First, End::Last].into_iter().find(is_only);
    let end = end.filter(|_| reading == Reading::Nothing);
    let map = |frame: &Frame| {
        let (groups, keys, in_order) = grouper.apply(frame)?;
        Partials::of(frame, steps, &groups, keys, in_order)
    };
    let mut merger = Merger::default();
    for wave in reader.partitions.chunks(WAVE_PARTITIONS) {
        let blocks = reader.blocks(wave, Shape { ordered, reading, end })?;
        let of_block = |block: &Block| {
            let frame = reader.open(block)?;
            (frame.rows() > 0).then(|| map(&frame)).transpose()
        };
        // Neighbouring blocks share many groups, which a thread merges while it has them in cache.
        let together =
            if grouping.cuts_across_symbols { (blocks.len() / sized(32)).clamp(1, 8) } else { 1 };
        let tasks: Vec<&[Block]> = blocks.chunks(together).collect();
        let threads = threads_for(&blocks);
        let of_task = |task: &[Block]| match task {
            [only] => of_block(only),
            several => {
                let mapped = several.iter().filter_map(|it| of_block(it).transpose());
                Partials::merge(cx, &mapped.collect::<Result<Vec<_>>>()?)
            }
        };
        for round in tasks.chunks(ROUND_BLOCKS / together * cx.threads()) {
            merger.add(cx, cx.parallel_on(threads, round.len(), |at| of_task(round[at]))?)?;
        }
    }
    let over =
        if reading == Reading::Zones && reader.is_unfiltered() { " over any zones" } else { "" };
    reader.explain(&format!("map-reduce{over}, {}", grouping.describe()));
    merger.finish(cx)?.map_or_else(|| map(&reader.open_empty()?), Ok)
}
