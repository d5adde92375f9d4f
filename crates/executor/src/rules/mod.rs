//! Rewrites that make a plan faster, and leave its result as it is.

mod by_symbol;
mod columns;
mod grouping;
mod methods;
mod optimizer;
mod pruning;
mod windows;
mod zone_maps;

pub use self::optimizer::Optimizer;
use crate::Result;
use crate::context::with_stack;
use crate::plan::Plan;

/// Each is tried on every operator, from the top down, before the next one is.
const RULES: [fn(&Optimizer, &mut Plan) -> Result<()>; 16] = [
    pruning::split_conjunctions,
    pruning::prune_partitions,
    pruning::prune_symbols,
    pruning::use_index,
    pruning::prune_times,
    pruning::prune_row_numbers,
    windows::aggregate_ahead,
    methods::project,
    methods::map_reduce,
    methods::top_n,
    columns::merge_projection,
    grouping::follow_runs,
    zone_maps::use_zone_maps,
    methods::prune_join,
    by_symbol::split_by_symbol,
    columns::prune_columns,
];

pub fn optimize(optimizer: &Optimizer, plan: &mut Plan) -> Result<()> {
    fn visit(plan: &mut Plan, rule: &dyn Fn(&mut Plan) -> Result<()>) -> Result<()> {
        with_stack(|| {
            rule(plan)?;
            plan.inputs.iter_mut().try_for_each(|input| visit(input, rule))
        })
    }
    RULES.iter().try_for_each(|rule| visit(plan, &|plan| rule(optimizer, plan)))
}
