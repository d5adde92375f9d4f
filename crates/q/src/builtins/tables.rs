//! The shape of tables: their columns, keys and types.

use foldhash::HashSet;
use tickwell_core::stored::{RowOrder, StoredTable};
use tickwell_core::{
    Attribute, ColumnType, Dict, MISSING, Symbol, Table, Type, Value, Vector, quota,
};

use super::{Builtin, Class, lists, sorting};
use crate::eval::arguments::{self, item_type, same_length, unfit};
use crate::eval::rows::{self, Side};
use crate::eval::tables::{as_rows, pick, side_by_side, spread_atoms};
use crate::eval::{Context, Zip};
use crate::{Error, ErrorKind, Result};

pub static BUILTINS: &[Builtin] = &[
    Builtin::monad("flip", Class::Other, flip),
    Builtin::monad("cols", Class::Other, cols).taking_stored(),
    Builtin::monad("keys", Class::Other, keys).taking_stored(),
    Builtin::monad("meta", Class::Other, meta).taking_stored(),
    Builtin::dyad("xkey", Class::Other, xkey),
    Builtin::dyad("xcol", Class::Other, xcol),
    Builtin::dyad("xcols", Class::Other, xcols),
    Builtin::monad("ungroup", Class::Other, ungroup),
    Builtin::dyad("upsert", Class::Other, upsert),
];

/// Any table, with all its columns side by side; and how many are keys.
pub(super) fn unkeyed(cx: &Context, word: &str, table: Value) -> Result<(Table, usize)> {
    if table.as_atom().is_some_and(|name| name.ty() == Type::Symbol) {
        let cause = format!("{word} cannot change a table by name; leave out the backtick");
        return Err(Error::new(ErrorKind::ReadOnly, cause));
    }
    let table = cx.read(table)?;
    side_by_side(&table)
        .ok_or_else(|| Error::ty(format!("{word} wants a table, not {}", table.describe())))
}

pub(super) fn keyed(table: Table, keys: usize) -> Result<Value> {
    match keys {
        0 => Ok(table.into()),
        _ if keys < table.names().len() => Ok(table.keyed(keys)?.into()),
        _ => Err(Error::length("a keyed table needs a column besides its keys")),
    }
}

pub(super) fn omit(table: &Table, names: &[Symbol]) -> Result<Table> {
    let names = HashSet::from_iter(names);
    let kept = table.iter().filter(|(name, _)| !names.contains(name));
    Ok(Table::from_columns(kept.map(|(name, column)| (name.clone(), column.clone())))?)
}

/// Lists end to end. If they are tables, each has nulls in the columns that only others have.
pub(super) fn concat_filling(cx: &Context, lists: &[Value]) -> Result<Value> {
    let Some(tables) = lists.iter().map(Value::as_table).collect::<Option<Vec<_>>>() else {
        return Ok(Value::concat(lists));
    };
    let (mut columns, mut taken) = (Vec::new(), HashSet::default());
    for (name, sample) in tables.iter().flat_map(|table| table.iter()) {
        cx.step()?;
        if taken.insert(name) {
            let piece = |it: &&Table| {
                it.column(name).cloned().unwrap_or_else(|| sample.take(&vec![MISSING; it.rows()]))
            };
            columns
                .push((name.clone(), Value::concat(&tables.iter().map(piece).collect::<Vec<_>>())));
        }
    }
    Ok(Table::from_columns(columns)?.into())
}

pub(crate) fn flip(cx: &Context, x: Value) -> Result<Value> {
    match &x {
        Value::Table(table) => {
            let columns = Value::list(table.columns().iter().cloned());
            Ok(Dict::new(Value::symbols(table.names()), columns)?.into())
        }
        Value::Dict(dict) if item_type(dict.keys()) == Some(Type::Symbol) => {
            let names = arguments::names("flip", dict.keys())?;
            Ok(spread_atoms(cx, names, quota::collect(dict.values().items()))?.into())
        }
        Value::List(list) if list.is_empty() => Ok(x),
        Value::List(list) if list.iter().any(|item| item.is_list()) => {
            cx.reserve_items(list.len(), size_of::<Value>())?;
            let side = |item: Value| Side::each(&item).filter(|_| item.as_list().is_none());
            if let Some(rows) = rows::joined(cx, list.iter().map(side))? {
                return Ok(rows);
            }
            Zip::new(cx, quota::collect(list.iter()))?
                .map(cx, |row| cx.admit(Value::from_items(row)))
        }
        _ => Err(Error::rank(format!("{} cannot be flipped", x.describe()))),
    }
}

