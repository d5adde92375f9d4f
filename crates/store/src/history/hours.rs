//! Dividing a day's rows among hourly partitions.

use tickwell_core::TableSchema;
use tickwell_core::partitioning::DaySpan;
use tickwell_core::stored::{Bounds, ReadResult, time_bounds};

use crate::{AnyPart, Selection};

/// Divides rows by the hour of their time. The day's first and last hours take every time
/// before and after it, so no time, however wild, makes a partition outside the day. If a table's
/// time does not tell the hour, or it has none, all its rows go in the first.
pub fn split_by_hour(
    span: &DaySpan,
    table: &TableSchema,
    parts: &[AnyPart],
) -> ReadResult<Vec<(i32, Vec<AnyPart>)>> {
    let hours = span.hours();
    let start_of = |hour: i32| span.start_of_hour(hour, table.time_type()?);
    let mut split: Vec<(i32, Vec<AnyPart>)> =
        hours.clone().map(|hour| (hour, Vec::new())).collect();
    for part in parts {
        let known = time_bounds(&**part, table);
        let Bounds { min, max } = known.unwrap_or(Bounds { min: i64::MIN, max: i64::MAX });
        for (hour, own) in &mut split {
            let first = if hour == hours.start() { Some(i64::MIN) } else { start_of(*hour) };
            let Some(first) = first else { break };
            let next = start_of(*hour + 1).filter(|_| hour != hours.end());
            let last = next.map_or(i64::MAX, |next| next.saturating_sub(1));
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
