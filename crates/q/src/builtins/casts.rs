//! `$`: casting, reading text and padding.

use tickwell_core::{Atom, ColumnBuilder, ColumnType, Symbols, Type, Value, Vector};

use super::atomic::pervade;
use super::{Builtin, Class, Operation};
use crate::eval::arguments::{item_type, map_columns, on_values, unfit};
use crate::eval::{Context, Zip};
use crate::{Error, Result, display, text};
use tickwell_kernels::temporal::Field;

pub static BUILTINS: &[Builtin] =
    &[Builtin::dyad("$", Class::RowWiseIn(1), dollar).means(Operation::Cast)];

fn dollar(cx: &Context, x: Value, y: Value) -> Result<Value> {
    let unknown = || Error::ty(format!("{} does not name a type", display::inline_within(&x, 40)));
    let field = match &x {
        Value::Vector(_) | Value::List(_) => {
            let whole = item_type(&y) == Some(Type::Char) && x.count() != y.count();
            cx.reserve_many(x.count(), size_of::<Value>())?;
            let y = if whole { Value::list(vec![y; x.count()]) } else { y };
            return Zip::new(cx, vec![x, y])?.map(cx, |row| cx.call("$", row));
        }
        Value::Atom(Atom::Long(width)) => return on_strings(cx, y, &|it| pad(cx, *width, it)),
        Value::Atom(Atom::Int(width)) => {
            return on_strings(cx, y, &|it| pad(cx, (*width).into(), it));
        }
        Value::Atom(Atom::Char(b'*') | Atom::Short(0)) => return Ok(y),
        Value::Atom(Atom::Symbol(name)) if name.is_null() => return read(cx, Type::Symbol, y),
        Value::Atom(Atom::Symbol(name)) => name.as_str().and_then(Field::named),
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
        (field, _) => pervade(cx, y, &|it| field.of(it.clone())),
    }
}

/// Applies `change` to each string, char or other plain value within `x`.
pub(super) fn on_strings(
    cx: &Context,
    x: Value,
    change: &dyn Fn(&Value) -> Result<Value>,
) -> Result<Value> {
    on_values(x, |x| match &x {
        Value::List(_) => {
            Zip::new(cx, vec![x])?.map(cx, |mut row| on_strings(cx, row.remove(0), change))
        }
        Value::Table(table) => map_columns(table, |column| on_strings(cx, column, change)),
        _ => change(&x),
    })
}

/// Text that does not spell a value of the type gives its null.
fn read(cx: &Context, ty: Type, x: Value) -> Result<Value> {
    let atom = |bytes: &[u8]| match ty {
        Type::Symbol => Atom::Symbol(symbol_name(bytes).into()),
        Type::Char => Atom::Char(if let [only] = bytes { *only } else { b' ' }),
        _ => str::from_utf8(bytes.trim_ascii())
            .ok()
            .and_then(|it| text::parse(ty, it))
            .unwrap_or(Atom::null(ty)),
    };
    let Some(list) = x
        .as_list()
        .filter(|it| it.is_empty() || it.ragged().is_some_and(|it| it.ty() == Type::Char))
    else {
        return on_strings(cx, x, &|it| match item_type(it) {
            Some(Type::Symbol) if ty == Type::Symbol => Ok(it.clone()),
            Some(Type::Char) => Ok(atom(it.as_text().unwrap_or_default()).into()),
            _ => {
                Err(Error::ty(format!("a {ty} is read from a string, not from {}", it.describe())))
            }
        });
    };
    let rows = list
        .ragged()
        .into_iter()
        .flat_map(|it| (0..it.rows()).map(|at| &it.items().bytes()[it.span(at..at + 1)]));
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
    super::strings::trimmed(bytes.split(|&byte| byte == 0).next().unwrap_or_default(), true, true)
}

fn pad(cx: &Context, width: i64, x: &Value) -> Result<Value> {
    let text = x
        .as_text()
        .filter(|_| item_type(x) == Some(Type::Char))
        .ok_or_else(|| unfit("padding", x))?;
    let size = width.unsigned_abs() as usize;
    cx.reserve(size.saturating_mul(2))?;
    let (kept, spaces) = (size.min(text.len()), vec![b' '; size.saturating_sub(text.len())]);
    let parts =
        if width < 0 { [&spaces, &text[text.len() - kept..]] } else { [&text[..kept], &spaces] };
    Ok(Value::string(parts.concat()))
}
