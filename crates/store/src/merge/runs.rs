//! Walks the runs of many parts together, a symbol at a time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use tickwell_core::stored::{CodeMap, ReadResult, Run};
use tickwell_core::{Buffer, SymbolDictionary};

use crate::AnyPart;

pub struct RunsBySymbol {
    runs: Vec<Buffer<Run>>,
    /// For each symbol code, the symbol's rank in order of name.
    ranks: CodeMap,
    /// For each part with runs left: the next run's rank, the part's index, and that run's index.
    heads: BinaryHeap<Reverse<(u32, u32, u32)>>,
    current: Vec<(usize, Run)>,
}

impl RunsBySymbol {
    pub fn new(parts: &[AnyPart], dictionary: &SymbolDictionary) -> ReadResult<RunsBySymbol> {
        let runs: Vec<Buffer<Run>> =
            parts.iter().map(|part| part.runs()).collect::<ReadResult<_>>()?;
        let count = runs.iter().map(|runs| runs.len()).sum();
        let (mut ranks, mut present) = (CodeMap::new(dictionary, count), Vec::new());
        for run in runs.iter().flat_map(|runs| runs.iter()) {
            if std::mem::replace(ranks.at(run.symbol), 1) == 0 {
                present.push(run.symbol);
            }
        }
        dictionary.sort(&mut present);
        present.iter().zip(0..).for_each(|(&symbol, rank)| *ranks.at(symbol) = rank);
        let head = |(runs, part): (&Buffer<Run>, u32)| {
            Some(Reverse((*ranks.at(runs.first()?.symbol), part, 0)))
        };
        let heads = runs.iter().zip(0..).filter_map(head).collect();
        Ok(RunsBySymbol { runs, ranks, heads, current: Vec::new() })
    }

    /// The next symbol's runs, each with its part's number, in order of part.
    pub fn next(&mut self) -> Option<&[(usize, Run)]> {
        self.current.clear();
        let Reverse((rank, ..)) = *self.heads.peek()?;
        while let Some(mut head) = self.heads.peek_mut().filter(|head| head.0.0 == rank) {
            let Reverse((_, part, at)) = *head;
            let runs = &self.runs[part as usize][at as usize..];
            self.current.push((part as usize, runs[0]));
            match runs.get(1) {
                Some(next) => *head = Reverse((*self.ranks.at(next.symbol), part, at + 1)),
                None => drop(PeekMut::pop(head)),
            }
        }
        Some(&self.current)
    }
}
