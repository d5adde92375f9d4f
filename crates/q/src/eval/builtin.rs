//! What a built-in function is, and what a plan may assume of it.

use tickwell_core::Value;
use tickwell_executor::plan::{Class, Operation};

use super::Context;
use crate::{Error, Result};

/// A vector with fewer items than this cannot matter to the memory budget.
const MANY_ITEMS: usize = 1 << 16;

type Monad = fn(&Context, Value) -> Result<Value>;
type Dyad = fn(&Context, Value, Value) -> Result<Value>;
type Polyad = fn(&Context, Vec<Value>) -> Result<Value>;

pub struct Builtin {
    pub name: &'static str,
    pub class: Class,
    pub operation: Option<Operation>,
    pub role: Option<PlanRole>,
    call: Call,
    /// An infix builtin may stand between its arguments.
    pub infix: bool,
    /// Such a builtin is handed stored tables unread. For any other they are read first.
    takes_stored: bool,
}

/// A role tells the planner what to make of a call, beyond its class.
#[derive(Clone, Copy, PartialEq)]
pub enum PlanRole {
    /// The aggregate works row by row if it is given a list of columns, as `avg (bid;ask)` is.
    Horizontal,
    /// The call is row-wise if it has three arguments.
    Choice,
    /// A number on the builtin's left is a limit for a select on its right.
    Take,
    /// The call sorts a table, and under a limit it need find only the first rows.
    Sort { descending: bool },
    /// The call is `aj`, or `aj0` if it takes the right table's time.
    AsOfJoin { takes_right_time: bool },
    /// The call is `wj1`, or `wj` if a window includes the row that prevails at its start.
    WindowJoin { prevailing: bool },
    /// The call is `key`, which lists a namespace without working out its values.
    Keys,
    /// The call is `ij`, or `lj` if it keeps the rows that have no match.
    KeyedJoin { keeps_unmatched: bool },
}

#[derive(Clone, Copy)]
enum Call {
    Monad(Monad),
    Dyad(Dyad),
    Polyad { least: usize, most: usize, call: Polyad },
}

impl Builtin {
    const fn new(name: &'static str, class: Class, call: Call) -> Builtin {
        let infix = matches!(call, Call::Dyad(_));
        Builtin { name, class, operation: None, role: None, call, infix, takes_stored: false }
    }

    pub const fn monad(name: &'static str, class: Class, call: Monad) -> Builtin {
        Builtin::new(name, class, Call::Monad(call))
    }

    pub const fn dyad(name: &'static str, class: Class, call: Dyad) -> Builtin {
        Builtin::new(name, class, Call::Dyad(call))
    }

    /// Makes a builtin that takes from `least` to `most` arguments.
    pub const fn polyad(name: &'static str, least: usize, most: usize, call: Polyad) -> Builtin {
        Builtin::new(name, Class::Other, Call::Polyad { least, most, call })
    }

    pub const fn means(self, operation: Operation) -> Builtin {
        Builtin { operation: Some(operation), ..self }
    }

    pub const fn role(self, role: PlanRole) -> Builtin {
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

    /// With fewer arguments than its rank, a builtin makes a projection.
    pub fn rank(&self) -> usize {
        match self.call {
            Call::Monad(_) => 1,
            Call::Dyad(_) => 2,
            Call::Polyad { least, .. } => least,
        }
    }

    pub fn call(&self, cx: &Context, mut args: Vec<Value>) -> Result<Value> {
        for arg in args.iter_mut().filter(|_| !self.takes_stored) {
            match arg {
                Value::Stored(_) => *arg = cx.read(std::mem::take(arg))?,
                // Most builtins widen their items to 64 bits, or number them.
                Value::Vector(narrow) if narrow.ty().width() < 4 && narrow.len() > MANY_ITEMS => {
                    cx.reserve_items(narrow.len(), size_of::<i64>())?;
                }
                _ => {}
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
