//! The patterns that take a value apart, in an assignment, a signature or `:[…]`.

use tickwell_core::Value;
use tickwell_executor::context::with_stack;
use tickwell_kernels::poll;

use super::{Column, Control, Expr, ExprKind, Keyword, Name, column_names, parse_error};
use crate::Result;

pub enum Pattern<'a> {
    /// A pattern that is left out matches anything.
    Any,
    Constant(&'a Value),
    /// The value is assigned to a name, at an index if there is one.
    Place(&'a Name, &'a [Expr]),
    List(Vec<Pattern<'a>>),
    /// A dictionary has these keys, and perhaps others, and their values match.
    Entries(Value, Vec<Pattern<'a>>),
    /// `keys!values`
    Sides(Box<[Pattern<'a>; 2]>),
    /// A table matches as the dictionary of its columns.
    Flip(Box<Pattern<'a>>),
    /// The value first passes a type's letter or a filter function.
    Checked(Box<Pattern<'a>>, &'a Expr),
}

impl<'a> Pattern<'a> {
    /// Reads an expression as the pattern that is written in the same way.
    pub fn of(expr: &'a Expr) -> Result<Pattern<'a>> {
        poll();
        with_stack(|| Pattern::read(expr))
    }

    fn read(expr: &'a Expr) -> Result<Pattern<'a>> {
        let checked = |pattern, check| Pattern::Checked(Box::new(pattern), check);
        if let Some((name, index)) = expr.as_place() {
            return Ok(Pattern::Place(name, index));
        }
        Ok(match (&expr.kind, applied(expr)) {
            (ExprKind::Elided, _) => Pattern::Any,
            (ExprKind::Literal(value), _) => Pattern::Constant(value),
            (ExprKind::List(items), _) => Pattern::List(Pattern::all(items)?),
            (_, Some(("enlist", items))) => Pattern::List(Pattern::all(items)?),
            (_, Some(("flip", [columns]))) => Pattern::Flip(Box::new(Pattern::of(columns)?)),
            (_, Some(("!", [keys]))) => Pattern::sides(Pattern::of(keys)?, Pattern::Any),
            (_, Some(("!", [keys, values]))) => {
                Pattern::sides(Pattern::of(keys)?, Pattern::of(values)?)
            }
            // A dictionary literal with a value left out is `keys!` composed with the list.
            (ExprKind::Compose(outer, values), _) => match applied(outer) {
                Some(("!", [keys])) => Pattern::sides(Pattern::of(keys)?, Pattern::of(values)?),
                _ => return Err(no_pattern(expr)),
            },
            (ExprKind::Table { keys, columns }, _) if keys.is_empty() => Pattern::table(columns)?,
            (ExprKind::Table { keys, columns }, _) => {
                Pattern::sides(Pattern::table(keys)?, Pattern::table(columns)?)
            }
            (ExprKind::Assign(it), _) if it.operator.is_none() && !it.global => {
                checked(Pattern::Place(&it.name, &it.index), &it.value)
            }
            (ExprKind::Control(control, parts), _) => match (control, &parts[..]) {
                (Control::Return, [check]) => checked(Pattern::Any, check),
                (Control::Match, [pattern, check]) => checked(Pattern::of(pattern)?, check),
                _ => return Err(no_pattern(expr)),
            },
            _ => return Err(no_pattern(expr)),
        })
    }

    fn all(items: impl IntoIterator<Item = &'a Expr>) -> Result<Vec<Pattern<'a>>> {
        items.into_iter().map(Pattern::of).collect()
    }

    fn sides(keys: Pattern<'a>, values: Pattern<'a>) -> Pattern<'a> {
        match (keys, values) {
            (Pattern::Constant(keys), Pattern::List(values))
                if keys.is_list() && keys.count() == values.len() =>
            {
                Pattern::Entries(keys.clone(), values)
            }
            (keys, values) => Pattern::Sides(Box::new([keys, values])),
        }
    }

    fn table(columns: &'a [Column]) -> Result<Pattern<'a>> {
        let patterns = Pattern::all(columns.iter().map(|column| &column.expr))?;
        let names = Value::symbols(column_names(columns, None));
        Ok(Pattern::Flip(Box::new(Pattern::Entries(names, patterns))))
    }

    fn add_names(&self, names: &mut Vec<&'a str>) {
        match self {
            Pattern::Any | Pattern::Constant(_) => {}
            Pattern::Place(name, _) => names.push(name),
            Pattern::List(parts) | Pattern::Entries(_, parts) => {
                parts.iter().for_each(|part| part.add_names(names));
            }
            Pattern::Sides(sides) => sides.iter().for_each(|side| side.add_names(names)),
            Pattern::Flip(inner) | Pattern::Checked(inner, _) => inner.add_names(names),
        }
    }
}

/// Returns those of an expression's direct parts that are patterns.
pub(super) fn patterns_in(expr: &Expr) -> Vec<&Expr> {
    match &expr.kind {
        ExprKind::Control(Control::Match, parts) => parts.iter().take(1).collect(),
        ExprKind::Control(Control::Case, parts) => {
            parts[1..].chunks_exact(2).map(|branch| &branch[0]).collect()
        }
        _ => Vec::new(),
    }
}

/// Returns the names that an expression's own patterns assign, if it has any.
pub fn matched_names(expr: &Expr) -> Vec<&str> {
    let mut names = Vec::new();
    for pattern in patterns_in(expr).into_iter().flat_map(Pattern::of) {
        pattern.add_names(&mut names);
    }
    names
}

/// Returns the keyword that an expression applies, even if it leaves arguments out.
fn applied(expr: &Expr) -> Option<(&'static str, &[Expr])> {
    let ExprKind::Apply { function, args } = &expr.kind else { return None };
    let ExprKind::Keyword(Keyword { name, .. }) = function.kind else { return None };
    Some((name, args))
}

fn no_pattern(expr: &Expr) -> crate::Error {
    parse_error("only a name or a pattern can be assigned to", expr.span)
}
