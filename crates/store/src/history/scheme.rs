//! Which partition rows belong in.

use std::ops::{Range, RangeInclusive};

use tickwell_core::stored::{Bounds, PartitionColumn, ReadResult};
use tickwell_core::temporal::{NANOS_PER_HOUR, NANOS_PER_MILLI};
use tickwell_core::{Date, TableSchema, Type};

use crate::{AnyPart, Selection};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scheme {
    Date,
    Month,
    Year,
    /// Hours since 2000-01-01.
    Hour,
    /// A counter, one for each addition.
    Sequence,
}

impl Scheme {
    pub fn column(self) -> PartitionColumn {
        let (name, ty) = match self {
            Scheme::Date => ("date", Type::Date),
            Scheme::Month => ("month", Type::Month),
            Scheme::Year => ("year", Type::Int),
            Scheme::Hour | Scheme::Sequence => ("int", Type::Int),
        };
        PartitionColumn { name, ty }
    }

    /// As the configuration writes it.
    pub fn name(self) -> &'static str {
        match self {
            Scheme::Hour => "hour",
            Scheme::Sequence => "sequence",
            _ => self.column().name,
        }
    }

    /// The partition that holds a whole day; `None` for the schemes that take rows during the day.
    pub fn partition_of_day(self, day: Date) -> Option<i32> {
        match self {
            Scheme::Date => Some(day.0),
            Scheme::Month => Some(day.month()),
            Scheme::Year => Some(day.ymd().0),
            Scheme::Hour | Scheme::Sequence => None,
        }
    }

    pub fn is_intraday(self) -> bool {
        matches!(self, Scheme::Hour | Scheme::Sequence)
    }

    /// As Hive names a partition's directory, which other engines read as a column.
    pub fn archive_dir_name(self, partition: i32) -> String {
        format!("{}={}", self.column().name, self.dir_name(partition).replace('.', "-"))
    }

    pub fn dir_name(self, partition: i32) -> String {
        match self {
            Scheme::Date => Date(partition).to_string(),
            Scheme::Month => format!(
                "{:04}.{:02}",
                2000 + partition.div_euclid(12),
                partition.rem_euclid(12) + 1
            ),
            _ => partition.to_string(),
        }
    }
}

/// A day of capture, in timestamps.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DaySpan {
    /// From one roll to the next.
    pub times: Range<i64>,
    /// What a timespan or time column counts from.
    pub midnight: i64,
}

impl DaySpan {
    pub fn utc(day: Date) -> DaySpan {
        DaySpan { times: day.midnight()..day.plus_days(1).midnight(), midnight: day.midnight() }
    }

    pub fn hours(&self) -> RangeInclusive<i32> {
        let hour = |time: i64| time.div_euclid(NANOS_PER_HOUR) as i32;
        hour(self.times.start)..=hour(self.times.end.saturating_sub(1).max(self.times.start))
    }

    /// Divides rows by the hour of their time. The day's first and last hours take every time
    /// before and after it, so no time, however wild, makes a partition outside the day.
    pub fn split_by_hour(
        &self,
        table: &TableSchema,
        parts: &[AnyPart],
    ) -> ReadResult<Vec<(i32, Vec<AnyPart>)>> {
        let hours = self.hours();
        let start_of = |hour: i32| {
            let timestamp = i64::from(hour).saturating_mul(NANOS_PER_HOUR);
            match table.time().map(|time| time.ty.item()) {
                Some(Type::Timespan) => timestamp.saturating_sub(self.midnight),
                Some(Type::Time) => timestamp.saturating_sub(self.midnight) / NANOS_PER_MILLI,
                _ => timestamp,
            }
        };
        let mut split: Vec<(i32, Vec<AnyPart>)> =
            hours.clone().map(|hour| (hour, Vec::new())).collect();
        for part in parts {
            let known = table.time().and_then(|time| part.bounds(&time.name));
            let Bounds { min, max } = known.unwrap_or(Bounds { min: i64::MIN, max: i64::MAX });
            for (hour, own) in &mut split {
                let first = if hour == hours.start() { i64::MIN } else { start_of(*hour) };
                let last = if hour == hours.end() {
                    i64::MAX
                } else {
                    start_of(*hour + 1).saturating_sub(1)
                };
                if first <= min && max <= last {
                    own.push(part.clone());
                } else if first <= max && min <= last {
                    let within = Selection::within_times(part, table, &(first..=last))?;
                    own.extend((within.rows()? > 0).then_some(within));
                }
            }
        }
        split.retain(|(_, parts)| !parts.is_empty());
        Ok(split)
    }
}
