//! Working out an aggregate of each symbol ahead of the scan whose filter compares with it.

use tickwell_core::Value;
use tickwell_kernels::Aggregate;
use tickwell_kernels::operand::item_type;

use super::pruning::filtered_scan;
use crate::plan::{Expr, Operator, Plan, Scan, Select, per_symbol_name};
use crate::scan::WAVE_PARTITIONS;

/// Each such window becomes a plan of its own, and an input of the scan. The filter is then
/// row-wise, so no symbol's rows are ever held together.
pub fn aggregate_ahead(plan: &mut Plan) -> Option<()> {
    let (filters, scan) = filtered_scan(plan).filter(|it| !it.1.is_numbered)?;
    let mut inputs = Vec::new();
    while let Some(at) = filters.iter().position(|filter| !filter.is_row_wise()) {
        let (first, mut columns) = (scan.per_symbol.len(), Vec::new());
        let filter = filters[at].replace(&mut |expr| {
            columns.push(aggregate_by_symbol(scan, expr)?);
            Some(Expr::column(&per_symbol_name(first + columns.len() - 1)).at(expr.span))
        });
        // The values of a long history would be too many to hold.
        if !filter.is_row_wise() || !(1..=WAVE_PARTITIONS).contains(&scan.sections().len()) {
            break;
        }
        let keys = scan.source.partition_column().into_iter().chain(scan.source.parted_column());
        let by = keys.clone().map(Expr::column).collect();
        let names =
            keys.map(String::from).chain((first..first + columns.len()).map(per_symbol_name));
        let select = Select { names: names.collect(), by, columns, ..Select::default() };
        let rows = Plan::of(Operator::Scan(scan.clone().into()), Vec::new(), 0);
        let type_of = |call: &Expr| item_type(&scan.source.sample(call).ok()?);
        scan.per_symbol.extend(select.columns.iter().map(type_of));
        inputs.push(rows.select(filters[..at].to_vec(), select));
        filters[at] = filter;
    }
    plan.inputs[0].inputs.extend(inputs);
    Some(())
}

/// Returns the aggregate that a window applies to each group, if its groups are the symbols.
fn aggregate_by_symbol<'a>(scan: &Scan, window: &Expr<'a>) -> Option<Expr<'a>> {
    let ((aggregate, function), [data, key]) = (window.as_window()?, &window.args[..]) else {
        return None;
    };
    let suits = aggregate != Aggregate::Distinct
        && key.is_column(scan.source.parted_column())
        && data.is_row_wise()
        && !data.numbers_rows()
        && matches!(scan.source.sample(data), Ok(Value::Vector(_)));
    suits.then(|| Expr::call(function.clone(), vec![data.clone()]).at(window.span))
}
