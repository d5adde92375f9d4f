//! `log inspect` and `log salvage`.

use std::io::{BufWriter, Write, stdout};

use anyhow::{Result, ensure};
use indicatif::{HumanBytes, HumanCount};
use tickwell_config::Config;
use tickwell_core::{Cursor, Date};
use tickwell_disk::RealDisk;
use tickwell_log::{Damage, DayReport, Event, Log, LogReader, LogReport, Start};
use tickwell_upkeep::Progress;

/// A log may know many thousands, one for each run of `publish`.
const PUBLISHERS_SHOWN: usize = 20;

#[derive(clap::Args)]
pub struct InspectArgs {
    /// List the records, one a line, in place of the summary
    #[arg(long)]
    records: bool,
    /// List only this day's records
    #[arg(long, requires = "records")]
    date: Option<Date>,
}

#[derive(clap::Args)]
pub struct SalvageArgs {
    /// Say what would be lost, and change nothing
    #[arg(long)]
    dry_run: bool,
}

pub fn inspect(args: InspectArgs, config: &Config) -> Result<()> {
    let log = Log::new(RealDisk::shared(), &config.log_dir);
    if args.records {
        return list_records(&log, args.date);
    }
    let report = log.inspect(&config.schema, progress("inspecting"))?;
    describe(&log, &report)?;
    ensure!(
        report.damage.is_empty(),
        "the log is damaged; `tickwell log salvage` keeps what is sound"
    );
    Ok(())
}

pub fn salvage(args: SalvageArgs, config: &Config) -> Result<()> {
    let log = Log::new(RealDisk::shared(), &config.log_dir);
    let report = if args.dry_run {
        log.inspect(&config.schema, progress("inspecting"))?
    } else {
        config.require_file()?;
        log.salvage(&config.schema, progress("salvaging"))?
    };
    describe(&log, &report)?;
    let lost: u64 = report.damage.iter().map(|damage| damage.lost.end - damage.lost.start).sum();
    let verdict = match (report.damage.len(), args.dry_run) {
        (0, _) => "The log is sound, and nothing was changed.".to_owned(),
        (_, true) => format!("Salvage would give up {lost} updates. Nothing was changed."),
        (_, false) => {
            format!("Salvaged, giving up {lost} updates. The tickerplant can be started.")
        }
    };
    Ok(writeln!(stdout(), "{verdict}")?)
}

fn progress(label: &'static str) -> impl FnMut(u64, u64) {
    let mut bar = None;
    move |_, segments| bar.get_or_insert_with(|| Progress::items(label, segments)).add(1)
}

fn describe(log: &Log, report: &LogReport) -> Result<()> {
    let mut out = stdout().lock();
    let synced = report.synced.map_or("with no synced mark".to_owned(), |(day, position)| {
        format!("synced to position {position} of {day}")
    });
    writeln!(out, "Log {} in {}, {synced}", report.log, log.dir().display())?;
    for day in &report.days {
        writeln!(out, "{}", describe_day(day))?;
    }
    for origin in report.publishers.iter().take(PUBLISHERS_SHOWN) {
        writeln!(out, "Publisher {} is at {}", origin.publisher.escape_ascii(), origin.number)?;
    }
    if let Some(more @ 1..) = report.publishers.count().checked_sub(PUBLISHERS_SHOWN) {
        writeln!(out, "There are {more} more publishers")?;
    }
    if report.torn_bytes > 0 {
        let torn = report.torn_bytes;
        writeln!(
            out,
            "The last {torn} unsynced bytes are no whole record; the tickerplant sets them aside when it starts"
        )?;
    }
    report.damage.iter().try_for_each(|damage| Ok(writeln!(out, "{}", describe_damage(damage))?))
}

fn describe_day(day: &DayReport) -> String {
    let state = if day.ended { "ended" } else { "open" };
    let (updates, bytes) = (HumanCount(day.updates), HumanBytes(day.bytes));
    let lost = if day.lost > 0 { format!(" ({} lost)", day.lost) } else { String::new() };
    let head = format!(
        "{} {state:5} {updates} updates{lost}, {bytes} in {} segments",
        day.day, day.segments
    );
    day.rows
        .iter()
        .fold(head, |text, (table, &rows)| format!("{text}\n  {table} {} rows", HumanCount(rows)))
}

fn describe_damage(Damage { path, bytes, why, lost, original }: &Damage) -> String {
    let lost = match lost.end - lost.start {
        0 => "no update is lost".to_owned(),
        1 => format!("update {} is lost", lost.start),
        _ => format!("updates {} to {} are lost", lost.start, lost.end - 1),
    };
    let original = original.iter().map(|path| format!("; the original is {}", path.display()));
    let (path, original) = (path.display(), original.collect::<String>());
    format!("Damage in {path}, offsets {} to {}: {why}; {lost}{original}", bytes.start, bytes.end)
}

fn list_records(log: &Log, date: Option<Date>) -> Result<()> {
    let (tail, mut out) = (log.tail()?, BufWriter::new(stdout().lock()));
    let mut reader = LogReader::open(log, date.map_or(Start::Oldest, Start::Day), tail)?;
    while let Some(record) = reader.read(tail.lsn)? {
        let Cursor { day, position, .. } = record.cursor;
        match record.event {
            Event::EndOfDay { day, next } => writeln!(out, "{day} ends, and {next} begins")?,
            _ if date.is_some_and(|date| day > date) => break,
            Event::Schema(_) => {}
            Event::Gap { lost } => {
                writeln!(out, "{day} {position} stands for {lost} lost updates")?
            }
            Event::Update(update) => {
                write!(out, "{day} {position} {} {} rows", update.schema.name, update.rows)?;
                if let Some(origin) = update.origin {
                    write!(
                        out,
                        ", number {} of {}",
                        origin.number,
                        origin.publisher.escape_ascii()
                    )?;
                }
                writeln!(out)?;
            }
        }
    }
    Ok(out.flush()?)
}
