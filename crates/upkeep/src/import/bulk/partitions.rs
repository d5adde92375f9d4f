//! Dividing rows among the HDB's partitions.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use tickwell_config::Day;
use tickwell_core::temporal::{
    NANOS_PER_DAY, NANOS_PER_HOUR, NANOS_PER_MILLI, is_duration, unit_nanos,
};
use tickwell_core::{Buffer, Date, SymbolDictionary, Table, TableSchema, Type, Value, Vector};
use tickwell_store::Manifest;
use tickwell_store::history::{HistoryState, REFERENCE_PARTITION, Scheme};

use crate::{Database, Error, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Routing {
    /// The source has partitions like ours, and its rows stay in theirs.
    Partition(i32),
    /// Each row goes by its time; or, if that is null or infinite, to this day.
    ByTime(Option<Date>),
}

pub struct Partitioner<'a> {
    scheme: Scheme,
    day: &'a Day,
    manifest: Arc<Manifest<HistoryState>>,
}

/// The batches' columns end to end, with symbols numbered in `dictionary`.
pub fn join(batches: Vec<Table>, dictionary: &Arc<SymbolDictionary>) -> Vec<Value> {
    let in_dictionary =
        |column: &Value| match column.as_vector().and_then(|vector| vector.symbols()) {
            Some(symbols) => symbols.clone().into_domain(dictionary).into(),
            None => column.clone(),
        };
    let column = |at: usize| {
        Value::concat(
            &batches.iter().map(|batch| in_dictionary(&batch.columns()[at])).collect::<Vec<_>>(),
        )
    };
    (0..batches.first().map_or(0, |batch| batch.columns().len())).map(column).collect()
}

