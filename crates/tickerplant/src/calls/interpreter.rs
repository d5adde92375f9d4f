//! The tickerplant's functions, variables and tables, as the q interpreter sees them.

use tickwell_core::budget::Reservation;
use tickwell_core::stored::{Catalog, PartitionColumn, ReadResult};
use tickwell_core::{Atom, Schema, Value};
use tickwell_q::Host;

use super::handler::CallHandler;
use super::status;
use super::subscribe::{date, start};
use crate::error::{Error, Invalid, Result};
use crate::subscription;
use crate::update::{BARE_UPD, INSERT, LAST, PUB, PublisherCall, UPD, UPSERT, Verb};
use tickwell_config::calls::{FOLLOW, MERGED, ROLL, STATUS, SUBSCRIBERS};

const NAMES: [&str; 18] = [
    ".u",
    UPD,
    BARE_UPD,
    PUB,
    LAST,
    INSERT,
    UPSERT,
    ".u.sub",
    ".u.add",
    ".u.del",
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

    fn only_reads(&self, name: &str) -> bool {
        [".u", LAST, STATUS, SUBSCRIBERS, ".tick.rejects"].contains(&name)
    }

    fn variable(&self, name: &str) -> Option<Value> {
        match name {
            ".z.w" => Some(Atom::Int(self.handle).into()),
            ".z.u" => Some(Value::symbol(&self.peer.user)),
            "\\p" => Some(Atom::Int(self.config().tp.listen.port.into()).into()),
            _ => self.u_variable(name.strip_prefix(".u.")?),
        }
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
            (UPD | BARE_UPD | PUB | LAST | INSERT | UPSERT, _) => self.publish(name, args),
            (".u", [names]) => self.check_count(names).map(|()| self.entries(names)),
            (".u.sub", [table, symbols]) => self.subscribe_as_kdb(table, symbols),
            (".u.add", [table, symbols]) => self.widen(table, symbols),
            (".u.del", [table, handle]) => self.unsubscribe(table, handle),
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

    /// Publishes from within a q expression. The call is encoded as a client would have sent it, so
    /// that it takes the same path.
    fn publish(&self, name: &str, args: &[Value]) -> Result<Value> {
        let call = Value::list([Value::symbol(name)].into_iter().chain(args.iter().cloned()));
        let mut memory = self.tp.memory.budget.reservation();
        let body = self.tp.memory.codec.encode_body(&call, &mut memory)?;
        let (answer, ticket) = match PublisherCall::recognise(&body).ok_or_else(|| usage(name))? {
            PublisherCall::Publish(update) => {
                let (verb, table) = (update.verb, update.table);
                let accepted = self.wait(self.tp.capture.submit(update, &self.peer))??;
                self.tp.capture.flush(0);
                let answer = match verb {
                    Verb::Upd => Value::Null,
                    Verb::Pub => Value::symbol(accepted.reply_symbol()),
                    Verb::Insert => {
                        row_numbers(accepted.rows, &mut self.tp.memory.budget.reservation())
                    }
                    Verb::Upsert => Value::symbol(table),
                };
                (answer, accepted.ticket)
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

/// The answer to `insert`. The tickerplant's tables are empty, so the rows' numbers count from 0. It
/// is the generic null if there is no room for them, since an error would say that the rows were
/// refused.
pub(crate) fn row_numbers(rows: u32, memory: &mut Reservation) -> Value {
    const UNASKED_ROWS: u32 = 64;
    let has_room = rows <= UNASKED_ROWS || memory.try_resize(2 * size_of::<i64>() * rows as usize);
    if has_room { Vec::from_iter(0..i64::from(rows)).into() } else { Value::Null }
}

fn usage(name: &str) -> Error {
    let arguments = match name {
        UPD | BARE_UPD | INSERT | UPSERT => "table;data], where table is a name",
        PUB => "publisher;n;table;data], where publisher and table are names, and n counts from 1",
        LAST => "publisher], where publisher is a name",
        ".u" => "names]",
        ".u.sub" | ".u.add" => "table;syms]",
        ".u.del" => "table;handle]",
        ".tick.sub" => "tables;syms;from]",
        FOLLOW => "from]",
        MERGED => "day]",
        ROLL => "from;to]",
        _ => "]",
    };
    Invalid::Rank { name: name.to_owned(), arguments }.into()
}
