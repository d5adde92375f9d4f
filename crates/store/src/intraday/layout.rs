//! The state in the intraday manifest.

use serde::{Deserialize, Serialize};
use tickwell_core::{Cursor, Date, LogId};

use super::{IntradayDay, IntradayState};
use crate::PartId;
use crate::history::layout::{IncarnationsV2, WatermarkV1};
use crate::manifest::StoredState;
use crate::manifest::layout::LogDayV1;

#[derive(Serialize, Deserialize)]
pub struct CursorV1 {
    log: u64,
    day: i32,
    position: u64,
    checksum: u32,
}

impl From<Cursor> for CursorV1 {
    fn from(Cursor { log, day, position, checksum }: Cursor) -> CursorV1 {
        CursorV1 { log: log.0, day: day.0, position, checksum }
    }
}

impl From<CursorV1> for Cursor {
    fn from(CursorV1 { log, day, position, checksum }: CursorV1) -> Cursor {
        Cursor { log: LogId(log), day: Date(day), position, checksum }
    }
}

#[derive(Serialize, Deserialize)]
pub struct DayV1 {
    source: LogDayV1,
    written: WatermarkV1,
    next_sequence: i32,
    scheme: String,
    settled: Vec<u64>,
}

impl From<&IntradayDay> for DayV1 {
    fn from(day: &IntradayDay) -> DayV1 {
        let IntradayDay { source, written, next_sequence, scheme, settled } = day;
        DayV1 {
            source: (*source).into(),
            written: written.into(),
            next_sequence: *next_sequence,
            scheme: scheme.clone(),
            settled: settled.iter().map(|id| id.0).collect(),
        }
    }
}

impl From<DayV1> for IntradayDay {
    fn from(day: DayV1) -> IntradayDay {
        IntradayDay {
            source: day.source.into(),
            written: day.written.into(),
            next_sequence: day.next_sequence,
            scheme: day.scheme,
            settled: day.settled.into_iter().map(PartId).collect(),
        }
    }
}

#[derive(Deserialize)]
pub struct IntradayStateV1 {
    cursor: Option<CursorV1>,
    writedowns: u64,
    days: Vec<DayV1>,
    merged: Option<LogDayV1>,
}

impl From<IntradayStateV1> for IntradayState {
    fn from(state: IntradayStateV1) -> IntradayState {
        IntradayState {
            cursor: state.cursor.map(Into::into),
            writedowns: state.writedowns,
            days: state.days.into_iter().map(Into::into).collect(),
            merged: state.merged.map(Into::into),
            incarnations: Default::default(),
        }
    }
}

/// A change to the state, which is a field's new value.
#[derive(Serialize, Deserialize)]
pub enum IntradayChangeV2 {
    Cursor(Option<CursorV1>),
    Writedowns(u64),
    /// That many of the first days stay as they were, and these follow them.
    Days(u64, Vec<DayV1>),
    Merged(Option<LogDayV1>),
    Incarnations(IncarnationsV2),
}

impl StoredState for IntradayState {
    const TAG: [u8; 4] = *b"rdbm";
    type V1 = IntradayStateV1;
    type Change = IntradayChangeV2;

    fn changes_since(&self, old: &IntradayState) -> Vec<IntradayChangeV2> {
        // Every field is named, so that a new one cannot be left unstored.
        let IntradayState { cursor, writedowns, days, merged, incarnations } = self;
        let mut changes = Vec::new();
        if *cursor != old.cursor {
            changes.push(IntradayChangeV2::Cursor(cursor.map(Into::into)));
        }
        if *writedowns != old.writedowns {
            changes.push(IntradayChangeV2::Writedowns(*writedowns));
        }
        if *days != old.days {
            let same = days.iter().zip(&old.days).take_while(|(new, old)| new == old).count();
            changes.push(IntradayChangeV2::Days(
                same as u64,
                days[same..].iter().map(Into::into).collect(),
            ));
        }
        if *merged != old.merged {
            changes.push(IntradayChangeV2::Merged(merged.map(Into::into)));
        }
        let logs = IncarnationsV2::between(&old.incarnations, incarnations);
        changes.extend(logs.into_iter().map(IntradayChangeV2::Incarnations));
        changes
    }

    fn apply(&mut self, change: IntradayChangeV2) {
        match change {
            IntradayChangeV2::Cursor(cursor) => self.cursor = cursor.map(Into::into),
            IntradayChangeV2::Writedowns(count) => self.writedowns = count,
            IntradayChangeV2::Days(same, days) => {
                self.days.truncate(same as usize);
                self.days.extend(days.into_iter().map(IntradayDay::from));
            }
            IntradayChangeV2::Merged(day) => self.merged = day.map(Into::into),
            IntradayChangeV2::Incarnations(change) => change.apply(&mut self.incarnations),
        }
    }
}
