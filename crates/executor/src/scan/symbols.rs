//! Finding the runs of the symbols that a query names.

use std::sync::Arc;

use parking_lot::Mutex;
use tickwell_core::stored::Run;
use tickwell_core::{Symbol, SymbolDictionary, Symbols};

/// Lists the distinct names of some symbols, ascending. With `earlier`, only those among them stay.
pub fn distinct_names(symbols: &Symbols, earlier: Option<&[Symbol]>) -> Vec<Symbol> {
    let mut names: Vec<Symbol> = Vec::new();
    // The closure is called once for each distinct name, however long the list.
    symbols.map_names(|name| {
        names.push(name.clone());
        0
    });
    names.sort_unstable();
    names.dedup();
    names.retain(|name| earlier.is_none_or(|earlier| earlier.binary_search(name).is_ok()));
    names
}

pub struct NamedSymbols {
    /// These are distinct and ascending.
    pub names: Vec<Symbol>,
    /// Whether each code is one of them. It is made again when the dictionary has grown.
    codes: Mutex<Arc<[bool]>>,
}

impl NamedSymbols {
    pub fn new(names: Vec<Symbol>) -> NamedSymbols {
        NamedSymbols { names, codes: Mutex::default() }
    }

    pub fn among(&self, runs: &[Run], domain: &SymbolDictionary) -> Vec<Run> {
        const RUNS_PER_SEARCH: usize = 64;
        if self.names.len() * RUNS_PER_SEARCH < runs.len() {
            let find = |name| runs.binary_search_by(|run| domain.name(run.symbol).cmp(name)).ok();
            return self.names.iter().filter_map(find).map(|at| runs[at]).collect();
        }
        let wanted = self.codes_below(runs.iter().map(|run| run.symbol as usize + 1).max(), domain);
        runs.iter().filter(|run| wanted[run.symbol as usize]).copied().collect()
    }

    fn codes_below(&self, limit: Option<usize>, domain: &SymbolDictionary) -> Arc<[bool]> {
        let mut codes = self.codes.lock();
        if limit.is_some_and(|limit| limit > codes.len()) {
            let mut wanted = vec![false; domain.code_limit()];
            for code in self.names.iter().filter_map(|name| domain.find(name.as_bytes())) {
                if let Some(flag) = wanted.get_mut(code as usize) {
                    *flag = true;
                }
            }
            *codes = wanted.into();
        }
        codes.clone()
    }
}
