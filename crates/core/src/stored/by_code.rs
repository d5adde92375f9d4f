//! A number for each symbol of a domain, at a cost that follows the rows and not the domain.

use crate::Domain;

/// So many codes always have a place of their own.
const LEAST_DENSE: usize = 16 << 10;
const DENSE_CODES_A_ROW: usize = 16;

/// Each number is 0 at first.
pub struct ByCode {
    dense: Vec<u32>,
    /// The codes beyond those.
    sparse: foldhash::HashMap<u32, u32>,
}

impl ByCode {
    /// For work on about so many rows.
    pub fn new(domain: &Domain, rows: usize) -> ByCode {
        let affordable = rows.saturating_mul(DENSE_CODES_A_ROW).max(LEAST_DENSE);
        ByCode { dense: vec![0; domain.code_limit().min(affordable)], sparse: Default::default() }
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
