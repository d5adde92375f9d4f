//! Writes any value as JSON. A table is an array with an object for each row.

use std::io::{self, Write};

use tickwell_core::{Atom, Dict, Function, Table, Type, Value};

use crate::text::write_atom;

/// Nulls are `null`. What JSON has no form for, such as a time or an infinity, is a string.
pub fn write(value: &Value, out: &mut impl Write) -> io::Result<()> {
    match value {
        Value::Null | Value::Stored(_) => out.write_all(b"null"),
        Value::Atom(atom) => write_scalar(atom, out),
        Value::Vector(vector) if vector.ty() == Type::Char => write_string(vector.bytes(), out),
        Value::Vector(_) | Value::List(_) => {
            write_each(b"[]", value.items(), out, |item, out| write(&item, out))
        }
        Value::Table(table) => write_table(table, out),
        Value::Dict(dict) => match dict.unkeyed() {
            Some(table) => write_table(&table, out),
            None => write_object(dict, out),
        },
        Value::Function(function) => match &**function {
            Function::Lambda(lambda) => write_string(&lambda.source, out),
            Function::Named(name) => write_string(name.as_bytes(), out),
            _ => write_string(b"function", out),
        },
    }
}

fn write_scalar(atom: &Atom, out: &mut impl Write) -> io::Result<()> {
    match atom {
        _ if atom.is_null() => out.write_all(b"null"),
        Atom::Boolean(_) | Atom::Byte(_) | Atom::Short(_) | Atom::Int(_) | Atom::Long(_) => {
            write_atom(atom, out)
        }
        Atom::Real(_) | Atom::Float(_) if atom.as_float().is_some_and(f64::is_finite) => {
            write_atom(atom, out)
        }
        Atom::Symbol(name) => write_string(name.as_bytes(), out),
        Atom::Char(letter) => write_string(&[*letter], out),
        _ => {
            out.write_all(b"\"")?;
            write_atom(atom, out)?;
            out.write_all(b"\"")
        }
    }
}

fn write_string(text: &[u8], out: &mut impl Write) -> io::Result<()> {
    Ok(serde_json::to_writer(out, &String::from_utf8_lossy(text))?)
}

fn write_table(table: &Table, out: &mut impl Write) -> io::Result<()> {
    write_each(b"[]", 0..table.rows(), out, |row, out| {
        write_each(b"{}", table.iter(), out, |(name, column), out| {
            write_member(name.as_bytes(), &column.item(row), out)
        })
    })
}

fn write_object(dict: &Dict, out: &mut impl Write) -> io::Result<()> {
    write_each(b"{}", dict.keys().items().zip(dict.values().items()), out, |(key, value), out| {
        write_member(&key_text(&key)?, &value, out)
    })
}

fn key_text(key: &Value) -> io::Result<Vec<u8>> {
    let mut text = Vec::new();
    match (key, key.as_text()) {
        (_, Some(name)) => text.extend(name),
        (Value::Atom(atom), _) => write_atom(atom, &mut text)?,
        // Each level of keys within keys would double the escapes of the one below.
        _ if has_keys(key) => text.extend(key.describe().bytes()),
        _ => write(key, &mut text)?,
    }
    Ok(text)
}

fn has_keys(value: &Value) -> bool {
    match value {
        Value::Dict(dict) => dict.keys().as_vector().is_none() || has_keys(dict.values()),
        Value::Table(table) => table.columns().iter().any(has_keys),
        Value::List(list) => list.iter().any(|item| has_keys(&item)),
        _ => false,
    }
}

fn write_member(name: &[u8], value: &Value, out: &mut impl Write) -> io::Result<()> {
    write_string(name, out)?;
    out.write_all(b":")?;
    write(value, out)
}

fn write_each<T, W: Write>(
    [open, close]: &[u8; 2],
    items: impl Iterator<Item = T>,
    out: &mut W,
    mut write_item: impl FnMut(T, &mut W) -> io::Result<()>,
) -> io::Result<()> {
    out.write_all(&[*open])?;
    for (at, item) in items.enumerate() {
        out.write_all(if at > 0 { b"," } else { b"" })?;
        write_item(item, out)?;
    }
    out.write_all(&[*close])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn json(value: impl Into<Value>) -> String {
        let mut out = Vec::new();
        write(&value.into(), &mut out).unwrap();
        serde_json::from_slice::<serde_json::Value>(&out).unwrap();
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn tables_are_rows_whether_keyed_or_not() {
        let table = Table::from_columns([
            ("sym", Value::symbols(["A\"\n", ""])),
            ("price", vec![1.5, f64::NAN].into()),
            ("sizes", Value::list([vec![1, i64::MIN].into(), Value::string("x")])),
        ])
        .unwrap();
        let rows = r#"[{"sym":"A\"\n","price":1.5,"sizes":[1,null]},{"sym":null,"price":null,"sizes":"x"}]"#;
        assert_eq!(json(table.keyed(1).unwrap()), rows);
        assert_eq!(json(table), rows);
    }

    #[test]
    fn what_json_lacks_is_text() {
        assert_eq!(json(vec![f64::NEG_INFINITY, 1e300]), r#"["-inf",1e300]"#);
        assert_eq!(json(Atom::Timestamp(1)), r#""2000-01-01T00:00:00.000000001""#);
        let by_date = Dict::new(Atom::Date(1).repeat(1).into(), vec![7i64].into()).unwrap();
        assert_eq!(json(by_date), r#"{"2000-01-02":7}"#);
        assert_eq!(json(Value::string(b"\xff")), "\"\u{fffd}\"");
    }
}
