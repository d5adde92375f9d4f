//! Working out `(aggregate;column) fby sym` ahead of the scan, in a map-reduce of its own. The
//! constraint is then row-wise, so no symbol's rows are ever held together.

use std::collections::HashMap;
use std::sync::Arc;

use tickwell_core::Value;

use super::Answer;
use super::select::answer;
use crate::Result;
use crate::sql::aggregate::Aggregate;
use crate::sql::plan::{Reach, call, map_operands, name, per_symbol_name};
use crate::sql::scan::{PerSymbol, Scan};
use crate::syntax::{Expr, ExprKind};

/// Does so for each of the scan's filters in turn, until one cannot be made row-wise.
pub fn settle(scan: &mut Scan) -> Result<()> {
    // The values of a long history would be too many to hold.
    if scan.numbered || scan.waves(scan.partitions()).len() != 1 {
        return Ok(());
    }
    let source = scan.source;
    let is_row_wise = |filter: &Expr| Reach::of(filter, source) == Reach::Row;
    while let Some(at) = scan.pruning.filters.iter().position(|filter| !is_row_wise(filter)) {
        let (mut filters, mut calls) = (scan.pruning.filters.clone(), Vec::new());
        filters[at] = extract(scan, &filters[at], &mut calls)?;
        if !is_row_wise(&filters[at]) {
            break;
        }
        scan.set_filters(filters[..at].to_vec());
        let found = per_symbol(scan, &calls)?;
        scan.per_symbol = scan.per_symbol.iter().cloned().chain(found).collect();
        scan.set_filters(filters);
    }
    Ok(())
}

/// Puts a name in the place of each such `fby`, and adds its aggregate to `calls`.
fn extract(scan: &Scan, expr: &Expr, calls: &mut Vec<Expr>) -> Result<Expr> {
    let Some((word, argument)) = aggregate_by_symbol(scan, expr) else {
        return map_operands(expr, &mut |operand| extract(scan, operand, calls));
    };
    calls.push(call(word, vec![argument.clone()], expr.span)?);
    Ok(Expr { span: expr.span, ..name(&per_symbol_name(scan.per_symbol.len() + calls.len() - 1)) })
}

fn aggregate_by_symbol<'e>(scan: &Scan, expr: &'e Expr) -> Option<(&'static str, &'e Expr)> {
    let (fby, [Expr { kind: ExprKind::List(pair), .. }, key]) = expr.as_call()? else {
        return None;
    };
    let [Expr { kind: ExprKind::Word(word), .. }, argument] = &pair[..] else { return None };
    let source = scan.source;
    let aggregates = matches!(word.name, "count" | "first" | "last" | "med")
        || Aggregate::named(word.name).is_some_and(|it| it.rank() == 1);
    let suits = fby.name == "fby"
        && aggregates
        && key.as_name()? == source.parted_column()?
        && Reach::of(argument, source) == Reach::Row
        && !source.numbers_rows([argument])
        && matches!(scan.no_rows().eval(argument), Ok(Value::Vector(_)));
    suits.then_some((word.name, argument))
}

fn per_symbol(scan: &Scan, calls: &[Expr]) -> Result<Vec<PerSymbol>> {
    let source = scan.source;
    let columns = source.partition_column().into_iter().chain(source.parted_column());
    let Answer { mut keys, values } =
        answer(scan, &Vec::from_iter(columns.map(name)), calls, true)?;
    let symbols = keys.pop().unwrap_or_default();
    let codes =
        symbols.as_vector().and_then(|it| Some(it.symbols()?.codes_in(&source.stored()?.domain)));
    let partitions = keys.first().and_then(|it| it.as_vector()?.items::<i32>());
    let place = |(at, &code): (usize, &u32)| ((partitions.map(|it| it[at]), code), at);
    let places =
        Arc::new(HashMap::from_iter(codes.unwrap_or_default().iter().enumerate().map(place)));
    Ok(values.into_iter().map(|items| PerSymbol { places: Arc::clone(&places), items }).collect())
}
