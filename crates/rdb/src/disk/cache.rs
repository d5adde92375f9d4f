//! Keeps copies of the newest written rows in memory, as `min_rows` and `keep` ask.
//!
//! They are only copies: dropping them at any time changes no answer.

use std::collections::{BTreeMap, HashMap, HashSet, VecDeque};
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use tickwell_config::{IntradayScheme, Keep, TableSettings};
use tickwell_core::stored::{Arrivals, Bounds, MemoryPart, Part, ReadResult, Run, Zones};
use tickwell_core::{Buffer, ColumnSchema, TableSchema, Value, Vector};
use tickwell_disk::mapping::ReadSet;
use tickwell_store::{AnyPart, PartEntry, PartId, Selection, StoredPart, reference};

use crate::database::Database;
use crate::memory::Frozen;

#[derive(Default)]
pub struct Cache {
    /// Newest first.
    parts: Vec<Arc<CachedPart>>,
    bytes: usize,
    /// For today's writedowns, oldest first: when each began, and each table's rows by then.
    marks: VecDeque<(Instant, BTreeMap<String, u64>)>,
}

impl Cache {
    pub fn rows(&self) -> usize {
        self.parts.iter().filter_map(|part| part.copy.rows().ok()).sum()
    }

    pub fn reader(&self, part: &Arc<StoredPart>) -> AnyPart {
        match self.find(part.entry().id) {
            Some(cached) => cached.clone(),
            None => part.clone(),
        }
    }

    fn find(&self, id: PartId) -> Option<&Arc<CachedPart>> {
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

    fn replace(&mut self, parts: Vec<Arc<CachedPart>>) {
        self.bytes = parts.iter().map(|cached| cached.copy.bytes()).sum();
        self.parts = parts;
    }

    pub(super) fn note(&mut self, frozen: &Frozen) {
        match &frozen.progress {
            Some((_, written)) if written.next.is_some() => self.marks.clear(),
            Some((_, written)) => self.marks.push_back((frozen.at, written.rows.clone())),
            None => {}
        }
    }

    /// The arrival number from which a table's rows may be younger than `keep`.
    fn first_young(&self, table: &str, keep: Option<Keep>) -> u64 {
        match keep {
            None => u64::MAX,
            Some(Keep::Day) => 0,
            Some(Keep::YoungerThan(age)) => {
                let old = self.marks.iter().rfind(|(at, _)| at.elapsed() > age);
                old.and_then(|(_, rows)| rows.get(table).copied()).unwrap_or(0)
            }
        }
    }
}

impl Database {
    /// Copies what the settings ask for, newest first, into the room that unwritten rows leave.
    pub fn fill_cache(&self) -> ReadResult<()> {
        let wants = |settings: &TableSettings| {
            settings.keep.is_some()
                || settings.min_rows > 0
                || settings.syms.iter().any(|own| own.min_rows > 0)
        };
        if !self.config.tables.iter().any(wants) {
            return Ok(());
        }
        let (parts, mut room) = {
            let rows = self.rows.lock();
            (
                rows.todays_parts().cloned().collect::<Vec<_>>(),
                self.config.rdb.max_bytes.saturating_sub(rows.memory.bytes()),
            )
        };
        let (mut kept, mut counted) = (Vec::new(), HashMap::new());
        for part in parts.iter().rev() {
            let entry = part.entry();
            let Some((table, settings)) = self
                .config
                .schema
                .table(&entry.table)
                .zip(self.config.table_settings(&entry.table))
            else {
                continue;
            };
            let (table, id) = (reference::as_stored(table), entry.id);
            let mut first = self.rows.lock().cache.first_young(&table.name, settings.keep);
            // With the `sym` scheme a part is one symbol, and `min_rows` is that symbol's.
            let by_symbol = self.config.rdb.partition_by == IntradayScheme::Sym;
            let symbol = if by_symbol { part.runs()?.first().map(|run| run.symbol) } else { None };
            let own = settings.syms.iter().find(|own| {
                symbol.is_some_and(|code| *self.history.dictionary().name(code) == own.sym)
            });
            let newer: &mut u64 = counted.entry((entry.table.as_str(), symbol)).or_default();
            let wanted = (own.map_or(settings.min_rows, |own| own.min_rows) as u64)
                .saturating_sub(*newer)
                .min(entry.rows);
            *newer += entry.rows;
            if wanted > 0 {
                first = first.min(arrival_of_newest(part, wanted)?);
            }
            if first >= entry.arrivals.end {
                continue;
            }
            let first = first.max(entry.arrivals.start);
            let known =
                self.rows.lock().cache.find(id).filter(|cached| cached.first == first).cloned();
            let cached = match known {
                Some(cached) => Some(cached),
                None => ReadSet::over(|| self.copy_newest(part, &table, first, room))
                    .map_err(tickwell_store::Error::from)??,
            };
            if let Some(cached) = cached.filter(|cached| cached.copy.bytes() <= room) {
                room -= cached.copy.bytes();
                kept.push(cached);
            }
        }
        let rows = &mut *self.rows.lock();
        rows.cache.replace(kept);
        rows.cache.retain(&rows.parts);
        Ok(())
    }

