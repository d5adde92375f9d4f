//! An update that comes row by row, as a list of dictionaries or of lists.

use smallvec::smallvec;
use tickwell_core::{ColumnType, Type};
use tickwell_wire::{Node, NodeReader, put};

use super::field::WireField;
use super::shape::{self, Fields, UpdateShape};
use super::sink::ColumnSink;
use super::validator::{Result, Validator, is_dictionary, put_head};
use crate::error::Invalid;

/// A list of rows may gather this much of its columns, or a quarter of its own size.
const GATHERED_BYTES: usize = 2 << 20;

impl Validator<'_> {
    /// Whether data that was refused as a row or as columns, for this cause, can only be rows.
    #[cold]
    pub(super) fn is_list_of_rows(&self, data: &[u8], cause: &Invalid) -> bool {
        let Ok(list) = WireField::read(&mut NodeReader::new(data)) else { return false };
        let columns = &self.table.columns;
        let is_needed =
            |&at: &usize| !columns[at].optional && Some(at) != self.table.stamped_column();
        let widths = (0..columns.len()).filter(is_needed).count().max(1)..=columns.len();
        let is_wide =
            |field: &WireField| field.count().is_some_and(|count| widths.contains(&count));
        let is_row = |row: WireField| is_wide(&row) && row.node.text().is_none();
        // If there are as many lists as columns, one of a single type may be a column, and a bad
        // value in it must not transpose the update.
        !matches!(cause, Invalid::Ambiguous { .. })
            && matches!(list.node, Node::List(_))
            && list.items().all(is_row)
            && (!is_wide(&list) || list.items().all(is_mixed))
    }

    /// Whether `count` lists are rows, even if they would convert to columns: as rows they have just
    /// the columns' types, and as columns each would be of mixed types.
    #[inline]
    pub(super) fn are_typed_rows(&self, items: &NodeReader, count: usize) -> Result<bool> {
        if count > self.table.columns.len() || items.rest().first() != Some(&0) {
            return Ok(false);
        }
        self.weigh_rows(items.clone(), count)
    }

    #[inline(never)]
    fn weigh_rows(&self, mut reader: NodeReader, count: usize) -> Result<bool> {
        let (columns, mut lists) = (&self.table.columns, Fields::new());
        // A list could be the whole of a nested column's value.
        if matches!(self.first_given_type(), Some(ColumnType::Nested(_))) {
            return Ok(false);
        }
        let mut has_any = false;
        for _ in 0..count {
            if !matches!(reader.clone().node()?, Node::List(width) if width <= columns.len()) {
                return Ok(false);
            }
            let list = WireField::read(&mut reader.clone())?;
            let row = differ(list.items()).then(|| self.read_row(&mut reader));
            let Some(Ok(row)) = row else { return Ok(false) };
            let mut given = columns.iter().zip(row).filter_map(|(own, it)| Some((own.ty, it?)));
            has_any |= given.clone().any(|(ty, _)| ty == ColumnType::ANY);
            if !given.all(|(ty, field)| needs_no_conversion(field, ty)) {
                return Ok(false);
            }
            lists.push(Some(list));
        }
        if !has_any {
            // Nulls alone prove nothing, since columns have them too.
            let is_given = |item: &WireField| item.node != Node::Null;
            return Ok(lists.iter().flatten().any(|list| differ(list.items().filter(is_given))));
        }
        // Every value has the type of `any`, so it cannot decide between two readings.
        if count < columns.len() {
            self.place_time(&mut lists)?;
        }
        if !self.fits(lists) {
            return Ok(true);
        }
        let name = &self.table.name;
        let why = format!("the lists for {name} could be rows or columns; send them as a table");
        Err(Invalid::Ambiguous { name: "type", why }.into())
    }

    /// The type of the column that opens a list with no time.
    fn first_given_type(&self) -> Option<ColumnType> {
        let first = usize::from(self.table.stamped_column() == Some(0));
        self.table.columns.get(first).map(|column| column.ty)
    }

    /// Whether `count` items that open with a dictionary are one row, as the first column that is
    /// given holds `any`, and they are not all dictionaries.
    pub(super) fn is_row_of_any(&self, items: &NodeReader, count: usize) -> bool {
        let mut items = items.clone();
        self.first_given_type() == Some(ColumnType::ANY)
            && !(0..count).all(|_| is_dictionary(&items) && items.skip().is_ok())
    }

    pub(super) fn list_of_rows(&self, data: &[u8], out: &mut ColumnSink) -> Result<u32> {
        let mut reader = NodeReader::new(data);
        let count = reader.node()?.children();
        let rows = self.rows(&mut reader, count, out)?;
        reader.finish()?;
        Ok(rows as u32)
    }

    /// Encodes a list's items as rows. Each is a list or a dictionary, and they may leave out
    /// different columns.
    pub(super) fn rows(
        &self,
        reader: &mut NodeReader,
        rows: usize,
        out: &mut ColumnSink,
    ) -> Result<usize> {
        self.check_room(rows, out)?;
        put::list_head(out.bytes, self.table.columns.len());
        let (first_row, mut done) = (reader.clone(), 0);
        while done < self.table.columns.len() {
            *reader = first_row.clone();
            done = self.rows_from(done, reader, rows, out)?;
        }
        Ok(rows)
    }

    /// Makes one pass over the rows, which appends the column `first` and as many of the
    /// next as there is room to gather meanwhile. Returns how many columns are then done.
    fn rows_from(
        &self,
        first: usize,
        reader: &mut NodeReader,
        rows: usize,
        out: &mut ColumnSink,
    ) -> Result<usize> {
        let (columns, room) = (&self.table.columns, GATHERED_BYTES.max(reader.rest().len() / 4));
        let mut gathered = vec![Vec::new(); columns.len() - first - 1];
        put_head(columns[first].ty, rows, out.bytes);
        for row in 1..=rows {
            let in_row = |why| Box::new(Invalid::InRow { why, row });
            let fields = self.read_row(reader).map_err(in_row)?;
            self.put_items(first, columns[first].ty, fields[first], UpdateShape::Row, out)
                .map_err(in_row)?;
            let (mut total, mut fitting) = (0, 0);
            for (at, bytes) in (first + 1..).zip(&mut gathered) {
                let mut is_whole = true;
                let give_up = &mut |bytes: &mut Vec<u8>| {
                    is_whole = is_whole && bytes.len() <= room;
                    bytes.truncate(if is_whole { room } else { 0 });
                };
                let own = &mut ColumnSink::new(bytes, self.max_bytes, give_up);
                self.put_items(at, columns[at].ty, fields[at], UpdateShape::Row, own)
                    .map_err(in_row)?;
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

    fn read_row<'a>(&self, reader: &mut NodeReader<'a>) -> Result<Fields<'a>> {
        let width = self.table.columns.len();
        if is_dictionary(reader) {
            let mut fields = smallvec![None; width];
            reader.node()?;
            self.entries(reader, &mut fields)?;
            return Ok(fields);
        }
        let row = WireField::read(reader)?;
        let Some(count) = row.count().filter(|_| row.node.text().is_none()) else {
            let (table, got) = (&self.table.name, row.node.describe());
            return Err(
                Invalid::Type(format!("{table} wants a dictionary or a list, got {got}")).into()
            );
        };
        self.check_count(count)?;
        let mut fields: Fields = row.items().map(Some).collect();
        if count < width {
            self.place_time(&mut fields)?;
        }
        fields.resize(width, None);
        shape::check_complete(self.table, &fields)?;
        Ok(fields)
    }
}

