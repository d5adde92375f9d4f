//! Leaving out the columns, and the projections, that nothing reads.

use foldhash::HashSet;

use crate::plan::{Expr, JoinKind, Method, Operator, Plan, columns_in};

/// A count or a `distinct` of a projection reads the projection's own input.
pub fn merge_projection(plan: &mut Plan) -> Option<()> {
    let Operator::Select(select, method) = &mut plan.operator else { return None };
    let input = &mut plan.inputs[0];
    let Operator::Select(projection, Method::Project) = &mut input.operator else { return None };
    let is_bare = projection.columns.iter().all(|column| column.as_column().is_some());
    match method {
        Method::Distinct(grouping) => {
            select.columns = std::mem::take(&mut projection.columns);
            grouping.keys.clone_from(&select.columns);
        }
        Method::Aggregate(it)
            if is_bare && it.ignores_order() && columns_in(select.exprs()).is_empty() => {}
        _ => return None,
    }
    plan.inputs = std::mem::take(&mut input.inputs);
    Some(())
}

/// The projections below a select keep only the columns that something above them reads.
pub fn prune_columns(plan: &mut Plan) -> Option<()> {
    let Operator::Select(select, _) = &plan.operator else { return None };
    keep(&mut plan.inputs[0], names_in(select.exprs()).collect());
    Some(())
}

fn keep(plan: &mut Plan, mut read: HashSet<String>) {
    let source = plan.input_scan().map(|scan| scan.source.clone());
    match &mut plan.operator {
        Operator::Select(select, Method::Project) => {
            // A column that cannot be computed stays, so that its error is still raised.
            let is_sound = |expr: &Expr| {
                expr.as_column().is_some()
                    || source.as_ref().is_some_and(|it| it.sample(expr).is_ok())
            };
            let mut named = Vec::from_iter(select.names.drain(..).zip(select.columns.drain(..)));
            let spare = named.first().cloned();
            named.retain(|(name, expr)| read.contains(name) || !is_sound(expr));
            // With no column, the number of rows would be lost.
            named.extend(spare.filter(|_| named.is_empty()));
            (select.names, select.columns) = named.into_iter().unzip();
            return;
        }
        Operator::Filter(predicates) => read.extend(names_in(predicates.iter())),
        Operator::Update(it) => read.extend(names_in(it.exprs()).chain(it.names.clone())),
        Operator::Join(join) => {
            read.extend(join.on.iter().map(ToString::to_string));
            if let JoinKind::AsOf { .. } = join.kind {
                keep(&mut plan.inputs[1], read.clone());
            }
        }
        _ => return,
    }
    keep(&mut plan.inputs[0], read);
}

fn names_in<'e>(exprs: impl Iterator<Item = &'e Expr<'e>>) -> impl Iterator<Item = String> {
    columns_in(exprs).into_iter().map(String::from)
}
