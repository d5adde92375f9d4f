//! The tickerplant's names in q. The interpreter runs on a blocking thread and calls back here, so
//! every call works as text, as a list, and inside an expression.

mod admission;
mod days;
mod status;
mod subscribe;

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tickwell_config::Config;
use tickwell_core::budget::Reservation;
use tickwell_core::stored::{Catalog, PartitionColumn, ReadResult};
use tickwell_core::{Atom, Date, Fault, Schema, Type, Value};
use tickwell_q::{Cancel, Engine, Error, Host, Limits, Request};
use tickwell_server::access::{Peer, Role};
use tickwell_server::connection::{Recipient, Response, Ticket, reserve_more};
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use crate::calls::{BARE_UPD, Call, LAST, PUB, UPD, mentions_publishing};
use crate::memory::Memory;
use crate::plant::Plant;
use crate::subscription;
pub(crate) use admission::Admission;
use admission::Place;

const EXPRESSION_TIME: Duration = Duration::from_secs(10);

/// How many tables or entries one call may name, besides one for each table that there is.
const MOST_NAMES: usize = 1_024;

const NAMES: [&str; 14] = [
    ".u",
    UPD,
    BARE_UPD,
    PUB,
    LAST,
    ".u.sub",
    ".tick.sub",
    ".tick.follow",
    ".tick.merged",
    ".u.endofday",
    ".tick.roll",
    ".tick.status",
    ".tick.subscribers",
    ".tick.rejects",
];

const FOR_ADMINS: [&str; 5] =
    [".tick.merged", ".u.endofday", ".tick.roll", ".tick.subscribers", ".tick.rejects"];

pub(crate) fn engine(config: &Config, max_memory: usize) -> Result<Engine, Fault> {
    let limits = Limits {
        timeout: Some(EXPRESSION_TIME),
        max_memory,
        max_result_bytes: max_memory,
        max_depth: config.query.max_depth,
        threads: 1,
    };
    Engine::new(limits).map_err(Fault::transient)
}

/// What a request leaves for its connection to do.
#[derive(Default)]
pub(crate) struct Effects {
    /// The reply acknowledges this much.
    pub ticket: Ticket,
    pub subscriptions: Vec<subscription::Request>,
    /// The day, if the request asked for the log's path, as an RDB of kdb+ does in order to replay it.
    pub replay: Option<Date>,
}

/// A message that has been decoded, and has a place among those that are interpreted.
pub(crate) struct Admitted {
    call: Value,
    memory: Reservation,
    place: Place,
    /// To stop a publisher early would leave it in doubt of its rows.
    may_be_stopped: bool,
}

pub(crate) async fn admit(plant: &Plant, peer: &Peer, body: &[u8]) -> Result<Admitted, String> {
    let may_be_stopped = !mentions_publishing(body) || peer.require(Role::Publish).is_err();
    let place = plant.memory.admission.admit(body, !may_be_stopped).await;
    plant.memory.count_publishers(plant.state.lock().writer.publishers());
    let (call, memory) = plant.memory.codec.decode(body)?;
    Ok(Admitted { call, memory, place, may_be_stopped })
}

/// The effects of the calls that were made stand even if the request then fails. While it runs, the
/// decoded call takes the place of the message, whose `freed_bytes` needed no budget.
pub(crate) async fn evaluate(
    plant: &Arc<Plant>,
    peer: &Peer,
    Admitted { call, mut memory, place, may_be_stopped }: Admitted,
    freed_bytes: usize,
    to: Recipient,
) -> (Result<Response, String>, Effects) {
    /// Stops the evaluation if the client leaves.
    struct Abandon(Cancel, CancellationToken);

    impl Drop for Abandon {
        fn drop(&mut self) {
            self.0.cancel();
            self.1.cancel();
        }
    }

    let abandon = Abandon(Cancel::default(), CancellationToken::new());
    let (cancel, abandoned) = (abandon.0.clone(), abandon.1.clone());
    let host = TpHost {
        plant: plant.clone(),
        peer: peer.clone(),
        runtime: Handle::current(),
        abandoned,
        effects: Mutex::default(),
    };
    let mut evaluation = tokio::task::spawn_blocking(move || {
        let session = &tickwell_q::Session::default();
        let request = Request { catalog: &host, session, host: &host, cancel: &cancel };
        let Plant { engine, memory: Memory { codec, daemons_engine, .. }, .. } = &*host.plant;
        let engine = if place.is_a_daemons { daemons_engine } else { engine };
        let spared = freed_bytes.min(memory.bytes());
        memory.resize(memory.bytes() - spared);
        let answer = engine.run_keeping(&request, &call, &mut memory);
        drop(call);
        // The answer may hold some of the call.
        memory.resize(memory.bytes() + spared);
        let answer = answer.map_err(|error| error.to_string());
        let response = answer.and_then(|answer| Ok(codec.encode(answer, memory, to)?));
        drop(place);
        (response, host.effects.into_inner())
    });
    let outcome = tokio::select! {
        outcome = &mut evaluation => outcome,
        cause = plant.memory.admission.overstayed(), if may_be_stopped => {
            drop(abandon);
            evaluation.await.map(|(answer, effects)| (answer.or(Err(cause)), effects))
        }
    };
    outcome.unwrap_or_else(|error| (Err(format!("internal: {error}")), Effects::default()))
}

struct TpHost {
    plant: Arc<Plant>,
    peer: Peer,
    runtime: Handle,
    abandoned: CancellationToken,
    effects: Mutex<Effects>,
}

impl Host for TpHost {
    fn names(&self) -> &[&'static str] {
        &NAMES
    }

