//! What the RDB answers.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;
use tickwell_core::stored::{Catalog, PartitionColumn, ReadError, ReadResult};
use tickwell_core::{Atom, Schema, TableSchema, Type, Value, Vector};
use tickwell_server::queries::{Backend, parts_table};
use tickwell_store::intraday::{InMemory, Listed, Listing, fetch};
use tickwell_store::{AnyPart, PartId, StoredPart};

use super::{PATIENCE, Rdb};
use crate::database::Holding;

/// What a gateway's query is reading, which stays until it lets go or hangs up.
#[derive(Default)]
pub struct Lent {
    chunks: HashMap<PartId, (Arc<TableSchema>, AnyPart)>,
    parts: Vec<Arc<StoredPart>>,
}

impl Backend for Rdb {
    type Connection = Mutex<Lent>;

    const FUNCTIONS: &[&str] =
        &[".tick.parts", ".tick.writedown", ".tick.lend", ".tick.fetch", ".tick.release"];

    fn schema(&self) -> Schema {
        self.database.rows.lock().memory.schema().clone()
    }

    fn partition_column(&self) -> Option<PartitionColumn> {
        None
    }

    fn snapshot(&self) -> ReadResult<Box<dyn Catalog>> {
        self.check_ready().map_err(ReadError::Failed)?;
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

    fn call(&self, lent: &Mutex<Lent>, name: &str, args: &[Value]) -> Result<Value, String> {
        match name {
            ".tick.parts" => {
                let rows = self.database.rows.lock();
                parts_table(
                    rows.memory.schema(),
                    args,
                    Type::Int,
                    rows.todays_parts().map(|part| part.entry()),
                )
            }
            ".tick.writedown" => self.write_down_now().map(|()| Value::Null),
            ".tick.lend" => self.lend(&mut lent.lock()),
            ".tick.fetch" => {
                let id = args.first().and_then(Value::as_long).map(|id| PartId(id.cast_unsigned()));
                let chunk = id.and_then(|id| lent.lock().chunks.get(&id).cloned());
                let ((table, part), what) = chunk
                    .zip(args.get(1).and_then(Value::as_text))
                    .ok_or("no such rows are lent")?;
                fetch::serve(&*part, &table, self.database.history.dictionary(), what)
                    .map_err(|error| error.to_string())
            }
            _ => {
                *lent.lock() = Lent::default();
                Ok(Value::Null)
            }
        }
    }
}

impl Rdb {
    fn check_ready(&self) -> Result<(), String> {
        match (self.ready.load(Relaxed), self.connected.load(Relaxed)) {
            (true, _) => Ok(()),
            (false, true) => {
                Err("not ready: the RDB is catching up with the tickerplant's log".into())
            }
            (false, false) => Err(format!(
                "not ready: the RDB has not reached the tickerplant at {}, so it cannot know that it has the whole day",
                self.database.config.address(tickwell_server::Daemon::Tp)
            )),
        }
    }

    /// Returns once every row that had been taken is on disk.
    fn write_down_now(&self) -> Result<(), String> {
        let database = &self.database;
        let mut rows = database.rows.lock();
        let mut wanted = None;
        while wanted.is_none_or(|number| rows.manifest.state.writedowns < number) {
            if wanted.is_none() && rows.memory.frozen.is_empty() {
                rows.memory.freeze().map_err(|fault| fault.to_string())?;
                wanted = Some(rows.memory.writedowns());
                database.changed.notify_all();
                continue;
            }
            database.changed.wait_for(&mut rows, PATIENCE);
            let fault = self.faults.lock().get(super::workers::WRITEDOWN).cloned();
            let fault = fault.filter(|_| !rows.memory.frozen.is_empty());
            if let Some(why) =
                fault.or_else(|| self.is_stopping().then(|| "the RDB is stopping".into()))
            {
                return Err(why);
            }
        }
        Ok(())
    }

    fn lend(&self, lent: &mut Lent) -> Result<Value, String> {
        self.check_ready()?;
        *lent = Lent::default();
        let (schema, days) = self.database.rows.lock().holdings();
        let mut list = |table: &Arc<TableSchema>, Holding { parts, chunks }| {
            let mut listed: Vec<Listed> =
                parts.iter().map(|part| Listed::Disk(part.entry().clone())).collect();
            lent.parts.extend(parts);
            for chunk in chunks {
                listed.push(Listed::Memory(InMemory::describe(
                    chunk.id,
                    chunk.rows,
                    &*chunk.part,
                    table,
                )));
                lent.chunks.insert(chunk.id, (table.clone(), chunk.part));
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
        let bytes = listing.into_bytes().map_err(|error| error.to_string())?;
        Ok(Vector::new(Type::Byte, bytes).into())
    }
}
