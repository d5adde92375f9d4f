//! `status`: each daemon's state, lag and memory.

use std::io::Write;
use std::time::Duration;

use anyhow::{Result, bail};
use indicatif::HumanBytes;
use tickwell_config::Config;
use tickwell_core::Value;
use tickwell_q::display;
use tickwell_service::status::{self, DaemonStatus};

use crate::output::OutputFormat;

const TIMEOUT: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
pub struct Args {
    #[arg(long, value_enum, default_value_t)]
    format: StatusFormat,
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
enum StatusFormat {
    #[default]
    Table,
    Json,
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    let reports = status::collect(config, TIMEOUT);
    match args.format {
        StatusFormat::Table => reports.iter().try_for_each(print)?,
        StatusFormat::Json => OutputFormat::Json.print(&status::to_value(&reports))?,
    }
    let down = reports.iter().filter(|report| report.status.is_err());
    match &down.map(|report| report.daemon.name()).collect::<Vec<_>>()[..] {
        [] => Ok(()),
        names => bail!("no answer from: {}", names.join(", ")),
    }
}

fn print(report: &DaemonStatus) -> std::io::Result<()> {
    let DaemonStatus { daemon, address, status } = report;
    let mut out = std::io::stdout().lock();
    let entries = match status {
        Ok(entries) => entries,
        Err(error) => return writeln!(out, "{daemon:8} {address:22} down: {error}"),
    };
    writeln!(out, "{daemon:8} {address:22} up")?;
    for (key, value) in entries {
        let text = match (key.as_str(), value) {
            (_, value) if value.count() == 0 => continue,
            (Some("memory"), value) => HumanBytes(value.as_long().unwrap_or(0) as u64).to_string(),
            (_, Value::Atom(atom)) => display::plain(atom),
            (_, value) => display::inline(value),
        };
        writeln!(out, "    {key:14} {text}")?;
    }
    Ok(())
}
