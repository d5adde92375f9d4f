//! The calls that subscribe: from their arguments to a reader of the log.

use std::sync::Arc;

use tickwell_core::{Atom, Cursor, Date, Symbol, TableSchema, Value};
use tickwell_log::{LogReader, Start};
use tickwell_server::access::Role;

use super::handler::CallHandler;
use crate::error::{Invalid, Result};
use crate::subscription::{Filter, Protocol, SubscribeRequest, SubscriptionChange, prototype};

/// One message can subscribe this many times.
const MOST_REQUESTS: usize = 1_024;

impl CallHandler {
    /// Answers `.u.sub`, whose reply is each table's name and empty prototype.
    pub(super) fn subscribe_as_kdb(&self, table: &Value, symbols: &Value) -> Result<Value> {
        let (tables, filter) = (self.tables(table)?, self.filter(symbols)?);
        self.request(Protocol::Kdb, self.reader(None)?, &tables, filter)?;
        Ok(kdb_reply(table, &tables))
    }

    /// Answers `.u.add`, which is `.u.sub` except that it keeps the symbols that a table had.
    pub(super) fn widen(&self, table: &Value, symbols: &Value) -> Result<Value> {
        let (tables, added) = (self.tables(table)?, self.filter(symbols)?);
        let earlier = self.subscribed.lock().clone().filter(|(made, _)| *made == Protocol::Kdb);
        let widened = |table: &Arc<TableSchema>| {
            let filter = match (earlier.as_ref().and_then(|(_, all)| all.get(&table.name)), &added)
            {
                (Some(Filter::Symbols(old)), Filter::Symbols(new)) => {
                    let name = |name: &[u8]| Ok(Atom::Symbol(Symbol::from(name)).into());
                    self.filter_of(old.names().chain(new.names()).map(name), false)?
                }
                (Some(Filter::All), _) => Filter::All,
                _ => added.clone(),
            };
            Ok((table.name.clone(), filter))
        };
        let filters = tables.iter().map(widened).collect::<Result<_>>()?;
        let (protocol, reader) = (Protocol::Kdb, self.reader(None)?);
        self.change(SubscriptionChange::Subscribe(SubscribeRequest { protocol, reader, filters }))?;
        Ok(kdb_reply(table, &tables))
    }

    /// Answers `.u.del`, which ends the caller's subscription to some tables.
    pub(super) fn unsubscribe(&self, table: &Value, handle: &Value) -> Result<Value> {
        let tables = self.tables(table)?;
        let number = handle.as_atom().and_then(Atom::as_float).ok_or_else(|| {
            Invalid::Type(format!("a handle is a number, such as .z.w; got {}", handle.describe()))
        })?;
        if number != f64::from(self.handle) {
            return Err(Invalid::OthersHandle { own: self.handle }.into());
        }
        let mut tables: Vec<String> = tables.iter().map(|table| table.name.clone()).collect();
        let own = self.subscribed.lock().clone().map(|(_, filters)| filters).unwrap_or_default();
        tables.retain(|table| own.contains_key(table));
        if !tables.is_empty() {
            let at = self.tp.capture.state.lock().writer.written().lsn;
            self.change(SubscriptionChange::End { tables, at })?;
        }
        Ok(Value::Null)
    }

    /// Answers `.tick.sub`, whose reply is the cursor at which it starts, and the schemas.
    pub(super) fn subscribe(&self, tables: &Value, symbols: &Value, from: &Value) -> Result<Value> {
        let (tables, filter) = (self.tables(tables)?, self.filter(symbols)?);
        let reader = self.reader(start(from)?)?;
        let cursor = longs(reader.cursor());
        self.request(Protocol::Resumable, reader, &tables, filter)?;
        Ok(Value::list([cursor, schemas(&tables)]))
    }

    /// Opens a reader at `start`, or at the end of the log if there is none.
    pub(super) fn reader(&self, start: Option<Start>) -> Result<LogReader> {
        let Some(start) = start else {
            return Ok(LogReader::at_tail(&self.tp.capture.state.lock().writer));
        };
        let tail = self.tp.capture.state.lock().writer.written();
        Ok(LogReader::open(&self.tp.capture.log, start, tail)?)
    }

    pub(super) fn request(
        &self,
        protocol: Protocol,
        reader: LogReader,
        tables: &[Arc<TableSchema>],
        filter: Filter,
    ) -> Result<()> {
        let filters = tables.iter().map(|table| (table.name.clone(), filter.clone())).collect();
        self.change(SubscriptionChange::Subscribe(SubscribeRequest { protocol, reader, filters }))
    }

