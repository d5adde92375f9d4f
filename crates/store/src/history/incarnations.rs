//! The incarnations through which a store's rows came, which show where a restored log forks.

use std::collections::BTreeMap;

use tickwell_core::{Incarnation, LogId};

/// For each log that rows have come from, its incarnations, oldest first.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct IncarnationsByLog(pub(crate) BTreeMap<LogId, Vec<Incarnation>>);

impl IncarnationsByLog {
    /// Returns an empty list for a log that has none recorded.
    pub fn of(&self, log: LogId) -> &[Incarnation] {
        self.0.get(&log).map_or(&[], Vec::as_slice)
    }

    pub fn insert(&mut self, log: LogId, incarnations: Vec<Incarnation>) {
        self.0.insert(log, incarnations);
    }

    pub fn iter(&self) -> impl Iterator<Item = (LogId, &[Incarnation])> {
        self.0.iter().map(|(&log, incarnations)| (log, &incarnations[..]))
    }
}

impl<const N: usize> From<[(LogId, Vec<Incarnation>); N]> for IncarnationsByLog {
    fn from(logs: [(LogId, Vec<Incarnation>); N]) -> IncarnationsByLog {
        IncarnationsByLog(logs.into())
    }
}
