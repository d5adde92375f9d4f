//! What a query can learn of the clock and of the database around it.

use std::sync::LazyLock;

use tickwell_core::temporal::{NANOS_PER_HOUR, NANOS_PER_SECOND, UNIX_NANOS_AT_EPOCH};
use tickwell_core::{Guid, TableSchema};
use tickwell_executor::operators::count_rows;
use tickwell_kernels::Operand;
use tickwell_kernels::cast::cast;
use tickwell_kernels::temporal::is_instant;

use super::atomic::{on_strings, pervade};
use super::*;

pub static BUILTINS: &[Builtin] = &[
    Builtin::monad(".Q.qp", Class::Other, is_partitioned).taking_stored(),
    Builtin::polyad(".Q.ind", 2, 2, rows_at).taking_stored(),
    Builtin::monad(".Q.cn", Class::Other, partition_counts).taking_stored(),
    Builtin::monad("ltime", Class::Atomic, |cx, x| change_zone(cx, "ltime", x)),
    Builtin::monad("gtime", Class::Atomic, |cx, x| change_zone(cx, "gtime", x)),
    Builtin::monad(".Q.view", Class::Other, view),
    Builtin::monad(".tick.hour", Class::Atomic, hour),
    Builtin::monad(".tick.guid", Class::Other, |cx, x| on_strings(cx, x, &guid)),
    Builtin::monad(".tick.explain", Class::Other, |cx, x| describe(cx, ".tick.explain", x, false)),
    Builtin::monad(".tick.plan", Class::Other, |cx, x| describe(cx, ".tick.plan", x, true)),
];

const CLOCKS: [&str; 10] =
    [".z.d", ".z.p", ".z.t", ".z.n", ".z.z", ".z.D", ".z.P", ".z.T", ".z.N", ".z.Z"];

pub static VARIABLES: LazyLock<Vec<&str>> =
    LazyLock::new(|| CLOCKS.into_iter().chain([".z.s"]).chain(constants::names()).collect());

/// Returns the value of a built-in name that is not a function.
pub fn variable(cx: &Context, name: &str) -> Result<Option<Value>> {
    match (name.as_bytes(), cx.catalog.partition_column()) {
        ([.., letter], _) if CLOCKS.contains(&name) => now(cx, *letter),
        (b"csv", _) => Ok(Some(Atom::Char(b',').into())),
        (_, Some(column)) if name == column.name => constants::value(cx, ".Q.pv"),
        _ => constants::value(cx, name),
    }
}

/// Returns the time now: in UTC, or for a capital letter in the local time zone.
fn now(cx: &Context, letter: u8) -> Result<Option<Value>> {
    let now = jiff::Timestamp::now();
    let offset = match letter.is_ascii_uppercase() {
        true => i64::from(cx.settings().time_zone().to_offset(now).seconds()) * NANOS_PER_SECOND,
        false => 0,
    };
    let now = Atom::Timestamp(now.as_nanosecond() as i64 - UNIX_NANOS_AT_EPOCH + offset);
    Type::from_letter(letter.to_ascii_lowercase()).map(|ty| cast(ty, now.into())).transpose()
}

/// Moves times from UTC to the local time zone, or back if `name` is `gtime`.
fn change_zone(cx: &Context, name: &str, x: Value) -> Result<Value> {
    let zone = cx.settings().time_zone();
    let offset = |nanos: i64| {
        let unix = i128::from(nanos) + i128::from(UNIX_NANOS_AT_EPOCH);
        let instant = jiff::Timestamp::from_nanosecond(unix);
        instant.map_or(0, |it| i64::from(zone.to_offset(it).seconds()) * NANOS_PER_SECOND)
    };
    let moved = |nanos: i64| match name {
        _ if nanos.unsigned_abs() >= i64::MAX.cast_unsigned() => nanos,
        "ltime" => nanos.saturating_add(offset(nanos)),
        _ => nanos.saturating_sub(offset(nanos.saturating_sub(offset(nanos)))),
    };
    pervade(cx, x, &|times| match item_type(times) {
        Some(ty @ (Type::Timestamp | Type::Datetime)) => {
            let nanos = Operand::<i64>::of(&cast(Type::Timestamp, times.clone())?);
            cast(ty, nanos.map_each(moved).into_value(Type::Timestamp))
        }
        _ => Err(unfit(name, times)),
    })
}

