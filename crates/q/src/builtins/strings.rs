//! Builtins for text.

use tickwell_core::{ColumnBuilder, ColumnType, Symbols};
use tickwell_kernels::operand::Operand;
use tickwell_kernels::pattern::Pattern;
use tickwell_kernels::poll_at;

use super::atomic::{on_strings, pervade};
use super::*;
use crate::text;

pub static BUILTINS: &[Builtin] = &[
    Builtin::monad("string", Class::Atomic, |cx, x| on_strings(cx, x, &|it| string(cx, it))),
    Builtin::monad("upper", Class::Atomic, |cx, x| recase(cx, x, <[u8]>::to_ascii_uppercase)),
    Builtin::monad("lower", Class::Atomic, |cx, x| recase(cx, x, <[u8]>::to_ascii_lowercase)),
    Builtin::monad("trim", Class::Other, |cx, x| on_strings(cx, x, &|it| trim(it, true, true))),
    Builtin::monad("ltrim", Class::Other, |cx, x| on_strings(cx, x, &|it| trim(it, true, false))),
    Builtin::monad("rtrim", Class::Other, |cx, x| on_strings(cx, x, &|it| trim(it, false, true))),
    Builtin::dyad("like", Class::RowWiseIn(0), like).means(Operation::Test),
    Builtin::dyad("ss", Class::Other, |_, x, y| Ok(longs(occurrences("ss", &x, &y)?.0))),
    Builtin::polyad("ssr", 3, 3, replace),
];

fn string(cx: &Context, x: &Value) -> Result<Value> {
    let (mut bytes, digits) = (Vec::new(), cx.settings().digits());
    if let Value::Atom(atom) = x {
        text::format(atom, digits, &mut bytes);
        return Ok(Value::string(bytes));
    }
    let Value::Vector(vector) = x else { return console::whole_line(cx, &cx.read(x.clone())?) };
    let mut column = ColumnBuilder::new(ColumnType::STRING);
    for at in 0..vector.len() {
        cx.step()?;
        bytes.clear();
        text::format(&vector.get(at), digits, &mut bytes);
        column.push_bytes(&bytes);
    }
    Ok(column.finish())
}

/// Evaluates `-27!(places;numbers)`, which writes numbers with that many decimal places.
pub(super) fn to_places(cx: &Context, pair: Value) -> Result<Value> {
    /// No float has a digit other than zero beyond this many places.
    const MOST_PLACES: usize = 1074;
    same_length(2, pair.count())?;
    let places = arguments::count("-27!", &pair.item(0))?.min(MOST_PLACES);
    let spell = |x: Value| match x.as_atom().and_then(Atom::as_float).filter(|it| it.is_finite()) {
        Some(number) => Ok(Value::string(format!("{number:.places$}"))),
        None => string(cx, &x),
    };
    pervade(cx, cx.cast("float", pair.item(1))?, &|numbers| cx.each(numbers.clone(), spell))
}

/// Applies `change` to symbols, once for each distinct name.
pub(super) fn rename(x: &Value, change: impl Fn(&[u8]) -> Vec<u8>) -> Value {
    let Some(symbols) = x.as_vector().and_then(Vector::symbols) else {
        return Value::symbol(change(x.as_text().unwrap_or_default()));
    };
    let renamed = Symbols::from_names([b""]);
    let codes = symbols.map_names(|name| renamed.domain.intern(&change(name.as_bytes())));
    renamed.with_codes(codes).into()
}

fn recase(cx: &Context, x: Value, change: fn(&[u8]) -> Vec<u8>) -> Result<Value> {
    pervade(cx, x, &|x| match (item_type(x), x.as_text()) {
        (Some(Type::Symbol), _) => Ok(rename(x, change)),
        (_, Some(text)) => Ok(Operand::<u8>::of(x).with_items(change(text)).into_value(Type::Char)),
        _ => Err(unfit("a change of case", x)),
    })
}

/// Drops nulls from the ends of a vector. A string's nulls are its spaces.
fn trim(x: &Value, left: bool, right: bool) -> Result<Value> {
    let Value::Vector(vector) = x else { return Ok(x.clone()) };
    let kept = |at: &usize| {
        poll_at(*at);
        !vector.get(*at).is_null()
    };
    let count = vector.len();
    let start = if left { (0..count).find(kept).unwrap_or(count) } else { 0 };
    let end = if right { (start..count).rfind(kept).map_or(start, |at| at + 1) } else { count };
    Ok(x.slice(start..end))
}

fn like(cx: &Context, x: Value, pattern: Value) -> Result<Value> {
    let is_string = item_type(&pattern) == Some(Type::Char);
    ensure!(is_string, wants("like", "a string for its pattern", &pattern));
    let pattern = Pattern::new(arguments::text("like", &pattern)?)?;
    let test = |x: &Value| arguments::text("like", x).map(|text| pattern.matches(text));
    on_values(x, |x| {
        let flags: Vec<u8> = if let Some(symbols) = x.as_vector().and_then(Vector::symbols) {
            let flags = symbols.map_names(|name| pattern.matches(name.as_bytes()).into());
            flags.into_iter().map(|flag| flag as u8).collect()
        } else if let Some(rows) = arguments::packed_strings(&x) {
            rows.map(|row| pattern.matches(row).into()).collect()
        } else if let Value::List(list) = &x {
            let flag = |item| cx.step().and_then(|()| test(&item)).map(u8::from);
            list.iter().map(flag).collect::<Result<_>>()?
        } else {
            return test(&x).map(Value::from);
        };
        Ok(Vector::new(Type::Boolean, flags).into())
    })
}

/// Returns where the pattern occurs in the text, and how long the pattern is.
fn occurrences(name: &str, text: &Value, pattern: &Value) -> Result<(Vec<usize>, usize)> {
    let pattern = Pattern::new(arguments::text(name, pattern)?)?;
    let width = pattern.width().unwrap_or(0);
    ensure!(width > 0, Length, "{name} wants a pattern of fixed length");
    Ok((pattern.occurrences(arguments::text(name, text)?), width))
}

fn replace(cx: &Context, args: Vec<Value>) -> Result<Value> {
    let [whole, old, new] = &args[..] else { return Err(Error::rank("ssr takes three arguments")) };
    let (starts, width) = occurrences("ssr", whole, old)?;
    let text = arguments::text("ssr", whole)?;
    let (mut out, mut copied) = (Vec::new(), 0);
    for start in starts {
        let found = || vec![Value::string(&text[start..start + width])];
        let new = if let Value::Function(_) = new { cx.apply(new, found())? } else { new.clone() };
        out.extend([&text[copied..start], arguments::text("ssr", &new)?].concat());
        copied = start + width;
        cx.check()?;
    }
    out.extend(&text[copied..]);
    Ok(Value::string(out))
}