/// A stored table's columns in the order that queries see: the name, the type and the attribute.
fn stored_columns(table: &StoredTable) -> Vec<(&str, ColumnType, Attribute)> {
    let schema = &table.schema;
    let history = table.sections.iter().all(|section| section.order == RowOrder::SymbolTime);
    let own = schema.columns.iter().enumerate().map(|(at, column)| {
        let attribute = match Some(at) == schema.parted_column {
            true if table.partition_column.is_some() && history => Attribute::Parted,
            true => Attribute::Grouped,
            false => column.attribute,
        };
        (column.name.as_str(), column.ty, attribute)
    });
    let mut columns: Vec<_> = own.collect();
    if let Some(partition) = table.partition_column {
        columns[..schema.parted_column.map_or(0, |at| at + 1)]
            .rotate_right(usize::from(schema.parted_column.is_some()));
        columns.insert(0, (partition.name, ColumnType::Scalar(partition.ty), Attribute::None));
    }
    columns
}

fn cols(cx: &Context, table: Value) -> Result<Value> {
    Ok(match cx.named(table)? {
        Value::Stored(table) => {
            Value::symbols(stored_columns(&table).iter().map(|column| column.0))
        }
        Value::Dict(dict) if item_type(dict.keys()) == Some(Type::Symbol) => dict.keys().clone(),
        other => Value::symbols(unkeyed(cx, "cols", other)?.0.names()),
    })
}

fn keys(cx: &Context, table: Value) -> Result<Value> {
    let (table, keys) = match cx.named(table)? {
        Value::Stored(_) => Default::default(),
        other => unkeyed(cx, "keys", other)?,
    };
    Ok(Value::symbols(&table.names()[..keys]))
}

fn meta(cx: &Context, table: Value) -> Result<Value> {
    let letter = |ty: ColumnType| match ty {
        ColumnType::Scalar(ty) => ty.letter(),
        ColumnType::List(ty) => ty.letter().to_ascii_uppercase(),
    };
    let type_of = |column: &Value| match column {
        Value::List(_) => column.item(0).as_vector().map(|row| ColumnType::List(row.ty())),
        _ => item_type(column).map(ColumnType::Scalar),
    };
    let rows: Vec<(Symbol, u8, Attribute)> = match cx.named(table)? {
        Value::Stored(table) => stored_columns(&table)
            .into_iter()
            .map(|(name, ty, it)| (name.into(), letter(ty), it))
            .collect(),
        other => (unkeyed(cx, "meta", other)?.0.iter())
            .map(|(name, it)| {
                (name.clone(), type_of(it).map_or(b' ', letter), sorting::attribute(it))
            })
            .collect(),
    };
    let columns = [
        ("c", Value::symbols(rows.iter().map(|row| &row.0))),
        ("t", Value::string(rows.iter().map(|row| row.1).collect::<Vec<_>>())),
        ("f", Vector::nulls(Type::Symbol, rows.len()).into()),
        ("a", Value::symbols(rows.iter().map(|row| row.2.letter()))),
    ];
    keyed(Table::from_columns(columns)?, 1)
}

fn in_front(table: &Table, names: &[Symbol]) -> Result<Table> {
    pick(table, &[names, omit(table, names)?.names()].concat())
}

fn xkey(cx: &Context, names: Value, table: Value) -> Result<Value> {
    let names = arguments::names("xkey", &names)?;
    keyed(in_front(&unkeyed(cx, "xkey", table)?.0, &names)?, names.len())
}

