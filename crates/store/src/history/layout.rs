//! The state in the HDB's manifest.

use serde::{Deserialize, Serialize};
use tickwell_core::{Date, Incarnation, LogId};

use super::{HistoryState, IncarnationsByLog, Scheme, Watermark};
use crate::manifest::StoredState;
use crate::manifest::layout::LogDayV1;

#[derive(Serialize, Deserialize)]
pub enum SchemeV1 {
    Date,
    Month,
    Year,
    Hour,
    Sequence,
}

impl From<Scheme> for SchemeV1 {
    fn from(scheme: Scheme) -> SchemeV1 {
        match scheme {
            Scheme::Date => SchemeV1::Date,
            Scheme::Month => SchemeV1::Month,
            Scheme::Year => SchemeV1::Year,
            Scheme::Hour => SchemeV1::Hour,
            Scheme::Sequence => SchemeV1::Sequence,
        }
    }
}

impl From<SchemeV1> for Scheme {
    fn from(scheme: SchemeV1) -> Scheme {
        match scheme {
            SchemeV1::Date => Scheme::Date,
            SchemeV1::Month => Scheme::Month,
            SchemeV1::Year => Scheme::Year,
            SchemeV1::Hour => Scheme::Hour,
            SchemeV1::Sequence => Scheme::Sequence,
        }
    }
}

#[derive(Deserialize)]
pub struct HistoryStateV1 {
    scheme: Option<SchemeV1>,
    partitions: Vec<i32>,
    next_sequence: i32,
    joined: Vec<(i32, i32)>,
    watermarks: Vec<(LogDayV1, WatermarkV1)>,
    loaded: Vec<(Vec<u8>, String)>,
    unfinished: Option<String>,
}

impl From<HistoryStateV1> for HistoryState {
    fn from(state: HistoryStateV1) -> HistoryState {
        HistoryState {
            scheme: state.scheme.map(Into::into),
            partitions: state.partitions.into_iter().collect(),
            next_sequence: state.next_sequence,
            joined: state.joined.into_iter().collect(),
            watermarks: state
                .watermarks
                .into_iter()
                .map(|(day, watermark)| (day.into(), watermark.into()))
                .collect(),
            loaded: state.loaded.into_iter().collect(),
            unfinished: state.unfinished,
            ..HistoryState::default()
        }
    }
}

/// A change to the state: a field's new value, or a key of a field with its new value, if it has
/// one.
#[derive(Serialize, Deserialize)]
pub enum HistoryChangeV2 {
    Scheme(Option<SchemeV1>),
    Partition(i32, bool),
    NextSequence(i32),
    Joined(i32, Option<i32>),
    Watermark(LogDayV1, Option<WatermarkV1>),
    Loaded(Vec<u8>, Option<String>),
    Unfinished(Option<String>),
    Incarnations(IncarnationsV2),
    Superseded(Vec<(LogDayV1, u32)>),
}

impl StoredState for HistoryState {
    const TAG: [u8; 4] = *b"hdbm";
    type V1 = HistoryStateV1;
    type Change = HistoryChangeV2;

