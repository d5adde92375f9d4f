//! What the RDB answers.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;
use tickwell_config::calls::{DaemonCall, FETCH, PIN, UNPIN, WRITEDOWN};
use tickwell_config::{Address, Daemon};
use tickwell_core::stored::{Catalog, PartitionColumn, ReadError, ReadResult};
use tickwell_core::{Atom, Fault, Schema, TableSchema, Type, Value, Vector};
use tickwell_service::rdb_protocol::{Listed, ListedChunk, Listing, answer_fetch};
use tickwell_service::{Backend, Error, PARTS, Result, parts_table};
use tickwell_store::{AnyPart, PartId, StoredPart};

use super::{POLL_INTERVAL, Rdb};
use crate::database::TableParts;

/// Why the RDB cannot yet answer for the whole day.
#[derive(Debug, thiserror::Error)]
enum NotReady {
    #[error("not ready: the RDB is catching up with the tickerplant's log")]
    CatchingUp,
    #[error(
        "not ready: the RDB has not reached the tickerplant at {0}, so it cannot know that it has \
         the whole day"
    )]
    Unconnected(Address),
}

impl From<NotReady> for ReadError {
    fn from(error: NotReady) -> ReadError {
        ReadError::Failed(error.to_string())
    }
}

/// The snapshot that a gateway's query is reading. Its rows and files stay until the gateway
/// unpins it or hangs up.
#[derive(Default)]
pub struct Pinned {
    chunks: HashMap<PartId, (Arc<TableSchema>, AnyPart)>,
    parts: Vec<Arc<StoredPart>>,
}

impl Backend for Rdb {
    type Connection = Mutex<Pinned>;

    const FUNCTIONS: &[&str] = &[PARTS, WRITEDOWN, PIN, FETCH, UNPIN];

    fn schema(&self) -> Schema {
        self.database.rows.lock().memory.schema().clone()
    }

    fn partition_column(&self) -> Option<PartitionColumn> {
        None
    }

    fn snapshot(&self) -> ReadResult<Box<dyn Catalog>> {
        self.check_ready()?;
        Ok(Box::new(self.database.snapshot()))
    }

    fn status(&self) -> Vec<(&'static str, Value)> {
        let faults: Vec<String> =
            self.faults.lock().iter().map(|(step, fault)| format!("{step}: {fault}")).collect();
        let rows = self.database.rows.lock();
        let cursor = rows.memory.cursor();
        let long = |number: usize| Value::from(number as i64);
        vec![
            ("day", cursor.map_or(Atom::null(Type::Date).into(), |cursor| cursor.day.into())),
            ("position", cursor.map_or(0, |cursor| cursor.position as i64).into()),
            ("connected", self.connected.load(Relaxed).into()),
            ("memoryRows", long(rows.memory.rows())),
            ("diskRows", long(rows.todays_parts().map(|part| part.entry().rows as usize).sum())),
            ("merging", (rows.holds_ended_day() || self.merging.load(Relaxed)).into()),
            ("ready", self.ready.load(Relaxed).into()),
            ("memoryBytes", long(rows.memory.bytes())),
            ("cachedRows", long(rows.cache.rows())),
            ("parts", long(rows.todays_parts().count())),
            ("writedowns", long(rows.manifest.state.writedowns as usize)),
            ("trouble", Value::string(faults.join("; "))),
        ]
    }

    fn parts(&self, args: &[Value]) -> Result<Value> {
        let rows = self.database.rows.lock();
        let parts = rows.todays_parts().map(|part| part.entry());
        parts_table(rows.memory.schema(), args, Type::Int, parts)
    }

    fn call(&self, pinned: &Mutex<Pinned>, call: &DaemonCall) -> Result<Value> {
        match call {
            DaemonCall::Writedown => self.write_down_now()?,
            DaemonCall::Pin => return self.pin(&mut pinned.lock()),
            DaemonCall::Fetch { chunk, column } => {
                let chunk = pinned.lock().chunks.get(&PartId(*chunk)).cloned();
                let (table, part) = chunk.ok_or(Error::NotPinned)?;
                let domain = self.database.history.dictionary();
                return Ok(answer_fetch(&*part, &table, domain, column.as_bytes())?);
            }
            DaemonCall::Unpin => *pinned.lock() = Pinned::default(),
            // `FUNCTIONS` names no other call.
            _ => {}
        }
        Ok(Value::Null)
    }
}

impl Rdb {
    fn check_ready(&self) -> Result<(), NotReady> {
        match (self.ready.load(Relaxed), self.connected.load(Relaxed)) {
            (true, _) => Ok(()),
            (false, true) => Err(NotReady::CatchingUp),
            (false, false) => Err(NotReady::Unconnected(self.database.config.address(Daemon::Tp))),
        }
    }

    /// Returns once every row that had been taken is on disk.
    fn write_down_now(&self) -> Result<(), Fault> {
        let database = &self.database;
        let mut rows = database.rows.lock();
        let mut wanted = None;
        while wanted.is_none_or(|number| rows.manifest.state.writedowns < number) {
            if wanted.is_none() && rows.memory.frozen.is_empty() {
                rows.memory.freeze()?;
                wanted = Some(rows.memory.writedowns());
                database.changed.notify_all();
                continue;
            }
            database.changed.wait_for(&mut rows, POLL_INTERVAL);
            let fault = self.faults.lock().get(super::workers::WRITEDOWN).cloned();
            let fault = fault.filter(|_| !rows.memory.frozen.is_empty());
            if let Some(why) =
                fault.or_else(|| self.is_stopping().then(|| "the RDB is stopping".into()))
            {
                return Err(Fault::Transient(why));
            }
        }
        Ok(())
    }

    fn pin(&self, pinned: &mut Pinned) -> Result<Value> {
        self.check_ready().map_err(ReadError::from)?;
        *pinned = Pinned::default();
        let (schema, days) = self.database.rows.lock().parts_by_day();
        let mut list = |table: &Arc<TableSchema>, TableParts { parts, chunks }| {
            let mut listed: Vec<Listed> =
                parts.iter().map(|part| Listed::Disk(part.entry().clone())).collect();
            pinned.parts.extend(parts);
            for chunk in chunks {
                listed.push(Listed::Memory(ListedChunk::describe(
                    chunk.id,
                    chunk.rows,
                    &*chunk.part,
                    table,
                )));
                pinned.chunks.insert(chunk.id, (table.clone(), chunk.part));
            }
            listed
        };
        let days = days.into_iter().map(|(source, tables)| {
            (
                source,
                schema
                    .tables
                    .iter()
                    .zip(tables)
                    .map(|(table, holding)| list(table, holding))
                    .collect(),
            )
        });
        let listing = Listing {
            days: days.collect(),
            dir: self.database.config.intraday_dir.clone(),
            schema,
        };
        let bytes = listing.into_bytes()?;
        Ok(Vector::new(Type::Byte, bytes).into())
    }
}
