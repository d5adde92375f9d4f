//! Which other rows an expression needs in order to give the value of one.

use tickwell_core::{Function, Value};

use super::{Source, as_literal};
use crate::interrupt::poll;
use crate::syntax::{Adverb, Expr, ExprKind};
use crate::words::{self, Class, Word};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    /// None: it can be evaluated on any rows, in any order.
    Row,
    /// Those of its symbol, as for `fby sym`.
    Symbol,
    /// All that came before or come after it in its partition.
    Partition,
    /// It may not give one value for each row at all.
    Unknown,
}

impl Reach {
    pub fn of(expr: &Expr, source: &Source) -> Reach {
        let is_column = |name: &str| !name.contains('.') && source.column_of(name).is_some();
        Analysis { is_column: &is_column, source: Some(source) }.reach(expr)
    }
}

/// Whether it works row by row on the names for which `is_column` holds.
pub fn is_row_wise_over(expr: &Expr, is_column: &dyn Fn(&str) -> bool) -> bool {
    Analysis { is_column, source: None }.reach(expr) == Reach::Row
}

pub fn is_aggregate_call(expr: &Expr) -> bool {
    let reduces = |word: &Word| word.class == Class::Aggregate || word.name == "distinct";
    expr.as_call().is_some_and(|(word, _)| reduces(word)) && combined_columns(expr).is_none()
}

/// The columns that an aggregate combines item by item, if it is given a list of them and not the
/// rows of one: `avg (bid;ask)`, `any sym like/:patterns`.
fn combined_columns(expr: &Expr) -> Option<Vec<&Expr>> {
    let (word, args) = expr.as_call()?;
    match (word.name, args) {
        ("sum" | "prd" | "min" | "max" | "avg" | "all" | "any" | "var" | "dev", [list]) => {
            listed_columns(list)
        }
        ("wavg" | "wsum", [weights, list]) if is_constant_list(weights) => listed_columns(list),
        ("wavg" | "wsum", [weights, list]) => {
            Some([listed_columns(weights)?, listed_columns(list)?].concat())
        }
        _ => None,
    }
}

/// What the items of a list of columns are computed from, row by row.
fn listed_columns(list: &Expr) -> Option<Vec<&Expr>> {
    let (function, args) = match &list.kind {
        ExprKind::List(items) => return Some(items.iter().collect()),
        ExprKind::Apply { function, args } => (function, &args[..]),
        _ => return None,
    };
    let (adverb, operand) = derived(function)?;
    match (adverb, words::of(operand)?.class, args) {
        (Adverb::EachRight, Class::AtomicLeft, [x, many]) => {
            is_constant_list(many).then(|| vec![x])
        }
        (Adverb::EachRight, Class::Atomic, [x, many])
        | (Adverb::EachLeft, Class::Atomic, [many, x]) => {
            (is_constant_list(many) && as_literal(many)?.as_vector().is_some()).then(|| vec![x])
        }
        _ => None,
    }
}

fn is_constant_list(expr: &Expr) -> bool {
    as_literal(expr).is_some_and(|it| it.is_list() && it.count() > 0)
}

/// The iterator and its operand, if this is a constant such as `f'`.
fn derived(function: &Expr) -> Option<(Adverb, &Value)> {
    let Value::Function(function) = as_literal(function)? else { return None };
    let Function::Derived(adverb, operand) = &**function else { return None };
    Some((*Adverb::ALL.get(usize::from(*adverb))?, operand))
}

struct Analysis<'a> {
    is_column: &'a dyn Fn(&str) -> bool,
    /// Absent if the names stand for something else, such as the totals of groups.
    source: Option<&'a Source>,
}

