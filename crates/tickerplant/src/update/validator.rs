//! Validating and stamping an update: from the bytes that a client sent to the columns of a log
//! record, in one pass and with no allocation. A column that is already of its type is one copy.

use tickwell_config::Day;
use tickwell_core::temporal::{NANOS_PER_MILLI, datetime_of_millis, unit_nanos};
use tickwell_core::{ColumnSchema, ColumnType, Date, TableSchema, Type};
use tickwell_log::Drain;
use tickwell_wire::{Node, NodeReader, put};

use super::convert::{ConversionError, put_null};
use super::field::{FieldError, WireField};
use super::shape::{self, Fields, UpdateShape};
use super::sink::ColumnSink;
use crate::error::Invalid;

pub(super) type Result<T> = std::result::Result<T, Box<Invalid>>;

/// Turns updates of one table, which arrived at one time, into records.
pub struct Validator<'a> {
    pub table: &'a TableSchema,
    pub calendar: &'a Day,
    pub now: i64,
    /// The log's day, which is the stamp of a date or a month.
    pub day: Date,
    /// Stamps, nulls and wider types make an update grow; past this it is refused.
    pub max_bytes: usize,
}

impl Validator<'_> {
    /// Appends the list of the table's columns and returns the number of rows. `data` must hold
    /// exactly one value. After an error, the caller must discard what was appended.
    #[inline]
    pub fn encode(&self, data: &[u8], out: &mut Vec<u8>) -> Result<u32> {
        self.encode_in_pieces(data, out, &mut |_| {})
    }

    /// Like [`Validator::encode`], and calls `drain` whenever much has been appended.
    #[inline]
    pub fn encode_in_pieces(&self, data: &[u8], out: &mut Vec<u8>, drain: Drain) -> Result<u32> {
        let (start, mut has_drained) = (out.len(), false);
        let noting = &mut |bytes: &mut Vec<u8>| {
            has_drained = true;
            drain(bytes);
        };
        match self.encode_data(data, &mut ColumnSink::new(out, self.max_bytes, noting)) {
            // Lists whose types do not show them to be rows are rows only if they cannot be columns.
            Err(why) if !has_drained && self.is_list_of_rows(data, &why) => {
                out.truncate(start);
                self.list_of_rows(data, &mut ColumnSink::new(out, self.max_bytes, drain))
            }
            outcome => outcome,
        }
    }

    #[inline]
    fn encode_data(&self, data: &[u8], out: &mut ColumnSink) -> Result<u32> {
        let (mut reader, mut fields) = (NodeReader::new(data), Fields::new());
        let mut inside = reader.clone();
        let rows = match inside.node()? {
            Node::List(count)
                if count == 0
                    || (is_dictionary(&inside) && !self.is_row_of_any(&inside, count))
                    || self.are_typed_rows(&inside, count)? =>
            {
                reader = inside;
                self.rows(&mut reader, count, out)?
            }
            Node::List(count) => {
                reader = inside;
                for _ in 0..self.check_count(count)? {
                    fields.push(Some(WireField::read(&mut reader)?));
                }
                self.list(&mut fields, out)?
            }
            Node::Vector(items) if items.ty != Type::Char => {
                self.check_count(items.count)?;
                fields.extend(WireField::read(&mut reader)?.items().map(Some));
                self.list(&mut fields, out)?
            }
            Node::Table | Node::Dict { .. } => {
                fields.resize(self.table.columns.len(), None);
                let shape = self.named(&mut reader, &mut fields)?;
                self.put(&fields, shape, out)?
            }
            other => {
                return Err(Invalid::Type(format!(
                    "the data for {} must be a row, a list of columns or of rows, a table or a \
                     dictionary, not {}",
                    self.table.name,
                    other.describe()
                ))
                .into());
            }
        };
        reader.finish()?;
        Ok(rows as u32)
    }

    #[inline]
    pub(super) fn check_count(&self, count: usize) -> Result<usize> {
        let (name, most) = (&self.table.name, self.table.columns.len());
        if count > most {
            let listing = shape::listing(self.table);
            return Err(Invalid::Length(format!(
                "{name} has {most} columns, got {count}{listing}"
            ))
            .into());
        }
        Ok(count)
    }

    /// Encodes a list, whose fields match the columns by position.
    #[inline]
    fn list(&self, fields: &mut Fields, out: &mut ColumnSink) -> Result<usize> {
        if fields.len() == self.table.columns.len() {
            return self
                .by_position(fields, out)
                .map_err(|why| self.explain_surplus(fields).unwrap_or(why));
        }
        self.place_time(fields)?;
        self.by_position(fields, out)
    }

    /// Makes room for the time in a short list that has left it out, as one has if the field in the
    /// time's position is not temporal.
    #[inline]
    pub(super) fn place_time(&self, fields: &mut Fields) -> Result<()> {
        if let Some(time) = self.table.stamped_column()
            && let Some(Some(field)) = fields.get(time)
        {
            if !field.is_temporal() {
                fields.insert(time, None);
            } else if may_be_time(self.table.columns[time + 1].ty) {
                self.refuse_if_it_also_fits_stamped(fields.clone(), time)?;
            }
        }
        Ok(())
    }

    #[inline]
    fn by_position(&self, fields: &mut Fields, out: &mut ColumnSink) -> Result<usize> {
        let shape = self.shape_by_position(fields)?;
        self.put(fields, shape, out)
    }

    #[inline]
    fn shape_by_position(&self, fields: &mut Fields) -> Result<UpdateShape> {
        fields.resize(self.table.columns.len(), None);
        shape::check_complete(self.table, fields)?;
        shape::row_or_columns(self.table, fields)
    }

    /// A better error for a full-length list that was refused, if it seems to have left the time
    /// out and so has one field too many.
    #[cold]
    fn explain_surplus(&self, fields: &Fields) -> Option<Box<Invalid>> {
        let (name, time) = (&self.table.name, self.table.stamped_column()?);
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
            Invalid::Length(format!(
                "without its time {name} has {} columns, got {count}{listing}",
                count - 1
            ))
            .into()
        })
    }

    #[cold]
    pub(super) fn fits(&self, mut fields: Fields) -> bool {
        let (bytes, drain) = (&mut Vec::new(), &mut Vec::clear);
        self.by_position(&mut fields, &mut ColumnSink::new(bytes, self.max_bytes, drain)).is_ok()
    }

    #[cold]
    fn refuse_if_it_also_fits_stamped(&self, mut fields: Fields, time: usize) -> Result<()> {
        let is_spread = |fields: &Fields| {
            let shape = self.shape_by_position(&mut fields.clone());
            shape.ok().map(|shape| matches!(shape, UpdateShape::Spread { .. }))
        };
        let is_plain = is_spread(&fields) == Some(false);
        fields.insert(time, None);
        // A reading that repeats a value is no rival to one that does not.
        if (is_plain && is_spread(&fields) == Some(true)) || !self.fits(fields) {
            return Ok(());
        }
        let (name, columns) = (&self.table.name, &self.table.columns);
        let why = format!(
            "the list is short, and its time could be {name}.{} or {name}.{}; give every \
             column, or name them in a table or a dictionary",
            columns[time].name,
            columns[time + 1].name
        );
        Err(Invalid::Ambiguous { name: "length", why }.into())
    }

    /// Reads a table, a keyed table or a dictionary into `fields`.
    fn named<'a>(
        &self,
        reader: &mut NodeReader<'a>,
        fields: &mut Fields<'a>,
    ) -> Result<UpdateShape> {
        let is_table = |reader: &NodeReader| reader.clone().node() == Ok(Node::Table);
        let tables = if is_table(reader) { 1 } else { reader.node().map(|_dictionary| 2)? };
        if !is_table(reader) {
            self.entries(reader, fields)?;
            return shape::row_or_columns(self.table, fields);
        }
        for _ in 0..tables {
            if reader.node()? != Node::Table {
                return Err(Invalid::Type(format!(
                    "the data for {} is half a keyed table",
                    self.table.name
                ))
                .into());
            }
            for name in reader.table_names()?.names() {
                shape::assign(self.table, fields, name, WireField::read(reader)?)?;
            }
        }
        shape::check_complete(self.table, fields)?;
        shape::columns(self.table, fields)
    }

    /// Reads a dictionary's keys and values into `fields`.
    pub(super) fn entries<'a>(
        &self,
        reader: &mut NodeReader<'a>,
        fields: &mut Fields<'a>,
    ) -> Result<()> {
        let keys = WireField::read(reader)?;
        let values = WireField::read(reader)?;
        let table = &self.table.name;
        if keys.count().is_none() || keys.count() != values.count() {
            return Err(Invalid::Length(format!(
                "a dictionary for {table} must have a value for each key"
            ))
            .into());
        }
        for (key, value) in keys.items().zip(values.items()) {
            let name = key.node.text().ok_or_else(|| {
                Invalid::Type(format!(
                    "the keys for {table} must be names, not {}",
                    key.node.describe()
                ))
            })?;
            shape::assign(self.table, fields, name, value)?;
        }
        shape::check_complete(self.table, fields)
    }

    #[inline]
    fn put(&self, fields: &Fields, shape: UpdateShape, out: &mut ColumnSink) -> Result<usize> {
        let rows = shape.rows();
        if rows > 1 {
            self.check_room(rows, out)?;
        }
        put::list_head(out.bytes, fields.len());
        let is_row = shape == UpdateShape::Row;
        for (at, (column, field)) in self.table.columns.iter().zip(fields).enumerate() {
            // A feed of single rows sends little else than atoms of their columns' own types.
            if let Some(WireField { node: Node::Atom(atom), .. }) = field
                && is_row
                && column.ty == ColumnType::Scalar(atom.ty)
                && atom.ty != Type::Boolean
                && out.has_room_for(atom.bytes.len())
            {
                put_head(column.ty, 1, out.bytes);
                out.extend(atom.bytes);
                continue;
            }
            let ty = field.as_ref().map_or(column.ty, |it| it.logged_type(column.ty, is_row));
            put_head(ty, rows, out.bytes);
            self.put_items(at, ty, *field, shape, out)?;
        }
        if out.has_room_for(0) { Ok(rows) } else { Err(self.too_large()) }
    }

    /// Appends the rows of the column at `at`, as the type `ty` that its head gave.
    #[inline(never)]
    pub(super) fn put_items(
        &self,
        at: usize,
        ty: ColumnType,
        field: Option<WireField>,
        shape: UpdateShape,
        out: &mut ColumnSink,
    ) -> Result<()> {
        let column = &self.table.columns[at];
        let outcome = match (field, shape) {
            (Some(field), UpdateShape::Row) => field.put_row(ty, out),
            (Some(field), UpdateShape::Spread { rows })
                if shape::spread_column_rows(&field, column.ty, rows).is_none() =>
            {
                put_repeated(field, ty, rows, out)
            }
            (Some(field), _) => field.put_rows(ty, out),
            (None, _) => {
                let start = out.bytes.len();
                self.put_default(at, out.bytes);
                out.repeat(start, shape.rows());
                Ok(())
            }
        };
        outcome.map_err(|field_error| self.explain(column, *field_error))?;
        out.drain_if_full();
        if out.has_room_for(0) { Ok(()) } else { Err(self.too_large()) }
    }

    /// Appends the value for a column that was left out: the stamp for the time, and otherwise a
    /// null.
    #[inline]
    fn put_default(&self, at: usize, out: &mut Vec<u8>) {
        match (self.table.columns[at].ty, self.table.time_column == Some(at)) {
            (ColumnType::List(ty), _) => put::vector(out, ty, 0, &[]),
            (ColumnType::Nested(nested), _) => out.extend(nested.null_row()),
            (ColumnType::Scalar(ty), false) => put_null(ty, out),
            (ColumnType::Scalar(ty), true) => self.put_stamp(ty, out),
        }
    }

    #[inline]
    fn put_stamp(&self, ty: Type, out: &mut Vec<u8>) {
        let time_of_day = || self.calendar.time_of_day(self.now);
        match ty {
            Type::Timestamp => out.extend(self.now.to_le_bytes()),
            Type::Timespan => out.extend(time_of_day().to_le_bytes()),
            Type::Time | Type::Second | Type::Minute => {
                out.extend(((time_of_day() / unit_nanos(ty)) as i32).to_le_bytes());
            }
            Type::Datetime => {
                let millis = self.now.div_euclid(NANOS_PER_MILLI);
                out.extend(datetime_of_millis(millis as f64).to_le_bytes());
            }
            Type::Date => out.extend(self.day.0.to_le_bytes()),
            Type::Month => out.extend(self.day.month().to_le_bytes()),
            _ => put_null(ty, out),
        }
    }

    /// Refuses rows that could not fit even at their smallest, before any is written.
    pub(super) fn check_room(&self, rows: usize, out: &ColumnSink) -> Result<()> {
        let least = |column: &ColumnSchema| match column.ty {
            ColumnType::Scalar(Type::Symbol) | ColumnType::ANY => 1,
            ColumnType::Scalar(ty) => ty.width(),
            ColumnType::List(_) | ColumnType::Nested(_) => put::HEAD_BYTES,
        };
        let bytes = rows * self.table.columns.iter().map(least).sum::<usize>();
        if out.has_room_for(bytes) { Ok(()) } else { Err(self.too_large()) }
    }

    #[cold]
    pub(super) fn too_large(&self) -> Box<Invalid> {
        let (table, limit) = (&self.table.name, self.max_bytes);
        Invalid::Limit(format!(
            "as a record of {table}, the update is over the limit of {limit} bytes"
        ))
        .into()
    }

    #[cold]
    fn explain(
        &self,
        column: &ColumnSchema,
        FieldError { got, cause }: FieldError,
    ) -> Box<Invalid> {
        let wants = format!("{}.{} wants {}", self.table.name, column.name, column.ty);
        match cause {
            ConversionError::Type => Invalid::Type(format!("{wants}, got {got}")).into(),
            ConversionError::Value(which) => {
                Invalid::Type(format!("{wants}, got {got} {which}")).into()
            }
            ConversionError::Size => self.too_large(),
        }
    }
}

/// Appends one value as each of `rows` rows. It stops once the record is over its limit.
fn put_repeated(
    field: WireField,
    ty: ColumnType,
    rows: usize,
    out: &mut ColumnSink,
) -> std::result::Result<(), Box<FieldError>> {
    for _ in 0..rows {
        field.put_row(ty, out)?;
        out.drain_if_full();
        if !out.has_room_for(0) {
            break;
        }
    }
    Ok(())
}

#[inline]
pub(crate) fn put_head(ty: ColumnType, rows: usize, out: &mut Vec<u8>) {
    match ty {
        ColumnType::Scalar(ty) => put::vector_head(out, ty, Default::default(), rows),
        ColumnType::List(_) | ColumnType::Nested(_) => put::list_head(out, rows),
    }
}

#[inline]
pub(super) fn is_dictionary(reader: &NodeReader) -> bool {
    matches!(reader.rest().first(), Some(99 | 127))
}

#[inline]
fn may_be_time(ty: ColumnType) -> bool {
    ty.item().is_temporal() || ty == ColumnType::ANY
}
