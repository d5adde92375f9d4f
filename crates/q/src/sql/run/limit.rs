//! `select[n]`, `select[m n]` and `select[n;>c]`.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use parking_lot::Mutex;
use tickwell_core::{Buffer, Data, Type, Value, simd};

use crate::sql::plan::Reach;
use crate::sql::scan::{Block, Frame, ORDINAL, ROW_BITS, Scan, Shape, concat, threads_for};
use crate::sql::zones::{Formula, Test};
use crate::syntax::Expr;
use crate::{Error, Result};

/// Beyond this many rows, a sort of them all is quicker than a heap.
const MOST_KEPT: usize = 1 << 18;

#[derive(Debug, Clone, Copy)]
pub enum Limit {
    First { skip: usize, count: usize },
    Last(usize),
}

impl Limit {
    pub const NONE: Limit = Limit::First { skip: 0, count: usize::MAX };

    pub fn new(value: &Value) -> Result<Limit> {
        let numbers: Option<Vec<i64>> = value.items().take(3).map(|item| item.as_long()).collect();
        match numbers.as_deref() {
            Some(&[i64::MIN]) => Err(Error::domain("a limit cannot be null")),
            Some(&[count @ (0..)]) => Ok(Limit::First { skip: 0, count: count as usize }),
            Some(&[count]) => Ok(Limit::Last(count.unsigned_abs() as usize)),
            Some(&[skip @ (0..), count @ (0..)]) => {
                Ok(Limit::First { skip: skip as usize, count: count as usize })
            }
            Some(&[_, _]) => {
                Err(Error::domain("the start and count of a limit cannot be negative"))
            }
            _ => {
                Err(Error::ty(format!("a limit is one or two integers, not {}", value.describe())))
            }
        }
    }

    pub fn rows(self, of: usize) -> Range<usize> {
        match self {
            Limit::First { skip, count } => skip.min(of)..skip.saturating_add(count).min(of),
            Limit::Last(count) => of.saturating_sub(count)..of,
        }
    }

    /// How many rows from its end of the table it needs, if those are few.
    pub fn depth(self) -> Option<usize> {
        let depth = match self {
            Limit::First { skip, count } => skip.saturating_add(count),
            Limit::Last(count) => count,
        };
        (depth <= MOST_KEPT).then_some(depth.max(1))
    }
}

/// The best scores so far, which all threads share.
struct Leaders {
    depth: usize,
    scores: Mutex<BinaryHeap<Reverse<i64>>>,
    /// A row that scores less cannot be among them.
    floor: AtomicI64,
}

impl Leaders {
    /// What a zone must pass to hold a row that may be among the best.
    fn test(&self, key: &Formula, flip: i64) -> Option<Test> {
        let edge = Some(self.floor.load(Relaxed)).filter(|&floor| floor > i64::MIN)? ^ flip;
        let edge = Formula::constant(&match key.ty {
            Type::Real | Type::Float if edge != i64::MIN => {
                f64::from_bits(flip_negative(edge) as u64).into()
            }
            _ => edge.into(),
        })?;
        Some(if flip == 0 { Test::at_least(key, &edge) } else { Test::at_least(&edge, key) })
    }

    /// The rows that may be among the best. Ties are all kept, for the final sort to settle.
    fn contenders(&self, scores: &[i64], flip: i64) -> Vec<usize> {
        const STRIDE: usize = 256;
        let mut floor = self.floor.load(Relaxed);
        let mut rows = Vec::new();
        for (chunk, start) in scores.chunks(STRIDE).zip((0..).step_by(STRIDE)) {
            if simd::fold(chunk, false, move |any, score| any | (score ^ flip >= floor)) {
                let mut best = self.scores.lock();
                for (row, score) in (start..).zip(chunk.iter().map(|score| score ^ flip)) {
                    if score >= floor {
                        rows.push(row);
                        best.push(Reverse(score));
                        if best.len() > self.depth {
                            best.pop();
                        }
                        floor = best
                            .peek()
                            .filter(|_| best.len() == self.depth)
                            .map_or(floor, |it| it.0);
                    }
                }
                self.floor.fetch_max(floor, Relaxed);
            }
        }
        rows.retain(|&row| scores[row] ^ flip >= floor);
        rows
    }
}

