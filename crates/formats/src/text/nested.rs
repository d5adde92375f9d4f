//! Reading a cell of a `symbol[]`, `string[]` or `any` column.

use std::borrow::Cow;

use tickwell_core::{Dict, Nested, Value};
use tickwell_wire::nested::{MAX_DEPTH, pack_row};

use crate::error::{CellError, CellResult};

const NULL_WORDS: [&[u8]; 3] = [b"null", b"NULL", b"None"];

/// Writes the cell's value, packed, into `row`, which must be empty.
pub(super) fn read(nested: Nested, text: &[u8], row: &mut Vec<u8>) -> CellResult<()> {
    if text.is_empty() {
        return Ok(());
    }
    if nested == Nested::Any {
        let too_deep = |_| CellError::Invalid("it is nested too deeply");
        return pack_row(nested, &any_value(text)?, row).map_err(too_deep);
    }
    let texts = texts(nested, text.trim_ascii()).ok_or(CellError::Unrecognised)?;
    if nested == Nested::Symbols && texts.iter().any(|text| text.contains(&0)) {
        return Err(CellError::Invalid("a symbol cannot hold a NUL"));
    }
    nested.put_texts(&texts, row);
    Ok(())
}

/// Reads `["a","b"]`, `['a', 'b']`, `[a, b]`, `{a,b}` or `a|b`; symbols also as `` `a`b`` or `a b`.
fn texts(nested: Nested, text: &[u8]) -> Option<Vec<Cow<'_, [u8]>>> {
    let split = |text, dividers: &'static [u8]| <[u8]>::split(text, |byte| dividers.contains(byte));
    Some(match (nested, text) {
        (_, [b'[', inner @ .., b']'] | [b'{', inner @ .., b'}']) => {
            let (mut parser, mut items) = (Parser::new(inner), Vec::new());
            while parser.peek().is_some() {
                items.push(match parser.peek()? {
                    b'"' | b'\'' => parser.quoted()?.into(),
                    _ => Some(parser.word(b","))
                        .filter(|word| !NULL_WORDS.contains(word))
                        .unwrap_or_default()
                        .into(),
                });
                parser.eat(b',');
            }
            items
        }
        (_, [b'[' | b'{', ..]) => return None,
        (Nested::Symbols, [b'`', names @ ..]) => split(names, b"`").map(Cow::from).collect(),
        (Nested::Symbols, _) if !text.iter().any(|byte| b"|;,".contains(byte)) => {
            split(text, b" ").filter(|name| !name.is_empty()).map(Cow::from).collect()
        }
        _ => {
            let dividers: &[u8] = if nested == Nested::Symbols { b"|;," } else { b"|" };
            split(text, dividers).map(|item| item.trim_ascii().into()).collect()
        }
    })
}

/// JSON is read as `.j.k` reads it, and numbers between spaces as a vector. All else is a string.
fn any_value(text: &[u8]) -> CellResult<Value> {
    let mut parser = Parser::new(text);
    let value = match parser.peek() {
        Some(b'[' | b'{') => parser.value(0).filter(|_| parser.peek().is_none()),
        _ if text == b"null" => Some(Value::Null),
        _ if text.contains(&b' ') => {
            let item = |word| if word == b"0N" { Some(f64::NAN.into()) } else { number(word) };
            let items = text.split(|&byte| byte == b' ').map(item);
            items.collect::<Option<_>>().map(Value::from_items)
        }
        _ => flag(text).or_else(|| number(text)),
    };
    if parser.is_too_deep {
        return Err(CellError::Invalid("it is nested too deeply"));
    }
    Ok(value.unwrap_or_else(|| Value::string(text)))
}

fn flag(word: &[u8]) -> Option<Value> {
    match word {
        b"true" | b"True" => Some(true.into()),
        b"false" | b"False" => Some(false.into()),
        _ => None,
    }
}

/// A float, or a long if a float would round it. An id such as `007`, or one that is too long for
/// either type, is no number.
fn number(word: &[u8]) -> Option<Value> {
    let (digits, text) = (word.strip_prefix(b"-").unwrap_or(word), str::from_utf8(word).ok()?);
    match digits {
        [b'0', b'0'..=b'9', ..] => None,
        [_, ..] if digits.iter().all(u8::is_ascii_digit) => {
            let long: i64 = text.parse().ok().filter(|&long| long != i64::MIN)?;
            Some(if long.abs() <= 1 << 53 { (long as f64).into() } else { long.into() })
        }
        [b'0'..=b'9', ..] => text.parse().ok().filter(|it: &f64| it.is_finite()).map(Value::from),
        _ => None,
    }
}

/// Reads JSON, and Python's spelling of it. serde_json's values would lose the order of keys and
/// the last digit of some floats.
struct Parser<'a> {
    rest: &'a [u8],
    is_too_deep: bool,
}

impl<'a> Parser<'a> {
    fn new(rest: &'a [u8]) -> Parser<'a> {
        Parser { rest, is_too_deep: false }
    }

    fn peek(&mut self) -> Option<u8> {
        self.rest = self.rest.trim_ascii_start();
        self.rest.first().copied()
    }

    fn eat(&mut self, mark: u8) -> bool {
        self.peek() == Some(mark) && self.rest.split_off_first().is_some()
    }

    fn word(&mut self, ends: &[u8]) -> &'a [u8] {
        let length = self.rest.iter().take_while(|byte| !ends.contains(byte)).count();
        self.rest.split_off(..length).unwrap_or_default().trim_ascii()
    }

    fn quoted(&mut self) -> Option<Vec<u8>> {
        let quote = self.peek().filter(|quote| b"\"'".contains(quote))?;
        let (mut json, mut rest) = (vec![b'"'], &self.rest[1..]);
        loop {
            match *rest.split_off_first()? {
                byte if byte == quote => break,
                b'\\' => match *rest.split_off_first()? {
                    b'\'' => json.push(b'\''),
                    escaped => json.extend([b'\\', escaped]),
                },
                b'"' => json.extend(b"\\\""),
                byte => json.push(byte),
            }
        }
        self.rest = rest;
        if !json.contains(&b'\\') {
            return Some(json.split_off(1));
        }
        json.push(b'"');
        serde_json::from_slice::<String>(&json).ok().map(String::into_bytes)
    }

    fn value(&mut self, depth: usize) -> Option<Value> {
        if depth > MAX_DEPTH {
            self.is_too_deep = true;
            return None;
        }
        if self.eat(b'[') {
            return self.until(b']', |parser| parser.value(depth + 1)).map(Value::from_items);
        }
        if self.eat(b'{') {
            let entry = |parser: &mut Self| {
                let key = parser.quoted().filter(|key| !key.contains(&0))?;
                parser.eat(b':').then(|| Some((key, parser.value(depth + 1)?)))?
            };
            return Some(Dict::from_entries(self.until(b'}', entry)?).into());
        }
        match self.peek()? {
            b'"' | b'\'' => self.quoted().map(Value::string),
            _ => match self.word(b",]}") {
                word if NULL_WORDS.contains(&word) => Some(f64::NAN.into()),
                word => flag(word).or_else(|| number(word)),
            },
        }
    }

    fn until<T>(&mut self, close: u8, item: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let mut items = Vec::new();
        while !self.eat(close) {
            (items.is_empty() || self.eat(b',')).then_some(())?;
            items.push(item(self)?);
        }
        Some(items)
    }
}
