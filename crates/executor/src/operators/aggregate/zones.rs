//! Dividing a block's groups into the zones that lie wholly in one, and the rows that are left.

use std::ops::Range;

use tickwell_core::stored::Part;
use tickwell_kernels::{Groups, Subtotals};

use crate::Result;
use crate::plan::zone_fold::ZoneFold;
use crate::scan::Frame;

/// The rows that are left must be copied together, which pays only if they are one in this many.
const ROWS_PER_ROW_LEFT: usize = 3;

/// The groups of a block, each divided into whole zones and the rows that are left.
pub struct Division<'a> {
    pub rest: Frame<'a>,
    pub rest_groups: Groups,
    /// There is one for each aggregate.
    pub subtotals: Vec<Subtotals>,
    pub zone_groups: Groups,
}

impl<'a> Division<'a> {
    /// Returns `None` if using the zones would save reading too few rows.
    pub fn of(
        frame: &Frame<'a>,
        groups: &Groups,
        all: &[&ZoneFold],
    ) -> Result<Option<Division<'a>>> {
        let (Some(spans), Groups::Ranges(groups)) = (frame.stored_spans(), groups) else {
            return Ok(None);
        };
        let Some(size) = spans.extents().find_map(|(_, part, _)| part.zone_rows()) else {
            return Ok(None);
        };
        // A group leaves about a zone's worth at its two edges.
        let at_edges: usize = groups.iter().map(|rows| rows.len().min(size)).sum();
        if ROWS_PER_ROW_LEFT * at_edges > frame.rows() {
            return Ok(None);
        }
        let subtotals = vec![Subtotals::default(); all.len()];
        let mut found = WholeZones { subtotals, stretches: Vec::new() };
        spans.extents().try_for_each(|(start, part, rows)| found.add(all, start, part, rows))?;

        let (mut rest, mut rest_groups, mut zone_groups) = (Vec::new(), Vec::new(), Vec::new());
        let (mut stretches, mut rest_rows) = (&found.stretches[..], 0);
        for group in groups {
            stretches =
                &stretches[stretches.iter().take_while(|it| it.end() <= group.start).count()..];
            let (first_rest, mut row, mut zones) = (rest_rows, group.start, None::<Range<usize>>);
            let mut leave = |rows: Range<usize>| {
                rest_rows += rows.len();
                rest.extend((!rows.is_empty()).then_some(rows));
            };
            let touched = stretches.iter().take_while(|it| it.start < group.end);
            for own in touched.filter_map(|stretch| stretch.within(group)) {
                leave(row..own.start);
                row = own.end();
                zones = Some(zones.map_or(own.zones.start, |it| it.start)..own.zones.end);
            }
            leave(row..group.end);
            rest_groups.push(first_rest..rest_rows);
            zone_groups.push(zones.unwrap_or_default());
        }
        Ok((ROWS_PER_ROW_LEFT * rest_rows <= frame.rows()).then(|| Division {
            rest: Frame::stored(spans.within(&rest), None),
            rest_groups: Groups::Ranges(rest_groups),
            subtotals: found.subtotals,
            zone_groups: Groups::Ranges(zone_groups),
        }))
    }
}

/// The zones of a block that serve every aggregate.
struct WholeZones {
    subtotals: Vec<Subtotals>,
    stretches: Vec<ZoneRun>,
}

/// Neighbouring zones, by their places among the subtotals.
struct ZoneRun {
    zones: Range<usize>,
    zone_rows: usize,
    /// The position of its first row in the block.
    start: usize,
}

impl ZoneRun {
    fn end(&self) -> usize {
        self.start + self.zones.len() * self.zone_rows
    }

    /// Returns those of its zones that lie wholly within some rows, if any do.
    fn within(&self, rows: &Range<usize>) -> Option<ZoneRun> {
        let low = rows.start.saturating_sub(self.start).div_ceil(self.zone_rows);
        let high = ((rows.end - self.start) / self.zone_rows).min(self.zones.len());
        (low < high).then(|| ZoneRun {
            zones: self.zones.start + low..self.zones.start + high,
            zone_rows: self.zone_rows,
            start: self.start + low * self.zone_rows,
        })
    }
}

impl WholeZones {
    /// Takes some `rows` of a part, which begin at `start` in the block.
    fn add(
        &mut self,
        all: &[&ZoneFold],
        start: usize,
        part: &dyn Part,
        rows: Range<usize>,
    ) -> Result<()> {
        let Some(size) = part.zone_rows() else { return Ok(()) };
        let whole = rows.start.div_ceil(size)..rows.end / size;
        if whole.is_empty() {
            return Ok(());
        }
        let read = all.iter().map(|aggregate| aggregate.read(part, whole.clone()));
        let Some(zones) = read.collect::<Result<Option<Vec<_>>>>()? else { return Ok(()) };
        let (before, mut unfit) = (self.subtotals[0].values.len(), vec![false; whole.len()]);
        for ((aggregate, zones), subtotals) in all.iter().zip(&zones).zip(&mut self.subtotals) {
            aggregate.push(zones, size, subtotals, &mut unfit);
        }
        let (mut start, mut next) = (start + whole.start * size - rows.start, before);
        for alike in unfit.chunk_by(bool::eq) {
            if !alike[0] {
                let zones = next..next + alike.len();
                self.stretches.push(ZoneRun { zones, zone_rows: size, start });
                next += alike.len();
            }
            start += alike.len() * size;
        }
        if next - before < whole.len() {
            for Subtotals { values, counts } in &mut self.subtotals {
                drop_flagged(values, before, &unfit);
                drop_flagged(counts, before, &unfit);
            }
        }
        Ok(())
    }
}

/// `flags` are those of the items from `start` on.
fn drop_flagged<T>(items: &mut Vec<T>, start: usize, flags: &[bool]) {
    let tail = items.split_off(start).into_iter().zip(flags);
    items.extend(tail.filter_map(|(item, flagged)| (!flagged).then_some(item)));
}
