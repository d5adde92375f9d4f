//! Words for text.

use tickwell_core::{Atom, ColumnBuilder, ColumnType, Symbols, Type, Value, Vector, quota};

use super::atomic::pervade;
use super::casts::on_strings;
use super::{Builtin, Class, Operation};
use crate::eval::arguments::{self, as_list, item_type, longs, on_values, unfit};
use crate::eval::{Context, Zip};
use crate::{Error, Result, display, text};
use tickwell_kernels::interrupt::{poll, poll_at};
use tickwell_kernels::operand::{Operand, is_integral};
use tickwell_kernels::pattern::Pattern;

pub static BUILTINS: &[Builtin] = &[
    Builtin::monad("string", Class::Atomic, |cx, x| on_strings(cx, x, &|it| string(cx, it))),
    Builtin::monad("upper", Class::Atomic, |cx, x| {
        pervade(cx, x, &|it| recase(it, <[u8]>::to_ascii_uppercase))
    }),
    Builtin::monad("lower", Class::Atomic, |cx, x| {
        pervade(cx, x, &|it| recase(it, <[u8]>::to_ascii_lowercase))
    }),
    Builtin::monad("trim", Class::Other, |cx, x| on_strings(cx, x, &|it| trim(it, true, true))),
    Builtin::monad("ltrim", Class::Other, |cx, x| on_strings(cx, x, &|it| trim(it, true, false))),
    Builtin::monad("rtrim", Class::Other, |cx, x| on_strings(cx, x, &|it| trim(it, false, true))),
    Builtin::dyad("like", Class::RowWiseIn(0), like).means(Operation::Test),
    Builtin::dyad("ss", Class::Other, |_, x, y| Ok(longs(occurrences("ss", &x, &y)?.0))),
    Builtin::polyad("ssr", 3, 3, replace),
    Builtin::dyad("vs", Class::Other, split),
    Builtin::dyad("sv", Class::Other, combine),
];

fn string(cx: &Context, x: &Value) -> Result<Value> {
    let mut bytes = Vec::new();
    match x {
        Value::Atom(atom) => text::format(atom, &mut bytes),
        Value::Vector(vector) => {
            let mut column = ColumnBuilder::new(ColumnType::STRING);
            for at in 0..vector.len() {
                cx.step()?;
                bytes.clear();
                text::format(&vector.get(at), &mut bytes);
                column.push_bytes(&bytes);
            }
            return Ok(column.finish());
        }
        _ => return spelt(cx, x.clone()),
    }
    Ok(Value::string(bytes))
}

/// `-3!x`
pub(super) fn spelt(cx: &Context, x: Value) -> Result<Value> {
    const LONGEST: usize = 1 << 20;
    let text = display::inline_within(&cx.read(x)?, LONGEST);
    if text.len() > LONGEST {
        return Err(Error::length(format!("the text of a value has {LONGEST} bytes at most")));
    }
    Ok(Value::string(text))
}

/// `-27!(places;numbers)`
pub(super) fn to_places(cx: &Context, pair: Value) -> Result<Value> {
    /// A float has no more that are not zero.
    const MOST_PLACES: usize = 1074;
    arguments::same_length(2, pair.count())?;
    let places = arguments::count("-27!", &pair.item(0))?.min(MOST_PLACES);
    pervade(cx, cx.call("$", vec![Value::symbol("float"), pair.item(1)])?, &|numbers| {
        Zip::new(cx, vec![numbers.clone()])?.map(cx, |row| {
            match row[0].as_atom().and_then(Atom::as_float).filter(|it| it.is_finite()) {
                Some(number) => Ok(Value::string(format!("{number:.places$}"))),
                None => string(cx, &row[0]),
            }
        })
    })
}

/// Each distinct name is changed only once.
fn rename(x: &Value, change: impl Fn(&[u8]) -> Vec<u8>) -> Value {
    let Some(symbols) = x.as_vector().and_then(Vector::symbols) else {
        return Value::symbol(change(x.as_text().unwrap_or_default()));
    };
    let renamed = Symbols::from_names([b""]);
    renamed
        .with_codes(symbols.map_names(|name| renamed.domain.intern(&change(name.as_bytes()))))
        .into()
}

fn recase(x: &Value, change: fn(&[u8]) -> Vec<u8>) -> Result<Value> {
    match (item_type(x), x.as_text()) {
        (Some(Type::Symbol), _) => Ok(rename(x, change)),
        (_, Some(text)) => Ok(Operand::<u8>::of(x).with_items(change(text)).into_value(Type::Char)),
        _ => Err(unfit("a change of case", x)),
    }
}

