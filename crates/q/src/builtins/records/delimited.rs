//! Reads text whose fields are parted by a delimiter.

use std::borrow::Cow;

use tickwell_core::{Table, Type, Value};

use super::columns::Columns;
use crate::eval::Context;
use crate::eval::arguments::{self, item_type, wants};
use crate::{Error, Result, text};

/// A delimiter that is a list of one says that the first record names the columns.
pub fn load(
    cx: &Context,
    mut columns: Columns,
    delimiter: &Value,
    is_multiline: bool,
    y: &Value,
) -> Result<Value> {
    let (Some(&[mark]), has_header) = (delimiter.as_text(), delimiter.is_list()) else {
        return Err(Error::length("0: wants a delimiter of one char"));
    };
    let (mut names, mut is_header) = (Columns::new(&Value::string("S"))?, has_header);
    let mut add = |mut record: &[u8]| {
        for at in 0..columns.count() {
            let field = next_field(&mut record, mark);
            match is_header {
                true if columns.is_skipped(at) => {}
                true => names.push(0, &field),
                false => columns.push(at, &field),
            }
        }
        is_header = false;
        cx.step()
    };
    if let Some(record) = y.as_text().filter(|it| !has_header && !it.contains(&b'\n')) {
        add(record)?;
        return Ok(Value::from_items(columns.finish(cx)?.iter().map(|it| it.item(0)).collect()));
    }
    each_line(y, is_multiline, &mut add)?;
    ensure!(!is_header, Length, "0: wants a first line that names the columns");
    let columns = columns.finish(cx)?;
    if !has_header {
        return Ok(Value::list(columns));
    }
    Ok(Table::new(arguments::names("0:", &names.finish(cx)?[0])?, columns)?.into())
}

/// Reads pairs such as `a=1;b=2`, and gives their keys and their values.
pub fn pairs(cx: &Context, format: [u8; 3], has_quotes: bool, y: &Value) -> Result<Value> {
    let [key_type, equals, end] = format;
    let mut columns = Columns::new(&Value::string([key_type, b'*']))?;
    let mut rest = arguments::text("0:", y)?;
    while !rest.is_empty() {
        let at = memchr::memchr2(equals, end, rest).unwrap_or(rest.len());
        columns.push(0, &rest[..at]);
        rest = &rest[at + usize::from(rest.get(at) == Some(&equals))..];
        match has_quotes {
            true => columns.push(1, &next_field(&mut rest, end)),
            false => columns.push(1, until(&mut rest, end)),
        }
    }
    Ok(Value::list(columns.finish(cx)?))
}

/// Visits each string of a list, or each line of one string. With `is_multiline`, a newline
/// between quotes does not end a line.
pub fn each_line(
    y: &Value,
    is_multiline: bool,
    visit: &mut dyn FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    let mut visit = |line: &[u8]| visit(line.strip_suffix(b"\r").unwrap_or(line));
    if let Some(mut rows) = arguments::packed_strings(y) {
        return rows.try_for_each(visit);
    }
    match y {
        Value::List(lines) => lines.iter().try_for_each(|line| visit(string(&line)?)),
        _ => {
            let mut is_quoted = false;
            let mut lines = string(y)?.split_inclusive(|&byte| {
                is_quoted ^= is_multiline && byte == b'"';
                byte == b'\n' && !is_quoted
            });
            lines.try_for_each(|line| visit(line.strip_suffix(b"\n").unwrap_or(line)))
        }
    }
}

fn string(value: &Value) -> Result<&[u8]> {
    let text = value.as_text().filter(|_| item_type(value) == Some(Type::Char));
    text.ok_or_else(|| wants("0:", "strings", value))
}

/// Takes the text before a mark, and drops the mark.
fn until<'a>(rest: &mut &'a [u8], mark: u8) -> &'a [u8] {
    let (text, after) = rest.split_at(memchr::memchr(mark, rest).unwrap_or(rest.len()));
    *rest = after.get(1..).unwrap_or_default();
    text
}

/// Takes a field. If it starts with a quote it may hold the delimiter, and two quotes stand for one.
fn next_field<'a>(rest: &mut &'a [u8], delimiter: u8) -> Cow<'a, [u8]> {
    let mut field = Vec::new();
    while let Some(inside) = rest.strip_prefix(b"\"").filter(|_| delimiter != b'"') {
        *rest = inside;
        text::append(&mut field, until(rest, b'"'));
        text::append(&mut field, if rest.starts_with(b"\"") { b"\"" } else { b"" });
    }
    let tail = until(rest, delimiter);
    if field.is_empty() {
        return tail.into();
    }
    text::append(&mut field, tail);
    field.into()
}
