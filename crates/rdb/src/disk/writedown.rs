//! The writedown: writing frozen rows to intraday parts.

use std::collections::BTreeSet;
use std::sync::Arc;

use tickwell_config::IntradayScheme;
use tickwell_core::stored::Run;
use tickwell_core::{Cursor, TableSchema};
use tickwell_server::METRICS;
use tickwell_store::history::Watermark;
use tickwell_store::intraday::{IntradayDay, IntradayState};
use tickwell_store::{AnyPart, LogDay, Manifest, Result, Selection, Transaction, reference};

use super::placement;
use crate::database::IntradayDatabase;
use crate::memory::FrozenRows;

impl IntradayDatabase {
    /// Writes and commits the oldest frozen rows, and returns whether there were any.
    pub fn write_down(&self) -> Result<bool> {
        let Some(frozen) = self.rows.lock().memory.frozen.front().cloned() else {
            return Ok(false);
        };
        let before = self.store.manifest();
        let day = before.state.days.iter().find(|day| day.source == frozen.source);
        let sequence = day.map_or(0, |day| day.next_sequence);
        let mut transaction = self.store.transaction();
        for (table, chunks) in frozen.schema.tables.iter().zip(&frozen.chunks) {
            let parts: Vec<AnyPart> = chunks.iter().map(|chunk| chunk.part.clone()).collect();
            transaction.declare(table);
            match self.config.rdb.partition_by {
                IntradayScheme::Sequence => {
                    transaction.merge(table, &placement(frozen.source, sequence), &parts)?
                }
                IntradayScheme::Hour => {
                    let span = self.config.day.span(frozen.source.day);
                    for (hour, parts) in tickwell_store::history::split_by_hour(
                        &span,
                        &reference::as_stored(table),
                        &parts,
                    )? {
                        transaction.merge(table, &placement(frozen.source, hour), &parts)?;
                    }
                }
                IntradayScheme::Sym => {
                    self.write_each_symbol(&mut transaction, frozen.source, table, &parts)?
                }
            }
        }
        let (parts, rows) = (
            transaction.added().len(),
            transaction.added().iter().map(|part| part.rows).sum::<u64>(),
        );
        let scheme = self.config.rdb.partition_by;
        let incarnations = self.rows.lock().incarnations.clone();
        transaction.commit(|manifest| {
            record_writedown(manifest, &before, &frozen, scheme, parts > 0);
            manifest.state.incarnations = incarnations;
        })?;
        tracing::debug!(day = %frozen.source.day, rows, parts, took = ?frozen.at.elapsed(), "wrote down");
        METRICS.writedown_seconds.observe(frozen.at.elapsed().as_secs_f64());
        self.rows.lock().cache.note_writedown(&frozen);
        drop(frozen);
        self.refresh();
        Ok(true)
    }

    fn write_each_symbol(
        &self,
        transaction: &mut Transaction<IntradayState>,
        source: LogDay,
        table: &Arc<TableSchema>,
        parts: &[AnyPart],
    ) -> Result<()> {
        let runs = parts.iter().map(|part| part.runs()).collect::<Result<Vec<_>, _>>()?;
        let symbols: BTreeSet<u32> =
            runs.iter().flat_map(|runs| runs.iter()).map(|run| run.symbol).collect();
        if symbols.is_empty() {
            return Ok(());
        }
        let placements = {
            let mut file = self.history.sym_file().lock();
            file.enumerate()?;
            let place = |&symbol: &u32| placement(source, file.code_of(symbol).unwrap_or(0) as i32);
            Vec::from_iter(symbols.iter().map(place))
        };
        transaction.reserve(table, &placements)?;
        for (symbol, placement) in symbols.into_iter().zip(&placements) {
            let own = parts.iter().zip(&runs).filter_map(|(part, runs)| {
                Some(Selection::of_runs(
                    part,
                    [Run::find(runs, symbol, self.history.dictionary())?],
                ))
            });
            transaction.merge(table, placement, &own.collect::<Vec<_>>())?;
        }
        Ok(())
    }
}

fn record_writedown(
    manifest: &mut Manifest<IntradayState>,
    before: &Manifest<IntradayState>,
    frozen: &FrozenRows,
    scheme: IntradayScheme,
    wrote_rows: bool,
) {
    let Manifest { state, parts, .. } = manifest;
    let LogDay { log, day: date } = frozen.source;
    let scheme = scheme.name().to_owned();
    let at = state.days.iter().position(|day| day.source == frozen.source).unwrap_or_else(|| {
        let (source, written) = (frozen.source, Watermark::default());
        state.days.push(IntradayDay {
            source,
            written,
            next_sequence: 0,
            scheme: scheme.clone(),
            settled: Vec::new(),
        });
        state.days.len() - 1
    });
    let day = &mut state.days[at];
    if day.scheme != scheme {
        day.scheme = scheme;
        day.settled =
            before.parts.iter().map(|part| part.id).filter(|&id| parts.get(id).is_some()).collect();
    }
    day.next_sequence += i32::from(wrote_rows);
    state.writedowns = frozen.number;
    match &frozen.progress {
        Some((cursor, written)) => (state.cursor, day.written) = (Some(*cursor), written.clone()),
        None => state.cursor = state.cursor.or(Some(Cursor::start_of(log, date))),
    }
}
