//! What a daemon supplies with each request.

use parking_lot::{Mutex, RwLock};
use tickwell_core::Value;
use tickwell_core::budget::Reservation;
use tickwell_core::stored::Catalog;
use tickwell_kernels::Cancel;

use super::enumerations::Domains;
use super::settings::Settings;
use super::variables::Workspace;
use crate::{Error, Result};

/// A session holds what one connection's queries share.
#[derive(Default)]
pub struct Session {
    pub(super) workspace: RwLock<Workspace>,
    /// These are the partitions that `.Q.view` chose, with the memory that their list holds.
    pub(super) view: Mutex<Option<(Vec<i32>, Reservation)>>,
    pub(super) settings: Settings,
    pub(super) domains: Domains,
}

impl Session {
    /// Returns the memory that the connection's variables take.
    pub fn bytes(&self) -> usize {
        self.workspace.read().bytes()
    }
}

/// A host supplies a daemon's own functions, such as `.tick.status`. The unit type has none.
pub trait Host: Sync {
    fn names(&self) -> &[&'static str];

    /// Calls one of [`Host::names`]. A call with empty brackets passes one generic null.
    fn call(&self, name: &str, args: &[Value]) -> Result<Value>;

    /// Returns whether one of [`Host::names`] changes nothing, so that `reval` may call it.
    fn only_reads(&self, _name: &str) -> bool {
        false
    }

    /// Returns the value of one of the daemon's variables, such as `.u.i`.
    fn variable(&self, _name: &str) -> Option<Value> {
        None
    }

    /// Sends an async message to the request's own client, whose handle is the variable `.z.w`.
    fn send(&self, _message: Value) -> Result<()> {
        Err(Error::unsupported("this connection takes no async messages"))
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
