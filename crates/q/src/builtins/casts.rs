//! `$`: casting, reading text and padding.

use tickwell_core::{ColumnBuilder, ColumnType, Symbols};
use tickwell_kernels::Field;

use super::atomic::{on_strings, pervade};
use super::*;
use crate::{display, text};

pub static BUILTINS: &[Builtin] =
    &[Builtin::dyad("$", Class::RowWiseIn(1), dollar).means(Operation::Cast)];

fn dollar(cx: &Context, x: Value, y: Value) -> Result<Value> {
    let unknown = || Error::ty(format!("{} does not name a type", display::inline_within(&x, 40)));
    let field = match &x {
        _ if matrices::float_type(&x).is_some() => return matrices::multiply(cx, x, y),
        Value::Vector(_) | Value::List(_) => {
            let whole = item_type(&y) == Some(Type::Char) && x.count() != y.count();
            cx.reserve_many(x.count(), size_of::<Value>())?;
            let y = if whole { Value::list(vec![y; x.count()]) } else { y };
            return cx.zip([x, y])?.map(|row| cx.call("$", row));
        }
        &Value::Atom(Atom::Long(width)) => return pad(cx, width, y),
        &Value::Atom(Atom::Int(width)) => return pad(cx, width.into(), y),
        Value::Atom(Atom::Char(b'*') | Atom::Short(0)) => return Ok(y),
        Value::Atom(Atom::Symbol(name)) if name.is_null() => return read(cx, Type::Symbol, y),
        Value::Atom(Atom::Symbol(name)) => match name.as_str().and_then(Field::named) {
            None => return cx.enumerate(name, y),
            field => field,
        },
        &Value::Atom(Atom::Char(letter)) => match Type::from_letter(letter.to_ascii_lowercase()) {
            Some(ty) if letter.is_ascii_uppercase() => return read(cx, ty, y),
            ty => ty.map(Field::Cast),
        },
        &Value::Atom(Atom::Short(code)) => {
            match u8::try_from(code.unsigned_abs()).ok().and_then(Type::from_code) {
                Some(ty) if code < 0 => return read(cx, ty, y),
                ty => ty.map(Field::Cast),
            }
        }
        _ => None,
    };
    match (field.ok_or_else(unknown)?, &y) {
        (Field::Cast(ty), Value::List(list)) if list.is_empty() => Ok(Vector::empty(ty).into()),
        (Field::Cast(Type::Symbol), _) => read(cx, Type::Symbol, y),
        (field @ Field::Cast(Type::Short | Type::Int | Type::Long), _) => {
            pervade(cx, y, &|it| field.of(it.domain_indexes().unwrap_or_else(|| it.clone())))
        }
        (field, _) => pervade(cx, y, &|it| field.of(it.clone())),
    }
}

/// Reads strings as values of a type. Text that does not spell one gives the type's null.
fn read(cx: &Context, ty: Type, x: Value) -> Result<Value> {
    let parse = if cx.settings().is_day_first() { text::parse_day_first } else { text::parse };
    let parse = |bytes: &[u8]| parse(ty, str::from_utf8(bytes).ok()?);
    let atom = |bytes: &[u8]| match ty {
        Type::Symbol => Atom::Symbol(symbol_name(bytes).into()),
        Type::Char => Atom::Char(if let [only] = bytes { *only } else { b' ' }),
        _ => parse(bytes.trim_ascii()).unwrap_or(Atom::null(ty)),
    };
    let rows = arguments::packed_strings(&x);
    if rows.is_none() && !is_nothing(&x) {
        let refuse = |what| Error::ty(format!("a {ty} is read from a string, not from {what}"));
        return on_strings(cx, x.clone(), &|it| match item_type(it) {
            Some(Type::Symbol) if ty == Type::Symbol => Ok(it.clone().unenumerated()),
            Some(Type::Char) => Ok(atom(it.as_text().unwrap_or_default()).into()),
            _ => Err(refuse(it.describe())),
        });
    }
    let rows = rows.into_iter().flatten();
    if ty == Type::Symbol {
        return Ok(Symbols::from_names(rows.map(symbol_name)).into());
    }
    let mut column = ColumnBuilder::new(ColumnType::Scalar(ty));
    for row in rows {
        cx.step()?;
        column.push(&atom(row).into())?;
    }
    Ok(column.finish())
}

/// A symbol ends at a NUL, and has no spaces around it.
fn symbol_name(bytes: &[u8]) -> &[u8] {
    let name = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
    let name = &name[name.iter().take_while(|&&byte| byte == b' ').count()..];
    &name[..name.iter().rposition(|&byte| byte != b' ').map_or(0, |at| at + 1)]
}

/// Fills or cuts each string to a width, on the left if that is negative.
fn pad(cx: &Context, width: i64, strings: Value) -> Result<Value> {
    let size = width.unsigned_abs() as usize;
    on_strings(cx, strings, &|x| {
        let text = x.as_text().filter(|_| !is_symbolic(x)).ok_or_else(|| unfit("padding", x))?;
        cx.reserve(size.saturating_mul(2))?;
        let kept = size.min(text.len());
        let spaces = vec![b' '; size - kept];
        let parts = if width < 0 {
            [&spaces, &text[text.len() - kept..]]
        } else {
            [&text[..kept], &spaces]
        };
        Ok(Value::string(parts.concat()))
    })
}
