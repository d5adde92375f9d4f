//! Builtins that apply functions.

use tickwell_core::Function;

use super::*;
use crate::eval::Amendment;
use crate::syntax::Adverb;

pub static BUILTINS: &[Builtin] = &[
    Builtin::dyad(":", Class::Other, |_, _, y| Ok(y)).taking_stored(),
    Builtin::polyad("'", 1, 2, |_, mut args| match args.len() {
        1 => Ok(Function::Derived(Adverb::Each as u8, args.remove(0)).into()),
        _ => Ok(Function::Composition(args).into()),
    })
    .infix(),
    Builtin::polyad("@", 2, 4, |cx, args| apply(cx, args, |index| Ok(vec![index])))
        .infix()
        .taking_stored(),
    Builtin::polyad(".", 2, 4, |cx, args| apply(cx, args, path)).infix().taking_stored(),
    Builtin::monad("value", Class::Other, value).taking_stored(),
    // KX's JDBC driver sends its queries through this.
    Builtin::monad(".o.ex", Class::Other, value),
    Builtin::dyad("peach", Class::RowWiseIn(1), |cx, f, x| cx.each_in_parallel(&f, x)),
    Builtin::dyad("each", Class::RowWiseIn(1), |cx, f, x| iterate(cx, Adverb::Each, f, x)),
    Builtin::dyad("over", Class::Other, |cx, f, x| iterate(cx, Adverb::Over, f, x)),
    Builtin::dyad("scan", Class::Other, |cx, f, x| iterate(cx, Adverb::Scan, f, x)),
    Builtin::dyad("prior", Class::Other, |cx, f, x| iterate(cx, Adverb::Prior, f, x)),
];

fn iterate(cx: &Context, adverb: Adverb, f: Value, x: Value) -> Result<Value> {
    cx.apply(&Function::Derived(adverb as u8, f).into(), vec![x])
}

pub fn path(list: Value) -> Result<Vec<Value>> {
    /// No function takes more arguments than this, and no value nests deeper.
    const LONGEST: usize = 100;
    ensure!(list.is_list(), unfit(".", &list));
    ensure!(list.count() <= LONGEST, Rank, "nothing takes {} arguments", list.count());
    Ok(quota::collect(list.items()))
}

/// Evaluates `@` or `.`, which apply or index, trap an error, or amend.
fn apply(cx: &Context, args: Vec<Value>, spread: fn(Value) -> Result<Vec<Value>>) -> Result<Value> {
    let mut args = args.into_iter();
    let (target, index) =
        (args.next().unwrap_or_default(), spread(args.next().unwrap_or_default())?);
    let is_callable = |it: &Value| match it {
        Value::Atom(Atom::Symbol(_)) => false,
        // Any other atom may be a handle, unless the whole of it is to be amended.
        Value::Atom(_) => !matches!(index[..], [] | [Value::Null]),
        _ => matches!(it, Value::Function(_) | Value::Null),
    };
    let names_function = || match &target {
        Value::Atom(Atom::Symbol(name)) if !cx.is_namespace(&cx.full_name(name)?) => {
            Ok(matches!(cx.find_global(name)?, Some(Value::Function(_))))
        }
        _ => Ok::<_, Error>(false),
    };
    match (args.next(), args.next()) {
        (None, _) if index.is_empty() => Ok(target),
        (None, _) => cx.apply(&target, index),
        (Some(handler), None) if is_callable(&target) || names_function()? => {
            cx.apply(&target, index).or_else(|error| match handler {
                _ if !error.can_be_trapped() => Err(error),
                Value::Function(_) | Value::Null => {
                    cx.apply(&handler, vec![Value::string(error.name())])
                }
                _ => Ok(handler),
            })
        }
        (Some(f), y) => {
            let amendment = Amendment { path: &index, f: &f, y };
            match &target {
                Value::Atom(Atom::Symbol(name)) => {
                    cx.amend_global(name, amendment).map(|()| target)
                }
                _ => cx.amend(target, amendment),
            }
        }
    }
}

fn value(cx: &Context, x: Value) -> Result<Value> {
    match &x {
        _ if x.domain().is_some() => Ok(x.unenumerated()),
        Value::Dict(dict) => Ok(dict.values().clone()),
        Value::Function(function) => code::parts(cx, function),
        Value::Null => Ok(0_i64.into()),
        Value::Atom(Atom::Symbol(name)) => cx.global(name),
        _ if item_type(&x) == Some(Type::Char) => cx.nested(|| cx.evaluate(&x)),
        // Stored symbols are enumerated in kdb+, where `value` gives their names.
        _ if is_symbolic(&x) => Ok(x),
        Value::List(list) if list.is_empty() => Ok(x),
        Value::List(_) => cx.nested(|| cx.evaluate(&x)),
        _ => Err(unfit("value", &x)),
    }
}