    fn changes_since(&self, old: &HistoryState) -> Vec<HistoryChangeV2> {
        // Every field is named, so that a new one cannot be left unstored.
        let HistoryState {
            scheme,
            partitions,
            next_sequence,
            joined,
            watermarks,
            loaded,
            unfinished,
            incarnations,
            refiled,
        } = self;
        let mut changes = Vec::new();
        if *scheme != old.scheme {
            changes.push(HistoryChangeV2::Scheme(scheme.map(Into::into)));
        }
        for (&partition, is_here) in partitions.changes_since(&old.partitions) {
            changes.push(HistoryChangeV2::Partition(partition, is_here));
        }
        if *next_sequence != old.next_sequence {
            changes.push(HistoryChangeV2::NextSequence(*next_sequence));
        }
        for (&first, _, last) in joined.changes_since(&old.joined) {
            changes.push(HistoryChangeV2::Joined(first, last.copied()));
        }
        for (&source, _, watermark) in watermarks.changes_since(&old.watermarks) {
            changes.push(HistoryChangeV2::Watermark(source.into(), watermark.map(Into::into)));
        }
        for (digest, _, name) in loaded.changes_since(&old.loaded) {
            changes.push(HistoryChangeV2::Loaded(digest.clone(), name.cloned()));
        }
        if *unfinished != old.unfinished {
            changes.push(HistoryChangeV2::Unfinished(unfinished.clone()));
        }
        let logs = IncarnationsV2::between(&old.incarnations, incarnations);
        changes.extend(logs.into_iter().map(HistoryChangeV2::Incarnations));
        if *refiled != old.refiled {
            let days = refiled.iter().map(|(&day, &times)| (day.into(), times));
            changes.push(HistoryChangeV2::Superseded(days.collect()));
        }
        changes
    }

    fn apply(&mut self, change: HistoryChangeV2) {
        match change {
            HistoryChangeV2::Scheme(scheme) => self.scheme = scheme.map(Into::into),
            HistoryChangeV2::Partition(partition, true) => self.partitions.insert(partition),
            HistoryChangeV2::Partition(partition, false) => self.partitions.remove(&partition),
            HistoryChangeV2::NextSequence(next) => self.next_sequence = next,
            HistoryChangeV2::Joined(first, last) => _ = self.joined.set(first, last),
            HistoryChangeV2::Watermark(source, watermark) => {
                _ = self.watermarks.set(source.into(), watermark.map(Into::into))
            }
            HistoryChangeV2::Loaded(digest, name) => _ = self.loaded.set(digest, name),
            HistoryChangeV2::Unfinished(command) => self.unfinished = command,
            HistoryChangeV2::Incarnations(change) => change.apply(&mut self.incarnations),
            HistoryChangeV2::Superseded(days) => {
                self.refiled = days.into_iter().map(|(day, times)| (day.into(), times)).collect();
            }
        }
    }
}

#[derive(Serialize, Deserialize)]
pub struct WatermarkV1 {
    rows: Vec<(String, u64)>,
    next: Option<i32>,
}

impl From<&Watermark> for WatermarkV1 {
    fn from(Watermark { rows, next }: &Watermark) -> WatermarkV1 {
        WatermarkV1 { rows: rows.clone().into_iter().collect(), next: next.map(|day| day.0) }
    }
}

impl From<WatermarkV1> for Watermark {
    fn from(WatermarkV1 { rows, next }: WatermarkV1) -> Watermark {
        Watermark { rows: rows.into_iter().collect(), next: next.map(Date) }
    }
}

/// A log's id and, unless its entry was removed, all its incarnations. Each is an id, a day and a
/// position.
#[derive(Serialize, Deserialize)]
pub struct IncarnationsV2(u64, Option<Vec<(u64, i32, u64)>>);

impl IncarnationsV2 {
    pub(crate) fn between(old: &IncarnationsByLog, new: &IncarnationsByLog) -> Vec<IncarnationsV2> {
        let (old, new) = (&old.0, &new.0);
        let logs = new.keys().chain(old.keys().filter(|log| !new.contains_key(log)));
        let stored = |&Incarnation { id, day, position }: &Incarnation| (id, day.0, position);
        let change = |log: &LogId| {
            IncarnationsV2(log.0, new.get(log).map(|all| all.iter().map(stored).collect()))
        };
        logs.filter(|log| old.get(log) != new.get(log)).map(change).collect()
    }

    pub(crate) fn apply(self, IncarnationsByLog(incarnations): &mut IncarnationsByLog) {
        let live = |(id, day, position)| Incarnation { id, day: Date(day), position };
        match self.1 {
            Some(all) => incarnations.insert(LogId(self.0), all.into_iter().map(live).collect()),
            None => incarnations.remove(&LogId(self.0)),
        };
    }
}
