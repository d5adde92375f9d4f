//! Reading every byte of a part against its checksums and its index.

use tickwell_core::stored::{Bounds, Run, ZONE_ROWS, Zone};
use tickwell_core::{Attribute, ColumnSchema, ColumnType, Element, Type, Value, Vector};

use super::blocks::BlockFile;
use super::layout::{self, Encoding};
use super::open::OpenPart;
use super::{PartEntry, stretches};
use crate::Result;

#[derive(Debug)]
pub struct Flaw {
    pub harm: Harm,
    /// It names the file.
    pub why: String,
}

/// What a flaw has cost.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Harm {
    /// Nothing that the index and the columns cannot give again.
    Derived,
    /// The index, which the columns and the sym file may give again.
    Index,
    Rows,
}

impl Flaw {
    pub(super) fn new(harm: Harm, why: impl ToString) -> Flaw {
        Flaw { harm, why: why.to_string() }
    }
}

impl OpenPart {
    pub(super) fn verify(&self, entry: &PartEntry) -> Vec<Flaw> {
        let (rows, mut flaws) = (entry.rows as usize, Vec::new());
        let mut note =
            |harm, outcome: Result<()>| flaws.extend(outcome.err().map(|why| Flaw::new(harm, why)));
        let mut bounds = Vec::new();
        for (at, column) in self.schema.columns.iter().enumerate() {
            let (name, ty) = (&column.name, column.ty.item());
            if Some(at) == self.schema.parted_column {
                let bytes = layout::RUN_BYTES * self.runs.len();
                note(Harm::Derived, self.verify_file(name, ty, Encoding::Runs, Some(bytes)));
                continue;
            }
            let verified = self.verify_column(column, rows);
            note(Harm::Rows, verified.map(|own| bounds.extend(own.map(|own| (name.clone(), own)))));
            if column.attribute != Attribute::None {
                note(
                    Harm::Derived,
                    self.verify_file(&layout::lookup_file(name), ty, Encoding::Lookup, None),
                );
            }
            if Zone::are_kept(column, rows) {
                let bytes = Some(rows.div_ceil(ZONE_ROWS) * size_of::<Zone>());
                let file = layout::zones_file(name);
                note(Harm::Derived, self.verify_file(&file, ty, Encoding::Zones, bytes));
            }
        }
        if !entry.arrivals.is_empty() {
            note(
                Harm::Rows,
                self.verify_file(
                    layout::ARRIVAL_FILE,
                    Type::Int,
                    Encoding::Arrivals,
                    Some(4 * rows),
                ),
            );
        }
        if flaws.iter().all(|flaw| flaw.harm == Harm::Derived) {
            let why =
                self.disorder(entry).or((bounds != entry.bounds)
                    .then_some("its times are not within its recorded bounds"));
            flaws.extend(
                why.map(|why| Flaw::new(Harm::Index, format!("{}: {why}", self.dir.display()))),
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
            for rows in stretches(run.rows()) {
                let times = self.read(time, rows)?;
                let Some(times) = times.as_vector().and_then(Vector::to_longs) else { continue };
                if !times.is_sorted() || times[0] < bounds.max {
                    flags = 0;
                }
                bounds = bounds.join(Bounds::of_longs(&times));
            }
            Ok(Run { min_time: bounds.min, max_time: bounds.max, flags, ..*run })
        };
        runs.iter().map(measure).collect()
    }

    /// Gives a temporal column's bounds.
    fn verify_column(&self, column: &ColumnSchema, rows: usize) -> Result<Option<Bounds>> {
        let (encoding, bytes) = match column.ty {
            ColumnType::Scalar(ty) => (Encoding::Plain, rows * ty.width()),
            ColumnType::List(_) => (Encoding::Offsets, 8 * (rows + 1)),
        };
        check_length(&self.open_file(&column.name, column.ty.item(), encoding)?, bytes)?;
        stretches(0..rows).try_fold(None, |bounds: Option<Bounds>, rows| {
            let values: Value = self.read(column, rows)?;
            Ok(bounds.into_iter().chain(Bounds::of(&values)).reduce(Bounds::join))
        })
    }

    fn verify_file(
        &self,
        name: &str,
        ty: Type,
        encoding: Encoding,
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