pub(super) fn trimmed(mut text: &[u8], left: bool, right: bool) -> &[u8] {
    loop {
        text = match text {
            [b' ', rest @ ..] if left => rest,
            [rest @ .., b' '] if right => rest,
            _ => return text,
        };
    }
}

/// Drops nulls from the ends of a vector; a string's are spaces.
fn trim(x: &Value, left: bool, right: bool) -> Result<Value> {
    let Value::Vector(vector) = x else { return Ok(x.clone()) };
    let kept = |at: &usize| {
        poll_at(*at);
        !vector.get(*at).is_null()
    };
    let start = if left { (0..vector.len()).find(kept).unwrap_or(vector.len()) } else { 0 };
    let end = if right {
        (start..vector.len()).rfind(kept).map_or(start, |at| at + 1)
    } else {
        vector.len()
    };
    Ok(x.slice(start..end))
}

fn like(cx: &Context, x: Value, pattern: Value) -> Result<Value> {
    if item_type(&pattern) != Some(Type::Char) {
        return Err(Error::ty(format!(
            "like wants a string for its pattern, not {}",
            pattern.describe()
        )));
    }
    let pattern = Pattern::new(arguments::text("like", &pattern)?)?;
    on_values(x, |x| {
        let flags: Vec<u8> = match (&x, x.as_vector().and_then(Vector::symbols)) {
            (_, Some(symbols)) => {
                let flags = symbols.map_names(|name| pattern.matches(name.as_bytes()).into());
                flags.into_iter().map(|flag| flag as u8).collect()
            }
            (Value::List(list), _) => {
                match list.ragged().filter(|ragged| ragged.ty() == Type::Char) {
                    Some(ragged) => {
                        let bytes = ragged.items().bytes();
                        let rows = ragged
                            .offsets()
                            .windows(2)
                            .map(|it| &bytes[it[0] as usize..it[1] as usize]);
                        rows.map(|row| pattern.matches(row).into()).collect()
                    }
                    None => {
                        let test =
                            |it: Value| Ok(pattern.matches(arguments::text("like", &it)?).into());
                        list.iter()
                            .map(|item| cx.step().and_then(|()| test(item)))
                            .collect::<Result<_>>()?
                    }
                }
            }
            _ => return Ok(pattern.matches(arguments::text("like", &x)?).into()),
        };
        Ok(Vector::new(Type::Boolean, flags).into())
    })
}

/// Where the pattern occurs in the text, and how long it is.
fn occurrences(word: &str, text: &Value, pattern: &Value) -> Result<(Vec<usize>, usize)> {
    let pattern = Pattern::new(arguments::text(word, pattern)?)?;
    let width = pattern.width().filter(|&width| width > 0);
    let width =
        width.ok_or_else(|| Error::length(format!("{word} wants a pattern of fixed length")))?;
    Ok((pattern.occurrences(arguments::text(word, text)?), width))
}

fn replace(cx: &Context, args: Vec<Value>) -> Result<Value> {
    let [whole, pattern, new] = &args[..] else {
        return Err(Error::rank("ssr takes three arguments"));
    };
    let ((starts, width), text) =
        (occurrences("ssr", whole, pattern)?, arguments::text("ssr", whole)?);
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

fn fields<'a>(text: &'a [u8], separator: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
    let mut start = 0;
    memchr::memmem::find_iter(text, separator)
        .inspect(|_| poll())
        .chain([text.len()])
        .map(move |end| &text[std::mem::replace(&mut start, end + separator.len())..end])
}

fn strings<'a>(rows: impl Iterator<Item = &'a [u8]>) -> Value {
    let mut column = ColumnBuilder::new(ColumnType::STRING);
    rows.for_each(|row| column.push_bytes(row));
    column.finish()
}

