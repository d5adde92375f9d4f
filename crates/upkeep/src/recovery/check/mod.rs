//! `db check`: finding what is wrong with a database, and repairing what can be derived.

mod attributes;
mod manifest;
mod remedies;
mod repair;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;

pub(crate) use manifest::restore as restore_manifest;
use remedies::Remedies;
pub use repair::repair;
use tickwell_core::{Attribute, SymbolDictionary, TableSchema};
use tickwell_store::history::HistoryState;
use tickwell_store::intraday::IntradayState;
use tickwell_store::{Loss, Manifest, ManifestState, PartEntry, PartFlaw, StoredPart};

use crate::rewrite::{bytes_of, rows_of};
use crate::{Database, Progress, Result};

const REPAIR: &str = "run `tickwell db check --repair`";

#[derive(Default)]
pub struct CheckReport {
    pub partitions: usize,
    pub parts: usize,
    pub rows: u64,
    pub bytes: u64,
    pub findings: Vec<Finding>,
}

pub struct Finding {
    /// If false, this is only a warning: every row is there, and every answer is right.
    pub is_fault: bool,
    pub what: String,
    pub remedy: String,
    fix: Option<Fix>,
}

/// What `--repair` does about a finding.
enum Fix {
    Manifest,
    SymFile,
    Index(PartEntry),
    Rewrite(PartEntry),
}

impl CheckReport {
    pub fn faults(&self) -> usize {
        self.findings.iter().filter(|finding| finding.is_fault).count()
    }

    pub(crate) fn fault(&mut self, what: impl ToString, remedy: impl ToString) {
        let (what, remedy) = (what.to_string(), remedy.to_string());
        self.findings.push(Finding { is_fault: true, what, remedy, fix: None });
    }

    fn warn(&mut self, what: String, remedy: &str) {
        self.findings.push(Finding { is_fault: false, what, remedy: remedy.into(), fix: None });
    }

    fn fixable(&mut self, is_fault: bool, what: String, fix: Fix) {
        self.findings.push(Finding { is_fault, what, remedy: REPAIR.into(), fix: Some(fix) });
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", if self.is_fault { "fault" } else { "warning" }, self.what)?;
        if self.remedy.is_empty() { Ok(()) } else { write!(f, "\n  {}", self.remedy) }
    }
}

/// Checks every byte, and changes none. It holds no lock, so writers go on meanwhile.
pub fn check(db: &Database) -> Result<CheckReport> {
    let (db, mut report) = (&db.reopened(), CheckReport::default());
    let Some(manifest) = manifest::check(db, &mut report)? else { return Ok(report) };
    if let Err(why) = db.history.check_settings(&manifest) {
        report.fault(why, "");
    }
    let intraday = db.intraday_parts().unwrap_or_else(|why| {
        report.fault(why, IntradayState::REMEDY);
        Vec::new()
    });
    // The sym file is read after the manifests, so that it has every name that their parts use.
    let torn_bytes = db.history.sym_file().lock().refresh()?;
    let total = bytes_of(&manifest.parts) + bytes_of(intraday.iter().map(|part| part.entry()));
    let progress = Progress::bytes("checking", total);
    let (mut misnumbered, mut sound) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
    let (remedies, mut missing) = (Remedies::new(db, &manifest), missing_segments(db, &manifest));
    for entry in &manifest.parts {
        let part = StoredPart::new(db.history.root(), entry.clone());
        let flaws = part.verify();
        if !entry.is_archived() && part.codes().is_ok_and(|codes| !sym_file_has(db, &codes)) {
            misnumbered.push(entry);
        }
        if flaws.is_empty() {
            check_lookups(db, &part, &mut report);
            sound.entry(entry.table.as_str()).or_default().push(entry);
        }
        let has_lost_rows = flaws.iter().any(|flaw| flaw.loss == Loss::Rows);
        match missing.get_mut(&entry.segment).filter(|_| has_lost_rows) {
            Some((_, lost)) => lost.push(entry),
            None => report_flaws(db, &manifest, &remedies, entry, flaws, &mut report),
        }
        progress.add(entry.bytes);
    }
    for (why, lost) in missing.into_values().filter(|(_, lost)| !lost.is_empty()) {
        let what = format!("none of a segment's {} parts can be found: {why}", lost.len());
        report.fault(what, remedies.for_segment(&lost));
    }
    for part in intraday {
        part.verify().into_iter().for_each(|flaw| report.fault(flaw.why, IntradayState::REMEDY));
        progress.add(part.entry().bytes);
    }
    drop(progress);
    check_sym_file(db, torn_bytes, &misnumbered, &mut report)?;
    for table in &db.config.schema.widened_by(&manifest.schema).tables {
        let parts = sound.remove(table.name.as_str()).unwrap_or_default();
        attributes::check(db, table, &parts, &mut report);
    }
    (report.partitions, report.parts) = (manifest.state.partitions.len(), manifest.parts.len());
    report.rows = rows_of(&manifest.parts);
    report.bytes = bytes_of(&manifest.parts);
    Ok(report)
}

