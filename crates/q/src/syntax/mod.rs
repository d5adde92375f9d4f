//! From q text to expressions, and between expressions and parse trees.

mod ast;
mod from_tree;
mod functional;
mod keyword;
mod lambda;
mod lexer;
mod literal;
mod naming;
mod parser;
mod pattern;
mod script;
mod template;
mod to_tree;

pub use ast::*;
pub use from_tree::TreeReader;
pub use keyword::{ELIDED, Keyword, Keywords, function_named, name_of};
pub use keyword::{NEGATIONS, is_elided, keyword_of};
pub use lexer::tokens;
pub use naming::{column_name, column_names};
pub use parser::{Layout, parse};
pub use pattern::{Pattern, matched_names};
pub use script::next_statement;
pub use template::TEMPLATE_KEYWORDS;
pub use tickwell_kernels::TextSpan;
pub use to_tree::tree_of;

use crate::{Error, ErrorKind};

fn parse_error(cause: impl Into<String>, span: TextSpan) -> Error {
    Error::new(ErrorKind::Parse, cause).at(span)
}
