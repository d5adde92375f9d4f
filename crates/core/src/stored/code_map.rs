//! A map from symbol codes to numbers, whose size follows the rows at hand and not the dictionary.

use crate::SymbolDictionary;

/// At least this many codes are kept in the dense array.
const MIN_DENSE: usize = 16 << 10;
const DENSE_CODES_A_ROW: usize = 16;

/// Every code maps to 0 at first.
pub struct CodeMap {
    dense: Vec<u32>,
    /// The codes that are too high for `dense`.
    sparse: foldhash::HashMap<u32, u32>,
}

impl CodeMap {
    /// Sizes the map for work on about `rows` rows.
    pub fn new(dictionary: &SymbolDictionary, rows: usize) -> CodeMap {
        let affordable = rows.saturating_mul(DENSE_CODES_A_ROW).max(MIN_DENSE);
        CodeMap {
            dense: vec![0; dictionary.code_limit().min(affordable)],
            sparse: Default::default(),
        }
    }

    #[inline]
    pub fn at(&mut self, code: u32) -> &mut u32 {
        match self.dense.get_mut(code as usize) {
            Some(number) => number,
            None => Self::beyond(&mut self.sparse, code),
        }
    }

    #[cold]
    fn beyond(sparse: &mut foldhash::HashMap<u32, u32>, code: u32) -> &mut u32 {
        sparse.entry(code).or_default()
    }
}