impl Analysis<'_> {
    fn reach(&self, expr: &Expr) -> Reach {
        poll();
        match &expr.kind {
            ExprKind::Name(name) if (self.is_column)(name) => Reach::Row,
            ExprKind::Table { keys, columns } if keys.is_empty() => {
                self.item_by_item(columns.iter().map(|column| &column.expr))
            }
            _ if let Some(columns) = self.source.and_then(|_| combined_columns(expr)) => {
                self.item_by_item(columns)
            }
            ExprKind::Apply { function, args } => match expr.as_call() {
                Some((word, args)) => self.of_word(word.name, word.class, args),
                None => self.of_application(function, args),
            },
            _ => Reach::Unknown,
        }
    }

    /// Operands that are paired item by item, among which an atom goes with every row.
    fn item_by_item<'e>(&self, operands: impl IntoIterator<Item = &'e Expr>) -> Reach {
        let varying =
            operands.into_iter().filter(|it| !matches!(as_literal(it), Some(Value::Atom(_))));
        varying.map(|operand| self.reach(operand)).max().unwrap_or(Reach::Unknown)
    }

    fn of_word(&self, word: &str, class: Class, args: &[Expr]) -> Reach {
        let fixed = |expr: &Expr| matches!(expr.kind, ExprKind::Literal(_) | ExprKind::Word(_));
        match (word, class, args) {
            ("fby", _, [pair, key]) => self.of_fby(pair, key),
            ("within", _, [x, Expr { kind: ExprKind::List(ends), .. }]) => {
                self.item_by_item([x].into_iter().chain(ends))
            }
            // Bounds that are lists have an item for each row.
            ("within", _, [_, ends])
                if as_literal(ends)
                    .is_some_and(|it| it.items().take(2).any(|end| end.is_list())) =>
            {
                Reach::Unknown
            }
            ("?", _, [condition, _, _]) if !fixed(condition) => self.item_by_item(args),
            ("each" | "peach", _, [function, x]) if fixed(function) => self.reach(x),
            (_, Class::Atomic, _) => self.item_by_item(args),
            (_, Class::AtomicLeft, [x, whole]) | (_, Class::AtomicRight, [whole, x])
                if fixed(whole) =>
            {
                self.reach(x)
            }
            (_, Class::Uniform, [.., x]) => self.reach(x).max(Reach::Partition),
            _ => Reach::Unknown,
        }
    }

    fn of_fby(&self, pair: &Expr, key: &Expr) -> Reach {
        let parted = self.source.and_then(Source::parted_column);
        let is_parted = |expr: &Expr| parted.is_some() && expr.as_name() == parted;
        let by_symbol = match &key.kind {
            ExprKind::Table { columns, .. } => columns.iter().any(|it| is_parted(&it.expr)),
            _ => is_parted(key),
        };
        match &pair.kind {
            ExprKind::List(items) if by_symbol && items.len() == 2 => match items[0].kind {
                ExprKind::Literal(_) | ExprKind::Word(_) => self
                    .reach(&items[1])
                    .max(self.reach(key))
                    .clamp(Reach::Symbol, Reach::Partition),
                _ => Reach::Partition,
            },
            _ => Reach::Partition,
        }
    }

    fn of_application(&self, function: &Expr, args: &[Expr]) -> Reach {
        let fixed = |expr: &Expr| as_literal(expr).is_some();
        let adverb = derived(function).map(|(adverb, _)| adverb);
        match (as_literal(function), adverb, args) {
            (_, Some(Adverb::Each), _) => self.item_by_item(args),
            (_, Some(Adverb::EachLeft), [x, whole]) | (_, Some(Adverb::EachRight), [whole, x])
                if fixed(whole) =>
            {
                self.reach(x)
            }
            (Some(Value::Vector(_)), _, [index]) => self.reach(index),
            (Some(Value::Dict(dict)), _, [key]) if dict.keys().as_vector().is_some() => {
                self.reach(key)
            }
            // One level of a book: `bids[;0]`.
            (None, _, [rows, level]) if rows.is_elided() && fixed(level) => self.reach(function),
            _ => Reach::Unknown,
        }
    }
}
