//! What the intraday manifest records besides its parts.

use tickwell_core::{Cursor, Date};

use crate::history::{IncarnationsByLog, Watermark};
use crate::{LogDay, ManifestState, PartId};

#[derive(Debug, Clone, Default, PartialEq)]
pub struct IntradayState {
    /// Every row up to here is in a part, or in the HDB. A restart replays what follows.
    pub cursor: Option<Cursor>,
    /// How many writedowns have ever been committed here.
    pub writedowns: u64,
    /// The days that have not left for the HDB, oldest first.
    pub days: Vec<IntradayDay>,
    /// The latest day whose rows have left for the HDB. If the HDB has lost an earlier such day, it
    /// stays at that one.
    pub merged: Option<LogDay>,
    /// The incarnations of each log that rows have come from.
    pub incarnations: IncarnationsByLog,
}

#[derive(Debug, Clone, PartialEq)]
pub struct IntradayDay {
    pub source: LogDay,
    /// The rows up to the cursor. A symbol that was written down alone has later ones on disk too.
    pub written: Watermark,
    pub next_sequence: i32,
    /// The name of the scheme by which its latest parts were divided.
    pub scheme: String,
    /// Parts of an earlier scheme, which compaction leaves as they are.
    pub settled: Vec<PartId>,
}

impl IntradayState {
    /// The first day that the RDB has not finished with.
    pub fn oldest_day(&self) -> Option<Date> {
        self.days.first().map(|day| day.source.day).or(self.cursor.map(|cursor| cursor.day))
    }
}

impl ManifestState for IntradayState {
    const REMEDY: &str = "if `tickwell log inspect` shows that day with no update lost, stop the RDB and move its intraday directory aside, and it will rebuild from the log";

    fn note_successor(&mut self, old: PartId, new: PartId) {
        let settled = self.days.iter_mut().flat_map(|day| &mut day.settled);
        settled.filter(|id| **id == old).for_each(|id| *id = new);
    }
}
