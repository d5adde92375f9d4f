//! The builtins that reach outside the process. Each fails when it is called, so code that only
//! mentions one still loads and runs.

use super::*;

fn refuse(name: &str) -> Result<Value> {
    Err(Error::unsupported(format!("{name} is not available: a query has no files or handles")))
}

macro_rules! unavailable {
    ($($monad:literal)*; $($dyad:literal)*; $($utility:literal/$rank:literal)*) => {&[
        $(Builtin::monad($monad, Class::Other, |_, _| refuse($monad)).taking_stored(),)*
        $(Builtin::dyad($dyad, Class::Other, |_, _, _| refuse($dyad)).taking_stored(),)*
        $(Builtin::polyad($utility, $rank, $rank, |_, _| refuse($utility)).taking_stored(),)*
        Builtin::monad("getenv", Class::Other, getenv),
    ]};
}

pub static BUILTINS: &[Builtin] = unavailable!(
    "exit" "hclose" "hcount" "hdel" "hopen" "load" "read0" "read1" "rload" "rsave" "save";
    "dsave" "setenv" "2:";
    ".Q.chk"/1 ".Q.dpft"/4 ".Q.dpfts"/5 ".Q.dpt"/3 ".Q.dpts"/4 ".Q.dsftg"/5 ".Q.en"/2 ".Q.ens"/3
    ".Q.fpn"/3 ".Q.fps"/2 ".Q.fs"/2 ".Q.fsn"/3 ".Q.hdpf"/4 ".Q.hg"/1 ".Q.hp"/3 ".Q.l"/1 ".Q.li"/1
    ".Q.lo"/3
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
