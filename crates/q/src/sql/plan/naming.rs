//! The names of columns that were given none.

use foldhash::HashMap;

use super::{ROW_NUMBER, Source};
use crate::syntax::{Column, Expr, ExprKind, Name};

/// The name that an expression lends to its column, if any.
pub fn column_name(expr: &Expr) -> Option<Name> {
    lent_name(expr, &|_| true)
}

/// Arithmetic is named after its left operand, so `2*price` has no name. Anything else takes that
/// of its last argument that has one.
fn lent_name(expr: &Expr, is_column: &impl Fn(&str) -> bool) -> Option<Name> {
    match &expr.kind {
        ExprKind::Name(name) if is_column(name) => name.rsplit('.').next().map(Name::from),
        ExprKind::Apply { function, args } => match expr.as_call() {
            Some((word, [left, _])) if ["+", "-", "*", "%", "&", "|"].contains(&word.name) => {
                lent_name(left, is_column)
            }
            Some((word, [left, _])) if word.name == "fby" => {
                lent_name(left.children().last()?, is_column)
            }
            _ => args.iter().rev().chain([&**function]).find_map(|it| lent_name(it, is_column)),
        },
        _ => None,
    }
}

/// Gives columns distinct names. One that is taken gains the first free number.
#[derive(Default)]
pub struct Namer {
    /// With the last number that each has been tried with.
    taken: HashMap<String, usize>,
}

impl Namer {
    pub fn name(&mut self, stem: &str) -> String {
        let mut name = stem.to_owned();
        while self.taken.contains_key(&name) {
            let number = self.taken.entry(stem.to_owned()).or_default();
            *number += 1;
            name = format!("{stem}{number}");
        }
        self.taken.insert(name.clone(), 0);
        name
    }
}

/// A phrase's names.
pub fn names(columns: &[Column], source: &Source) -> Vec<String> {
    let is_column = |name: &str| {
        source.column_of(name).is_some_and(|column| column != ROW_NUMBER || source.holds(column))
    };
    let (mut names, mut namer) = (Vec::new(), Namer::default());
    for column in columns {
        let variable = || column.expr.as_name().filter(|it| *it != ROW_NUMBER).map(Name::from);
        let stem = (column.name.clone())
            .or_else(|| lent_name(&column.expr, &is_column))
            .or_else(variable)
            .unwrap_or_else(|| "x".into());
        names.push(namer.name(&stem));
    }
    names
}
