//! `vs` splits text into fields and a number into digits, and `sv` joins them again.

use tickwell_core::{ColumnBuilder, ColumnType, Guid};
use tickwell_kernels::operand::{Operand, is_integral};
use tickwell_kernels::poll;

use super::atomic::on_strings;
use super::*;

pub static BUILTINS: &[Builtin] =
    &[Builtin::dyad("vs", Class::Other, split), Builtin::dyad("sv", Class::Other, combine)];

/// Returns the bytes of a char or a byte, or of a vector of either.
fn bytes(value: &Value) -> Option<&[u8]> {
    match value {
        Value::Atom(Atom::Char(byte) | Atom::Byte(byte)) => Some(std::slice::from_ref(byte)),
        Value::Vector(vector) if matches!(vector.ty(), Type::Char | Type::Byte) => {
            Some(vector.bytes())
        }
        _ => None,
    }
}

fn fields<'a>(text: &'a [u8], separator: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
    let mut start = 0;
    memchr::memmem::find_iter(text, separator)
        .inspect(|_| poll())
        .chain([text.len()])
        .map(move |end| &text[std::mem::replace(&mut start, end + separator.len())..end])
}

fn packed<'a>(ty: Type, rows: impl Iterator<Item = &'a [u8]>) -> Value {
    let mut column = ColumnBuilder::new(ColumnType::List(ty));
    rows.for_each(|row| column.push_bytes(row));
    column.finish()
}

fn split(cx: &Context, x: Value, y: Value) -> Result<Value> {
    let is_null_symbol = matches!(&x, Value::Atom(Atom::Symbol(name)) if name.is_null());
    match (item_type(&x), &y, bytes(&x), bytes(&y)) {
        (_, Value::Atom(Atom::Symbol(name)), ..) if is_null_symbol => Ok(parts(name.as_bytes())),
        (.., Some(text)) if is_null_symbol => {
            let lines = fields(text.strip_suffix(b"\n").unwrap_or(text), b"\n");
            Ok(packed(Type::Char, lines.map(|line| line.strip_suffix(b"\r").unwrap_or(line))))
        }
        (Some(ty), _, Some(separator @ [_, ..]), Some(text)) if ty == Type::Char || y.is_list() => {
            Ok(packed(ty, fields(text, separator)))
        }
        (Some(Type::Char), Value::List(_), ..) => {
            on_strings(cx, y, &|it| cx.nested(|| split(cx, x.clone(), it.clone())))
        }
        (Some(unit @ (Type::Boolean | Type::Byte)), Value::Atom(atom), ..)
            if !x.is_list() && atom.ty() != Type::Symbol =>
        {
            let mut bytes = atom.repeat(1).bytes().to_vec();
            if atom.ty() != Type::Guid {
                bytes.reverse();
            }
            let bits = |byte: &u8| [7, 6, 5, 4, 3, 2, 1, 0].map(|place| byte >> place & 1);
            let items =
                if unit == Type::Byte { bytes } else { bytes.iter().flat_map(bits).collect() };
            Ok(Vector::new(unit, items).into())
        }
        (Some(base), ..)
            if is_integral(base)
                && let Some(most) = greatest(&y) =>
        {
            digits(cx, &x, y, most)
        }
        _ => Err(Error::ty(format!("vs cannot take {} and {}", x.describe(), y.describe()))),
    }
}

/// Splits a file's name into its directory and the rest, and any other name at its dots.
fn parts(name: &[u8]) -> Value {
    match (name.strip_prefix(b":"), name.iter().rposition(|&byte| byte == b'/')) {
        (Some(_), Some(slash)) => Value::symbols([&name[..slash], &name[slash + 1..]]),
        (Some(file), None) => Value::symbols([b":.", file]),
        (None, _) => Value::symbols(fields(name, b".")),
    }
}

