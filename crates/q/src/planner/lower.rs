//! Turns q expressions into the executor's, and gives each call its class.

use std::sync::Arc;

use foldhash::HashMap;
use tickwell_core::{Function, Value};
use tickwell_executor::plan::{self, Class, ORDINAL, Operation, ROW_NUMBER};
use tickwell_kernels::operand::{is_fractional, item_type};
use tickwell_kernels::poll;

use super::bind::{Binder, I, map_operands};
use super::callable::{Interpreted, as_general_list, direct};
use super::random::draws;
use crate::Result;
use crate::eval::{Builtin, PlanRole};
use crate::syntax::{Adverb, Control, Expr, ExprKind, matched_names};

impl<'a> Binder<'a> {
    pub fn bind(&self, expr: &Expr) -> Result<plan::Expr<'a>> {
        if !expr.has_effects() {
            return self.lower(&self.simplify(expr)?);
        }
        // A part can be evaluated alone if no name passes between it and the rest by assignment.
        let all = uses(expr);
        let is_closed = |part: &Expr| {
            let returns =
                part.contains(&|it| matches!(it.kind, ExprKind::Control(Control::Return, _)));
            !returns && uses(part).iter().all(|(name, own)| !all[name].1 || all[name] == *own)
        };
        if let Some((builtin, args)) = self.env.cx.library.as_call(expr)
            && args.iter().all(is_closed)
            && self.horizontal(expr).is_none()
        {
            let args = args.iter().map(|arg| self.bind(arg)).collect::<Result<_>>()?;
            let function = direct(self.env.cx, builtin, builtin.class);
            return Ok(plan::Expr::call(function, args).at(expr.span));
        }
        // Its aggregates must be seen, so that their arguments are evaluated within each partition.
        let (mut parts, mut pending) = (Vec::new(), vec![expr]);
        while let Some(next) = pending.pop() {
            if matches!(next.kind, ExprKind::Apply { .. } | ExprKind::List(_)) {
                for part in next.children().into_iter().filter(|it| self.holds_aggregate(it)) {
                    if is_closed(part) { parts.push(part) } else { pending.push(part) }
                }
            }
        }
        Ok(self.opaque(expr, &parts)?.at(expr.span))
    }

    fn lower(&self, expr: &Expr) -> Result<plan::Expr<'a>> {
        let lowered = match &expr.kind {
            _ if expr.is_constant() => plan::Expr::literal(self.env.constant(expr)?),
            // Only a random draw is left unevaluated though it reads no column.
            _ if self.is_grouped && !self.is_read_by(expr) => {
                let draw = self.interpreted(expr.clone(), holes_for(1), Class::Random);
                plan::Expr::call(draw, vec![plan::Expr::column(ORDINAL)])
            }
            ExprKind::Name(name) => match name.split_once('.') {
                Some((stem, _)) if !self.source.holds(name) => {
                    let follow = self.interpreted(expr.clone(), vec![stem.into()], Class::RowWise);
                    plan::Expr::call(follow, vec![self.column(stem)])
                }
                _ => self.column(name),
            },
            ExprKind::Apply { .. } | ExprKind::List(_) | ExprKind::Derived(..) => {
                self.call(expr)?
            }
            ExprKind::Table { keys, .. } if keys.is_empty() => self.call(expr)?,
            _ => self.opaque(expr, &[])?,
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
            let class = self.unless_random(expr, class_at(builtin, args));
            let mut args = args.iter().map(|arg| self.lower(arg)).collect::<Result<Vec<_>>>()?;
            if self.counts_rows(expr) {
                args[0] = plan::Expr::column(ORDINAL);
            }
            if let Class::RowWiseIn(at) = class
                && let Some(rows) = args.get_mut(at).filter(|it| it.as_column().is_some())
                && self.source.reads_mixed(rows)
            {
                *rows = as_general_list(rows.clone());
            }
            return Ok(plan::Expr::call(direct(self.env.cx, builtin, class), args));
        }
        let varying =
            || expr.children().into_iter().filter(|it| !it.is_constant() && !it.is_elided());
        let (class, operands) = shape.unwrap_or_else(|| (Class::Other, varying().collect()));
        let class = self.unless_random(expr, class);
        let function =
            self.interpreted(with_holes(expr, &operands)?, holes_for(operands.len()), class);
        let per_group = call.filter(|_| class == Class::Window).and_then(|(_, args)| {
            let ExprKind::Keyword(keyword) = args[0].children().first()?.kind else { return None };
            let builtin = self.env.cx.library.find(keyword.name).filter(|it| it.rank() == 1)?;
            Some(direct(self.env.cx, builtin, builtin.class))
        });
        let args = operands.into_iter().map(|it| self.lower(it)).collect::<Result<_>>()?;
        Ok(plan::Expr { kind: plan::ExprKind::Call(function, per_group), args, span: expr.span })
    }

    /// Wraps what only the interpreter can evaluate, as a function of some `parts` of it and of
    /// the columns that it reads.
    fn opaque(&self, expr: &Expr, parts: &[&Expr]) -> Result<plan::Expr<'a>> {
        let mut read = self.columns_in(expr, false);
        // A predicate on the partition column alone is given only the list of partitions.
        let sees_all = self.is_visible_within && read != self.source.partition_column().as_slice();
        let is_seen =
            |it: &&str| self.source.holds(it) && (sees_all || self.selected.contains(*it));
        read.extend(self.columns_in(expr, true).into_iter().filter(is_seen));
        let mut args = parts.iter().map(|part| self.bind(part)).collect::<Result<Vec<_>>>()?;
        args.extend(read.iter().map(|name| self.column(name)));
        if !read.contains(&I) && expr.contains(&|it| self.counts_rows(it)) {
            read.push(I);
            args.push(plan::Expr::column(ORDINAL));
        }
        let names = [holes_for(parts.len()), read.into_iter().map(String::from).collect()].concat();
        let class = if self.holds_aggregate(expr) { Class::HoldsAggregate } else { Class::Other };
        let class = self.unless_random(expr, class);
        Ok(plan::Expr::call(self.interpreted(with_holes(expr, parts)?, names, class), args))
    }

    /// An aggregate keeps its class, which makes it span the partitions.
    fn unless_random(&self, expr: &Expr, class: Class) -> Class {
        let is_kept = matches!(class, Class::Aggregate(_) | Class::HoldsAggregate | Class::Atomic);
        if !is_kept && draws(self.env.cx, expr) { Class::Random } else { class }
    }

    fn holds_aggregate(&self, expr: &Expr) -> bool {
        expr.contains(&|it| {
            let class = self.env.cx.library.as_call(it).map(|(builtin, _)| builtin.class);
            matches!(class, Some(Class::Aggregate(_))) && self.horizontal(it).is_none()
        })
    }

    /// Wraps any value that can be applied, as a function of `rank` arguments.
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

    /// Classifies a form that is more than one call of a builtin, and returns the operands that the
    /// class applies to.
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
            // Taking one level of a book, as `bids[;0]` does, is row-wise.
            (None, _, [rows, level]) if rows.is_elided() => {
                level.as_literal().and(row_wise(vec![function]))
            }
            _ => None,
        }
    }

    /// The columns that an aggregate combines item by item, if it is given a list of them and not the
    /// rows of one: `avg (bid;ask)`, `any sym like/:patterns`.
    fn horizontal<'e>(&self, expr: &'e Expr) -> Option<Vec<&'e Expr>> {
        let (builtin, args) = self.env.cx.library.as_call(expr)?;
        match args {
            _ if builtin.role != Some(PlanRole::Horizontal) => None,
            [list] => self.listed_columns(list),
            [weights, list] if is_constant_list(weights) => self.listed_columns(list),
            [weights, list] => {
                Some([self.listed_columns(weights)?, self.listed_columns(list)?].concat())
            }
            _ => None,
        }
    }

    /// Finds the operands from which a list of columns is computed row by row.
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

