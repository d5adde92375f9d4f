//! The leaf of a plan: a table, and what is known of the rows that are wanted of it.

use std::ops::Range;

use tickwell_core::{ColumnSchema, Symbol, Type, Vector};

use super::expr::{Dependence, Expr};
use super::formula::ZoneTest;
use super::source::Source;
use super::time_range::TimeRange;

/// A new scan gives every row. Rules narrow it, as they push predicates down into it.
#[derive(Clone, Default)]
pub struct Scan<'a> {
    pub source: Source,
    /// The row number is read, so no row may be skipped before the rows have been numbered.
    pub is_numbered: bool,
    /// The values of the partition column that are left, ascending.
    pub partitions: Option<Vec<i32>>,
    /// The values of the parted column that are left, ascending.
    pub symbols: Option<Vec<Symbol>>,
    /// Other predicates on the parted column alone, which are tried once for each run.
    pub symbol_tests: Vec<Expr<'a>>,
    /// These rule out parts by their bounds, and the time column's are searched for in each run.
    pub ranges: Vec<TimeRange>,
    /// The predicates behind the time column's ranges, for the rows that a search cannot settle.
    pub time_tests: Vec<Expr<'a>>,
    /// Values to find in a column's index.
    pub lookup: Option<(ColumnSchema, Vector)>,
    /// The row numbers that are left.
    pub numbers: Option<Range<usize>>,
    pub zone_tests: Vec<ZoneTest>,
    /// The type of each value that the scan's inputs work out for each symbol.
    pub per_symbol: Vec<Option<Type>>,
}

impl Scan<'_> {
    /// Lists the sections of each partition that is left. A table in memory counts as one section.
    pub fn sections(&self) -> Vec<Range<usize>> {
        let Some(table) = self.source.stored() else { return std::iter::once(0..1).collect() };
        let (sections, kept) = (&table.sections, self.partitions.as_deref());
        // Searching for a few partitions is quicker than walking them all.
        if let Some(kept) = kept.filter(|kept| kept.len() < sections.len() / 8) {
            let found = kept.iter().map(|&partition| sections.of_partition(partition));
            return found.filter(|own| !own.is_empty()).collect();
        }
        let (mut found, is_whole) = (Vec::<Range<usize>>::new(), table.partition_column.is_none());
        for (at, section) in sections.iter().enumerate() {
            match found.last_mut() {
                Some(last) if is_whole || sections[last.start].partition == section.partition => {
                    last.end += 1;
                }
                _ if kept.is_some_and(|kept| kept.binary_search(&section.partition).is_err()) => {}
                _ => found.push(at..at + 1),
            }
        }
        found
    }

    /// Says which rows must be together in a block for some filters to be applied to it.
    pub fn dependence(&self, filters: &[Expr], partitions: &[Range<usize>]) -> Dependence {
        let widest = filters.iter().map(|it| it.dependence(self.source.parted_column())).max();
        let is_divided = || partitions.iter().any(|sections| sections.len() > 1);
        match widest {
            _ if self.is_numbered => Dependence::Partition,
            Some(Dependence::Symbol) if is_divided() => Dependence::Partition,
            widest => widest.unwrap_or(Dependence::Row),
        }
    }
}

impl Dependence {
    /// Whether a symbol's rows from this many partitions can be filtered together, and alone.
    pub fn divides_by_symbol(self, partitions: usize) -> bool {
        self <= if partitions == 1 { Dependence::Symbol } else { Dependence::Row }
    }
}
