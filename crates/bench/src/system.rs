//! Tickwell's daemons in a directory of their own, with default durability.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;
use tickwell_client::Connection;
use tickwell_config::{Config, Daemon};
use tickwell_core::{Value, resident};

use crate::load::{DAY, Load, TABLES};
use crate::socket::{Socket, TIMEOUT};
use crate::{BenchSettings, Figure, FigureUnit};

const POLL_INTERVAL: Duration = Duration::from_millis(2);
const QUERY_RUNS: usize = 51;
const MEMORY_INTERVAL: Duration = Duration::from_millis(10);

/// Daemons as child processes, which stop when it is dropped.
pub trait Daemons: Sized {
    /// Starts the daemons on free ports, with these settings.
    fn launch(directory: &Path, settings: &str) -> Result<(Config, Self)>;

    fn pid(&self, daemon: Daemon) -> Option<u32>;

    /// Sends SIGKILL.
    fn kill(&mut self, daemon: Daemon) -> Result<()>;

    fn start(&mut self, daemon: Daemon) -> Result<()>;
}

pub(crate) struct System<D> {
    pub daemons: D,
    pub config: Config,
    /// This is declared after the daemons, so that it is removed only once they have stopped.
    pub directory: TempDir,
}

pub(crate) struct Timed {
    pub seconds: Vec<f64>,
    answer: Value,
}

impl Timed {
    /// Makes a figure of two timings. Both queries must have given the same answer, and not an
    /// empty one.
    pub fn beside(self, name: String, reference_name: &str, reference: Timed) -> Result<Figure> {
        let agree = self.answer == reference.answer && self.answer.count() > 0;
        ensure!(agree, "{name} does not have the answer that it has {reference_name}");
        Ok(Figure::new(name, FigureUnit::Seconds, self.seconds)
            .beside(reference_name, reference.seconds))
    }
}

impl<D: Daemons> System<D> {
    pub fn start(bench: &BenchSettings) -> Result<System<D>> {
        System::start_with(bench, "")
    }

    /// `more` is TOML: dotted keys, and then any further tables.
    pub fn start_with(bench: &BenchSettings, more: &str) -> Result<System<D>> {
        let mut settings = format!(
            "day.first = '{DAY}'\nday.roll_at = 'manual'\nrdb.max_bytes = {}\nlogging.level = 'error'\n{more}\n",
            bench.max_bytes
        );
        for (name, columns) in TABLES {
            settings += &format!("[[tables]]\nname = '{name}'\ncolumns = {columns:?}\n");
        }
        let directory = bench.scratch()?;
        let (config, daemons) = D::launch(directory.path(), &settings)?;
        let system = System { daemons, config, directory };
        system.wait_until_answering()?;
        Ok(system)
    }

    pub fn connect(&self, daemon: Daemon) -> Result<Connection> {
        Ok(self.config.remote(daemon).timeout(TIMEOUT).connect()?)
    }

    pub fn tickerplant(&self) -> Result<Socket> {
        Socket::greet(self.config.address(Daemon::Tp).to_string())
    }

    /// Waits until the RDB has caught up with the log.
    pub fn wait_until_answering(&self) -> Result<()> {
        let mut rdb = self.connect(Daemon::Rdb)?;
        poll("the RDB to answer", || Ok(rdb.query("count trade").is_ok()))
    }

    /// Sends messages, and gives the seconds until all are synced and visible in the RDB.
    pub fn capture(&self, load: &mut Load, messages: u64) -> Result<f64> {
        let (mut tp, mut rdb) = (self.tickerplant()?, self.connect(Daemon::Rdb)?);
        let target = long(tp.query(".u.i")?)? + messages as i64;
        let began = Instant::now();
        load.send(messages, tp.stream())?;
        tp.query("")?;
        poll("the RDB to catch up", || Ok(long(rdb.query(".tick.status[]`position")?)? >= target))?;
        Ok(began.elapsed().as_secs_f64())
    }

