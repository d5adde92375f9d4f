//! The calls about whole days: ending one, and what the RDB has made of it.

use tickwell_core::{Date, Value};

use super::TpHost;

impl TpHost {
    /// Ends the day `from` and begins `to`, or by default ends today. Gives the day that it then is.
    pub(super) fn roll(&self, days: Option<(Date, Date)>) -> Result<Value, String> {
        self.wait(self.plant.when_open(|state, _| {
            let today = state.writer.day();
            let (from, to) = days.unwrap_or((today, self.plant.config.day.day_after(today)));
            if to <= from || to.ymd().0 > tickwell_log::LAST_YEAR {
                return Err(format!("domain: {to} cannot follow {from}"));
            }
            if from == today {
                self.plant.end_day(state, to);
            } else if today < to {
                return Err(format!(
                    "domain: cannot end {from} and begin {to}: the day is {today}"
                ));
            }
            Ok(())
        }))??;
        self.wait(self.plant.when_open(|state, _| state.writer.day().into()))
    }

    /// The HDB holds this day and all before it, so their logs may go once they are old enough.
    pub(super) fn note_merged(&self, day: Date) -> Value {
        if let Some(retention) = self.plant.retention.clone() {
            self.runtime.spawn_blocking(move || retention.delete_old_days(day));
        }
        Value::Null
    }
}
