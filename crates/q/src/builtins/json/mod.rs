//! JSON, as kdb+ writes and reads it.

mod read;
mod write;

use super::*;

pub static BUILTINS: &[Builtin] = &[
    Builtin::monad(".j.j", Class::Other, |cx, x| write::write(cx, x, false)),
    Builtin::monad(".j.jd", Class::Other, write_with_options),
    Builtin::monad(".j.k", Class::Other, |cx, x| read::read(cx, encodings::bytes(".j.k", &x)?)),
];

fn write_with_options(cx: &Context, pair: Value) -> Result<Value> {
    let options = pair.item(1);
    let options = options.as_dict().filter(|_| pair.is_list() && pair.count() == 2);
    let options = options.ok_or_else(|| wants(".j.jd", "a value and a dictionary", &pair))?;
    let infinity_is_null = options.get("null0w").map(|it| arguments::truth(&it)).transpose()?;
    write::write(cx, pair.item(0), infinity_is_null.unwrap_or(false))
}
