//! What the planner works in, and what it makes of an expression.

use tickwell_core::{Atom, Value};
use tickwell_executor::plan::{Plan, Source};

use crate::eval::tables::{side_by_side, with_keys};
use crate::eval::{Context, Scope};
use crate::syntax::Expr;
use crate::{Error, Result};

#[derive(Clone, Copy)]
pub struct Env<'a> {
    pub cx: &'a Context<'a>,
    pub scope: &'a Scope<'a>,
}

/// A table that is still to be computed, or any value that has been.
pub enum Planned<'a> {
    Plan(Plan<'a>),
    Value(Value),
}

impl<'a> Env<'a> {
    pub fn constant(self, expr: &Expr) -> Result<Value> {
        self.cx.eval(expr, &mut self.scope.child())
    }

    pub fn value(self, planned: Planned) -> Result<Value> {
        match planned {
            Planned::Plan(plan @ Plan { keys, .. }) => with_keys(self.cx.run(plan)?, keys),
            Planned::Value(value) => Ok(value),
        }
    }

    /// Takes a table of any kind, or the name of one.
    pub fn table(self, planned: Planned<'a>) -> Result<Plan<'a>> {
        let value = match planned {
            Planned::Plan(plan) => return Ok(plan),
            Planned::Value(Value::Atom(Atom::Symbol(name))) => self.cx.global(&name)?,
            Planned::Value(value) => value,
        };
        scan(&value).ok_or_else(|| Error::ty(format!("wants a table, got {}", value.describe())))
    }
}

pub fn scan<'a>(table: &Value) -> Option<Plan<'a>> {
    match table {
        Value::Stored(table) => Some(Plan::scan(Source::Stored(table.shared()), 0)),
        _ => side_by_side(table).map(|(table, keys)| Plan::scan(Source::Memory(table), keys)),
    }
}
