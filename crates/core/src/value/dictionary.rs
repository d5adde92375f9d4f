//! The dictionary encoding that lets a vector hold symbols as integers.

use std::cmp::Ordering;
use std::fmt;
use std::hash::BuildHasher;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use parking_lot::{RwLock, RwLockWriteGuard};

use super::Symbol;

/// A symbol dictionary. It gives each distinct symbol a code from 0, which is the null symbol.
///
/// It only grows, and can do so while others read, so a code stays valid as long as the dictionary
/// lives. A daemon keeps one for all that it stores. Queries never add to that one: the names that
/// they make go in dictionaries of their own, which are freed with them.
pub struct SymbolDictionary {
    names: boxcar::Vec<Symbol>,
    codes: RwLock<HashTable<CodeSlot>>,
    hasher: RandomState,
    longest_name: AtomicUsize,
}

struct CodeSlot {
    /// The name's first eight bytes. Most tickers fit, and are then found without following a
    /// pointer.
    head: u64,
    code: u32,
}

/// A name's first eight bytes, as a number that orders as they do.
#[inline]
fn head(name: &[u8]) -> u64 {
    match name.first_chunk() {
        Some(bytes) => u64::from_be_bytes(*bytes),
        None => name
            .iter()
            .zip((1..8).rev())
            .fold(0, |head, (&byte, place)| head | u64::from(byte) << (8 * place)),
    }
}

/// Names hold no NUL, so a head that ends in one is the whole name.
#[inline]
fn is_whole(head: u64) -> bool {
    head as u8 == 0
}

impl SymbolDictionary {
    pub const NULL: u32 = 0;

    pub fn new() -> Arc<SymbolDictionary> {
        let dictionary = SymbolDictionary {
            names: boxcar::Vec::new(),
            codes: RwLock::default(),
            hasher: RandomState::default(),
            longest_name: AtomicUsize::new(0),
        };
        dictionary.intern(b"");
        Arc::new(dictionary)
    }

    /// A number that is greater than every code given out so far.
    pub fn code_limit(&self) -> usize {
        self.names.count()
    }

    /// The length in bytes of the longest name.
    pub fn longest_name(&self) -> usize {
        self.longest_name.load(Relaxed)
    }

    /// Returns a code's name. Panics if the code is not from this dictionary.
    #[inline]
    pub fn name(&self, code: u32) -> &Symbol {
        &self.names[code as usize]
    }

    pub fn find(&self, name: &[u8]) -> Option<u32> {
        if name.contains(&0) {
            return None;
        }
        self.find_in(&self.codes.read(), head(name), name)
    }

    pub fn intern(&self, name: &[u8]) -> u32 {
        self.interner().intern(name)
    }

    /// Takes the lock once for many names. `find` waits until it is dropped; `name` does not.
    pub fn interner(&self) -> Interner<'_> {
        Interner { dictionary: self, codes: self.codes.write() }
    }

    pub fn compare(&self, left: u32, right: u32) -> Ordering {
        if left == right { Ordering::Equal } else { self.name(left).cmp(self.name(right)) }
    }

    /// Puts codes in the order of their names.
    pub fn sort(&self, codes: &mut [u32]) {
        let with_head = |&code: &u32| (head(self.name(code).as_bytes()), code);
        let mut heads: Vec<(u64, u32)> = codes.iter().map(with_head).collect();
        heads.sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| self.compare(a.1, b.1)));
        for (code, (_, sorted)) in codes.iter_mut().zip(heads) {
            *code = sorted;
        }
    }

    #[inline]
    fn hash(&self, head: u64, name: &[u8]) -> u64 {
        if is_whole(head) { self.hasher.hash_one(head) } else { self.hasher.hash_one(name) }
    }

    #[inline]
    fn find_in(&self, codes: &HashTable<CodeSlot>, head: u64, name: &[u8]) -> Option<u32> {
        let same = |slot: &CodeSlot| {
            slot.head == head && (is_whole(head) || self.name(slot.code).as_bytes() == name)
        };
        codes.find(self.hash(head, name), same).map(|slot| slot.code)
    }
}

impl fmt::Debug for SymbolDictionary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Domain of {}", self.code_limit())
    }
}

pub struct Interner<'a> {
    dictionary: &'a SymbolDictionary,
    codes: RwLockWriteGuard<'a, HashTable<CodeSlot>>,
}

impl Interner<'_> {
    /// Returns the name's code, and adds the name if it is new. As in q, a name ends at its first
    /// NUL.
    #[inline]
    pub fn intern(&mut self, name: &[u8]) -> u32 {
        let name = name.split(|&byte| byte == 0).next().unwrap_or_default();
        self.intern_with_head(head(name), name)
    }

    /// Calls `each` with the code of each name. The names end in NUL, as on the wire and in the
    /// log.
    pub fn intern_terminated(&mut self, mut names: &[u8], mut each: impl FnMut(u32)) {
        const LOW_BITS: u64 = u64::from_le_bytes([0x01; 8]);
        while !names.is_empty() {
            // A name of up to seven bytes is measured and made a key from one load.
            let word = names.first_chunk().map_or(u64::MAX, |word| u64::from_le_bytes(*word));
            let nuls = word.wrapping_sub(LOW_BITS) & !word & (LOW_BITS << 7);
            let (len, head) = if nuls == 0 {
                let len = names.iter().position(|&byte| byte == 0).unwrap_or(names.len());
                (len, head(&names[..len]))
            } else {
                let len = nuls.trailing_zeros() / 8;
                (len as usize, (word & ((1 << (8 * len)) - 1)).swap_bytes())
            };
            each(self.intern_with_head(head, &names[..len]));
            names = names.get(len + 1..).unwrap_or_default();
        }
    }

    #[inline]
    fn intern_with_head(&mut self, head: u64, name: &[u8]) -> u32 {
        match self.dictionary.find_in(&self.codes, head, name) {
            Some(code) => code,
            None => self.add(head, name),
        }
    }

    #[cold]
    fn add(&mut self, head: u64, name: &[u8]) -> u32 {
        let dictionary = self.dictionary;
        dictionary.longest_name.fetch_max(name.len(), Relaxed);
        let code = dictionary.names.push(name.into()) as u32;
        let rehash =
            |slot: &CodeSlot| dictionary.hash(slot.head, dictionary.name(slot.code).as_bytes());
        self.codes.insert_unique(dictionary.hash(head, name), CodeSlot { head, code }, rehash);
        code
    }
}
