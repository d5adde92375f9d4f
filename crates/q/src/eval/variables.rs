//! A connection's variables, and the changes that one request makes to them.
//!
//! A request works on its own list of changes, which is committed at its end. So a request that is
//! run again on a new snapshot, or that a limit stops, leaves nothing behind.

use std::collections::BTreeMap;
use std::ops::Bound;

use tickwell_core::Value;
use tickwell_core::budget::Reservation;

use crate::syntax::Name;

#[derive(Clone)]
pub enum Variable {
    Value(Value),
    /// A view is a lambda of no arguments, which is called whenever the name is read.
    View(Value),
    /// The variable stands for a partitioned table of this name, whose rows it does not hold.
    Table(Name),
    /// The value did not fit in the connection's memory. It needed at least this many bytes.
    Dropped(usize),
}

/// Variables by their full names, such as `a` and `.ns.a`. A namespace is a prefix of names. One
/// that has been made by hand, and may be empty, also has an entry named like `.ns.`.
pub type Globals = BTreeMap<Name, Variable>;

/// How long an assignment lasts.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lifetime {
    /// If the connection has no room for the value, the request fails.
    #[default]
    Connection,
    /// The name was assigned on the way to an answer, so a value that does not fit is dropped.
    IfItFits,
    /// The name hides a stored one.
    Request,
}

#[derive(Clone, Default)]
pub struct Changes {
    /// A variable that has been deleted is `None`.
    pub variables: BTreeMap<Name, (Option<Variable>, Lifetime)>,
    /// The request has chosen this namespace with `\d`.
    pub namespace: Option<Name>,
}

/// What a connection has committed.
#[derive(Default)]
pub struct Workspace {
    /// Each variable is kept with the bytes that it takes.
    pub variables: BTreeMap<Name, (Variable, usize)>,
    /// The current namespace has no leading dot, and is empty for the root.
    pub namespace: Name,
    pub memory: Option<Reservation>,
}

impl Workspace {
    pub fn bytes(&self) -> usize {
        self.memory.as_ref().map_or(0, Reservation::bytes)
    }
}

/// Iterates over the entries whose names start with `prefix`.
pub fn under<'a, T>(
    map: &'a BTreeMap<Name, T>,
    prefix: &'a str,
) -> impl Iterator<Item = (&'a Name, &'a T)> {
    let onward = map.range::<str, _>((Bound::Included(prefix), Bound::Unbounded));
    onward.take_while(move |(name, _)| name.starts_with(prefix))
}
