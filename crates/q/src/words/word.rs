//! What a built-in word is, and what a planner may assume of it.

use std::fmt;

use tickwell_core::Value;

use crate::eval::Context;
use crate::{Error, Result};

/// Fewer than this cannot matter to the memory budget.
const MANY_ITEMS: usize = 1 << 16;

pub type Monad = fn(&Context, Value) -> Result<Value>;
pub type Dyad = fn(&Context, Value, Value) -> Result<Value>;
pub type Polyad = fn(&Context, Vec<Value>) -> Result<Value>;

/// An operator or a keyword. Its name identifies it.
pub struct Word {
    pub name: &'static str,
    pub class: Class,
    call: Call,
    /// May stand between its arguments.
    pub infix: bool,
    /// Is handed stored tables unread. For any other word they are read first.
    takes_stored: bool,
}

/// How a word's result depends on the rows of its arguments.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Class {
    /// Each row of the result depends on that row of every argument alone: `+`, `xbar`, `null`.
    Atomic,
    /// Likewise for the left argument, while the right is taken whole: `in`, `within`, `like`.
    AtomicLeft,
    /// Likewise for the right argument, while the left is taken whole: `bin`, `$`.
    AtomicRight,
    /// As many rows as the last argument, each of which may depend on others: `sums`, `mavg`.
    Uniform,
    /// One value from many rows: `sum`, `wavg`, `med`.
    Aggregate,
    Other,
}

#[derive(Clone, Copy)]
enum Call {
    Monad(Monad),
    Dyad(Dyad),
    Polyad { least: usize, most: usize, call: Polyad },
}

impl Word {
    pub const fn monad(name: &'static str, class: Class, call: Monad) -> Word {
        Word { name, class, call: Call::Monad(call), infix: false, takes_stored: false }
    }

    /// An infix word of two arguments.
    pub const fn dyad(name: &'static str, class: Class, call: Dyad) -> Word {
        Word { name, class, call: Call::Dyad(call), infix: true, takes_stored: false }
    }

    /// A word that takes from `least` to `most` arguments.
    pub const fn polyad(name: &'static str, least: usize, most: usize, call: Polyad) -> Word {
        let call = Call::Polyad { least, most, call };
        Word { name, class: Class::Other, call, infix: false, takes_stored: false }
    }

    pub const fn infix(self) -> Word {
        Word { infix: true, ..self }
    }

    pub const fn class(self, class: Class) -> Word {
        Word { class, ..self }
    }

    pub const fn taking_stored(self) -> Word {
        Word { takes_stored: true, ..self }
    }

    /// With fewer arguments than this, it makes a projection.
    pub fn rank(&self) -> usize {
        match self.call {
            Call::Monad(_) => 1,
            Call::Dyad(_) => 2,
            Call::Polyad { least, .. } => least,
        }
    }

    pub fn call(&self, cx: &Context, mut args: Vec<Value>) -> Result<Value> {
        if !self.takes_stored {
            for arg in &mut args {
                if matches!(arg, Value::Stored(_)) {
                    *arg = cx.read(std::mem::take(arg))?;
                }
                // Most words widen their items to 64 bits, or number them.
                if let Some(narrow) = arg.as_vector().filter(|it| it.ty().width() < 4)
                    && narrow.len() > MANY_ITEMS
                {
                    cx.reserve_items(narrow.len(), size_of::<i64>())?;
                }
            }
        }
        let count = args.len();
        let result = match (self.call, &mut args[..]) {
            (Call::Monad(call), [x]) => call(cx, std::mem::take(x)),
            (Call::Dyad(call), [x, y]) => call(cx, std::mem::take(x), std::mem::take(y)),
            (Call::Polyad { least, most, call }, _) if (least..=most).contains(&count) => {
                call(cx, args)
            }
            _ => Err(Error::rank(format!("{} cannot take {count} arguments", self.name))),
        };
        cx.admit(result?)
    }
}

impl PartialEq for Word {
    fn eq(&self, other: &Word) -> bool {
        self.name == other.name
    }
}

impl fmt::Debug for Word {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}
