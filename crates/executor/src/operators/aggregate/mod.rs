//! Map-reduce: each block gives partial results for the groups in it, and those are merged.
//!
//! Blocks are merged in a fixed order, so a sum of floats does not depend on the threads' timing.

mod grouping;
mod partials;
mod zones;

use tickwell_core::{Table, Value};
use tickwell_kernels::{End, Groups, sized};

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
pub fn aggregate(reader: &Reader, aggregation: &Aggregation) -> Result<Answer> {
    let (steps, mut totals) = (&aggregation.steps, Answer::default());
    if steps.is_empty() || steps.iter().any(|step| !matches!(step, Step::Distinct(_))) {
        totals = partials(reader, steps, &aggregation.grouping)?.finish();
    }
    for (at, step) in steps.iter().enumerate() {
        let Step::Distinct(grouping) = step else { continue };
        let mut keys = distinct(reader, grouping)?;
        let (items, mut groups) = (keys.pop().unwrap_or_default(), None);
        if !keys.is_empty() {
            (groups, totals.keys) =
                Groups::by_keys(&keys).map(|(it, keys)| (Some(it.members()), keys))?;
        }
        let lists = groups.map(|members| members.nest(&members.arrange(&items)));
        totals.values.insert(at, lists.unwrap_or_else(|| Value::list([items])));
    }
    outputs(reader.cx, aggregation, totals)
}

/// Merges the partial results of `count` pieces of a table; `None` if no piece has any.
pub fn merge_pieces(
    cx: &TaskContext,
    count: usize,
    piece: impl Fn(usize) -> Result<Option<Partials>> + Sync,
) -> Result<Option<Answer>> {
    let mut merger = Merger::default();
    for round in Vec::from_iter(0..count).chunks(ROUND_BLOCKS / 4 * cx.threads()) {
        merger.add(cx, cx.parallel(round.len(), |at| piece(round[at]))?)?;
    }
    Ok(merger.finish(cx)?.map(Partials::finish))
}

/// Computes the expressions from the results of their steps.
pub fn outputs(cx: &TaskContext, aggregation: &Aggregation, totals: Answer) -> Result<Answer> {
    let names = (0..totals.values.len()).map(|at| hidden_name(at).as_str().into());
    let table = Table::new(names.collect(), totals.values)?;
    let step = |name: &str| &table.columns()[hidden_index(name).unwrap_or_default()];
    let of_group = |output: &Expr, group: usize| output.eval(&|name| Ok(step(name).item(group)));
    // These work differently on a whole column of totals, so they are applied group by group.
    let is_nested = |name: &str| step(name).as_vector().is_none();
    let is_awkward =
        |it: &Expr| it.class() == Class::Horizontal || it.as_column().is_some_and(is_nested);
    let column = |output: &Expr| match output.as_column() {
        _ if aggregation.grouping.keys.is_empty() => of_group(output, 0),
        Some(name) => Ok(step(name).clone()),
        _ if output.is_row_wise() && !output.contains(&is_awkward) => {
            fit(output.eval_on(&table)?, table.rows())
        }
        _ => each_group(cx, table.rows(), 1, |group| of_group(output, group)),
    };
    let values = aggregation.outputs.iter().map(column).collect::<Result<_>>()?;
    Ok(Answer { keys: totals.keys, values })
}

/// Finds the distinct rows of a grouping's keys, in the order in which they first appear.
pub fn distinct(reader: &Reader, grouping: &Grouping) -> Result<Vec<Value>> {
    let first = Step::End(End::First, Expr::column(ORDINAL));
    let Answer { keys, values } = partials(reader, &[first], grouping)?.finish();
    in_order(reader.cx, [keys, values].concat())
}

/// Maps every block, and merges the results. Steps that take a pass of their own are left out.
pub fn partials(reader: &Reader, steps: &[Step], grouping: &Grouping) -> Result<Partials> {
    let cx = reader.cx;
    let ordered = steps.iter().any(|step| matches!(step, Step::End(..)));
    let follows_runs =
        grouping.finds_ranges() && !matches!(grouping.boundaries, Boundaries::Bars(..));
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
        let (groups, keys, in_order) = grouping.apply(frame, ordered)?;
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
