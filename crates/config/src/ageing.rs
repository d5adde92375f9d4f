//! The day from which `retain` and `archive_after` count back.
//!
//! Both destroy data, so they trust neither the clock nor the day of capture alone. Each of those
//! is trusted only as far as days have really passed, and ages count from the earlier of the two.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use tickwell_core::Date;
use tickwell_core::temporal::NANOS_PER_HOUR;
use tickwell_disk::{Disk, Format, if_present};

use crate::Day;

const FORMAT: Format = Format { tag: *b"ages", version: 1 };
/// After downtime, the trusted time advances this many times faster than real time until it reaches
/// the clock. So a host that runs for six hours a day keeps up.
const CATCH_UP_RATE: i64 = 4;
/// Readings are taken far more often, so a longer wait means that the monotonic clock jumped too.
const LONGEST_STEP: Duration = Duration::from_hours(25);

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
struct TrustedTime {
    /// The latest time that is known to have been reached.
    time: i64,
    /// The operator has confirmed every jump of the day up to this one.
    confirmed: Option<Date>,
}

/// Keeps the trusted time in a file, so that a restart cannot advance it.
pub struct Ageing {
    disk: Arc<dyn Disk>,
    path: PathBuf,
    latest: Option<(TrustedTime, Instant)>,
    is_behind: bool,
}

impl Ageing {
    /// `dir` is the directory of the data that ages.
    pub fn new(disk: Arc<dyn Disk>, dir: &Path) -> Ageing {
        Ageing { disk, path: dir.join("ageing"), latest: None, is_behind: false }
    }

    /// The day from which ages count. `begun` has the known days of capture in order, ending with
    /// the present one.
    pub fn day(&mut self, calendar: &Day, begun: &[Date], now: i64) -> Date {
        let trusted = self.observe(now, Instant::now());
        let by_clock = calendar.date_at(trusted.time.min(now));
        let by_capture = without_jumps(calendar, begun, trusted.confirmed);
        let day = by_capture.map_or(by_clock, |own| own.min(by_clock));
        let apparent = begun.last().map_or(Date(i32::MAX), |&day| day).min(calendar.date_at(now));
        let was_behind = std::mem::replace(&mut self.is_behind, day.plus_days(7) < apparent);
        if self.is_behind && !was_behind {
            tracing::warn!(
                "the clock or the day has jumped, so ages count from {day} and not from {apparent}. \
                 They catch up as days pass, or at once on `tickwell day confirm`"
            );
        }
        day
    }

    /// Records the operator's confirmation that the clock is right, and so are the days up to it.
    pub fn confirm(&self, calendar: &Day, now: i64) -> tickwell_disk::Result<()> {
        self.write(TrustedTime { time: now, confirmed: Some(calendar.day_at(now)) })
    }

    fn observe(&mut self, now: i64, at: Instant) -> TrustedTime {
        let stored = self.read();
        let own = self.latest.map(|(trusted, since)| {
            let step = Some(at - since).filter(|&step| step <= LONGEST_STEP).unwrap_or_default();
            let furthest = trusted.time.saturating_add(step.as_nanos() as i64 * CATCH_UP_RATE);
            TrustedTime { time: now.clamp(trusted.time, furthest), ..trusted }
        });
        let known = || own.iter().chain(&stored);
        let trusted = TrustedTime {
            time: known().map(|trusted| trusted.time).max().unwrap_or(now),
            confirmed: known().filter_map(|trusted| trusted.confirmed).max(),
        };
        self.latest = Some((trusted, at));
        let quarter = |trusted: TrustedTime| trusted.time.div_euclid(NANOS_PER_HOUR / 4);
        // A full disk is no reason to stop ageing, which is what makes room.
        if stored.map(quarter) != Some(quarter(trusted))
            && let Err(error) = self.write(trusted)
        {
            tracing::debug!("{error}");
        }
        trusted
    }

    fn read(&self) -> Option<TrustedTime> {
        let bytes = if_present(self.disk.read(&self.path)).ok()??;
        FORMAT.unseal(&self.path, &bytes).ok().map(|(trusted, _)| trusted)
    }

    fn write(&self, trusted: TrustedTime) -> tickwell_disk::Result<()> {
        self.disk.replace(&self.path, &FORMAT.seal(&trusted))
    }
}

/// The last day of capture, less the days that were skipped and not yet made up. A roll past the
/// next trading day is a jump, and counts as no time. Each ordinary roll after it counts double
/// until the jump is made up.
fn without_jumps(calendar: &Day, begun: &[Date], confirmed: Option<Date>) -> Option<Date> {
    let mut skipped: i32 = 0;
    for &[from, to] in begun.array_windows().filter(|[_, to]| Some(*to) > confirmed) {
        let days = to.0.saturating_sub(from.0);
        let is_jump = to > calendar.day_after(from);
        skipped = if is_jump { skipped.saturating_add(days) } else { (skipped - days).max(0) };
    }
    begun.last().map(|last| last.plus_days(-skipped))
}

#[cfg(test)]
mod tests {
    use tickwell_core::temporal::NANOS_PER_DAY;
    use tickwell_disk::RealDisk;

    use super::*;

    #[test]
    fn a_jump_of_the_day_is_made_up_by_the_days_that_follow() {
        let day = |begun: &[i32], confirmed: Option<i32>| {
            let begun: Vec<Date> = begun.iter().copied().map(Date).collect();
            without_jumps(&Day::default(), &begun, confirmed.map(Date)).unwrap().0
        };
        assert_eq!(day(&[1, 2, 3], None), 3);
        assert_eq!(day(&[1, 2, 3650], None), 2);
        assert_eq!(day(&[1, 2, 3650, 3651, 3652], None), 6);
        assert_eq!(day(&[1, 2, 5, 6, 7, 8], None), 8);
        assert_eq!(day(&[1, 2, 3650, 7000], Some(3650)), 3650);
    }

    #[test]
    fn the_clock_is_trusted_only_as_time_passes_even_across_a_restart() {
        let dir = tempfile::tempdir().unwrap();
        let start = || Ageing::new(RealDisk::shared(), dir.path());
        let (mut ageing, began) = (start(), Instant::now());
        let mut trusted_day = |day: i64, hours: u64| {
            let trusted = ageing.observe(day * NANOS_PER_DAY, began + Duration::from_hours(hours));
            trusted.time / NANOS_PER_DAY
        };
        assert_eq!(trusted_day(100, 0), 100);
        assert_eq!(trusted_day(101, 24), 101);
        assert_eq!(trusted_day(3650, 24), 101, "a step of the clock");
        assert_eq!(trusted_day(3650, 90_000), 101, "a step of the monotonic clock too");
        assert_eq!(trusted_day(0, 90_000), 101, "a step back");
        assert_eq!(trusted_day(3650, 90_024), 105, "a real day later");

        let (calendar, later) = (Day::default(), 3650 * NANOS_PER_DAY);
        let mut restarted = start();
        assert_eq!(restarted.day(&calendar, &[], later), Date(105));
        assert_eq!(restarted.day(&calendar, &[], 7 * NANOS_PER_DAY), Date(7));
        start().confirm(&calendar, later).unwrap();
        assert_eq!(restarted.day(&calendar, &[], later), Date(3650));
    }
}
