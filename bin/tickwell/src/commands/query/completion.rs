//! What Tab offers at the prompt.

use std::collections::{BTreeMap, BTreeSet};

use rustyline::completion::Completer;
use rustyline::highlight::Highlighter;
use rustyline::hint::Hinter;
use rustyline::validate::Validator;
use rustyline::{Context, Helper};
use tickwell_client::Connection;

pub struct Completions {
    /// Each table's columns.
    tables: BTreeMap<String, Vec<String>>,
    pub variables: BTreeSet<String>,
}

impl Completions {
    /// Asks the daemon for its tables and columns. If it refuses, only q's builtins are offered.
    pub fn of(connection: &mut Connection) -> Completions {
        let mut names = |query: &str| -> Vec<String> {
            let answer = connection.query(query).unwrap_or_default();
            let names = answer.as_vector().and_then(|vector| vector.symbols());
            names.iter().flat_map(|names| names.names()).map(ToString::to_string).collect()
        };
        let tables = names("tables[]").into_iter().filter(|table| table.chars().all(is_in_name));
        let tables = tables.map(|table| (table.clone(), names(&format!("cols {table}")))).collect();
        Completions { tables, variables: BTreeSet::new() }
    }

    /// Where the name that ends at `cursor` begins, and what it could be.
    fn candidates(&self, line: &str, cursor: usize) -> (usize, Vec<String>) {
        let before = line[..cursor].trim_end_matches(is_in_name);
        let typed = &line[before.len()..cursor];
        let mut names: BTreeSet<&str> =
            self.tables.keys().chain(&self.variables).map(String::as_str).collect();
        if before.split_whitespace().next_back() != Some("from") {
            let named =
                |table: &str| line.split(|letter| !is_in_name(letter)).any(|word| word == table);
            let any_named = self.tables.keys().any(|table| named(table));
            let tables = self.tables.iter().filter(|(table, _)| !any_named || named(table));
            names.extend(tables.flat_map(|(_, columns)| columns).map(String::as_str));
            if !typed.is_empty() {
                names.extend(tickwell_q::keywords().map(|word| -> &str { word }));
            }
        }
        (
            before.len(),
            names.into_iter().filter(|name| name.starts_with(typed)).map(Into::into).collect(),
        )
    }
}

/// The name that a line begins by assigning. The daemon is not asked, as its audit log would show it.
pub fn assigned_name(line: &str) -> Option<&str> {
    let name = line.split_once(':')?.0.trim();
    let starts_well = name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '.');
    (starts_well && name.chars().all(is_in_name)).then_some(name)
}

fn is_in_name(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || matches!(letter, '_' | '.')
}

impl Completer for Completions {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        Ok(self.candidates(line, cursor))
    }
}

impl Hinter for Completions {
    type Hint = String;
}

impl Highlighter for Completions {}
impl Validator for Completions {}
impl Helper for Completions {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tables_follow_from_and_columns_are_those_of_the_table_named() {
        let tables = [("trade", ["zone", "size"]), ("quote", ["zoom", "bid"])];
        let tables = tables.map(|(name, own)| (name.into(), own.map(Into::into).into())).into();
        let completions = Completions { tables, variables: BTreeSet::new() };
        let offer = |line: &str, cursor| completions.candidates(line, cursor);
        assert_eq!(offer("select from t", 13), (12, vec!["trade".into()]));
        assert_eq!(offer("select zo", 9).1, ["zone", "zoom"]);
        assert_eq!(offer("select zo from quote", 9), (7, vec!["zoom".into()]));
        assert_eq!(offer("é xba", 6), (3, vec!["xbar".into()]));
    }
}