fn xcols(cx: &Context, names: Value, table: Value) -> Result<Value> {
    match unkeyed(cx, "xcols", table)? {
        (table, 0) => Ok(in_front(&table, &arguments::names("xcols", &names)?)?.into()),
        _ => Err(Error::ty("xcols cannot take a keyed table")),
    }
}

fn xcol(cx: &Context, new: Value, table: Value) -> Result<Value> {
    let (table, keys) = unkeyed(cx, "xcol", table)?;
    let mut names = table.names().to_vec();
    let (places, new) = match &new {
        Value::Dict(dict) => {
            let old = pick(&table, &arguments::names("xcol", dict.keys())?)?;
            (old.names().iter().filter_map(|name| table.position(name)).collect(), dict.values())
        }
        _ => (quota::collect(0..new.count()), &new),
    };
    for (at, name) in places.into_iter().zip(arguments::names("xcol", new)?) {
        *names.get_mut(at).ok_or_else(|| Error::length("xcol has more names than columns"))? = name;
    }
    keyed(Table::new(names, table.columns().to_vec())?, keys)
}

fn ungroup(cx: &Context, table: Value) -> Result<Value> {
    let (table, keys) = unkeyed(cx, "ungroup", table)?;
    let nested = |at: usize| at >= keys && table.columns()[at].as_list().is_some();
    let lengths = |column: &Value| column.items().map(|row| row.count() as i64).collect::<Vec<_>>();
    let Some(first) = (0..table.names().len()).find(|&at| nested(at)) else {
        return Ok(table.into());
    };
    let counts = lengths(&table.columns()[first]);
    let owners = cx.call("where", vec![counts.clone().into()])?;
    let column = |(at, column): (usize, &Value)| match column.as_list().filter(|_| nested(at)) {
        None => cx.index(column, &owners),
        Some(list) => {
            let mut pairs = counts.iter().zip(lengths(column));
            pairs.try_for_each(|(&a, b)| same_length(a as usize, b as usize))?;
            match list.ragged() {
                Some(ragged) => Ok(ragged.items().slice(ragged.span(0..ragged.rows())).into()),
                None => cx.concat(&quota::collect(list.iter())),
            }
        }
    };
    let columns = table.columns().iter().enumerate().map(column).collect::<Result<_>>()?;
    Ok(Table::new(table.names().to_vec(), columns)?.into())
}

/// Whether the rows have only some of the table's columns, and no others.
fn lacks_columns(cx: &Context, table: &Table, rows: &Value) -> bool {
    let names = cols(cx, rows.clone()).and_then(|names| arguments::names("upsert", &names));
    names.is_ok_and(|names| names.len() < table.names().len() && pick(table, &names).is_ok())
}

fn upsert(cx: &Context, table: Value, rows: Value) -> Result<Value> {
    if table.as_atom().is_some() {
        return Err(Error::new(
            ErrorKind::ReadOnly,
            "upsert cannot change a table: queries are read-only",
        ));
    }
    let plain = table.as_table().cloned().or_else(|| table.as_dict()?.unkeyed());
    let rows = match (plain, &rows) {
        (Some(plain), Value::List(_) | Value::Vector(_)) => {
            let one = rows.items().any(|item| !item.is_list());
            let rows = if one { Value::list([rows]) } else { rows };
            as_rows(&plain, &rows)?.into()
        }
        (None, _) if table.as_dict().is_none() && !table.is_list() => {
            return Err(unfit("upsert", &table));
        }
        // Columns that the rows leave out are null, or stay as they were under a key that is there.
        (Some(plain), Value::Table(_) | Value::Dict(_)) if lacks_columns(cx, &plain, &rows) => {
            let one = rows.as_dict().is_some_and(|row| row.as_keyed_table().is_none());
            let rows = if one { arguments::as_list(rows) } else { rows };
            let rows = xkey(cx, keys(cx, table.clone())?, rows)?;
            return cx.call("uj", vec![table, rows]);
        }
        _ => rows,
    };
    lists::join(cx, table, rows)
}
