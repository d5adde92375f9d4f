//! Finds equal items, for `?`, `in`, `distinct`, `group` and the joins.
//!
//! Equality here is exact, as in q, except that all nulls of a type are one value.

use std::hash::{Hash, Hasher};

use foldhash::fast::RandomState;
use tickwell_core::{Atom, Data, List, Table, Value, Vector, quota, simd};

use super::compare::{self, float_key, order_keys};
use crate::interrupt::{poll, poll_at};
use crate::{Error, ErrorKind, Result};

type Map<K> = hashbrown::HashMap<K, u32, RandomState>;

const UNSEEN: u32 = u32::MAX;
/// Up to this many needles are each sought by a scan, without a table.
const FEW: usize = 4;

/// A list's items, sorted into classes of equal ones.
#[derive(Default)]
pub struct Classes {
    /// Each item's class. Classes are numbered in order of first appearance.
    pub ids: Vec<u32>,
    /// The position of each class's first item.
    pub firsts: Vec<usize>,
}

impl Classes {
    /// Class `n` has the items at `positions[offsets[n]..offsets[n + 1]]`, ascending.
    pub fn members(&self) -> (Vec<usize>, Vec<usize>) {
        let mut offsets = vec![0; self.firsts.len() + 1];
        self.ids.iter().for_each(|&id| offsets[id as usize + 1] += 1);
        (1..offsets.len()).for_each(|at| offsets[at] += offsets[at - 1]);
        let positions = rows_by_id(&self.ids, offsets.clone());
        (offsets, positions)
    }

    /// Splits the classes, so that two rows share one only if they also share one in `other`.
    fn refine(&self, other: &Classes) -> Classes {
        let width = other.firsts.len() as i64;
        let pair = move |a: u32, b: u32| i64::from(a).wrapping_mul(width).wrapping_add(b.into());
        classify_integers(&simd::zip(&self.ids, &other.ids, pair))
    }
}

/// Lists the rows in order of their ids, given the place at which each id's rows start.
pub(crate) fn rows_by_id(ids: &[u32], mut places: Vec<usize>) -> Vec<usize> {
    let mut rows = vec![0; ids.len()];
    for (row, &id) in ids.iter().enumerate() {
        let place = &mut places[id as usize];
        rows[*place] = row;
        *place += 1;
    }
    rows
}

/// Classifies the items of a list, or the rows of a table.
pub fn classify(list: &Value) -> Result<Classes> {
    poll();
    within_limit(list)?;
    Ok(match list {
        Value::Vector(vector) => match vector.data() {
            Data::U8(items) => classify_integers(items),
            Data::I32(items) => classify_integers(items),
            Data::Symbols(symbols) => classify_integers(&symbols.codes),
            Data::Guid(items) => classify_keys(items.iter().copied()),
            _ => classify_integers(&order_keys(list).unwrap_or_default()),
        },
        Value::List(items) => match byte_rows(items) {
            Some(rows) => classify_keys(rows),
            None => classify_keys(items.iter().map(Key)),
        },
        Value::Table(table) => {
            let mut columns = table.columns().iter().map(classify);
            let first = columns.next().transpose()?.unwrap_or_default();
            columns.try_fold(first, |so_far, column| Ok::<_, Error>(so_far.refine(&column?)))?
        }
        other => return Err(Error::ty(format!("{} is not a list", other.describe()))),
    })
}

/// Finds the first position in `haystack` of each item of `needles`, or the haystack's count if it
/// has none. Both are lists, or both are tables with the same columns.
pub fn find(haystack: &Value, needles: &Value) -> Result<Vec<usize>> {
    poll();
    within_limit(haystack)?;
    if haystack.count() == 0 || needles.count() == 0 {
        return Ok(vec![haystack.count(); needles.count()]);
    }
    match (haystack, needles) {
        (Value::Vector(_), Value::Vector(_)) => find_in_vector(haystack, needles),
        (Value::Table(hay), Value::Table(sought)) => find_rows(hay, sought),
        _ if needles.count() == 1 => {
            let needle = needles.item(0);
            let place = haystack.items().position(|item| compare::identical(&item, &needle));
            Ok(vec![place.unwrap_or(haystack.count())])
        }
        (Value::List(hay), Value::List(sought))
            if hay.ragged().map(|it| it.ty()) == sought.ragged().map(|it| it.ty())
                && let (Some(hay), Some(sought)) = (byte_rows(hay), byte_rows(sought)) =>
        {
            Ok(find_keys(hay, sought))
        }
        _ => Ok(find_keys(haystack.items().map(Key), needles.items().map(Key))),
    }
}