/// Whether a list's items, apart from generic nulls, are of more than one type.
fn is_mixed(list: WireField) -> bool {
    let kind = |item: WireField| match item.node {
        Node::Null => None,
        node if node.text().is_some() => Some(Some(Type::Char)),
        Node::Atom(atom) => Some(Some(atom.ty)),
        _ => Some(None),
    };
    let mut kinds = list.items().filter_map(kind);
    kinds.next().is_some_and(|first| kinds.any(|other| other != first))
}

/// The type of column that would hold a value as it is. A char counts as a string of one.
fn own_type(field: WireField) -> Option<ColumnType> {
    match field.node {
        Node::Null => None,
        Node::Atom(atom) if atom.ty != Type::Char => Some(ColumnType::Scalar(atom.ty)),
        Node::Atom(items) | Node::Vector(items) => Some(ColumnType::List(items.ty)),
        _ => Some(ColumnType::ANY),
    }
}

fn differ<'a>(items: impl Iterator<Item = WireField<'a>>) -> bool {
    let mut types = items.map(own_type);
    types.next().is_some_and(|first| types.any(|other| other != first))
}

fn needs_no_conversion(field: WireField, ty: ColumnType) -> bool {
    match (ty, field.node) {
        (ColumnType::ANY, _) => true,
        (ColumnType::Nested(_), Node::Atom(_) | Node::Vector(_)) => {
            field.item_type() == Some(Type::Symbol)
        }
        (ColumnType::Nested(_), _) => field.may_be_one_row(ty),
        (ColumnType::Scalar(ty), Node::Atom(atom)) => atom.ty == ty,
        _ => own_type(field).is_none_or(|own| own == ty),
    }
}
