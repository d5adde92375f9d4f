//! Numbers rows by their keys. Keys that span a small range need no hash table.

use tickwell_core::{Buffer, Data, Symbols, Type, Value, Vector, simd};

use super::{End, Groups, run_starts, scatter, take_all};
use crate::Result;
use crate::hash::{classify, dense_range};
use crate::interrupt::poll;
use crate::sort::grade;

#[derive(Default)]
pub struct Numbering {
    /// Each row's id. Two rows have the same id exactly when their keys are equal.
    ids: Vec<u32>,
    /// Every id is less than this.
    limit: usize,
}

/// Gives the most slots that a table indexed by key may have, for this many rows.
fn room(rows: usize) -> usize {
    (rows * 4 + 1024).min(u32::MAX as usize)
}

impl Numbering {
    /// Numbers the rows of `keys`. With `ordered`, ids ascend as their keys do.
    pub fn of(keys: &[Value], ordered: bool) -> Result<Numbering> {
        let mut columns = keys.iter().map(|key| Numbering::of_column(key, ordered));
        let first = columns.next().transpose()?.unwrap_or_default();
        columns.try_fold(first, |major, minor| major.then(minor?, ordered))
    }

    /// Gives the groups, and the keys of each.
    pub fn into_groups(mut self, keys: &[Value]) -> (Groups, Vec<Value>) {
        let sizes = self.close_gaps();
        let groups = Groups::Scattered { ids: self.ids, sizes };
        let keys =
            if keys.is_empty() { Vec::new() } else { take_all(keys, &groups.ends(End::First)) };
        (groups, keys)
    }

    /// Extends a numbering of the rows at `starts` to all the rows of the runs that start there.
    pub fn repeated(self, starts: &[usize], rows: usize) -> Numbering {
        let mut ids = Vec::with_capacity(rows);
        for (&id, end) in self.ids.iter().zip(starts.iter().skip(1).chain([&rows])) {
            ids.resize(*end, id);
        }
        Numbering { ids, ..self }
    }

    fn of_column(key: &Value, ordered: bool) -> Result<Numbering> {
        poll();
        let (rows, starts) = (key.count(), run_starts(std::slice::from_ref(key)));
        if let Some(starts) = starts.filter(|starts| starts.len() < rows) {
            return Ok(Numbering::of_column(&key.take(&starts), ordered)?.repeated(&starts, rows));
        }
        let direct = key.as_vector().and_then(|vector| match vector.data() {
            Data::U8(items) => Numbering::of_offsets(items),
            Data::I16(items) => Numbering::of_offsets(items),
            Data::I32(items) => Numbering::of_offsets(items),
            Data::I64(items) => Numbering::of_offsets(items),
            Data::Symbols(symbols) if ordered => Numbering::of_names(symbols),
            Data::Symbols(symbols) => Numbering::of_offsets(&symbols.codes),
            _ => None,
        });
        direct.map_or_else(|| Numbering::by_hash(key, ordered), Ok)
    }

    fn of_offsets<T: Copy + Ord + Into<i64>>(items: &[T]) -> Option<Numbering> {
        let (low, limit) = dense_range(items, room(items.len()))?;
        Some(Numbering { ids: simd::map(items, move |item| (item.into() - low) as u32), limit })
    }

    fn of_names(symbols: &Symbols) -> Option<Numbering> {
        let limit = simd::fold(&symbols.codes, 0, u32::max) as usize + 1;
        if limit > room(symbols.codes.len()) * 8 {
            return None;
        }
        let mut ranks = vec![0u32; limit];
        symbols.codes.iter().for_each(|&code| ranks[code as usize] = 1);
        let mut used: Vec<u32> = (0..limit as u32).filter(|&it| ranks[it as usize] == 1).collect();
        symbols.domain.sort(&mut used);
        used.iter().zip(0..).for_each(|(&code, rank)| ranks[code as usize] = rank);
        let ranks = &ranks[..];
        let ids = symbols.codes.iter().map(|&code| ranks[code as usize]).collect();
        Some(Numbering { ids, limit: used.len() })
    }

    fn by_hash(key: &Value, ordered: bool) -> Result<Numbering> {
        let classes = classify(key)?;
        let mut numbering = Numbering { limit: classes.firsts.len(), ids: classes.ids };
        if ordered {
            let mut ranks = vec![0u32; numbering.limit];
            let ascending = grade(&[(key.take(&classes.firsts), false)])?;
            ascending.into_iter().zip(0..).for_each(|(class, rank)| ranks[class] = rank);
            numbering.ids.iter_mut().for_each(|id| *id = ranks[*id as usize]);
        }
        Ok(numbering)
    }

    /// Combines two numberings into one that orders by `self`, and within that by `minor`.
    pub fn then(mut self, mut minor: Numbering, ordered: bool) -> Result<Numbering> {
        let room = room(self.ids.len());
        if self.limit.saturating_mul(minor.limit) > room {
            self.close_gaps();
            minor.close_gaps();
        }
        let limit = self.limit.saturating_mul(minor.limit);
        if limit <= room {
            let scale = minor.limit as u32;
            let ids = simd::zip(&self.ids, &minor.ids, move |major, minor| major * scale + minor);
            return Ok(Numbering { ids, limit });
        }
        let scale = minor.limit as i64;
        let pair =
            move |major: u32, minor: u32| i64::from(major).wrapping_mul(scale) + i64::from(minor);
        let pairs = Buffer::from(simd::zip(&self.ids, &minor.ids, pair));
        let list = Vector::new(Type::Long, pairs.clone()).into();
        if !ordered {
            return Numbering::by_hash(&list, false);
        }
        // There may be about as many pairs as rows, and to hash them would leave them all to sort.
        let (pairs, mut last, mut before) = (&pairs[..], 0, None);
        for row in grade(&[(list, false)])? {
            last += u32::from(before.replace(pairs[row]).is_some_and(|it| it != pairs[row]));
            self.ids[row] = last;
        }
        Ok(Numbering { limit: last as usize + 1, ..self })
    }

    /// Renumbers so that every id is used, and gives the number of rows that have each.
    fn close_gaps(&mut self) -> Vec<i64> {
        let (ids, rows) = ((&self.ids[..], self.limit), (&self.ids[..], &self.ids[..]));
        let mut sizes = scatter(ids, rows, 0i64, |size, _, _, _| size + 1, |a, b| a + b);
        if sizes.contains(&0) {
            let mut used = 0;
            let mut rank = |size: &i64| {
                used += u32::from(*size > 0);
                used.wrapping_sub(1)
            };
            let ranks: Vec<u32> = sizes.iter().map(&mut rank).collect();
            let ranks = &ranks[..];
            self.ids.iter_mut().for_each(|id| *id = ranks[*id as usize]);
            sizes.retain(|&size| size > 0);
        }
        self.limit = sizes.len();
        sizes
    }
}
