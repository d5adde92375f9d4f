//! Finds the calls that draw random numbers, which a plan must neither repeat nor skip.

use foldhash::HashSet;
use tickwell_core::{Function, Value};
use tickwell_executor::context::with_stack;
use tickwell_executor::plan::Class;
use tickwell_kernels::{Aggregate, poll};

use crate::eval::arguments::as_integer;
use crate::eval::{Builtin, Context, PlanRole, Scope};
use crate::syntax::{Expr, ExprKind};

/// Returns whether an expression draws, or names a function that does.
pub fn draws(cx: &Context, expr: &Expr) -> bool {
    Search { cx, seen: HashSet::default() }.expr(expr, "")
}

struct Search<'a> {
    cx: &'a Context<'a>,
    /// Functions may call each other, so each is searched once.
    seen: HashSet<*const Function>,
}

impl Search<'_> {
    fn expr(&mut self, expr: &Expr, namespace: &str) -> bool {
        poll();
        let own = match &expr.kind {
            ExprKind::Literal(value) => self.value(value),
            ExprKind::Keyword(it) => self.cx.library.find(it.name).is_some_and(is_random),
            ExprKind::Apply { function, args } => {
                let is_each = matches!(expr.as_call(), Some((it, _)) if it.name.ends_with("each"));
                let callee = if is_each { &args[0] } else { function };
                self.is_roll(function, args, namespace)
                    || self.global(callee, namespace).is_some_and(|it| self.value(&it))
            }
            ExprKind::Derived(_, operand) => {
                self.global(operand, namespace).is_some_and(|it| self.value(&it))
            }
            _ => false,
        };
        own || with_stack(|| expr.children().into_iter().any(|child| self.expr(child, namespace)))
    }

    fn value(&mut self, value: &Value) -> bool {
        let Value::Function(function) = value else { return false };
        if !self.seen.insert(&raw const **function) {
            return false;
        }
        match &**function {
            Function::Lambda(lambda) => {
                let definition = self.cx.definition(lambda).ok();
                let namespace = lambda.context.as_str().unwrap_or_default();
                definition.is_some_and(|it| self.expr(&it.body, namespace))
            }
            Function::Projection(parts) | Function::Composition(parts) => {
                matches!(&parts[..], [f, count] if self.is_question(f) && as_integer(count).is_some())
                    || parts.iter().any(|part| self.value(part))
            }
            Function::Derived(_, operand) => self.value(operand),
            _ => self.cx.library.of(value).is_some_and(is_random),
        }
    }

    /// `x?y` also searches, and only its arguments show which it does. If `x` is not known to be a
    /// count, a `y` such as `100` or `1f` is taken for the limit of a roll.
    fn is_roll(&self, function: &Expr, args: &[Expr], namespace: &str) -> bool {
        let is_question = match &function.kind {
            ExprKind::Keyword(keyword) => keyword.name == "?",
            ExprKind::Derived(_, operand) => return self.is_roll(operand, args, namespace),
            ExprKind::Literal(value) => self.is_question(value),
            _ => false,
        };
        let (true, [left, right]) = (is_question, args) else { return false };
        let is_count = |it: &Expr| {
            let class = self.cx.library.as_call(it).map(|(builtin, _)| builtin.class);
            class == Some(Class::Aggregate(Aggregate::Count))
        };
        let limit = right.as_literal().and_then(|it| it.as_atom()?.as_float());
        match left.as_literal().cloned().or_else(|| self.global(left, namespace)) {
            Some(known) => as_integer(&known).is_some(),
            None => left.contains(&is_count) || limit.is_some_and(|it| it > 0.0),
        }
    }

    fn is_question(&self, value: &Value) -> bool {
        match value {
            Value::Function(function) if let Function::Derived(_, operand) = &**function => {
                self.is_question(operand)
            }
            _ => self.cx.library.of(value).is_some_and(|it| it.role == Some(PlanRole::Choice)),
        }
    }

    fn global(&self, expr: &Expr, namespace: &str) -> Option<Value> {
        // A database's `sym` is no function, and it is slow to list.
        let name = expr.as_name().filter(|&it| !self.cx.is_stored_sym(&it.into()))?;
        let top = Scope::default();
        let find = |name: &str| self.cx.lookup(name, &top).ok().flatten();
        find(&format!(".{namespace}.{name}")).or_else(|| find(name))
    }
}

fn is_random(builtin: &Builtin) -> bool {
    builtin.class == Class::Random
}
