//! A connection's variables, and the changes that one request makes to them.
//!
//! A request works on its own list of changes, which is committed at its end. So a request that is
//! run again on a new snapshot, or that a limit stops, leaves nothing behind.

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::ops::Bound;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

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
pub type Globals = BTreeMap<Key, Variable>;

/// A variable's name, and when it was first assigned, since a namespace lists its entries in that
/// order. Keys compare by name alone, and a map keeps the first key that it is given for a name.
#[derive(Clone)]
pub struct Key {
    pub name: Name,
    pub age: u64,
}

impl Key {
    pub fn new(name: &Name) -> Key {
        static NEXT: AtomicU64 = AtomicU64::new(1);
        Key { name: name.clone(), age: NEXT.fetch_add(1, Relaxed) }
    }
}

impl Borrow<str> for Key {
    fn borrow(&self) -> &str {
        &self.name
    }
}

impl Ord for Key {
    fn cmp(&self, other: &Key) -> Ordering {
        self.name.cmp(&other.name)
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Key) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Key) -> bool {
        self.name == other.name
    }
}

impl Eq for Key {}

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
    pub variables: BTreeMap<Key, (Option<Variable>, Lifetime)>,
    /// The request has chosen this namespace with `\d`.
    pub namespace: Option<Name>,
}

/// What a connection has committed.
#[derive(Default)]
pub struct Workspace {
    /// Each variable is kept with the bytes that it takes.
    pub variables: BTreeMap<Key, (Variable, usize)>,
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
    map: &'a BTreeMap<Key, T>,
    prefix: &'a str,
) -> impl Iterator<Item = (&'a Key, &'a T)> {
    let onward = map.range::<str, _>((Bound::Included(prefix), Bound::Unbounded));
    onward.take_while(move |(key, _)| key.name.starts_with(prefix))
}
