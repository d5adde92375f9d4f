//! A day in batches of a thousand rows, and its end.

use std::process::Command;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use anyhow::{Result, ensure};
use tickwell_config::Daemon;

use crate::load::{BATCH_ROWS, Load};
use crate::relay::Stage;
use crate::socket::dial;
use crate::system::{System, alongside};
use crate::{Daemons, Figure, Plan, Target, Unit};

const MEBIBYTE: f64 = (1 << 20) as f64;
/// Each reads whole columns of the day, on every core: zones serve for none of them.
const HEAVY_QUERIES: [&str; 3] = [
    "select bsize wavg ask-bid, sum bsize by sym from quote",
    "select widest:max ask-bid, low:min ask by sym, 5 xbar time.minute from quote",
    "select size wavg price by 100 xbar size from trade",
];

pub(crate) fn day<D: Daemons>(plan: &Plan) -> Result<Vec<Figure>> {
    let (mut load, batches) =
        (Load::batches(plan.rows, plan.symbols)?, plan.rows.div_ceil(BATCH_ROWS as u64));
    let rows = batches * BATCH_ROWS as u64;
    let [mut relayed, mut captured, mut merged, mut copied, mut tp, mut rdb] = Default::default();
    for _ in 0..plan.repeats {
        Vec::push(&mut relayed, rows as f64 / relay(plan, &mut load, batches)?);
        let system = System::<D>::start(plan)?;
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
        Figure::new("rows in batches, until synced and in the RDB", Unit::PerSecond, captured)
            .beside("the relay", relayed)
            .aiming(Target::AtLeast(0.5)),
        Figure::new("end of day", Unit::Seconds, merged)
            .beside("cp and sync of the partition", copied)
            .aiming(Target::AtMost(1.5)),
        Figure::new("tickerplant's peak memory", Unit::Bytes, tp)
            .beside("its bound", vec![100.0 * MEBIBYTE])
            .aiming(Target::AtMost(1.0)),
        Figure::new("RDB's peak memory, the merge included", Unit::Bytes, rdb)
            .beside(
                "twice max_bytes, and 100 MiB",
                vec![2.0 * plan.max_bytes as f64 + 100.0 * MEBIBYTE],
            )
            .aiming(Target::AtMost(1.0)),
    ])
}

/// The seconds that two stages take.
fn relay(plan: &Plan, load: &mut Load, batches: u64) -> Result<f64> {
    let directory = plan.scratch()?;
    let second = Stage::start(&directory.path().join("second"), None)?;
    let first = Stage::start(&directory.path().join("first"), Some(second.address))?;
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

pub(crate) fn under_queries<D: Daemons>(plan: &Plan) -> Result<Vec<Figure>> {
    let (mut load, batches) =
        (Load::batches(plan.rows, plan.symbols)?, plan.rows.div_ceil(2 * BATCH_ROWS as u64));
    let rows = batches * BATCH_ROWS as u64;
    let (mut alone, mut pressed) = (Vec::new(), Vec::new());
    for _ in 0..plan.repeats {
        let system = System::<D>::start(plan)?;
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
        pressed.push(rows as f64 / seconds);
    }
    let figure = Figure::new("rows in batches, under heavy queries", Unit::PerSecond, pressed);
    Ok(vec![figure.beside("with no queries", alone).aiming(Target::AtLeast(0.5))])
}
