//! Reads JSON. The crates that do so refuse what kdb+ writes: `inf`, and bytes that are not UTF-8.

use tickwell_core::{Dict, Symbol, Symbols, Type, Value, Vector};

use crate::eval::Context;
use crate::{Error, Result, text};

/// Each letter that may follow a backslash, with the byte that the two stand for.
pub const ESCAPES: [(u8, u8); 8] = [
    (b'"', b'"'),
    (b'\\', b'\\'),
    (b'/', b'/'),
    (b'b', 8),
    (b'f', 12),
    (b'n', b'\n'),
    (b'r', b'\r'),
    (b't', b'\t'),
];
/// No value nests deeper than this.
const DEEPEST: usize = 100;

pub fn read(cx: &Context, text: &[u8]) -> Result<Value> {
    let mut reader = Reader { cx, rest: text, length: text.len(), recent_keys: Vec::new() };
    let value = reader.value(0)?;
    ensure!(reader.peek().is_none(), reader.expected("the end"));
    Ok(value)
}

struct Reader<'a> {
    cx: &'a Context<'a>,
    rest: &'a [u8],
    length: usize,
    /// The keys of the last object at each depth, which the rows of a table can share.
    recent_keys: Vec<Value>,
}

impl Reader<'_> {
    fn expected(&self, what: &str) -> Error {
        let at = self.length - self.rest.len();
        let found = self.rest.first().map_or("the end".into(), |it| it.escape_ascii().to_string());
        Error::domain(format!("the JSON has {found} at index {at}, where {what} should be"))
    }

    /// Skips white space, and gives the byte after it.
    fn peek(&mut self) -> Option<u8> {
        self.rest = self.rest.trim_ascii_start();
        self.rest.first().copied()
    }

    fn eat(&mut self, word: &[u8]) -> bool {
        self.peek();
        self.rest.strip_prefix(word).map(|rest| self.rest = rest).is_some()
    }

    fn value(&mut self, depth: usize) -> Result<Value> {
        self.cx.step()?;
        ensure!(depth <= DEEPEST, Depth, "a value may nest {DEEPEST} deep at most");
        Ok(match self.peek() {
            Some(b'"') => Vector::new(Type::Char, self.string()?).into(),
            _ if self.eat(b"[") => Value::from_items(self.items(b"]", |own| own.value(depth + 1))?),
            _ if self.eat(b"{") => self.object(depth)?,
            _ if self.eat(b"true") => true.into(),
            _ if self.eat(b"false") => false.into(),
            _ if self.eat(b"null") => f64::NAN.into(),
            _ if self.eat(b"inf") => f64::INFINITY.into(),
            _ if self.eat(b"-inf") => f64::NEG_INFINITY.into(),
            _ => self.number()?.into(),
        })
    }

    fn items<T>(&mut self, close: &[u8], item: impl Fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = Vec::new();
        while !self.eat(close) {
            let wanted = || format!("a comma or {}", close.escape_ascii());
            ensure!(items.is_empty() || self.eat(b","), self.expected(&wanted()));
            text::make_room(&mut items, 1);
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn object(&mut self, depth: usize) -> Result<Value> {
        let entries = self.items(b"}", |own| {
            let key = own.string()?;
            ensure!(own.eat(b":"), own.expected("a colon"));
            Ok((key, own.value(depth + 1)?))
        })?;
        // A symbol ends at a NUL.
        let names = entries.iter().filter_map(|(key, _)| key.split(|&byte| byte == 0).next());
        self.recent_keys.resize(self.recent_keys.len().max(depth + 1), Value::Null);
        let keys = &mut self.recent_keys[depth];
        let recent = keys.as_vector().and_then(Vector::symbols);
        if !recent.is_some_and(|it| it.names().map(Symbol::as_bytes).eq(names.clone())) {
            *keys = Symbols::from_names(names).into();
        }
        let values = entries.into_iter().map(|(_, value)| value).collect();
        Ok(Dict::new(keys.clone(), Value::from_items(values))?.into())
    }

    fn number(&mut self) -> Result<f64> {
        let is_part = |byte: &&u8| matches!(byte, b'0'..=b'9' | b'-' | b'+' | b'.' | b'e' | b'E');
        let (digits, rest) = self.rest.split_at(self.rest.iter().take_while(is_part).count());
        let number = str::from_utf8(digits).ok().and_then(|digits| digits.parse().ok());
        number.ok_or_else(|| self.expected("a value")).inspect(|_| self.rest = rest)
    }

    fn string(&mut self) -> Result<Vec<u8>> {
        ensure!(self.eat(b"\""), self.expected("a string"));
        let mut out = Vec::new();
        loop {
            self.cx.step()?;
            let end = memchr::memchr2(b'"', b'\\', self.rest).unwrap_or(self.rest.len());
            text::append(&mut out, &self.rest[..end]);
            self.rest = &self.rest[end..];
            match self.rest {
                [] => return Err(self.expected("a closing quote")),
                [b'"', rest @ ..] => {
                    self.rest = rest;
                    return Ok(out);
                }
                [_, b'u', ..] => {
                    let letter = self.code_point()?;
                    text::append(&mut out, letter.encode_utf8(&mut [0; 4]).as_bytes());
                }
                [_, rest @ ..] => {
                    self.rest = rest;
                    let escape = ESCAPES.iter().find(|(letter, _)| Some(letter) == rest.first());
                    let (_, meant) = escape.ok_or_else(|| self.expected("an escape"))?;
                    text::append(&mut out, &[*meant]);
                    self.rest = &rest[1..];
                }
            }
        }
    }

    /// Reads `\u00e9`, or a pair of surrogates. One alone gives the replacement character.
    fn code_point(&mut self) -> Result<char> {
        const ESCAPE_BYTES: usize = 6;
        let unit = |at: usize| {
            let digits = self.rest.get(at..at + ESCAPE_BYTES)?.strip_prefix(b"\\u")?;
            let mut digits = digits.iter().map(|&digit| char::from(digit).to_digit(16));
            digits.try_fold(0, |unit: u16, digit| Some(unit << 4 | digit? as u16))
        };
        let first = unit(0).ok_or_else(|| self.expected("an escape of four hex digits"))?;
        let letter = char::decode_utf16([first].into_iter().chain(unit(ESCAPE_BYTES))).next();
        let letter = letter.and_then(Result::ok).unwrap_or(char::REPLACEMENT_CHARACTER);
        self.rest = &self.rest[letter.len_utf16() * ESCAPE_BYTES..];
        Ok(letter)
    }
}
