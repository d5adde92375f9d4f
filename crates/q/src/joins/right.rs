//! The right side of a join by time. A stored table, or a plain select of one, is left unread, so
//! that the join can ask for just the symbols and times that it needs.

use tickwell_core::{Symbol, Value};

use super::{asof, window};
use crate::eval::{Context, Scope};
use crate::sql::plan::{Env, Phrase, Query, Reach, Source, literal};
use crate::sql::scan::Scan;
use crate::syntax::{Expr, ExprKind, Template};
use crate::{Error, Result, sql};

pub struct Right<'a>(pub Query<'a>);

impl<'a> Right<'a> {
    pub fn of_value(env: Env<'a>, table: Value) -> Result<Right<'a>> {
        Ok(Right(Query::of_all(env, Source::new(env, table)?)))
    }

    /// The expression must assign nothing.
    pub fn of_expr(env: Env<'a>, expr: &Expr) -> Result<Right<'a>> {
        match &expr.kind {
            ExprKind::Template(select) if select.is_plain_select() => Right::of_select(env, select),
            _ => Right::of_value(env, env.constant(expr)?),
        }
    }

    fn of_select(env: Env<'a>, select: &Template) -> Result<Right<'a>> {
        let from = env.constant(&select.from)?;
        let source = Source::new(env, from.clone()).map_err(|error| error.at(select.from.span))?;
        if source.stored().is_some() {
            let mut query = Query::new(env, select, source)?;
            if query.columns.is_empty() {
                query.columns = Phrase::of_columns(query.source.names());
            }
            let Query { source, constraints, columns, .. } = &query;
            let row_wise = columns.exprs.iter().all(|it| Reach::of(it, source) == Reach::Row);
            if row_wise && Scan::new(env, source, constraints, &columns.exprs)?.reach == Reach::Row
            {
                return Ok(Right(query));
            }
        }
        let select = Template { from: literal(from), ..select.clone() };
        Right::of_value(env, sql::run(env.cx, &select, env.scope)?)
    }

    pub fn names(&self) -> Vec<Symbol> {
        self.0.columns.names.iter().map(|name| name.as_str().into()).collect()
    }

    /// How some of its columns are computed.
    pub fn exprs(&self, names: &[Symbol]) -> Result<Vec<&Expr>> {
        let (known, named) = (&self.0.columns.names, self.0.columns.by_name());
        let expr = |name: &Symbol| {
            let missing =
                || Error::undefined(&name.to_string(), "column on the right of the join", known);
            name.as_str().and_then(|name| named.get(name).copied()).ok_or_else(missing)
        };
        names.iter().map(expr).collect()
    }
}

pub fn call(cx: &Context, word: &str, mut args: Vec<Value>) -> Result<Value> {
    let env = Env { cx, scope: &Scope::default() };
    let last = args.pop().unwrap_or_default();
    if word.starts_with('a') {
        return join(word, args, &Right::of_value(env, last)?, Vec::new());
    }
    if last.as_list().is_none_or(|list| list.is_empty()) {
        return Err(Error::ty(format!(
            "{word} wants (table;(function;column)…), got {}",
            last.describe()
        )));
    }
    join(word, args, &Right::of_value(env, last.item(0))?, last.items().skip(1).collect())
}

/// Evaluates a call of `aj`, `aj0`, `wj` or `wj1` whose right side is written as a select. Gives
/// `None` for any other call.
pub fn call_with_select(env: Env, call: &Expr) -> Option<Result<Value>> {
    let (word, args) = call.as_call().filter(|(word, args)| args.len() == word.rank())?;
    let (last, leading) = args.split_last()?;
    let (table, aggregates) = match (word.name, &last.kind) {
        ("aj" | "aj0", _) => (last, &[][..]),
        ("wj" | "wj1", ExprKind::List(items)) => items.split_first()?,
        _ => return None,
    };
    let select = sql::plain_select(table, call)?;
    let values =
        |exprs: &[Expr]| exprs.iter().map(|it| env.constant(it)).collect::<Result<Vec<_>>>();
    let run =
        || join(word.name, values(leading)?, &Right::of_select(env, select)?, values(aggregates)?);
    Some(run())
}

fn join(word: &str, leading: Vec<Value>, right: &Right, aggregates: Vec<Value>) -> Result<Value> {
    let cx = right.0.env.cx;
    match (word, &leading[..]) {
        ("aj" | "aj0", [names, left]) => asof::join(word, names, &cx.read(left.clone())?, right),
        ("wj" | "wj1", [windows, names, left]) => {
            window::join(word, windows, names, &cx.read(left.clone())?, right, &aggregates)
        }
        _ => Err(Error::rank(format!("{word} cannot take {} arguments", leading.len() + 1))),
    }
}
