//! Measures messages of one row each, both pipelined and as sync calls.

use std::time::Instant;

use anyhow::{Context, Result};
use tickwell_config::Daemon;
use tickwell_core::Value;
use tickwell_wire::Kind;

use crate::load::{Load, trades};
use crate::system::System;
use crate::{BenchSettings, Daemons, Figure, FigureUnit, Goal, redis};

const MOST_POOL_ROWS: u64 = 100_000;
const PUBLISHERS: u64 = 16;

pub(crate) fn pipelined<D: Daemons>(bench: &BenchSettings) -> Result<Vec<Figure>> {
    let pool = bench.rows.div_ceil(20).min(MOST_POOL_ROWS);
    let (laps, trades) = (bench.rows.div_ceil(20 * pool), trades(pool as usize, bench.symbols)?);
    let (mut load, count) = (Load::rows(&trades, Kind::Async)?, laps * pool);
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    for _ in 0..bench.repeats {
        theirs.extend(redis::xadd(bench, &trades, laps)?.map(|seconds| count as f64 / seconds));
        let system = System::<D>::start(bench)?;
        ours.push(count as f64 / system.capture(&mut load, count)?);
        system.check_rows(Daemon::Rdb, count)?;
    }
    let figure =
        Figure::new("single rows, until synced and in the RDB", FigureUnit::PerSecond, ours);
    if theirs.is_empty() {
        tracing::warn!("redis-server is not on the PATH, so single rows have nothing beside them");
        return Ok(vec![figure]);
    }
    Ok(vec![
        figure.beside("Redis XADD, appendfsync everysec", theirs).with_goal(Goal::AtLeast(3.0)),
    ])
}

pub(crate) fn sync_calls<D: Daemons>(bench: &BenchSettings) -> Result<Vec<Figure>> {
    let (system, trades) = (System::<D>::start(bench)?, trades(1_000, bench.symbols)?);
    let calls = bench.rows.div_ceil(20_000);
    let (mut one, mut many) = (Vec::new(), Vec::new());
    for _ in 0..bench.repeats {
        one.push(call_rate(&system, &trades, 1, calls)?);
        many.push(call_rate(&system, &trades, PUBLISHERS, calls)?);
    }
    let figure = Figure::new(
        format!("sync calls from {PUBLISHERS} publishers"),
        FigureUnit::PerSecond,
        many,
    );
    Ok(vec![figure.beside("from one", one).with_goal(Goal::AtLeast(5.0))])
}

/// Each publisher waits for one acknowledgement before it makes its next call.
fn call_rate<D: Daemons>(
    system: &System<D>,
    trades: &[Value],
    publishers: u64,
    calls: u64,
) -> Result<f64> {
    let publisher = |_| Ok((system.tickerplant()?, Load::rows(trades, Kind::Sync)?));
    let ready: Vec<_> = (0..publishers).map(publisher).collect::<Result<_>>()?;
    let began = Instant::now();
    std::thread::scope(|scope| {
        let running = ready.into_iter().map(|(mut tp, mut load)| {
            scope.spawn(move || {
                (0..calls)
                    .try_for_each(|_| load.send(1, tp.stream()).and_then(|()| tp.reply()).map(drop))
            })
        });
        Vec::from_iter(running)
            .into_iter()
            .try_for_each(|thread| thread.join().ok().context("a publisher failed")?)
    })?;
    Ok((publishers * calls) as f64 / began.elapsed().as_secs_f64())
}
