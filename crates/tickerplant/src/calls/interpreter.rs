//! The tickerplant's functions, variables and tables, as the q interpreter sees them.

use tickwell_core::stored::{Catalog, PartitionColumn, ReadResult};
use tickwell_core::{Atom, Schema, Type, Value};
use tickwell_q::Host;

use super::handler::CallHandler;
use super::status;
use super::subscribe::{date, start};
use crate::error::{Error, Invalid, Result};
use crate::subscription;
use crate::update::{BARE_UPD, LAST, PUB, PublisherCall, UPD};
use tickwell_config::calls::{FOLLOW, MERGED, ROLL, STATUS, SUBSCRIBERS};

const NAMES: [&str; 14] = [
    ".u",
    UPD,
    BARE_UPD,
    PUB,
    LAST,
    ".u.sub",
    ".tick.sub",
    FOLLOW,
    MERGED,
    ".u.endofday",
    ROLL,
    STATUS,
    SUBSCRIBERS,
    ".tick.rejects",
];

impl Host for CallHandler {
    fn names(&self) -> &[&'static str] {
        &NAMES
    }

    fn call(&self, name: &str, args: &[Value]) -> tickwell_q::Result<Value> {
        self.dispatch(name, args).map_err(|error| tickwell_q::Error::signal(error.to_string()))
    }

    fn variable(&self, name: &str) -> Option<Value> {
        let tail = || self.tp.capture.state.lock().writer.written().cursor;
        let replays = || self.effects.lock().replay.is_some();
        Some(match name {
            // Given a null count, a kdb+ RDB skips its own replay of the log, and is pushed the day
            // instead.
            ".u.i" if replays() => Atom::null(Type::Long).into(),
            ".u.i" | ".u.j" => tail().position.cast_signed().into(),
            ".u.d" => tail().day.into(),
            ".u.t" => Value::symbols(self.schema().tables.iter().map(|table| &table.name)),
            ".u.L" => {
                let today = self.tp.capture.state.lock().writer.synced().cursor.day;
                self.effects.lock().replay = Some(today);
                Value::symbol("")
            }
            _ => return None,
        })
    }
}

/// As in kdb+, the tables are there and empty, so that `tables[]`, `meta` and `cols` answer.
impl Catalog for CallHandler {
    fn schema(&self) -> &Schema {
        &self.config().schema
    }

    fn table(&self, name: &str) -> ReadResult<Option<Value>> {
        Ok(self.schema().table(name).map(|table| subscription::prototype(table)))
    }

    fn partition_column(&self) -> Option<PartitionColumn> {
        None
    }

    fn partitions(&self) -> ReadResult<Vec<i32>> {
        Ok(Vec::new())
    }
}

impl CallHandler {
    fn dispatch(&self, name: &str, args: &[Value]) -> Result<Value> {
        self.authorise(name)?;
        match (name, args) {
            (UPD | BARE_UPD | PUB | LAST, _) => self.publish(name, args),
            (".u", [names]) => self.check_count(names).map(|()| self.entries(names)),
            (".u.sub", [table, symbols]) => self.subscribe_as_kdb(table, symbols),
            (".tick.sub", [tables, symbols, from]) => self.subscribe(tables, symbols, from),
            (FOLLOW, [from]) => self.follow(start(from)),
            (MERGED, [day]) => date(day).map(|day| self.note_merged(day)),
            (".u.endofday", [_]) => self.roll(None),
            (ROLL, [from, to]) => date(from).and_then(|from| self.roll(Some((from, date(to)?)))),
            (STATUS, [_]) => Ok(status::status(&self.tp)),
            (SUBSCRIBERS, [_]) => status::subscribers(&self.tp),
            (".tick.rejects", [_]) => status::rejects(&self.tp),
            _ => Err(usage(name)),
        }
    }

    /// Answers ``.u `i`L``. `.u` is a function rather than a dictionary, so that only asking for
    /// `L` starts a replay.
    fn entries(&self, names: &Value) -> Value {
        let entry = |name: Value| {
            let name = name.as_text().filter(|name| name.len() == 1).unwrap_or_default();
            let name = String::from_utf8_lossy(name).into_owned();
            self.variable(&format!(".u.{name}")).unwrap_or_else(|| Value::symbol(""))
        };
        if !names.is_list() {
            return entry(names.clone());
        }
        // `L` is evaluated first, since it makes `i` null.
        names.items().filter(|name| name.as_text() == Some(b"L")).for_each(|name| _ = entry(name));
        Value::from_items(names.items().map(entry).collect())
    }

    /// Publishes from within a q expression. The call is encoded as a client would have sent it, so
    /// that it takes the same path.
    fn publish(&self, name: &str, args: &[Value]) -> Result<Value> {
        let call = Value::list([Value::symbol(name)].into_iter().chain(args.iter().cloned()));
        let mut memory = self.tp.memory.budget.reservation();
        let body = self.tp.memory.codec.encode_body(&call, &mut memory)?;
        let (answer, ticket) = match PublisherCall::recognise(&body).ok_or_else(|| usage(name))? {
            PublisherCall::Publish(update) => {
                let accepted = self.wait(self.tp.capture.submit(update, &self.peer))??;
                self.tp.capture.flush(0);
                let reply_symbol = (name == PUB).then(|| Value::symbol(accepted.reply_symbol()));
                (reply_symbol.unwrap_or_default(), accepted.ticket)
            }
            PublisherCall::Last { publisher } => {
                let (last, ticket) = self.tp.capture.last(publisher, &self.peer)?;
                (last.into(), ticket)
            }
        };
        self.effects.lock().ticket = ticket;
        Ok(answer)
    }
}

fn usage(name: &str) -> Error {
    let arguments = match name {
        UPD | BARE_UPD => "table;data], where table is a name",
        PUB => "publisher;n;table;data], where publisher and table are names, and n counts from 1",
        LAST => "publisher], where publisher is a name",
        ".u" => "names]",
        ".u.sub" => "table;syms]",
        ".tick.sub" => "tables;syms;from]",
        FOLLOW => "from]",
        MERGED => "day]",
        ROLL => "from;to]",
        _ => "]",
    };
    Invalid::Rank { name: name.to_owned(), arguments }.into()
}
