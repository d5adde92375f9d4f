//! The built-in names as the grammar knows them, and their forms as data.

use std::sync::LazyLock;

use foldhash::HashMap;
use tickwell_core::{Function, Value};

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

/// As data, each of these comparisons is `not` composed with another.
pub const NEGATIONS: [(&str, &str); 3] = [(">=", "<"), ("<=", ">"), ("<>", "=")];

/// The wire gives these keywords numbers, in this order.
const UNARY: &str = ":: flip neg first reciprocal where reverse null group iasc idesc string \
    enlist count floor not key distinct type value read0 read1 2:: avg last sum prd min max exit \
    getenv abs sqrt log exp sin asin cos acos tan atan enlist var dev";
const BINARY: &str = ": + - * % & | ^ = < > $ , # _ ~ ! ? @ . 0: 1: 2: in within like bin ss \
    insert wsum wavg div xexp setenv binr cov cor";

/// Returns the name of a built-in function.
pub fn name_of(function: &Function) -> Option<&'static str> {
    static NUMBERED: LazyLock<[Vec<&str>; 2]> =
        LazyLock::new(|| [UNARY, BINARY].map(|names| names.split(' ').collect()));
    match *function {
        Function::Named(name) => Some(name),
        Function::Unary(number) => NUMBERED[0].get(usize::from(number)).copied(),
        Function::Binary(number) => NUMBERED[1].get(usize::from(number)).copied(),
        Function::Iterator(0) => Some("'"),
        _ => None,
    }
}

/// Returns the keyword that a value is, if it is one.
pub fn keyword_of(value: &Value, keywords: &Keywords) -> Option<Keyword> {
    let Value::Function(function) = value else { return None };
    let name = match &**function {
        // A builtin with no number travels as a lambda whose source is its name.
        Function::Lambda(lambda) if lambda.source.ends_with(b"}") => return None,
        Function::Lambda(lambda) => str::from_utf8(&lambda.source).ok()?,
        other => name_of(other)?,
    };
    keywords.get(name).copied()
}

/// Returns the keyword that may be written for a value. `,:` has none: it does what `enlist` does,
/// but in a parse tree it also amends.
pub(super) fn keyword_spelling(value: &Value, keywords: &Keywords) -> Option<Keyword> {
    let appends = || operator_number(",").map(|number| Value::from(Function::Unary(number)));
    keyword_of(value, keywords)
        .filter(|it| it.name != "enlist" || appends().as_ref() != Some(value))
}

pub fn is_elided(value: &Value) -> bool {
    matches!(value, Value::Function(function) if matches!(**function, Function::Unary(ELIDED)))
}

/// Returns a built-in function as data, in its wire form if it has one.
pub fn function_named(name: &'static str) -> Value {
    static FORMS: LazyLock<HashMap<&str, Function>> = LazyLock::new(|| {
        let unary = UNARY.split(' ').zip((0..).map(Function::Unary));
        let binary = BINARY.split(' ').zip((0..).map(Function::Binary));
        unary.chain(binary).chain([("'", Function::Iterator(0))]).collect()
    });
    match FORMS.get(name) {
        Some(Function::Unary(0)) => Value::Null,
        form => form.cloned().unwrap_or(Function::Named(name)).into(),
    }
}

/// Returns the number that an operator shares with its unary form, which is the operator with a
/// colon after it: `#:` is `count`.
pub(super) fn operator_number(operator: &str) -> Option<u8> {
    let is_glyph = !operator.contains(char::is_alphabetic);
    BINARY.split(' ').position(|name| is_glyph && name == operator).map(|number| number as u8)
}
