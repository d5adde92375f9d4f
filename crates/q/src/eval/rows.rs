//! Joining lists. Many short rows are made from one vector, and not a row at a time.

use std::ops::Range;

use tickwell_core::{Ragged, Value, Vector};

use super::{Context, Zip, arguments};
use crate::Result;

/// The list whose rows are the items of `list` at the `members` between neighbouring `offsets`.
pub fn nested(cx: &Context, list: &Value, offsets: &[usize], members: &[usize]) -> Result<Value> {
    let items = cx.take(list, members)?;
    let packed = items.as_vector().and_then(|vector| {
        Ragged::new(offsets.iter().map(|&offset| offset as u64).collect(), vector.clone())
    });
    let pieces = || Value::list(offsets.windows(2).map(|ends| items.slice(ends[0]..ends[1])));
    Ok(packed.map_or_else(pieces, Value::from))
}

/// What one argument gives to each row.
pub enum Side {
    /// All its items.
    Whole(Vector),
    /// One item.
    Items(Vector),
    Rows(Ragged),
}

impl Side {
    pub fn whole(value: &Value) -> Option<Side> {
        let atom = || value.as_atom().map(|atom| atom.repeat(1));
        value.as_vector().cloned().or_else(atom).map(Side::Whole)
    }

    pub fn each(value: &Value) -> Option<Side> {
        match value {
            Value::Vector(vector) => Some(Side::Items(vector.clone())),
            Value::List(list) => list.ragged().cloned().map(Side::Rows),
            _ => Side::whole(value),
        }
    }

    fn rows(&self) -> Option<usize> {
        match self {
            Side::Whole(_) => None,
            Side::Items(vector) => Some(vector.len()),
            Side::Rows(ragged) => Some(ragged.rows()),
        }
    }

    fn items(&self) -> Vector {
        match self {
            Side::Whole(vector) | Side::Items(vector) => vector.clone(),
            Side::Rows(ragged) => ragged.items().slice(ragged.span(0..ragged.rows())),
        }
    }

    /// Where a row lies among [`Side::items`].
    fn span(&self, row: usize) -> Range<usize> {
        match self {
            Side::Whole(vector) => 0..vector.len(),
            Side::Items(_) => row..row + 1,
            Side::Rows(ragged) => {
                let (span, first) = (ragged.span(row..row + 1), ragged.span(0..0).start);
                span.start - first..span.end - first
            }
        }
    }
}

/// Joins the sides row by row. `None` unless all are of one type, and agree on a number of rows
/// that is not zero.
pub fn joined(
    cx: &Context,
    sides: impl IntoIterator<Item = Option<Side>>,
) -> Result<Option<Value>> {
    let Some(sides) = sides.into_iter().collect::<Option<Vec<Side>>>() else { return Ok(None) };
    let items: Vec<Vector> = sides.iter().map(Side::items).collect();
    let rows = sides.iter().find_map(Side::rows).unwrap_or(0);
    if rows == 0
        || sides.iter().filter_map(Side::rows).any(|own| own != rows)
        || items.iter().any(|own| own.ty() != items[0].ty())
    {
        return Ok(None);
    }
    let given = |(side, items): (&Side, &Vector)| match side {
        Side::Whole(_) => items.len().saturating_mul(rows),
        _ => items.len(),
    };
    let total = sides.iter().zip(&items).map(given).fold(0, usize::saturating_add);
    cx.reserve_items(total.saturating_add(rows), size_of::<usize>())?;
    let (mut offsets, mut members) = (vec![0], Vec::with_capacity(total));
    for row in 0..rows {
        let mut passed = 0;
        for (side, items) in sides.iter().zip(&items) {
            members.extend(side.span(row).map(|at| passed + at));
            passed += items.len();
        }
        offsets.push(members.len());
        cx.step()?;
    }
    let all = cx.concat(&items.into_iter().map(Value::from).collect::<Vec<_>>())?;
    nested(cx, &all, &offsets, &members).map(Some)
}

impl Context<'_> {
    /// The lists end to end, if memory allows.
    pub fn concat(&self, lists: &[Value]) -> Result<Value> {
        let first = lists.iter().find(|list| list.count() > 0);
        let kind = |list: &Value| (std::mem::discriminant(list), arguments::item_type(list));
        let alike =
            lists.iter().all(|list| list.count() == 0 || Some(kind(list)) == first.map(kind));
        let bytes = |list: &Value| match list {
            Value::Vector(_) | Value::Table(_) if alike => list.extent().bytes,
            Value::List(items) if alike && items.ragged().is_some() => list.extent().bytes,
            _ => list.count() * size_of::<Value>(),
        };
        self.reserve(lists.iter().map(bytes).fold(0, usize::saturating_add))?;
        Ok(Value::concat(lists))
    }

    /// `x,'y`, which sets two tables side by side.
    pub(crate) fn join_each(&self, x: Value, y: Value) -> Result<Value> {
        let (x, y) = (self.read(x)?, self.read(y)?);
        if let (Value::Table(a), Value::Table(b)) = (&x, &y) {
            arguments::same_length(a.rows(), b.rows())?;
            let flip = |it| self.call("flip", vec![it]);
            return flip(self.call(",", vec![flip(x)?, flip(y)?])?);
        }
        if let (Value::Dict(a), Value::Dict(b)) = (&x, &y)
            && a.as_keyed_table().and(b.as_keyed_table()).is_some()
        {
            return self.call("uj", vec![x, y]);
        }
        if let Some(rows) = joined(self, [&x, &y].map(Side::each))? {
            return Ok(rows);
        }
        Zip::new(self, vec![x, y])?.map(self, |row| self.call(",", row))
    }
}
