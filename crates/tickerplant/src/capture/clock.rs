//! The time by which rows are stamped and days roll: the system's, unless that has jumped.

use std::time::{Duration, Instant};

use tickwell_config::Day;
use tickwell_core::Date;
use tickwell_core::temporal::NANOS_PER_DAY;

/// The longest step of the system's clock that is followed.
const LONGEST_STEP_NANOS: u64 = NANOS_PER_DAY as u64;
/// The time is read several times a second, so a longer gap between readings means that the
/// monotonic clock has jumped.
const LONGEST_WAIT: Duration = Duration::from_hours(1);
/// No market closes for this long, so a log whose day is further ahead of the clock is reported.
const FURTHEST_AHEAD_DAYS: i32 = 14;

/// Reads the system's clock, as a q timestamp. Tests supply their own.
pub(crate) type SystemClock = Box<dyn Fn() -> i64 + Send + Sync>;

pub(crate) struct SteadyClock {
    now: i64,
    /// Set while the system's clock is being ignored: its last reading, and when that was taken.
    ignored_reading: Option<(i64, Instant)>,
    /// Set if start-up skipped days on one reading of the clock. A jump back is then followed once,
    /// as it may be the correction.
    may_accept_jump_back: bool,
}

impl SteadyClock {
    pub fn new(now: i64, may_accept_jump_back: bool) -> SteadyClock {
        SteadyClock { now, ignored_reading: None, may_accept_jump_back }
    }

    /// The time, given a reading of the system's clock and the day that the log is in.
    #[inline]
    pub fn follow(&mut self, reading: i64, calendar: &Day, today: Date) -> i64 {
        if self.ignored_reading.is_none() && reading.abs_diff(self.now) <= LONGEST_STEP_NANOS {
            self.now = reading;
        } else {
            self.judge_jump(reading, calendar, today);
        }
        self.now
    }

    #[cold]
    fn judge_jump(&mut self, reading: i64, calendar: &Day, today: Date) {
        let (before, at) = (self.ignored_reading.take(), Instant::now());
        let wait = before.map(|(_, since)| at - since).filter(|&wait| wait <= LONGEST_WAIT);
        self.now = self.now.saturating_add(wait.unwrap_or_default().as_nanos() as i64);
        let times = calendar.times_of(today);
        let distance = |time: i64| time.abs_diff(time.max(times.start).min(times.end));
        // A jump into the log's day is a clock being put right, or one that `eod --to` has
        // accepted.
        let is_sound = reading.abs_diff(self.now) <= LONGEST_STEP_NANOS
            || distance(reading) <= distance(self.now).min(LONGEST_STEP_NANOS)
            || (reading < self.now && std::mem::take(&mut self.may_accept_jump_back));
        if is_sound {
            tracing::info!("following the system's clock, at {}", calendar.date_at(reading));
            self.now = reading;
            return;
        }
        self.ignored_reading = Some((reading, at));
        if let Some(why) = self.trouble(calendar, today).filter(|_| before.is_none()) {
            tracing::error!("{why}");
        }
    }

    /// A message for the operator, if the clock or the day needs one.
    pub fn trouble(&self, calendar: &Day, today: Date) -> Option<String> {
        let date = calendar.date_at(self.now);
        if let Some((reading, _)) = self.ignored_reading {
            let wrong = calendar.date_at(reading);
            return Some(format!(
                "clock: the system's clock has jumped from {date} to {wrong}, and is not followed: \
                 capture goes on in {today}. Put the clock right; or if it is right, restart the \
                 tickerplant"
            ));
        }
        let is_stuck = calendar.end_of(today).is_some()
            && today > calendar.trading_day(date).plus_days(FURTHEST_AHEAD_DAYS);
        is_stuck.then(|| {
            format!(
                "clock: rows are being filed under {today}, and the clock says {date}. Put the \
                 clock right; or if it is right, run `tickwell day set {}`",
                calendar.trading_day(date)
            )
        })
    }
}
