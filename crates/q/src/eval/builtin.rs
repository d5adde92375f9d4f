//! What a built-in function is, and what a plan may assume of it.

use tickwell_core::Value;
use tickwell_executor::plan::{Class, Operation};

use super::Context;
use crate::{Error, Result};

/// Fewer than this cannot matter to the memory budget.
const MANY_ITEMS: usize = 1 << 16;

pub type Monad = fn(&Context, Value) -> Result<Value>;
pub type Dyad = fn(&Context, Value, Value) -> Result<Value>;
pub type Polyad = fn(&Context, Vec<Value>) -> Result<Value>;

pub struct Builtin {
    pub name: &'static str,
    pub class: Class,
    pub operation: Option<Operation>,
    pub role: Option<Role>,
    call: Call,
    /// It may stand between its arguments.
    pub infix: bool,
    /// It is handed stored tables unread. For any other builtin they are read first.
    takes_stored: bool,
}

/// What the planner makes of a call, beyond its class.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// An aggregate that works row by row if it is given a list of columns, as `avg (bid;ask)` is.
    Horizontal,
    /// With three arguments it is row-wise.
    Choice,
    /// A number on its left is a limit for a select on its right.
    Take,
    Sort {
        descending: bool,
    },
    AsOfJoin {
        takes_right_time: bool,
    },
    WindowJoin {
        prevailing: bool,
    },
    KeyedJoin {
        keeps_unmatched: bool,
    },
}

#[derive(Clone, Copy)]
enum Call {
    Monad(Monad),
    Dyad(Dyad),
    Polyad { least: usize, most: usize, call: Polyad },
}

impl Builtin {
    const fn new(name: &'static str, class: Class, call: Call) -> Builtin {
        Builtin {
            name,
            class,
            operation: None,
            role: None,
            call,
            infix: false,
            takes_stored: false,
        }
    }

    pub const fn monad(name: &'static str, class: Class, call: Monad) -> Builtin {
        Builtin::new(name, class, Call::Monad(call))
    }

    pub const fn dyad(name: &'static str, class: Class, call: Dyad) -> Builtin {
        Builtin::new(name, class, Call::Dyad(call)).infix()
    }

    /// It takes from `least` to `most` arguments.
    pub const fn polyad(name: &'static str, least: usize, most: usize, call: Polyad) -> Builtin {
        Builtin::new(name, Class::Other, Call::Polyad { least, most, call })
    }

    pub const fn means(self, operation: Operation) -> Builtin {
        Builtin { operation: Some(operation), ..self }
    }

    pub const fn role(self, role: Role) -> Builtin {
        Builtin { role: Some(role), ..self }
    }

    pub const fn infix(self) -> Builtin {
        Builtin { infix: true, ..self }
    }

    pub const fn class(self, class: Class) -> Builtin {
        Builtin { class, ..self }
    }

    pub const fn taking_stored(self) -> Builtin {
        Builtin { takes_stored: true, ..self }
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
                // Most builtins widen their items to 64 bits, or number them.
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
