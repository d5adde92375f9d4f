//! Integers as handles. A query has only the console, which discards what it is given, its own
//! interpreter, and its own connection.

use tickwell_core::Value;

use super::Context;
use crate::{Error, Result};

impl Context<'_> {
    /// Evaluates `handle message`.
    pub(super) fn write_to(&self, handle: &Value, message: Value) -> Result<Value> {
        let own = self.request.host.variable(".z.w").and_then(|own| own.as_long());
        let is_text = |it: &Value| it.as_text().is_some() || it.count() == 0;
        match handle.as_long().unwrap_or_default() {
            0 => self.nested(|| self.evaluate(&message)),
            -2..=2 if is_text(&message) || message.items().all(|it| is_text(&it)) => {
                Ok(handle.clone())
            }
            -2..=2 => Err(Error::ty(format!("the console takes text, not {}", message.describe()))),
            number if own.map(i64::wrapping_neg) == Some(number) => {
                self.refuse_if_dry("neg .z.w")?;
                // The generic null only flushes the connection.
                if message != Value::Null {
                    self.request.host.send(self.read_all(message)?)?;
                }
                Ok(Value::Null)
            }
            number => {
                let why = "a query can only send async messages to its own client, by neg .z.w";
                Err(Error::ty(format!("{number} cannot be indexed, and is no handle here: {why}")))
            }
        }
    }
}
