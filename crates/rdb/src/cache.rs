//! Copies in memory of the newest rows that have been written down.
//!
//! They are only copies: dropping them at any time changes no answer.

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use tickwell_config::Keep;
use tickwell_core::stored::{Arrivals, Bounds, MemoryPart, Part, ReadResult, Run, Zones};
use tickwell_core::{Buffer, ColumnSchema, Value, Vector};
use tickwell_store::{AnyPart, PartId, StoredPart};

use crate::memory::FrozenRows;

#[derive(Default)]
pub struct PartCache {
    /// The cached parts, newest first.
    parts: Vec<Arc<CachedPart>>,
    bytes: usize,
    /// For today's writedowns, oldest first: when each began, and each table's rows by then.
    writedown_times: VecDeque<(Instant, BTreeMap<String, u64>)>,
}

impl PartCache {
    pub fn rows(&self) -> usize {
        self.parts.iter().filter_map(|part| part.copy.rows().ok()).sum()
    }

    /// The part as queries should read it: through its cached copy, if it has one.
    pub fn reader(&self, part: &Arc<StoredPart>) -> AnyPart {
        match self.find(part.entry().id) {
            Some(cached) => cached.clone(),
            None => part.clone(),
        }
    }

    pub fn find(&self, id: PartId) -> Option<&Arc<CachedPart>> {
        self.parts.iter().find(|cached| cached.whole.entry().id == id)
    }

    /// Drops the oldest copies until the rest fit.
    #[inline]
    pub fn shrink_to(&mut self, bytes: usize) {
        while self.bytes > bytes
            && let Some(oldest) = self.parts.pop()
        {
            self.bytes -= oldest.copy.bytes();
        }
    }

    /// Drops the copies of parts that are not in `live`.
    pub fn retain(&mut self, live: &[Arc<StoredPart>]) {
        if !self.parts.is_empty() {
            let live: HashSet<PartId> = live.iter().map(|part| part.entry().id).collect();
            let kept = self
                .parts
                .drain(..)
                .filter(|cached| live.contains(&cached.whole.entry().id))
                .collect();
            self.replace(kept);
        }
    }

    pub fn replace(&mut self, parts: Vec<Arc<CachedPart>>) {
        self.bytes = parts.iter().map(|cached| cached.copy.bytes()).sum();
        self.parts = parts;
    }

    pub fn note_writedown(&mut self, frozen: &FrozenRows) {
        match &frozen.progress {
            Some((_, written)) if written.next.is_some() => self.writedown_times.clear(),
            Some((_, written)) => self.writedown_times.push_back((frozen.at, written.rows.clone())),
            None => {}
        }
    }

    /// The arrival number from which a table's rows may be younger than `keep`.
    pub fn first_young(&self, table: &str, keep: Option<Keep>) -> u64 {
        match keep {
            None => u64::MAX,
            Some(Keep::Day) => 0,
            Some(Keep::YoungerThan(age)) => {
                let old = self.writedown_times.iter().rfind(|(at, _)| at.elapsed() > age);
                old.and_then(|(_, rows)| rows.get(table).copied()).unwrap_or(0)
            }
        }
    }
}

/// A part whose rows from arrival number `first` on are read from memory.
pub struct CachedPart {
    pub whole: Arc<StoredPart>,
    pub first: u64,
    pub copy: MemoryPart,
    /// Ranges of rows in `whole`, and the row at which each starts in `copy`.
    pub stretches: Vec<(Range<usize>, usize)>,
}

impl CachedPart {
    fn part_holding(&self, rows: Range<usize>) -> (&dyn Part, Range<usize>) {
        let at = self.stretches.partition_point(|(held, _)| held.end < rows.end);
        match self.stretches.get(at).filter(|(held, _)| held.start <= rows.start) {
            Some((held, start)) => {
                (&self.copy, start + rows.start - held.start..start + rows.end - held.start)
            }
            None => (&*self.whole, rows),
        }
    }
}

impl Part for CachedPart {
    fn rows(&self) -> ReadResult<usize> {
        self.whole.rows()
    }

    fn bounds(&self, column: &str) -> Option<Bounds> {
        self.whole.bounds(column)
    }

    fn weight(&self) -> ReadResult<usize> {
        self.whole.weight()
    }

    fn runs(&self) -> ReadResult<Buffer<Run>> {
        self.whole.runs()
    }

    fn read(&self, column: &ColumnSchema, rows: Range<usize>) -> ReadResult<Value> {
        // The log may have added a column since the configuration was read.
        if self.copy.schema().position(&column.name).is_none() {
            return self.whole.read(column, rows);
        }
        let (part_holding, rows) = self.part_holding(rows);
        part_holding.read(column, rows)
    }

    fn arrival_span(&self) -> Range<u64> {
        self.whole.arrival_span()
    }

    fn arrivals(&self, rows: Range<usize>) -> ReadResult<Arrivals> {
        let (part_holding, rows) = self.part_holding(rows);
        part_holding.arrivals(rows)
    }

    fn lookup(&self, column: &ColumnSchema, values: &Vector) -> ReadResult<Option<Vec<usize>>> {
        self.whole.lookup(column, values)
    }

    fn zone_rows(&self) -> Option<usize> {
        self.whole.zone_rows()
    }

    fn zones(&self, column: &ColumnSchema, zones: Range<usize>) -> ReadResult<Option<Zones>> {
        self.whole.zones(column, zones)
    }
}