/// The columns that row-wise `exprs` give for a few rows, in the table's order, among which are all
/// that the limit will keep: the `depth` with the greatest or least `key`, or else place.
pub fn contenders(
    scan: &Scan,
    exprs: &[Expr],
    key: Option<&Expr>,
    greatest: bool,
    depth: usize,
) -> Result<Vec<Value>> {
    let cx = scan.env.cx;
    let leaders = Leaders { depth, scores: Mutex::default(), floor: AtomicI64::new(i64::MIN) };
    let flip = if greatest { 0 } else { !0 };
    let backwards = key.is_none() && greatest;
    let hopeless = |best: i64| key.is_none() && best ^ flip < leaders.floor.load(Relaxed);
    // A filter that looks at other rows must see them all.
    let formula = key.filter(|_| scan.reach == Reach::Row).and_then(|key| scan.formula(key));
    let of_block = |block: &Block| {
        if hopeless(best_place(scan, block, greatest)) {
            return Ok(None);
        }
        let mut tests = scan.zone_tests.clone();
        tests.extend(formula.as_ref().and_then(|key| leaders.test(key, flip)));
        let frame = leading_rows(scan.open_zones(block, &tests)?, &leaders, key, flip)?;
        if frame.rows() == 0 {
            return Ok(None);
        }
        let mut columns = frame.eval_all(exprs)?;
        columns.push(frame.fetch(ORDINAL)?);
        Ok(Some(columns))
    };
    let mut waves: Vec<_> = match key {
        Some(_) => scan.waves(scan.partitions()),
        None => scan.partitions().chunks(1).collect(),
    };
    if backwards {
        waves.reverse();
    }
    let mut pieces = Vec::new();
    for wave in waves {
        let sections = wave[0].start as i64..wave[wave.len() - 1].end as i64;
        if hopeless(if greatest {
            (sections.end << ROW_BITS) - 1
        } else {
            sections.start << ROW_BITS
        }) {
            break;
        }
        let mut blocks = scan.blocks(wave, Shape::ORDERED)?;
        if backwards {
            blocks.reverse();
        }
        pieces.extend(
            cx.parallel_on(threads_for(&blocks), blocks.len(), |at| of_block(&blocks[at]))?
                .into_iter()
                .flatten(),
        );
    }
    scan.explain(&format!("the top {depth} rows"));
    if pieces.is_empty() {
        return scan.open_empty()?.eval_all(exprs);
    }
    scan.in_order(concat(scan.env, pieces)?)
}

fn leading_rows<'a>(
    frame: Frame<'a>,
    leaders: &Leaders,
    key: Option<&Expr>,
    flip: i64,
) -> Result<Frame<'a>> {
    let Some(key) = key else {
        // Only the ends of stretches that are in order can lead.
        let whole = frame.is_in_order().then(|| std::iter::once(0..frame.rows()).collect());
        let by_span = || Some(frame.spans()?.into_iter().map(|(rows, _)| rows).collect());
        let stretches: Vec<Range<usize>> = whole.or_else(by_span).unwrap_or_default();
        let end = |rows: Range<usize>| match (rows.len().min(leaders.depth), flip) {
            (count, 0) => rows.end - count..rows.end,
            (count, _) => rows.start..rows.start + count,
        };
        let ends = frame.take(stretches.into_iter().flat_map(end).collect());
        let places = order_keys(&ends.fetch(ORDINAL)?).unwrap_or_default();
        return Ok(ends.take(leaders.contenders(&places, flip)));
    };
    Ok(match order_keys(&frame.eval_rows(key)?) {
        Some(scores) => frame.take(leaders.contenders(&scores, flip)),
        None => frame,
    })
}

/// No row of the block has an ordinal beyond this one.
fn best_place(scan: &Scan, block: &Block, greatest: bool) -> i64 {
    let places = block.ordinals(scan.source);
    if greatest { places.end } else { places.start }
}

/// Integers that order as a numeric or temporal column does.
pub fn order_keys(column: &Value) -> Option<Buffer<i64>> {
    #[inline(always)]
    fn of_float(float: f64) -> i64 {
        // Adding zero makes the two zeros one.
        let bits = (float + 0.0).to_bits() as i64;
        if float.is_nan() { i64::MIN } else { flip_negative(bits) }
    }
    let vector = column.as_vector()?;
    match vector.data() {
        Data::F64(items) => Some(simd::map(items, of_float).into()),
        Data::F32(items) => Some(items.iter().map(|&it| of_float(it.into())).collect()),
        _ => vector.to_longs(),
    }
}

/// Makes a float's bits order as the float does, and turns them back.
#[inline(always)]
fn flip_negative(bits: i64) -> i64 {
    bits ^ ((bits >> 63) & i64::MAX)
}