    fn call(&self, name: &str, args: &[Value]) -> tickwell_q::Result<Value> {
        if FOR_ADMINS.contains(&name) {
            self.peer.require(Role::Admin).map_err(Error::signal)?;
        }
        let answer = match (name, args) {
            (UPD | BARE_UPD | PUB | LAST, _) => self.publish(name, args),
            (".u", [names]) => self.check_count(names).map(|()| self.entries(names)),
            (".u.sub", [table, symbols]) => self.subscribe_as_kdb(table, symbols),
            (".tick.sub", [tables, symbols, from]) => self.subscribe(tables, symbols, from),
            (".tick.follow", [from]) => self.follow(from),
            (".tick.merged", [day]) => date(day).map(|day| self.note_merged(day)),
            (".u.endofday", [_]) => self.roll(None),
            (".tick.roll", [from, to]) => {
                date(from).and_then(|from| self.roll(Some((from, date(to)?))))
            }
            (".tick.status", [_]) => Ok(status::status(&self.plant)),
            (".tick.subscribers", [_]) => status::subscribers(&self.plant),
            (".tick.rejects", [_]) => {
                let mut memory = self.plant.memory.budget.reservation();
                let bytes = self.plant.refusals.lock().table_bytes();
                reserve_more(&mut memory, bytes)
                    .map_err(String::from)
                    .and_then(|()| status::rejects(&self.plant))
            }
            _ => Err(usage(name)),
        };
        answer.map_err(Error::signal)
    }

    fn variable(&self, name: &str) -> Option<Value> {
        let tail = || self.plant.state.lock().writer.written().cursor;
        let replays = || self.effects.lock().replay.is_some();
        Some(match name {
            // With a null count an RDB of kdb+ skips its replay, and is sent the day instead.
            ".u.i" if replays() => Atom::null(Type::Long).into(),
            ".u.i" | ".u.j" => tail().position.cast_signed().into(),
            ".u.d" => tail().day.into(),
            ".u.t" => Value::symbols(self.schema().tables.iter().map(|table| &table.name)),
            ".u.L" => {
                let today = self.plant.state.lock().writer.synced().cursor.day;
                self.effects.lock().replay = Some(today);
                Value::symbol("")
            }
            _ => return None,
        })
    }
}

/// As in kdb+, the tables are there and empty, so that `tables[]`, `meta` and `cols` answer.
impl Catalog for TpHost {
    fn schema(&self) -> &Schema {
        &self.plant.config.schema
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

impl TpHost {
    fn wait<T>(&self, work: impl Future<Output = T>) -> Result<T, String> {
        let outcome = self.runtime.block_on(self.abandoned.run_until_cancelled(work));
        outcome.ok_or_else(|| "stop: the client has left".into())
    }

    /// Each name makes an item of the answer, so their number is bounded.
    fn check_count(&self, names: &Value) -> Result<(), String> {
        let most = MOST_NAMES + self.schema().tables.len();
        if names.as_text().is_none() && names.count() > most {
            return Err(format!("limit: one call takes {most} names at most"));
        }
        Ok(())
    }

    /// ``.u `i`L``. It is a function and no dictionary, so that only asking for `L` starts a replay.
    fn entries(&self, names: &Value) -> Value {
        let entry = |name: Value| {
            let name = name.as_text().filter(|name| name.len() == 1).unwrap_or_default();
            let name = String::from_utf8_lossy(name).into_owned();
            self.variable(&format!(".u.{name}")).unwrap_or_else(|| Value::symbol(""))
        };
        if !names.is_list() {
            return entry(names.clone());
        }
        // The path comes first, since it changes the count.
        names.items().filter(|name| name.as_text() == Some(b"L")).for_each(|name| _ = entry(name));
        Value::from_items(names.items().map(entry).collect())
    }

    /// Encodes the call as a client would have, so that it takes the same path.
    fn publish(&self, name: &str, args: &[Value]) -> Result<Value, String> {
        let call = Value::list([Value::symbol(name)].into_iter().chain(args.iter().cloned()));
        let mut memory = self.plant.memory.budget.reservation();
        let body = self.plant.memory.codec.encode_body(&call, &mut memory)?;
        let (answer, ticket) = match Call::recognise(&body).ok_or_else(|| usage(name))? {
            Call::Publish(update) => {
                let receipt = self.wait(self.plant.submit(update, &self.peer))??;
                self.plant.flush(0);
                let word = (name == PUB).then(|| Value::symbol(receipt.word()));
                (word.unwrap_or_default(), receipt.ticket)
            }
            Call::Last { publisher } => {
                let (last, ticket) = self.plant.last(publisher, &self.peer)?;
                (last.into(), ticket)
            }
        };
        self.effects.lock().ticket = ticket;
        Ok(answer)
    }
}

fn date(value: &Value) -> Result<Date, String> {
    match value {
        Value::Atom(atom @ Atom::Date(day)) if !atom.is_null() => Ok(Date(*day)),
        Value::Atom(Atom::Date(_)) => Err("domain: the date is null".into()),
        _ => Err(format!("type: a date is wanted, got {}", value.describe())),
    }
}

fn usage(name: &str) -> String {
    let arguments = match name {
        UPD | BARE_UPD => "table;data], where table is a name",
        PUB => "publisher;n;table;data], where publisher and table are names, and n counts from 1",
        LAST => "publisher], where publisher is a name",
        ".u" => "names]",
        ".u.sub" => "table;syms]",
        ".tick.sub" => "tables;syms;from]",
        ".tick.follow" => "from]",
        ".tick.merged" => "day]",
        ".tick.roll" => "from;to]",
        _ => "]",
    };
    format!("rank: call it as {name}[{arguments}")
}