    fn change(&self, change: SubscriptionChange) -> Result<()> {
        let changes = &mut self.effects.lock().subscriptions;
        if changes.len() == MOST_REQUESTS {
            return Err(
                Invalid::Limit(format!("one message can subscribe {MOST_REQUESTS} times")).into()
            );
        }
        let subscribed = &mut *self.subscribed.lock();
        match (&change, subscribed) {
            (SubscriptionChange::Subscribe(request), subscribed) => {
                subscribed.take_if(|(earlier, _)| !request.adds_to(*earlier));
                let (_, own) = subscribed.get_or_insert_with(|| (request.protocol, Arc::default()));
                Arc::make_mut(own).extend(request.filters.iter().cloned());
            }
            (SubscriptionChange::End { tables, .. }, Some((_, own))) => {
                tables.iter().for_each(|table| _ = Arc::make_mut(own).remove(table));
            }
            (SubscriptionChange::End { .. }, None) => {}
        }
        changes.push(change);
        Ok(())
    }

    fn filter(&self, symbols: &Value) -> Result<Filter> {
        let is_atom = symbols.as_text().is_some();
        names(symbols).map_or(Ok(Filter::All), |names| self.filter_of(names, is_atom))
    }

    fn filter_of(
        &self,
        names: impl Iterator<Item = Result<Value>>,
        is_atom: bool,
    ) -> Result<Filter> {
        self.tp.fanout.filters.of(names, is_atom, self.tp.memory.budget.reservation())
    }

    /// The tables that an argument names. The null symbol means all that the client may subscribe
    /// to.
    fn tables(&self, value: &Value) -> Result<Vec<Arc<TableSchema>>> {
        self.peer.require(Role::Subscribe)?;
        let all = &self.config().schema.tables;
        self.check_count(value)?;
        let Some(names) = names(value) else {
            return Ok(all
                .iter()
                .filter(|table| self.peer.may(Role::Subscribe, &table.name))
                .cloned()
                .collect());
        };
        let allowed = |name: &[u8]| {
            let table = &all[self.tp.capture.table_index(name)?];
            self.peer.require_on(Role::Subscribe, &table.name)?;
            Ok(table.clone())
        };
        names.map(|name| allowed(name?.as_text().unwrap_or_default())).collect()
    }
}

/// The symbols or strings in an argument, or `None` for the null symbol, which means all.
fn names(value: &Value) -> Option<impl Iterator<Item = Result<Value>>> {
    let list = match (value, value.as_text()) {
        (Value::Null, _) | (_, Some([])) => return None,
        (_, Some(_)) => Value::list([value.clone()]),
        _ => value.clone(),
    };
    let name = |item: Value| match item.as_text() {
        Some(_) => Ok(item),
        None => Err(Invalid::Type(format!(
            "tables and syms are symbols or strings, got {}",
            item.describe()
        ))
        .into()),
    };
    Some((0..if list.is_list() { list.count() } else { 1 }).map(move |at| name(list.item(at))))
}

pub(super) fn start(from: &Value) -> Result<Option<Start>> {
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
        Value::Atom(Atom::Date(_)) => date(from).map(|day| Some(Start::Day(day))),
        _ => cursor().map(|cursor| Some(Start::After(cursor))).ok_or_else(|| {
            Invalid::Type(format!(
                "from is a date, the generic null or a cursor, got {}",
                from.describe()
            ))
            .into()
        }),
    }
}

pub(super) fn date(value: &Value) -> Result<Date> {
    match value {
        Value::Atom(atom @ Atom::Date(day)) if !atom.is_null() => Ok(Date(*day)),
        Value::Atom(Atom::Date(_)) => Err(Invalid::Domain("the date is null".into()).into()),
        _ => Err(Invalid::Type(format!("a date is wanted, got {}", value.describe())).into()),
    }
}

pub(super) fn longs(cursor: Option<Cursor>) -> Value {
    cursor.map_or(Value::Null, |cursor| cursor.to_longs().to_vec().into())
}

/// One table's name and prototype if `named` is one name, and otherwise a list of those.
fn kdb_reply(named: &Value, tables: &[Arc<TableSchema>]) -> Value {
    let is_one = named.as_text().is_some_and(|name| !name.is_empty());
    if is_one { schemas(tables).item(0) } else { schemas(tables) }
}

fn schemas(tables: &[Arc<TableSchema>]) -> Value {
    Value::list(
        tables.iter().map(|table| Value::list([Value::symbol(&table.name), prototype(table)])),
    )
}
