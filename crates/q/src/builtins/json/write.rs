//! Writes a value as JSON.

use tickwell_core::{Atom, Table, Type, Value, Vector};

use crate::builtins::console::whole_line;
use crate::eval::Context;
use crate::{Result, text};

pub fn write(cx: &Context, x: Value, infinity_is_null: bool) -> Result<Value> {
    let digits = cx.settings().digits();
    let mut writer = Writer { cx, out: Vec::new(), digits, infinity_is_null };
    writer.value(&cx.read_all(x)?)?;
    Ok(Vector::new(Type::Char, writer.out).into())
}

struct Writer<'a> {
    cx: &'a Context<'a>,
    out: Vec<u8>,
    digits: usize,
    infinity_is_null: bool,
}

impl Writer<'_> {
    fn push(&mut self, bytes: &[u8]) {
        text::append(&mut self.out, bytes);
    }

    fn value(&mut self, value: &Value) -> Result<()> {
        self.cx.step()?;
        match value {
            Value::Null => self.push(b"null"),
            Value::Atom(atom) => self.atom(atom),
            Value::Vector(vector) if vector.ty() == Type::Char => self.string(vector.bytes()),
            Value::Vector(_) | Value::List(_) => {
                self.joined(b"[]", value.items(), |own, item| own.value(&item))?;
            }
            Value::Table(table) => self.table(table)?,
            Value::Dict(dict) => match dict.unkeyed() {
                Some(table) => self.table(&table)?,
                None => {
                    let entries = dict.keys().items().zip(dict.values().items());
                    self.joined(b"{}", entries, |own, (key, value)| own.entry(&key, &value))?;
                }
            },
            Value::Function(_) | Value::Stored(_) => self.name(value)?,
        }
        Ok(())
    }

    fn joined<T>(
        &mut self,
        brackets: &[u8; 2],
        items: impl Iterator<Item = T>,
        write: impl Fn(&mut Self, T) -> Result<()>,
    ) -> Result<()> {
        self.push(&brackets[..1]);
        for (at, item) in items.enumerate() {
            self.push(if at > 0 { b"," } else { b"" });
            write(self, item)?;
        }
        self.push(&brackets[1..]);
        Ok(())
    }

    fn table(&mut self, table: &Table) -> Result<()> {
        self.joined(b"[]", 0..table.rows(), |own, row| {
            own.joined(b"{}", table.iter(), |own, (name, column)| {
                own.entry(&name.clone().into(), &column.item(row))
            })
        })
    }

    fn entry(&mut self, key: &Value, value: &Value) -> Result<()> {
        self.name(key)?;
        self.push(b":");
        self.value(value)
    }

    /// Writes any value as a string, since JSON has no other kind of key.
    fn name(&mut self, value: &Value) -> Result<()> {
        match (value, value.as_text()) {
            (_, Some(text)) => self.string(text),
            (Value::Atom(atom), _) => self.string(&self.spelt(atom)),
            _ => self.string(whole_line(self.cx, value)?.as_text().unwrap_or_default()),
        }
        Ok(())
    }

    fn atom(&mut self, atom: &Atom) {
        let infinity = atom.as_float().filter(|it| it.is_infinite());
        match (atom.ty(), infinity) {
            (Type::Boolean, _) if atom.as_long() == Some(0) => self.push(b"false"),
            (Type::Boolean, _) => self.push(b"true"),
            (Type::Short | Type::Int | Type::Long | Type::Real | Type::Float, _)
                if atom.is_null() || (infinity.is_some() && self.infinity_is_null) =>
            {
                self.push(b"null");
            }
            (Type::Short | Type::Int | Type::Long, _) => {
                self.push(atom.as_long().unwrap_or_default().to_string().as_bytes());
            }
            (Type::Real | Type::Float, Some(infinity)) => {
                self.push(infinity.to_string().as_bytes())
            }
            (Type::Real | Type::Float, None) => self.push(&self.spelt(atom)),
            _ => self.string(&self.spelt(atom)),
        }
    }

    fn spelt(&self, atom: &Atom) -> Vec<u8> {
        let mut bytes = Vec::new();
        text::format_iso(atom, self.digits, b'T', &mut bytes);
        bytes
    }

    fn string(&mut self, text: &[u8]) {
        let is_special = |byte: &u8| matches!(byte, b'"' | b'\\' | ..b' ');
        self.push(b"\"");
        for piece in text.split_inclusive(is_special) {
            let Some((&last, plain)) = piece.split_last().filter(|it| is_special(it.0)) else {
                self.push(piece);
                break;
            };
            self.push(plain);
            match super::read::ESCAPES.iter().find(|(_, meant)| *meant == last) {
                Some(&(letter, _)) => self.push(&[b'\\', letter]),
                None => self.push(format!("\\u{last:04x}").as_bytes()),
            }
        }
        self.push(b"\"");
    }
}
