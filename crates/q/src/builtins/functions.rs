//! Words that apply functions.

use tickwell_core::{Atom, Function, Type, Value, quota};

use super::{Builtin, Class};
use crate::eval::Context;
use crate::eval::arguments::{item_type, unfit};
use crate::syntax::Adverb;
use crate::{Error, Result};

macro_rules! iterator {
    ($name:literal, $adverb:ident) => {
        Builtin::dyad($name, Class::Other, |cx, f, x| {
            cx.apply(&Function::Derived(Adverb::$adverb as u8, f).into(), vec![x])
        })
    };
}

pub static BUILTINS: &[Builtin] = &[
    Builtin::dyad(":", Class::Other, |_, _, y| Ok(y)).taking_stored(),
    Builtin::polyad("'", 1, 2, |_, mut args| {
        Ok(match args.len() {
            1 => Function::Derived(Adverb::Each as u8, args.remove(0)).into(),
            _ => Function::Composition(args).into(),
        })
    })
    .infix(),
    Builtin::polyad("@", 2, 4, |cx, args| apply(cx, args, |index| Ok(vec![index])))
        .infix()
        .taking_stored(),
    Builtin::polyad(".", 2, 4, |cx, args| apply(cx, args, path)).infix().taking_stored(),
    Builtin::monad("value", Class::Other, value).taking_stored(),
    Builtin::dyad("peach", Class::RowWiseIn(1), |cx, f, x| cx.each_in_parallel(&f, x)),
    iterator!("each", Each).class(Class::RowWiseIn(1)),
    iterator!("over", Over),
    iterator!("scan", Scan),
    iterator!("prior", Prior),
];

fn path(list: Value) -> Result<Vec<Value>> {
    /// No function takes more, and no value nests deeper.
    const LONGEST: usize = 100;
    match list.count() {
        _ if !list.is_list() => Err(unfit(".", &list)),
        ..=LONGEST => Ok(quota::collect(list.items())),
        count => Err(Error::rank(format!("nothing takes {count} arguments"))),
    }
}

/// `@` and `.`: apply or index, trap, and amend.
fn apply(cx: &Context, args: Vec<Value>, spread: fn(Value) -> Result<Vec<Value>>) -> Result<Value> {
    let mut args = args.into_iter();
    let (target, index) =
        (args.next().unwrap_or_default(), spread(args.next().unwrap_or_default())?);
    match (args.next(), args.next()) {
        (None, _) if index.is_empty() => Ok(target),
        (None, _) => cx.apply(&target, index),
        (Some(handler), None) if matches!(target, Value::Function(_)) => {
            match cx.apply(&target, index) {
                Err(error) if error.can_be_trapped() => match handler {
                    Value::Function(_) | Value::Null => {
                        cx.apply(&handler, vec![Value::string(error.name())])
                    }
                    _ => Ok(handler),
                },
                outcome => outcome,
            }
        }
        (Some(change), y) => cx.amend(target, &index, &change, y),
    }
}

fn value(cx: &Context, x: Value) -> Result<Value> {
    match &x {
        Value::Dict(dict) => Ok(dict.values().clone()),
        Value::Atom(Atom::Symbol(name)) if name.as_bytes().starts_with(b":") => {
            Err(Error::unsupported("value cannot read files: a query has none"))
        }
        Value::Atom(Atom::Symbol(name)) => cx.global(name),
        _ if item_type(&x) == Some(Type::Char) || item_type(&x.item(0)) == Some(Type::Char) => {
            Err(Error::unsupported("value of text is not available: a query runs no text"))
        }
        // Stored symbols are enumerated in kdb+, where `value` gives their names.
        _ if item_type(&x) == Some(Type::Symbol) => Ok(x),
        Value::List(list) if list.len() > 1 => {
            cx.apply(&list.get(0), quota::collect(list.iter().skip(1)))
        }
        _ => Err(unfit("value", &x)),
    }
}