    fn copy_newest(
        &self,
        part: &Arc<StoredPart>,
        table: &Arc<TableSchema>,
        first: u64,
        room: usize,
    ) -> ReadResult<Option<Arc<CachedPart>>> {
        let entry = part.entry();
        let newest =
            Selection::within_arrivals(&(part.clone() as AnyPart), table, first..u64::MAX, |_| 0)?;
        if newest.rows()? as u64 * (entry.bytes / entry.rows) > room as u64 + entry.bytes.min(4096)
        {
            return Ok(None);
        }
        let copy = MemoryPart::copy_of(&*newest, table, self.history.dictionary())?;
        let (runs, copied) = (part.runs()?, copy.runs()?);
        let stretch = |own: &Run| {
            let end = Run::find(&runs, own.symbol, self.history.dictionary())?.rows().end;
            Some((end - own.rows().len()..end, own.rows().start))
        };
        let mut stretches: Vec<(Range<usize>, usize)> = copied.iter().filter_map(stretch).collect();
        stretches.dedup_by(|next, last| {
            (last.0.end == next.0.start).then(|| last.0.end = next.0.end).is_some()
        });
        Ok(Some(Arc::new(CachedPart { whole: part.clone(), first, copy, stretches })))
    }
}

/// The arrival number from which a part has `rows` rows, which are no more than it has in all.
fn arrival_of_newest(part: &StoredPart, rows: u64) -> ReadResult<u64> {
    let PartEntry { arrivals, rows: all, .. } = part.entry();
    if arrivals.end - arrivals.start == *all {
        return Ok(arrivals.end - rows);
    }
    let Arrivals { base, offsets } = part.arrivals(0..*all as usize)?;
    Ok(base + u64::from(*offsets.into_vec().select_nth_unstable((all - rows) as usize).1))
}

/// A part whose rows from arrival number `first` on are read from memory.
struct CachedPart {
    whole: Arc<StoredPart>,
    first: u64,
    copy: MemoryPart,
    /// Rows of the whole, and where they start in the copy.
    stretches: Vec<(Range<usize>, usize)>,
}

impl CachedPart {
    fn holder(&self, rows: Range<usize>) -> (&dyn Part, Range<usize>) {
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
        let (holder, rows) = self.holder(rows);
        holder.read(column, rows)
    }

    fn arrival_span(&self) -> Range<u64> {
        self.whole.arrival_span()
    }

    fn arrivals(&self, rows: Range<usize>) -> ReadResult<Arrivals> {
        let (holder, rows) = self.holder(rows);
        holder.arrivals(rows)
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
