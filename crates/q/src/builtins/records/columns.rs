//! Gathers the fields of records, and reads each column of them as its type.

use tickwell_core::{Atom, Ragged, Type, Value, Vector, quota};

use crate::eval::Context;
use crate::eval::arguments::{item_type, wants};
use crate::{Error, Result, text};

/// Strings laid end to end, which grow within the query's memory.
#[derive(Clone)]
pub struct Strings {
    pub bytes: Vec<u8>,
    ends: Vec<u64>,
}

impl Strings {
    pub fn new() -> Strings {
        Strings { bytes: Vec::new(), ends: vec![0] }
    }

    /// Appends the last piece of a string.
    pub fn end_with(&mut self, piece: &[u8]) {
        text::append(&mut self.bytes, piece);
        text::make_room(&mut self.ends, 1);
        self.ends.push(self.bytes.len() as u64);
    }

    pub fn finish(self) -> Value {
        let rows = Ragged::new(self.ends.into(), Vector::new(Type::Char, self.bytes));
        rows.map(Value::from).unwrap_or_default()
    }
}

/// Each column has its type's letter. A blank skips the column, and a star keeps its text.
pub struct Columns(Vec<(u8, Strings)>);

impl Columns {
    pub fn new(types: &Value) -> Result<Columns> {
        let letters = types.as_text().filter(|_| item_type(types) == Some(Type::Char));
        let letters = letters.ok_or_else(|| wants("0:", "the letters of types", types))?;
        letters.iter().try_for_each(|&letter| type_of(letter).map(drop))?;
        quota::request::<Strings>(2 * letters.len());
        Ok(Columns(letters.iter().map(|it| (it.to_ascii_uppercase(), Strings::new())).collect()))
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn is_skipped(&self, column: usize) -> bool {
        self.0[column].0 == b' '
    }

    pub fn push(&mut self, column: usize, field: &[u8]) {
        quota::check();
        if !self.is_skipped(column) {
            self.0[column].1.end_with(field);
        }
    }

    pub fn finish(self, cx: &Context) -> Result<Vec<Value>> {
        let kept = self.0.into_iter().filter(|(letter, _)| *letter != b' ');
        let read = |(letter, fields): (u8, Strings)| {
            cx.reserve_many(fields.ends.len(), 2 * type_of(letter)?.map_or(0, Type::width))?;
            cx.call("$", [Atom::Char(letter).into(), fields.finish()])
        };
        kept.map(read).collect()
    }
}

/// Returns the type that a letter of either case names, or `None` for a blank or a star.
pub fn type_of(letter: u8) -> Result<Option<Type>> {
    let ty = Type::from_letter(letter.to_ascii_lowercase());
    let is_known = ty.is_some() || b" *".contains(&letter);
    ensure!(is_known, Error::ty(format!("{} is not the letter of a type", letter.escape_ascii())));
    Ok(ty)
}
