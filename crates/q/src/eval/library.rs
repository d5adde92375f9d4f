//! The builtins and the planner, which lie above the interpreter and are handed to it.

use tickwell_core::Value;

use super::{Builtin, Context, Scope};
use crate::Result;
use crate::syntax::{Expr, Keyword, Keywords, TEMPLATE_KEYWORDS, keyword_of};

const SYNONYMS: [(&str, &str); 3] = [("and", "&"), ("or", "|"), ("get", "value")];

/// Gives the value of a built-in name that is not a function.
type Variable = fn(&Context, &str) -> Result<Option<Value>>;
/// Evaluates an expression by way of a plan, if it is of a kind that has one.
type Planner = fn(&Context, &Expr, &mut Scope) -> Result<Option<Value>>;

pub struct Library {
    builtins: Vec<&'static Builtin>,
    pub keywords: Keywords,
    variables: &'static [&'static str],
    pub(super) variable: Variable,
    pub(super) planner: Planner,
}

impl Library {
    pub fn new(
        builtins: Vec<&'static Builtin>,
        variables: &'static [&'static str],
        variable: Variable,
        planner: Planner,
    ) -> Library {
        let keyword = |(id, it): (usize, &&Builtin)| {
            (it.name, Keyword { name: it.name, infix: it.infix, rank: it.rank(), id })
        };
        let mut keywords: Keywords = builtins.iter().enumerate().map(keyword).collect();
        keywords.extend(SYNONYMS.map(|(synonym, name)| (synonym, keywords[name])));
        Library { builtins, keywords, variables, variable, planner }
    }

    pub fn find(&self, name: &str) -> Option<&'static Builtin> {
        Some(self.builtins[self.keywords.get(name)?.id])
    }

    /// Returns the builtin that a value is, if it is one.
    pub fn of(&self, value: &Value) -> Option<&'static Builtin> {
        keyword_of(value, &self.keywords).map(|keyword| self.builtins[keyword.id])
    }

    pub fn name_of(&self, value: &Value) -> Option<&'static str> {
        self.of(value).map(|builtin| builtin.name)
    }

    /// Returns the builtin and its arguments, if an expression applies one with none left out.
    pub fn as_call<'e>(&self, expr: &'e Expr) -> Option<(&'static Builtin, &'e [Expr])> {
        expr.as_call().map(|(keyword, args)| (self.builtins[keyword.id], args))
    }

    /// Returns the built-in names that are in a namespace.
    pub(super) fn dotted(&self) -> impl Iterator<Item = &'static str> {
        self.names().filter(|name| name.starts_with('.'))
    }

    pub(super) fn has_dotted(&self, name: &str) -> bool {
        name.starts_with('.') && (self.find(name).is_some() || self.variables.contains(&name))
    }

    /// Returns the keywords that are words, which make up the namespace `.q`.
    pub(super) fn words(&self) -> impl Iterator<Item = &'static str> {
        self.keywords.keys().copied().filter(|name| name.starts_with(char::is_alphabetic))
    }

    /// Returns every built-in name.
    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        let names = self.builtins.iter().map(|it| it.name).chain(SYNONYMS.map(|it| it.0));
        (names.filter(|name| name.contains(char::is_alphabetic)))
            .chain(TEMPLATE_KEYWORDS)
            .chain(["by", "from", "if", "do", "while"])
            .chain(self.variables.iter().copied())
    }
}
