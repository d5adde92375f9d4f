//! Functions as data, in the shapes that the wire gives them. The interpreter runs them.

use std::any::Any;
use std::fmt;
use std::sync::{Arc, OnceLock};

use super::{Symbol, Value};

#[derive(Debug, Clone, PartialEq)]
pub enum Function {
    Lambda(Lambda),
    /// A primitive of one argument, by its wire number. Number 0 is [`Value::Null`].
    Unary(u8),
    /// An operator, by its wire number.
    Binary(u8),
    /// An iterator on its own, by its wire number.
    Iterator(u8),
    /// A builtin that has no wire number.
    Named(&'static str),
    /// A function, then its arguments.
    Projection(Vec<Value>),
    Composition(Vec<Value>),
    /// An iterator applied to a value. Iterators count from 0 in the order `' / \ ': /: \:`.
    Derived(u8, Value),
}

#[derive(Clone)]
pub struct Lambda {
    /// The namespace that it was defined in.
    pub context: Symbol,
    pub source: Arc<[u8]>,
    /// The interpreter's parsed form, made on first use.
    pub compiled: OnceLock<Arc<dyn Any + Send + Sync>>,
}

impl Lambda {
    pub fn new(context: Symbol, source: &[u8]) -> Lambda {
        Lambda { context, source: source.into(), compiled: OnceLock::new() }
    }
}

impl PartialEq for Lambda {
    fn eq(&self, other: &Lambda) -> bool {
        self.context == other.context && self.source == other.source
    }
}

impl fmt::Debug for Lambda {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.source.escape_ascii())
    }
}
