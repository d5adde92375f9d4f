//! From log records to the messages that `.u.sub` and `.tick.sub` push. A record already holds its
//! columns as the wire does, so a message is a prefix and a copy.

use std::collections::HashMap;

use tickwell_core::budget::Reservation;
use tickwell_core::{Atom, Cursor, Schema, TableSchema};
use tickwell_log::{Event, LongRecord, Record};
use tickwell_wire::{handshake, put};

use super::filter::SMALL_FILTER_BYTES;
use super::long::LongMessage;
use super::selection::Selection;
use super::{Filter, Style};
use crate::memory::Memory;

/// What a subscription keeps for each table that it names, besides its prefix and its filter.
const TABLE_BYTES: usize = 384;

pub(super) struct Messages {
    style: Style,
    /// From the client's handshake.
    capability: u8,
    filters: HashMap<String, Filter>,
    /// For each table of the schema in force that is wanted.
    tables: Vec<Option<Wanted>>,
    memory: Reservation,
}

struct Wanted {
    /// The table's name and head, or why the client cannot be sent it.
    prefix: Result<Vec<u8>, String>,
    filter: Filter,
}

impl Messages {
    pub fn new(style: Style, capability: u8, memory: Reservation) -> Messages {
        Messages { style, capability, filters: HashMap::new(), tables: Vec::new(), memory }
    }

    /// Replaces the filters of these tables, and keeps the others.
    pub fn set_filters(&mut self, filters: Vec<(String, Filter)>, schema: &Schema) {
        self.filters.extend(filters);
        self.set_schema(schema);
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
    pub fn put(
        &mut self,
        record: Record,
        rows: &mut Vec<usize>,
        out: &mut Vec<u8>,
    ) -> Result<(), String> {
        match record.event {
            Event::Update(update) => {
                let start = out.len();
                let Some(filter) = self.put_prefix(update.table, record.cursor, out)? else {
                    return Ok(());
                };
                let any = filter.put_columns(&update, rows, out);
                if !any.map_err(|flaw| format!("damaged: {flaw}"))? {
                    out.truncate(start);
                }
            }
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

    /// The message for a record of which only the start is at hand, if it makes one.
    pub fn long(
        &mut self,
        record: Record,
        span: LongRecord,
        memory: &Memory,
    ) -> Result<Option<LongMessage>, String> {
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
                (update.rows > 0).then(|| LongMessage::whole(self.style, prefix, span, list))
            );
        };
        let types = update.schema.columns.iter().map(|column| column.ty).collect();
        let marks = memory.marks.reservation();
        let selection = Selection::new(types, update.rows, list, (wanted.clone(), column), marks);
        Ok(Some(LongMessage::filtered(self.style, prefix, span, selection)))
    }

    /// Appends all of an update's message but its columns and gives its filter, if its table is wanted.
    #[inline]
    fn put_prefix(
        &self,
        table: usize,
        cursor: Cursor,
        out: &mut Vec<u8>,
    ) -> Result<Option<&Filter>, String> {
        let Some(Some(Wanted { prefix, filter })) = self.tables.get(table) else { return Ok(None) };
        self.put_call(["upd", ".tick.upd"], cursor, 2, out);
        out.extend_from_slice(prefix.as_ref()?);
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
        let has_cursor = self.style == Style::Resumable;
        put::list_head(out, 1 + usize::from(has_cursor) + arguments);
        put::symbol(out, if has_cursor { resumable } else { plain }.as_bytes());
        if has_cursor {
            put::longs(out, &cursor.to_longs());
        }
    }
}

fn prefix(table: &TableSchema, capability: u8) -> Result<Vec<u8>, String> {
    for column in &table.columns {
        handshake::check_readable(column.ty.item(), capability)
            .map_err(|error| format!("{error}, and {}.{} is one", table.name, column.name))?;
    }
    let mut prefix = Vec::new();
    put::symbol(&mut prefix, table.name.as_bytes());
    put::table_head(&mut prefix, table.columns.iter().map(|column| &column.name));
    Ok(prefix)
}
