//! Puts structs, maps and lists of lists together from their leaves, as values for a column of `any`.
//!
//! Each entry of a leaf has a definition level, which says how far down its path is not null or
//! empty, and a repetition level, which says in which list it begins a new item.

use parquet::basic::{ConvertedType, Repetition};
use parquet::schema::types::Type as Node;
use tickwell_core::{Dict, Value};

use crate::error::{Error, Result};
use crate::leaf::Levels;

const MAX_DEPTH: usize = 100;

/// A leaf's entries, and how many of them have been taken.
pub struct Entries {
    pub levels: Levels,
    /// An item for each entry, which is null where the entry is not wholly defined.
    pub items: Value,
    pub taken: usize,
}

impl Entries {
    fn definition(&self) -> i16 {
        self.levels.definitions.get(self.taken).copied().unwrap_or(0)
    }

    fn repetition(&self) -> Option<i16> {
        self.levels.repetitions.get(self.taken).copied()
    }

    fn take(&mut self) -> Result<Value> {
        if self.taken == self.items.count() {
            return Err(Error::Damaged("its lists do not make whole rows"));
        }
        self.taken += 1;
        Ok(self.items.item(self.taken - 1))
    }
}

/// The levels of a node's parent, and how deep that is.
#[derive(Clone, Copy, Default)]
struct Place {
    definition: i16,
    repetition: i16,
    depth: usize,
}

/// Takes the values of a top-level field, which has these leaves.
pub fn rows(field: &Node, leaves: &mut [Entries], rows: usize) -> Result<Value> {
    let values = (0..rows).map(|_| value(field, leaves, Place::default(), false));
    Ok(Value::list(values.collect::<Result<Vec<_>>>()?))
}

/// With `is_wrapper`, the node may be the group that a list has around each item.
fn value(node: &Node, leaves: &mut [Entries], parent: Place, is_wrapper: bool) -> Result<Value> {
    if parent.depth > MAX_DEPTH || leaves.is_empty() {
        return Err(Error::Unsupported("it is nested too deeply, or has an empty struct"));
    }
    let info = node.get_basic_info();
    let kind = if info.has_repetition() { info.repetition() } else { Repetition::REQUIRED };
    let place = Place {
        definition: parent.definition + i16::from(kind != Repetition::REQUIRED),
        repetition: parent.repetition + i16::from(kind == Repetition::REPEATED),
        depth: parent.depth + 1,
    };
    if leaves[0].definition() < place.definition {
        let null = leaves.iter_mut().try_fold(Value::Null, |_, leaf| leaf.take())?;
        return Ok(match kind {
            Repetition::REPEATED => Value::list([]),
            _ if node.is_primitive() => null,
            _ => Value::Null,
        });
    }
    if kind != Repetition::REPEATED {
        return contents(node, leaves, place, false);
    }
    let mut items = vec![contents(node, leaves, place, is_wrapper)?];
    while leaves[0].repetition() == Some(place.repetition) {
        items.push(contents(node, leaves, place, is_wrapper)?);
    }
    Ok(Value::from_items(items))
}

fn contents(
    node: &Node,
    mut leaves: &mut [Entries],
    place: Place,
    is_wrapper: bool,
) -> Result<Value> {
    if node.is_primitive() {
        return leaves[0].take();
    }
    match (node.get_basic_info().converted_type(), node.get_fields()) {
        (_, [item]) if is_wrapper => value(item, leaves, place, false),
        (ConvertedType::LIST, [items]) => value(items, leaves, place, true),
        (ConvertedType::MAP, [pairs]) => Ok(dictionary(value(pairs, leaves, place, false)?)),
        (_, fields) => {
            let entries = fields.iter().map(|field| {
                let own = leaves.split_off_mut(..leaf_count(field)).unwrap_or_default();
                Ok((field.name(), value(field, own, place, false)?))
            });
            Ok(Dict::from_entries(entries.collect::<Result<Vec<_>>>()?).into())
        }
    }
}

/// A map's pairs come as a table. Keys that are text become symbols, as a struct's are.
fn dictionary(pairs: Value) -> Value {
    let (keys, values) = match pairs.as_table().map(|pairs| pairs.columns()) {
        Some([keys, values]) => (keys.clone(), values.clone()),
        _ if pairs.count() == 0 => (pairs.clone(), pairs.clone()),
        _ => return pairs,
    };
    let names: Option<Vec<Vec<u8>>> =
        keys.items().map(|key| key.as_text().map(Vec::from)).collect();
    Dict::new(names.map_or(keys, Value::symbols), values).map_or(pairs, Value::from)
}

fn leaf_count(node: &Node) -> usize {
    let (mut count, mut pending) = (0, vec![node]);
    while let Some(node) = pending.pop() {
        match node.is_primitive() {
            true => count += 1,
            false => pending.extend(node.get_fields().iter().map(AsRef::as_ref)),
        }
    }
    count
}
