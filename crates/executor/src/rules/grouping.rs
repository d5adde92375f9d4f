//! Keys made of the partition, the symbol and bars of time change only at places that a search
//! finds, so they can be evaluated once for each group and not for each row.

use tickwell_core::temporal::{NANOS_PER_DAY, NANOS_PER_HOUR};
use tickwell_core::{Atom, Type};
use tickwell_kernels::Field;
use tickwell_kernels::temporal::{is_duration, unit_nanos};

use crate::plan::time_range::ordinary;
use crate::plan::{
    Boundaries, Expr, Grouping, Method, Operation, Operator, Plan, Source, Step, columns_in,
};

pub fn follow_runs(plan: &mut Plan) -> Option<()> {
    let source = plan.input_scan()?.source.clone();
    match &mut plan.operator {
        Operator::Select(_, Method::Distinct(Some(grouping))) => search_keys(&source, grouping),
        Operator::Select(_, Method::Aggregate(aggregation)) => {
            search_keys(&source, &mut aggregation.grouping);
            for step in &mut aggregation.steps {
                let Step::Distinct(grouping) = step else { continue };
                search_keys(&source, grouping);
            }
        }
        _ => return None,
    }
    Some(())
}

fn search_keys(source: &Source, grouping: &mut Grouping) {
    let Grouping { keys, searched, boundaries, cuts_across_symbols } = grouping;
    let is_parted = |column: &&str| Some(*column) == source.parted_column();
    let is_partition = |column: &&str| Some(*column) == source.partition_column();
    let is_time = |column: &&str| Some(*column) == source.time_column();
    let is_searched = |key: &Expr| {
        columns_in([key]).iter().all(|it| {
            is_parted(it) || is_partition(it) || (is_time(it) && bars(source, [key]).is_some())
        })
    };
    *searched = keys.iter().map(is_searched).collect();
    let own = || keys.iter().zip(&*searched).filter_map(|(key, &is)| is.then_some(key));
    let columns = columns_in(own());
    *boundaries = match bars(source, own()) {
        _ if columns.iter().all(is_partition) => Boundaries::Blocks,
        _ if !columns.iter().any(is_time) => Boundaries::Runs,
        Some(bars) => bars,
        None => {
            searched.fill(false);
            Boundaries::Blocks
        }
    };
    let columns = columns_in(&*keys);
    *cuts_across_symbols = !columns.iter().all(is_partition) && !columns.iter().any(is_parted);
}

fn bars<'e>(source: &Source, keys: impl IntoIterator<Item = &'e Expr<'e>>) -> Option<Boundaries> {
    let time = source.stored()?.schema.time()?;
    let (ty, unit) = (time.ty.item(), nanos_in(time.ty.item())?);
    let nanos = keys.into_iter().fold(0, |all, key| gcd(all, grain(key, &time.name, ty)));
    let bars = Boundaries::Bars(time.name.clone(), nanos / unit, ordinary(ty)?);
    (nanos > unit && nanos % unit == 0).then_some(bars)
}

/// The expression can change only at multiples of this many nanoseconds; 0 if it never does.
fn grain(expr: &Expr, time: &str, ty: Type) -> i64 {
    let field = |cast: &Expr| cast.as_cast().filter(|it| it.1 == time).map(|it| it.0);
    let coarser = || match expr.as_operation() {
        Some((Operation::Bucket, [width, operand])) if operand.is_column(Some(time)) => {
            bar_width(width.as_atom()?, nanos_in(ty)?)
        }
        // A clock's bars begin again at midnight.
        Some((Operation::Bucket, [width, operand])) => {
            Some(gcd(bar_width(width.as_atom()?, clock_unit(field(operand)?)?)?, NANOS_PER_DAY))
        }
        Some(_) => match field(expr)? {
            Field::Year | Field::MonthOfYear | Field::DayOfMonth | Field::Week => {
                Some(NANOS_PER_DAY)
            }
            Field::Cast(Type::Date | Type::Month) => Some(NANOS_PER_DAY),
            other => clock_unit(other),
        },
        None => expr.is_column(Some(time)).then_some(1),
    };
    coarser().unwrap_or_else(|| expr.args.iter().fold(0, |all, it| gcd(all, grain(it, time, ty))))
}

/// The width of bars over a count of `unit`s, which is a number of them or a duration.
fn bar_width(width: &Atom, unit: i64) -> Option<i64> {
    let own_unit = match width.ty() {
        Type::Short | Type::Int | Type::Long => unit,
        ty => is_duration(ty).then(|| unit_nanos(ty))?,
    };
    let nanos = width.as_long()?.checked_mul(own_unit)?;
    (nanos % unit == 0 && (1..=366 * NANOS_PER_DAY).contains(&nanos)).then_some(nanos)
}

fn clock_unit(field: Field) -> Option<i64> {
    match field {
        Field::Hour => Some(NANOS_PER_HOUR),
        Field::Cast(ty) => is_duration(ty).then(|| unit_nanos(ty)),
        _ => None,
    }
}

fn nanos_in(ty: Type) -> Option<i64> {
    (ty == Type::Timestamp || is_duration(ty)).then(|| unit_nanos(ty))
}

fn gcd(a: i64, b: i64) -> i64 {
    if b == 0 { a } else { gcd(b, a % b) }
}
