//! What the tickerplant says of its log, and what its refusals mean.

use std::collections::BTreeMap;

use tickwell_client::{Connection, Error as ClientError};
use tickwell_config::{Config, Daemon};
use tickwell_core::{Date, Incarnation, LogId, Point, Schema, Value};
use tickwell_log::{RecordParser, RowCounter};
use tickwell_store::history::{Branch, RowsThrough};

/// The reply to `.tick.follow`.
pub struct Head {
    pub log: LogId,
    pub first_day: Date,
    /// How far it is synced.
    pub end: Point,
    pub schema: Schema,
    /// None are known to a tickerplant of the first release.
    pub incarnations: Vec<Incarnation>,
}

impl Head {
    /// The records from `from` on then come over the connection.
    pub fn follow(connection: &mut Connection, from: Value) -> Result<Head, ClientError> {
        let reply = connection.call(".tick.follow", [from])?;
        let long = |name: &str| reply.as_dict()?.get(name)?.as_long();
        let bytes = |name: &str| Some(reply.as_dict()?.get(name)?.as_vector()?.bytes().to_vec());
        let head = || {
            let incarnations = bytes("incarnations").map(|own| tickwell_disk::decode(&own));
            Some(Head {
                log: LogId(long("log")?.cast_unsigned()),
                first_day: Date(long("oldest").map_or(i32::MIN, |day| day as i32)),
                end: Point { day: Date(long("day")? as i32), position: long("position")? as u64 },
                schema: tickwell_disk::decode(&bytes("schema")?).ok()?.0,
                incarnations: incarnations.transpose().ok()?.unwrap_or_default().0,
            })
        };
        let strange =
            || ClientError::Protocol("what answers at tp.listen is not a tickerplant".into());
        head().ok_or_else(strange)
    }

    pub fn branch<'a>(&self, rows_through: RowsThrough<'a>) -> Branch<'a> {
        let Head { log, first_day, end, .. } = *self;
        Branch { log, incarnations: self.incarnations.clone(), first_day, end, rows_through }
    }
}

/// Reads a day over a connection of its own, to count each table's rows up to a point.
/// `is_wanted` is asked as it goes.
pub fn rows_through(
    config: &Config,
    limit: Point,
    is_wanted: impl Fn() -> bool,
) -> tickwell_store::Result<BTreeMap<String, u64>> {
    let count = || {
        let mut connection = config.remote(Daemon::Tp).connect()?;
        Head::follow(&mut connection, limit.day.into())?;
        let (mut parser, mut tally) = (RecordParser::default(), RowCounter::through(limit));
        let flawed = |flaw: tickwell_log::RecordError| ClientError::Protocol(flaw.to_string());
        while !tally.is_done && is_wanted() {
            let Some(body) = connection.receive_body(Some(super::PATIENCE))? else { continue };
            let mut records = records_in(body)?;
            while let Some(record) = parser.next(&mut records).map_err(flawed)? {
                tally.count(&record);
            }
        }
        Ok::<_, ClientError>(tally)
    };
    match count() {
        Ok(tally) if tally.is_done => Ok(tally.rows),
        Ok(_) => Err(tickwell_store::Error::Stopped),
        Err(error) => Err(tickwell_store::Error::Refused(format!("cannot read the log: {error}"))),
    }
}

pub fn records_in(body: &[u8]) -> Result<&[u8], ClientError> {
    match tickwell_wire::Reader::new(body).node() {
        Ok(tickwell_wire::Node::Vector(records)) => Ok(records.bytes),
        _ => Err(match tickwell_wire::decode(body, &tickwell_wire::Limits::default()) {
            Err(tickwell_wire::Error::Remote(text)) => ClientError::Refused(text),
            _ => ClientError::Protocol("the tickerplant sent something other than records".into()),
        }),
    }
}

/// Whether the tickerplant's error says that its log is another, no longer has the RDB's day, or
/// has other records there.
pub fn has_lost_its_place(error: &str) -> bool {
    ["foreign:", "expired:", "diverged:"].iter().any(|kind| error.starts_with(kind))
}
