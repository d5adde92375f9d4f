//! Choosing which written rows to copy into the cache, as `min_rows` and `keep` ask.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use tickwell_config::{IntradayScheme, TableSettings};
use tickwell_core::TableSchema;
use tickwell_core::stored::{Arrivals, MemoryPart, Part, ReadResult, Run};
use tickwell_disk::mapping::ReadSet;
use tickwell_store::{AnyPart, PartEntry, Selection, StoredPart, reference};

use crate::cache::CachedPart;
use crate::database::IntradayDatabase;

impl IntradayDatabase {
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
