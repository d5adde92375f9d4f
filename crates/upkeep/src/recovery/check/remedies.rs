//! The advice that `db check` gives for lost rows, which nothing in the HDB can rebuild.

use std::collections::{BTreeMap, BTreeSet};

use tickwell_store::history::HistoryState;
use tickwell_store::{LogDay, Manifest, PartEntry};

use crate::Database;
use crate::log::replay::replaceable_tables;

const RESTORE: &str = "stop the daemons and run `tickwell db restore BACKUP`";

pub struct Remedies<'a> {
    db: &'a Database,
    manifest: &'a Manifest<HistoryState>,
    /// The days that the log still has.
    logged: BTreeSet<LogDay>,
}

impl<'a> Remedies<'a> {
    pub fn new(db: &'a Database, manifest: &'a Manifest<HistoryState>) -> Remedies<'a> {
        let (tail, days) = (db.log().tail().ok(), db.log().days().unwrap_or_default());
        let of_day = |day| Some(LogDay { log: tail?.cursor.log, day });
        Remedies { db, manifest, logged: days.into_iter().filter_map(of_day).collect() }
    }

    pub fn for_part(&self, part: &PartEntry) -> String {
        let can_be_replayed = |source: &LogDay| {
            self.logged.contains(source)
                && replaceable_tables(self.db, self.manifest, *source).any(|own| own == part.table)
        };
        match part.source.filter(can_be_replayed) {
            Some(source) => format!("run `tickwell log replay {}`", source.day),
            None => format!(
                "{RESTORE}; or to give up what is left of it, {}",
                self.start_again(&[part])
            ),
        }
    }

    /// Advises on a missing segment. It may only be unmounted, so nothing is written to it until
    /// its parts are dropped.
    pub fn for_segment(&self, parts: &[&PartEntry]) -> String {
        format!("mount it. If it is lost for good, {RESTORE}; or {}", self.start_again(parts))
    }

    fn start_again(&self, parts: &[&PartEntry]) -> String {
        let mut tables: BTreeMap<&str, BTreeSet<i32>> = BTreeMap::new();
        for part in parts {
            tables.entry(&part.table).or_default().insert(part.partition);
        }
        let drop = |(table, partitions): (&&str, &BTreeSet<i32>)| {
            let option =
                |&own: &i32| format!("--partition {} ", self.db.history.partition_name(own));
            let options: String = partitions.iter().map(option).collect();
            format!("`tickwell db drop {options}--table {table}`")
        };
        let drops = tables.iter().map(drop).collect::<Vec<_>>().join(" and ");
        let is_dropped = |part: &&PartEntry| {
            tables.get(&*part.table).is_some_and(|own| own.contains(&part.partition))
        };
        let sources: BTreeSet<LogDay> =
            self.manifest.parts.iter().filter(is_dropped).flat_map(PartEntry::sources).collect();
        let days = sources.intersection(&self.logged).map(|source| format!(" {}", source.day));
        let replay = match days.collect::<String>() {
            days if days.is_empty() => days,
            days => format!("`tickwell log replay{days}` or "),
        };
        format!("run {drops}, and bring back what you can with {replay}`tickwell import db BACKUP`")
    }
}