/// Gives a builtin's class at one call, since for some it depends on the arguments.
fn class_at(builtin: &Builtin, args: &[Expr]) -> Class {
    let holds_lists = |it: &Value| it.items().take(2).any(|end| end.is_list());
    match (builtin.role, builtin.operation, args) {
        (Some(PlanRole::Choice), _, [flags, _, _]) if !flags.is_constant() => Class::RowWise,
        // With floats on its left, `$` multiplies matrices.
        (_, Some(Operation::Cast), [left, _]) if left.as_literal().is_some_and(holds_floats) => {
            Class::Other
        }
        // Bounds that are lists have an item for each row.
        (_, Some(Operation::Within), [_, ends]) if ends.as_literal().is_some_and(holds_lists) => {
            Class::Other
        }
        _ => builtin.class,
    }
}

fn holds_floats(value: &Value) -> bool {
    match value {
        Value::List(rows) => !rows.is_empty() && holds_floats(&rows.get(0)),
        _ => item_type(value).is_some_and(is_fractional),
    }
}

/// Makes placeholder names that no query can spell.
fn holes_for(count: usize) -> Vec<String> {
    (0..count).map(|at| format!("#{at}")).collect()
}

/// Copies an expression, with the placeholders of [`holes_for`] in place of some of its parts.
fn with_holes(expr: &Expr, parts: &[&Expr]) -> Result<Expr> {
    fn copy(expr: &Expr, holes: &HashMap<*const Expr, String>) -> Result<Expr> {
        match holes.get(&std::ptr::from_ref(expr)) {
            Some(name) => Ok(Expr { span: expr.span, ..Expr::name(name) }),
            None => map_operands(expr, &mut |operand| copy(operand, holes)),
        }
    }
    let addresses = parts.iter().map(|&it| std::ptr::from_ref(it));
    copy(expr, &addresses.zip(holes_for(parts.len())).collect())
}

/// Counts the uses of each name in an expression, and says whether it is assigned there.
fn uses(expr: &Expr) -> HashMap<&str, (usize, bool)> {
    let (mut uses, mut pending) = (HashMap::<_, (usize, bool)>::default(), vec![expr]);
    while let Some(expr) = pending.pop() {
        poll();
        let assigned = if let ExprKind::Assign(it) = &expr.kind { Some(&*it.name) } else { None };
        if let Some(stem) = assigned.or(expr.as_name()).and_then(|name| name.split('.').next()) {
            let own = uses.entry(stem).or_default();
            *own = (own.0 + 1, own.1 || assigned.is_some());
        }
        matched_names(expr).into_iter().for_each(|name| uses.entry(name).or_default().1 = true);
        pending.extend(expr.children());
    }
    uses
}

fn is_constant_list(expr: &Expr) -> bool {
    expr.as_literal().is_some_and(|it| it.is_list() && it.count() > 0)
}

/// Returns the iterator and its operand, if this is a constant such as `f'`.
fn derived(function: &Expr) -> Option<(Adverb, &Value)> {
    let Value::Function(function) = function.as_literal()? else { return None };
    let Function::Derived(adverb, operand) = &**function else { return None };
    Some((Adverb::numbered(*adverb)?, operand))
}
