//! Views, which `name::expression` defines. One is computed whenever it is read.

use tickwell_core::{Function, Lambda, Symbol, Value};

use super::Context;
use super::variables::{Lifetime, Variable};
use crate::syntax::Name;
use crate::{Error, Result};

/// A view is kept as a lambda, which has these around its expression.
const AROUND: [&[u8]; 2] = [b"{[] :", b"\n}"];

impl Context<'_> {
    /// `definition` is the text that follows the name.
    pub(super) fn define_view(
        &self,
        name: &Name,
        definition: &[u8],
        namespace: &str,
    ) -> Result<()> {
        let expression = definition.trim_ascii().strip_prefix(b"::").unwrap_or(definition);
        let source = [AROUND[0], expression, AROUND[1]].concat();
        let lambda = Function::Lambda(Lambda::new(namespace.into(), &source));
        self.store(name, Some(Variable::View(lambda.into())), Lifetime::Connection)
    }

    /// Evaluates `view name`.
    pub fn view_text(&self, name: &Symbol) -> Result<Value> {
        if let Some(Variable::View(Value::Function(view))) = self.variable(&self.full_name(name)?)
            && let Function::Lambda(Lambda { source, .. }) = &*view
        {
            return Ok(Value::string(&source[AROUND[0].len()..source.len() - AROUND[1].len()]));
        }
        Err(Error::ty(format!("{name} is not a view")))
    }
}
