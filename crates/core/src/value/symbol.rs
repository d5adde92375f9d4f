//! One symbol.

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

/// A name: any bytes but NUL, UTF-8 or not. The empty one is null.
#[derive(Clone)]
pub struct Symbol(Name);

#[derive(Clone)]
enum Name {
    Plain(Arc<[u8]>),
    /// An item of an enumeration, which compares as its name does.
    Enumerated(Arc<Placed>),
}

struct Placed {
    name: Arc<[u8]>,
    domain: Symbol,
    index: i64,
}

impl Symbol {
    #[inline]
    fn name(&self) -> &Arc<[u8]> {
        match &self.0 {
            Name::Plain(name) => name,
            Name::Enumerated(placed) => &placed.name,
        }
    }

    /// This name as the item at `index` of an enumeration's domain.
    pub(super) fn placed(&self, domain: &Symbol, index: i64) -> Symbol {
        let (name, domain) = (self.name().clone(), Symbol(Name::Plain(domain.name().clone())));
        Symbol(Name::Enumerated(Arc::new(Placed { name, domain, index })))
    }

    /// The domain and the index of an item of an enumeration.
    #[inline]
    pub(super) fn place(&self) -> Option<(&Symbol, i64)> {
        if let Name::Enumerated(it) = &self.0 { Some((&it.domain, it.index)) } else { None }
    }

    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        self.name()
    }

    pub fn as_str(&self) -> Option<&str> {
        std::str::from_utf8(self.as_bytes()).ok()
    }

    pub fn is_null(&self) -> bool {
        self.as_bytes().is_empty()
    }
}

impl Default for Symbol {
    fn default() -> Symbol {
        Symbol(Name::Plain(Arc::default()))
    }
}

impl PartialEq for Symbol {
    #[inline]
    fn eq(&self, other: &Symbol) -> bool {
        self.name() == other.name()
    }
}

impl Eq for Symbol {}

impl Ord for Symbol {
    #[inline]
    fn cmp(&self, other: &Symbol) -> Ordering {
        self.as_bytes().cmp(other.as_bytes())
    }
}

impl PartialOrd for Symbol {
    #[inline]
    fn partial_cmp(&self, other: &Symbol) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Symbol {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.as_bytes().hash(state);
    }
}

impl From<&[u8]> for Symbol {
    fn from(name: &[u8]) -> Symbol {
        Symbol(Name::Plain(name.into()))
    }
}

impl From<&str> for Symbol {
    fn from(name: &str) -> Symbol {
        name.as_bytes().into()
    }
}

impl AsRef<[u8]> for Symbol {
    fn as_ref(&self) -> &[u8] {
        self.as_bytes()
    }
}

impl Borrow<[u8]> for Symbol {
    fn borrow(&self) -> &[u8] {
        self.as_bytes()
    }
}

impl PartialEq<str> for Symbol {
    fn eq(&self, name: &str) -> bool {
        self.as_bytes() == name.as_bytes()
    }
}

impl fmt::Display for Symbol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&String::from_utf8_lossy(self.as_bytes()))
    }
}

impl fmt::Debug for Symbol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}", self.as_bytes().escape_ascii())
    }
}
