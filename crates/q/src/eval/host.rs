//! What a daemon supplies with each request.

use std::sync::Arc;

use parking_lot::Mutex;
use tickwell_core::Value;
use tickwell_core::budget::{Budget, Reservation};
use tickwell_core::stored::Catalog;
use tickwell_kernels::interrupt::Cancel;

use crate::{Error, Result};

/// What a connection's queries share.
#[derive(Default)]
pub struct Session {
    /// The partitions that `.Q.view` chose.
    pub(crate) view: Mutex<Option<Vec<i32>>>,
    view_memory: Mutex<Option<Reservation>>,
}

impl Session {
    /// A view outlives its query, so it is kept small, and goes on counting against the budget.
    pub(crate) fn set_view(&self, mut view: Option<Vec<i32>>, budget: &Arc<Budget>) -> Result<()> {
        const MOST_PARTITIONS: usize = 1 << 20;
        let mut memory = budget.reservation();
        if let Some(partitions) = &mut view {
            partitions.sort_unstable();
            partitions.dedup();
            partitions.shrink_to_fit();
            if partitions.len() > MOST_PARTITIONS {
                return Err(Error::length(format!(
                    "a view has {MOST_PARTITIONS} partitions at most"
                )));
            }
            memory.resize(size_of_val(&partitions[..]));
        }
        (*self.view.lock(), *self.view_memory.lock()) = (view, Some(memory));
        Ok(())
    }
}

/// A daemon's own functions, such as `.tick.status`. The unit type has none.
pub trait Host: Sync {
    fn names(&self) -> &[&'static str];

    /// `name` is one of [`Host::names`]. A call with empty brackets passes one generic null.
    fn call(&self, name: &str, args: &[Value]) -> Result<Value>;

    /// The value of one of its variables, such as `.u.i`.
    fn variable(&self, _name: &str) -> Option<Value> {
        None
    }
}

#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub catalog: &'a dyn Catalog,
    pub session: &'a Session,
    pub host: &'a dyn Host,
    pub cancel: &'a Cancel,
}

impl Host for () {
    fn names(&self) -> &[&'static str] {
        &[]
    }

    fn call(&self, name: &str, _: &[Value]) -> Result<Value> {
        Err(Error::undefined(name, "function", self.names()))
    }
}