fn within_limit(list: &Value) -> Result<()> {
    ensure!(list.count() < UNSEEN as usize, Domain, "at most {} items can be hashed", UNSEEN - 1);
    Ok(())
}

fn find_in_vector(hay: &Value, sought: &Value) -> Result<Vec<usize>> {
    let (hay, sought) = compare::comparable(hay, sought)?;
    Ok(match (hay.as_vector().map(Vector::data), sought.as_vector().map(Vector::data)) {
        (Some(Data::U8(hay)), Some(Data::U8(sought))) => find_integers(hay, sought),
        (Some(Data::I32(hay)), Some(Data::I32(sought))) => find_integers(hay, sought),
        (Some(Data::Guid(hay)), Some(Data::Guid(sought))) => find_keys(hay.iter(), sought.iter()),
        (Some(Data::Symbols(hay)), Some(Data::Symbols(sought))) => {
            let (hay, sought) = compare::shared_codes(hay, sought);
            find_integers(&hay, &sought)
        }
        _ => find_integers(
            &order_keys(&hay).unwrap_or_default(),
            &order_keys(&sought).unwrap_or_default(),
        ),
    })
}

fn find_rows(hay: &Table, sought: &Table) -> Result<Vec<usize>> {
    let mut columns = hay.iter().map(|(name, own)| match sought.column(name) {
        Some(other) => Ok((own.clone(), other.clone())),
        None => Err(Error::new(ErrorKind::Named("mismatch"), format!("one table lacks {name}"))),
    });
    if sought.rows() == 1 && hay.names().len() > 1 {
        // One row is found by a scan of each column, with no table of the haystack's rows.
        let mut misses = vec![0; hay.rows()];
        for pair in columns {
            let (own, other) = pair?;
            misses = simd::zip(&misses, &find(&other, &own)?, |a, b| a | b);
        }
        return Ok(vec![misses.iter().position(|&miss| miss == 0).unwrap_or(hay.rows())]);
    }
    let (mut own, mut other) = columns.next().transpose()?.unwrap_or_default();
    let width = hay.rows() as i64 + 1;
    for next in columns {
        let (next_own, next_other) = next?;
        let pair = move |a: usize, b: usize| (a as i64).wrapping_mul(width).wrapping_add(b as i64);
        other = simd::zip(&find(&own, &other)?, &find(&next_own, &next_other)?, pair).into();
        own = simd::zip(&find(&own, &own)?, &find(&next_own, &next_own)?, pair).into();
    }
    find(&own, &other)
}

/// Gives the least item and the size of a table with a slot for each value up to the greatest,
/// unless that table would have more than `most` slots.
pub fn dense_range<T: Copy + Ord + Into<i64>>(items: &[T], most: usize) -> Option<(i64, usize)> {
    let first = *items.first()?;
    let (low, high) = simd::fold(items, (first, first), |(a, b), it| (a.min(it), b.max(it)));
    let span = high.into().abs_diff(low.into());
    (span < most as u64).then(|| (low.into(), span as usize + 1))
}

/// Filling a table of this many slots costs less than hashing `work` items.
fn affordable_slots(work: usize) -> usize {
    2 * work + 257
}

fn classify_integers<T: Copy + Ord + Hash + Into<i64>>(items: &[T]) -> Classes {
    let Some((least, span)) = dense_range(items, affordable_slots(items.len())) else {
        return classify_keys(items.iter().copied());
    };
    quota::request::<u32>(span);
    let (mut slots, mut firsts) = (vec![UNSEEN; span], Vec::new());
    let ids = items.iter().enumerate().map(|(position, &item)| {
        let slot = &mut slots[item.into().wrapping_sub(least) as usize];
        if *slot == UNSEEN {
            *slot = firsts.len() as u32;
            firsts.push(position);
        }
        *slot
    });
    Classes { ids: quota::collect(ids), firsts }
}

