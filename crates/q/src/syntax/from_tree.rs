//! From parse trees to expressions, for `eval` and the functional forms alike.
//!
//! A tree gives the expression that its text would, so the planner does as well with either.

use foldhash::HashSet;
use tickwell_core::{Atom, Function, Type, Value};
use tickwell_executor::context::{TaskContext, with_stack};

use super::keyword::{NEGATIONS, keyword_spelling, operator_number};
use super::{Adverb, Assign, Column, Control, Expr, ExprKind, Keyword, Keywords, Pattern};
use super::{TextSpan, is_elided, name_of};
use crate::{Error, Result};

#[derive(Clone, Copy)]
pub struct TreeReader<'a> {
    pub keywords: &'a Keywords,
    pub cx: &'a TaskContext<'a>,
}

fn built(kind: ExprKind) -> Expr {
    Expr::new(kind, TextSpan::NOWHERE)
}

impl TreeReader<'_> {
    /// In a parse tree a symbol is a name, a list of one item is that item as it stands, and a
    /// longer list applies its first item to the rest.
    pub fn expression(self, tree: &Value) -> Result<Expr> {
        self.cx.step()?;
        let is_tree =
            tree.as_list().is_some() || tree.as_vector().is_some_and(|it| it.ty() == Type::Symbol);
        Ok(match (tree, tree.count()) {
            _ if tree.domain().is_some() => self.constant(tree.clone()),
            (Value::Atom(Atom::Symbol(symbol)), _) => Expr::name(&symbol.to_string()),
            (_, 1) if is_tree => self.constant(tree.item(0)),
            (_, count @ 2..) if is_tree => {
                self.cx.reserve_many(count, size_of::<Expr>())?;
                let args = tree.items().skip(1).map(|it| with_stack(|| self.expression(&it)));
                self.form(&tree.item(0), args.collect::<Result<_>>()?)?
            }
            _ => self.constant(tree.clone()),
        })
    }

    /// Makes an expression of a value. A builtin becomes its keyword, so that its calls are known.
    pub fn constant(self, value: Value) -> Expr {
        if is_elided(&value) {
            return built(ExprKind::Elided);
        }
        let keyword = |value: &Value| keyword_spelling(value, self.keywords);
        let negation = match &value {
            Value::Function(function) => match &**function {
                Function::Composition(parts) if parts.len() == 2 => {
                    keyword(&parts[0]).zip(keyword(&parts[1])).and_then(|it| self.negation(it))
                }
                _ => None,
            },
            _ => None,
        };
        built(negation.or(keyword(&value)).map_or(ExprKind::Literal(value), ExprKind::Keyword))
    }

    /// Returns `>=` for `not` composed with `<`, and so on.
    fn negation(self, (outer, inner): (Keyword, Keyword)) -> Option<Keyword> {
        let (name, _) = NEGATIONS.iter().find(|it| (outer.name, inner.name) == ("not", it.1))?;
        self.keywords.get(name).copied()
    }

    /// Reads a tree whose head may decide how the rest is evaluated.
    fn form(self, head: &Value, mut args: Vec<Expr>) -> Result<Expr> {
        if let Some(control) = control(head, &args) {
            return Ok(built(ExprKind::Control(control, args)));
        }
        if let [place, _] = &args[..]
            && let Some((name, index)) = place.as_place()
            && let Some((operator, global)) = self.assigning(head)
        {
            let (name, index, value) = (name.clone(), index.to_vec(), args.remove(1));
            let assign = Assign { name, index, operator, global, value };
            return Ok(built(ExprKind::Assign(Box::new(assign))));
        }
        if let Value::Function(function) = head
            && let Function::Iterator(number) = **function
            && let Some(adverb) = Adverb::numbered(number)
            && matches!(&args[..], [operand] if !operand.is_elided())
        {
            return Ok(built(ExprKind::Derived(adverb, Box::new(args.remove(0)))));
        }
        // Only a handle is applied among the atoms that are not names.
        let is_handle = args.len() == 1 && head.as_long().is_some_and(|it| it.unsigned_abs() <= 2);
        let is_data = head.as_atom().is_some_and(|it| it.ty() != Type::Symbol) && !is_handle;
        ensure!(!is_data, Error::ty("a parse tree starts with an atom; enlist constants"));
        let function = with_stack(|| self.expression(head))?;
        // Clients that cannot send a function send its name.
        let named = function.as_name().filter(|name| name.len() == 1 || !name.starts_with('.'));
        match (named.and_then(|name| self.keywords.get(name)), &function.kind) {
            (Some(&keyword), _) | (_, &ExprKind::Keyword(keyword)) => self.call(keyword, args),
            _ => Ok(Expr::apply(function, args, TextSpan::NOWHERE)),
        }
    }

    /// Returns the operator of an assignment and whether it is global, if `head` begins one.
    fn assigning(self, head: &Value) -> Option<(Option<Keyword>, bool)> {
        let Value::Function(function) = head else {
            return matches!(head, Value::Null).then_some((None, true));
        };
        match **function {
            Function::Binary(0) => Some((None, false)),
            Function::Unary(number) => {
                let name = name_of(&Function::Binary(number))?;
                operator_number(name).and(Some((Some(*self.keywords.get(name)?), false)))
            }
            _ => None,
        }
    }

    /// Reads a keyword's call, which may be how a tree spells a form of the grammar.
    fn call(self, keyword: Keyword, mut args: Vec<Expr>) -> Result<Expr> {
        let is_whole = !args.iter().any(Expr::is_elided);
        let kind = match (keyword.name, &mut args[..]) {
            ("enlist", [_, _, ..]) => Some(ExprKind::List(std::mem::take(&mut args))),
            ("'", [outer, inner]) if is_whole => Some(self.composition(take(outer), take(inner))),
            ("flip", [named]) => table(named),
            ("!", [keys, values]) => keyed_table(keys, values),
            ("?" | "!", [_, _, _, _, ..]) if is_whole => {
                self.constant_template(keyword, &mut args)?.map(ExprKind::Template)
            }
            _ => None,
        };
        let applied = || Expr::apply(built(ExprKind::Keyword(keyword)), args, TextSpan::NOWHERE);
        Ok(kind.map_or_else(applied, built))
    }

    fn composition(self, outer: Expr, inner: Expr) -> ExprKind {
        if let (&ExprKind::Keyword(outer), &ExprKind::Keyword(inner)) = (&outer.kind, &inner.kind)
            && let Some(keyword) = self.negation((outer, inner))
        {
            return ExprKind::Keyword(keyword);
        }
        ExprKind::Compose(Box::new(outer), Box::new(inner))
    }
}

