//! `import kdb-log` and `import kdb-hdb`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, anyhow, ensure};
use jiff::tz::TimeZone;
use tickwell_config::Config;
use tickwell_core::Date;
use tickwell_formats::RepeatedTime;
use tickwell_upkeep::{Database, KdbImport, KdbImported};

use crate::commands::load;
use crate::file_options::zone;

#[derive(clap::Args)]
pub struct LogArgs {
    /// Tickerplant logs, such as sym2026.01.05
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    options: Options,
}

#[derive(clap::Args)]
pub struct DatabaseArgs {
    /// The directory that holds the sym file, and the partitions or par.txt
    dir: PathBuf,
    #[command(flatten)]
    options: Options,
}

#[derive(clap::Args)]
struct Options {
    /// The day of rows that have no timestamp [default: from the log's or the partition's name]
    #[arg(long)]
    date: Option<Date>,
    /// The tables to import [default: all]
    #[arg(long, alias = "table", value_delimiter = ',', value_name = "A,B")]
    tables: Vec<String>,
    /// The zone whose clock the timestamps show, as after .z.P [default: UTC]
    #[arg(long, value_name = "ZONE", value_parser = zone, allow_hyphen_values = true)]
    timezone: Option<TimeZone>,
    /// Which is meant of a local time that occurs twice as the clocks go back
    #[arg(long, value_name = "earlier|later")]
    repeated_time: Option<RepeatedTime>,
    /// Import rows even if they have been imported before
    #[arg(long)]
    force: bool,
}

pub fn logs(args: LogArgs, config: &Config) -> Result<()> {
    run(args.options, config, |database, import| database.import_kdb_logs(&args.files, import))
}

pub fn database(args: DatabaseArgs, config: &Config) -> Result<()> {
    run(args.options, config, |database, import| database.import_kdb_database(&args.dir, import))
}

fn run(
    Options { date, tables, timezone, repeated_time, force }: Options,
    config: &Config,
    import: impl FnOnce(&Database, &KdbImport) -> tickwell_upkeep::Result<KdbImported>,
) -> Result<()> {
    let database = Database::open(config)?;
    let imported = import(&database, &KdbImport { date, tables, timezone, repeated_time, force });
    let KdbImported { loaded, blocks } =
        imported.map_err(|error| anyhow!("{error}; nothing was imported"))?;
    database.notify_hdb();
    // The report is printed as TOML comments, so that all of the output can be added to a
    // configuration.
    load::report(if blocks.is_empty() { "Imported" } else { "# Imported" }, &loaded, &database)?;
    blocks.iter().try_for_each(|block| write!(std::io::stdout(), "\n{block}"))?;
    if !blocks.is_empty() {
        let advice = "add the [[tables]] blocks that were printed to it, and import again";
        ensure!(!loaded.is_empty(), "none of the tables is in the configuration: {advice}");
        tracing::warn!(
            "{} tables are not in the configuration, and were left out: {advice}",
            blocks.len()
        );
    }
    Ok(())
}