fn classify_keys<K: Hash + Eq + Clone>(items: impl Iterator<Item = K>) -> Classes {
    let (mut known, mut firsts) = (Map::<K>::default(), Vec::new());
    // Ticks come in runs of equal keys, which need no lookup.
    let mut last: Option<(K, u32)> = None;
    let ids = items.enumerate().map(|(position, item)| match &last {
        Some((key, id)) if *key == item => *id,
        _ => {
            poll_at(position);
            make_room(&known);
            let id = *known.entry(item.clone()).or_insert_with(|| {
                firsts.push(position);
                firsts.len() as u32 - 1
            });
            last = Some((item, id));
            id
        }
    });
    Classes { ids: quota::collect(ids), firsts }
}

/// Asks for the memory that a full table needs to double, before an insertion makes it do so.
#[inline]
fn make_room<K: Hash + Eq>(known: &Map<K>) {
    if known.len() == known.capacity() {
        quota::request::<u8>(2 * known.allocation_size());
    }
}

fn find_integers<T: Copy + Ord + Hash + Into<i64>>(hay: &[T], sought: &[T]) -> Vec<usize> {
    let absent = hay.len();
    if sought.len() <= FEW {
        let position = |item: &T| hay.iter().position(|own| own == item).unwrap_or(absent);
        return sought.iter().map(position).collect();
    }
    let Some((least, span)) = dense_range(hay, affordable_slots(hay.len() + sought.len())) else {
        return find_keys(hay.iter().copied(), sought.iter().copied());
    };
    quota::request::<u32>(span);
    let mut slots = vec![absent as u32; span + 1];
    for (position, &item) in hay.iter().enumerate().rev() {
        slots[item.into().wrapping_sub(least) as usize] = position as u32;
    }
    let slot = |item: T| (item.into().wrapping_sub(least) as usize).min(span);
    quota::collect(sought.iter().map(|&item| slots[slot(item)] as usize))
}

fn find_keys<K: Hash + Eq>(
    hay: impl ExactSizeIterator<Item = K>,
    sought: impl Iterator<Item = K>,
) -> Vec<usize> {
    let (absent, mut known) = (hay.len(), Map::<K>::default());
    for (item, position) in hay.zip(0..) {
        poll_at(position as usize);
        make_room(&known);
        known.entry(item).or_insert(position);
    }
    let place = |(at, item)| {
        poll_at(at);
        known.get::<K>(&item).map_or(absent, |&position| position as usize)
    };
    quota::collect(sought.enumerate().map(place))
}

/// Yields the rows of a packed list, if they are equal exactly when their bytes are.
fn byte_rows(list: &List) -> Option<impl ExactSizeIterator<Item = &[u8]>> {
    let ragged = list.ragged().filter(|ragged| ragged.ty().width() == 1)?;
    let bytes = ragged.items().bytes();
    Some(ragged.offsets().windows(2).map(move |ends| &bytes[ends[0] as usize..ends[1] as usize]))
}

/// Lets any value be the key of a hash table.
#[derive(Clone)]
struct Key(Value);

impl PartialEq for Key {
    fn eq(&self, other: &Key) -> bool {
        compare::identical(&self.0, &other.0)
    }
}

impl Eq for Key {}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        hash_value(&self.0, state);
    }
}

fn hash_value(value: &Value, state: &mut impl Hasher) {
    poll();
    match (value, value.as_text()) {
        (_, Some(text)) => text.hash(state),
        (Value::Atom(Atom::Guid(guid)), _) => guid.hash(state),
        (Value::Atom(atom), _) => atom.as_long().or(atom.as_float().map(float_key)).hash(state),
        (Value::Dict(dict), _) => hash_value(dict.values(), state),
        (Value::Table(table), _) => table.columns().iter().for_each(|it| hash_value(it, state)),
        (Value::Vector(_) | Value::List(_), _) => {
            value.items().for_each(|it| hash_value(&it, state))
        }
        _ => {}
    }
}
