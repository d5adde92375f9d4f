//! The variables of kdb+tick's and TorQ's namespace `.u`.

use std::collections::HashMap;
use std::sync::Arc;

use tickwell_core::{Atom, Dict, Type, Value, quota};
use tickwell_server::access::Role;

use super::handler::CallHandler;
use crate::subscription::{Filter, TableFilters};

/// About what one subscriber takes in one table's entry of `.u.w`.
const ENTRY_BYTES: usize = 256;

impl CallHandler {
    pub(super) fn u_variable(&self, name: &str) -> Option<Value> {
        let tail = || self.tp.capture.state.lock().writer.written().cursor;
        Some(match name {
            // Given a null count, a kdb+ RDB skips its own replay of the log, and is pushed the day
            // instead.
            "i" if self.effects.lock().replay.is_some() => Atom::null(Type::Long).into(),
            "i" | "j" => tail().position.cast_signed().into(),
            "d" => tail().day.into(),
            "t" => Value::symbols(self.config().schema.tables.iter().map(|table| &table.name)),
            "w" => self.subscribers_by_table(),
            "icounts" => self.row_counts(),
            "L" => self.log_name(),
            _ => return None,
        })
    }

    /// Answers ``.u `i`L``. `.u` is a function rather than a dictionary, so that only asking for
    /// `L` starts a replay.
    pub(super) fn entries(&self, names: &Value) -> Value {
        let entry = |name: Value| {
            let name = name.as_text().and_then(|name| str::from_utf8(name).ok());
            name.and_then(|name| self.u_variable(name)).unwrap_or_else(|| Value::symbol(""))
        };
        if !names.is_list() {
            return entry(names.clone());
        }
        // `L` is evaluated first, since it makes `i` null.
        names.items().filter(|name| name.as_text() == Some(b"L")).for_each(|name| _ = entry(name));
        Value::from_items(names.items().map(entry).collect())
    }

    /// There is no file that q could replay, so the name is null. But TorQ takes the day from the
    /// name's end, and would write down to a null date, so it is given one.
    fn log_name(&self) -> Value {
        let today = self.tp.capture.state.lock().writer.synced().cursor.day;
        let mut effects = self.effects.lock();
        effects.replay = Some(today);
        Value::symbol(if effects.has_read_counts {
            format!(":tickwell{today}")
        } else {
            String::new()
        })
    }

    /// The places and names of the tables that the caller may subscribe to.
    fn subscribable(&self) -> impl Iterator<Item = (usize, &str)> {
        let names = self.config().schema.tables.iter().map(|table| table.name.as_str());
        names.enumerate().filter(|(_, name)| self.peer.may(Role::Subscribe, name))
    }

    /// `.u.icounts`. As in TorQ, a table that has had no rows today has no entry.
    fn row_counts(&self) -> Value {
        self.effects.lock().has_read_counts = true;
        let day_rows = self.tp.capture.state.lock().day_rows.clone();
        let totals = day_rows.totals(&self.tp.capture.log, &self.config().schema);
        let count = |at: usize| totals.as_ref().map_or(i64::MIN, |all| all[at].cast_signed());
        let counts = self.subscribable().map(|(at, name)| (name, count(at)));
        let (names, counts): (Vec<_>, Vec<_>) = counts.filter(|(_, count)| *count != 0).unzip();
        by_table(names, counts.into())
    }

    /// `.u.w`: for each table, its subscribers' handles and symbols. Only an admin sees others'.
    fn subscribers_by_table(&self) -> Value {
        let is_admin = self.peer.require(Role::Admin).is_ok();
        let listed = if is_admin { self.tp.fanout.subscribers() } else { Vec::new() };
        let mut all: Vec<(i32, Arc<TableFilters>)> =
            listed.into_iter().map(|status| (status.handle, status.filters)).collect();
        let own = self.subscribed.lock().clone().map(|(_, filters)| filters).unwrap_or_default();
        match all.iter_mut().find(|(handle, _)| *handle == self.handle) {
            Some((_, filters)) => *filters = own,
            None => all.push((self.handle, own)),
        }
        quota::request::<[u8; ENTRY_BYTES]>(all.iter().map(|(_, filters)| filters.len()).sum());
        // Many subscribers and tables can share one large set.
        let mut sets = HashMap::new();
        let mut symbols = |filter: &Filter| match filter {
            Filter::Symbols(set) => {
                sets.entry(Arc::as_ptr(set)).or_insert_with(|| set.to_value()).clone()
            }
            _ => Value::symbol(""),
        };
        let of_table = |(_, table)| {
            quota::check();
            let entries = all.iter().filter_map(|(handle, filters)| {
                let filter = TableFilters::get(filters, table)?;
                Some(Value::list([Atom::Int(*handle).into(), symbols(filter)]))
            });
            (table, Value::list(entries))
        };
        let (names, entries): (Vec<&str>, Vec<_>) = self.subscribable().map(of_table).unzip();
        by_table(names, Value::list(entries))
    }
}

fn by_table(names: Vec<&str>, values: Value) -> Value {
    Dict::new(Value::symbols(names), values).map(Value::from).unwrap_or_default()
}
