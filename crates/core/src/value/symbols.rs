//! A vector of symbols, held as codes into a symbol dictionary, which the API calls its domain.

use std::fmt;
use std::sync::Arc;

use super::{Buffer, Symbol, SymbolDictionary};
use crate::quota;

#[derive(Clone)]
pub struct Symbols {
    pub codes: Buffer<u32>,
    pub domain: Arc<SymbolDictionary>,
}

impl Symbols {
    pub fn from_names(names: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Symbols {
        let domain = SymbolDictionary::new();
        let mut interner = domain.interner();
        let codes = names
            .into_iter()
            .map(|name| interner.intern(name.as_ref()))
            .inspect(|_| quota::check())
            .collect();
        drop(interner);
        Symbols { codes, domain }
    }

    /// Makes a vector of other codes into the same dictionary.
    pub fn with_codes(&self, codes: impl Into<Buffer<u32>>) -> Symbols {
        Symbols { codes: codes.into(), domain: self.domain.clone() }
    }

    pub fn names(&self) -> impl ExactSizeIterator<Item = &Symbol> + DoubleEndedIterator {
        self.codes.iter().map(|&code| self.domain.name(code))
    }

    /// Maps every item to a number. Where it saves time, `translate` is called once for each
    /// distinct name.
    pub fn map_names(&self, mut translate: impl FnMut(&Symbol) -> u32) -> Vec<u32> {
        const UNSEEN: u64 = u64::MAX;
        quota::request::<u32>(self.codes.len());
        let limit = self.domain.code_limit();
        if limit / 16 > self.codes.len() {
            return self.names().map(translate).collect();
        }
        let mut known = vec![UNSEEN; limit];
        let translated = self.codes.iter().map(|&code| {
            let slot = &mut known[code as usize];
            if *slot == UNSEEN {
                *slot = translate(self.domain.name(code)).into();
            }
            *slot as u32
        });
        translated.collect()
    }

    /// Recodes the names in the dictionary `domain`, adding those that are new to it.
    pub fn into_domain(self, domain: &Arc<SymbolDictionary>) -> Symbols {
        if Arc::ptr_eq(&self.domain, domain) {
            return self;
        }
        let mut interner = domain.interner();
        let codes = self.map_names(|name| interner.intern(name.as_bytes()));
        Symbols { codes: codes.into(), domain: domain.clone() }
    }

    /// Each item's code in `domain`, or `u32::MAX` if it has none. Nothing is added to `domain`.
    pub fn codes_in(&self, domain: &Arc<SymbolDictionary>) -> Buffer<u32> {
        if Arc::ptr_eq(&self.domain, domain) {
            return self.codes.clone();
        }
        self.map_names(|name| domain.find(name.as_bytes()).unwrap_or(u32::MAX)).into()
    }

    /// Concatenates the vectors. No existing dictionary grows.
    pub fn concat(vectors: &[&Symbols]) -> Symbols {
        let longest = vectors.iter().max_by_key(|vector| vector.codes.len());
        let mut domain = longest.map_or_else(SymbolDictionary::new, |vector| vector.domain.clone());
        let mut pieces: Vec<_> = vectors.iter().map(|vector| vector.codes_in(&domain)).collect();
        let foreign = |vector: &Symbols| !Arc::ptr_eq(&vector.domain, &domain);
        if vectors
            .iter()
            .zip(&pieces)
            .any(|(from, codes)| foreign(from) && codes.contains(&u32::MAX))
        {
            domain = SymbolDictionary::new();
            pieces =
                vectors.iter().map(|&vector| vector.clone().into_domain(&domain).codes).collect();
        }
        let codes = pieces.iter().map(|codes| &codes[..]).collect::<Vec<_>>().concat();
        Symbols { codes: codes.into(), domain }
    }
}

impl PartialEq for Symbols {
    fn eq(&self, other: &Symbols) -> bool {
        self.codes.len() == other.codes.len() && self.codes[..] == other.codes_in(&self.domain)[..]
    }
}

impl fmt::Debug for Symbols {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.names()).finish()
    }
}
