//! The three calls that subscribe, from their arguments to a reader of the log.

use std::sync::Arc;

use tickwell_core::stored::Catalog;
use tickwell_core::{Atom, Cursor, Dict, TableSchema, Type, Value, Vector};
use tickwell_log::{LogReader, Start};
use tickwell_server::access::Role;

use super::TpHost;
use crate::memory::Memory;
use crate::subscription::{Filter, Request, Style, prototype};

/// One request can subscribe this many times.
const MOST_REQUESTS: usize = 1_024;

impl TpHost {
    /// `.u.sub`
    pub(super) fn subscribe_as_kdb(&self, table: &Value, symbols: &Value) -> Result<Value, String> {
        let (tables, filter) = (self.tables(table)?, self.filter(symbols)?);
        self.request(Style::Kdb, self.reader(None)?, &tables, filter)?;
        let is_one = table.as_text().is_some_and(|name| !name.is_empty());
        Ok(if is_one { schemas(&tables).item(0) } else { schemas(&tables) })
    }

    /// `.tick.sub`. The reply is the cursor at which it starts, and the schemas.
    pub(super) fn subscribe(
        &self,
        tables: &Value,
        symbols: &Value,
        from: &Value,
    ) -> Result<Value, String> {
        let (tables, filter) = (self.tables(tables)?, self.filter(symbols)?);
        let reader = self.reader(start(from)?)?;
        let cursor = longs(reader.cursor());
        self.request(Style::Resumable, reader, &tables, filter)?;
        Ok(Value::list([cursor, schemas(&tables)]))
    }

    /// `.tick.follow`. The reply says how far the log is synced, so that the RDB knows when it has
    /// caught up; and what the schema is now, so that it knows which records a migration has overtaken.
    /// The incarnations show whether the log has been restored beneath it.
    pub(super) fn follow(&self, from: &Value) -> Result<Value, String> {
        for table in &self.schema().tables {
            self.peer.require_on(Role::Subscribe, &table.name)?;
        }
        let reader = self.reader(start(from)?.or(Some(Start::Oldest)))?;
        let synced = self.plant.state.lock().writer.synced().cursor;
        let mut schema = Vec::new();
        tickwell_disk::encode(self.schema(), &mut schema);
        let mut incarnations = Vec::new();
        tickwell_disk::encode(&self.plant.state.lock().writer.incarnations(), &mut incarnations);
        let days = self.plant.log.days().map_err(|error| error.to_string())?;
        let reply = Dict::from_entries([
            ("log", synced.log.0.cast_signed().into()),
            ("day", synced.day.into()),
            ("position", synced.position.cast_signed().into()),
            ("start", longs(reader.cursor())),
            ("schema", Vector::new(Type::Byte, schema).into()),
            ("oldest", (*days.first().unwrap_or(&synced.day)).into()),
            ("incarnations", Vector::new(Type::Byte, incarnations).into()),
        ]);
        self.request(Style::Raw, reader, &[], Filter::All)?;
        Ok(reply.into())
    }

    /// From `start`, or else from now.
    fn reader(&self, start: Option<Start>) -> Result<LogReader, String> {
        let Some(start) = start else {
            return Ok(LogReader::at_tail(&self.plant.state.lock().writer));
        };
        let tail = self.plant.state.lock().writer.written();
        LogReader::open(&self.plant.log, start, tail).map_err(|error| error.to_string())
    }

    fn request(
        &self,
        style: Style,
        reader: LogReader,
        tables: &[Arc<TableSchema>],
        filter: Filter,
    ) -> Result<(), String> {
        let requests = &mut self.effects.lock().subscriptions;
        if requests.len() == MOST_REQUESTS {
            return Err(format!("limit: one message can subscribe {MOST_REQUESTS} times"));
        }
        let filters = tables.iter().map(|table| (table.name.clone(), filter.clone())).collect();
        requests.push(Request { style, reader, filters });
        Ok(())
    }

    fn filter(&self, symbols: &Value) -> Result<Filter, String> {
        let Memory { budget, filters, .. } = &self.plant.memory;
        names(symbols).map_or(Ok(Filter::All), |names| filters.of(names, budget.reservation()))
    }

    /// The null symbol means all that the client may have.
    fn tables(&self, value: &Value) -> Result<Vec<Arc<TableSchema>>, String> {
        self.peer.require(Role::Subscribe)?;
        let all = &self.schema().tables;
        self.check_count(value)?;
        let Some(names) = names(value) else {
            return Ok(all
                .iter()
                .filter(|table| self.peer.may(Role::Subscribe, &table.name))
                .cloned()
                .collect());
        };
        let allowed = |name: &[u8]| {
            let table = &all[self.plant.table_index(name)?];
            self.peer.require_on(Role::Subscribe, &table.name)?;
            Ok(table.clone())
        };
        names.map(|name| allowed(name?.as_text().unwrap_or_default())).collect()
    }
}

/// Values that are text, or `None` for the null symbol, which means all.
fn names(value: &Value) -> Option<impl Iterator<Item = Result<Value, String>>> {
    let list = match (value, value.as_text()) {
        (Value::Null, _) | (_, Some([])) => return None,
        (_, Some(_)) => Value::list([value.clone()]),
        _ => value.clone(),
    };
    let name = |item: Value| match item.as_text() {
        Some(_) => Ok(item),
        None => {
            Err(format!("type: tables and syms are symbols or strings, got {}", item.describe()))
        }
    };
    Some((0..if list.is_list() { list.count() } else { 1 }).map(move |at| name(list.item(at))))
}

fn start(from: &Value) -> Result<Option<Start>, String> {
    let cursor = || {
        // JavaScript has only floats, which hold each item exactly.
        let longs = from.items().map(|item| match item {
            Value::Atom(Atom::Long(long)) => Some(long),
            Value::Atom(Atom::Float(float)) if float.fract() == 0.0 => Some(float as i64),
            _ => None,
        });
        Cursor::from_longs(&longs.take(8).collect::<Option<Vec<_>>>()?)
    };
    match from {
        Value::Null => Ok(None),
        Value::Atom(Atom::Date(_)) => super::date(from).map(|day| Some(Start::Day(day))),
        _ => cursor().map(|cursor| Some(Start::After(cursor))).ok_or_else(|| {
            format!("type: from is a date, the generic null or a cursor, got {}", from.describe())
        }),
    }
}

fn longs(cursor: Option<Cursor>) -> Value {
    cursor.map_or(Value::Null, |cursor| cursor.to_longs().to_vec().into())
}

fn schemas(tables: &[Arc<TableSchema>]) -> Value {
    Value::list(
        tables.iter().map(|table| Value::list([Value::symbol(&table.name), prototype(table)])),
    )
}