    /// Gives the seconds from the roll until the HDB serves the day.
    pub fn end_day(&self) -> Result<f64> {
        let (mut tp, mut rdb) = (self.connect(Daemon::Tp)?, self.connect(Daemon::Rdb)?);
        let began = Instant::now();
        let merged = Value::list([tp.query(".u.endofday[]")?, false.into()]);
        poll("the merge", || Ok(rdb.query(".tick.status[]`day`merging")? == merged))?;
        Ok(began.elapsed().as_secs_f64())
    }

    /// Returns once all that the RDB has taken is on disk.
    pub fn write_down(&self) -> Result<()> {
        Ok(self.connect(Daemon::Rdb)?.query(".tick.writedown[]").map(drop)?)
    }

    /// Times several runs of a query, after one that warms the caches.
    pub fn time_query(&self, daemon: Daemon, text: &str) -> Result<Timed> {
        let mut connection = self.connect(daemon)?;
        let answer = connection.query(text)?;
        let run = |_| {
            let began = Instant::now();
            connection.query(text).map(|_| began.elapsed().as_secs_f64())
        };
        Ok(Timed { seconds: (0..QUERY_RUNS).map(run).collect::<Result<_, _>>()?, answer })
    }

    /// A query that reads the quotes of the symbol with the most.
    pub fn one_symbol_query(&self) -> Result<String> {
        let busiest = "string first key desc exec count i by sym from quote";
        let name = self.connect(Daemon::Rdb)?.query(busiest)?;
        let name = String::from_utf8_lossy(name.as_text().context("there are no quotes")?);
        Ok(format!("select max ask, min bid from quote where sym=`${name:?}"))
    }

    /// No figure counts unless every row arrived.
    pub fn check_rows(&self, daemon: Daemon, sent: u64) -> Result<()> {
        let found = long(self.connect(daemon)?.query("count[trade]+count quote")?)?;
        ensure!(found == sent as i64, "{sent} rows were sent, and the {daemon} has {found}");
        Ok(())
    }

    /// Does `work`, and also gives the most anonymous memory seen in the tickerplant and the RDB.
    pub fn with_peak_memory<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<(T, [f64; 2])> {
        let pids = [Daemon::Tp, Daemon::Rdb].map(|daemon| self.daemons.pid(daemon));
        alongside(work, |done| {
            let mut peaks = [0; 2];
            while !done.load(Relaxed) {
                for (peak, pid) in peaks.iter_mut().zip(pids) {
                    let bytes = pid.and_then(resident::anonymous_bytes_of);
                    *peak = bytes.context("a daemon's memory cannot be read")?.max(*peak);
                }
                std::thread::sleep(MEMORY_INTERVAL);
            }
            Ok(peaks.map(|bytes| bytes as f64))
        })
    }
}

/// Does `work` while `background` runs on another thread, which is told when the work is done.
pub(crate) fn alongside<T, U: Send>(
    work: impl FnOnce() -> Result<T>,
    background: impl FnOnce(&AtomicBool) -> Result<U> + Send,
) -> Result<(T, U)> {
    let done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let background = scope.spawn(|| background(&done));
        let outcome = work();
        done.store(true, Relaxed);
        let background = background.join().ok().context("a measuring thread failed")?;
        Ok((outcome?, background?))
    })
}

pub(crate) fn poll(awaited: &str, mut holds: impl FnMut() -> Result<bool>) -> Result<()> {
    let began = Instant::now();
    while !holds()? {
        ensure!(began.elapsed() < TIMEOUT, "gave up waiting for {awaited}");
        std::thread::sleep(POLL_INTERVAL);
    }
    Ok(())
}

/// The size of every file under a directory whose name is `wanted`.
pub(crate) fn file_sizes(dir: &Path, wanted: &impl Fn(&str) -> bool) -> Result<Vec<u64>> {
    let mut sizes = Vec::new();
    for entry in std::fs::read_dir(dir)? {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            sizes.extend(file_sizes(&entry.path(), wanted)?);
        } else if wanted(&entry.file_name().to_string_lossy()) {
            sizes.push(entry.metadata()?.len());
        }
    }
    Ok(sizes)
}

fn long(value: Value) -> Result<i64> {
    value.as_long().with_context(|| format!("a daemon gave {}, not a number", value.describe()))
}
