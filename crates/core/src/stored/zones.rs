//! Zone maps: a summary of every few rows of a numeric column, by which a query can skip them.

use crate::simd::wide;
use crate::{ColumnSchema, ColumnType, Data, Element, Type, Vector};

/// How many rows a zone covers. A part's last zone may have fewer.
pub const ZONE_ROWS: usize = 128;

/// A smaller part is scanned so quickly that zones would not repay their files.
const MIN_ZONED_ROWS: usize = 128 * ZONE_ROWS;

/// The summary of one zone, which ignores nulls. Zone files hold these as they are.
#[derive(Debug, Clone, Copy, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Zone {
    /// It is greater than `max` if every item is null.
    pub min: f64,
    pub max: f64,
    /// NaN if an item is too large for the sums to be exact: see [`Zone::is_exact`].
    pub sum: f64,
    /// The rounding error of `sum`. Without it, a difference of two sums would lose digits.
    pub sum_rest: f32,
    pub count: u32,
}

impl Zone {
    /// In an exact zone, integers are nearer to zero than this.
    pub const INTEGER_LIMIT: f64 = (1u64 << 40) as f64;
    /// In an exact zone, floats are nearer to zero than this, so that `sum_rest` fits an `f32`.
    pub const FLOAT_LIMIT: f64 = (1u128 << 100) as f64;

    /// Whether a column of a part with this many rows has zones.
    pub fn are_kept(column: &ColumnSchema, rows: usize) -> bool {
        use Type::*;
        let is_numeric = matches!(column.ty, ColumnType::Scalar(Short | Int | Long | Real | Float));
        is_numeric && Zone::rows_in_part(rows).is_some()
    }

    /// How many rows each zone of a part covers, if it is large enough to have any.
    pub fn rows_in_part(rows: usize) -> Option<usize> {
        (rows >= MIN_ZONED_ROWS).then_some(ZONE_ROWS)
    }

    /// Computes a zone for every `rows` items. Items that are not numbers have no zones.
    pub fn of(items: &Vector, rows: usize) -> Vec<Zone> {
        match items.data() {
            Data::I16(items) => each(items, rows, of_integers),
            Data::I32(items) => each(items, rows, of_integers),
            Data::I64(items) => each(items, rows, of_integers),
            Data::F32(items) => each(items, rows, of_floats),
            Data::F64(items) => each(items, rows, of_floats),
            Data::U8(_) | Data::Guid(_) | Data::Symbols(_) => Vec::new(),
        }
    }

    /// Whether an aggregate can use the zone instead of its rows. Pruning can use any zone.
    #[inline]
    pub fn is_exact(&self) -> bool {
        !self.sum.is_nan()
    }

    #[inline(always)]
    fn within(self, limit: f64) -> Zone {
        let fits = -limit < self.min && self.max < limit;
        if fits { self } else { Zone { sum: f64::NAN, sum_rest: 0.0, ..self } }
    }
}

#[inline(always)]
fn each<T>(items: &[T], rows: usize, zone: impl Fn(&[T]) -> Zone) -> Vec<Zone> {
    let mut zones = Vec::with_capacity(items.len().div_ceil(rows));
    wide(
        #[inline(always)]
        || {
            for items in items.chunks(rows) {
                zones.push(zone(items));
            }
        },
    );
    zones
}

#[inline(always)]
fn of_integers<T: Element + Into<i64>>(items: &[T]) -> Zone {
    let (mut min, mut max, mut sum, mut count) = (i64::MAX, i64::MIN, 0i64, 0u64);
    for &item in items {
        let or = |neutral: i64| if item.is_null() { neutral } else { item.into() };
        (min, max) = (min.min(or(i64::MAX)), max.max(or(i64::MIN)));
        (sum, count) = (sum.wrapping_add(or(0)), count + u64::from(!item.is_null()));
    }
    let (min, max) =
        if count == 0 { (f64::INFINITY, f64::NEG_INFINITY) } else { (min as f64, max as f64) };
    Zone { min, max, sum: sum as f64, sum_rest: 0.0, count: count as u32 }
        .within(Zone::INTEGER_LIMIT)
}

#[inline(always)]
fn of_floats<T: Element + Into<f64>>(items: &[T]) -> Zone {
    let mut lanes = Lanes::EMPTY;
    let (chunks, rest) = items.as_chunks::<LANES>();
    for chunk in chunks {
        lanes.add(chunk);
    }
    if !rest.is_empty() {
        lanes.add(&std::array::from_fn(|lane| rest.get(lane).copied().unwrap_or(T::NULL)));
    }
    lanes.join().within(Zone::FLOAT_LIMIT)
}

const LANES: usize = 8;

/// Neighbouring floats go into separate totals, which the compiler turns into vector instructions.
struct Lanes {
    min: [f64; LANES],
    max: [f64; LANES],
    sum: [f64; LANES],
    rest: [f64; LANES],
    count: [f64; LANES],
}

impl Lanes {
    const EMPTY: Lanes = Lanes {
        min: [f64::INFINITY; LANES],
        max: [f64::NEG_INFINITY; LANES],
        sum: [0.0; LANES],
        rest: [0.0; LANES],
        count: [0.0; LANES],
    };

    #[inline(always)]
    fn add<T: Copy + Into<f64>>(&mut self, items: &[T; LANES]) {
        for (lane, &item) in items.iter().enumerate() {
            let item: f64 = item.into();
            self.widen(lane, item, item);
            self.add_to_sum(lane, if item.is_nan() { 0.0 } else { item });
            self.count[lane] += if item.is_nan() { 0.0 } else { 1.0 };
        }
    }

    /// Extends a lane's bounds. A NaN leaves them as they are.
    #[inline(always)]
    fn widen(&mut self, lane: usize, min: f64, max: f64) {
        self.min[lane] = if min < self.min[lane] { min } else { self.min[lane] };
        self.max[lane] = if max > self.max[lane] { max } else { self.max[lane] };
    }

    /// Knuth's two-sum, which finds exactly what an addition rounds away.
    #[inline(always)]
    fn add_to_sum(&mut self, lane: usize, term: f64) {
        let (before, after) = (self.sum[lane], self.sum[lane] + term);
        let taken = after - before;
        self.rest[lane] += (before - (after - taken)) + (term - taken);
        self.sum[lane] = after;
    }

    #[inline(always)]
    fn join(mut self) -> Zone {
        for lane in 1..LANES {
            self.widen(0, self.min[lane], self.max[lane]);
            self.add_to_sum(0, self.sum[lane]);
        }
        Zone {
            min: self.min[0],
            max: self.max[0],
            sum: self.sum[0],
            sum_rest: self.rest.iter().sum::<f64>() as f32,
            count: self.count.iter().sum::<f64>() as u32,
        }
    }
}
