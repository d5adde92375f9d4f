//! Writes any value as CSV.

use std::io::{self, Write};

use tickwell_core::{Type, Value};

use super::formula;
use crate::text::write_atom;
use crate::{json, tabular};

/// A table gets a header, a dictionary is rows of key and value, and a list is an item a line.
pub fn write(value: &Value, out: &mut impl Write) -> io::Result<()> {
    let mut rows = RowWriter { out, line: Vec::new(), cell: Vec::new() };
    let table = tabular::table(value);
    if matches!(value, Value::Table(_) | Value::Dict(_)) {
        rows.write(table.names().iter().cloned().map(Value::from))?;
    }
    let cells = |row| table.columns().iter().map(move |column| column.item(row));
    (0..table.rows()).try_for_each(|row| rows.write(cells(row)))
}

/// Returns one row as CSV, without its line end.
pub(crate) fn line(cells: impl Iterator<Item = Value>) -> Vec<u8> {
    let mut out = Vec::new();
    let mut rows = RowWriter { out: &mut out, line: Vec::new(), cell: Vec::new() };
    rows.write(cells).expect("a Vec takes every write");
    out.pop();
    out
}

struct RowWriter<'a, W> {
    out: &'a mut W,
    line: Vec<u8>,
    cell: Vec<u8>,
}

impl<W: Write> RowWriter<'_, W> {
    fn write(&mut self, cells: impl Iterator<Item = Value>) -> io::Result<()> {
        self.line.clear();
        for (at, value) in cells.enumerate() {
            self.line.extend((at > 0).then_some(b','));
            self.cell.clear();
            let is_text = print(&value, &mut self.cell)?;
            if is_text {
                write_text(&self.cell, &mut self.line)
            } else {
                self.line.extend(&self.cell)
            }
        }
        // Readers skip a line of nothing but commas.
        if self.line.iter().all(|&byte| byte == b',') {
            self.out.write_all(b"\"\"")?;
        }
        self.line.push(b'\n');
        self.out.write_all(&self.line)
    }
}

/// Prints a value into `cell`. Returns true if it is free text, which may need quotes.
pub(crate) fn print(value: &Value, cell: &mut Vec<u8>) -> io::Result<bool> {
    match value {
        Value::Null => Ok(false),
        Value::Atom(atom) => {
            write_atom(atom, cell)?;
            Ok(matches!(atom.ty(), Type::Symbol | Type::Char))
        }
        Value::Vector(vector) if vector.ty() == Type::Char => {
            cell.extend(vector.bytes());
            Ok(true)
        }
        Value::Vector(vector) if vector.ty() != Type::Symbol => {
            for (at, atom) in (0..vector.len()).map(|at| vector.get(at)).enumerate() {
                cell.extend((at > 0).then_some(b' '));
                if atom.is_null() { cell.extend(b"0N") } else { write_atom(&atom, cell)? }
            }
            Ok(vector.len() > 1)
        }
        _ => json::write(value, cell).map(|()| true),
    }
}

/// Text that holds any common delimiter is quoted, so that no spreadsheet splits it.
fn write_text(text: &[u8], line: &mut Vec<u8>) {
    let escaped = formula::needs_escape(text);
    let plain = !escaped
        && text.trim_ascii().len() == text.len()
        && !text.iter().any(|byte| b",;|\t\"\r\n\\".contains(byte));
    if plain {
        return line.extend(text);
    }
    line.push(b'"');
    line.extend(escaped.then_some(b'\''));
    for &byte in text {
        line.extend((byte == b'"').then_some(byte));
        line.push(byte);
    }
    line.push(b'"');
}
