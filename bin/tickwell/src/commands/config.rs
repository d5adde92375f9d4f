//! `init` and `config check`.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use tickwell_config::{Config, DEFAULT_TEXT, Daemon};
use tickwell_core::temporal::is_duration;
use tickwell_core::{ColumnSchema, ColumnType, TableSchema, Type};
use tickwell_server::access::Users;

use crate::preflight;

#[derive(clap::Args)]
pub struct InitArgs {
    /// Where to write it, or - for standard output [default: --config, else tickwell.toml]
    file: Option<PathBuf>,
}

#[derive(clap::Subcommand)]
pub enum Command {
    /// Find what would keep the daemons from starting, and say what is set up. Changes nothing
    Check(CheckArgs),
}

#[derive(clap::Args)]
pub struct CheckArgs {
    /// The file to check, in place of --config
    file: Option<PathBuf>,
    /// The daemons that this host runs, such as tp,rdb [default: found out]
    #[arg(long, value_name = "DAEMONS", value_delimiter = ',', value_parser = daemon)]
    only: Vec<Daemon>,
    /// As root: the user whom they run as [default: their units', else the data's owner]
    #[arg(long, value_name = "NAME")]
    user: Option<String>,
}

fn daemon(name: &str) -> Result<Daemon> {
    Daemon::from_name(name).context("it is not one of tp, rdb, hdb and gateway")
}

pub fn init(args: InitArgs, path: Option<&Path>) -> Result<()> {
    let mut out = std::io::stdout();
    let path = args.file.as_deref().or(path).unwrap_or(Path::new("tickwell.toml"));
    if path == Path::new("-") {
        return Ok(out.write_all(DEFAULT_TEXT.as_bytes())?);
    }
    let name = path.display();
    let created = path.parent().map_or(Ok(()), std::fs::create_dir_all);
    match created.and_then(|()| File::create_new(path)?.write_all(DEFAULT_TEXT.as_bytes())) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {
            bail!("{name} exists, and was left as it is: remove it, or give another name")
        }
        written => written.with_context(|| format!("cannot write {name}"))?,
    }
    Ok(writeln!(out, "Wrote {name}. Put your tables in it, then run `tickwell up`.")?)
}

pub fn run(Command::Check(args): Command, path: Option<&Path>) -> Result<()> {
    let config = Config::load(args.file.as_deref().or(path))?;
    let findings = preflight::check(&config, &args.only, args.user.as_deref())?;
    let users = Users::read(&config.access.users_file)?.all().len();
    let mut out = std::io::stdout().lock();
    let name = config.path.as_deref().map_or("The embedded default".into(), Path::to_string_lossy);
    writeln!(out, "{name} is valid.")?;
    for (name, directory) in [
        ("log", &config.log_dir),
        ("intraday", &config.intraday_dir),
        ("history", &config.hdb_dir),
        ("parquet", &config.parquet_dir),
    ] {
        writeln!(out, "  {name:9}{}", directory.display())?;
    }
    for daemon in config.daemons() {
        let socket = config.endpoint(daemon).and_then(|own| own.socket);
        let socket = socket.map(|socket| format!(" and {socket}")).unwrap_or_default();
        writeln!(out, "  {daemon:9}{}{socket}", config.address(daemon))?;
    }
    match users {
        0 => writeln!(out, "  users    none, so whoever can connect may do anything")?,
        count => writeln!(out, "  users    {count}, in {}", config.access.users_file.display())?,
    }
    for table in &config.schema.tables {
        let columns = table.columns.iter().map(|column| format!("{}:{}", column.name, column.ty));
        writeln!(out, "  table    {} ({})", table.name, columns.collect::<Vec<_>>().join(" "))?;
    }
    writeln!(out, "  checked  {}", findings.scope)?;
    let awkward = config.schema.tables.iter().flat_map(|table| warnings(&config, table));
    let mut warnings = findings.warnings.into_iter().chain(awkward);
    Ok(warnings.try_for_each(|warning| writeln!(out, "warning: {warning}"))?)
}

/// Warns of names and types that are captured and stored correctly, but are awkward to query.
fn warnings(config: &Config, table: &TableSchema) -> Vec<String> {
    let is_word = |name: &&String| tickwell_q::keywords().any(|word| word == *name);
    let names = [&table.name].into_iter().chain(table.columns.iter().map(|column| &column.name));
    let mut warnings: Vec<String> = (names.filter(is_word))
        .map(|name| {
            format!("{name} is a word of q, so a query can name it only as the symbol `{name}")
        })
        .collect();
    let spans_days = matches!(config.hdb.partition_by.column(), "month" | "year");
    let time = table.time().filter(|_| table.time_type().is_some_and(is_duration));
    if let Some(time) = time.filter(|_| spans_days && !table.is_reference()) {
        let (name, ty) = (&time.name, time.ty);
        warnings
            .push(format!("{name} is a {ty}, so the days within a partition cannot be told apart"));
    }
    let is_timestamp = |column: &&ColumnSchema| column.ty == ColumnType::Scalar(Type::Timestamp);
    let is_unsorted = table.time_column.is_none() && !table.is_reference();
    if let Some(column) = table.columns.iter().find(is_timestamp).filter(|_| is_unsorted) {
        warnings.push(format!(
            "it has no time column, so history keeps the order of arrival; to sort it by {0}, set \
             time_column = \"{0}\"",
            column.name
        ));
    }
    warnings.iter().map(|warning| format!("table {}: {warning}", table.name)).collect()
}
