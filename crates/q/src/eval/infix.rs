//! Parses text for a connection. A function of two arguments that has been put in `.q` may stand
//! between them, as a keyword may.

use std::ops::Range;
use std::sync::Arc;

use tickwell_core::{Function, Value};

use super::Context;
use super::variables::{Variable, under};
use crate::Result;
use crate::syntax::{self, Expr, Layout};

impl Context<'_> {
    pub fn parse(
        &self,
        text: &Arc<[u8]>,
        part: Range<usize>,
        namespace: &str,
        layout: Layout,
    ) -> Result<Expr> {
        let has_any =
            under(self.stored, ".q.").next().is_some() || !self.own_keys(".q.", 1).is_empty();
        let is_infix = |name: &str| Ok(has_any && self.is_infix(name)?);
        syntax::parse(text, part, namespace, layout, &self.library.keywords, &is_infix, self)
    }

    fn is_infix(&self, name: &str) -> Result<bool> {
        let Some(Variable::Value(mut value)) = self.variable(&format!(".q.{name}")) else {
            return Ok(false);
        };
        // A lambda may use its own name, so its rank is read from a parse that asks about none.
        if let Value::Function(function) = &value
            && let Function::Lambda(lambda) = &**function
            && lambda.compiled.get().is_none()
        {
            let (text, keywords) = (&lambda.source, &self.library.keywords);
            let plain = syntax::parse(
                text,
                0..text.len(),
                "",
                Layout::Free,
                keywords,
                &|_| Ok(false),
                self,
            )
            .map_err(|error| error.leave(text))?;
            value = plain.as_literal().cloned().unwrap_or(value);
        }
        Ok(self.nested(|| self.rank(&value))? == 2)
    }
}
