//! Which days a stored part's rows belong to.

use std::ops::RangeInclusive;

use tickwell_config::Day;
use tickwell_core::Date;
use tickwell_core::temporal::NANOS_PER_HOUR;
use tickwell_store::PartEntry;
use tickwell_store::history::{HistoryState, REFERENCE_PARTITION, Scheme};

/// The first and last day of a part's rows, or `None` if only the rows' own times can say.
pub fn days_of(
    calendar: &Day,
    state: &HistoryState,
    part: &PartEntry,
) -> Option<RangeInclusive<Date>> {
    if let Some(source) = part.source {
        return Some(source.day..=source.day);
    }
    let partition = Some(part.partition).filter(|&own| own != REFERENCE_PARTITION)?;
    let up_to = |first: Option<Date>, next: Option<Date>| Some(first?..=next?.plus_days(-1));
    let day_of_hour = |hour: i32| calendar.day_at(i64::from(hour).saturating_mul(NANOS_PER_HOUR));
    match state.scheme? {
        Scheme::Date => Some(Date(partition)..=Date(partition)),
        Scheme::Month => up_to(Date::of_month(partition), Date::of_month(partition + 1)),
        Scheme::Year => up_to(Date::from_ymd(partition, 1, 1), Date::from_ymd(partition + 1, 1, 1)),
        Scheme::Hour => {
            let last = *state.joined.get(&partition).unwrap_or(&partition);
            Some(day_of_hour(partition)..=day_of_hour(last))
        }
        Scheme::Sequence => None,
    }
}

/// The day of a part's rows, if they are all of one.
pub fn day_of(calendar: &Day, state: &HistoryState, part: &PartEntry) -> Option<Date> {
    days_of(calendar, state, part)
        .filter(|days| days.start() == days.end())
        .map(|days| *days.start())
}
