//! Prints an answer as q text, so that a test can compare it with text that nothing has evaluated.
//!
//! The product's `display::inline` is not exact enough for that: it keeps seven digits of a float,
//! and does not quote a symbol. Here, values print alike only if they have the same types and items.
//! Attributes are left out, as q's `~` ignores them.

use tickwell_core::{Atom, Table, Type, Value, Vector};
use tickwell_q::display::{inline, plain};

const MILLIS_PER_DAY: f64 = 86_400_000.0;

#[derive(Clone, Copy)]
pub struct Printer {
    /// The significant digits that a float is rounded to. With 17, no two floats print alike.
    pub digits: usize,
}

impl Printer {
    pub fn value(self, value: &Value) -> String {
        match value {
            Value::Atom(atom) => self.items(&atom.repeat(1)),
            Value::Vector(vector) if vector.is_empty() && vector.ty() != Type::Char => {
                format!("`{}$()", vector.ty())
            }
            Value::Vector(_) | Value::List(_) if value.count() == 1 => {
                let item = value.item(0);
                // `enlist` would make a vector or a table of these, and this list is neither.
                let is_general = value.as_list().is_some();
                match is_general && matches!(item, Value::Atom(_) | Value::Dict(_)) {
                    true => format!("1#({};::)", self.value(&item)),
                    false => format!("enlist {}", self.value(&item)),
                }
            }
            Value::Vector(vector) => self.items(vector),
            Value::List(list) => format!("({})", join(list.iter().map(|it| self.value(&it)), ";")),
            Value::Table(table) => match self.columns(table) {
                Some(columns) => format!("([] {columns})"),
                None => {
                    let columns = Value::list(table.columns().iter().cloned());
                    format!("flip {}", self.pair(&Value::symbols(table.names()), &columns))
                }
            },
            Value::Dict(dict) => (dict.as_keyed_table())
                .and_then(|(keys, values)| self.columns(keys).zip(self.columns(values)))
                .map(|(keys, values)| format!("([{keys}] {values})"))
                .unwrap_or_else(|| self.pair(dict.keys(), dict.values())),
            Value::Null => "(::)".into(),
            Value::Function(_) | Value::Stored(_) => inline(value),
        }
    }

    /// `a:1 2; b:3 4`, if the table has columns and q's table syntax can name them.
    fn columns(self, table: &Table) -> Option<String> {
        let is_name =
            |name: &[u8]| name.first().is_some_and(u8::is_ascii_alphabetic) && is_bare(name);
        let columns = table.iter().map(|(name, column)| format!("{name}:{}", self.value(column)));
        let can_name = table.names().iter().all(|name| is_name(name.as_bytes()));
        (can_name && !table.names().is_empty()).then(|| join(columns, "; "))
    }

    fn pair(self, keys: &Value, values: &Value) -> String {
        let (keys, values) = (self.value(keys), self.value(values));
        let is_applied = keys.contains(['$', '#']) || keys.starts_with(char::is_alphabetic);
        if is_applied { format!("({keys})!{values}") } else { format!("{keys}!{values}") }
    }

    fn items(self, vector: &Vector) -> String {
        let ty = vector.ty();
        let atoms = || (0..vector.len()).map(|at| vector.get(at));
        let texts = |between| join(atoms().map(|atom| self.item(&atom)), between);
        let parsed = |cast: &str, mut strings: Vec<String>| match strings.len() {
            1 => format!("{cast}${}", strings.remove(0)),
            _ => format!("{cast}$({})", strings.join(";")),
        };
        match ty {
            Type::Char => string(vector.bytes()),
            Type::Boolean => format!("{}b", texts("")),
            Type::Byte => format!("0x{}", texts("")),
            Type::Guid => {
                parsed("\"G\"", atoms().map(|it| string(plain(&it).as_bytes())).collect())
            }
            Type::Symbol => {
                let names = || vector.symbols().unwrap().names().map(|name| name.as_bytes());
                match names().all(is_bare) {
                    true => format!("`{}", texts("`")),
                    false => parsed("`", names().map(string).collect()),
                }
            }
            Type::Datetime if !atoms().all(|atom| self.is_whole_millisecond(&atom)) => {
                let days = atoms().map(|atom| self.float(atom.as_float().unwrap()));
                format!("`datetime${}f", join(days, " "))
            }
            _ => {
                let mut text = texts(" ");
                let shows_type = match ty {
                    Type::Long => true,
                    Type::Float => text.contains(['.', 'e', 'n', 'w']),
                    Type::Month => false,
                    _ => ty.is_temporal() && text.contains(['.', ':']),
                };
                text.extend((!shows_type).then_some(char::from(ty.letter())));
                text
            }
        }
    }

    fn item(self, atom: &Atom) -> String {
        match *atom {
            Atom::Float(float) => self.float(float),
            Atom::Real(real) if real.is_finite() => shortest(real + 0.0),
            Atom::Symbol(_) => plain(atom),
            _ if atom.is_null() => "0N".into(),
            _ => plain(atom),
        }
    }

    fn float(self, float: f64) -> String {
        match float {
            f64::INFINITY => "0w".into(),
            f64::NEG_INFINITY => "-0w".into(),
            _ if float.is_nan() => "0n".into(),
            // Adding zero makes -0 into 0, which q holds equal.
            _ => shortest(format!("{float:.*e}", self.digits - 1).parse::<f64>().unwrap() + 0.0),
        }
    }

    /// Whether a datetime loses nothing by being written as a date and a time.
    fn is_whole_millisecond(self, datetime: &Atom) -> bool {
        let days = datetime.as_float().unwrap();
        self.float(days) == self.float((days * MILLIS_PER_DAY).round() / MILLIS_PER_DAY)
    }
}

/// The fewest digits that read back as the same number.
fn shortest(number: impl std::fmt::Debug) -> String {
    format!("{number:?}").trim_end_matches(".0").into()
}

/// Whether a symbol can be written after a backtick, with no quotes.
fn is_bare(name: &[u8]) -> bool {
    name.iter().all(|byte| byte.is_ascii_alphanumeric() || b"._".contains(byte))
}

fn string(bytes: &[u8]) -> String {
    let letters = bytes.iter().map(|&byte| match byte {
        b'"' | b'\\' | b'\n' | b'\r' | b'\t' => byte.escape_ascii().to_string(),
        b' '..=b'~' => char::from(byte).into(),
        _ => format!("\\{byte:03o}"),
    });
    format!("\"{}\"", join(letters, ""))
}

fn join(texts: impl Iterator<Item = String>, between: &str) -> String {
    texts.collect::<Vec<_>>().join(between)
}
