//! Finding the stages in a table expression that keep symbols apart.

use foldhash::HashSet;
use tickwell_core::{Symbol, Value};

use super::{PIECE_ROWS, Pipeline, Planned, expressions, keep_columns};
use crate::Result;
use crate::guard::with_stack;
use crate::joins::AsOf;
use crate::sql::plan::{Env, Phrase, Query, Reach, Source, as_literal};
use crate::sql::run::select::is_plain;
use crate::sql::run::{select, update};
use crate::sql::scan::Scan;
use crate::syntax::{Expr, ExprKind, Span, Template, TemplateKind};
use crate::words::Word;

pub struct Stage<'a> {
    env: Env<'a>,
    span: Span,
    work: Work<'a>,
}

enum Work<'a> {
    Template(&'a Template, Query<'a>),
    AsOf(AsOf<'a>),
    /// `lj` or `ij`, and its keyed table.
    Lookup(&'static Word, Value),
}

/// Evaluates as little of a table expression as it can. The expression must assign nothing.
pub fn plan<'a>(env: Env<'a>, expr: &'a Expr) -> Result<Planned<'a>> {
    let stage = |work| Stage { env, span: expr.span, work };
    let planned = with_stack(|| match (&expr.kind, expr.as_call()) {
        (ExprKind::Template(template), _) if keeps_rows(template) => {
            of_template(env, template, expr.span)
        }
        (_, Some((word, [left, right]))) if matches!(word.name, "lj" | "ij") => {
            stage(Work::Lookup(word, env.constant(right)?)).after(plan(env, left)?)
        }
        (_, Some((word, [names, left, right]))) if matches!(word.name, "aj" | "aj0") => {
            stage(Work::AsOf(AsOf::new(env, word.name, names, right)?)).after(plan(env, left)?)
        }
        _ => Ok(Planned::Made(env.constant(expr)?)),
    });
    planned.map_err(|error| error.at(expr.span))
}

fn keeps_rows(template: &Template) -> bool {
    template.kind == TemplateKind::Update || template.is_plain_select()
}

fn of_template<'a>(env: Env<'a>, template: &'a Template, span: Span) -> Result<Planned<'a>> {
    let from = plan(env, &template.from)?;
    let source = match &from {
        Planned::Deferred(pipeline) => pipeline.sample.clone().into(),
        Planned::Made(Value::Stored(table)) => Source::Stored(table.clone()),
        Planned::Made(from) => {
            return crate::sql::run_on(env, template, from.clone(), None).map(Planned::Made);
        }
    };
    let query = Query::new(env, template, source)?;
    if template.kind == TemplateKind::Update || query.source.stored().is_none() {
        return Stage { env, span, work: Work::Template(template, query) }.after(from);
    }
    Ok(match Pipeline::starting_with(query.clone()) {
        Some(pipeline) => Planned::Deferred(pipeline.into()),
        None => Planned::Made(select(query, template, None)?),
    })
}

impl<'a> Pipeline<'a> {
    fn starting_with(mut first: Query<'a>) -> Option<Pipeline<'a>> {
        if first.columns.is_empty() {
            first.columns = Phrase::of_columns(first.source.names());
        }
        let Query { env, source, columns, .. } = &first;
        let symbol = source.parted_column()?.to_owned();
        if !is_plain(&columns.exprs, source) || !passes_on(columns, &symbol) {
            return None;
        }
        let empty = Scan::new(*env, source, &[], []).ok()?.no_rows().eval_all(&columns.exprs);
        let sample = columns.table(empty.ok()?).ok()?;
        Some(Pipeline { first, symbol, stages: Vec::new(), sample })
    }
}

fn passes_on(phrase: &Phrase, column: &str) -> bool {
    let at = phrase.names.iter().position(|name| name == column);
    at.is_some_and(|at| phrase.exprs[at].as_name() == Some(column))
}

impl<'a> Stage<'a> {
    fn after(self, before: Planned<'a>) -> Result<Planned<'a>> {
        let mut pipeline = match before {
            Planned::Deferred(pipeline) => pipeline,
            Planned::Made(rows) => {
                let Value::Stored(table) = &rows else {
                    return self.apply(rows).map(Planned::Made);
                };
                match Pipeline::starting_with(Query::of_all(
                    self.env,
                    Source::Stored(table.clone()),
                )) {
                    Some(pipeline) => pipeline.into(),
                    None => return self.apply(rows).map(Planned::Made),
                }
            }
        };
        let sample = || self.env.cx.without_notes(|| self.apply(pipeline.sample.clone().into()));
        if self.keeps_apart(&pipeline.symbol)
            && let Ok(Value::Table(sample)) = sample()
        {
            pipeline.sample = sample;
            pipeline.stages.push(self);
            return Ok(Planned::Deferred(pipeline));
        }
        self.apply(pipeline.whole()?).map(Planned::Made)
    }

    /// Whether it can be applied to a few symbols at a time, at no more cost than to them all.
    fn keeps_apart(&self, symbol: &str) -> bool {
        let (template, query) = match &self.work {
            Work::Template(template, query) => (template, query),
            Work::AsOf(join) => return join.follows_runs_of(symbol),
            Work::Lookup(_, right) => {
                let values = right.as_dict().and_then(|it| it.values().as_table());
                return right.count() <= PIECE_ROWS
                    && values.is_some_and(|it| it.position(symbol).is_none());
            }
        };
        let Query { source, constraints, by, columns, .. } = query;
        let row_wise = |it: &Expr| Reach::of(it, source) == Reach::Row;
        if source.numbers_rows(expressions(query)) {
            return false;
        }
        if template.kind == TemplateKind::Select {
            let passes = is_plain(&columns.exprs, source) && passes_on(columns, symbol);
            return constraints.iter().all(row_wise) && (columns.is_empty() || passes);
        }
        let is_atom = |it: &Expr| matches!(as_literal(it), Some(Value::Atom(_)));
        let apart = match by.exprs.iter().any(|key| key.as_name() == Some(symbol)) {
            true => by.exprs.iter().all(row_wise),
            false => by.is_empty() && columns.exprs.iter().all(|it| row_wise(it) || is_atom(it)),
        };
        // With a where phrase, the type of a new column would depend on whether any row passed.
        apart && constraints.is_empty() && columns.names.iter().all(|name| name != symbol)
    }

    pub(super) fn apply(&self, rows: Value) -> Result<Value> {
        let cx = self.env.cx;
        let made = match &self.work {
            Work::Template(template, query) => Source::new(self.env, rows).and_then(|source| {
                let query = Query { source, ..query.clone() };
                match template.kind {
                    TemplateKind::Update => update(query),
                    _ => select(query, template, None),
                }
            }),
            Work::AsOf(join) => join.apply(rows),
            Work::Lookup(word, right) => word.call(cx, vec![rows, right.clone()]),
        };
        made.and_then(|it| cx.admit(it)).map_err(|error| error.at(self.span))
    }

    pub(super) fn name(&self) -> &'static str {
        match &self.work {
            Work::Template(template, _) if template.kind == TemplateKind::Update => "update",
            Work::Template(..) => "select",
            Work::AsOf(join) => join.word,
            Work::Lookup(word, _) => word.name,
        }
    }

    /// The columns that it needs for itself.
    pub(super) fn reads(&self) -> Vec<String> {
        let names = |names: &[Symbol]| names.iter().map(ToString::to_string).collect();
        match &self.work {
            Work::Template(_, query) => {
                query.source.columns_in(expressions(query)).into_iter().map(Into::into).collect()
            }
            Work::AsOf(join) => names(&join.names),
            Work::Lookup(_, right) => {
                let keys = right.as_dict().and_then(|it| it.keys().as_table());
                keys.map(|keys| names(keys.names())).unwrap_or_default()
            }
        }
    }

    pub(super) fn keep_columns(&mut self, kept: &HashSet<String>) {
        if let Work::AsOf(join) = &mut self.work {
            keep_columns(&mut join.right.0.columns, kept);
        }
    }
}
