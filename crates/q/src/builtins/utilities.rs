//! The small functions of `.Q`.

use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Instant;

use foldhash::{HashMap, HashSet};
use tickwell_core::stored::StoredTable;
use tickwell_kernels::Operand;

use super::atomic::pervade;
use super::constants::{BASE_36, BASE_64, NAME_LETTERS, RESERVED};
use super::*;

pub static BUILTINS: &[Builtin] = &[
    Builtin::monad("hsym", Class::Other, file_symbol),
    Builtin::monad(".Q.v", Class::Other, value).taking_stored(),
    Builtin::monad(".Q.V", Class::Other, table_columns).taking_stored(),
    Builtin::monad(".Q.ty", Class::Other, |_, x| Ok(Atom::Char(type_letter(&x)).into())),
    Builtin::monad(".Q.id", Class::Other, sanitize),
    Builtin::monad(".Q.j10", Class::Other, |_, x| pack(".Q.j10", BASE_64, 10, &x)),
    Builtin::monad(".Q.x10", Class::Other, |_, x| unpack(".Q.x10", BASE_64, 10, &x)),
    Builtin::monad(".Q.j12", Class::Other, |_, x| pack(".Q.j12", BASE_36, 12, &x)),
    Builtin::monad(".Q.x12", Class::Other, |_, x| unpack(".Q.x12", BASE_36, 12, &x)),
    Builtin::monad(".Q.opt", Class::Other, options),
    Builtin::monad(".Q.addr", Class::Other, address),
    Builtin::monad(".Q.host", Class::Other, host),
    Builtin::polyad(".Q.f", 2, 2, |cx, args| to_places(cx, &args[0], &args[1])),
    Builtin::polyad(".Q.ts", 2, 2, timed).taking_stored(),
    // The daemon gives memory back, maps its partitions and fills in missing tables unasked.
    Builtin::monad(".Q.gc", Class::Other, |_, _| Ok(0.into())),
    Builtin::monad(".Q.MAP", Class::Other, |_, _| Ok(Value::Null)),
    Builtin::monad(".Q.bv", Class::Other, |_, _| Ok(Value::Null)),
];

fn file_symbol(_: &Context, x: Value) -> Result<Value> {
    ensure!(is_symbolic(&x), wants("hsym", "symbols", &x));
    Ok(strings::rename(&x, |name| {
        if matches!(name, [] | [b':', ..]) { name.to_vec() } else { [b":", name].concat() }
    }))
}

fn value(cx: &Context, x: Value) -> Result<Value> {
    if x.as_atom().is_some() && is_symbolic(&x) { cx.call("value", [x]) } else { Ok(x) }
}

/// Of a partitioned table, only the last partition is read.
fn table_columns(cx: &Context, x: Value) -> Result<Value> {
    let table = match value(cx, x)? {
        Value::Stored(table) if table.partition_column.is_some() => {
            let (mut table, last) = (StoredTable::clone(&table), cx.partitions()?.pop());
            table.sections.retain(|section| Some(section.partition) == last);
            Arc::new(table).into_value()
        }
        other => other,
    };
    flip(cx, unkeyed(cx, ".Q.V", cx.read(table)?)?.0.into())
}

/// A vector has its type's letter. An atom has the capital, as does a list of vectors of one type.
fn type_letter(x: &Value) -> u8 {
    let row_type = |row: Value| row.as_vector().map(Vector::ty);
    let ty = match x {
        Value::Vector(vector) => return vector.ty().letter(),
        Value::List(rows) if let Some(packed) = rows.ragged() => Some(packed.ty()),
        Value::List(rows) => {
            row_type(rows.get(0)).filter(|&ty| rows.iter().all(|row| row_type(row) == Some(ty)))
        }
        _ => item_type(x),
    };
    ty.map_or(b' ', |ty| ty.letter().to_ascii_uppercase())
}

fn sanitize(cx: &Context, x: Value) -> Result<Value> {
    match &x {
        _ if is_symbolic(&x) => Ok(strings::rename(&x, valid_name)),
        Value::Dict(dict) if is_symbolic(dict.keys()) => {
            let names = column_names(cx, &arguments::names(".Q.id", dict.keys())?);
            Ok(Dict::new(Value::symbols(names), dict.values().clone())?.into())
        }
        _ => {
            let (table, keys) = unkeyed(cx, ".Q.id", x)?;
            keyed(Table::new(column_names(cx, table.names()), table.columns().to_vec())?, keys)
        }
    }
}

fn valid_name(name: &[u8]) -> Vec<u8> {
    let mut name = name.to_vec();
    name.retain(|letter| NAME_LETTERS.as_bytes().contains(letter));
    if !name.first().is_some_and(u8::is_ascii_alphabetic) {
        name.insert(0, b'a');
    }
    name
}

