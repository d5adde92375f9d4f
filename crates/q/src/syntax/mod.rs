//! From q text to expressions.

mod ast;
mod lexer;
mod literal;
mod parser;
mod template;

pub use ast::{
    Adverb, Assign, Column, Control, Definition, Expr, ExprKind, Name, Order, Span, Template,
    TemplateKind,
};
pub(crate) use parser::{parse, parse_script};
pub(crate) use template::TEMPLATE_WORDS;

use crate::{Error, ErrorKind};

fn parse_error(cause: impl Into<String>, span: Span) -> Error {
    Error::new(ErrorKind::Parse, cause).at(span)
}
