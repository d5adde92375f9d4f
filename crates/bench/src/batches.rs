//! Measures the capture of a day in batches of a thousand rows, and its end of day.

use std::process::Command;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use anyhow::{Result, ensure};
use tickwell_config::Daemon;

use crate::load::{BATCH_ROWS, Load};
use crate::relay::RelayStage;
use crate::socket::dial;
use crate::system::{System, alongside};
use crate::{BenchSettings, Daemons, Figure, FigureUnit, Goal};

const MEBIBYTE: f64 = (1 << 20) as f64;
/// Each reads whole columns of the day, on every core. None can be answered from zone maps.
const HEAVY_QUERIES: [&str; 3] = [
    "select bsize wavg ask-bid, sum bsize by sym from quote",
    "select widest:max ask-bid, low:min ask by sym, 5 xbar time.minute from quote",
    "select size wavg price by 100 xbar size from trade",
];

pub(crate) fn day<D: Daemons>(bench: &BenchSettings) -> Result<Vec<Figure>> {
    let (mut load, batches) =
        (Load::batches(bench.rows, bench.symbols)?, bench.rows.div_ceil(BATCH_ROWS as u64));
    let rows = batches * BATCH_ROWS as u64;
    let [mut relayed, mut captured, mut merged, mut copied, mut tp, mut rdb] = Default::default();
    for _ in 0..bench.repeats {
        Vec::push(&mut relayed, rows as f64 / relay(bench, &mut load, batches)?);
        let system = System::<D>::start(bench)?;
        let ((capture, merge), memory) = system.with_peak_memory(|| {
            let capture = system.capture(&mut load, batches)?;
            system.check_rows(Daemon::Rdb, rows)?;
            Ok((capture, system.end_day()?))
        })?;
        system.check_rows(Daemon::Hdb, rows)?;
        captured.push(rows as f64 / capture);
        merged.push(merge);
        copied.push(copy_history(&system)?);
        tp.push(memory[0]);
        rdb.push(memory[1]);
    }
    Ok(vec![
        Figure::new(
            "rows in batches, until synced and in the RDB",
            FigureUnit::PerSecond,
            captured,
        )
        .beside("the relay", relayed)
        .with_goal(Goal::AtLeast(0.5)),
        Figure::new("end of day", FigureUnit::Seconds, merged)
            .beside("cp and sync of the partition", copied)
            .with_goal(Goal::AtMost(1.5)),
        Figure::new("tickerplant's peak memory", FigureUnit::Bytes, tp)
            .beside("its bound", vec![100.0 * MEBIBYTE])
            .with_goal(Goal::AtMost(1.0)),
        Figure::new("RDB's peak memory, the merge included", FigureUnit::Bytes, rdb)
            .beside(
                "twice max_bytes, and 100 MiB",
                vec![2.0 * bench.max_bytes as f64 + 100.0 * MEBIBYTE],
            )
            .with_goal(Goal::AtMost(1.0)),
    ])
}

/// Returns the seconds that the load takes through two relay stages.
fn relay(bench: &BenchSettings, load: &mut Load, batches: u64) -> Result<f64> {
    let directory = bench.scratch()?;
    let second = RelayStage::start(&directory.path().join("second"), None)?;
    let first = RelayStage::start(&directory.path().join("first"), Some(second.address))?;
    let (mut stream, began) = (dial(first.address)?, Instant::now());
    load.send(batches, &mut stream)?;
    first.finish(&stream)?;
    Ok(began.elapsed().as_secs_f64())
}

fn copy_history<D>(system: &System<D>) -> Result<f64> {
    let run = |command: &mut Command| {
        ensure!(command.status()?.success(), "{command:?} failed");
        Ok(())
    };
    let sync = || run(Command::new("sync").arg("-f").arg(system.directory.path()));
    sync()?;
    let (began, copy) = (Instant::now(), system.directory.path().join("copy"));
    run(Command::new("cp").args(["-r", "--reflink=never"]).arg(&system.config.hdb_dir).arg(copy))?;
    sync()?;
    Ok(began.elapsed().as_secs_f64())
}

pub(crate) fn under_queries<D: Daemons>(bench: &BenchSettings) -> Result<Vec<Figure>> {
    let (mut load, batches) =
        (Load::batches(bench.rows, bench.symbols)?, bench.rows.div_ceil(2 * BATCH_ROWS as u64));
    let rows = batches * BATCH_ROWS as u64;
    let (mut alone, mut loaded) = (Vec::new(), Vec::new());
    for _ in 0..bench.repeats {
        let system = System::<D>::start(bench)?;
        alone.push(rows as f64 / system.capture(&mut load, batches)?);
        let mut rdb = system.connect(Daemon::Rdb)?;
        let (seconds, ()) = alongside(
            || system.capture(&mut load, batches),
            |done| {
                let mut queries = HEAVY_QUERIES.iter().cycle().take_while(|_| !done.load(Relaxed));
                Ok(queries.try_for_each(|query| rdb.query(query).map(drop))?)
            },
        )?;
        system.check_rows(Daemon::Rdb, 2 * rows)?;
        loaded.push(rows as f64 / seconds);
    }
    let figure = Figure::new("rows in batches, under heavy queries", FigureUnit::PerSecond, loaded);
    Ok(vec![figure.beside("with no queries", alone).with_goal(Goal::AtLeast(0.5))])
}
