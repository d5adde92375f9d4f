//! Reading a symbol's rows in order when they lie in several parts.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::{Arrivals, ReadResult, RowOrder, Run, Section, read_times};
use crate::{Buffer, SymbolDictionary, TableSchema};

/// Neighbouring rows of one of a section's parts.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Piece {
    pub part: usize,
    pub rows: Range<usize>,
}

/// Where each symbol's rows lie among some parts.
pub struct SymbolRuns {
    /// Pairs of a part's number and a run, by symbol name and then by part.
    runs: Vec<(usize, Run)>,
}

impl SymbolRuns {
    /// Takes `runs` in order of part.
    pub fn new(mut runs: Vec<(usize, Run)>, dictionary: &SymbolDictionary) -> SymbolRuns {
        let one_part = runs.first().map(|first| first.0) == runs.last().map(|last| last.0);
        if !one_part {
            // A counting sort, which keeps each symbol's runs in order of part.
            let limit = runs.iter().map(|(_, run)| run.symbol as usize + 1).max().unwrap_or(0);
            let (mut places, mut symbols) = (vec![0; limit], Vec::new());
            for (_, run) in &runs {
                symbols.extend((places[run.symbol as usize] == 0).then_some(run.symbol));
                places[run.symbol as usize] += 1;
            }
            dictionary.sort(&mut symbols);
            let mut next = 0;
            for symbol in symbols {
                next += std::mem::replace(&mut places[symbol as usize], next);
            }
            for entry in runs.clone() {
                let place = &mut places[entry.1.symbol as usize];
                runs[*place] = entry;
                *place += 1;
            }
        }
        SymbolRuns { runs }
    }

    /// Each symbol's runs, in order of name.
    pub fn iter(&self) -> impl Iterator<Item = &[(usize, Run)]> {
        self.runs.chunk_by(|a, b| a.1.symbol == b.1.symbol)
    }
}

impl Section {
    /// Whether one symbol's runs, taken in order of part, are already in the section's order.
    pub fn follow_in_turn(&self, runs: &[(usize, Run)]) -> bool {
        let follows = |before: &(usize, Run), after: &(usize, Run)| match self.order {
            RowOrder::SymbolTime => before.1.max_time <= after.1.min_time,
            RowOrder::Arrival => {
                self.parts[before.0].arrival_span().end <= self.parts[after.0].arrival_span().start
            }
        };
        runs.is_sorted_by(follows)
    }

    /// The rows of one symbol's runs in the section's order. The runs come in order of part, and
    /// may have been narrowed.
    ///
    /// Usually each run is one piece, and no column is read. Runs that overlap, because rows came
    /// late or from two sources, are interleaved.
    pub fn pieces(&self, table: &TableSchema, runs: &[(usize, Run)]) -> ReadResult<Interleave> {
        let piece = |&(part, run): &(usize, Run)| Piece { part, rows: run.rows() };
        if self.follow_in_turn(runs) {
            return Ok(Interleave::concatenated(runs.iter().map(piece)));
        }
        let keyed = runs.iter().map(piece).map(|piece| {
            let part = &*self.parts[piece.part];
            let keys = match self.order {
                RowOrder::SymbolTime => {
                    MergeKeys::Times(read_times(part, table, piece.rows.clone())?)
                }
                RowOrder::Arrival => MergeKeys::Arrivals(part.arrivals(piece.rows.clone())?),
            };
            Ok((piece, keys))
        });
        Ok(Interleave::by_keys(keyed.collect::<ReadResult<_>>()?))
    }
}

enum MergeKeys {
    /// The pieces are already in order, so each is yielded whole.
    None,
    Times(Buffer<i64>),
    Arrivals(Arrivals),
}

impl MergeKeys {
    fn at(&self, index: usize) -> i64 {
        match self {
            MergeKeys::None => 0,
            MergeKeys::Times(times) => times[index],
            MergeKeys::Arrivals(arrivals) => {
                (arrivals.base + u64::from(arrivals.offsets[index])) as i64
            }
        }
    }
}

/// A stable merge of ordered pieces that yields the longest stretch of one piece at a time.
pub struct Interleave {
    sources: Vec<(Piece, MergeKeys)>,
    /// For each source with rows left: its next key, its number, and how many rows it has given.
    heads: BinaryHeap<Reverse<(i64, usize, usize)>>,
}

impl Interleave {
    fn concatenated(pieces: impl Iterator<Item = Piece>) -> Interleave {
        Interleave::by_keys(pieces.map(|piece| (piece, MergeKeys::None)).collect())
    }

    fn by_keys(sources: Vec<(Piece, MergeKeys)>) -> Interleave {
        let live = sources.iter().enumerate().filter(|(_, (piece, _))| !piece.rows.is_empty());
        let heads = live.map(|(source, (_, keys))| Reverse((keys.at(0), source, 0))).collect();
        Interleave { sources, heads }
    }
}

impl Iterator for Interleave {
    type Item = Piece;

    fn next(&mut self) -> Option<Piece> {
        let Reverse((_, source, given)) = self.heads.pop()?;
        let (piece, keys) = &self.sources[source];
        let len = piece.rows.len();
        let end = match self.heads.peek() {
            Some(&Reverse((rival_key, rival, _))) => {
                gallop(given + 1..len, |index| (keys.at(index), source) < (rival_key, rival))
            }
            None => len,
        };
        if end < len {
            self.heads.push(Reverse((keys.at(end), source, end)));
        }
        Some(Piece { part: piece.part, rows: piece.rows.start + given..piece.rows.start + end })
    }
}

/// Finds the first index that fails `holds`, which must be true of a prefix. It is quick if that
/// prefix is short, or is the whole range.
fn gallop(range: Range<usize>, holds: impl Fn(usize) -> bool) -> usize {
    let Range { start: mut low, end: mut high } = range;
    if low >= high || holds(high - 1) {
        return high;
    }
    let mut step = 1;
    while low < high {
        let probe = (low + step - 1).min(low + (high - low) / 2);
        if holds(probe) {
            (low, step) = (probe + 1, step * 2);
        } else {
            high = probe;
        }
    }
    low
}
