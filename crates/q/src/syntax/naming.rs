//! The names of columns that were given none.

use foldhash::HashMap;

use super::ast::{Expr, ExprKind, Name};

/// The name that an expression lends to its column, if any.
pub fn column_name(expr: &Expr) -> Option<Name> {
    lent_name(expr, &|_| true)
}

/// Arithmetic is named after its left operand, so `2*price` has no name. Anything else takes that
/// of its last argument that has one.
pub fn lent_name(expr: &Expr, is_column: &impl Fn(&str) -> bool) -> Option<Name> {
    match &expr.kind {
        ExprKind::Name(name) if is_column(name) => name.rsplit('.').next().map(Name::from),
        ExprKind::Apply { function, args } => match expr.as_call() {
            Some((keyword, [left, _]))
                if ["+", "-", "*", "%", "&", "|"].contains(&keyword.name) =>
            {
                lent_name(left, is_column)
            }
            Some((keyword, [left, _])) if keyword.name == "fby" => {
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