pub(super) fn table_names(cx: &Context, wanted: impl Fn(&TableSchema) -> bool) -> Value {
    let tables = cx.catalog.schema().tables.iter().filter(|table| wanted(table));
    let mut names: Vec<&str> = tables.map(|table| table.name.as_str()).collect();
    names.sort_unstable();
    Value::symbols(names)
}

/// As in kdb+, anything in memory gives the long 0.
fn is_partitioned(_: &Context, x: Value) -> Result<Value> {
    let partitioned = matches!(x, Value::Stored(table) if table.partition_column.is_some());
    Ok(if partitioned { true.into() } else { 0.into() })
}

pub(super) fn partition_counts(cx: &Context, x: Value) -> Result<Value> {
    let table = match &x {
        Value::Stored(table) if table.partition_column.is_some() => table,
        _ => return Err(Error::ty(".Q.cn wants a partitioned table")),
    };
    let partitions = cx.partitions()?;
    let mut counts = vec![0; partitions.len()];
    for section in &table.sections {
        if let Ok(at) = partitions.binary_search(&section.partition) {
            counts[at] += count_rows([section])?;
        }
    }
    Ok(longs(counts))
}

fn rows_at(cx: &Context, args: Vec<Value>) -> Result<Value> {
    let is_table = matches!(args[0], Value::Stored(_) | Value::Table(_));
    ensure!(is_table, Type, ".Q.ind wants a table and the numbers of some rows");
    cx.take(&args[0], &arguments::positions(&args[1])?)
}

fn view(cx: &Context, chosen: Value) -> Result<Value> {
    let column = cx.catalog.partition_column();
    let column = column.ok_or_else(|| Error::domain(".Q.view needs a partitioned database"))?;
    let view = match item_type(&chosen) {
        None if chosen == Value::Null => None,
        Some(ty) if ty == column.ty || (ty, column.ty) == (Type::Long, Type::Int) => {
            Some(quota::collect(Operand::<i32>::of(&chosen).items().iter().copied()))
        }
        _ => return Err(wants(".Q.view", &format!("{}s", column.ty), &chosen)),
    };
    cx.set_view(view).map(|()| Value::Null)
}

/// Returns each time's hourly partition: its hour since 2000, or the earlier partition into which
/// that hour's rows were merged.
fn hour(cx: &Context, x: Value) -> Result<Value> {
    let mut spans: Vec<(i64, i64)> = Vec::new();
    let numbered = cx.catalog.partition_column().is_some_and(|column| column.ty == Type::Int);
    for schema in cx.catalog.schema().tables.iter().filter(|_| numbered) {
        let time = schema.time().filter(|time| time.ty.item() == Type::Timestamp);
        let (Some(Value::Stored(table)), Some(time)) = (cx.catalog.table(&schema.name)?, time)
        else {
            continue;
        };
        for section in &table.sections {
            let bounds = section.parts.iter().filter_map(|part| part.bounds(&time.name));
            let last_hour = bounds.map(|it| it.max.div_euclid(NANOS_PER_HOUR)).max();
            let partition = i64::from(section.partition);
            spans.push((partition, last_hour.unwrap_or(partition)));
        }
    }
    spans.sort_unstable();
    let partition = |hour: i64| match spans[..spans.partition_point(|span| span.0 <= hour)] {
        [.., (partition, last_hour)] if hour <= last_hour => partition,
        _ => hour,
    };
    pervade(cx, x, &|times| {
        ensure!(item_type(times).is_some_and(is_instant), unfit(".tick.hour", times));
        let hours =
            cx.call("div", [cast(Type::Timestamp, times.clone())?, NANOS_PER_HOUR.into()])?;
        Ok(Operand::<i64>::of(&hours).map_each(partition).into_value(Type::Int))
    })
}

fn guid(id: &Value) -> Result<Value> {
    if is_symbolic(id) && id.is_list() {
        quota::request::<Value>(2 * id.count());
        return Ok(Value::from_items(id.items().map(|it| guid(&it)).collect::<Result<_>>()?));
    }
    let guid = Guid::from_text(arguments::text(".tick.guid", id)?);
    let refuse = || Error::length("an id has at most 16 bytes, or is a guid of 36 characters");
    Ok(Atom::Guid(guid.ok_or_else(refuse)?).into())
}

fn describe(cx: &Context, name: &str, query: Value, is_dry_run: bool) -> Result<Value> {
    let notes = cx.describe(arguments::text(name, &query)?, is_dry_run)?;
    Ok(Value::list(notes.into_iter().map(Value::string)))
}
