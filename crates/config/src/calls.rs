//! The calls that daemons and commands make to a daemon, for both the caller and the callee.
//!
//! Each is a q function, so that it can also be called in a query. A daemon answers the messages
//! that [`DaemonCall::recognise`] accepts without its interpreter. Daemons of different releases
//! talk to each other, so a call's name and arguments never change.

use tickwell_client::{Connection, Result};
use tickwell_core::{Atom, Cursor, Date, Symbol, Value};

pub const STATUS: &str = ".tick.status";
pub const SUBSCRIBERS: &str = ".tick.subscribers";
pub const FOLLOW: &str = ".tick.follow";
pub const MERGED: &str = ".tick.merged";
pub const ROLL: &str = ".tick.roll";
pub const RELOAD: &str = ".tick.reload";
pub const WRITEDOWN: &str = ".tick.writedown";
pub const PIN: &str = ".tick.lend";
pub const FETCH: &str = ".tick.fetch";
pub const UNPIN: &str = ".tick.release";

#[derive(Debug, Clone, PartialEq)]
pub enum DaemonCall {
    /// Asks any daemon for a dictionary of its state.
    Status,
    /// Asks the tickerplant for a table of its subscribers.
    Subscribers,
    /// Asks the tickerplant to send its log's records over this connection.
    Follow(FollowFrom),
    /// Tells the tickerplant that the HDB holds every day up to this one.
    Merged(Date),
    /// Tells the tickerplant to end the day `from` and begin `to`.
    Roll { from: Date, to: Date },
    /// Tells a query daemon to read its manifest and its scripts again.
    Reload,
    /// Tells the RDB to write down the rows that it has in memory.
    Writedown,
    /// Asks the RDB to list a snapshot of its rows, and to keep them until `Unpin` or a hang-up.
    Pin,
    /// Asks the RDB for one column of a chunk in the pinned snapshot.
    Fetch { chunk: u64, column: Symbol },
    /// Tells the RDB that this connection has finished with its snapshot.
    Unpin,
}

/// Where in the log a follower starts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FollowFrom {
    Oldest,
    Day(Date),
    After(Cursor),
}

impl DaemonCall {
    /// The name of the q function.
    pub fn name(&self) -> &'static str {
        match self {
            DaemonCall::Status => STATUS,
            DaemonCall::Subscribers => SUBSCRIBERS,
            DaemonCall::Follow(_) => FOLLOW,
            DaemonCall::Merged(_) => MERGED,
            DaemonCall::Roll { .. } => ROLL,
            DaemonCall::Reload => RELOAD,
            DaemonCall::Writedown => WRITEDOWN,
            DaemonCall::Pin => PIN,
            DaemonCall::Fetch { .. } => FETCH,
            DaemonCall::Unpin => UNPIN,
        }
    }

    /// As in q, a function that takes nothing is passed the generic null.
    fn arguments(&self) -> Vec<Value> {
        match self {
            DaemonCall::Follow(FollowFrom::Day(day)) | DaemonCall::Merged(day) => {
                vec![(*day).into()]
            }
            DaemonCall::Follow(FollowFrom::After(cursor)) => {
                vec![cursor.to_longs().to_vec().into()]
            }
            DaemonCall::Roll { from, to } => vec![(*from).into(), (*to).into()],
            DaemonCall::Fetch { chunk, column } => {
                vec![chunk.cast_signed().into(), Atom::Symbol(column.clone()).into()]
            }
            _ => vec![Value::Null],
        }
    }

    /// The call that a q function's name and arguments make, or `None` if they make none.
    pub fn parse(name: &str, arguments: &[Value]) -> Option<DaemonCall> {
        Some(match (name, arguments) {
            (STATUS, [_]) => DaemonCall::Status,
            (SUBSCRIBERS, [_]) => DaemonCall::Subscribers,
            (FOLLOW, [Value::Null]) => DaemonCall::Follow(FollowFrom::Oldest),
            (FOLLOW, [day @ Value::Atom(_)]) => DaemonCall::Follow(FollowFrom::Day(date(day)?)),
            (FOLLOW, [from]) => DaemonCall::Follow(FollowFrom::After(cursor(from)?)),
            (MERGED, [day]) => DaemonCall::Merged(date(day)?),
            (ROLL, [from, to]) => DaemonCall::Roll { from: date(from)?, to: date(to)? },
            (RELOAD, [_]) => DaemonCall::Reload,
            (WRITEDOWN, [_]) => DaemonCall::Writedown,
            (PIN, [_]) => DaemonCall::Pin,
            (FETCH, [chunk, column]) => DaemonCall::Fetch {
                chunk: chunk.as_long()?.cast_unsigned(),
                column: match column {
                    Value::Atom(Atom::Symbol(name)) => name.clone(),
                    text => text.as_text()?.into(),
                },
            },
            (UNPIN, [_]) => DaemonCall::Unpin,
            _ => return None,
        })
    }

    /// The call that a message makes, if it has one of the forms in which daemons send it: the
    /// text `name[]`, or a list of the name and the arguments. Anything else is for the interpreter.
    pub fn recognise(message: &Value) -> Option<DaemonCall> {
        const MOST_ARGUMENTS: usize = 2;
        let parse = |name: &[u8], arguments: &[Value]| {
            let call = DaemonCall::parse(str::from_utf8(name).ok()?, arguments)?;
            (call.arguments() == arguments).then_some(call)
        };
        match message {
            Value::List(list) if list.len() <= 1 + MOST_ARGUMENTS => {
                let items: Vec<Value> = message.items().collect();
                let (name, arguments) = items.split_first()?;
                parse(name.as_text()?, arguments)
            }
            _ => parse(message.as_text()?.trim_ascii().strip_suffix(b"[]")?, &[Value::Null]),
        }
    }

    /// A list of the function's name, as a symbol, and its arguments.
    pub fn to_value(&self) -> Value {
        Value::list([Value::symbol(self.name())].into_iter().chain(self.arguments()))
    }

    /// Makes the call and waits for its answer.
    pub fn ask(&self, connection: &mut Connection) -> Result<Value> {
        match self {
            DaemonCall::Status => connection.query(&format!("{STATUS}[]")),
            _ => connection.call(self.name(), self.arguments()),
        }
    }

    /// Makes the call as an async message, which has no answer.
    pub fn send(&self, connection: &mut Connection) -> Result<()> {
        connection.send(&self.to_value())
    }
}

