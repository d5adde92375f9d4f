//! `0:` and `1:`, which read records from text or bytes, and write them as text.

mod binary;
mod columns;
mod delimited;
mod prepare;

use self::columns::Columns;
use super::*;

pub static BUILTINS: &[Builtin] =
    &[Builtin::dyad("0:", Class::Other, text), Builtin::dyad("1:", Class::Other, binary)];

fn text(cx: &Context, x: Value, y: Value) -> Result<Value> {
    refuse_files("0:", &x, &y)?;
    let chars = x.as_text().filter(|_| !is_symbolic(&x));
    match (&x, chars, x.item(1)) {
        (Value::Atom(_), Some(&[delimiter]), _) => prepare::lines(cx, delimiter, y),
        (_, Some(&[key, equals, end]), _) => delimited::pairs(cx, [key, equals, end], false, &y),
        (_, Some(&[key, equals, b'*', end]), _) => {
            delimited::pairs(cx, [key, equals, end], true, &y)
        }
        _ if !x.is_list() || !matches!(x.count(), 2 | 3) => {
            Err(wants("0:", "a delimiter, or types and a delimiter or widths", &x))
        }
        (_, _, delimiter) if item_type(&delimiter) == Some(Type::Char) => {
            let is_multiline = x.count() == 3 && arguments::truth(&x.item(2))?;
            delimited::load(cx, Columns::new(&x.item(0))?, &delimiter, is_multiline, &y)
        }
        (_, _, widths) => fixed_width(cx, &x.item(0), &widths, &y),
    }
}

fn binary(cx: &Context, x: Value, y: Value) -> Result<Value> {
    refuse_files("1:", &x, &y)?;
    ensure!(x.is_list() && x.count() == 2, wants("1:", "types and widths", &x));
    let is_big_endian = item_type(&x.item(0)) != Some(Type::Char);
    let (types, widths) = (x.item(is_big_endian.into()), x.item((!is_big_endian).into()));
    let widths = field_widths("1:", &types, &widths)?;
    let types = arguments::text("1:", &types)?;
    binary::load(cx, types, &widths, is_big_endian, encodings::bytes("1:", &y)?)
}

/// A file is named by a symbol, alone or at the head of a list.
fn refuse_files(name: &str, x: &Value, y: &Value) -> Result<()> {
    let is_file = |it: &Value| it.count() > 0 && matches!(it.item(0), Value::Atom(Atom::Symbol(_)));
    let prepares = matches!(x, Value::Atom(Atom::Char(_)));
    let has_file = is_file(x) || (is_file(y) && (!prepares || y.as_atom().is_some()));
    ensure!(!has_file, Unsupported, "{name} is for files here, and files are closed to queries");
    Ok(())
}

fn field_widths(name: &str, types: &Value, widths: &Value) -> Result<Vec<usize>> {
    same_length(types.count(), widths.count())?;
    quota::request::<usize>(widths.count());
    let widths = widths.items().map(|width| arguments::count(name, &width));
    let widths = widths.collect::<Result<Vec<_>>>()?;
    let total = widths.iter().try_fold(0usize, |total, &width| total.checked_add(width));
    ensure!(total.is_some_and(|it| it > 0), Domain, "{name} cannot make a record of these widths");
    Ok(widths)
}

/// In one string, either every record ends in a newline or none does.
fn fixed_width(cx: &Context, types: &Value, widths: &Value, y: &Value) -> Result<Value> {
    let (mut columns, widths) = (Columns::new(types)?, field_widths("0:", types, widths)?);
    let total: usize = widths.iter().sum();
    let mut add = |mut record: &[u8]| {
        for (at, &width) in widths.iter().enumerate() {
            let field;
            (field, record) = record.split_at(width.min(record.len()));
            columns.push(at, field);
        }
        cx.step()
    };
    match y.as_text() {
        Some(text) if !text.contains(&b'\n') => {
            let is_whole = text.len().is_multiple_of(total);
            ensure!(is_whole, Length, "{} chars are not records of {total}", text.len());
            text.chunks(total).try_for_each(add)?;
        }
        _ => delimited::each_line(y, false, &mut add)?,
    }
    Ok(Value::list(columns.finish(cx)?))
}
