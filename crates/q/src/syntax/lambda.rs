//! The grammar of lambdas and their signatures.

use std::sync::Arc;

use tickwell_core::{Function, Lambda};

use super::lexer::Token;
use super::parser::{Implicit, Parser, block, control};
use super::{Control, Definition, Expr, ExprKind, Name, TextSpan, parse_error};
use crate::{Error, ErrorKind, Result};

const MOST_PARAMETERS: usize = 8;

impl Parser<'_> {
    /// Reads a lambda, from after its opening brace.
    pub(super) fn lambda(&mut self, opened: TextSpan) -> Result<ExprKind> {
        let around = std::mem::replace(&mut self.implicit, Implicit { needed: 1, mentioned: 1 });
        let mut statements = Vec::new();
        let has_signature = self.eat(&Token::Mark(b'['))?;
        let signature = has_signature.then(|| self.signature(&mut statements)).transpose()?;
        statements.extend(self.sequence()?);
        let Implicit { needed, mentioned } = std::mem::replace(&mut self.implicit, around);
        let span = self.close(b'}', opened)?;
        let rank = signature.as_ref().map_or(needed, Vec::len);
        let implicit = || ["x", "y", "z"][..mentioned].iter().map(|&name| name.into()).collect();
        let (parameters, body) = (signature.unwrap_or_else(implicit), block(statements, span));
        let definition = Definition { parameters, rank, body, text: self.text.clone(), span };
        self.lexer.make_room(span.end - span.start)?;
        let lambda = Lambda::new(self.namespace.into(), &self.text[span.start..span.end]);
        lambda.compiled.get_or_init(|| Arc::new(definition));
        Ok(ExprKind::Literal(Function::Lambda(lambda).into()))
    }

    /// Reads the parameters. One that is a pattern adds the statement that matches it.
    fn signature(&mut self, statements: &mut Vec<Expr>) -> Result<Vec<Name>> {
        let opened = self.before;
        let items = self.sequence()?;
        self.lexer.end_signature();
        self.close(b']', opened)?;
        if items.len() > MOST_PARAMETERS {
            let cause = format!("a lambda takes {MOST_PARAMETERS} arguments at most");
            return Err(Error::new(ErrorKind::Named("params"), cause).at(opened));
        }
        let parameter = |(at, item): (usize, Expr)| {
            let (span, name): (_, Name) = match &item.kind {
                ExprKind::Name(name) => return Ok(name.clone()),
                ExprKind::Elided => return Ok("".into()),
                ExprKind::Keyword(_) => {
                    return Err(parse_error("a parameter cannot be a keyword", item.span));
                }
                ExprKind::Assign(checked) => (item.span, checked.name.clone()),
                // No program can spell this name.
                _ => (item.span, at.to_string().into()),
            };
            let argument = Expr::new(ExprKind::Name(name.clone()), span);
            statements.push(control(Control::Match, vec![item, argument], span)?);
            Ok(name)
        };
        items.into_iter().enumerate().map(parameter).collect()
    }
}
