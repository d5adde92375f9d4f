//! A log on this machine, as the store holds it against its own rows.

use tickwell_core::{Date, Incarnation, LogId, Point};
use tickwell_log::{Log, RowCounts, Tail};
use tickwell_store::history::{Branch, Fork};

use crate::{Database, Result};

pub(crate) struct OpenLog {
    pub log: Log,
    pub tail: Tail,
    pub incarnations: Vec<Incarnation>,
}

impl OpenLog {
    /// `None` if there is no log there.
    pub fn find(log: Log) -> Result<Option<OpenLog>> {
        match log.tail() {
            Err(tickwell_log::Error::Absent(_)) => Ok(None),
            // Read after the tail, so that the list reaches at least as far.
            tail => Ok(Some(OpenLog { tail: tail?, incarnations: log.incarnations()?, log })),
        }
    }

    pub fn open(log: Log) -> Result<OpenLog> {
        let absent = tickwell_log::Error::Absent(log.dir().to_owned());
        OpenLog::find(log)?.ok_or(absent.into())
    }

    pub fn id(&self) -> LogId {
        self.tail.cursor.log
    }

    pub fn end(&self) -> Point {
        self.tail.cursor.into()
    }

    pub fn rows_of(&self, day: Date) -> Result<RowCounts> {
        let end = Point { day, position: u64::MAX };
        Ok(self.log.rows_through(end.min(self.end()), self.tail)?)
    }

    pub fn as_branch<T>(&self, work: impl FnOnce(&Branch) -> T) -> T {
        let rows_through = &|limit| {
            let rows = self.log.rows_through(limit, self.tail);
            rows.map_err(|error| tickwell_store::Error::Refused(error.to_string()))
        };
        let incarnations = self.incarnations.clone();
        work(&Branch { log: self.id(), incarnations, end: self.end(), rows_through })
    }

    /// How far this is the same as whatever came through the `other` incarnations.
    pub fn agrees_until(&self, other: &[Incarnation]) -> Point {
        self.as_branch(|branch| branch.agrees_until(other))
    }

    /// The configured log, if it is a copy of this one that has gone another way; and the fork,
    /// past which this one's rows are the abandoned ones.
    pub fn abandoned_by(&self, db: &Database) -> Result<Option<(OpenLog, Fork)>> {
        let own = OpenLog::find(db.log()).ok().flatten();
        let Some(own) = own.filter(|own| own.id() == self.id() && own.log.dir() != self.log.dir())
        else {
            return Ok(None);
        };
        let at = self.agrees_until(&own.incarnations);
        let is_only_older = own.end() <= at
            && own.incarnations.last().is_none_or(|it| self.incarnations.contains(it));
        if at == self.end() || is_only_older {
            return Ok(None);
        }
        let fork = self.as_branch(|branch| branch.fork_at(&self.incarnations, at))?;
        Ok(Some((own, fork)))
    }
}
