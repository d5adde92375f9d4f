//! Queries on a day of many small writedowns, beside the same day written down once.

use std::time::Duration;

use anyhow::Result;
use tickwell_config::Daemon;

use crate::load::{BATCH_ROWS, Load};
use crate::system::{System, Timed};
use crate::{BenchSettings, Daemons, Figure, Goal};

const MOST_WRITEDOWNS: u64 = 1_000;
const BY_SYMBOL: &str = "select max ask, sum bsize by sym from quote";
/// The threshold is out of reach, so that only the benchmark's calls write down.
const NO_THRESHOLD: &str = "rdb.max_rows = 2000000000";
/// The parts are taken to be compacted once their number has held for this long.
const SETTLED_AFTER: Duration = Duration::from_millis(500);

pub(crate) fn measure<D: Daemons>(bench: &BenchSettings) -> Result<Vec<Figure>> {
    let batches = bench.rows.div_ceil(6 * BATCH_ROWS as u64);
    let writedowns = batches.min(MOST_WRITEDOWNS);
    let each = batches / writedowns;
    let bench = &BenchSettings {
        max_bytes: bench.max_bytes.max(100 * BATCH_ROWS * batches as usize),
        ..bench.clone()
    };
    let (once, many) = (day::<D>(bench, 1, each * writedowns)?, day::<D>(bench, writedowns, each)?);
    let compare = |(name, (many, once)): (&str, (Timed, Timed))| {
        let name = format!("{name} after {writedowns} writedowns");
        Ok(many.beside(name, "after one", once)?.with_goal(Goal::AtMost(2.0)))
    };
    let names = ["one symbol's query", "an aggregate by symbol"];
    names.into_iter().zip(many.into_iter().zip(once)).map(compare).collect()
}

fn day<D: Daemons>(bench: &BenchSettings, writedowns: u64, batches: u64) -> Result<[Timed; 2]> {
    let system = System::<D>::start_with(bench, NO_THRESHOLD)?;
    let mut load = Load::batches(bench.rows, bench.symbols)?;
    for _ in 0..writedowns {
        system.capture(&mut load, batches)?;
        system.write_down()?;
    }
    let (mut rdb, mut parts) = (system.connect(Daemon::Rdb)?, None);
    while let now = Some(rdb.query(".tick.status[]`parts")?)
        && now != parts
    {
        parts = now;
        std::thread::sleep(SETTLED_AFTER);
    }
    let time = |query: &str| system.time_query(Daemon::Rdb, query);
    Ok([time(&system.one_symbol_query()?)?, time(BY_SYMBOL)?])
}
