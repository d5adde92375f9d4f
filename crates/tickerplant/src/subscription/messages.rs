//! From log records to the messages that `.u.sub` and `.tick.sub` push. A record already holds its
//! columns as the wire does, so a message is a prefix and a copy.

use std::collections::HashMap;

use tickwell_core::budget::Reservation;
use tickwell_core::{Atom, Cursor, Schema, TableSchema};
use tickwell_log::{Event, LongRecord, Record};
use tickwell_wire::{handshake, put};

use super::fanout::{Fanout, Protocol};
use super::filter::{Filter, SMALL_FILTER_BYTES};
use super::long_filter::LongFilter;
use super::long_message::LongMessage;
use crate::error::{Invalid, Result};

/// What a subscription keeps for each table that it names, besides its prefix and its filter.
const TABLE_BYTES: usize = 448;

pub(super) struct Messages {
    protocol: Protocol,
    /// The capability from the client's handshake, which limits the types that it can be sent.
    capability: u8,
    filters: HashMap<String, Filter>,
    /// An entry for each table of the schema in force, which is `Some` if the client subscribes to
    /// it.
    tables: Vec<Option<Wanted>>,
    memory: Reservation,
}

struct Wanted {
    /// The table's name and head, or why the client cannot be sent it.
    prefix: Result<Vec<u8>, Box<Invalid>>,
    filter: Filter,
}

impl Messages {
    pub fn new(protocol: Protocol, capability: u8, memory: Reservation) -> Messages {
        Messages { protocol, capability, filters: HashMap::new(), tables: Vec::new(), memory }
    }

    /// Replaces the filters of these tables, and keeps the others.
    pub fn set_filters(&mut self, filters: Vec<(String, Filter)>, schema: &Schema) {
        self.filters.extend(filters);
        self.set_schema(schema);
    }

    /// Whether the client has ended its subscription to every table that it named.
    pub fn has_ended(&self) -> bool {
        !self.filters.is_empty() && self.filters.values().all(|it| matches!(it, Filter::Nothing))
    }

    fn set_schema(&mut self, schema: &Schema) {
        let tables = schema.tables.iter().map(|table| {
            let filter =
                self.filters.get(&table.name).filter(|it| !matches!(it, Filter::Nothing))?;
            Some(Wanted { prefix: prefix(table, self.capability), filter: filter.clone() })
        });
        self.tables = tables.collect();
        let bytes = self.tables.iter().flatten().map(|Wanted { prefix, filter }| {
            let filter = if matches!(filter, Filter::All) { 0 } else { SMALL_FILTER_BYTES };
            TABLE_BYTES + filter + prefix.as_ref().map_or(0, Vec::capacity)
        });
        self.memory.resize(size_of_val(&self.tables[..]) + bytes.sum::<usize>());
    }

    /// Appends the body of the record's message, if it makes one. `rows` is scratch space.
    #[inline]
    pub fn put(&mut self, record: Record, rows: &mut Vec<usize>, out: &mut Vec<u8>) -> Result<()> {
        match record.event {
            Event::Update(update) => {
                let start = out.len();
                let Some(filter) = self.put_prefix(update.table, record.cursor, out)? else {
                    return Ok(());
                };
                if !filter.put_columns(&update, rows, out)? {
                    out.truncate(start);
                }
            }
            Event::EndOfDay { .. } if self.has_ended() => {}
            Event::EndOfDay { day, .. } => {
                self.put_call([".u.end", ".tick.end"], record.cursor, 1, out);
                put::atom(out, &Atom::Date(day.0));
            }
            Event::Schema(schema) => self.set_schema(schema),
            Event::Gap { lost } => {
                let Cursor { day, position, .. } = record.cursor;
                tracing::warn!(
                    "a subscriber misses {lost} updates up to position {position} of {day}, which salvage could not save"
                );
            }
        }
        Ok(())
    }

    /// The message for a long record, if it makes one. `record` has only its first bytes.
    pub fn long(
        &mut self,
        record: Record,
        long: LongRecord,
        fanout: &Fanout,
    ) -> Result<Option<LongMessage>> {
        let mut prefix = Vec::new();
        let Event::Update(update) = record.event else {
            // The only other record that can be long is an opening, which makes no message.
            return self.put(record, &mut Vec::new(), &mut prefix).map(|()| None);
        };
        let Some(filter) = self.put_prefix(update.table, record.cursor, &mut prefix)? else {
            return Ok(None);
        };
        let list = record.bytes.len() - update.encoded.len();
        let Some((wanted, column)) = filter.on(update.schema) else {
            return Ok(
                (update.rows > 0).then(|| LongMessage::whole(self.protocol, prefix, long, list))
            );
        };
        let types = update.schema.columns.iter().map(|column| column.ty).collect();
        let bitmap = fanout.bitmaps.reservation();
        let row_filter =
            LongFilter::new(types, update.rows, list, (wanted.clone(), column), bitmap);
        Ok(Some(LongMessage::filtered(self.protocol, prefix, long, row_filter)))
    }

    /// If the client subscribes to the table, appends all of an update's message but its columns,
    /// and returns the table's filter.
    #[inline]
    fn put_prefix(
        &self,
        table: usize,
        cursor: Cursor,
        out: &mut Vec<u8>,
    ) -> Result<Option<&Filter>> {
        let Some(Some(Wanted { prefix, filter })) = self.tables.get(table) else { return Ok(None) };
        self.put_call(["upd", ".tick.upd"], cursor, 2, out);
        out.extend_from_slice(prefix.as_ref().map_err(Box::clone)?);
        Ok(Some(filter))
    }

    #[inline]
    fn put_call(
        &self,
        [plain, resumable]: [&str; 2],
        cursor: Cursor,
        arguments: usize,
        out: &mut Vec<u8>,
    ) {
        let has_cursor = self.protocol == Protocol::Resumable;
        put::list_head(out, 1 + usize::from(has_cursor) + arguments);
        put::symbol(out, if has_cursor { resumable } else { plain }.as_bytes());
        if has_cursor {
            put::longs(out, &cursor.to_longs());
        }
    }
}

fn prefix(table: &TableSchema, capability: u8) -> Result<Vec<u8>, Box<Invalid>> {
    for column in &table.columns {
        handshake::check_readable(column.ty.item(), capability).map_err(|why| {
            Invalid::Unreadable { why, table: table.name.clone(), column: column.name.clone() }
        })?;
    }
    let mut prefix = Vec::new();
    put::symbol(&mut prefix, table.name.as_bytes());
    put::table_head(&mut prefix, table.columns.iter().map(|column| &column.name));
    Ok(prefix)
}
