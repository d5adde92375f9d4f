//! How the HDB is divided into partitions. The configuration chooses this, and the store applies it.

use std::ops::{Range, RangeInclusive};
use std::path::PathBuf;

use crate::order::float_key;
use crate::stored::PartitionColumn;
use crate::temporal::{
    NANOS_PER_HOUR, NANOS_PER_MILLI, datetime_of_millis, is_duration, unit_nanos,
};
use crate::{Date, Schema, Type};

/// Where the HDB's files are, and how its rows are divided among them.
#[derive(Debug, Clone)]
pub struct Settings {
    pub dir: PathBuf,
    pub parquet_dir: PathBuf,
    pub scheme: Scheme,
    pub segments: Vec<PathBuf>,
    /// Whether each partition is split across the segments by symbol. Otherwise whole partitions go
    /// to the segments in rotation.
    pub segment_by_symbol: bool,
    /// The tables as they are configured today.
    pub schema: Schema,
}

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

    /// The scheme's name in the configuration.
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

    /// The name of a partition's directory in the archive. It is in Hive's style, which other
    /// engines read as a column.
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
    /// The timestamps from one roll to the next.
    pub times: Range<i64>,
    /// The timestamp that a time of day counts from.
    pub midnight: i64,
}

impl DaySpan {
    pub fn utc(day: Date) -> DaySpan {
        DaySpan { times: day.midnight()..day.plus_days(1).midnight(), midnight: day.midnight() }
    }

    /// Where an hour begins among the times of a column of this type, as its runs hold them. It is
    /// `None` for a type that does not tell the hour.
    pub fn start_of_hour(&self, hour: i32, ty: Type) -> Option<i64> {
        let timestamp = i64::from(hour).saturating_mul(NANOS_PER_HOUR);
        match ty {
            Type::Timestamp => Some(timestamp),
            // A datetime stands for the nearest millisecond.
            Type::Datetime => {
                Some(float_key(datetime_of_millis((timestamp / NANOS_PER_MILLI) as f64 - 0.5)))
            }
            _ => is_duration(ty).then(|| timestamp.saturating_sub(self.midnight) / unit_nanos(ty)),
        }
    }

    pub fn hours(&self) -> RangeInclusive<i32> {
        let hour = |time: i64| time.div_euclid(NANOS_PER_HOUR) as i32;
        hour(self.times.start)..=hour(self.times.end.saturating_sub(1).max(self.times.start))
    }
}
