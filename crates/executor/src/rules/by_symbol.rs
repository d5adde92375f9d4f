//! Summarising a subquery without ever making its table.
//!
//! Some operators make a symbol's rows from that symbol's alone. A few symbols at a time can then go
//! through them all and into the aggregates: in cache, on all cores, and with no need to restore the
//! order of arrival.

use crate::context::TaskContext;
use crate::operators::{execute, piece_rows};
use crate::plan::{Expr, JoinKind, Method, Operator, Plan, Select, Source};

pub fn split_by_symbol(cx: &TaskContext, plan: &mut Plan) -> Option<()> {
    let Operator::Select(select, method) = &plan.operator else { return None };
    let stages = plan.stages();
    let (first, others) = stages.split_first()?;
    let Operator::Select(projection, Method::Project) = &first.operator else { return None };
    let scan = first.input_scan()?;
    let (symbol, partitions) = (scan.source.parted_column()?, scan.sections());
    // Each piece then holds whole groups. Otherwise their partial results must be merged.
    let merged = match method {
        _ if select.by.iter().any(|key| key.is_column(Some(symbol))) => None,
        Method::Aggregate(aggregation) if aggregation.ignores_order() => Some(aggregation),
        _ => return None,
    };
    let keeps_apart =
        scan.dependence(first.input().0, &partitions).divides_by_symbol(partitions.len())
            && passes_on(projection, symbol)
            && others.iter().all(|stage| keeps_symbols_apart(stage, symbol))
            && reads_rows_alone(plan, select);
    // It must also work on no rows, which shows the types that the aggregates will meet.
    let sample = keeps_apart.then(|| execute(&cx.dry_run(), plan.input().1))?.ok()?;
    let suits = merged.is_none_or(|aggregation| aggregation.suits(&Source::Memory(sample)));
    let Operator::Select(select, _) = &mut plan.operator else { return None };
    select.is_by_symbol = suits;
    Some(())
}

/// Whether an operator can be applied to a few symbols at a time, at no more cost than to them all.
fn keeps_symbols_apart(plan: &Plan, symbol: &str) -> bool {
    let is_symbol = |expr: &Expr| expr.is_column(Some(symbol));
    match (&plan.operator, &plan.inputs[..]) {
        (Operator::Select(select, Method::Project), _) => {
            passes_on(select, symbol) && reads_rows_alone(plan, select)
        }
        (Operator::Update(update), _) => {
            let is_projected = |it: &Expr| it.is_row_wise() || it.as_atom().is_some();
            let apart = match update.by.iter().any(is_symbol) {
                true => update.by.iter().all(Expr::is_row_wise),
                false => update.by.is_empty() && update.columns.iter().all(is_projected),
            };
            // With predicates, the type of a new column would depend on whether any row passed.
            apart
                && update.predicates.is_empty()
                && !update.exprs().any(Expr::numbers_rows)
                && update.names.iter().all(|name| name != symbol)
        }
        (Operator::Join(join), [_, right]) => match (&join.kind, &right.operator, right.source()) {
            (JoinKind::AsOf { .. }, Operator::Select(select, _), _) if join.prunes_right => {
                let parted = right.input_scan().and_then(|scan| scan.source.parted_column());
                join.on.iter().rev().skip(1).any(|name| name == symbol)
                    && select.by_name().get(symbol).is_some_and(|key| key.is_column(parted))
            }
            (JoinKind::Keyed { .. }, _, Some(Source::Memory(table))) => {
                table.rows() <= piece_rows()
                    && table.names()[join.on.len()..].iter().all(|name| name != symbol)
            }
            _ => false,
        },
        _ => false,
    }
}

fn passes_on(select: &Select, column: &str) -> bool {
    select.by_name().get(column).is_some_and(|expr| expr.is_column(Some(column)))
}

/// Whether a select's filters and keys need no other rows, and nothing needs the rows' numbers.
fn reads_rows_alone(plan: &Plan, select: &Select) -> bool {
    let filters = plan.input().0;
    filters.iter().chain(&select.by).all(Expr::is_row_wise)
        && !filters.iter().chain(select.exprs()).any(Expr::numbers_rows)
}
