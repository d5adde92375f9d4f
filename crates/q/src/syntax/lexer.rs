//! Splits q text into tokens.

use tickwell_core::{SymbolDictionary, Symbols, Type, Value, Vector};
use tickwell_executor::context::TaskContext;

use super::{Adverb, TextSpan, literal};
use crate::{Error, ErrorKind, Result};

/// A token is copied this many times at most, on its way into the tree or into an error.
const COPIES: usize = 4;

#[derive(Debug, Clone, PartialEq)]
pub enum Token<'a> {
    Literal(Value),
    Name(&'a str),
    Operator(&'a str),
    Adverb(Adverb),
    Colon,
    DoubleColon,
    /// A mark is a bracket or a semicolon.
    Mark(u8),
    End,
}

pub struct Lexer<'a> {
    text: &'a [u8],
    at: usize,
    /// In a script, a line that is not indented begins a new statement.
    script: bool,
    open_brackets: usize,
    /// The bracket before this place closes a signature, which is not a noun.
    signature_end: usize,
    /// A tree is many times the size of its text, so every token is a step of the query.
    cx: &'a TaskContext<'a>,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a [u8], from: usize, script: bool, cx: &'a TaskContext<'a>) -> Lexer<'a> {
        Lexer { text, at: from, script, open_brackets: 0, signature_end: 0, cx }
    }

    /// Notes that the last token closes a lambda's signature.
    pub fn end_signature(&mut self) {
        self.signature_end = self.at;
    }

    /// Fails if the query cannot have this many bytes more.
    pub fn make_room(&self, bytes: usize) -> Result<()> {
        const FEW_BYTES: usize = 4 << 10;
        if bytes < FEW_BYTES { self.cx.step() } else { self.cx.reserve(bytes) }
    }

    pub fn position(&self) -> usize {
        self.at
    }

    /// Skips blanks and comments, and returns where the next token begins.
    pub fn skip_to_token(&mut self) -> usize {
        self.skip_blanks();
        self.at
    }

    pub fn next(&mut self) -> Result<(Token<'a>, TextSpan)> {
        self.cx.step()?;
        let before = self.at;
        self.skip_blanks();
        let start = self.at;
        let new_line = start > before && self.starts_line() && self.peek(0).is_some();
        let token = if new_line && self.script && self.open_brackets == 0 {
            Token::Mark(b';')
        } else {
            self.token().map_err(|error| error.at(TextSpan { start, end: start + 1 }))?
        };
        Ok((token, TextSpan { start, end: self.at.max(start + 1) }))
    }

    fn token(&mut self) -> Result<Token<'a>> {
        let Some(first) = self.peek(0) else { return Ok(Token::End) };
        let start = self.at;
        if self.digit_operator_starts() {
            self.at += 2;
            return Ok(Token::Operator(self.since(start)));
        }
        if self.number_starts() {
            return self.numbers().map(Token::Literal);
        }
        if first.is_ascii_alphabetic() || (first == b'.' && self.is(1, u8::is_ascii_alphabetic)) {
            self.skip(is_name_byte);
            return self.copyable(start).map(Token::Name);
        }
        self.at += 1;
        Ok(match first {
            b'"' => Token::Literal(self.string()?),
            b'`' => Token::Literal(self.symbols()?),
            b'(' | b'[' | b'{' => {
                self.open_brackets += 1;
                Token::Mark(first)
            }
            b')' | b']' | b'}' => {
                self.open_brackets = self.open_brackets.saturating_sub(1);
                Token::Mark(first)
            }
            b';' => Token::Mark(first),
            b':' if self.eat(b':') => Token::DoubleColon,
            b':' => Token::Colon,
            b'\'' => Token::Adverb(if self.eat(b':') { Adverb::Prior } else { Adverb::Each }),
            b'/' => Token::Adverb(if self.eat(b':') { Adverb::EachRight } else { Adverb::Over }),
            b'\\' => Token::Adverb(if self.eat(b':') { Adverb::EachLeft } else { Adverb::Scan }),
            _ if b"+-*%=<>~&|^,#_!?@$.".contains(&first) => {
                if matches!((first, self.peek(0)), (b'<', Some(b'>' | b'=')) | (b'>', Some(b'='))) {
                    self.at += 1;
                }
                Token::Operator(self.since(start))
            }
            _ => {
                let rest = &self.text[start..self.text.len().min(start + 4)];
                let letter = String::from_utf8_lossy(rest).chars().next().unwrap_or_default();
                let cause = format!("{letter:?} has no meaning here");
                return Err(Error::new(ErrorKind::Parse, cause));
            }
        })
    }

    /// Passes one token without asking what it means. A comment takes with it the blanks or the
    /// end of line before it; any other blank is a token of its own, whose end is added to `ends`.
    fn skip_token(&mut self, ends: &mut Vec<usize>) -> Result<()> {
        let (start, is_blank) = (self.at, |byte: &u8| matches!(byte, b' ' | b'\t'));
        if !self.eat(b'\n') {
            self.skip(is_blank);
        }
        if self.peek(0) == Some(b'/') && (self.at > start || start == 0) {
            self.skip(|&byte| byte != b'\n');
        } else if self.at > start {
            self.cx.reserve_many(self.at - start, size_of::<usize>())?;
            ends.extend(start + 1..self.at);
        } else if self.eat(b'"') {
            while let Some(byte) = self.take().filter(|&byte| byte != b'"') {
                self.at = self.text.len().min(self.at + usize::from(byte == b'\\'));
            }
        } else if self.number_starts() {
            let (mut is_vector, mut end) = (!literal::stands_alone(self.number()?), self.at);
            while is_vector {
                self.cx.step()?;
                self.skip(is_blank);
                is_vector =
                    self.at > end && self.number_starts() && !literal::stands_alone(self.number()?);
                end = if is_vector { self.at } else { end };
            }
            self.at = end;
        } else {
            match self.token() {
                Ok(Token::Operator(_)) => _ = self.eat(b':'),
                Err(error) if *error.kind() != ErrorKind::Parse => return Err(error),
                _ => {}
            }
        }
        Ok(())
    }

    fn skip_blanks(&mut self) {
        loop {
            self.skip(u8::is_ascii_whitespace);
            let after_blank = self.at == 0 || self.text[self.at - 1].is_ascii_whitespace();
            // No iterator follows a brace, unless it is applied: `{/[+]x}`.
            let after_brace = self.text[..self.at].ends_with(b"{") && self.peek(1) != Some(b'[');
            if self.is_lone(b'/') {
                while self.peek(0).is_some() && !self.is_lone(b'\\') {
                    self.skip_line();
                }
                self.skip_line();
            } else if self.is_lone(b'\\') {
                self.at = self.text.len();
            } else if (after_blank || after_brace) && self.peek(0) == Some(b'/') {
                self.skip_line();
            } else {
                return;
            }
        }
    }

    /// Returns whether this line holds only `byte`, as those around a block comment do.
    fn is_lone(&self, byte: u8) -> bool {
        let mut rest = self.text.iter().skip(self.at + 1).take_while(|&&next| next != b'\n');
        self.starts_line() && self.peek(0) == Some(byte) && rest.all(u8::is_ascii_whitespace)
    }

    fn starts_line(&self) -> bool {
        self.at == 0 || self.text[self.at - 1] == b'\n'
    }

    fn skip_line(&mut self) {
        self.skip(|&byte| byte != b'\n');
        self.eat(b'\n');
    }

    /// Returns whether `0:`, `1:` or `2:` is next, and not a time such as `1:30`.
    fn digit_operator_starts(&self) -> bool {
        let digits = (2..5).take_while(|&ahead| self.is(ahead, u8::is_ascii_digit)).count();
        let is_time = digits == 2;
        matches!((self.peek(0), self.peek(1)), (Some(b'0'..=b'2'), Some(b':'))) && !is_time
    }

    /// A minus belongs to the number after it, unless it touches a noun before it.
    fn number_starts(&self) -> bool {
        let touches_noun = || {
            let before = self.at.checked_sub(1).map(|at| self.text[at]);
            before.is_some_and(|it| it.is_ascii_alphanumeric() || b")]}\"`".contains(&it))
                && self.at != self.signature_end
        };
        let digits = usize::from(self.peek(0) == Some(b'-') && !touches_noun());
        let digits = digits + usize::from(self.peek(digits) == Some(b'.'));
        self.is(digits, u8::is_ascii_digit) && !self.digit_operator_starts()
    }

    fn numbers(&mut self) -> Result<Value> {
        let mut items = vec![self.number()?];
        while !literal::stands_alone(items[0]) {
            let end = self.at;
            self.skip_blanks();
            let continues = self.at > end && !(self.script && self.starts_line());
            let item = (continues && self.number_starts()).then(|| self.number()).transpose()?;
            let Some(item) = item.filter(|item| !literal::stands_alone(item)) else {
                self.at = end;
                break;
            };
            items.push(item);
        }
        self.make_room(items.len() * size_of::<i64>())?;
        literal::numbers(&items)
    }

    fn number(&mut self) -> Result<&'a str> {
        let start = self.at;
        self.eat(b'-');
        loop {
            self.skip(|&byte| byte.is_ascii_alphanumeric() || byte == b'.');
            let exponent =
                self.text[self.at - 1] == b'e' && !self.since(start).contains(['x', 'N']);
            let joins = self.is(0, |&it| it == b':' || (exponent && matches!(it, b'+' | b'-')));
            if !(joins && self.is(1, u8::is_ascii_digit)) {
                return self.copyable(start);
            }
            self.at += 1;
        }
    }

    fn string(&mut self) -> Result<Value> {
        let refuse = |cause: &str| Error::new(ErrorKind::Parse, cause);
        let mut bytes = Vec::new();
        loop {
            if bytes.len() == bytes.capacity() {
                self.make_room(bytes.len())?;
            }
            let byte = self.take().ok_or_else(|| refuse("this string has no closing \""))?;
            bytes.push(match byte {
                b'"' => break,
                b'\\' => self.escape().ok_or_else(|| refuse("this string has a bad \\ escape"))?,
                _ => byte,
            });
        }
        let text = Vector::new(Type::Char, bytes);
        Ok(if text.len() == 1 { text.get(0).into() } else { text.into() })
    }

    fn escape(&mut self) -> Option<u8> {
        match self.take()? {
            b'n' => Some(b'\n'),
            b'r' => Some(b'\r'),
            b't' => Some(b'\t'),
            byte @ (b'"' | b'\\' | b'/') => Some(byte),
            first => {
                let digits = [first, self.take()?, self.take()?];
                u8::from_str_radix(str::from_utf8(&digits).ok()?, 8).ok()
            }
        }
    }

    fn symbols(&mut self) -> Result<Value> {
        let first = self.symbol()?;
        if self.peek(0) != Some(b'`') {
            return Ok(Value::symbol(first));
        }
        let domain = SymbolDictionary::new();
        let mut codes = vec![domain.intern(first.as_bytes())];
        while self.eat(b'`') {
            codes.push(domain.intern(self.symbol()?.as_bytes()));
        }
        Ok(Symbols { codes: codes.into(), domain }.into())
    }

    fn symbol(&mut self) -> Result<&'a str> {
        let start = self.at;
        if self.peek(0) != Some(b'_') {
            self.skip(is_name_byte);
        }
        if self.peek(0) == Some(b':') {
            self.skip(|byte| is_name_byte(byte) || b":/".contains(byte));
        }
        self.copyable(start)
    }

    /// Returns the text from `start`, if there is room for the copies that will be made of it.
    fn copyable(&self, start: usize) -> Result<&'a str> {
        self.make_room((self.at - start) * COPIES).map(|()| self.since(start))
    }

    fn since(&self, start: usize) -> &'a str {
        str::from_utf8(&self.text[start..self.at]).unwrap_or_default()
    }

    fn peek(&self, ahead: usize) -> Option<u8> {
        self.text.get(self.at + ahead).copied()
    }

    fn is(&self, ahead: usize, test: impl Fn(&u8) -> bool) -> bool {
        self.peek(ahead).is_some_and(|byte| test(&byte))
    }

    fn take(&mut self) -> Option<u8> {
        self.peek(0).inspect(|_| self.at += 1)
    }

    fn eat(&mut self, byte: u8) -> bool {
        self.peek(0) == Some(byte) && self.take().is_some()
    }

    fn skip(&mut self, test: impl Fn(&u8) -> bool) {
        while self.is(0, &test) {
            self.at += 1;
        }
    }
}

/// Cuts any text into its tokens, blanks and comments, as `-4!` does, and gives where each ends.
pub fn tokens(text: &[u8], cx: &TaskContext) -> Result<Vec<usize>> {
    let (mut lexer, mut ends) = (Lexer::new(text, 0, false, cx), Vec::new());
    while lexer.at < text.len() {
        cx.step()?;
        lexer.skip_token(&mut ends)?;
        ends.push(lexer.at);
    }
    Ok(ends)
}

fn is_name_byte(byte: &u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'.')
}