fn date(value: &Value) -> Option<Date> {
    match value {
        Value::Atom(atom @ Atom::Date(day)) if !atom.is_null() => Some(Date(*day)),
        _ => None,
    }
}

fn cursor(value: &Value) -> Option<Cursor> {
    let longs = value.items().take(5).map(|item| match item {
        Value::Atom(Atom::Long(long)) => Some(long),
        _ => None,
    });
    Cursor::from_longs(&longs.collect::<Option<Vec<_>>>()?)
}

#[cfg(test)]
mod tests {
    use tickwell_core::LogId;

    use super::*;

    #[test]
    fn each_call_has_its_released_form_and_is_recognised_from_it() {
        let cursor = Cursor { log: LogId(7), day: Date(2), position: 9, checksum: 4 };
        let (day, null) = (|day| Value::from(Date(day)), || vec![Value::Null]);
        let fetch = DaemonCall::Fetch { chunk: 3, column: "price".into() };
        let forms = [
            (DaemonCall::Status, ".tick.status", null()),
            (DaemonCall::Subscribers, ".tick.subscribers", null()),
            (DaemonCall::Follow(FollowFrom::Oldest), ".tick.follow", null()),
            (DaemonCall::Follow(FollowFrom::Day(Date(2))), ".tick.follow", vec![day(2)]),
            (
                DaemonCall::Follow(FollowFrom::After(cursor)),
                ".tick.follow",
                vec![vec![7i64, 2, 9, 4].into()],
            ),
            (DaemonCall::Merged(Date(2)), ".tick.merged", vec![day(2)]),
            (DaemonCall::Roll { from: Date(2), to: Date(3) }, ".tick.roll", vec![day(2), day(3)]),
            (DaemonCall::Reload, ".tick.reload", null()),
            (DaemonCall::Writedown, ".tick.writedown", null()),
            (DaemonCall::Pin, ".tick.lend", null()),
            (fetch, ".tick.fetch", vec![3i64.into(), Value::symbol("price")]),
            (DaemonCall::Unpin, ".tick.release", null()),
        ];
        for (call, name, arguments) in forms {
            let message = |name| Value::list([name].into_iter().chain(arguments.clone()));
            assert_eq!(call.to_value(), message(Value::symbol(name)));
            for name in [Value::symbol(name), Value::string(name)] {
                assert_eq!(DaemonCall::recognise(&message(name)).as_ref(), Some(&call));
            }
        }
    }

    #[test]
    fn only_the_plain_forms_bypass_the_interpreter() {
        let text = |text| DaemonCall::recognise(&Value::string(text));
        assert_eq!(text(" .tick.reload[]\n"), Some(DaemonCall::Reload));
        for other in [".tick.reload", "1;.tick.reload[]", ".tick.merged[]", ".tick.status[]`day"] {
            assert_eq!(text(other), None, "{other}");
        }
        for (name, argument) in
            [(STATUS, 1i64.into()), (MERGED, Value::Null), (FOLLOW, true.into())]
        {
            assert_eq!(DaemonCall::recognise(&Value::list([Value::symbol(name), argument])), None);
        }
    }
}
