//! Traps that hand a backtrace to their handler.

use super::*;
use crate::eval::Called;

pub static BUILTINS: &[Builtin] = &[
    Builtin::polyad(".Q.trp", 3, 3, |cx, args| {
        trap(cx, Some(".Q.trp"), &args[0], vec![args[1].clone()], &args[2])
    })
    .taking_stored(),
    Builtin::polyad(".Q.trpd", 3, 3, |cx, args| {
        trap(cx, Some(".Q.trpd"), &args[0], functions::path(args[1].clone())?, &args[2])
    })
    .taking_stored(),
    Builtin::monad(".Q.sbt", Class::Other, spelt),
    Builtin::monad(".Q.bt", Class::Other, |cx, _| spelt(cx, cx.backtrace(None)?)),
];

/// Evaluates `-105!(function;arguments;handler)`, which has no frame of its own.
pub fn bare_trap(cx: &Context, x: Value) -> Result<Value> {
    ensure!(x.is_list() && x.count() == 3, wants("-105!", "(function;arguments;handler)", &x));
    trap(cx, None, &x.item(0), functions::path(x.item(1))?, &x.item(2))
}

fn trap(
    cx: &Context,
    frame: Option<&'static str>,
    function: &Value,
    args: Vec<Value>,
    handler: &Value,
) -> Result<Value> {
    let call = || cx.apply(function, args);
    let outcome = cx.tracing(|| match frame {
        Some(name) => cx.in_frame(Called::Builtin(name), call),
        None => call(),
    });
    outcome.or_else(|error| match (error.backtrace(), handler) {
        (None, _) => Err(error),
        (Some(backtrace), Value::Function(_)) => {
            cx.apply(handler, vec![Value::string(error.name()), backtrace.clone()])
        }
        _ => Ok(handler.clone()),
    })
}

/// Lays out a backtrace, with a caret under the place that each frame had reached. The cause of
/// the error follows the first caret.
fn spelt(cx: &Context, backtrace: Value) -> Result<Value> {
    let unfit = || wants(".Q.sbt", "a backtrace", &backtrace);
    ensure!(backtrace.is_list(), unfit());
    let mut text = Vec::new();
    for frame in backtrace.items() {
        let place = frame.item(1);
        let has_four = |list: &Value| list.as_list().is_some_and(|list| list.len() >= 4);
        ensure!(has_four(&frame) && has_four(&place), unfit());
        let number = |at| as_integer(&frame.item(at)).ok_or_else(unfit);
        let (position, depth, name, source) =
            (number(2)?, number(3)?, place.item(0), place.item(3));
        let cause = if frame.count() > 4 { frame.item(4) } else { Value::Null };
        let [name, source, cause] =
            [&name, &source, &cause].map(|it| it.as_text().unwrap_or_default());
        cx.reserve(text.len() + 4 * (name.len() + source.len() + cause.len()))?;
        cx.step()?;
        let start = text.len();
        text.extend(format!("  [{depth}]  ").bytes());
        if source.is_empty() && !name.is_empty() {
            text.extend([b"(", name, b")\n", cause, b"\n"].concat());
            continue;
        }
        if !name.is_empty() {
            text.extend([name, b":"].concat());
        }
        let (before, after) = source.split_at(position.clamp(0, source.len() as i64) as usize);
        text.extend(before);
        let line = text[start..].rsplit(|&byte| byte == b'\n').next().unwrap_or_default();
        let blank = |letter| if letter == '\t' { b'\t' } else { b' ' };
        let indent = Vec::from_iter(String::from_utf8_lossy(line).chars().map(blank));
        let mut lines = after.splitn(2, |&byte| byte == b'\n');
        text.extend([lines.next().unwrap_or_default(), b"\n", &indent, b"^"].concat());
        text.extend([if cause.is_empty() { &b""[..] } else { b" " }, cause, b"\n"].concat());
        lines.for_each(|rest| text.extend([rest, b"\n"].concat()));
    }
    Ok(Vector::new(Type::Char, text).into())
}
