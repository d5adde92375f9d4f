//! The state in the HDB's manifest.

use serde::{Deserialize, Serialize};

use super::LogDayV1;
use super::manifest::{IncarnationsV2, WatermarkV1};
use crate::history::{HistoryState, Scheme};
use crate::manifest::StoredState;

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
pub struct StateV1 {
    scheme: Option<SchemeV1>,
    partitions: Vec<i32>,
    next_sequence: i32,
    joined: Vec<(i32, i32)>,
    held: Vec<(LogDayV1, WatermarkV1)>,
    loaded: Vec<(Vec<u8>, String)>,
    unfinished: Option<String>,
}

impl From<StateV1> for HistoryState {
    fn from(state: StateV1) -> HistoryState {
        HistoryState {
            scheme: state.scheme.map(Into::into),
            partitions: state.partitions.into_iter().collect(),
            next_sequence: state.next_sequence,
            joined: state.joined.into_iter().collect(),
            watermarks: state
                .held
                .into_iter()
                .map(|(day, held)| (day.into(), held.into()))
                .collect(),
            loaded: state.loaded.into_iter().collect(),
            unfinished: state.unfinished,
            ..HistoryState::default()
        }
    }
}

/// A field's new value; or a key of it, with the value that it now has, if any.
#[derive(Serialize, Deserialize)]
pub enum ChangeV2 {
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
    type V1 = StateV1;
    type Change = ChangeV2;

    fn changes_since(&self, old: &HistoryState) -> Vec<ChangeV2> {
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
            changes.push(ChangeV2::Scheme(scheme.map(Into::into)));
        }
        for (&partition, is_here) in partitions.changes_since(&old.partitions) {
            changes.push(ChangeV2::Partition(partition, is_here));
        }
        if *next_sequence != old.next_sequence {
            changes.push(ChangeV2::NextSequence(*next_sequence));
        }
        for (&first, _, last) in joined.changes_since(&old.joined) {
            changes.push(ChangeV2::Joined(first, last.copied()));
        }
        for (&source, _, held) in watermarks.changes_since(&old.watermarks) {
            changes.push(ChangeV2::Watermark(source.into(), held.map(Into::into)));
        }
        for (digest, _, name) in loaded.changes_since(&old.loaded) {
            changes.push(ChangeV2::Loaded(digest.clone(), name.cloned()));
        }
        if *unfinished != old.unfinished {
            changes.push(ChangeV2::Unfinished(unfinished.clone()));
        }
        let logs = IncarnationsV2::between(&old.incarnations, incarnations);
        changes.extend(logs.into_iter().map(ChangeV2::Incarnations));
        if *refiled != old.refiled {
            let days = refiled.iter().map(|(&day, &times)| (day.into(), times));
            changes.push(ChangeV2::Superseded(days.collect()));
        }
        changes
    }

    fn apply(&mut self, change: ChangeV2) {
        match change {
            ChangeV2::Scheme(scheme) => self.scheme = scheme.map(Into::into),
            ChangeV2::Partition(partition, true) => self.partitions.insert(partition),
            ChangeV2::Partition(partition, false) => self.partitions.remove(&partition),
            ChangeV2::NextSequence(next) => self.next_sequence = next,
            ChangeV2::Joined(first, last) => _ = self.joined.set(first, last),
            ChangeV2::Watermark(source, held) => {
                _ = self.watermarks.set(source.into(), held.map(Into::into))
            }
            ChangeV2::Loaded(digest, name) => _ = self.loaded.set(digest, name),
            ChangeV2::Unfinished(command) => self.unfinished = command,
            ChangeV2::Incarnations(change) => change.apply(&mut self.incarnations),
            ChangeV2::Superseded(days) => {
                self.refiled = days.into_iter().map(|(day, times)| (day.into(), times)).collect();
            }
        }
    }
}
