//! `import db`: bringing in another Tickwell database, all in one commit. Symbols are matched by
//! name, so its sym file is not needed.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;

use tickwell_config::Config;
use tickwell_core::{ColumnType, Date, TableSchema, Type};
use tickwell_store::history::{History, HistoryState, Scheme, Settings};
use tickwell_store::{AnyPart, Manifest, PartEntry, Root, Selection, StoredPart, Transaction};

use super::duplicates::{is_present, record_import};
use crate::database::HistoryManifest;
use crate::database::open_log::relabel_days;
use crate::database::part_days::{day_of, days_of};
use crate::rewrite::ConvertedPart;
use crate::{Database, Error, Progress, Result};

#[derive(Default)]
pub struct Imported {
    /// For each table, how many rows came in.
    pub rows: BTreeMap<String, u64>,
    pub rows_already_here: u64,
}

/// `dir` is a data directory, an HDB directory, a configuration or the directory of one, or any
/// directory of parts, such as one partition.
pub fn run(db: &Database, dir: &Path) -> Result<Imported> {
    let (other, theirs) = open(db, dir)?;
    let store = db.writer()?;
    let ours = store.manifest();
    let theirs = relabel_days(db, &ours.state, theirs);
    let (mut imported, mut taken) = (Imported::default(), Vec::new());
    for entry in &theirs.parts {
        if is_present(&ours, &theirs, entry)? {
            imported.rows_already_here += entry.rows;
        } else {
            *imported.rows.entry(entry.table.clone()).or_default() += entry.rows;
            taken.push(entry);
        }
    }
    if !taken.is_empty() {
        let (mut transaction, rows) = (store.transaction(), imported.rows.values().sum());
        Progress::of_writing("importing", store.root(), rows, || {
            write(db, &mut transaction, other.root(), &theirs, &taken)
        })?;
        db.history.commit(transaction, |Manifest { state, .. }| {
            record_import(state, &theirs.state, &taken, dir)
        })?;
    }
    Ok(imported)
}

fn write(
    db: &Database,
    transaction: &mut Transaction<HistoryState>,
    other: &Arc<Root>,
    theirs: &HistoryManifest,
    parts: &[&PartEntry],
) -> Result<()> {
    let ours = transaction.store().manifest();
    let (schema, mut sequence) = (db.config.schema.widened_by(&ours.schema), BTreeMap::new());
    for &entry in parts {
        let table = schema.table(&entry.table).or(theirs.schema.table(&entry.table));
        let table =
            table.ok_or_else(|| Error::Refused(format!("{} has no schema", entry.table)))?;
        let part = StoredPart::new(other, entry.clone());
        let converted =
            ConvertedPart::new(db, part, table, day_of(&db.config.day, &theirs.state, entry))?;
        check_lossless(&converted)?;
        let inputs = converted.inputs(db, transaction)?;
        let shares = match db.history.settings().scheme {
            _ if table.is_reference() => vec![(entry.partition, inputs)],
            Scheme::Sequence => {
                let next = ours.state.next_sequence + sequence.len() as i32;
                vec![(*sequence.entry(entry.partition).or_insert(next), inputs)]
            }
            _ => divide(db, &theirs.state, entry, table, inputs)?,
        };
        for (partition, inputs) in shares {
            db.history.add_from(
                transaction,
                table,
                partition,
                &inputs,
                std::slice::from_ref(entry),
            )?;
        }
    }
    Ok(())
}

fn open(db: &Database, dir: &Path) -> Result<(Arc<History>, HistoryManifest)> {
    let disk = db.disk();
    let file = match dir.extension() {
        Some(extension) if extension == "toml" => dir.to_owned(),
        _ => dir.join("tickwell.toml"),
    };
    let beside = |hdb: &Path| Settings {
        dir: hdb.to_owned(),
        parquet_dir: hdb.with_file_name("parquet"),
        segments: Vec::new(),
        ..db.config.history_settings()
    };
    let settings = if disk.exists(&file)? {
        let text = String::from_utf8_lossy(&disk.read(&file)?).into_owned();
        let config = Config::parse(&text, tickwell_disk::parent(&file));
        config
            .map_err(|why| Error::Refused(format!("{}: {why}", file.display())))?
            .history_settings()
    } else if disk.exists(&dir.join("hdb"))? {
        beside(&dir.join("hdb"))
    } else if disk.exists(&dir.join("sym.lock"))? || disk.exists(&dir.join("manifest"))? {
        beside(dir)
    } else {
        Settings { parquet_dir: dir.to_owned(), ..beside(dir) }
    };
    // It shares our symbol dictionary, so that its runs can be merged as they are. Its sym file is
    // never read.
    let other = History::new(disk.clone(), settings, db.history.dictionary().clone());
    let manifest = match Manifest::read(&**disk, other.root().dir())? {
        Some(manifest) => manifest,
        None => {
            let mut left_out = Vec::new();
            let manifest = other.manifest_from_parts(&mut |why| left_out.push(why.to_owned()))?;
            if manifest.parts.is_empty() {
                let hint = "for a kdb+ database, use `tickwell import kdb-hdb`";
                return Err(Error::Refused(format!(
                    "there is no Tickwell database in {}; {hint}",
                    dir.display()
                )));
            }
            left_out.iter().for_each(|why| tracing::warn!("{why}"));
            manifest
        }
    };
    match &manifest.state.unfinished {
        Some(command) => Err(Error::Refused(format!(
            "`tickwell {command}` has not finished with {}",
            dir.display()
        ))),
        None => Ok((other, manifest)),
    }
}

