//! The keywords that reach outside the process. Each fails when it is called, so code that only
//! mentions one still loads and runs.

use super::*;

fn refuse(name: &str) -> Result<Value> {
    Err(Error::unsupported(format!("{name} is not available: a query has no files or handles")))
}

macro_rules! unavailable {
    ($($monad:literal)*; $($dyad:literal)*) => {&[
        $(Builtin::monad($monad, Class::Other, |_, _| refuse($monad)).taking_stored(),)*
        $(Builtin::dyad($dyad, Class::Other, |_, _, _| refuse($dyad)).taking_stored(),)*
        Builtin::monad("getenv", Class::Other, getenv),
    ]};
}

pub static BUILTINS: &[Builtin] = unavailable!(
    "exit" "hclose" "hcount" "hdel" "hopen" "load" "read0" "read1" "rload" "rsave" "save";
    "dsave" "setenv" "2:"
);

/// Only the daemon's scripts, while they load, may read its environment.
fn getenv(cx: &Context, name: Value) -> Result<Value> {
    ensure!(cx.is_loading(), Unsupported, "getenv is not available, but to a script as it loads");
    if name.is_list() && is_symbolic(&name) {
        return cx.each(name, |name| getenv(cx, name));
    }
    let name = String::from_utf8_lossy(arguments::text("getenv", &name)?).into_owned();
    Ok(Value::string(std::env::var_os(name).unwrap_or_default().as_encoded_bytes()))
}
