//! The same day under each `rdb.partition_by`, with a hundredth of the symbols and with ten times
//! as many.

use std::time::Instant;

use anyhow::Result;
use tickwell_config::Daemon;

use crate::load::{BATCH_ROWS, Load};
use crate::system::{System, file_sizes};
use crate::{BenchSettings, Daemons, Figure, FigureUnit};

const SCHEMES: [&str; 3] = ["sequence", "hour", "sym"];

pub(crate) fn measure<D: Daemons>(bench: &BenchSettings) -> Result<Vec<Figure>> {
    let mut figures = Vec::new();
    for symbols in [bench.symbols.div_ceil(100), bench.symbols.saturating_mul(10)] {
        for scheme in SCHEMES {
            figures.extend(day::<D>(bench, scheme, symbols)?);
        }
    }
    Ok(figures)
}

/// Each figure is taken once, since writing a part for each of many symbols is slow.
fn day<D: Daemons>(bench: &BenchSettings, scheme: &str, symbols: usize) -> Result<[Figure; 5]> {
    let batches = bench.rows.div_ceil(6 * BATCH_ROWS as u64);
    let rows = batches * BATCH_ROWS as u64;
    let mut load = Load::batches(rows, symbols)?;
    let system = System::<D>::start_with(bench, &format!("rdb.partition_by = '{scheme}'"))?;
    let ((capture, query, files, merge), [_, memory]) = system.with_peak_memory(|| {
        let began = Instant::now();
        system.capture(&mut load, batches)?;
        system.write_down()?;
        let capture = began.elapsed().as_secs_f64();
        let query = system.time_query(Daemon::Rdb, &system.one_symbol_query()?)?.seconds;
        let files = file_sizes(&system.config.intraday_dir, &|_| true)?.len();
        Ok((capture, query, files, system.end_day()?))
    })?;
    system.check_rows(Daemon::Hdb, rows)?;
    let figure = |what: &str, unit, samples| {
        Figure::new(format!("by {scheme}, {symbols} symbols: {what}"), unit, samples)
    };
    Ok([
        figure("rows written down", FigureUnit::PerSecond, vec![rows as f64 / capture]),
        figure("one symbol's query", FigureUnit::Seconds, query),
        figure("end of day", FigureUnit::Seconds, vec![merge]),
        figure("files", FigureUnit::Count, vec![files as f64]),
        figure("RDB's peak memory", FigureUnit::Bytes, vec![memory]),
    ])
}
