//! Turns q expressions into the executor's, and gives each call its class.

use std::sync::Arc;

use foldhash::HashMap;
use tickwell_core::{Function, Value};
use tickwell_executor::plan::{self, Class, ORDINAL, Operation, ROW_NUMBER};
use tickwell_kernels::aggregate::Aggregate;

use super::bind::{Binder, I, map_operands};
use super::callable::{Interpreted, direct};
use crate::Result;
use crate::eval::{Builtin, PlanRole};
use crate::syntax::{Adverb, Expr, ExprKind};

impl<'a> Binder<'a> {
    pub fn bind(&self, expr: &Expr) -> Result<plan::Expr<'a>> {
        if !expr.has_effects() {
            return self.lower(&self.simplify(expr)?);
        }
        // What is assigned in one part of an expression may be read in another, so only a call whose
        // other argument is a constant or a name that is left alone can be taken apart.
        let is_assigned = |name: &str| {
            expr.contains(&|it| matches!(&it.kind, ExprKind::Assign(it) if *it.name == *name))
        };
        let stands_alone =
            |arg: &Expr| arg.is_constant() || arg.as_name().is_some_and(|it| !is_assigned(it));
        match self.env.cx.library.as_call(expr).filter(|_| self.horizontal(expr).is_none()) {
            Some((builtin, args @ ([_] | [_, _])))
                if args.iter().filter(|it| !stands_alone(it)).count() == 1 =>
            {
                let args = args.iter().map(|arg| self.bind(arg)).collect::<Result<_>>()?;
                Ok(plan::Expr::call(direct(self.env.cx, builtin, builtin.class), args)
                    .at(expr.span))
            }
            _ => Ok(self.opaque(expr)),
        }
    }

    fn lower(&self, expr: &Expr) -> Result<plan::Expr<'a>> {
        let lowered = match &expr.kind {
            _ if expr.is_constant() => plan::Expr::literal(self.env.constant(expr)?),
            ExprKind::Name(name) => self.column(name),
            ExprKind::Apply { .. } | ExprKind::List(_) | ExprKind::Derived(..) => {
                self.call(expr)?
            }
            ExprKind::Table { keys, .. } if keys.is_empty() => self.call(expr)?,
            _ => self.opaque(expr),
        };
        Ok(lowered.at(expr.span))
    }

    fn column(&self, name: &str) -> plan::Expr<'a> {
        plan::Expr::column(if name == I && !self.source.holds(I) { ROW_NUMBER } else { name })
    }

    fn call(&self, expr: &Expr) -> Result<plan::Expr<'a>> {
        let (call, shape) = (self.env.cx.library.as_call(expr), self.shape(expr));
        let shape = shape.filter(|(_, operands)| !operands.iter().any(|it| it.is_elided()));
        if let (Some((builtin, args)), None) = (call, &shape) {
            let class = class_at(builtin, args);
            let mut args = args.iter().map(|arg| self.lower(arg)).collect::<Result<Vec<_>>>()?;
            // Rows that are only counted need not be numbered.
            if class == Class::Aggregate(Aggregate::Count) && args[0].is_column(Some(ROW_NUMBER)) {
                args[0] = plan::Expr::column(ORDINAL);
            }
            return Ok(plan::Expr::call(direct(self.env.cx, builtin, class), args));
        }
        let varying =
            || expr.children().into_iter().filter(|it| !it.is_constant() && !it.is_elided());
        let (class, operands) = shape.unwrap_or_else(|| (Class::Other, varying().collect()));
        let holes = HashMap::from_iter(operands.iter().map(|&it| std::ptr::from_ref(it)).zip(0..));
        let function =
            self.interpreted(with_holes(expr, &holes)?, holes_for(operands.len()), class);
        let per_group = call.filter(|_| class == Class::Window).and_then(|(_, args)| {
            let ExprKind::Keyword(keyword) = args[0].children().first()?.kind else { return None };
            let builtin = self.env.cx.library.find(keyword.name).filter(|it| it.rank() == 1)?;
            Some(direct(self.env.cx, builtin, builtin.class))
        });
        let args = operands.into_iter().map(|it| self.lower(it)).collect::<Result<_>>()?;
        Ok(plan::Expr { kind: plan::ExprKind::Call(function, per_group), args, span: expr.span })
    }

    /// An expression that the interpreter must have whole, as a function of the columns that it names.
    fn opaque(&self, expr: &Expr) -> plan::Expr<'a> {
        let is_aggregate = |it: &Expr| {
            let class = self.env.cx.library.as_call(it).map(|(builtin, _)| builtin.class);
            matches!(class, Some(Class::Aggregate(_))) && self.horizontal(it).is_none()
        };
        let class = if expr.contains(&is_aggregate) { Class::HoldsAggregate } else { Class::Other };
        let names = self.columns_in(expr);
        let function =
            self.interpreted(expr.clone(), names.iter().map(|&it| it.into()).collect(), class);
        plan::Expr::call(function, names.into_iter().map(|it| self.column(it)).collect())
            .at(expr.span)
    }

    /// Any value that can be applied, as a function of `rank` arguments.
    pub fn applied(&self, function: Value, rank: usize) -> plan::Function<'a> {
        let class = self.env.cx.library.of(&function).map_or(Class::Other, |builtin| builtin.class);
        let args = holes_for(rank).iter().map(|name| Expr::name(name)).collect();
        let body = Expr::apply(Expr::literal(function), args, Default::default());
        self.interpreted(body, holes_for(rank), class)
    }

    fn interpreted(&self, body: Expr, names: Vec<String>, class: Class) -> plan::Function<'a> {
        let parameters = names.into_iter().zip(0..).collect();
        Arc::new(Interpreted { binder: self.clone(), body, parameters, class })
    }

    /// The class of a form that is more than one call of a builtin, and the operands that it has that
    /// class in.
    fn shape<'e>(&self, expr: &'e Expr) -> Option<(Class, Vec<&'e Expr>)> {
        let row_wise = |operands| Some((Class::RowWise, operands));
        if let Some(columns) = self.horizontal(expr) {
            return Some((Class::Horizontal, columns));
        }
        if let Some((builtin, args)) = self.env.cx.library.as_call(expr) {
            let [left, right] = args else { return None };
            return match (&left.kind, &right.kind) {
                (_, ExprKind::List(ends)) if builtin.operation == Some(Operation::Within) => {
                    row_wise([left].into_iter().chain(ends).collect())
                }
                (ExprKind::List(pair), keys) if builtin.class == Class::Window => {
                    let [function, data] = &pair[..] else { return None };
                    let is_table = matches!(keys, ExprKind::Table { keys, .. } if keys.is_empty());
                    let keys = if is_table { right.children() } else { vec![right] };
                    function.is_constant().then(|| (Class::Window, [vec![data], keys].concat()))
                }
                _ => None,
            };
        }
        let ExprKind::Apply { function, args } = &expr.kind else {
            return row_wise(expr.children())
                .filter(|_| matches!(expr.kind, ExprKind::Table { .. }));
        };
        match (function.as_literal(), derived(function).map(|it| it.0), &args[..]) {
            (_, Some(Adverb::Each), _) => row_wise(args.iter().collect()),
            (_, Some(Adverb::EachLeft), [x, whole]) | (_, Some(Adverb::EachRight), [whole, x]) => {
                whole.as_literal().and(row_wise(vec![x]))
            }
            (Some(Value::Vector(_)), _, [index]) => row_wise(vec![index]),
            (Some(Value::Dict(dict)), _, [key]) => dict.keys().as_vector().and(row_wise(vec![key])),
            // One level of a book: `bids[;0]`.
            (None, _, [rows, level]) if rows.is_elided() => {
                level.as_literal().and(row_wise(vec![function]))
            }
            _ => None,
        }
    }

    /// The columns that an aggregate combines item by item, if it is given a list of them and not the
    /// rows of one: `avg (bid;ask)`, `any sym like/:patterns`.
    fn horizontal<'e>(&self, expr: &'e Expr) -> Option<Vec<&'e Expr>> {
        let call =
            self.env.cx.library.as_call(expr).filter(|it| it.0.role == Some(PlanRole::Horizontal));
        match call?.1 {
            [list] => self.listed_columns(list),
            [weights, list] if is_constant_list(weights) => self.listed_columns(list),
            [weights, list] => {
                Some([self.listed_columns(weights)?, self.listed_columns(list)?].concat())
            }
            _ => None,
        }
    }

    /// What the items of a list of columns are computed from, row by row.
    fn listed_columns<'e>(&self, list: &'e Expr) -> Option<Vec<&'e Expr>> {
        let (function, args) = match &list.kind {
            ExprKind::List(items) => return Some(items.iter().collect()),
            ExprKind::Apply { function, args } => (function, &args[..]),
            _ => return None,
        };
        let (adverb, operand) = derived(function)?;
        let (class, [left, right]) = (self.env.cx.library.of(operand)?.class, args) else {
            return None;
        };
        let (column, many) = if adverb == Adverb::EachLeft { (right, left) } else { (left, right) };
        let suits = match (adverb, class) {
            (Adverb::EachRight, Class::RowWiseIn(0)) => true,
            (Adverb::EachRight | Adverb::EachLeft, Class::Atomic) => {
                many.as_literal()?.as_vector().is_some()
            }
            _ => false,
        };
        (suits && is_constant_list(many)).then(|| vec![column])
    }
}