fn check_lossless(converted: &ConvertedPart) -> Result<()> {
    let PartEntry { table, dir, .. } = converted.part().entry();
    let why = match (converted.conversion.dropped().next(), converted.losses()?.first()) {
        (Some(column), _) => format!(
            "has {table}.{}, and this database does not: add it as optional, or name it in `renamed`",
            column.name
        ),
        (_, Some((column, count))) => {
            format!("has {count} values that {table}.{column} cannot hold exactly")
        }
        _ => return Ok(()),
    };
    Err(Error::Refused(format!("{dir} {why}")))
}

/// Divides a part's rows among our partitions, by the day that they belong to or else by their
/// times.
fn divide(
    db: &Database,
    theirs: &HistoryState,
    part: &PartEntry,
    table: &TableSchema,
    inputs: Vec<AnyPart>,
) -> Result<Vec<(i32, Vec<AnyPart>)>> {
    let (scheme, calendar) = (db.history.settings().scheme, &db.config.day);
    if theirs.scheme == Some(scheme) && !theirs.joined.contains_key(&part.partition) {
        return Ok(vec![(part.partition, inputs)]);
    }
    let time = table.time().filter(|time| time.ty == ColumnType::Scalar(Type::Timestamp));
    let unknown = || {
        Error::Refused(format!(
            "{} has no timestamps by which to divide it by {}",
            part.dir,
            scheme.name()
        ))
    };
    let days = match days_of(calendar, theirs, part) {
        Some(days) => days,
        None => days_by_time(db, &inputs).filter(|_| time.is_some()).ok_or_else(unknown)?,
    };
    let (first, last) = (*days.start(), *days.end());
    let mut shares: BTreeMap<i32, Vec<AnyPart>> = BTreeMap::new();
    let mut day = first;
    while day <= last {
        // The days that share a partition are taken together.
        let partition = scheme.partition_of_day(day);
        let later = (1..).map(|days| day.plus_days(days));
        let next = later
            .take_while(|&own| own <= last)
            .find(|&own| partition.is_none() || scheme.partition_of_day(own) != partition);
        let times = if day == first { i64::MIN } else { calendar.start_of(day) }
            ..=next.map_or(i64::MAX, |next| calendar.start_of(next) - 1);
        let own = match times == (i64::MIN..=i64::MAX) {
            true => inputs.clone(),
            false if time.is_none() => return Err(unknown()),
            false => inputs
                .iter()
                .map(|input| Selection::within_times(input, table, &times))
                .collect::<Result<_, _>>()?,
        };
        match partition {
            Some(partition) => drop(shares.insert(partition, own)),
            None => tickwell_store::history::split_by_hour(&calendar.span(day), table, &own)?
                .into_iter()
                .for_each(|(hour, own)| shares.entry(hour).or_default().extend(own)),
        }
        day = next.unwrap_or(last.plus_days(1));
    }
    Ok(shares.into_iter().collect())
}

/// The days from the earliest row to the latest, ignoring null and infinite times.
fn days_by_time(db: &Database, inputs: &[AnyPart]) -> Option<RangeInclusive<Date>> {
    let runs: Vec<_> = inputs.iter().map(|input| input.runs().ok()).collect::<Option<_>>()?;
    let times =
        runs.iter().flat_map(|runs| runs.iter()).flat_map(|run| [run.min_time, run.max_time]);
    let times = times.filter(|time| time.unsigned_abs() < i64::MAX.unsigned_abs());
    Some(db.config.day.day_at(times.clone().min()?)..=db.config.day.day_at(times.max()?))
}