/// The segments of which no part can be found, each with the error and an empty list for its lost
/// parts.
fn missing_segments<'a>(
    db: &Database,
    manifest: &'a Manifest<HistoryState>,
) -> BTreeMap<u16, (tickwell_store::Error, Vec<&'a PartEntry>)> {
    let segments: BTreeSet<u16> = manifest.parts.iter().map(|part| part.segment).collect();
    let fault = |segment| db.history.root().check_segment(segment, &manifest.parts).err();
    segments.into_iter().filter_map(|own| Some((own, (fault(own)?, Vec::new())))).collect()
}

fn report_flaws(
    db: &Database,
    manifest: &Manifest<HistoryState>,
    remedies: &Remedies,
    entry: &PartEntry,
    flaws: Vec<PartFlaw>,
    report: &mut CheckReport,
) {
    let has_lost_rows = flaws.iter().any(|flaw| flaw.loss == Loss::Rows);
    for PartFlaw { loss, why } in flaws {
        match loss {
            Loss::Derived if !has_lost_rows => {
                report.fixable(true, why, Fix::Rewrite(entry.clone()))
            }
            Loss::Index => match without_index(db, manifest, entry) {
                Ok(_) => report.fixable(true, why, Fix::Index(entry.clone())),
                Err(cause) => report.fault(format!("{why}; {cause}"), remedies.for_part(entry)),
            },
            _ => report.fault(why, remedies.for_part(entry)),
        }
    }
}

fn without_index(
    db: &Database,
    manifest: &Manifest<HistoryState>,
    entry: &PartEntry,
) -> Result<Arc<StoredPart>> {
    let table = db.require_table(manifest, &entry.table)?;
    let mut sym_file = db.history.sym_file().lock();
    sym_file.refresh()?;
    Ok(StoredPart::without_index(db.history.root(), entry, &table, sym_file.names())?)
}

/// A part's own columns, with the attributes that are configured now.
fn with_attributes(db: &Database, mut own: TableSchema) -> TableSchema {
    let table = db.config.schema.table(&own.name);
    for column in &mut own.columns {
        let configured = table.and_then(|table| table.column(&column.name));
        column.attribute = configured.map_or(column.attribute, |column| column.attribute);
    }
    own
}

fn check_lookups(db: &Database, part: &StoredPart, report: &mut CheckReport) {
    let Some(own) = part.schema().ok().filter(|_| !part.entry().is_archived()) else { return };
    let wanted = with_attributes(db, own.clone());
    for (was, now) in own.columns.iter().zip(&wanted.columns) {
        if was.attribute == Attribute::None
            && now.attribute != Attribute::None
            && own.parted() != Some(was)
        {
            let what =
                format!("{} has no lookup for {}, so queries scan it", part.entry().dir, was.name);
            report.fixable(false, what, Fix::Rewrite(part.entry().clone()));
        }
    }
}

fn sym_file_has(db: &Database, codes: &[(u32, u32)]) -> bool {
    let file = db.history.sym_file().lock();
    let has = |&(code, name): &(u32, u32)| {
        code == SymbolDictionary::NULL || file.names().get(code as usize - 1) == Some(&name)
    };
    codes.iter().all(has)
}

fn check_sym_file(
    db: &Database,
    torn_bytes: u64,
    misnumbered: &[&PartEntry],
    report: &mut CheckReport,
) -> Result<()> {
    let path = db.history.sym_file().lock().path().to_owned();
    let state = match torn_bytes {
        0 if !db.disk().exists(&path)? => "is missing",
        0 => "is cut short, or is another database's",
        _ => "is damaged",
    };
    let path = path.display();
    if let [first, ..] = misnumbered {
        let (count, first) = (misnumbered.len(), &first.dir);
        let what = format!("{path} {state}: it lacks names of {count} parts, such as {first}");
        report.fixable(true, what, Fix::SymFile);
    } else if torn_bytes > 0 {
        let what = format!("{path} ends in {torn_bytes} unsound bytes, which no part needs");
        report.fixable(false, what, Fix::SymFile);
    }
    Ok(())
}
