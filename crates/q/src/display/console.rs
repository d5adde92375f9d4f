//! A value over several lines, as q's console lays it out.

use std::ops::Range;

use tickwell_core::{Table, Type, Value, quota};

use super::Style;

const MORE: &str = "..";

/// The rows and columns of a console, as `\c` gives them.
#[derive(Clone, Copy)]
pub struct ConsoleSize {
    pub rows: usize,
    pub columns: usize,
}

impl Default for ConsoleSize {
    fn default() -> ConsoleSize {
        ConsoleSize::new(25, 80)
    }
}

impl ConsoleSize {
    pub fn new(rows: i64, columns: i64) -> ConsoleSize {
        let [rows, columns] = [rows, columns].map(|size| size.clamp(10, 2000) as usize);
        ConsoleSize { rows, columns }
    }

    /// kdb+ leaves room for the line that was typed, the two dots and the next prompt.
    fn height(self) -> usize {
        self.rows - 3
    }

    /// Returns the items of a list of `count` that a page needs, if it starts at item `first`. One
    /// more than it can show tells it that there are more.
    pub fn items(self, first: usize, count: usize) -> Range<usize> {
        first.min(count)..first.saturating_add(self.height() + 1).min(count)
    }

    /// Returns the lines that kdb+ shows of a value.
    pub fn page(self, value: &Value, style: Style) -> Vec<String> {
        let mut lines = Layout { rows: self.height() + 1, room: self.room(), style }.lines(value);
        if lines.len() > self.height() {
            lines.splice(self.height().., [MORE.into()]);
        }
        lines.into_iter().map(|line| fit(line, self.columns - 1)).collect()
    }

    /// Returns a value on one line, cut to the console's width.
    pub fn line(self, value: &Value, style: Style) -> String {
        fit(style.inline(value, self.room()), self.columns - 1)
    }

    fn room(self) -> usize {
        self.columns * char::MAX_LEN_UTF8
    }
}

/// Shows at most `rows` items and `width` characters of a line, and marks what is left out with
/// two dots. Every line ends in a newline; the generic null is no line at all.
pub fn console(value: &Value, rows: usize, width: usize) -> String {
    let layout = Layout { rows, room: width.saturating_mul(4), style: Style::Readable };
    let mut lines = layout.lines(value);
    if value.count() > rows && !matches!(value, Value::Vector(_)) {
        lines.push(MORE.into());
    }
    lines.iter().map(|line| fit(harmless(line.trim_end_matches(' ')), width) + "\n").collect()
}

/// Control characters are shown as escapes, so that data cannot drive the terminal.
fn harmless(line: &str) -> String {
    let mut safe = String::new();
    for letter in line.chars() {
        match letter.is_control() && letter != '\n' {
            true => safe.extend(letter.escape_default()),
            false => safe.push(letter),
        }
    }
    safe
}

fn fit(line: String, width: usize) -> String {
    if line.chars().count() <= width {
        return line;
    }
    line.chars().take(width.saturating_sub(MORE.len())).chain(MORE.chars()).collect()
}

struct Layout {
    rows: usize,
    /// The text of a value is cut at this many bytes, which is more than a line can show.
    room: usize,
    style: Style,
}

impl Layout {
    fn lines(&self, value: &Value) -> Vec<String> {
        // kdb+ shows nothing at all of an empty list or dictionary.
        let has_lines = value.count() > 0 || self.style.is_kdb();
        match value {
            Value::Null => Vec::new(),
            Value::Table(_) => self.list(value),
            Value::List(_) if has_lines => self.list(value),
            Value::Dict(dict) if has_lines || dict.as_keyed_table().is_some() => {
                let (mut keys, mut values) = (self.list(dict.keys()), self.list(dict.values()));
                let height = keys.len().max(values.len());
                for side in [&mut keys, &mut values] {
                    if side.len() < height {
                        let width = widest(side);
                        side.splice(0..0, [" ".repeat(width), "-".repeat(width)]);
                    }
                }
                let width = widest(&keys);
                let line = |(key, value): (&String, &String)| {
                    quota::check();
                    format!("{}| {value}", pad(key, width))
                };
                keys.iter().zip(&values).map(line).collect()
            }
            _ => vec![self.style.inline(value, self.room)],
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
            let aligned = self.style.is_kdb().then(|| self.matrix(column)).flatten();
            let cells = aligned.unwrap_or_else(|| self.cells(column));
            [self.cut(name.to_string())].into_iter().chain(cells).collect()
        });
        let mut lines = self.side_by_side(columns);
        let rule = "-".repeat(widest(&lines));
        lines.insert(lines.len().min(1), rule);
        lines
    }

    /// Lists of one length line up in columns, unless they are strings, bits or bytes.
    fn matrix(&self, list: &Value) -> Option<Vec<String>> {
        let rows: Vec<Value> = list.as_list()?.iter().take(self.rows).collect();
        let length = rows.first()?.count();
        let is_dense = |row: &Value| {
            row.as_vector()
                .is_some_and(|it| matches!(it.ty(), Type::Char | Type::Boolean | Type::Byte))
        };
        let conforms =
            |row: &Value| matches!(row, Value::Vector(_) | Value::List(_)) && row.count() == length;
        let lines_up = match self.style.is_kdb() {
            true => !rows.iter().all(is_dense),
            false => length > 0 && !rows.iter().any(is_dense),
        };
        if !lines_up || !rows.iter().all(conforms) {
            return None;
        }
        let column = |at| rows.iter().map(|row| self.cell(row, &row.item(at))).collect();
        let mut lines = self.side_by_side((0..length).map(column));
        lines.resize(rows.len(), String::new());
        Some(lines)
    }

    fn cells(&self, list: &Value) -> Vec<String> {
        list.items().take(self.rows).map(|item| self.cell(list, &item)).collect()
    }

    fn cell(&self, list: &Value, item: &Value) -> String {
        quota::check();
        self.cut(match (list, item) {
            (Value::Vector(_), Value::Atom(atom)) => self.style.plain(atom).replace('\n', "\\n"),
            _ => self.style.inline(item, self.room),
        })
    }

    fn cut(&self, mut text: String) -> String {
        text.truncate(text.ceil_char_boundary(self.room.saturating_add(1).min(text.len())));
        text
    }

    /// Makes no more columns than a line has room for.
    fn side_by_side(&self, columns: impl Iterator<Item = Vec<String>>) -> Vec<String> {
        let (mut lines, mut used) = (Vec::<String>::new(), 0);
        for column in columns {
            let width = widest(&column);
            lines.resize(column.len(), String::new());
            for (line, cell) in lines.iter_mut().zip(&column) {
                quota::check();
                line.push_str(if used > 0 { " " } else { "" });
                line.push_str(&pad(cell, width));
            }
            used += width + 1;
            if used > self.room {
                break;
            }
        }
        lines
    }
}

fn widest(lines: &[String]) -> usize {
    lines.iter().map(|line| line.chars().count()).max().unwrap_or(0)
}

fn pad(text: &str, width: usize) -> String {
    text.to_owned() + &" ".repeat(width.saturating_sub(text.chars().count()))
}