/// Returns the greatest number within a value, if it holds only integers.
fn greatest(numbers: &Value) -> Option<i64> {
    poll();
    match numbers {
        Value::List(list) => list.iter().try_fold(0, |most, it| Some(greatest(&it)?.max(most))),
        _ if !is_integral(item_type(numbers)?) => None,
        _ => Some(Operand::<i64>::of(numbers).items().iter().copied().max().unwrap_or(0)),
    }
}

/// Splits numbers into digits, in one base or in a base for each place.
fn digits(cx: &Context, bases: &Value, mut rest: Value, most: i64) -> Result<Value> {
    let mut places: Vec<Value> = quota::collect(bases.items());
    if let Some(base) = as_integer(bases) {
        let count = most.max(1).checked_ilog(base);
        let count = count.ok_or_else(|| Error::domain("a base is 2 or more"))?;
        places = vec![bases.clone(); count as usize + 1];
    }
    for place in places.iter_mut().rev() {
        let base = std::mem::take(place);
        // A base of zero takes all that is left.
        if as_integer(&base) == Some(0) {
            *place = rest.clone();
            rest = cx.call("*", [rest, base])?;
            continue;
        }
        *place = cx.call("mod", [rest.clone(), base.clone()])?;
        rest = cx.call("div", [rest, base])?;
    }
    Ok(Value::from_items(places))
}

fn combine(cx: &Context, x: Value, y: Value) -> Result<Value> {
    let joined = |separator: &[u8]| {
        cx.reserve_items(y.count(), separator.len() + size_of::<Value>())?;
        let items: Vec<Value> = quota::collect(y.items());
        let texts = items.iter().map(|it| bytes(it).map_or_else(|| arguments::text("sv", it), Ok));
        let texts: Vec<&[u8]> = texts.collect::<Result<_>>()?;
        cx.reserve(texts.iter().map(|text| text.len()).sum())?;
        Ok::<_, Error>(texts.join(separator))
    };
    match (item_type(&x), item_type(&y), bytes(&x).or(x.as_text())) {
        _ if !y.is_list() => Err(unfit("sv", &y)),
        (Some(Type::Symbol), Some(Type::Symbol), Some(b"")) => {
            let path = y.item(0).as_text().is_some_and(|first| first.starts_with(b":"));
            Ok(Value::symbol(joined(if path { b"/" } else { b"." })?))
        }
        (Some(Type::Symbol), None, Some(b"")) if y.count() == 0 => Ok(Value::string("")),
        (Some(Type::Symbol), None, Some(b"")) => {
            Ok(Value::string([joined(b"\n")?, vec![b'\n']].concat()))
        }
        (Some(ty @ (Type::Char | Type::Byte)), None, Some(separator)) => {
            Ok(Vector::new(ty, joined(separator)?).into())
        }
        (Some(unit @ (Type::Boolean | Type::Byte)), Some(ty), _) if ty == unit && !x.is_list() => {
            let step = if unit == Type::Boolean { 1 } else { 8 };
            let whole = [Type::Byte, Type::Short, Type::Int, Type::Long, Type::Guid];
            let ty = whole.into_iter().find(|ty| ty.width() * 8 == y.count() * step);
            let ty = ty.ok_or_else(|| Error::length("sv wants 8, 16, 32, 64 or 128 bits"))?;
            let digits = Operand::<u8>::of(&y);
            let number =
                digits.items().iter().fold(0, |all, &digit| all << step | u128::from(digit));
            Ok(Value::Atom(match ty {
                Type::Guid => Atom::Guid(Guid(number.to_be_bytes())),
                _ => Atom::from_long(ty, number as i64),
            }))
        }
        (Some(ty), ..) if is_integral(ty) || matches!(ty, Type::Real | Type::Float) => {
            if x.is_list() {
                same_length(x.count(), y.count())?;
            }
            y.items().enumerate().try_fold(0.into(), |total: Value, (at, digit)| match at {
                0 => cx.call("+", [digit, total]),
                _ => cx.call("+", [digit, cx.call("*", [total, x.item(at)])?]),
            })
        }
        _ => Err(Error::ty(format!("sv cannot take {} and {}", x.describe(), y.describe()))),
    }
}
