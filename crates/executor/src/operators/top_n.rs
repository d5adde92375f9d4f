//! Finding the few rows that a limit will keep, with a heap and without a sort of them all.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use parking_lot::Mutex;
use tickwell_core::{Type, Value, simd};
use tickwell_kernels::compare::{flip_negative, order_keys};

use crate::Result;
use crate::context::concat;
use crate::plan::formula::{Formula, ZoneTest};
use crate::plan::{Expr, ORDINAL, Top};
use crate::scan::{Block, Frame, ROW_BITS, Reader, Shape, WAVE_PARTITIONS, in_order, threads_for};

/// The best scores so far, which all threads share.
struct Leaders {
    depth: usize,
    scores: Mutex<BinaryHeap<Reverse<i64>>>,
    /// A row that scores less cannot be among them.
    floor: AtomicI64,
}

impl Leaders {
    /// Makes the test that a zone must pass to hold a row that may be among the best.
    fn test(&self, key: &Formula, flip: i64) -> Option<ZoneTest> {
        let edge = Some(self.floor.load(Relaxed)).filter(|&floor| floor > i64::MIN)? ^ flip;
        let edge = Formula::constant(&match key.ty {
            Type::Real | Type::Float if edge != i64::MIN => {
                f64::from_bits(flip_negative(edge) as u64).into()
            }
            _ => edge.into(),
        })?;
        Some(if flip == 0 { key.above(&edge, false) } else { edge.above(key, false) })
    }

    /// Picks the rows that may be among the best. Ties are all kept, for the final sort to settle.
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
                        let last = best.peek().filter(|_| best.len() == self.depth);
                        floor = last.map_or(floor, |it| it.0);
                    }
                }
                self.floor.fetch_max(floor, Relaxed);
            }
        }
        rows.retain(|&row| scores[row] ^ flip >= floor);
        rows
    }
}

/// Evaluates row-wise `exprs` on a few rows, in the table's order. Those rows include all
/// of the `top` ones.
pub fn top_n(reader: &Reader, exprs: &[Expr], top: &Top) -> Result<Vec<Value>> {
    let (cx, key, &Top { greatest, depth, ref formula, .. }) = (reader.cx, top.key.as_ref(), top);
    let leaders = Leaders { depth, scores: Mutex::default(), floor: AtomicI64::new(i64::MIN) };
    let flip = if greatest { 0 } else { !0 };
    let backwards = key.is_none() && greatest;
    let hopeless = |best: i64| key.is_none() && best ^ flip < leaders.floor.load(Relaxed);
    // The scores of values of different types cannot be compared.
    let has_scores = !key.is_some_and(|key| reader.source.reads_mixed(key));
    let of_block = |block: &Block| {
        let places = block.ordinals(reader.source);
        if hopeless(if greatest { places.end } else { places.start }) {
            return Ok(None);
        }
        let mut tests = reader.scan.zone_tests.clone();
        tests.extend(formula.as_ref().and_then(|key| leaders.test(key, flip)));
        let mut frame = reader.open_zones(block, &tests)?;
        if has_scores {
            frame = leading_rows(frame, &leaders, key, flip)?;
        }
        if frame.rows() == 0 {
            return Ok(None);
        }
        let mut columns = frame.eval_all(exprs)?;
        columns.push(frame.fetch(ORDINAL)?);
        Ok(Some(columns))
    };
    let mut waves =
        Vec::from_iter(reader.partitions.chunks(if key.is_some() { WAVE_PARTITIONS } else { 1 }));
    if backwards {
        waves.reverse();
    }
    let mut pieces = Vec::new();
    for wave in waves {
        let [start, end] =
            [wave[0].start, wave[wave.len() - 1].end].map(|it| (it as i64) << ROW_BITS);
        if hopeless(if greatest { end - 1 } else { start }) {
            break;
        }
        let mut blocks = reader.blocks(wave, Shape::ORDERED)?;
        if backwards {
            blocks.reverse();
        }
        let found =
            cx.parallel_on(threads_for(&blocks), blocks.len(), |at| of_block(&blocks[at]))?;
        pieces.extend(found.into_iter().flatten());
    }
    reader.explain(&format!("the top {depth} rows"));
    if pieces.is_empty() {
        return reader.open_empty()?.eval_all(exprs);
    }
    in_order(cx, concat(cx, pieces)?)
}

fn leading_rows<'a>(
    frame: Frame<'a>,
    leaders: &Leaders,
    key: Option<&Expr>,
    flip: i64,
) -> Result<Frame<'a>> {
    let Some(key) = key else {
        // In a stretch of rows that is in order, only those at one end can be among the best.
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