/// `vs`
fn split(cx: &Context, x: Value, y: Value) -> Result<Value> {
    match (item_type(&x), item_type(&y), x.as_text(), y.as_text()) {
        (_, Some(Type::Symbol), Some(b""), Some(name)) => Ok(Value::symbols(fields(name, b"."))),
        (Some(Type::Symbol), _, Some(b""), Some(text)) => {
            let lines = fields(text.strip_suffix(b"\n").unwrap_or(text), b"\n");
            Ok(strings(lines.map(|line| line.strip_suffix(b"\r").unwrap_or(line))))
        }
        (Some(Type::Char), Some(Type::Char), Some(separator @ [_, ..]), Some(text)) => {
            Ok(strings(fields(text, separator)))
        }
        (Some(Type::Char), None, ..) if y.as_list().is_some() => {
            on_strings(cx, y, &|it| cx.nested(|| split(cx, x.clone(), it.clone())))
        }
        (Some(Type::Boolean | Type::Byte), Some(ty), ..)
            if x.as_atom().and(y.as_atom()).is_some() && is_integral(ty) =>
        {
            let bytes: Vec<u8> = as_list(y)
                .as_vector()
                .map_or(&[][..], Vector::bytes)
                .iter()
                .rev()
                .copied()
                .collect();
            let bits =
                bytes.iter().flat_map(|byte| (0..8).rev().map(move |place| byte >> place & 1));
            Ok(match item_type(&x) {
                Some(Type::Boolean) => Vector::new(Type::Boolean, bits.collect::<Vec<_>>()).into(),
                _ => Vector::new(Type::Byte, bytes).into(),
            })
        }
        (Some(a), Some(b), ..) if is_integral(a) && is_integral(b) => digits(cx, &x, y),
        _ => Err(Error::ty(format!("vs cannot take {} and {}", x.describe(), y.describe()))),
    }
}

/// Numbers in one base, or in a base for each place.
fn digits(cx: &Context, bases: &Value, mut rest: Value) -> Result<Value> {
    let mut places: Vec<Value> = quota::collect(bases.items());
    if let Some(base) = arguments::as_integer(bases) {
        let most = Operand::<i64>::of(&rest).items().iter().copied().max().unwrap_or(0).max(1);
        let count = most.checked_ilog(base).ok_or_else(|| Error::domain("a base is 2 or more"))?;
        places = vec![bases.clone(); count as usize + 1];
    }
    for place in places.iter_mut().rev() {
        let base = std::mem::take(place);
        *place = cx.call("mod", vec![rest.clone(), base.clone()])?;
        rest = cx.call("div", vec![rest, base])?;
    }
    Ok(Value::from_items(places))
}

/// `sv`
fn combine(cx: &Context, x: Value, y: Value) -> Result<Value> {
    let joined = |separator: &[u8]| {
        cx.reserve_items(y.count(), separator.len() + size_of::<Value>())?;
        let items: Vec<Value> = quota::collect(y.items());
        let texts: Vec<&[u8]> =
            items.iter().map(|it| arguments::text("sv", it)).collect::<Result<_>>()?;
        cx.reserve(texts.iter().map(|text| text.len()).sum())?;
        Ok::<_, Error>(texts.join(separator))
    };
    match (item_type(&x), item_type(&y), x.as_text()) {
        _ if !y.is_list() => Err(unfit("sv", &y)),
        (Some(Type::Symbol), Some(Type::Symbol), Some(b"")) => {
            let path = y.item(0).as_text().is_some_and(|first| first.starts_with(b":"));
            Ok(Value::symbol(joined(if path { b"/" } else { b"." })?))
        }
        (Some(Type::Symbol), None, Some(b"")) => {
            Ok(Value::string([joined(b"\n")?, vec![b'\n']].concat()))
        }
        (Some(Type::Char), None, Some(separator)) => Ok(Value::string(joined(separator)?)),
        (Some(unit @ (Type::Boolean | Type::Byte)), Some(ty), _) if ty == unit && !x.is_list() => {
            let step = if unit == Type::Boolean { 1 } else { 8 };
            let whole = [Type::Byte, Type::Short, Type::Int, Type::Long];
            let ty = whole.into_iter().find(|ty| ty.width() * 8 == y.count() * step);
            let ty = ty.ok_or_else(|| Error::length("sv wants 8, 16, 32 or 64 bits"))?;
            let number =
                Operand::<i64>::of(&y).items().iter().fold(0, |all, digit| all << step | digit);
            Ok(Atom::from_long(ty, number).into())
        }
        (Some(ty), ..) if is_integral(ty) => {
            if x.is_list() {
                arguments::same_length(x.count(), y.count())?;
            }
            y.items().enumerate().try_fold(0.into(), |total: Value, (at, digit)| {
                cx.call("+", vec![digit, cx.call("*", vec![total, x.item(at)])?])
            })
        }
        _ => Err(Error::ty(format!("sv cannot take {} and {}", x.describe(), y.describe()))),
    }
}
