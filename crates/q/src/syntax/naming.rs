//! The names of columns that were given none.

use foldhash::HashMap;
use tickwell_kernels::poll;

use super::{Column, Expr, ExprKind, Keyword, Name};

/// Returns the name that an expression gives to its column, if any. It is that of its last argument,
/// or for arithmetic its first, so `2*price` and `round[price;2]` have none.
pub fn column_name(expr: &Expr) -> Option<Name> {
    match (&expr.kind, expr.as_call()) {
        (ExprKind::Name(name), _) => name.rsplit('.').next().map(Name::from),
        (ExprKind::Assign(assign), _) => assign.name.rsplit('.').next().map(Name::from),
        (ExprKind::Template(_), _) => None,
        (_, Some((Keyword { name: "+" | "-" | "*" | "%" | "&" | "|", .. }, [left, _]))) => {
            column_name(left)
        }
        _ => column_name(expr.children().last()?),
    }
}

/// Gives columns distinct names: one that is taken gains the first free number. No column is named
/// after `unnamed`, which in a template is the row's number.
pub fn column_names<'a>(
    columns: impl IntoIterator<Item = &'a Column>,
    unnamed: Option<&str>,
) -> Vec<String> {
    // Each name that is taken is kept with the last number that was tried after it.
    let mut taken = HashMap::<String, usize>::default();
    let name = |Column { name, expr }: &Column| {
        poll();
        let stem = name.clone().or_else(|| column_name(expr).filter(|it| Some(&**it) != unnamed));
        let stem = stem.as_deref().unwrap_or("x");
        let mut name = stem.to_owned();
        while taken.contains_key(&name) {
            let number = taken.entry(stem.to_owned()).or_default();
            *number += 1;
            name = format!("{stem}{number}");
        }
        taken.insert(name.clone(), 0);
        name
    };
    columns.into_iter().map(name).collect()
}
