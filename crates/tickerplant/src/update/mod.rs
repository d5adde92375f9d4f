//! Validating and stamping an update: from the bytes that a client sent to the columns of a log
//! record, in one pass and with no allocation. A column that is already of its type is one copy.

mod convert;
mod field;
mod out;
mod shape;
#[cfg(test)]
mod tests;

use smallvec::smallvec;
use tickwell_config::Day;
use tickwell_core::temporal::NANOS_PER_MILLI;
use tickwell_core::{ColumnSchema, ColumnType, TableSchema, Type};
use tickwell_log::Drain;
use tickwell_wire::{Node, Reader, put};

use convert::{Misfit, put_null};
use field::{Field, Unfit};
use out::Out;
use shape::{Fields, Shape};

/// A list of dictionaries may gather this much of its columns, or a quarter of its own size.
const GATHERED_BYTES: usize = 2 << 20;

/// Turns updates of one table, which arrived at one time, into records.
pub struct Validator<'a> {
    pub table: &'a TableSchema,
    pub calendar: &'a Day,
    pub now: i64,
    /// Stamps, nulls and wider types make an update grow; past this it is refused.
    pub max_bytes: usize,
}

impl Validator<'_> {
    /// Appends the list of the table's columns and gives the number of rows. `data` must hold one
    /// value and no more. After an error, what was appended is to be thrown away.
    #[inline]
    pub fn encode(&self, data: &[u8], out: &mut Vec<u8>) -> Result<u32, String> {
        self.encode_in_pieces(data, out, &mut |_| {})
    }

    /// As [`Validator::encode`], and calls `drain` whenever much has been appended.
    #[inline]
    pub fn encode_in_pieces(
        &self,
        data: &[u8],
        out: &mut Vec<u8>,
        drain: Drain,
    ) -> Result<u32, String> {
        let out = &mut Out::new(out, self.max_bytes, drain);
        let (mut reader, mut fields) = (Reader::new(data), Fields::new());
        let mut inside = reader.clone();
        let rows = match inside.node().map_err(text)? {
            Node::List(count) if count == 0 || is_dictionary(&inside) => {
                reader = inside;
                self.dictionaries(&mut reader, count, out)?
            }
            Node::List(count) => {
                reader = inside;
                for _ in 0..self.check_count(count)? {
                    fields.push(Some(Field::read(&mut reader).map_err(text)?));
                }
                self.list(&mut fields, out)?
            }
            Node::Vector(items) if items.ty != Type::Char => {
                self.check_count(items.count)?;
                fields.extend(Field::read(&mut reader).map_err(text)?.items().map(Some));
                self.list(&mut fields, out)?
            }
            Node::Table | Node::Dict { .. } => {
                fields.resize(self.table.columns.len(), None);
                let shape = self.named(&mut reader, &mut fields)?;
                self.put(&fields, shape, out)?
            }
            other => {
                return Err(format!(
                    "type: the data for {} must be a row, a list of columns, a table, a dictionary \
                     or a list of dictionaries, not {}",
                    self.table.name,
                    other.describe()
                ));
            }
        };
        reader.finish().map_err(text)?;
        Ok(rows as u32)
    }

    #[inline]
    fn check_count(&self, count: usize) -> Result<usize, String> {
        let (name, most) = (&self.table.name, self.table.columns.len());
        if count > most {
            let listing = shape::listing(self.table);
            return Err(format!("length: {name} has {most} columns, got {count}{listing}"));
        }
        Ok(count)
    }

    /// Fields by place. The time was left out if what stands in its place is not temporal.
    #[inline]
    fn list(&self, fields: &mut Fields, out: &mut Out) -> Result<usize, String> {
        let columns = &self.table.columns;
        if fields.len() == columns.len() {
            return self.by_place(fields, out).map_err(|why| self.surplus(fields).unwrap_or(why));
        }
        if let Some(time) = self.table.time_column
            && let Some(Some(field)) = fields.get(time)
        {
            if !field.is_temporal() {
                fields.insert(time, None);
            } else if columns[time + 1].ty.item().is_temporal() {
                self.refuse_if_it_also_fits_stamped(fields.clone(), time)?;
            }
        }
        self.by_place(fields, out)
    }

    #[inline]
    fn by_place(&self, fields: &mut Fields, out: &mut Out) -> Result<usize, String> {
        fields.resize(self.table.columns.len(), None);
        shape::check_complete(self.table, fields)?;
        self.put(fields, shape::row_or_columns(self.table, fields)?, out)
    }

    /// Why a list with an item for every column is refused, if it has left the time out all the same:
    /// what stands in the time's place belongs to the next column.
    #[cold]
    fn surplus(&self, fields: &Fields) -> Option<String> {
        let (name, time) = (&self.table.name, self.table.time_column?);
        let (first, next) = (fields[time]?, self.table.columns.get(time + 1)?);
        let mut stamped = fields.clone();
        stamped.pop();
        stamped.insert(time, None);
        // A string that is followed by more text may be a time that was written out.
        let is_symbol =
            matches!(first.node, Node::Atom(it) | Node::Vector(it) if it.ty == Type::Symbol);
        let leads = first.item_type() == Some(next.ty.item())
            && (is_symbol || fields[time + 1]?.item_type() != first.item_type());
        (!first.is_temporal() && (leads || self.fits(stamped))).then(|| {
            let (count, listing) = (fields.len(), shape::listing(self.table));
            format!(
                "length: without its time {name} has {} columns, got {count}{listing}",
                count - 1
            )
        })
    }

    #[cold]
    fn fits(&self, mut fields: Fields) -> bool {
        let (bytes, drain) = (&mut Vec::new(), &mut Vec::clear);
        self.by_place(&mut fields, &mut Out::new(bytes, self.max_bytes, drain)).is_ok()
    }

    #[cold]
    fn refuse_if_it_also_fits_stamped(
        &self,
        mut fields: Fields,
        time: usize,
    ) -> Result<(), String> {
        fields.insert(time, None);
        if !self.fits(fields) {
            return Ok(());
        }
        let (name, columns) = (&self.table.name, &self.table.columns);
        Err(format!(
            "length: the list is short, and its time could be {name}.{} or {name}.{}; give every \
             column, or name them in a table or a dictionary",
            columns[time].name,
            columns[time + 1].name
        ))
    }

    /// Reads a table, a keyed table or a dictionary into `fields`.
    fn named<'a>(&self, reader: &mut Reader<'a>, fields: &mut Fields<'a>) -> Result<Shape, String> {
        let is_table = |reader: &Reader| reader.clone().node() == Ok(Node::Table);
        let tables =
            if is_table(reader) { 1 } else { reader.node().map(|_dictionary| 2).map_err(text)? };
        if !is_table(reader) {
            self.entries(reader, fields)?;
            return shape::row_or_columns(self.table, fields);
        }
        for _ in 0..tables {
            if reader.node().map_err(text)? != Node::Table {
                return Err(format!(
                    "type: the data for {} is half a keyed table",
                    self.table.name
                ));
            }
            for name in reader.table_names().map_err(text)?.names() {
                shape::place(self.table, fields, name, Field::read(reader).map_err(text)?)?;
            }
        }
        shape::check_complete(self.table, fields)?;
        shape::columns(self.table, fields)
    }

    /// Reads a dictionary's keys and values into `fields`.
    fn entries<'a>(&self, reader: &mut Reader<'a>, fields: &mut Fields<'a>) -> Result<(), String> {
        let keys = Field::read(reader).map_err(text)?;
        let values = Field::read(reader).map_err(text)?;
        let table = &self.table.name;
        if keys.count().is_none() || keys.count() != values.count() {
            return Err(format!("length: a dictionary for {table} must have a value for each key"));
        }
        for (key, value) in keys.items().zip(values.items()) {
            let name = key.node.text().ok_or_else(|| {
                format!("type: the keys for {table} must be names, not {}", key.node.describe())
            })?;
            shape::place(self.table, fields, name, value)?;
        }
        shape::check_complete(self.table, fields)
    }

    /// A row from each dictionary. Their keys may differ.
    fn dictionaries(
        &self,
        reader: &mut Reader,
        rows: usize,
        out: &mut Out,
    ) -> Result<usize, String> {
        self.check_room(rows, out)?;
        put::list_head(out.bytes, self.table.columns.len());
        let (first_row, mut done) = (reader.clone(), 0);
        while done < self.table.columns.len() {
            *reader = first_row.clone();
            done = self.dictionaries_from(done, reader, rows, out)?;
        }
        Ok(rows)
    }

    /// One pass over the dictionaries appends the column `first`, and as many of the next as there is
    /// room to gather meanwhile. It says how many columns are then done.
    fn dictionaries_from(
        &self,
        first: usize,
        reader: &mut Reader,
        rows: usize,
        out: &mut Out,
    ) -> Result<usize, String> {
        let (columns, room) = (&self.table.columns, GATHERED_BYTES.max(reader.rest().len() / 4));
        let mut gathered = vec![Vec::new(); columns.len() - first - 1];
        put_head(columns[first].ty, rows, out.bytes);
        for row in 1..=rows {
            let in_row = |why: String| format!("{why} (in row {row})");
            if !matches!(reader.node().map_err(text)?, Node::Dict { .. }) {
                return Err(in_row(format!("type: {} wants a dictionary", self.table.name)));
            }
            let mut fields: Fields = smallvec![None; columns.len()];
            self.entries(reader, &mut fields).map_err(in_row)?;
            self.put_items(first, fields[first], Shape::Row, out).map_err(in_row)?;
            let (mut total, mut fitting) = (0, 0);
            for (at, bytes) in (first + 1..).zip(&mut gathered) {
                let mut is_whole = true;
                let give_up = &mut |bytes: &mut Vec<u8>| {
                    is_whole = is_whole && bytes.len() <= room;
                    bytes.truncate(if is_whole { room } else { 0 });
                };
                let own = &mut Out::new(bytes, self.max_bytes, give_up);
                self.put_items(at, fields[at], Shape::Row, own).map_err(in_row)?;
                total += bytes.len();
                if !is_whole || total > room {
                    break;
                }
                fitting += 1;
            }
            gathered.truncate(fitting);
        }
        for (column, items) in columns[first + 1..].iter().zip(&gathered) {
            put_head(column.ty, rows, out.bytes);
            out.extend(items);
        }
        if out.has_room_for(0) { Ok(first + 1 + gathered.len()) } else { Err(self.too_large()) }
    }

    #[inline]
    fn put(&self, fields: &Fields, shape: Shape, out: &mut Out) -> Result<usize, String> {
        let rows = shape.rows();
        if rows > 1 {
            self.check_room(rows, out)?;
        }
        put::list_head(out.bytes, fields.len());
        for (at, (column, &field)) in self.table.columns.iter().zip(fields).enumerate() {
            put_head(column.ty, rows, out.bytes);
            self.put_items(at, field, shape, out)?;
        }
        Ok(rows)
    }

    #[inline]
    fn put_items(
        &self,
        at: usize,
        field: Option<Field>,
        shape: Shape,
        out: &mut Out,
    ) -> Result<(), String> {
        let column = &self.table.columns[at];
        let outcome = match (field, shape) {
            (Some(field), Shape::Row) => field.put_row(column.ty, out),
            (Some(field), _) => field.put_rows(column.ty, out),
            (None, _) => {
                let start = out.bytes.len();
                self.put_default(at, out.bytes);
                out.repeat(start, shape.rows());
                Ok(())
            }
        };
        outcome.map_err(|unfit| self.explain(column, *unfit))?;
        out.drain_if_full();
        if out.has_room_for(0) { Ok(()) } else { Err(self.too_large()) }
    }

    /// The stamp or a null, for a row of a column that was left out.
    #[inline]
    fn put_default(&self, at: usize, out: &mut Vec<u8>) {
        let time_of_day = || self.calendar.time_of_day(self.now);
        match (self.table.columns[at].ty, self.table.time_column == Some(at)) {
            (ColumnType::List(ty), _) => put::vector(out, ty, 0, &[]),
            (ColumnType::Scalar(ty), false) => put_null(ty, out),
            (ColumnType::Scalar(Type::Timespan), true) => out.extend(time_of_day().to_le_bytes()),
            (ColumnType::Scalar(Type::Time), true) => {
                out.extend(((time_of_day() / NANOS_PER_MILLI) as i32).to_le_bytes());
            }
            (ColumnType::Scalar(_), true) => out.extend(self.now.to_le_bytes()),
        }
    }

    /// Refuses rows that could not fit even at their smallest, before any is written.
    fn check_room(&self, rows: usize, out: &Out) -> Result<(), String> {
        let least = |column: &ColumnSchema| match column.ty {
            ColumnType::Scalar(Type::Symbol) => 1,
            ColumnType::Scalar(ty) => ty.width(),
            ColumnType::List(_) => put::HEAD_BYTES,
        };
        let bytes = rows * self.table.columns.iter().map(least).sum::<usize>();
        if out.has_room_for(bytes) { Ok(()) } else { Err(self.too_large()) }
    }

    #[cold]
    fn too_large(&self) -> String {
        let (table, limit) = (&self.table.name, self.max_bytes);
        format!("limit: as a record of {table}, the update is over the limit of {limit} bytes")
    }

    #[cold]
    fn explain(&self, column: &ColumnSchema, Unfit { got, misfit }: Unfit) -> String {
        let wants = format!("{}.{} wants {}", self.table.name, column.name, column.ty);
        match misfit {
            Misfit::Type => format!("type: {wants}, got {got}"),
            Misfit::Value(which) => format!("type: {wants}, got {got} {which}"),
            Misfit::Size => self.too_large(),
        }
    }
}

impl Shape {
    fn rows(self) -> usize {
        if let Shape::Columns { rows } = self { rows } else { 1 }
    }
}

#[inline]
pub(crate) fn put_head(ty: ColumnType, rows: usize, out: &mut Vec<u8>) {
    match ty {
        ColumnType::Scalar(ty) => put::vector_head(out, ty, Default::default(), rows),
        ColumnType::List(_) => put::list_head(out, rows),
    }
}

#[inline]
fn is_dictionary(reader: &Reader) -> bool {
    matches!(reader.rest().first(), Some(99 | 127))
}

#[cold]
pub(crate) fn text(error: tickwell_wire::Error) -> String {
    error.to_string()
}

/// A client's text, cut short and escaped, for an error message.
#[cold]
pub(crate) fn quoted(text: &[u8]) -> String {
    const LONGEST: usize = 64;
    let more = if text.len() > LONGEST { "..." } else { "" };
    format!("{:?}{more}", String::from_utf8_lossy(&text[..text.len().min(LONGEST)]))
}
