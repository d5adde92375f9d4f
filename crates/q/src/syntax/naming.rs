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

/// If a group and a column would both be `x`, names one that has no name of its own after the first
/// name in it. So `count i by price>9` gives `price` and `x`.
pub(super) fn avoid_clash(by: &mut [Column], columns: &mut [Column]) {
    let names = [&*by, &*columns].map(|phrase| column_names(phrase, Some("i")));
    let place = |names: &Vec<String>| names.iter().position(|name| name == "x");
    let [Some(key), Some(column)] = names.each_ref().map(place) else { return };
    for Column { name, expr } in [&mut by[key], &mut columns[column]] {
        let is_free = |it: &Name| &**it != "i" && !names.iter().flatten().any(|own| **own == **it);
        if name.is_none()
            && column_name(expr).is_none()
            && let Some(first) = first_name(expr).filter(is_free)
        {
            *name = Some(first);
            return;
        }
    }
}

fn first_name(expr: &Expr) -> Option<Name> {
    match &expr.kind {
        ExprKind::Name(_) => column_name(expr),
        ExprKind::Apply { function, args } => args.iter().chain([&**function]).find_map(first_name),
        _ => None,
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
