//! The unit in which stored rows are found, ordered and divided.

use std::ops::Range;

use tickwell_core::stored::{Part, Run, StoredTable};

/// The bits of an ordinal above these number its section.
pub const ROW_BITS: u32 = 40;

/// Neighbouring rows of one symbol in one part.
#[derive(Debug, Clone, Copy)]
pub struct Span {
    pub section: u32,
    pub part: u32,
    /// Its least and greatest times may be those of the whole run, which has more rows.
    pub run: Run,
    /// The predicates on time could not be settled by search, so each row must be tested.
    pub unsettled: bool,
}

impl Span {
    #[inline]
    pub fn len(&self) -> usize {
        self.run.rows().len()
    }

    #[inline]
    pub fn with_rows(mut self, rows: Range<usize>) -> Span {
        (self.run.start, self.run.end) = (rows.start as u64, rows.end as u64);
        self
    }

    #[inline]
    pub fn part<'t>(&self, table: &'t StoredTable) -> &'t dyn Part {
        &*table.sections[self.section as usize].parts[self.part as usize]
    }

    #[inline]
    pub fn adjoins(&self, next: &Span) -> bool {
        (self.section, self.part, self.run.end) == (next.section, next.part, next.run.start)
    }
}

/// Pairs each span with the rows that it takes up when they are all laid end to end.
pub fn place(spans: &[Span]) -> impl Iterator<Item = (Range<usize>, &Span)> {
    spans.iter().scan(0, |end, span| {
        *end += span.len();
        Some((*end - span.len()..*end, span))
    })
}

/// Cuts `spans`, laid end to end, down to some ascending ranges of rows.
pub fn slice(spans: &[Span], mut ranges: &[Range<usize>]) -> Vec<Span> {
    let mut within = Vec::with_capacity(ranges.len());
    for (rows, span) in place(spans) {
        ranges = &ranges[ranges.iter().take_while(|it| it.end <= rows.start).count()..];
        for range in ranges.iter().take_while(|it| it.start < rows.end) {
            let (low, high) = (range.start.max(rows.start), range.end.min(rows.end));
            let first = span.run.rows().start + low - rows.start;
            within.extend((low < high).then(|| span.with_rows(first..first + high - low)));
        }
    }
    within
}
