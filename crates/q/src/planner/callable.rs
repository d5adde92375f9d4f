//! The functions of a plan's expressions, which lead back into the interpreter.

use std::sync::Arc;

use foldhash::HashMap;
use tickwell_core::{List, Value, quota};
use tickwell_executor::plan::{self, Callable, Class, Function, Operation};

use super::bind::Binder;
use crate::Result;
use crate::display::glimpse;
use crate::eval::{Builtin, Columns, Context};
use crate::syntax::{Control, Expr, ExprKind};

/// A builtin, with the class that it has at one call.
struct Direct<'a> {
    cx: &'a Context<'a>,
    builtin: &'static Builtin,
    class: Class,
}

pub fn direct<'a>(cx: &'a Context<'a>, builtin: &'static Builtin, class: Class) -> Function<'a> {
    Arc::new(Direct { cx, builtin, class })
}

/// A builtin of one column, as in `last price`.
pub fn of_column<'a>(cx: &'a Context<'a>, name: &str, column: &str) -> Result<plan::Expr<'a>> {
    let (builtin, args) = (cx.builtin(name)?, vec![plan::Expr::column(column)]);
    Ok(plan::Expr::call(direct(cx, builtin, builtin.class), args))
}

impl Callable for Direct<'_> {
    fn call(&self, args: Vec<Value>) -> Result<Value> {
        self.builtin.call(self.cx, args)
    }

    fn class(&self) -> Class {
        self.class
    }

    fn operation(&self) -> Option<Operation> {
        self.builtin.operation
    }

    fn text(&self, args: &[String]) -> String {
        call_text(self.builtin.name, self.builtin.infix, args)
    }
}

/// Keeps a column of mixed values a general list in every block. A block of like atoms is a vector,
/// which `in`, `like` and `$` would take as one value.
pub fn as_general_list(column: plan::Expr) -> plan::Expr {
    let span = column.span;
    plan::Expr::call(Arc::new(GeneralList), vec![column]).at(span)
}

struct GeneralList;

impl Callable for GeneralList {
    fn call(&self, mut args: Vec<Value>) -> Result<Value> {
        Ok(match args.swap_remove(0) {
            rows @ (Value::Vector(_) | Value::Table(_)) => {
                List::new(quota::collect(rows.items())).into()
            }
            other => other,
        })
    }

    fn class(&self) -> Class {
        Class::RowWise
    }

    fn operation(&self) -> Option<Operation> {
        None
    }

    fn text(&self, args: &[String]) -> String {
        args.concat()
    }
}

/// Any q expression, as a function of some of the names in it.
pub struct Interpreted<'a> {
    pub binder: Binder<'a>,
    pub body: Expr,
    /// The argument that each of those names stands for.
    pub parameters: HashMap<String, usize>,
    pub class: Class,
}

struct Arguments<'a>(&'a Interpreted<'a>, Vec<Value>);

impl Columns for Arguments<'_> {
    fn column(&self, name: &str) -> Result<Option<Value>> {
        Ok(self.0.parameters.get(name).map(|&at| self.1[at].clone()))
    }

    fn names(&self) -> Vec<String> {
        self.0.binder.names()
    }
}

impl Callable for Interpreted<'_> {
    fn call(&self, args: Vec<Value>) -> Result<Value> {
        let env = self.binder.env;
        env.cx.eval(&self.body, &mut env.scope.with_columns(&Arguments(self, args)))
    }

    fn class(&self) -> Class {
        self.class
    }

    fn operation(&self) -> Option<Operation> {
        let (builtin, _) = self.binder.env.cx.library.as_call(&self.body)?;
        builtin.operation.filter(|&it| (it, self.class) == (Operation::Within, Class::RowWise))
    }

    fn text(&self, args: &[String]) -> String {
        self.spell(&self.body, args)
    }
}

impl Interpreted<'_> {
    fn spell(&self, expr: &Expr, args: &[String]) -> String {
        let parts = Vec::from_iter(expr.children().into_iter().map(|it| self.spell(it, args)));
        match (&expr.kind, expr.as_call()) {
            (_, Some((keyword, _))) => call_text(keyword.name, keyword.infix, &parts[1..]),
            (ExprKind::Name(name), _) => {
                self.parameters.get(&**name).map_or(&**name, |&at| &args[at]).into()
            }
            (ExprKind::Literal(value), _) => glimpse(value),
            (ExprKind::Keyword(keyword), _) => keyword.name.into(),
            (ExprKind::Elided, _) => String::new(),
            (ExprKind::List(_), _) => format!("({})", parts.join(";")),
            (ExprKind::Table { .. }, _) => format!("([]{})", parts.join(";")),
            (ExprKind::Apply { .. }, _) => format!("{}[{}]", parts[0], parts[1..].join(";")),
            (ExprKind::Derived(adverb, _), _) => format!("{}{}", parts[0], adverb.glyph()),
            (ExprKind::Assign(assign), _) => format!("{}:{}", assign.name, parts.join(";")),
            (ExprKind::Control(Control::Cond, _), _) => format!("$[{}]", parts.join(";")),
            _ => "(...)".into(),
        }
    }
}

fn call_text(name: &str, infix: bool, args: &[String]) -> String {
    let is_term = |text: &str| text.chars().all(|it| it.is_alphanumeric() || "`.:#_".contains(it));
    let spaced = if name.contains(char::is_alphabetic) { &format!(" {name} ") } else { name };
    match args {
        [only] => format!("{name} {only}"),
        [left, right] if infix && (is_term(left) || name == "fby") => {
            format!("{left}{spaced}{right}")
        }
        [left, right] if infix => format!("({left}){spaced}{right}"),
        _ => format!("{name}[{}]", args.join(";")),
    }
}
