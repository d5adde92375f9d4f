//! Replacing the general method of an operator with a faster one, where its expressions allow.

use crate::plan::{
    Aggregation, Class, Dependence, Expr, Limit, Method, ORDINAL, Operator, Plan, Top,
};

/// Beyond this many rows, a sort of them all is quicker than a heap.
const MOST_KEPT: usize = 1 << 18;

/// A select whose every row comes from one row of its input needs no rows gathered.
pub fn project(plan: &mut Plan) -> Option<()> {
    let Operator::Select(select, method @ Method::Evaluate(_)) = &mut plan.operator else {
        return None;
    };
    // In a table, an atom goes with every row of the other columns.
    let spreads = !select.is_free_form && select.columns.iter().any(Expr::is_row_wise);
    let is_projected = |expr: &Expr| expr.is_row_wise() || (spreads && expr.as_atom().is_some());
    if select.by.is_empty() && select.columns.iter().all(is_projected) {
        *method = Method::Project;
    }
    Some(())
}

/// Aggregates of row-wise arguments are worked out for each block, and then merged.
pub fn map_reduce(plan: &mut Plan) -> Option<()> {
    // A subquery's types show only in its result, so the operator checks them then.
    let source = plan.input_scan().map(|scan| scan.source.clone());
    // A second pass through a random filter would find other rows.
    let draws = |filter: &Expr| filter.contains(&|it| it.class() == Class::Random);
    let is_random = matches!(plan.inputs.first().map(|it| &it.operator),
        Some(Operator::Filter(filters)) if filters.iter().any(draws));
    match &mut plan.operator {
        Operator::Select(select, method @ Method::Evaluate(_)) => {
            let aggregation = Aggregation::of(&select.columns, &select.by)?;
            let suits = source.is_none_or(|source| aggregation.suits(&source))
                && (aggregation.takes_one_pass() || !is_random);
            *method = suits.then_some(Method::Aggregate(aggregation.into()))?;
        }
        Operator::Update(update) if !update.by.is_empty() => {
            // The operator finds the groups itself, so any key will stand for them.
            let key = [Expr::column(ORDINAL)];
            let of = |column| Aggregation::of(column, &key).filter(Aggregation::takes_one_pass);
            update.aggregations = update.columns.chunks(1).map(of).collect();
        }
        _ => {}
    }
    Some(())
}

/// A projection under a small limit keeps only the rows that may be within it.
pub fn top_n(plan: &mut Plan) -> Option<()> {
    let Operator::Limit(limit, order) = &plan.operator else { return None };
    let Operator::Select(select, method @ Method::Project) = &mut plan.inputs[0].operator else {
        return None;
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
        *method = Method::TopN(Top { key, greatest, depth: depth.max(1), formula: None }.into());
    }
    Some(())
}

/// A join by time reads only the partitions, symbols and times that its left side asks about, if
/// it joins on them, and its right side projects stored rows that are each kept or dropped alone.
pub fn prune_join(plan: &mut Plan) -> Option<()> {
    let Operator::Join(join) = &mut plan.operator else { return None };
    let (right, scan) = (&plan.inputs[1], plan.inputs[1].input_scan()?);
    let Operator::Select(select, Method::Project) = &right.operator else { return None };
    let (named, keys) =
        (select.by_name(), [scan.source.parted_column(), scan.source.partition_column()]);
    let is_key = |expr: &Expr| keys.iter().any(|&key| expr.is_column(key));
    join.prunes_right =
        join.on.iter().filter_map(|name| named.get(name.as_str()?)).any(|it| is_key(it))
            && scan.per_symbol.is_empty()
            && scan.dependence(right.input().0, &[]) == Dependence::Row;
    Some(())
}
