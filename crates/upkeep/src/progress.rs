//! Showing how far long work has come: a bar on a terminal, and otherwise a line now and then.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use tickwell_store::Root;

const SECONDS_BETWEEN_LINES: u64 = 5;
const POLL_INTERVAL: Duration = Duration::from_millis(100);

/// A progress bar, which is cleared when this is dropped.
pub struct Progress {
    bar: ProgressBar,
    lines_logged: AtomicU64,
}

impl Progress {
    pub fn bytes(label: &str, total: impl Into<Option<u64>>) -> Progress {
        Progress::new(label, total.into(), "{bytes}", "/{total_bytes}")
    }

    pub fn rows(label: &str, total: impl Into<Option<u64>>) -> Progress {
        Progress::new(label, total.into(), "{human_pos}", "/{human_len} rows")
    }

    pub fn items(label: &str, total: impl Into<Option<u64>>) -> Progress {
        Progress::new(label, total.into(), "{human_pos}", "/{human_len}")
    }

    /// Runs `work`, and shows its progress in writing `rows` rows to a store, even within one large
    /// part.
    pub fn of_writing<T>(label: &str, root: &Root, rows: u64, work: impl FnOnce() -> T) -> T {
        let (progress, before) = (Progress::rows(label, rows), root.rows_written());
        std::thread::scope(|scope| {
            let (_working, ended) = channel::<()>();
            scope.spawn(move || {
                while ended.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                    progress.set(rows.min(root.rows_written() - before));
                }
            });
            work()
        })
    }

    fn new(label: &str, total: Option<u64>, done: &str, of_total: &str) -> Progress {
        let (bar, template) = match total {
            Some(total) => (
                ProgressBar::new(total),
                format!("{{msg}} {{wide_bar}} {done}{of_total}, {{eta}} left"),
            ),
            None => (ProgressBar::no_length(), format!("{{msg}} {{spinner}} {done}")),
        };
        let style = ProgressStyle::with_template(&template).expect("the templates are well formed");
        let bar = bar.with_style(style).with_message(label.to_owned());
        Progress { bar: bar.with_finish(ProgressFinish::AndClear), lines_logged: 0.into() }
    }

    pub fn add(&self, done: u64) {
        self.set(self.bar.position() + done);
    }

    pub fn set(&self, done: u64) {
        self.bar.set_position(done);
        let due = self.bar.elapsed().as_secs() / SECONDS_BETWEEN_LINES;
        if self.bar.is_hidden() && self.lines_logged.fetch_max(due, Relaxed) < due {
            let label = self.bar.message();
            match self.bar.length() {
                Some(total) => tracing::info!("{label}: {}%", 100 * done / total.max(1)),
                None => tracing::info!("{label}: {done}"),
            }
        }
    }
}
