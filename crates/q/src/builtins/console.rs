//! Values as text, laid out as kdb+'s console would.

use super::*;
use crate::display::ConsoleSize;

pub static BUILTINS: &[Builtin] = &[
    Builtin::monad(".Q.s", Class::Other, plain_text).taking_stored(),
    Builtin::polyad(".Q.S", 3, 3, lines).taking_stored(),
    Builtin::monad(".Q.s1", Class::Other, one_line),
    // A daemon has no console to write to.
    Builtin::monad("show", Class::Other, |_, _| Ok(Value::Null)).taking_stored(),
];

fn plain_text(cx: &Context, x: Value) -> Result<Value> {
    let lines = page(cx, cx.settings().console().unwrap_or_default(), 0, x)?;
    cx.reserve_items(lines.iter().map(String::len).sum(), 2)?;
    Ok(Value::string(lines.iter().flat_map(|line| [line, "\n"]).collect::<String>()))
}

/// Evaluates `.Q.S[size;first;x]`, which gives the lines that show `x` from its item `first` on.
fn lines(cx: &Context, args: Vec<Value>) -> Result<Value> {
    let &[rows, columns] = arguments::integers(".Q.S", &args[0])?.items() else {
        return Err(Error::length(".Q.S wants a number of rows and a number of columns"));
    };
    let first = arguments::count(".Q.S", &args[1])?;
    let lines = page(cx, ConsoleSize::new(rows, columns), first, args[2].clone())?;
    Ok(Value::list(lines.into_iter().map(Value::string)))
}

/// Of a stored table, only the rows that are shown are read.
fn page(cx: &Context, size: ConsoleSize, first: usize, x: Value) -> Result<Vec<String>> {
    let items = size.items(first, length(&x)?);
    let shown = match &x {
        Value::Stored(_) => cx.take(&x, &Vec::from_iter(items))?,
        Value::List(_) | Value::Table(_) if first > 0 => x.slice(items),
        Value::Dict(dict) if first > 0 => {
            arguments::map_sides(dict, |side| Ok(side.slice(items.clone())))?
        }
        _ => x,
    };
    Ok(size.page(&shown, cx.settings().style()))
}

/// Gives a value's text on one line. It is cut to the console's width only once `\c` has set one.
fn one_line(cx: &Context, x: Value) -> Result<Value> {
    match cx.settings().console() {
        Some(size) => Ok(Value::string(size.line(&x, cx.settings().style()))),
        None => whole_line(cx, &x),
    }
}

pub(super) fn whole_line(cx: &Context, x: &Value) -> Result<Value> {
    const LONGEST: usize = 1 << 20;
    let text = cx.settings().style().inline(x, LONGEST);
    ensure!(text.len() <= LONGEST, Length, "the text of a value has {LONGEST} bytes at most");
    Ok(Value::string(text))
}
