//! Reading every byte of a part against its checksums and its index.

use tickwell_core::order::order_keys;
use tickwell_core::stored::{Bounds, Run, ZONE_ROWS, Zone};
use tickwell_core::{Attribute, ColumnSchema, ColumnType, Element, Type, Value};

use super::blocks::BlockFile;
use super::layout::{self, ColumnEncoding};
use super::open::OpenSplay;
use crate::part::columns::row_batches;
use crate::{PartEntry, Result};

#[derive(Debug)]
pub struct PartFlaw {
    pub loss: Loss,
    /// What is wrong, and in which file.
    pub why: String,
}

/// What a flaw has destroyed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Loss {
    /// Only files that can be rebuilt from the index and the columns.
    Derived,
    /// The index, which can perhaps be rebuilt from the columns and the sym file.
    Index,
    Rows,
}

impl PartFlaw {
    pub(crate) fn new(loss: Loss, why: impl ToString) -> PartFlaw {
        PartFlaw { loss, why: why.to_string() }
    }
}

impl OpenSplay {
    pub fn verify(&self, entry: &PartEntry) -> Vec<PartFlaw> {
        let (rows, mut flaws) = (entry.rows as usize, Vec::new());
        let mut note = |loss, outcome: Result<()>| {
            flaws.extend(outcome.err().map(|why| PartFlaw::new(loss, why)))
        };
        let mut bounds = Vec::new();
        for (at, column) in self.schema.columns.iter().enumerate() {
            let (name, ty) = (&column.name, column.ty.item());
            if Some(at) == self.schema.parted_column {
                let bytes = layout::RUN_BYTES * self.runs.len();
                note(Loss::Derived, self.verify_file(name, ty, ColumnEncoding::Runs, Some(bytes)));
                continue;
            }
            let verified = self.verify_column(column, rows);
            note(Loss::Rows, verified.map(|own| bounds.extend(own.map(|own| (name.clone(), own)))));
            if column.attribute != Attribute::None {
                note(
                    Loss::Derived,
                    self.verify_file(&layout::lookup_file(name), ty, ColumnEncoding::Lookup, None),
                );
            }
            if Zone::are_kept(column, rows) {
                let bytes = Some(rows.div_ceil(ZONE_ROWS) * size_of::<Zone>());
                let file = layout::zones_file(name);
                note(Loss::Derived, self.verify_file(&file, ty, ColumnEncoding::Zones, bytes));
            }
        }
        if !entry.arrivals.is_empty() {
            note(
                Loss::Rows,
                self.verify_file(
                    layout::ARRIVAL_FILE,
                    Type::Int,
                    ColumnEncoding::Arrivals,
                    Some(4 * rows),
                ),
            );
        }
        if flaws.iter().all(|flaw| flaw.loss == Loss::Derived) {
            let why =
                self.disorder(entry).or((bounds != entry.bounds)
                    .then_some("its times are not within its recorded bounds"));
            flaws.extend(
                why.map(|why| PartFlaw::new(Loss::Index, format!("{}: {why}", self.dir.display()))),
            );
        }
        flaws
    }

    fn disorder(&self, entry: &PartEntry) -> Option<&'static str> {
        let ascends = |a: &Run, b: &Run| self.root.dictionary.compare(a.symbol, b.symbol).is_lt();
        if !self.runs.is_sorted_by(ascends) {
            return Some("its symbols are out of order");
        }
        let measured = self.with_times(&self.runs).ok()?;
        if entry.arrivals.is_empty() && !measured.iter().all(Run::in_time_order) {
            return Some("a symbol's rows are out of time order");
        }
        (measured != self.runs[..]).then_some("its index misstates a symbol's times")
    }

    /// The runs, with their least and greatest times and their order as the time column has them.
    pub(super) fn with_times(&self, runs: &[Run]) -> Result<Vec<Run>> {
        let measure = |run: &Run| {
            let (mut bounds, mut flags) = (Bounds::EMPTY, Run::IN_TIME_ORDER);
            let Some(time) = self.schema.time() else {
                return Ok(Run { min_time: i64::NULL, max_time: i64::NULL, flags, ..*run });
            };
            for rows in row_batches(run.rows()) {
                let times = self.read(time, rows)?;
                let Some(times) = order_keys(&times) else { continue };
                if !times.is_sorted() || times[0] < bounds.max {
                    flags = 0;
                }
                bounds = bounds.join(Bounds::of_longs(&times));
            }
            Ok(Run { min_time: bounds.min, max_time: bounds.max, flags, ..*run })
        };
        runs.iter().map(measure).collect()
    }

    /// Reads a whole column, and returns its bounds if it is temporal.
    fn verify_column(&self, column: &ColumnSchema, rows: usize) -> Result<Option<Bounds>> {
        let (encoding, bytes) = match column.ty {
            ColumnType::Scalar(ty) => (ColumnEncoding::Plain, rows * ty.width()),
            _ => (ColumnEncoding::Offsets, 8 * (rows + 1)),
        };
        check_length(&self.open_file(&column.name, column.ty.item(), encoding)?, bytes)?;
        row_batches(0..rows).try_fold(None, |bounds: Option<Bounds>, rows| {
            let values: Value = self.read(column, rows)?;
            Ok(bounds.into_iter().chain(Bounds::of(&values)).reduce(Bounds::join))
        })
    }

    fn verify_file(
        &self,
        name: &str,
        ty: Type,
        encoding: ColumnEncoding,
        bytes: Option<usize>,
    ) -> Result<()> {
        let file = self.open_file(name, ty, encoding)?;
        check_length(&file, bytes.unwrap_or(file.body_bytes()))?;
        Ok(file.items::<u8>(0..file.body_bytes()).map(drop)?)
    }
}

fn check_length(file: &BlockFile, bytes: usize) -> Result<()> {
    match file.body_bytes() {
        found if found == bytes => Ok(()),
        found => {
            Err(file.damaged(found.min(bytes), "its length does not fit the part's rows").into())
        }
    }
}
