//! The RDB's side of `.tick.follow`: the tickerplant's reply, its pushes and its errors.

use std::collections::BTreeMap;

use tickwell_client::{Connection, Error as ClientError};
use tickwell_config::calls::{DaemonCall, FollowFrom};
use tickwell_config::{Config, Daemon};
use tickwell_core::{Date, Incarnation, LogId, Point, Schema};
use tickwell_log::{ReadFailure, RecordParser, RowCounter};
use tickwell_store::history::{Branch, RowsThrough};

/// The reply to `.tick.follow`.
pub struct LogHead {
    pub log: LogId,
    pub first_day: Date,
    /// The log's durable position.
    pub end: Point,
    pub schema: Schema,
    /// This is empty if the tickerplant is of the first release.
    pub incarnations: Vec<Incarnation>,
}

impl LogHead {
    /// Starts to follow the log. The records from `from` on then come over the connection.
    pub fn follow(connection: &mut Connection, from: FollowFrom) -> Result<LogHead, ClientError> {
        let reply = DaemonCall::Follow(from).ask(connection)?;
        let long = |name: &str| reply.as_dict()?.get(name)?.as_long();
        let bytes = |name: &str| Some(reply.as_dict()?.get(name)?.as_vector()?.bytes().to_vec());
        let head = || {
            let incarnations = bytes("incarnations").map(|own| tickwell_disk::decode(&own));
            Some(LogHead {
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
        let LogHead { log, first_day, end, .. } = *self;
        Branch { log, incarnations: self.incarnations.clone(), first_day, end, rows_through }
    }
}

/// Reads a day over a connection of its own, to count each table's rows up to a point. It stops
/// early if `is_wanted` returns false.
pub fn rows_through(
    config: &Config,
    limit: Point,
    is_wanted: impl Fn() -> bool,
) -> tickwell_store::Result<BTreeMap<String, u64>> {
    let count = || {
        let mut connection = config.remote(Daemon::Tp).connect()?;
        LogHead::follow(&mut connection, FollowFrom::Day(limit.day))?;
        let (mut parser, mut counter) = (RecordParser::default(), RowCounter::through(limit));
        let flawed = |flaw: tickwell_log::RecordError| ClientError::Protocol(flaw.to_string());
        while !counter.is_done && is_wanted() {
            let Some(body) = connection.receive_body(Some(super::POLL_INTERVAL))? else { continue };
            let mut records = records_in(body)?;
            while let Some(record) = parser.next(&mut records).map_err(flawed)? {
                counter.count(&record);
            }
        }
        Ok::<_, ClientError>(counter)
    };
    match count() {
        Ok(counter) if counter.is_done => Ok(counter.rows),
        Ok(_) => Err(tickwell_store::Error::Stopped),
        Err(error) => Err(tickwell_store::Error::Refused(format!("cannot read the log: {error}"))),
    }
}

/// The log records in a message that the tickerplant has pushed.
pub fn records_in(body: &[u8]) -> Result<&[u8], ClientError> {
    match tickwell_wire::NodeReader::new(body).node() {
        Ok(tickwell_wire::Node::Vector(records)) => Ok(records.bytes),
        _ => Err(match tickwell_wire::decode(body, &tickwell_wire::Limits::default()) {
            Err(tickwell_wire::Error::Remote(text)) => ClientError::Refused(text),
            _ => ClientError::Protocol("the tickerplant sent something other than records".into()),
        }),
    }
}

/// Why the tickerplant cannot read its log from the RDB's cursor, if that is what the error says.
pub fn read_failure(error: &ClientError) -> Option<ReadFailure> {
    let ClientError::Refused(text) = error else { return None };
    ReadFailure::parse(text)
}
