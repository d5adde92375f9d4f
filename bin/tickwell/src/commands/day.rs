//! `day`: correcting the current day after a wrong roll or a wrong clock.

use std::io::{Write, stdout};

use anyhow::Result;
use tickwell_config::{Config, Daemon, calendar};
use tickwell_core::Date;
use tickwell_upkeep::Database;
use tickwell_upkeep::day::{self, RewindPlan};

use super::eod;
use crate::confirmation::confirm;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Make DATE the current day, and refile the rows that were captured under later days
    Set {
        /// Such as 2026-01-05. To go back, the tickerplant and the RDB must be stopped
        date: Date,
        /// Do not ask before acting
        #[arg(long, short)]
        yes: bool,
    },
    /// After a jump of the clock or the day: say that both are right, so that ageing catches up
    Confirm {
        /// Do not ask before acting
        #[arg(long, short)]
        yes: bool,
    },
}

pub fn run(command: Command, config: &Config) -> Result<()> {
    config.require_file()?;
    match command {
        Command::Set { date, yes } => set(&Database::open(config)?, date, yes),
        Command::Confirm { yes } => confirm_day(&Database::unchecked(config), yes),
    }
}

fn set(db: &Database, day: Date, yes: bool) -> Result<()> {
    let (config, mut out) = (&db.config, stdout());
    let is_running = db.is_running(Daemon::Tp);
    let today = if is_running { eod::today(config)? } else { day::today(db)? };
    if day == today {
        return Ok(writeln!(out, "The day is already {day}.")?);
    }
    if day > today {
        eod::confirm_roll(config, today, day, yes)?;
        if is_running {
            eod::roll_between(config, today, day)?
        } else {
            day::advance(db, day)?
        }
        return Ok(writeln!(out, "{today} has ended, and {day} has begun.")?);
    }
    db.require_stopped([Daemon::Tp, Daemon::Rdb])?;
    let originals = day::rewind(db, day, |plan| describe(plan).and_then(|()| confirm(yes)))?;
    db.notify_hdb();
    writeln!(out, "The day is {day}. The daemons can be started.")?;
    if config.day.end_of(day).is_some_and(|end| end <= calendar::now()) {
        writeln!(out, "By the clock it has ended, so the tickerplant will end it as it starts.")?;
    }
    let originals = originals.display();
    Ok(writeln!(out, "{originals} has the later days' log as it was, and can be deleted.")?)
}

fn describe(RewindPlan { day, rows }: &RewindPlan) -> Result<()> {
    let mut out = stdout();
    writeln!(out, "These days become part of {day}:")?;
    for (later, tables) in rows.range(day.plus_days(1)..) {
        let tables =
            Vec::from_iter(tables.iter().map(|(own, rows)| format!("{rows} rows of {own}")));
        let rows = if tables.is_empty() { "no rows".into() } else { tables.join(", ") };
        writeln!(out, "  {later} ({rows})")?;
    }
    Ok(())
}

fn confirm_day(db: &Database, yes: bool) -> Result<()> {
    let (Config { day, tp, hdb, .. }, mut out) = (&db.config, stdout());
    let date = day.date_at(calendar::now());
    writeln!(out, "The clock says {date}. Once that day is being captured, or is past:")?;
    let settings = [
        (tp.retain, "tp.retain deletes the log of days"),
        (hdb.archive_after, "hdb.archive_after archives partitions"),
        (hdb.retain, "hdb.retain deletes partitions"),
    ];
    for (age, effect) in settings {
        if let Some(age) = age {
            writeln!(out, "  {effect} before {}", age.before(date))?;
        }
    }
    if settings.iter().all(|(age, _)| age.is_none()) {
        writeln!(out, "  nothing ages, since no age is set")?;
    }
    confirm(yes)?;
    day::confirm(db)?;
    Ok(writeln!(out, "Confirmed. The HDB catches up now, and the log at the next end of day.")?)
}
