//! Checks that the RDB's restart time and the daemons' memory do not grow with the day.

use std::time::Instant;

use anyhow::Result;
use tickwell_config::Daemon;

use crate::load::{BATCH_ROWS, Load};
use crate::system::System;
use crate::{BenchSettings, Daemons, Figure, FigureUnit, Goal};

/// Timings this short differ by more than a tenth from one to the next.
const NO_GROWTH: Goal = Goal::AtMost(1.1);
const RESTARTS_A_REPEAT: usize = 3;

struct DayFigures {
    rows: u64,
    restarts: Vec<f64>,
    memory: [f64; 2],
}

pub(crate) fn measure<D: Daemons>(bench: &BenchSettings) -> Result<Vec<Figure>> {
    let tenth = bench.rows.div_ceil(6 * BATCH_ROWS as u64);
    let tail = tenth.div_ceil(10);
    let (small, large) =
        (at_size::<D>(bench, tenth, tail)?, at_size::<D>(bench, 10 * tenth, tail)?);
    let (after_small, after_large) =
        (format!("after {} rows", small.rows), format!("after {} rows", large.rows));
    let memory = |daemon: &str, at: usize| {
        Figure::new(
            format!("{daemon}'s peak memory {after_large}"),
            FigureUnit::Bytes,
            vec![large.memory[at]],
        )
        .beside(&after_small, vec![small.memory[at]])
    };
    Ok(vec![
        Figure::new(
            format!("RDB restart {after_large}"),
            FigureUnit::Seconds,
            large.restarts.clone(),
        )
        .beside(&after_small, small.restarts.clone())
        .with_goal(NO_GROWTH),
        memory("tickerplant", 0),
        memory("RDB", 1),
    ])
}

/// Writes `batches` down, leaves `tail` more unwritten, and restarts the RDB after SIGKILL.
fn at_size<D: Daemons>(bench: &BenchSettings, batches: u64, tail: u64) -> Result<DayFigures> {
    let (mut system, mut load) =
        (System::<D>::start(bench)?, Load::batches(bench.rows, bench.symbols)?);
    let (_, memory) = system.with_peak_memory(|| {
        system.capture(&mut load, batches)?;
        system.write_down()?;
        system.capture(&mut load, tail)
    })?;
    let mut restart = || {
        system.daemons.kill(Daemon::Rdb)?;
        let began = Instant::now();
        system.daemons.start(Daemon::Rdb)?;
        system.wait_until_answering()?;
        let seconds = began.elapsed().as_secs_f64();
        system.check_rows(Daemon::Rdb, (batches + tail) * BATCH_ROWS as u64).map(|()| seconds)
    };
    let restarts =
        (0..bench.repeats * RESTARTS_A_REPEAT).map(|_| restart()).collect::<Result<_>>()?;
    Ok(DayFigures { rows: batches * BATCH_ROWS as u64, restarts, memory })
}