/// Makes valid names that differ from the keywords and from each other.
fn column_names(cx: &Context, names: &[Symbol]) -> Vec<Symbol> {
    let is_keyword = |name: &str| {
        cx.library.find(name).is_some() || RESERVED.split(' ').chain(["csv"]).any(|it| it == name)
    };
    let (mut taken, mut repeats) = (HashSet::default(), HashMap::<_, usize>::default());
    quota::request::<[Symbol; 12]>(names.len());
    let unique = |name: &Symbol| {
        let mut stem = String::from_utf8_lossy(&valid_name(name.as_bytes())).into_owned();
        stem.extend(is_keyword(&stem).then_some('1'));
        let (mut name, repeats) = (stem.clone(), repeats.entry(stem.clone()).or_default());
        while !taken.insert(name.clone()) {
            *repeats += 1;
            name = format!("{stem}{repeats}");
        }
        quota::check();
        name.as_str().into()
    };
    names.iter().map(unique).collect()
}

/// Reads up to `most` letters of an alphabet as the digits of a long.
fn pack(name: &str, alphabet: &str, most: usize, x: &Value) -> Result<Value> {
    let text = encodings::bytes(name, x)?;
    ensure!(text.len() <= most, Length, "{name} takes {most} chars at most");
    let number = text.iter().try_fold(0, |number, &letter| {
        Some(number * alphabet.len() + alphabet.bytes().position(|own| own == letter)?)
    });
    let unknown = || Error::domain(format!("{name} takes only the chars {alphabet}"));
    Ok((number.ok_or_else(unknown)? as i64).into())
}

fn unpack(name: &str, alphabet: &str, places: u32, x: &Value) -> Result<Value> {
    let (number, base) = (arguments::count(name, x)?, alphabet.len());
    let digit = |place| alphabet.as_bytes()[number / base.pow(place) % base];
    Ok(Value::string(Vec::from_iter((0..places).rev().map(digit))))
}

/// Groups the words of a command line under the options that they follow.
fn options(cx: &Context, words: Value) -> Result<Value> {
    ensure!(words.as_list().is_some(), wants(".Q.opt", "a list of strings", &words));
    cx.reserve_many(words.count(), 3 * size_of::<Value>())?;
    let mut options: Vec<(Symbol, Vec<Value>)> = Vec::new();
    for word in words.items() {
        cx.step()?;
        match (arguments::text(".Q.opt", &word)?, options.last_mut()) {
            ([b'-', name @ ..], _) if name.first().is_some_and(|it| !it.is_ascii_digit()) => {
                options.push((name.into(), Vec::new()));
            }
            (_, Some((_, values))) => values.push(word),
            (_, None) => {}
        }
    }
    Ok(Dict::from_entries(options.into_iter().map(|(name, all)| (name, Value::list(all)))).into())
}

/// A query asks no name server, so only `localhost` has an address.
fn address(_: &Context, x: Value) -> Result<Value> {
    let address = match String::from_utf8_lossy(arguments::text(".Q.addr", &x)?) {
        name if name == "localhost" => Ipv4Addr::LOCALHOST,
        numbers => numbers.parse().unwrap_or(Ipv4Addr::BROADCAST),
    };
    Ok(Atom::Int(address.to_bits().cast_signed()).into())
}

fn host(_: &Context, x: Value) -> Result<Value> {
    Ok(match Ipv4Addr::from_bits(arguments::integer(".Q.host", &x)? as u32) {
        Ipv4Addr::LOCALHOST => Value::symbol("localhost"),
        other => Value::symbol(other.to_string()),
    })
}

/// Unlike `-27!`, it scales a number and then rounds it, so 0.045 goes up although its float is a
/// little less.
fn to_places(cx: &Context, places: &Value, numbers: &Value) -> Result<Value> {
    const SCIENTIFIC_FROM: f64 = 1e13;
    /// A float from here on has no fraction to round.
    const WHOLE_FROM: f64 = (1u64 << 52) as f64;
    let scale = 10f64.powf(arguments::count(".Q.f", places)? as f64);
    let spell = |x: Value| {
        let number = Operand::<f64>::of(&x).items()[0];
        let scaled = number * scale;
        let rounded = if scaled.abs() < WHOLE_FROM { scaled.round() / scale } else { number };
        match number.abs() < SCIENTIFIC_FROM {
            true => strings::to_places(cx, Value::list([places.clone(), rounded.into()])),
            false => cx.call("string", [x]),
        }
    };
    pervade(cx, cx.cast("float", numbers.clone())?, &|numbers| cx.each(numbers.clone(), spell))
}

/// Gives the milliseconds that a call took and the bytes of its result, and then the result.
fn timed(cx: &Context, args: Vec<Value>) -> Result<Value> {
    let began = Instant::now();
    let result = cx.call(".", args)?;
    let cost = longs(vec![began.elapsed().as_millis() as usize, result.extent().bytes]);
    Ok(Value::list([cost, result]))
}
