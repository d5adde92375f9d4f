//! From q text to expressions.

mod ast;
mod keyword;
mod lexer;
mod literal;
mod naming;
mod parser;
mod script;
mod template;

pub use ast::*;
pub use keyword::{ELIDED, Keyword, Keywords, function_named, name_of, refuse_if_excluded};
pub use naming::{Namer, column_name, lent_name};
pub use parser::{Layout, parse};
pub use script::next_statement;
pub use template::TEMPLATE_KEYWORDS;
pub use tickwell_kernels::TextSpan;

use crate::{Error, ErrorKind};

fn parse_error(cause: impl Into<String>, span: TextSpan) -> Error {
    Error::new(ErrorKind::Parse, cause).at(span)
}
