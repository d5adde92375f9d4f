//! Putting a block's rows into groups, by searching for the keys' boundaries where the plan allows.

use tickwell_core::Value;
use tickwell_core::simd::wide;
use tickwell_kernels::{Groups, gallop, stride};

use crate::Result;
use crate::plan::{Boundaries, Grouping};
use crate::scan::Frame;

/// The end of a bar of more rows than this is searched for, and not read up to.
const LONG_BAR_ROWS: i64 = 1024;

impl Grouping<'_> {
    /// Returns the groups, their keys, and whether each group's rows are in the table's order. With
    /// `ordered`, it matters which row of a group came first.
    pub fn apply(&self, frame: &Frame, ordered: bool) -> Result<(Groups, Vec<Value>, bool)> {
        if let Some(starts) = self.starts(frame, ordered)? {
            let of = |searched: bool, rows: &Frame| {
                let own = self.keys.iter().zip(&self.searched).filter(|(_, is)| **is == searched);
                rows.eval_all(&Vec::from_iter(own.map(|(key, _)| key.clone())))
            };
            let heads = of(true, &frame.take(starts.clone()))?;
            if self.finds_ranges() {
                return Ok((Groups::from_starts(&starts, frame.rows()), heads, true));
            }
            let (groups, heads, others) =
                Groups::roughly_within((&heads, &starts), &of(false, frame)?)?;
            let (mut heads, mut others) = (heads.into_iter(), others.into_iter());
            let next = |&searched: &bool| if searched { heads.next() } else { others.next() };
            let keys = self.searched.iter().filter_map(next).collect();
            return Ok((groups, keys, frame.is_in_order()));
        }
        let (groups, keys) = match &self.keys[..] {
            [] => (Groups::one(frame.rows()), Vec::new()),
            keys => Groups::roughly(&frame.eval_all(keys)?)?,
        };
        Ok((groups, keys, frame.is_in_order() || frame.rows() == 0))
    }

    fn starts(&self, frame: &Frame, ordered: bool) -> Result<Option<Vec<usize>>> {
        let spans = match self.boundaries {
            _ if frame.rows() == 0 => None,
            Boundaries::Blocks if !self.finds_ranges() => None,
            Boundaries::Blocks if !ordered || frame.is_in_order() => return Ok(Some(vec![0])),
            _ => frame.spans(),
        };
        let Some(spans) = spans else { return Ok(None) };
        let Boundaries::Bars(ref time, grain, ordinary) = self.boundaries else {
            return Ok(Some(spans.into_iter().map(|(rows, _)| rows.start).collect()));
        };
        let searchable = spans.iter().map(|(_, span)| &span.run).all(|run| {
            run.in_time_order() && ordinary.min <= run.min_time && run.max_time <= ordinary.max
        });
        if !searchable {
            return Ok(None);
        }
        let times = frame.fetch(time)?.as_vector().and_then(|it| it.to_longs()).unwrap_or_default();
        let mut starts = Vec::new();
        for (rows, _) in spans {
            let (times, mut row) = (&times[..rows.end], rows.start);
            let short =
                (times[rows.end - 1] - times[row]) / grain >= rows.len() as i64 / LONG_BAR_ROWS;
            wide(
                #[inline(always)]
                || {
                    while let Some(time) = times.get(row) {
                        starts.push(row);
                        let next_bar = time - time.rem_euclid(grain) + grain;
                        row = match short {
                            true => stride(times, row + 1, next_bar),
                            false => gallop(times, row + 1, |time| time < next_bar),
                        };
                    }
                },
            );
        }
        Ok(Some(starts))
    }
}