/// A builtin's class, where that depends on its arguments.
fn class_at(builtin: &Builtin, args: &[Expr]) -> Class {
    let holds_lists = |it: &Value| it.items().take(2).any(|end| end.is_list());
    match (builtin.role, builtin.operation, args) {
        (Some(PlanRole::Choice), _, [flags, _, _]) if !flags.is_constant() => Class::RowWise,
        // Bounds that are lists have an item for each row.
        (_, Some(Operation::Within), [_, ends]) if ends.as_literal().is_some_and(holds_lists) => {
            Class::Other
        }
        _ => builtin.class,
    }
}

/// Names that no text can spell.
fn holes_for(count: usize) -> Vec<String> {
    (0..count).map(|at| format!("#{at}")).collect()
}

/// A copy with a numbered name in the place of some of its parts, which are given by address.
fn with_holes(expr: &Expr, holes: &HashMap<*const Expr, usize>) -> Result<Expr> {
    match holes.get(&std::ptr::from_ref(expr)) {
        Some(&at) => Ok(Expr { span: expr.span, ..Expr::name(&format!("#{at}")) }),
        None => map_operands(expr, &mut |operand| with_holes(operand, holes)),
    }
}

fn is_constant_list(expr: &Expr) -> bool {
    expr.as_literal().is_some_and(|it| it.is_list() && it.count() > 0)
}

/// The iterator and its operand, if this is a constant such as `f'`.
fn derived(function: &Expr) -> Option<(Adverb, &Value)> {
    let Value::Function(function) = function.as_literal()? else { return None };
    let Function::Derived(adverb, operand) = &**function else { return None };
    Some((Adverb::numbered(*adverb)?, operand))
}
