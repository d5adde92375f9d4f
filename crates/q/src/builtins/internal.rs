//! The internal functions, which are `!` with a negative number on its left.

use super::*;

/// These numbers are other names for builtins.
const NAMED: &[(i64, &str)] = &[
    (-1, "hsym"),
    (-2, "attr"),
    (-3, ".Q.s1"),
    (-5, "parse"),
    (-6, "eval"),
    (-12, ".Q.host"),
    (-13, ".Q.addr"),
    (-15, "md5"),
    (-20, ".Q.gc"),
    (-24, "reval"),
    (-29, ".j.k"),
    (-31, ".j.jd"),
    (-32, ".Q.btoa"),
    (-33, ".Q.sha1"),
    (-35, ".Q.gz"),
];

/// Evaluates `number!x`. A stored table in `x` has not been read.
pub(super) fn call(cx: &Context, number: i64, x: Value) -> Result<Value> {
    match number {
        // `0N!x` would also write to the console, and a daemon has none.
        i64::MIN => Ok(x),
        -4 => code::tokens(cx, x),
        -8 => serial::to_bytes(cx, x, false),
        -9 => serial::from_bytes(cx, &x),
        -14 => cx.call("ssr", [x, Value::string("\""), Value::string("\"\"")]),
        -18 => serial::to_bytes(cx, x, true),
        -22 => serial::message_length(cx, x),
        // The kernel decides which pages stay in memory.
        -23 => Ok(Value::Null),
        -27 => strings::to_places(cx, cx.read(x)?),
        -34 => cx.call(".", [crate::syntax::function_named(".Q.ts"), x]),
        -105 => traps::bare_trap(cx, x),
        // There is one memory domain.
        -120 => Ok(0.into()),
        _ => {
            let name = NAMED.iter().find(|it| it.0 == number);
            let builtin = name.and_then(|(_, name)| cx.library.find(name));
            let missing = || Error::unsupported(format!("{number}! is not available"));
            builtin.ok_or_else(missing)?.call(cx, vec![x])
        }
    }
}
