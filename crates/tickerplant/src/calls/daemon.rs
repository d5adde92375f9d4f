//! The calls that other daemons and the commands make: following the log, rolling the day, and
//! reporting a merge.

use tickwell_config::calls::{DaemonCall, FollowFrom};
use tickwell_core::{Date, Dict, Type, Value, Vector};
use tickwell_log::Start;
use tickwell_server::access::Role;

use super::handler::CallHandler;
use super::status;
use super::subscribe::longs;
use crate::error::{Invalid, Result};
use crate::subscription::{Filter, Protocol};

impl CallHandler {
    /// Answers a call without the interpreter. Returns `None` for a call that is meant for another
    /// kind of daemon.
    pub(super) fn answer_daemon(&self, call: DaemonCall) -> Option<Result<Value>> {
        if let Err(denied) = self.authorise(call.name()) {
            return Some(Err(denied));
        }
        Some(match call {
            DaemonCall::Follow(from) => self.follow(Ok(match from {
                FollowFrom::Oldest => None,
                FollowFrom::Day(day) => Some(Start::Day(day)),
                FollowFrom::After(cursor) => Some(Start::After(cursor)),
            })),
            DaemonCall::Merged(day) => Ok(self.note_merged(day)),
            DaemonCall::Roll { from, to } => self.roll(Some((from, to))),
            DaemonCall::Status => Ok(status::status(&self.tp)),
            DaemonCall::Subscribers => status::subscribers(&self.tp),
            _ => return None,
        })
    }

    /// Answers `.tick.follow`. An error in `from` is reported only to a user who may follow the
    /// log.
    ///
    /// The reply gives the durable position, so that the RDB knows when it has caught up; the
    /// current schema, so that it knows which records predate a migration; and the incarnations,
    /// which show whether the log has been restored from an older copy.
    pub(super) fn follow(&self, from: Result<Option<Start>>) -> Result<Value> {
        for table in &self.config().schema.tables {
            self.peer.require_on(Role::Subscribe, &table.name)?;
        }
        let reader = self.reader(from?.or(Some(Start::Oldest)))?;
        let synced = self.tp.capture.state.lock().writer.synced().cursor;
        let mut schema = Vec::new();
        tickwell_disk::encode(&self.config().schema, &mut schema);
        let mut incarnations = Vec::new();
        tickwell_disk::encode(
            &self.tp.capture.state.lock().writer.incarnations(),
            &mut incarnations,
        );
        let days = self.tp.capture.log.days()?;
        let reply = Dict::from_entries([
            ("log", synced.log.0.cast_signed().into()),
            ("day", synced.day.into()),
            ("position", synced.position.cast_signed().into()),
            ("start", longs(reader.cursor())),
            ("schema", Vector::new(Type::Byte, schema).into()),
            ("oldest", (*days.first().unwrap_or(&synced.day)).into()),
            ("incarnations", Vector::new(Type::Byte, incarnations).into()),
        ]);
        self.request(Protocol::Raw, reader, &[], Filter::All)?;
        Ok(reply.into())
    }

    /// Ends the day `from` and begins `to`, or by default ends today. Returns the new day, once the
    /// roll is synced.
    pub(super) fn roll(&self, days: Option<(Date, Date)>) -> Result<Value> {
        self.wait(self.tp.capture.when_writable(|state, _| -> Result<()> {
            let today = state.writer.day();
            let (from, to) = days.unwrap_or((today, self.config().day.day_after(today)));
            if to <= from || to.ymd().0 > tickwell_log::LAST_YEAR {
                return Err(Invalid::Domain(format!("{to} cannot follow {from}")).into());
            }
            if from == today {
                self.tp.capture.end_day(state, to);
            } else if today < to {
                return Err(Invalid::Domain(format!(
                    "cannot end {from} and begin {to}: the day is {today}"
                ))
                .into());
            }
            Ok(())
        }))??;
        self.wait(self.tp.capture.when_writable(|state, _| state.writer.day().into()))
    }

    /// Notes that the HDB holds `day` and all before it, so their logs may be deleted once they are
    /// old enough.
    pub(super) fn note_merged(&self, day: Date) -> Value {
        if let Some(retention) = self.tp.capture.retention.clone() {
            self.runtime.spawn_blocking(move || retention.delete_old_days(day));
        }
        Value::Null
    }
}
