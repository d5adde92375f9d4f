//! Leaving out the columns, and the projections, that nothing reads.

use foldhash::HashSet;

use crate::plan::{Class, Expr, Grouping, JoinKind, Method, Operator, Plan, columns_in};

/// A count or a `distinct` of a projection reads the projection's own input.
pub fn merge_projection(plan: &mut Plan) -> Option<()> {
    let Operator::Select(select, method) = &mut plan.operator else { return None };
    let input = &mut plan.inputs[0];
    let Operator::Select(projection, Method::Project) = &mut input.operator else { return None };
    let is_bare = projection.columns.iter().all(|column| column.as_column().is_some());
    match method {
        Method::Distinct(grouping) => {
            select.columns = std::mem::take(&mut projection.columns);
            *grouping = Some(Grouping::of(&select.columns));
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
    let is_aggregate = |it: &Expr| matches!(it.class(), Class::Aggregate(_));
    let summarises =
        !select.by.is_empty() || select.columns.iter().any(|it| it.contains(&is_aggregate));
    keep(&mut plan.inputs[0], names_in(select.exprs()).collect(), summarises);
    Some(())
}

/// Drops unread columns. A computed one may raise an error, so it goes only under an aggregate.
fn keep(plan: &mut Plan, mut read: HashSet<String>, summarises: bool) {
    let source = plan.input_scan().map(|scan| scan.source.clone());
    let source = source.filter(|it| summarises && it.stored().is_some());
    match &mut plan.operator {
        Operator::Select(select, Method::Project) => {
            // A column that fails even on no rows stays, so that its error is reported.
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
            let on = HashSet::from_iter(join.on.iter().map(ToString::to_string));
            // The error for a missing key suggests one of the other columns.
            if plan.inputs.iter().any(|side| !on.is_subset(&side.names().into_iter().collect())) {
                return;
            }
            read.extend(on);
            if let JoinKind::AsOf { .. } = join.kind {
                keep(&mut plan.inputs[1], read.clone(), summarises);
            }
        }
        _ => return,
    }
    keep(&mut plan.inputs[0], read, summarises);
}

fn names_in<'e>(exprs: impl Iterator<Item = &'e Expr<'e>>) -> impl Iterator<Item = String> {
    columns_in(exprs).into_iter().map(String::from)
}
