//! The shape of tables: their columns, keys and types.

use tickwell_core::stored::{RowOrder, StoredTable};
use tickwell_core::{Attribute, ColumnType};

use super::*;
use crate::eval::append::upsert_rows;
use crate::eval::is_link;

pub static BUILTINS: &[Builtin] = &[
    Builtin::monad("flip", Class::Other, flip),
    Builtin::monad("cols", Class::Other, cols).taking_stored(),
    Builtin::monad("keys", Class::Other, keys).taking_stored(),
    Builtin::monad("meta", Class::Other, meta).taking_stored(),
    Builtin::monad("fkeys", Class::Other, fkeys).taking_stored(),
    Builtin::dyad("xkey", Class::Other, xkey),
    Builtin::dyad("xcol", Class::Other, xcol),
    Builtin::dyad("xcols", Class::Other, xcols),
    Builtin::monad("ungroup", Class::Other, ungroup),
    Builtin::dyad("upsert", Class::Other, upsert),
];

/// Returns the name, type and attribute of a stored table's columns, in the order that queries see.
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
        Value::Stored(table) => Value::symbols(stored_columns(&table).iter().map(|it| it.0)),
        Value::Dict(dict) if is_symbolic(dict.keys()) => dict.keys().clone(),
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
        ColumnType::Nested(tickwell_core::Nested::Symbols) => b'S',
        ColumnType::Nested(_) => b' ',
    };
    let type_of = |column: &Value| match column {
        Value::List(_) => column.item(0).as_vector().map(|row| ColumnType::List(row.ty())),
        _ => item_type(column).map(ColumnType::Scalar),
    };
    let stored = |(name, ty, attribute): (&str, _, _)| {
        (name.into(), letter(ty), attribute, Symbol::default())
    };
    let in_memory = |(name, it): (&Symbol, &Value)| {
        let table = cx.linked_table(it)?;
        let is_link = table.as_ref().is_some_and(is_link);
        let letter = if is_link { Type::Int.letter() } else { type_of(it).map_or(b' ', letter) };
        let foreign = table.and(it.domain().cloned()).unwrap_or_default();
        Ok((name.clone(), letter, it.attribute(), foreign))
    };
    let rows: Vec<(Symbol, u8, Attribute, Symbol)> = match cx.named(table)? {
        Value::Stored(table) => stored_columns(&table).into_iter().map(stored).collect(),
        other => unkeyed(cx, "meta", other)?.0.iter().map(in_memory).collect::<Result<_>>()?,
    };
    let columns = [
        ("c", Value::symbols(rows.iter().map(|row| &row.0))),
        ("t", Value::string(rows.iter().map(|row| row.1).collect::<Vec<_>>())),
        ("f", Value::symbols(rows.iter().map(|row| &row.3))),
        ("a", Value::symbols(rows.iter().map(|row| row.2.letter()))),
    ];
    keyed(Table::from_columns(columns)?, 1)
}

fn fkeys(cx: &Context, table: Value) -> Result<Value> {
    let (meta, _) = unkeyed(cx, "fkeys", meta(cx, table)?)?;
    let [names, _, tables, _] = meta.columns() else { return Ok(Value::Null) };
    let linked = (0..meta.rows()).filter(|&at| tables.item(at) != Value::symbol(""));
    cx.rows(&Dict::new(names.clone(), tables.clone())?.into(), &Vec::from_iter(linked))
}

fn in_front(table: &Table, names: &[Symbol]) -> Result<Table> {
    pick(table, &[names, omit(table, names)?.names()].concat())
}

fn xkey(cx: &Context, names: Value, table: Value) -> Result<Value> {
    let names = arguments::names("xkey", &names)?;
    cx.in_place(table, |it| keyed(in_front(&unkeyed(cx, "xkey", it)?.0, &names)?, names.len()))
}

fn xcols(cx: &Context, names: Value, table: Value) -> Result<Value> {
    let (table, keys) = unkeyed(cx, "xcols", table)?;
    ensure!(keys == 0, Type, "xcols cannot take a keyed table");
    Ok(in_front(&table, &arguments::names("xcols", &names)?)?.into())
}

fn xcol(cx: &Context, new: Value, table: Value) -> Result<Value> {
    let (table, keys) = unkeyed(cx, "xcol", table)?;
    let mut names = table.names().to_vec();
    let (places, new) = match &new {
        Value::Dict(dict) => {
            let absent = |name: &Symbol| Error::length(format!("xcol finds no column {name}"));
            let old = arguments::names("xcol", dict.keys())?;
            let places = old.iter().map(|name| table.position(name).ok_or_else(|| absent(name)));
            (places.collect::<Result<_>>()?, dict.values())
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
    let owners = cx.call("where", [counts.clone().into()])?;
    let column = |(at, column): (usize, &Value)| match column.as_list().filter(|_| nested(at)) {
        None => cx.index(column, &owners),
        Some(list) => {
            let mut pairs = counts.iter().zip(lengths(column));
            pairs.try_for_each(|(&a, b)| same_length(a as usize, b as usize))?;
            match list.ragged() {
                Some(ragged) => Ok(flattened(ragged).into()),
                None => cx.concat(&quota::collect(list.iter())),
            }
        }
    };
    with_columns(&table, table.columns().iter().enumerate().map(column))
}

fn upsert(cx: &Context, table: Value, rows: Value) -> Result<Value> {
    if let Value::Atom(Atom::Symbol(name)) = &table {
        return variables::upsert_into(cx, name, rows);
    }
    ensure!(table.is_list() || table.as_dict().is_some(), unfit("upsert", &table));
    match table.as_table().is_some() || is_keyed_table(&table) {
        true => upsert_rows(cx, table, rows),
        false => lists::join(cx, table, rows),
    }
}
