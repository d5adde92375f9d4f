//! Lists of many short rows, made from one vector and not a row at a time.

use std::ops::Range;

use tickwell_core::{Ragged, Value, Vector};

use crate::Result;
use crate::eval::Context;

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
