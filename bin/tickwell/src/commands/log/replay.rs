//! `log replay`.

use std::io::{Write, stdout};
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use tickwell_config::Config;
use tickwell_core::Date;
use tickwell_log::Log;
use tickwell_upkeep::Database;
use tickwell_upkeep::replay;

#[derive(clap::Args)]
pub struct Args {
    /// Days of the configured log, or the directory of any log or of one of its days. A day that is
    /// named is restored even if it was dropped or is damaged; reference tables are not
    /// [default: the days that have ended; and today, if no RDB has run]
    #[arg(value_name = "DATE|DIR")]
    days: Vec<PathBuf>,
    /// The same as naming the day
    #[arg(long, value_name = "DATE")]
    date: Vec<Date>,
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    let db = Database::open(config)?;
    let mut wanted: Vec<_> =
        args.date.into_iter().map(|day| (config.log_dir.clone(), Some(day))).collect();
    for path in &args.days {
        wanted.push(locate(path, config)?);
    }
    if wanted.is_empty() {
        wanted.push((config.log_dir.clone(), None));
    }
    for (dir, named) in wanted {
        let log = Log::new(db.disk().clone(), &dir);
        let days = named.map_or_else(|| replay::default_days(&db, &log), |day| Ok(vec![day]))?;
        if days.is_empty() {
            writeln!(stdout(), "No day has ended. To replay today so far, name it.")?;
        }
        let mut replayer = replay::Replayer::new(&db, &log);
        for day in days {
            let replayed = replayer.replay(day, named.is_some())?;
            db.notify_hdb();
            writeln!(stdout(), "{replayed}")?;
        }
    }
    Ok(())
}

/// The log's directory, and the day if one is meant.
fn locate(path: &Path, config: &Config) -> Result<(PathBuf, Option<Date>)> {
    if let Some(day) = path.to_str().and_then(|text| text.parse().ok()) {
        return Ok((config.log_dir.clone(), Some(day)));
    }
    let text = path.display();
    ensure!(
        path.is_dir(),
        "{text} is not a date or a log's directory; for a kdb+ log, use `tickwell import kdb-log`"
    );
    let path = std::path::absolute(path)?;
    Ok(match path.file_name().and_then(|name| name.to_str()?.parse().ok()) {
        Some(day) => (tickwell_disk::parent(&path).to_owned(), Some(day)),
        None => (path, None),
    })
}
