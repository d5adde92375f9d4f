//! Measures latency from a publisher to a `.u.sub` subscriber at a steady rate. Each message is
//! timed from when it was due to be sent, so a stall counts against every message that it holds up.

use std::net::{Shutdown, TcpListener, TcpStream};
use std::num::NonZeroU64;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use tickwell_core::Value;
use tickwell_wire::Kind;

use crate::load::{BATCH_ROWS, Load, trades};
use crate::relay::RelayStage;
use crate::socket::{Socket, dial};
use crate::system::{System, alongside, poll};
use crate::{BenchSettings, Daemons, Figure, FigureUnit, Goal};

const INTERVAL: Duration = Duration::from_micros(100);
const QUANTILES: [(&str, f64); 3] = [("median", 0.5), ("p99", 0.99), ("p99.9", 0.999)];
/// At least this many are sent, so that work which ends at once still has a figure.
const LEAST_MESSAGES: u32 = 100;

type Quantiles = [f64; QUANTILES.len()];

pub(crate) fn measure<D: Daemons>(bench: &BenchSettings) -> Result<Vec<Figure>> {
    let trades = trades(10_000, bench.symbols)?;
    let (mut batches, count) =
        (Load::batches(bench.rows, bench.symbols)?, bench.rows.div_ceil(BATCH_ROWS as u64));
    let rest = || {
        std::thread::sleep(INTERVAL * bench.rows.div_ceil(3_000).try_into()?);
        Ok(())
    };
    let [mut relayed, mut quiet, mut writedown, mut merge] = Default::default();
    for _ in 0..bench.repeats {
        Vec::push(&mut relayed, through_relay(bench, &trades, rest)?);
        let system = System::<D>::start(bench)?;
        quiet.push(through_tickerplant(&system, &trades, rest)?);

        system.capture(&mut batches, count / 2)?;
        system.write_down()?;
        system.capture(&mut batches, count / 20)?;
        writedown.push(through_tickerplant(&system, &trades, || system.write_down())?);
        merge.push(through_tickerplant(&system, &trades, || system.end_day().map(drop))?);
    }
    let mut figures = Vec::new();
    for (during, runs) in
        [("", quiet), (" during a writedown", writedown), (" during a merge", merge)]
    {
        for (at, (quantile, _)) in QUANTILES.into_iter().enumerate() {
            let samples = |runs: &[Quantiles]| runs.iter().map(|run| run[at]).collect();
            let figure = Figure::new(
                format!("{quantile} latency{during}"),
                FigureUnit::Seconds,
                samples(&runs),
            );
            figures.push(match (during, at) {
                ("", 0) => {
                    figure.beside("the relay", samples(&relayed)).with_goal(Goal::AtMost(1.5))
                }
                ("", _) => figure.beside("the relay", samples(&relayed)),
                _ => figure,
            });
        }
    }
    Ok(figures)
}

/// One stage stands for the tickerplant, as the subscriber does for the second.
fn through_relay(
    bench: &BenchSettings,
    trades: &[Value],
    work: impl FnOnce() -> Result<()>,
) -> Result<Quantiles> {
    let (directory, listener) = (bench.scratch()?, TcpListener::bind("127.0.0.1:0")?);
    let stage = RelayStage::start(&directory.path().join("relay"), Some(listener.local_addr()?))?;
    let subscriber = Socket::new(listener.accept()?.0);
    time_messages(&mut dial(stage.address)?, subscriber, trades, work)
}

fn through_tickerplant<D: Daemons>(
    system: &System<D>,
    trades: &[Value],
    work: impl FnOnce() -> Result<()>,
) -> Result<Quantiles> {
    let mut subscriber = system.tickerplant()?;
    subscriber.query(".u.sub[`trade;`]")?;
    time_messages(system.tickerplant()?.stream(), subscriber, trades, work)
}

/// Publishes for as long as `work` takes.
fn time_messages(
    publisher: &mut TcpStream,
    mut subscriber: Socket,
    trades: &[Value],
    work: impl FnOnce() -> Result<()>,
) -> Result<Quantiles> {
    /// An end-of-day message is shorter than this, and every trade is longer.
    const TRADE_BYTES: usize = 32;
    let (mut load, hang_up) = (Load::rows(trades, Kind::Async)?, subscriber.stream().try_clone()?);
    let (start, arrivals) = (Instant::now() + 10 * INTERVAL, AtomicU32::new(0));
    let publish = |done: &AtomicBool| {
        // By default a sleep may overrun by 50 µs, which would drown what is measured.
        rustix::thread::set_current_timer_slack(NonZeroU64::new(1))?;
        let mut sent = 0;
        while sent < LEAST_MESSAGES || !done.load(Relaxed) {
            std::thread::sleep((start + INTERVAL * sent).saturating_duration_since(Instant::now()));
            load.send(1, publisher)?;
            sent += 1;
        }
        Ok(sent)
    };
    let (sent, mut delays) = alongside(
        || {
            let sent = alongside(work, publish).and_then(|((), sent)| {
                poll("the last message", || Ok(arrivals.load(Relaxed) >= sent)).map(|()| sent)
            });
            hang_up.shutdown(Shutdown::Read)?;
            sent
        },
        |_| {
            let mut delays = Vec::with_capacity(1 << 16);
            while let Ok(body) = subscriber.receive() {
                if body.len() >= TRADE_BYTES {
                    delays.push((start + INTERVAL * arrivals.fetch_add(1, Relaxed)).elapsed());
                }
            }
            Ok(delays)
        },
    )?;
    ensure!(
        delays.len() == sent as usize,
        "{sent} messages were sent, and {} arrived",
        delays.len()
    );
    delays.sort();
    Ok(QUANTILES.map(|(_, share)| delays[(share * delays.len() as f64) as usize].as_secs_f64()))
}
