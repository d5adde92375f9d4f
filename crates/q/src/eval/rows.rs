//! Joining lists. Many short rows are made from one vector, and not a row at a time.

use std::ops::Range;

use tickwell_core::{Dict, Ragged, Value, Vector};
use tickwell_kernels::{compare, hash};

use super::Context;
use super::arguments::{self, flattened, is_keyed_table};
use crate::Result;

/// Makes a list of rows. Each holds the items of `list` at the `members` between two `offsets`.
pub fn nested(cx: &Context, list: &Value, offsets: &[usize], members: &[usize]) -> Result<Value> {
    let items = cx.take(list, members)?;
    let packed = items.as_vector().and_then(|vector| {
        Ragged::new(offsets.iter().map(|&offset| offset as u64).collect(), vector.clone())
    });
    let pieces = || Value::list(offsets.windows(2).map(|ends| items.slice(ends[0]..ends[1])));
    Ok(packed.map_or_else(pieces, Value::from))
}

/// This is what one argument gives to each row of a join.
pub enum RowItems {
    /// Every row gets all the items.
    Whole(Vector),
    /// Each row gets one item.
    Items(Vector),
    Rows(Ragged),
}

impl RowItems {
    pub fn whole(value: &Value) -> Option<RowItems> {
        let atom = || value.as_atom().map(|atom| atom.repeat(1));
        value.as_vector().cloned().or_else(atom).map(RowItems::Whole)
    }

    pub fn each(value: &Value) -> Option<RowItems> {
        match value {
            Value::Vector(vector) => Some(RowItems::Items(vector.clone())),
            Value::List(list) => list.ragged().cloned().map(RowItems::Rows),
            _ => RowItems::whole(value),
        }
    }

    fn rows(&self) -> Option<usize> {
        match self {
            RowItems::Whole(_) => None,
            RowItems::Items(vector) => Some(vector.len()),
            RowItems::Rows(ragged) => Some(ragged.rows()),
        }
    }

    fn items(&self) -> Vector {
        match self {
            RowItems::Whole(vector) | RowItems::Items(vector) => vector.clone(),
            RowItems::Rows(ragged) => flattened(ragged),
        }
    }

    /// Returns where a row lies among [`RowItems::items`].
    fn span(&self, row: usize) -> Range<usize> {
        match self {
            RowItems::Whole(vector) => 0..vector.len(),
            RowItems::Items(_) => row..row + 1,
            RowItems::Rows(ragged) => {
                let (span, first) = (ragged.span(row..row + 1), ragged.span(0..0).start);
                span.start - first..span.end - first
            }
        }
    }
}

/// Joins the sides row by row. The result is `None` unless all are of one type, and agree on a
/// number of rows that is not zero.
pub fn joined(
    cx: &Context,
    sides: impl IntoIterator<Item = Option<RowItems>>,
) -> Result<Option<Value>> {
    let Some(sides) = sides.into_iter().collect::<Option<Vec<RowItems>>>() else { return Ok(None) };
    let items: Vec<Vector> = sides.iter().map(RowItems::items).collect();
    let rows = sides.iter().find_map(RowItems::rows).unwrap_or(0);
    let conform = sides.iter().filter_map(RowItems::rows).all(|own| own == rows);
    if rows == 0 || !conform || items.iter().any(|own| own.ty() != items[0].ty()) {
        return Ok(None);
    }
    let given = |(side, items): (&RowItems, &Vector)| match side {
        RowItems::Whole(_) => items.len().saturating_mul(rows),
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
    /// Joins lists end to end, if memory allows.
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

    /// Evaluates `x,'y`, which sets two tables side by side.
    pub fn join_each(&self, x: Value, y: Value) -> Result<Value> {
        let (x, y) = (self.read(x)?, self.read(y)?);
        if let (Value::Table(a), Value::Table(b)) = (&x, &y) {
            arguments::same_length(a.rows(), b.rows())?;
            let flip = |it| self.call("flip", [it]);
            return flip(self.call(",", [flip(x)?, flip(y)?])?);
        }
        if is_keyed_table(&x) && is_keyed_table(&y) {
            return self.call("uj", [x, y]);
        }
        // Dictionaries meet by key, and one that lacks a key gives a null for it.
        if let (Value::Dict(a), Value::Dict(b)) = (&x, &y)
            && !is_keyed_table(&x)
            && !is_keyed_table(&y)
            && !compare::identical(a.keys(), b.keys())
        {
            let keys = self.call("union", [a.keys().clone(), b.keys().clone()])?;
            let side = |it: &Dict| self.take(it.values(), &hash::find(it.keys(), &keys)?);
            let values = self.nested(|| self.join_each(side(a)?, side(b)?))?;
            return Ok(Dict::new(keys, values)?.into());
        }
        let by_row = |x, y| self.zip([x, y])?.map(|row| self.call(",", row));
        joined(self, [&x, &y].map(RowItems::each))?.map_or_else(|| by_row(x, y), Ok)
    }
}
