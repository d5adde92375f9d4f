//! The operators and keywords.

mod aggregates;
pub(crate) mod arguments;
mod atomic;
mod casts;
mod cutting;
pub(crate) mod environment;
mod functions;
mod library;
mod lists;
mod ordered;
pub(crate) mod rows;
pub(crate) mod searching;
mod sorting;
mod strings;
pub(crate) mod tables;
mod word;

use std::sync::LazyLock;

use foldhash::fast::RandomState;
use hashbrown::HashMap;
use tickwell_core::{Function, Value};
pub use word::{Class, Word};

use crate::{Error, ErrorKind, Result, joins, sql, syntax};

const SYNONYMS: [(&str, &str); 3] = [("and", "&"), ("or", "|"), ("get", "value")];

/// The words that the wire numbers, in the order of their numbers.
const UNARY: &str = ":: flip neg first reciprocal where reverse null group iasc idesc string \
    enlist count floor not key distinct type value read0 read1 2:: avg last sum prd min max exit \
    getenv abs sqrt log exp sin asin cos acos tan atan enlist var dev";
const BINARY: &str = ": + - * % & | ^ = < > $ , # _ ~ ! ? @ . 0: 1: 2: in within like bin ss \
    insert wsum wavg div xexp setenv binr cov cor";

/// q's words for what a query may not do.
const IMPURE: &str = "system set insert save load rsave rload dsave read0 read1 hopen hclose \
    hcount hdel hsym getenv setenv exit show view views eval reval parse";
/// q's other words that are not built.
const ABSENT: &str = "fkeys inv lsq md5 mmu rand ww";

pub(crate) fn all() -> impl Iterator<Item = &'static Word> {
    let modules: [&[Word]; 15] = [
        aggregates::WORDS,
        atomic::WORDS,
        casts::WORDS,
        cutting::WORDS,
        environment::WORDS,
        functions::WORDS,
        library::WORDS,
        lists::WORDS,
        ordered::WORDS,
        searching::WORDS,
        sorting::WORDS,
        strings::WORDS,
        tables::WORDS,
        sql::WORDS,
        joins::WORDS,
    ];
    modules.into_iter().flatten()
}

pub fn find(name: &str) -> Option<&'static Word> {
    static BY_NAME: LazyLock<HashMap<&str, &Word, RandomState>> = LazyLock::new(|| {
        let mut words: HashMap<_, _, _> = all().map(|word| (word.name, word)).collect();
        for (synonym, name) in SYNONYMS {
            words.extend(words.get(name).copied().map(|word| (synonym, word)));
        }
        words
    });
    BY_NAME.get(name).copied()
}

/// A word that the interpreter itself relies on.
pub fn get(name: &str) -> Result<&'static Word> {
    find(name).ok_or_else(|| Error::new(ErrorKind::Internal, format!("there is no word {name}")))
}

/// The word that a value is, if it is one.
pub fn of(value: &Value) -> Option<&'static Word> {
    if let Value::Function(function) = value { of_function(function) } else { None }
}

pub(crate) fn of_function(function: &Function) -> Option<&'static Word> {
    static NUMBERED: LazyLock<[Vec<Option<&Word>>; 2]> =
        LazyLock::new(|| [UNARY, BINARY].map(|names| names.split(' ').map(find).collect()));
    match *function {
        Function::Named(name) => find(name),
        Function::Unary(number) => *NUMBERED[0].get(usize::from(number))?,
        Function::Binary(number) => *NUMBERED[1].get(usize::from(number))?,
        _ => None,
    }
}

/// What an operator means with a colon after it and nothing around it, as `#:` means `count`.
pub(crate) fn unary_form(operator: &Word) -> Option<&'static Word> {
    let number = BINARY.split(' ').position(|name| name == operator.name && name.len() == 1)?;
    of_function(&Function::Unary(number as u8))
}

impl Word {
    /// The word as data, in its wire form if it has one.
    pub fn value(&self) -> Value {
        static FORMS: LazyLock<HashMap<&str, Function, RandomState>> = LazyLock::new(|| {
            let unary = UNARY.split(' ').zip((0..).map(Function::Unary));
            unary.chain(BINARY.split(' ').zip((0..).map(Function::Binary))).collect()
        });
        FORMS.get(self.name).cloned().unwrap_or(Function::Named(self.name)).into()
    }
}

/// Every built-in name, for completion and suggestions.
pub fn keywords() -> impl Iterator<Item = &'static str> {
    let words = all().map(|word| word.name).chain(SYNONYMS.map(|(synonym, _)| synonym));
    (words.filter(|name| name.contains(char::is_alphabetic)))
        .chain(syntax::TEMPLATE_WORDS)
        .chain(["by", "from", "if", "do", "while"])
        .chain(environment::VARIABLES)
}

/// Fails for a keyword of q that is outside the subset.
pub(crate) fn refuse_if_excluded(name: &str) -> Result<()> {
    let among = |names: &str| names.split(' ').any(|own| own == name);
    match find(name) {
        None if among(IMPURE) => Err(Error::unsupported(format!(
            "{name} is not available: a query has no files, handles or globals, and runs no text"
        ))),
        None if among(ABSENT) => Err(Error::unsupported(format!("{name} is not available"))),
        _ => Ok(()),
    }
}