impl<'a> Partitioner<'a> {
    pub fn new(database: &'a Database, manifest: Arc<Manifest<HistoryState>>) -> Partitioner<'a> {
        Partitioner {
            scheme: database.history.settings().scheme,
            day: &database.config.day,
            manifest,
        }
    }

    pub fn fixed(&self, routing: Routing) -> Option<i32> {
        let Routing::Partition(partition) = routing else { return None };
        Some(self.joined_into(partition))
    }

    /// The partition that now holds `partition`. Rows are first divided as if none had been joined,
    /// so that a defrag changes no digest.
    pub fn joined_into(&self, partition: i32) -> i32 {
        self.manifest.state.joined_into(partition)
    }

    /// Splits rows by partition. `columns` are the table's, and then a column of dates or months
    /// if its time is not a timestamp or a datetime.
    pub fn split(
        &self,
        table: &TableSchema,
        routing: Routing,
        mut columns: Vec<Value>,
    ) -> Result<Vec<(i32, Vec<Value>)>> {
        let days = columns.split_off(table.columns.len().min(columns.len())).pop();
        let whole = match routing {
            _ if columns.first().is_none_or(|column| column.count() == 0) => return Ok(Vec::new()),
            _ if table.is_reference() => REFERENCE_PARTITION,
            Routing::Partition(partition) => partition,
            _ if self.scheme == Scheme::Sequence => self.manifest.state.next_sequence,
            Routing::ByTime(fallback) => {
                let partitions = self.of_rows(table, &columns, days.as_ref(), fallback);
                let lacking =
                    || Error::Refused(format!("a row of {} has no date; give --date", table.name));
                return Ok(divide(&partitions.ok_or_else(lacking)?, columns));
            }
        };
        Ok(vec![(whole, columns)])
    }

    fn of_rows(
        &self,
        table: &TableSchema,
        columns: &[Value],
        days: Option<&Value>,
        fallback: Option<Date>,
    ) -> Option<Vec<i32>> {
        let time = table.time_column.and_then(|at| columns[at].as_vector());
        let mut known = PartitionCache::default();
        let Some(days) = days.and_then(Value::as_vector) else {
            let of_time = |&time: &i64| match time.unsigned_abs() >= i64::MAX as u64 {
                true => Some(self.of_day(fallback?, 0)),
                false => Some(known.find(time, || self.span_around(time))),
            };
            return timestamps(time?)?.iter().map(of_time).collect();
        };
        let day_of = |&count: &i32| match days.ty() {
            _ if count.unsigned_abs() >= i32::MAX as u32 => fallback,
            Type::Month => Date::of_month(count),
            _ => Some(Date(count)),
        };
        let days = days.items::<i32>()?.iter().map(day_of);
        let Some(time) = time.filter(|time| is_duration(time.ty())) else {
            let of_day = |day: Option<Date>| {
                let (day, key) = (day?, i64::from(day?.0));
                Some(known.find(key, || (key..key + 1, self.first_of_day(day))))
            };
            return days.map(of_day).collect();
        };
        let unit = unit_nanos(time.ty());
        let of_day = |(day, &time): (Option<Date>, &i64)| {
            let day = day?;
            // Time zones differ by quarters of an hour, so no such quarter spans two partitions.
            let since_midnight = time.saturating_mul(unit).clamp(0, NANOS_PER_DAY - 1);
            let key = i64::from(day.0) * 96 + since_midnight / (NANOS_PER_HOUR / 4);
            Some(known.find(key, || (key..key + 1, self.of_day(day, since_midnight))))
        };
        days.zip(time.to_longs()?.iter()).map(of_day).collect()
    }

    /// The partition in which capture puts a day's rows if they do not tell the hour.
    fn first_of_day(&self, day: Date) -> i32 {
        self.scheme.partition_of_day(day).unwrap_or_else(|| *self.day.span(day).hours().start())
    }

    fn of_day(&self, day: Date, since_midnight: i64) -> i32 {
        let by_hour = || self.span_around(self.day.midnight(day).saturating_add(since_midnight)).1;
        self.scheme.partition_of_day(day).unwrap_or_else(by_hour)
    }

    /// The day or hour that holds a timestamp, and its partition.
    fn span_around(&self, time: i64) -> (Range<i64>, i32) {
        let day = self.day.day_at(time);
        if let Some(partition) = self.scheme.partition_of_day(day) {
            return (self.day.start_of(day)..self.day.start_of(day.plus_days(1)), partition);
        }
        let hour = time.div_euclid(NANOS_PER_HOUR);
        let span = hour.saturating_mul(NANOS_PER_HOUR)..(hour + 1).saturating_mul(NANOS_PER_HOUR);
        (span, hour as i32)
    }
}

/// Timestamps as they are, or datetimes to the millisecond. One that no timestamp can hold becomes
/// null or infinite.
fn timestamps(times: &Vector) -> Option<Buffer<i64>> {
    let Some(datetimes) = times.items::<f64>() else { return times.to_longs() };
    let timestamp = |days: &f64| match (days * (NANOS_PER_DAY / NANOS_PER_MILLI) as f64).round() {
        millis if millis.is_nan() => i64::MIN,
        millis => (millis as i64).saturating_mul(NANOS_PER_MILLI),
    };
    Some(datetimes.iter().map(timestamp).collect())
}

/// A cache of the ranges of time whose partitions have been worked out.
#[derive(Default)]
struct PartitionCache {
    last: (Range<i64>, i32),
    by_end: BTreeMap<i64, (Range<i64>, i32)>,
}

impl PartitionCache {
    #[inline]
    fn find(&mut self, time: i64, work_out: impl FnOnce() -> (Range<i64>, i32)) -> i32 {
        if !self.last.0.contains(&time) {
            let next = self.by_end.range(time + 1..).next().map(|(_, known)| known.clone());
            self.last = next.filter(|(span, _)| span.contains(&time)).unwrap_or_else(|| {
                let found = work_out();
                self.by_end.insert(found.0.end, found.clone());
                found
            });
        }
        self.last.1
    }
}

fn divide(partitions: &[i32], columns: Vec<Value>) -> Vec<(i32, Vec<Value>)> {
    if let [first, rest @ ..] = partitions
        && rest.iter().all(|partition| partition == first)
    {
        return vec![(*first, columns)];
    }
    let (mut rows, mut start) = (BTreeMap::<i32, Vec<usize>>::new(), 0);
    for stretch in partitions.chunk_by(|a, b| a == b) {
        rows.entry(stretch[0]).or_default().extend(start..start + stretch.len());
        start += stretch.len();
    }
    let take = |rows: Vec<usize>| columns.iter().map(|column| column.take(&rows)).collect();
    rows.into_iter().map(|(partition, rows)| (partition, take(rows))).collect()
}
