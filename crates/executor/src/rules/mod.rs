//! Rewrites that make a plan faster, and leave its result as it is.

mod by_symbol;
mod columns;
mod grouping;
mod methods;
mod pruning;
mod windows;
mod zone_maps;

use crate::Result;
use crate::context::{TaskContext, with_stack};
use crate::plan::Plan;

/// Rewrites one operator in place, or gives `None` if it does not apply to it.
type Rule<'r> = &'r dyn Fn(&mut Plan) -> Option<()>;

/// Applies each rule to every operator, from the top down, before the next.
///
/// `partitions` lists the whole database's, including those in which a table has no rows.
pub fn optimize(
    cx: &TaskContext,
    plan: &mut Plan,
    partitions: &dyn Fn() -> Result<Vec<i32>>,
) -> Result<()> {
    let rules: [Rule; _] = [
        &pruning::prune_symbols,
        &pruning::use_index,
        &pruning::prune_times,
        &pruning::prune_row_numbers,
        &windows::aggregate_ahead,
        &methods::project,
        &methods::map_reduce,
        &methods::top_n,
        &columns::merge_projection,
        &grouping::follow_runs,
        &zone_maps::use_zone_maps,
        &methods::prune_join,
        &|plan| by_symbol::split_by_symbol(cx, plan),
        &columns::prune_columns,
    ];
    visit(plan, &|plan| Ok(pruning::split_conjunctions(plan)))?;
    visit(plan, &|plan| pruning::prune_partitions(plan, partitions))?;
    rules.iter().try_for_each(|rule| visit(plan, &|plan| Ok(rule(plan))))
}

fn visit<T>(plan: &mut Plan, rule: &dyn Fn(&mut Plan) -> Result<T>) -> Result<()> {
    rule(plan)?;
    with_stack(|| plan.inputs.iter_mut().try_for_each(|input| visit(input, rule)))
}
