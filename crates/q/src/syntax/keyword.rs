//! The built-in names as the grammar knows them, and their forms as data.

use std::sync::LazyLock;

use foldhash::HashMap;
use tickwell_core::{Function, Value};

use crate::{Error, Result};

/// An operator such as `+`, or a reserved name such as `sum`.
#[derive(Debug, Clone, Copy)]
pub struct Keyword {
    pub name: &'static str,
    /// It may stand between its arguments.
    pub infix: bool,
    /// With fewer arguments than this, it makes a projection.
    pub rank: usize,
    /// The interpreter finds its builtin by this.
    pub id: usize,
}

/// The keywords by name, synonyms included.
pub type Keywords = HashMap<&'static str, Keyword>;

/// The primitive that stands for an argument left out of a projection, as on the wire.
pub const ELIDED: u8 = 255;

/// The keywords that the wire numbers, in the order of their numbers.
const UNARY: &str = ":: flip neg first reciprocal where reverse null group iasc idesc string \
    enlist count floor not key distinct type value read0 read1 2:: avg last sum prd min max exit \
    getenv abs sqrt log exp sin asin cos acos tan atan enlist var dev";
const BINARY: &str = ": + - * % & | ^ = < > $ , # _ ~ ! ? @ . 0: 1: 2: in within like bin ss \
    insert wsum wavg div xexp setenv binr cov cor";

/// q's keywords for what a query may not do.
const IMPURE: &str = "system set insert save load rsave rload dsave read0 read1 hopen hclose \
    hcount hdel hsym getenv setenv exit show view views eval reval parse";
/// q's other keywords that are not built.
const ABSENT: &str = "fkeys inv lsq md5 mmu rand ww";

/// The name of a built-in function.
pub fn name_of(function: &Function) -> Option<&'static str> {
    static NUMBERED: LazyLock<[Vec<&str>; 2]> =
        LazyLock::new(|| [UNARY, BINARY].map(|names| names.split(' ').collect()));
    match *function {
        Function::Named(name) => Some(name),
        Function::Unary(number) => NUMBERED[0].get(usize::from(number)).copied(),
        Function::Binary(number) => NUMBERED[1].get(usize::from(number)).copied(),
        _ => None,
    }
}

/// A built-in function as data, in its wire form if it has one.
pub fn function_named(name: &'static str) -> Value {
    static FORMS: LazyLock<HashMap<&str, Function>> = LazyLock::new(|| {
        let unary = UNARY.split(' ').zip((0..).map(Function::Unary));
        unary.chain(BINARY.split(' ').zip((0..).map(Function::Binary))).collect()
    });
    FORMS.get(name).cloned().unwrap_or(Function::Named(name)).into()
}

/// What an operator means with a colon after it and nothing around it, as `#:` means `count`.
pub(super) fn unary_form(operator: &str) -> Option<&'static str> {
    let number = BINARY.split(' ').position(|name| name == operator && name.len() == 1)?;
    name_of(&Function::Unary(number as u8))
}

/// Fails for a keyword of q that is outside the subset.
pub fn refuse_if_excluded(name: &str) -> Result<()> {
    let among = |names: &str| names.split(' ').any(|own| own == name);
    let cause = match (among(IMPURE), among(ABSENT)) {
        (true, _) => ": a query has no files, handles or globals, and runs no text",
        (_, true) => "",
        _ => return Ok(()),
    };
    Err(Error::unsupported(format!("{name} is not available{cause}")))
}
