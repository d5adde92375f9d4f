//! A value over several lines, as q's console lays it out.

use tickwell_core::{Table, Type, Value};

use super::inline::inline_within;
use super::plain;

const MORE: &str = "..";

/// Shows at most `rows` items and `width` characters of a line, and marks what is left out with
/// two dots. Every line ends in a newline; the generic null is no line at all.
pub fn console(value: &Value, rows: usize, width: usize) -> String {
    let layout = Layout { rows, room: width.saturating_mul(4) };
    let mut lines = layout.lines(value);
    if value.count() > rows && !matches!(value, Value::Vector(_)) {
        lines.push(MORE.into());
    }
    lines.iter().map(|line| fit(line.trim_end_matches(' '), width) + "\n").collect()
}

/// Control characters are shown as escapes, so that data cannot drive the terminal.
fn fit(line: &str, width: usize) -> String {
    let mut safe = String::new();
    for letter in line.chars() {
        match letter.is_control() && letter != '\n' {
            true => safe.extend(letter.escape_default()),
            false => safe.push(letter),
        }
    }
    if safe.chars().count() <= width {
        return safe;
    }
    safe.chars().take(width.saturating_sub(MORE.len())).chain(MORE.chars()).collect()
}

struct Layout {
    rows: usize,
    /// The text of a value is cut at this many bytes, which is more than a line can show.
    room: usize,
}

impl Layout {
    fn lines(&self, value: &Value) -> Vec<String> {
        match value {
            Value::Null => Vec::new(),
            Value::Table(_) => self.list(value),
            Value::List(list) if !list.is_empty() => self.list(value),
            Value::Dict(dict) if value.count() > 0 || dict.as_keyed_table().is_some() => {
                let (mut keys, mut values) = (self.list(dict.keys()), self.list(dict.values()));
                let height = keys.len().max(values.len());
                for side in [&mut keys, &mut values] {
                    if side.len() < height {
                        side.splice(0..0, [String::new(), "-".repeat(widest(side))]);
                    }
                }
                let width = widest(&keys);
                let line =
                    |(key, value): (&String, &String)| format!("{}| {value}", pad(key, width));
                keys.iter().zip(&values).map(line).collect()
            }
            _ => vec![inline_within(value, self.room)],
        }
    }

    fn list(&self, list: &Value) -> Vec<String> {
        match list {
            Value::Table(table) => self.table(table),
            _ => self.matrix(list).unwrap_or_else(|| self.cells(list)),
        }
    }

    fn table(&self, table: &Table) -> Vec<String> {
        let columns = table.iter().map(|(name, column)| {
            [name.to_string()].into_iter().chain(self.cells(column)).collect()
        });
        let mut lines = side_by_side(&columns.collect::<Vec<_>>());
        let rule = "-".repeat(widest(&lines));
        lines.insert(lines.len().min(1), rule);
        lines
    }

    /// Lists of one length, other than strings and bits, line up in columns.
    fn matrix(&self, list: &Value) -> Option<Vec<String>> {
        let rows: Vec<Value> = list.as_list()?.iter().take(self.rows).collect();
        let length = rows.first()?.count();
        let spaced = |row: &Value| match row {
            Value::Vector(it) => !matches!(it.ty(), Type::Char | Type::Boolean | Type::Byte),
            other => matches!(other, Value::List(_)),
        };
        if length == 0 || !rows.iter().all(|row| spaced(row) && row.count() == length) {
            return None;
        }
        let column = |at| rows.iter().map(|row| self.cell(row, &row.item(at))).collect();
        Some(side_by_side(&(0..length.min(self.room)).map(column).collect::<Vec<_>>()))
    }

    fn cells(&self, list: &Value) -> Vec<String> {
        list.items().take(self.rows).map(|item| self.cell(list, &item)).collect()
    }

    fn cell(&self, list: &Value, item: &Value) -> String {
        match (list, item) {
            (Value::Vector(_), Value::Atom(atom)) => plain(atom).replace('\n', "\\n"),
            _ => inline_within(item, self.room),
        }
    }
}

fn widest(lines: &[String]) -> usize {
    lines.iter().map(|line| line.chars().count()).max().unwrap_or(0)
}

fn pad(text: &str, width: usize) -> String {
    text.to_owned() + &" ".repeat(width.saturating_sub(text.chars().count()))
}

fn side_by_side(columns: &[Vec<String>]) -> Vec<String> {
    let widths: Vec<usize> = columns.iter().map(|column| widest(column)).collect();
    let line = |row: usize| {
        let cells = columns.iter().zip(&widths).map(|(column, &width)| pad(&column[row], width));
        cells.collect::<Vec<_>>().join(" ")
    };
    (0..columns.first().map_or(0, Vec::len)).map(line).collect()
}
