//! The built-in names as the grammar knows them, and their forms as data.

use std::sync::LazyLock;

use foldhash::HashMap;
use tickwell_core::{Function, Value};

use crate::Result;

/// An operator such as `+`, or a reserved name such as `sum`.
#[derive(Debug, Clone, Copy)]
pub struct Keyword {
    pub name: &'static str,
    /// An infix keyword may stand between its arguments.
    pub infix: bool,
    /// With fewer arguments than its rank, a keyword makes a projection.
    pub rank: usize,
    /// The interpreter finds the keyword's builtin at this index.
    pub id: usize,
}

/// The keywords by name, synonyms included.
pub type Keywords = HashMap<&'static str, Keyword>;

/// This primitive stands for an argument left out of a projection, as on the wire.
pub const ELIDED: u8 = 255;

/// The wire gives these keywords numbers, in this order.
const UNARY: &str = ":: flip neg first reciprocal where reverse null group iasc idesc string \
    enlist count floor not key distinct type value read0 read1 2:: avg last sum prd min max exit \
    getenv abs sqrt log exp sin asin cos acos tan atan enlist var dev";
const BINARY: &str = ": + - * % & | ^ = < > $ , # _ ~ ! ? @ . 0: 1: 2: in within like bin ss \
    insert wsum wavg div xexp setenv binr cov cor";

/// These keywords of q do what a query may not.
const IMPURE: &str = "eval reval parse";
/// These keywords of q are not implemented.
const ABSENT: &str = "ww";

/// Returns the name of a built-in function.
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

/// Returns a built-in function as data, in its wire form if it has one.
pub fn function_named(name: &'static str) -> Value {
    static FORMS: LazyLock<HashMap<&str, Function>> = LazyLock::new(|| {
        let unary = UNARY.split(' ').zip((0..).map(Function::Unary));
        unary.chain(BINARY.split(' ').zip((0..).map(Function::Binary))).collect()
    });
    FORMS.get(name).cloned().unwrap_or(Function::Named(name)).into()
}

/// Returns what an operator means with a colon after it and nothing around it: `#:` is `count`.
pub(super) fn unary_form(operator: &str) -> Option<&'static str> {
    let number = BINARY.split(' ').position(|name| name == operator && name.len() == 1)?;
    name_of(&Function::Unary(number as u8))
}

/// Fails for a keyword of q that is outside the subset.
pub fn refuse_if_excluded(name: &str) -> Result<()> {
    let among = |names: &str| names.split(' ').any(|own| own == name);
    const WHY: &str = "a query has no files, handles or globals, and runs no text";
    ensure!(!among(IMPURE), Unsupported, "{name} is not available: {WHY}");
    ensure!(!among(ABSENT), Unsupported, "{name} is not available");
    Ok(())
}