/// Moves an expression out of its place.
pub(super) fn take(expr: &mut Expr) -> Expr {
    std::mem::replace(expr, built(ExprKind::Elided))
}

fn control(head: &Value, args: &[Expr]) -> Option<Control> {
    let is_pattern = |it: &Expr| {
        it.as_place().is_none() && !it.is_constant() && !it.is_elided() && Pattern::of(it).is_ok()
    };
    match (head, args) {
        (Value::Atom(Atom::Symbol(word)), _) => Control::named(word.as_str()?),
        (Value::Atom(Atom::Char(b';')), _) => Some(Control::Block),
        (Value::Atom(Atom::Char(b':')), [_]) => Some(Control::Return),
        (Value::Atom(Atom::Char(b'\'')), [_]) => Some(Control::Signal),
        (Value::Function(function), _) => match (name_of(function)?, args) {
            ("$", [_, _, _, ..]) => Some(Control::Cond),
            (":", [_, _, _, ..]) => Some(Control::Case),
            (":", [pattern, _]) if is_pattern(pattern) => Some(Control::Match),
            _ => None,
        },
        _ => None,
    }
}

/// Returns the table literal that flips `names!(columns)`, if that is what the expression is.
fn table(named: &mut Expr) -> Option<ExprKind> {
    let (Keyword { name: "!", .. }, [names, values]) = named.as_call()? else { return None };
    let names = names.as_literal()?.as_vector()?.symbols()?;
    let names = Vec::from_iter(names.names().map(|name| name.to_string().into()));
    let count = match (&values.kind, values.as_call()) {
        (ExprKind::List(items), _) if !items.iter().any(Expr::is_elided) => items.len(),
        (_, Some((Keyword { name: "enlist", .. }, items))) => items.len(),
        _ => return None,
    };
    if count != names.len() || count != HashSet::from_iter(&names).len() {
        return None;
    }
    let ExprKind::Apply { args, .. } = &mut named.kind else { return None };
    let (ExprKind::List(items) | ExprKind::Apply { args: items, .. }) = take(&mut args[1]).kind
    else {
        return None;
    };
    let column = |(name, expr)| Column { name: Some(name), expr };
    let columns = names.into_iter().zip(items).map(column).collect();
    Some(ExprKind::Table { keys: Vec::new(), columns })
}

fn keyed_table(keys: &mut Expr, values: &mut Expr) -> Option<ExprKind> {
    fn columns(table: &mut Expr) -> Option<&mut Vec<Column>> {
        let ExprKind::Table { keys, columns } = &mut table.kind else { return None };
        keys.is_empty().then_some(columns)
    }
    let (keys, columns) = (columns(keys)?, columns(values)?);
    let names = HashSet::from_iter(keys.iter().chain(&*columns).map(|column| &column.name));
    (names.len() == keys.len() + columns.len())
        .then(|| ExprKind::Table { keys: std::mem::take(keys), columns: std::mem::take(columns) })
}
