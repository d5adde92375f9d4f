//! The names of columns that were given none.

use foldhash::HashMap;

use super::{Expr, ExprKind, Keyword, Name};

/// Returns the name that an expression gives to its column, if any.
pub fn column_name(expr: &Expr) -> Option<Name> {
    lent_name(expr, &|_| true)
}

/// Arithmetic is named after its left operand, so `2*price` has no name. Any other call takes the
/// name of its last argument that has one.
pub fn lent_name(expr: &Expr, is_column: &impl Fn(&str) -> bool) -> Option<Name> {
    match &expr.kind {
        ExprKind::Name(name) if is_column(name) => name.rsplit('.').next().map(Name::from),
        ExprKind::Apply { function, args } => match expr.as_call() {
            Some((Keyword { name: "+" | "-" | "*" | "%" | "&" | "|", .. }, [left, _])) => {
                lent_name(left, is_column)
            }
            Some((Keyword { name: "fby", .. }, [left, _])) => {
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
    /// Each name that is taken is kept with the last number that was tried after it.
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
