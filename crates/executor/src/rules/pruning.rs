//! Predicate pushdown: moving predicates from a filter into the scan of a stored table, which then
//! leaves out partitions, runs and rows without reading them.
//!
//! A predicate may go ahead of others only if those do not look at the rows that it drops.

use tickwell_core::{Attribute, ColumnType, Type, Value, Vector};
use tickwell_kernels::Comparison;
use tickwell_kernels::cast::cast;

use crate::Result;
use crate::plan::time_range::TimeRange;
use crate::plan::{
    Dependence, Expr, Operation, Operator, Plan, ROW_NUMBER, Scan, Source, columns_in,
};
use crate::scan::{distinct_names, passing};

/// A filter's predicates and its input, if that is the scan of a stored table.
pub fn filtered_scan<'p, 'a>(
    plan: &'p mut Plan<'a>,
) -> Option<(&'p mut Vec<Expr<'a>>, &'p mut Scan<'a>)> {
    match (&mut plan.operator, &mut plan.inputs.first_mut()?.operator) {
        (Operator::Filter(filters), Operator::Scan(scan)) if scan.source.stored().is_some() => {
            Some((filters, scan))
        }
        _ => None,
    }
}

/// Splits `a&b` where neither side could tell if the other came first.
pub fn split_conjunctions(plan: &mut Plan) -> Option<()> {
    fn is_test(expr: &Expr) -> bool {
        use Operation::*;
        match expr.as_operation() {
            Some((And, sides)) => sides.iter().all(is_test),
            other => matches!(other, Some((Compare(_) | Within | In | Test, _))),
        }
    }
    fn split<'a>(predicate: Expr<'a>, partition: Option<&str>) -> Vec<Expr<'a>> {
        let is_conjunction = matches!(predicate.as_operation(), Some((Operation::And, _)));
        if !is_conjunction || !is_test(&predicate) {
            return vec![predicate];
        }
        let sides =
            Vec::from_iter(predicate.args.iter().flat_map(|it| split(it.clone(), partition)));
        let stands_alone = |side: &Expr| side.is_row_wise() || reads_only(side, partition);
        if sides.iter().all(stands_alone) { sides } else { vec![predicate] }
    }
    let (filters, scan) = filtered_scan(plan)?;
    *filters = filters.drain(..).flat_map(|it| split(it, scan.source.partition_column())).collect();
    Some(())
}

/// A predicate on the partition column alone chooses from the list of partitions, wherever it
/// stands. That list is what gives `date=last date` its meaning, so this rule is not optional.
pub fn prune_partitions(plan: &mut Plan, all: &dyn Fn() -> Result<Vec<i32>>) -> Result<()> {
    let Some((filters, scan)) = filtered_scan(plan) else { return Ok(()) };
    let Source::Stored(table) = &scan.source else { return Ok(()) };
    let Some(column) = table.partition_column else { return Ok(()) };
    let looks_across = |it: &Expr| columns_in([it]).contains(&column.name) && !it.is_row_wise();
    let needs_all = filters.iter().any(looks_across);
    for predicate in filters.extract_if(.., |it| reads_only(it, Some(column.name))) {
        let list = match scan.partitions.take() {
            Some(narrowed) => narrowed,
            // The database's list is asked for only if it must be, as that fails while an RDB is down.
            None if needs_all => all()?,
            None => table.sections.partitions(),
        };
        let verdict = predicate.eval(&|_| Ok(Vector::new(column.ty, list.clone()).into()))?;
        let kept = passing(&verdict, list.len()).map_err(|error| error.at(predicate.span))?;
        scan.partitions = Some(kept.into_iter().map(|at| list[at]).collect());
    }
    Ok(())
}

/// A predicate on the parted column alone chooses runs.
pub fn prune_symbols(plan: &mut Plan) -> Option<()> {
    let (filters, scan) = filtered_scan(plan).filter(|it| !it.1.is_numbered)?;
    let (parted, mut passed) = (scan.source.parted_column(), Dependence::Row);
    let is_movable = |predicate: &mut Expr| {
        passed = passed.max(predicate.dependence(parted));
        passed <= Dependence::Symbol && predicate.is_row_wise() && reads_only(predicate, parted)
    };
    for predicate in filters.extract_if(.., is_movable) {
        match equality(&predicate).as_ref().and_then(|(_, values)| values.symbols()) {
            Some(symbols) => scan.symbols = Some(distinct_names(symbols, scan.symbols.as_deref())),
            None => scan.symbol_tests.push(predicate),
        }
    }
    Some(())
}

