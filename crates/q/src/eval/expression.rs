//! Evaluates expressions, from right to left.

use tickwell_core::{Atom, Function, Value};
use tickwell_executor::context::with_stack;
use tickwell_kernels::LONGEST_TEXT_BYTES;

use super::{Context, Scope, arguments, frames, tables};
use crate::syntax::{self, Column, Control, ELIDED, Expr, ExprKind, TreeReader, function_named};
use crate::{Error, ErrorKind, Result};

impl Context<'_> {
    pub fn eval(&self, expr: &Expr, scope: &mut Scope) -> Result<Value> {
        let value = match &expr.kind {
            ExprKind::Literal(value) => return Ok(value.clone()),
            ExprKind::Name(name) => self.resolve(name, scope),
            _ => with_stack(|| self.compound(expr, scope)),
        };
        value.map_err(|error| error.at(expr.span))
    }

    pub fn trees(&self) -> TreeReader<'_> {
        TreeReader { keywords: &self.library.keywords, cx: self }
    }

    fn compound(&self, expr: &Expr, scope: &mut Scope) -> Result<Value> {
        frames::reach(expr.span);
        if let Some(value) = (self.library.planner)(self, expr, scope)? {
            return self.admit(value);
        }
        if let Some((builtin, args)) = self.library.as_call(expr) {
            let args = self.arguments(args, scope)?;
            frames::reach(expr.span);
            return builtin.call(self, args);
        }
        self.admit(match &expr.kind {
            ExprKind::Literal(_) | ExprKind::Name(_) => self.eval(expr, scope)?,
            ExprKind::Keyword(keyword) => function_named(keyword.name),
            // The planner has taken every template.
            ExprKind::Elided | ExprKind::Template(_) => Value::Null,
            ExprKind::List(items) if items.iter().any(Expr::is_elided) => {
                self.apply(&function_named("enlist"), self.arguments(items, scope)?)?
            }
            ExprKind::List(items) => Value::from_items(self.arguments(items, scope)?),
            ExprKind::Table { keys, columns } => self.tabulate(keys, columns, scope)?,
            ExprKind::Apply { function, args } => {
                let args = self.arguments(args, scope)?;
                if let Some(name) = function.as_name()
                    && let Some(value) = self.variable_in(name, &args)?
                {
                    return Ok(value);
                }
                let function = self.eval(function, scope)?;
                frames::reach(expr.span);
                self.apply(&function, args)?
            }
            ExprKind::Derived(adverb, operand) => {
                Function::Derived(*adverb as u8, self.eval(operand, scope)?).into()
            }
            ExprKind::Compose(outer, inner) => {
                let inner = self.eval(inner, scope)?;
                Function::Composition(vec![self.eval(outer, scope)?, inner]).into()
            }
            ExprKind::Control(control, parts) => self.control(*control, parts, scope)?,
            ExprKind::Assign(assign) => self.assignment(assign, scope)?,
        })
    }

    /// Evaluates arguments from right to left.
    pub fn arguments(&self, args: &[Expr], scope: &mut Scope) -> Result<Vec<Value>> {
        self.reserve_many(args.len(), size_of::<Value>())?;
        let mut values = vec![Value::Null; args.len()];
        for (value, arg) in values.iter_mut().zip(args).rev() {
            *value = match arg.is_elided() {
                true => Function::Unary(ELIDED).into(),
                false => self.eval(arg, scope)?,
            };
        }
        Ok(values)
    }

    /// Evaluates a table literal.
    fn tabulate(&self, keys: &[Column], columns: &[Column], scope: &mut Scope) -> Result<Value> {
        let all: Vec<&Column> = keys.iter().chain(columns).collect();
        let mut values = vec![Value::Null; all.len()];
        for (value, column) in values.iter_mut().zip(&all).rev() {
            ensure!(!column.expr.is_elided(), Type, "a table's column needs a value");
            *value = self.read(self.eval(&column.expr, scope)?)?;
        }
        let names = syntax::column_names(all, None).iter().map(|it| it.as_str().into()).collect();
        tables::with_keys(tables::spread_atoms(self, names, values)?, keys.len())
    }

    fn control(&self, control: Control, parts: &[Expr], scope: &mut Scope) -> Result<Value> {
        let Some((first, body)) = parts.split_first() else { return Ok(Value::Null) };
        match control {
            Control::Block => return self.statements(parts, scope),
            Control::Cond => {
                for branch in parts.chunks(2) {
                    if branch.len() == 1 || self.holds(&branch[0], scope)? {
                        return self.eval(&branch[branch.len() - 1], scope);
                    }
                }
            }
            Control::If => {
                if self.holds(first, scope)? {
                    self.statements(body, scope)?;
                }
            }
            Control::Do => {
                for _ in 0..arguments::count("do", &self.eval(first, scope)?)? {
                    self.statements(body, scope)?;
                }
            }
            Control::While => {
                while self.holds(first, scope)? {
                    self.statements(body, scope)?;
                }
            }
            Control::Match => return self.match_assignment(parts, scope),
            Control::Case => return self.pattern_conditional(first, body, scope),
            Control::Return => {
                scope.returned = Some(self.eval(first, scope)?);
                return Err(Error::new(ErrorKind::Parse, ": returns only from a lambda"));
            }
            Control::Signal => {
                let value = self.eval(first, scope)?;
                let text = value.as_text().filter(|_| !matches!(value, Value::Atom(Atom::Char(_))));
                let text = text.ok_or_else(|| {
                    let cause = format!("' wants a symbol or a string, got {}", value.describe());
                    Error::new(ErrorKind::Named("stype"), cause)
                })?;
                let text = &text[..text.len().min(LONGEST_TEXT_BYTES)];
                return Err(Error::signal(String::from_utf8_lossy(text)));
            }
        }
        Ok(Value::Null)
    }

    fn statements(&self, statements: &[Expr], scope: &mut Scope) -> Result<Value> {
        self.step()?;
        let Some((last, others)) = statements.split_last() else { return Ok(Value::Null) };
        for statement in others {
            self.eval(statement, scope)?;
        }
        self.eval(last, scope)
    }

    fn holds(&self, condition: &Expr, scope: &mut Scope) -> Result<bool> {
        arguments::truth(&self.eval(condition, scope)?).map_err(|error| error.at(condition.span))
    }
}
