//! Writes a table as lines of delimited text.

use tickwell_core::{Type, Value, quota};

use super::columns::Strings;
use crate::eval::Context;
use crate::eval::arguments::{is_keyed_table, item_type, same_length, wants};
use crate::eval::tables::unkeyed;
use crate::{Result, text};

/// A table gets a line of names first, and a list of columns does not.
pub fn lines(cx: &Context, delimiter: u8, y: Value) -> Result<Value> {
    let mut writer = Writer { cx, delimiter, digits: cx.settings().digits(), out: Strings::new() };
    let columns = if y.as_table().is_some() || is_keyed_table(&y) {
        let (table, _) = unkeyed(cx, "0:", y)?;
        writer.line(table.names().iter().map(|name| name.clone().into()))?;
        table.columns().to_vec()
    } else {
        ensure!(y.as_list().is_some(), wants("0:", "a table or a list of columns", &y));
        quota::collect(y.items())
    };
    let rows = columns.first().map_or(0, Value::count);
    for column in &columns {
        let is_string = |item: Value| item_type(&item) == Some(Type::Char);
        let strings = column.as_list().is_some_and(|list| list.iter().all(is_string));
        let wanted = "columns that are vectors or lists of strings";
        ensure!(strings || column.as_vector().is_some(), wants("0:", wanted, column));
        same_length(rows, column.count())?;
        cx.check()?;
    }
    (0..rows).try_for_each(|row| writer.line(columns.iter().map(|column| column.item(row))))?;
    Ok(writer.out.finish())
}

struct Writer<'a> {
    cx: &'a Context<'a>,
    delimiter: u8,
    digits: usize,
    out: Strings,
}

impl Writer<'_> {
    fn line(&mut self, cells: impl Iterator<Item = Value>) -> Result<()> {
        let mut spelt = Vec::new();
        for (at, cell) in cells.enumerate() {
            self.cx.step()?;
            if at > 0 {
                text::append(&mut self.out.bytes, &[self.delimiter]);
            }
            spelt.clear();
            if let (Value::Atom(atom), None) = (&cell, cell.as_text()) {
                text::format_iso(atom, self.digits, b'D', &mut spelt);
            }
            self.cell(cell.as_text().unwrap_or(&spelt));
        }
        self.out.end_with(b"");
        Ok(())
    }

    fn cell(&mut self, cell: &[u8]) {
        let out = &mut self.out.bytes;
        if memchr::memchr2(self.delimiter, b'\n', cell).is_none() {
            return text::append(out, cell);
        }
        for (at, piece) in cell.split(|&byte| byte == b'"').enumerate() {
            text::append(out, if at == 0 { b"\"" } else { b"\"\"" });
            text::append(out, piece);
        }
        text::append(out, b"\"");
    }
}
