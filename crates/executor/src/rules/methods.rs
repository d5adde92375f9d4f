//! Replacing the general method of an operator with a faster one, where its expressions allow.

use super::optimizer::Optimizer;
use crate::Result;
use crate::plan::{Aggregation, Dependence, Expr, JoinKind, Limit, Method, Operator, Plan, Top};

/// Beyond this many rows, a sort of them all is quicker than a heap.
const MOST_KEPT: usize = 1 << 18;

/// A select whose every row comes from one row of its input needs no rows gathered.
pub fn project(_: &Optimizer, plan: &mut Plan) -> Result<()> {
    let Operator::Select(select, method @ Method::Evaluate(_)) = &mut plan.operator else {
        return Ok(());
    };
    // In a table, an atom goes with every row of the other columns.
    let spreads = !select.is_free_form && select.columns.iter().any(Expr::is_row_wise);
    let is_projected = |expr: &Expr| expr.is_row_wise() || (spreads && expr.as_atom().is_some());
    if select.by.is_empty() && select.columns.iter().all(is_projected) {
        *method = Method::Project;
    }
    Ok(())
}

/// Aggregates of row-wise arguments are worked out for each block, and then merged.
pub fn map_reduce(_: &Optimizer, plan: &mut Plan) -> Result<()> {
    // A subquery's types show only in its result, so the operator checks them then.
    let source = plan.input_scan().map(|scan| scan.source.clone());
    match &mut plan.operator {
        Operator::Select(select, method @ Method::Evaluate(_))
            if select.by.iter().all(Expr::is_row_wise) =>
        {
            let aggregation = Aggregation::of(&select.columns, select.by.len());
            if let Some(it) = aggregation.filter(|it| source.is_none_or(|source| it.suits(&source)))
            {
                *method = Method::Aggregate(it);
            }
        }
        Operator::Update(update) if !update.by.is_empty() => {
            let of = |column| Aggregation::of(column, 0).filter(Aggregation::takes_one_pass);
            update.aggregations = update.columns.chunks(1).map(of).collect();
        }
        _ => {}
    }
    Ok(())
}

/// A projection under a small limit keeps only the rows that may be within it.
pub fn top_n(_: &Optimizer, plan: &mut Plan) -> Result<()> {
    let Operator::Limit(limit, order) = &plan.operator else { return Ok(()) };
    let Operator::Select(select, method @ Method::Project) = &mut plan.inputs[0].operator else {
        return Ok(());
    };
    let (depth, from_end) = match *limit {
        Limit::First { skip, count } => (skip.saturating_add(count), false),
        Limit::Last(count) => (count, true),
    };
    let named = select.by_name();
    let unfold = &mut |expr: &Expr| named.get(expr.as_column()?).copied().cloned();
    let key = order.as_ref().map(|order| order.key.replace(unfold));
    if depth <= MOST_KEPT && !named.is_empty() && key.as_ref().is_none_or(Expr::is_row_wise) {
        let greatest = order.as_ref().is_some_and(|order| order.descending) != from_end;
        *method = Method::TopN(Top { key, greatest, depth: depth.max(1), formula: None });
    }
    Ok(())
}

/// A join by time reads only the partitions, symbols and times that its left side asks about, if
/// its right side is a projection of stored rows that are each kept or dropped on their own.
pub fn prune_join(_: &Optimizer, plan: &mut Plan) -> Result<()> {
    let (Operator::Join(join), [_, right]) = (&mut plan.operator, &plan.inputs[..]) else {
        return Ok(());
    };
    if let (Operator::Select(_, Method::Project), Some(scan)) =
        (&right.operator, right.input_scan())
    {
        join.prunes_right = !matches!(join.kind, JoinKind::Keyed { .. })
            && scan.source.stored().is_some()
            && scan.per_symbol.is_empty()
            && scan.dependence(right.input().0, &[]) == Dependence::Row;
    }
    Ok(())
}
