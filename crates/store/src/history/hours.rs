//! Dividing a day's rows among hourly partitions.

use tickwell_core::partitioning::DaySpan;
use tickwell_core::stored::{Bounds, ReadResult};
use tickwell_core::temporal::{NANOS_PER_HOUR, NANOS_PER_MILLI};
use tickwell_core::{TableSchema, Type};

use crate::{AnyPart, Selection};

/// Divides rows by the hour of their time. The day's first and last hours take every time
/// before and after it, so no time, however wild, makes a partition outside the day.
pub fn split_by_hour(
    span: &DaySpan,
    table: &TableSchema,
    parts: &[AnyPart],
) -> ReadResult<Vec<(i32, Vec<AnyPart>)>> {
    let hours = span.hours();
    let start_of = |hour: i32| {
        let timestamp = i64::from(hour).saturating_mul(NANOS_PER_HOUR);
        match table.time().map(|time| time.ty.item()) {
            Some(Type::Timespan) => timestamp.saturating_sub(span.midnight),
            Some(Type::Time) => timestamp.saturating_sub(span.midnight) / NANOS_PER_MILLI,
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
            let last =
                if hour == hours.end() { i64::MAX } else { start_of(*hour + 1).saturating_sub(1) };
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
