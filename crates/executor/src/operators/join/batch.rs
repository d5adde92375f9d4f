//! Finding, for rows on the left of a join by time, their places among the times on the right.

use std::ops::Range;

use tickwell_core::Value;
use tickwell_core::simd::wide;
use tickwell_kernels::{gallop, sized};

/// Some neighbouring rows of the left side, and all that they can match.
pub struct Batch<'a> {
    /// The left side's times, in the right side's unit: one list, or the two ends of windows.
    pub probes: Vec<&'a [i64]>,
    /// Rows of the batch, from first to last, and the rows on the right that have their keys.
    pub pairs: Vec<(Range<usize>, Range<usize>)>,
    /// The right side's times, ascending within each pair.
    pub times: &'a [i64],
    /// The right side's columns that were asked for.
    pub columns: &'a [Value],
}

impl Batch<'_> {
    /// For each left row, finds the first right row with its keys whose time is not `before`
    /// the row's probe.
    pub fn search(&self, probe: usize, before: impl Fn(i64, i64) -> bool + Copy) -> Vec<usize> {
        /// A search must wait for the one before it, so several stretches are walked at once.
        const WALKS: usize = 4;
        let shortest_walk = sized(32);
        let mut found = vec![0; self.probes[probe].len()];
        wide(
            #[inline(always)]
            || {
                for (left, right) in &self.pairs {
                    let (probes, found) =
                        (&self.probes[probe][left.clone()], &mut found[left.clone()]);
                    let times = &self.times[..right.end];
                    let start =
                        Walk { times, first: right.start, at: right.start, previous: i64::MIN };
                    let mut walks = [start; WALKS];
                    let each =
                        Some(probes.len() / WALKS).filter(|&it| it >= shortest_walk).unwrap_or(0);
                    for step in 0..each {
                        for (walk, row) in walks.iter_mut().zip((step..).step_by(each)) {
                            found[row] = walk.go_to(probes[row], before);
                        }
                    }
                    for row in WALKS * each..probes.len() {
                        found[row] = walks[WALKS - 1].go_to(probes[row], before);
                    }
                }
            },
        );
        found
    }

    /// Changes each of `places`, one for each row, given the first row on the right with its keys.
    pub fn adjust(&self, places: &mut [usize], change: impl Fn(usize, usize) -> usize) {
        for (left, right) in &self.pairs {
            places[left.clone()].iter_mut().for_each(|place| *place = change(*place, right.start));
        }
    }
}

/// A place among ascending times from `first` on, which follows probes that mostly ascend.
#[derive(Clone, Copy)]
struct Walk<'a> {
    times: &'a [i64],
    first: usize,
    at: usize,
    previous: i64,
}

impl Walk<'_> {
    #[inline(always)]
    fn go_to(&mut self, probe: i64, before: impl Fn(i64, i64) -> bool) -> usize {
        if probe < self.previous {
            let passed = &self.times[self.first..self.at];
            self.at = self.first + passed.partition_point(|&time| before(time, probe));
        }
        (self.at, self.previous) = (gallop(self.times, self.at, |time| before(time, probe)), probe);
        self.at
    }
}
