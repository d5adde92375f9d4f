//! What the process counts and times as it runs. `/metrics` publishes it.

use std::sync::LazyLock;

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};

pub static METRICS: LazyLock<Metrics> = LazyLock::new(|| {
    let seconds = |least| Histogram::new(exponential_buckets(least, 2.5, 14));
    Metrics {
        sync_seconds: seconds(0.000_05),
        writedown_seconds: seconds(0.001),
        merge_seconds: seconds(0.01),
        query_seconds: seconds(0.000_5),
        query_errors: Counter::default(),
        failed_logins: Counter::default(),
        connections: Gauge::default(),
    }
});

pub struct Metrics {
    pub sync_seconds: Histogram,
    pub writedown_seconds: Histogram,
    pub merge_seconds: Histogram,
    pub query_seconds: Histogram,
    pub query_errors: Counter,
    pub(crate) failed_logins: Counter,
    pub(crate) connections: Gauge,
}

impl Metrics {
    /// Counts a connection until the returned guard is dropped.
    pub(crate) fn count_connection(&self) -> impl Drop + Send {
        struct OpenConnection<'a>(&'a Gauge);

        impl Drop for OpenConnection<'_> {
            fn drop(&mut self) {
                self.0.dec();
            }
        }

        self.connections.inc();
        OpenConnection(&self.connections)
    }
}
