//! A value on one line, as q's `-3!` writes it.

use tickwell_core::{Atom, Attribute, Function, Type, Value, Vector, quota};

use super::Style;
use crate::syntax::{Adverb, ELIDED, name_of};

/// The wire numbers the operators up to here, and the keywords after them.
const LAST_OPERATOR: u8 = 22;

pub fn inline(value: &Value) -> String {
    inline_within(value, usize::MAX)
}

/// Works as [`inline`] does, but stops soon after `room` bytes, so that a large value is cheap.
pub fn inline_within(value: &Value, room: usize) -> String {
    Style::Readable.inline(value, room)
}

impl Style {
    pub(crate) fn inline(self, value: &Value, room: usize) -> String {
        let mut line = Line { text: String::new(), room, style: self };
        line.value(value);
        line.text
    }
}

struct Line {
    text: String,
    room: usize,
    style: Style,
}

impl Line {
    fn push(&mut self, text: &str) {
        quota::check();
        self.text.push_str(text);
    }

    fn value(&mut self, value: &Value) {
        if value.attribute() != Attribute::None {
            self.push(&format!("`{}#", value.attribute().letter()));
        }
        if let Some(domain) = value.domain() {
            // A link shows its indexes.
            let is_link = value.as_vector().is_some_and(|it| {
                let indexes = it.enumeration().map(|tag| tag.indexes().bytes());
                it.ty() == Type::Long && Some(it.bytes()) == indexes
            });
            self.push(&format!("`{domain}{}", if is_link { '!' } else { '$' }));
        }
        match value {
            Value::Null => self.push("::"),
            Value::Atom(atom) => self.items(&atom.repeat(1)),
            Value::Vector(vector) => self.vector(vector),
            Value::List(list) if list.len() == 1 => self.joined(",", list.iter(), ""),
            Value::List(list) => self.joined("(", list.iter(), ")"),
            Value::Dict(dict) => {
                // The dictionary's mark stands for that of its keys.
                let own = if dict.sorted { Attribute::None } else { dict.keys().attribute() };
                self.pair(&dict.keys().clone().with_attribute(own), dict.values());
            }
            Value::Table(table) => {
                self.push("+");
                self.pair(&Value::symbols(table.names()), &Value::list(table.columns().to_vec()));
            }
            Value::Function(function) => self.function(function),
            Value::Stored(table) => self.push(&table.schema.name),
        }
    }

    fn joined(&mut self, open: &str, items: impl Iterator<Item = Value>, close: &str) {
        self.push(open);
        for (at, item) in items.enumerate() {
            if self.text.len() > self.room {
                break;
            }
            self.push(if at > 0 { ";" } else { "" });
            self.value(&item);
        }
        self.push(close);
    }

    fn pair(&mut self, keys: &Value, values: &Value) {
        let bracketed = match keys {
            _ if keys.attribute() != Attribute::None || keys.domain().is_some() => true,
            Value::Vector(vector) => vector.len() < 2,
            Value::List(list) => list.len() == 1,
            _ => true,
        };
        self.push(if bracketed { "(" } else { "" });
        self.value(keys);
        self.push(if bracketed { ")!" } else { "!" });
        self.value(values);
    }

    fn function(&mut self, function: &Function) {
        match function {
            Function::Lambda(lambda) => self.push(&String::from_utf8_lossy(&lambda.source)),
            Function::Unary(ELIDED) => {}
            // kdb+ writes such a keyword as the operator with its number, and a colon.
            Function::Unary(number @ 1..=LAST_OPERATOR) if self.style.is_kdb() => {
                self.function(&Function::Binary(*number));
                self.push(":");
            }
            Function::Projection(parts) => {
                self.joined("", parts.iter().take(1).cloned(), "");
                self.joined("[", parts.iter().skip(1).cloned(), "]");
            }
            Function::Composition(parts) => self.joined("'[", parts.iter().cloned(), "]"),
            Function::Derived(adverb, operand) => {
                self.value(operand);
                self.function(&Function::Iterator(*adverb));
            }
            Function::Iterator(adverb) => {
                self.push(Adverb::numbered(*adverb).map_or("?", Adverb::glyph));
            }
            _ => self.push(name_of(function).unwrap_or("?")),
        }
    }

    fn vector(&mut self, vector: &Vector) {
        match vector.len() {
            0 if vector.ty() != Type::Char => return self.push(&format!("`{}$()", vector.ty())),
            1 => self.push(","),
            _ => {}
        }
        self.items(&vector.slice(0..vector.len().min(self.room.saturating_add(1))));
    }

    fn items(&mut self, vector: &Vector) {
        let ty = vector.ty();
        if ty == Type::Char {
            return self.string(vector.bytes());
        }
        let (open, between) = match ty {
            Type::Boolean => ("", ""),
            Type::Byte => ("0x", ""),
            Type::Symbol => ("`", "`"),
            _ => ("", " "),
        };
        self.push(open);
        let start = self.text.len();
        for at in 0..vector.len() {
            if self.text.len() > self.room {
                return;
            }
            self.push(if at > 0 { between } else { "" });
            self.push(&item(&vector.get(at), self.style));
        }
        let items = &self.text[start..];
        let suffixed = match ty {
            Type::Boolean | Type::Short | Type::Int | Type::Real | Type::Month => true,
            Type::Float => !items.contains(['.', 'e', 'n', 'w']),
            _ if self.style.is_kdb() => ty.is_temporal() && !items.contains(['.', ':']),
            _ => ty.is_temporal() && items.ends_with(['N', 'W', 'n', 'w']),
        };
        self.text.extend(suffixed.then_some(char::from(ty.letter())));
    }

    fn string(&mut self, bytes: &[u8]) {
        self.push("\"");
        for chunk in bytes.utf8_chunks() {
            for letter in chunk.valid().chars() {
                match letter {
                    '"' | '\\' | '\n' | '\r' | '\t' => self.text.extend(letter.escape_default()),
                    _ if letter.is_control() || (self.style.is_kdb() && !letter.is_ascii()) => {
                        self.octal(letter.to_string().as_bytes())
                    }
                    _ => self.text.push(letter),
                }
            }
            self.octal(chunk.invalid());
        }
        self.push("\"");
    }

    fn octal(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|byte| self.push(&format!("\\{byte:03o}")));
    }
}

fn item(atom: &Atom, style: Style) -> String {
    match atom.ty() {
        Type::Float if atom.is_null() => "0n".into(),
        Type::Symbol | Type::Guid => style.plain(atom),
        _ if atom.is_null() => "0N".into(),
        _ => style.plain(atom),
    }
}
