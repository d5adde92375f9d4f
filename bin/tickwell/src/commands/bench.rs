//! `bench`: measure capture on this machine.

use std::io::{Write, stdout};
use std::net::SocketAddr;
use std::num::{NonZeroU64, NonZeroUsize};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use tickwell_bench::{BenchSettings, Benchmark, Daemons};
use tickwell_config::units::parse_bytes;
use tickwell_config::{Config, Daemon};

use crate::supervisor::Supervisor;

#[derive(clap::Args)]
pub struct Args {
    /// The rows of a day; the other loads are in proportion. Each row needs 200 bytes of disk
    #[arg(long, default_value = "60000000")]
    rows: NonZeroU64,
    #[arg(long, default_value = "1000", help = "How many symbols trade")]
    symbols: NonZeroUsize,
    /// The trading days of history for `ageing`, each of which needs 1 MiB of disk and 260 inodes
    #[arg(long, default_value = "2520", value_parser = clap::value_parser!(u16).range(4..))]
    days: u16,
    /// How often to take each figure
    #[arg(long, default_value = "3")]
    repeats: NonZeroUsize,
    /// The RDB's max_bytes [default: the configured one]
    #[arg(long, value_name = "SIZE", value_parser = parse_bytes)]
    max_bytes: Option<usize>,
    /// Measure only these [default: all but ageing]
    #[arg(long, value_name = "PARTS", value_delimiter = ',', value_parser = part())]
    only: Vec<Benchmark>,
    /// Where to make the scratch directories [default: on the disk of data_dir]
    #[arg(long, value_name = "DIR")]
    dir: Option<PathBuf>,
    #[arg(long, value_enum, default_value = "table", help = "How to print the figures")]
    format: FigureFormat,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum FigureFormat {
    Table,
    Json,
}

#[derive(clap::Args)]
pub struct RelayArgs {
    file: PathBuf,
    onward: Option<SocketAddr>,
}

fn part() -> impl TypedValueParser<Value = Benchmark> {
    let named = |name: String| {
        Benchmark::ALL.into_iter().find(|part| part.name() == name).context("no such part")
    };
    PossibleValuesParser::new(Benchmark::ALL.map(Benchmark::name)).try_map(named)
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    let beside_the_data =
        || config.data_dir.ancestors().find(|dir| dir.is_dir()).map(Path::to_owned);
    let plan = BenchSettings {
        days: args.days.into(),
        rows: args.rows.get(),
        symbols: args.symbols.get(),
        repeats: args.repeats.get(),
        max_bytes: args.max_bytes.unwrap_or(config.rdb.max_bytes),
        directory: std::path::absolute(args.dir.or_else(beside_the_data).unwrap_or(".".into()))?,
    };
    if cfg!(debug_assertions) {
        tracing::warn!("this build is not optimised, so its figures mean little");
    }
    let mut figures = Vec::new();
    let is_wanted = |part: &Benchmark| match args.only[..] {
        [] => *part != Benchmark::Ageing,
        _ => args.only.contains(part),
    };
    for part in Benchmark::ALL.into_iter().filter(is_wanted) {
        let measured = part.measure::<Supervisor>(&plan)?;
        if args.format == FigureFormat::Table {
            measured.iter().try_for_each(|figure| writeln!(stdout(), "{figure}"))?;
        }
        figures.extend(measured);
    }
    if args.format == FigureFormat::Json {
        writeln!(stdout(), "{}", serde_json::to_string_pretty(&figures)?)?;
    }
    Ok(())
}

pub fn relay(args: RelayArgs) -> Result<()> {
    tickwell_bench::relay::run_stage(&args.file, args.onward)
}

impl Daemons for Supervisor {
    fn launch(directory: &Path, settings: &str) -> Result<(Config, Supervisor)> {
        Supervisor::scratch(directory, settings)
    }

    fn pid(&self, daemon: Daemon) -> Option<u32> {
        self.pid_of(daemon)
    }

    fn kill(&mut self, daemon: Daemon) -> Result<()> {
        self.kill_one(daemon)
    }

    fn start(&mut self, daemon: Daemon) -> Result<()> {
        self.start_one(daemon)
    }
}
