//! Builtins that are made of other builtins.

use std::sync::LazyLock;

use tickwell_core::{Function, Lambda};

use super::*;

/// Makes a builtin of `$rank` arguments that is written in q.
macro_rules! in_q {
    ($name:literal, $rank:literal, $source:literal) => {
        Builtin::polyad($name, $rank, $rank, |cx, args| {
            static LAMBDA: LazyLock<Value> = LazyLock::new(|| {
                Function::Lambda(Lambda::new("".into(), $source.as_bytes())).into()
            });
            cx.apply(&LAMBDA, args)
        })
    };
}

pub static BUILTINS: &[Builtin] = &[
    Builtin::polyad("ajf", 3, 3, |cx, args| filling(cx, "aj", args)).taking_stored(),
    Builtin::polyad("ajf0", 3, 3, |cx, args| filling(cx, "aj0", args)).taking_stored(),
    Builtin::dyad("ljf", Class::Other, |cx, x, y| filling(cx, "lj", vec![x, y])),
    Builtin::dyad("ujf", Class::Other, |cx, x, y| filling(cx, "uj", vec![x, y])),
    in_q!("ijf", 2, "{[t;k] .Q.ft[{[k;t] t[where (keys[k]#t) in key k] ljf k}[k];t]}").infix(),
    in_q!(
        "pj",
        2,
        "{[t;k] $[-11h=type t; t set .z.s[value t;k]; .Q.ft[{[k;t] t+0^k keys[k]#t}[k];t]]}"
    )
    .infix(),
    in_q!(".Q.ft", 2, "{[f;t] keys[t] xkey f 0!t}"),
    in_q!(".Q.fu", 2, "{[f;x] $[0>type x; f x; f[u] (u:distinct x)?x]}"),
    in_q!(".Q.fc", 2, "{[f;x] f x}"),
    in_q!(".Q.dd", 2, "{` sv x,`$string y}"),
    in_q!(".Q.w", 1, "{`used`heap`peak`wmax`mmap`mphy`syms`symw!8#(system \"w\"),0 0}"),
    in_q!(".Q.par", 3, "{[d;p;t] ` sv d,(`$string p),t}"),
    in_q!(".Q.ff", 2, "{[t;u] .Q.ft[uj[;0#(cols[u] except cols t)#0!u];t]}"),
    in_q!(
        ".Q.nct",
        1,
        "{[name] $[name~`; raze .z.s each tables[]; select n:name,c,t from meta name]}"
    ),
    in_q!(
        ".Q.def",
        2,
        "{[defaults;given] k:key[given] inter key defaults;
          read:{$[0h>t:type x; first t$y; t=0h; y; t=10h; \" \" sv y; neg[t]$y]};
          (defaults,given),k!read'[defaults k;given k]}"
    ),
    in_q!(".Q.fmt", 3, "{[w;p;n] $[w<count s:.Q.f[p;n]; w#\"*\"; neg[w]$s]}"),
    in_q!(".Q.addmonths", 2, "{[d;n] (`date$n+m)+d-`date$m:`month$d}").class(Class::Atomic),
    Builtin::monad(".Q.qt", Class::Other, |_, x| Ok(x.describe().ends_with("table").into()))
        .taking_stored(),
];

/// Runs a join so that a null on the right does not replace an item on the left. The left table is
/// the join's last argument but one, and its rows must lead the result.
fn filling(cx: &Context, join: &str, args: Vec<Value>) -> Result<Value> {
    let at = args.len() - 2;
    if args[at].as_atom().is_some_and(|name| name.ty() == Type::Symbol) {
        let with = |left| [&args[..at], &[left], &args[at + 1..]].concat();
        return cx.in_place(args[at].clone(), |left| filling(cx, join, with(left)));
    }
    let (left, _) = unkeyed(cx, join, args[at].clone())?;
    let (joined, keys) = unkeyed(cx, join, cx.call(join, args)?)?;
    let rows: Vec<usize> = quota::collect(0..joined.rows());
    let columns = joined.iter().map(|(name, column)| match (left.column(name), column) {
        (Some(own @ Value::Vector(_)), Value::Vector(_)) => {
            cx.call("^", [own.take(&rows), column.clone()])
        }
        _ => Ok(column.clone()),
    });
    keyed(Table::new(joined.names().to_vec(), columns.collect::<Result<_>>()?)?, keys)
}