/// A test for some values of a column that has an index looks them up. It stays a filter too, as
/// not every part has the index.
pub fn use_index(plan: &mut Plan) -> Option<()> {
    let (filters, scan) = filtered_scan(plan).filter(|it| !it.1.is_numbered)?;
    scan.lookup = filters[..row_wise_prefix(filters)].iter().find_map(|predicate| {
        let (name, values) = equality(predicate)?;
        let column = scan.source.stored()?.schema.column(name)?;
        let values =
            as_column_type(values, column.ty).filter(|_| column.attribute != Attribute::None)?;
        Some((column.clone(), values))
    });
    Some(())
}

/// A range of any temporal column rules out parts, and one of the time column is searched for.
pub fn prune_times(plan: &mut Plan) -> Option<()> {
    let (filters, scan) = filtered_scan(plan).filter(|it| !it.1.is_numbered)?;
    let type_of = |name: &str| match scan.source.stored()?.schema.column(name)?.ty {
        ColumnType::Scalar(ty) if ty.is_temporal() => Some(ty),
        ColumnType::Scalar(ty @ (Type::Short | Type::Int | Type::Long)) => {
            (Some(name) == scan.source.time_column()).then_some(ty)
        }
        _ => None,
    };
    let is_searched = |predicate: &mut Expr| {
        let Some(range) = TimeRange::of(predicate, &type_of) else { return false };
        let is_of_time = range.is_searchable(scan.source.time_column());
        scan.ranges.push(range);
        is_of_time
    };
    scan.time_tests = filters.extract_if(..row_wise_prefix(filters), is_searched).collect();
    Some(())
}

/// A range of row numbers is read alone.
pub fn prune_row_numbers(plan: &mut Plan) -> Option<()> {
    let (filters, scan) = filtered_scan(plan).filter(|it| it.1.is_numbered)?;
    let narrow = |predicate: &mut Expr| {
        let range = TimeRange::of(predicate, &|name| (name == ROW_NUMBER).then_some(Type::Long));
        let Some(keep) = range.map(|range| range.keep) else { return false };
        let so_far = scan.numbers.take().unwrap_or(0..usize::MAX);
        let start = so_far.start.max(keep.min.max(0) as usize);
        let end = so_far.end.min(keep.max.saturating_add(1).max(0) as usize);
        scan.numbers = Some(start.min(end)..end);
        true
    };
    filters.extract_if(..row_wise_prefix(filters), narrow).for_each(drop);
    Some(())
}

/// How many predicates come before the first that looks at other rows.
pub fn row_wise_prefix(filters: &[Expr]) -> usize {
    filters.iter().take_while(|it| it.is_row_wise()).count()
}

fn reads_only(expr: &Expr, column: Option<&str>) -> bool {
    column.is_some_and(|column| columns_in([expr]) == [column])
}

/// Returns the column and the values, if a predicate tests for one value or for any of a list.
fn equality<'e>(predicate: &'e Expr) -> Option<(&'e str, Vector)> {
    const EQUAL: Operation = Operation::Compare(Comparison::Equal);
    let (operation, [left, right]) = predicate.as_operation()? else { return None };
    let is_mirrored = operation == EQUAL && left.as_literal().is_some();
    let (column, values) = if is_mirrored { (right, left) } else { (left, right) };
    let values = match (operation, values.as_literal()?) {
        (EQUAL | Operation::In, Value::Atom(atom)) => atom.repeat(1),
        (Operation::In, Value::Vector(vector)) => vector.clone(),
        _ => return None,
    };
    Some((column.as_column()?, values))
}

/// Floats are left out, because they are equal within a tolerance.
fn as_column_type(values: Vector, ty: ColumnType) -> Option<Vector> {
    let is_whole = |ty: Type| matches!(ty, Type::Short | Type::Int | Type::Long);
    match ty {
        ColumnType::List(_) | ColumnType::Scalar(Type::Real | Type::Float | Type::Datetime) => None,
        ColumnType::Scalar(ty) if ty == values.ty() => Some(values),
        ColumnType::Scalar(ty) if is_whole(ty) && is_whole(values.ty()) => {
            let narrowed = cast(ty, values.clone().into()).ok()?.as_vector()?.clone();
            (narrowed.to_longs()?[..] == values.to_longs()?[..]).then_some(narrowed)
        }
        ColumnType::Scalar(_) | ColumnType::Nested(_) => None,
    }
}
