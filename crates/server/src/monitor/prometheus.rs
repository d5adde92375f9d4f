//! `/metrics`: what the process counts as it goes, and what its status says at the moment.

use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;
use tickwell_config::calls::DaemonCall;
use tickwell_config::{Daemon, TpSettings};
use tickwell_core::{Dict, Value};

use super::health::Monitor;
use crate::METRICS;

/// Each entry has a key of the status, the metric's name, and its help. A daemon publishes the
/// metrics whose keys its status has.
const STATUS_COUNTERS: [[&str; 3]; 4] = [
    ["updates", "updates", "Messages logged"],
    ["rows", "rows", "Rows logged"],
    ["rejected", "rejected", "Messages refused"],
    ["duplicates", "duplicates", "Repeated messages ignored"],
];
const STATUS_GAUGES: [[&str; 3]; 11] = [
    ["position", "position", "Updates so far today"],
    ["synced", "synced_position", "Today's updates that are safe on disk"],
    ["subscribers", "subscribers", "Subscribers, the RDB among them"],
    ["connected", "connected", "Whether the daemon that this one follows is there"],
    ["merging", "merging", "Whether a day that has ended is yet to reach the HDB"],
    ["memoryRows", "memory_rows", "Rows not yet written down"],
    ["diskRows", "disk_rows", "Today's rows that are written down"],
    ["memoryBytes", "buffered_bytes", "Memory that rows not yet written down take"],
    ["parts", "parts", "Parts on disk"],
    ["partitions", "partitions", "Partitions in the HDB"],
    ["memory", "memory_bytes", "Anonymous resident memory"],
];
/// What a capturing daemon may take beyond its rows.
const OVERHEAD_BYTES: usize = 100 << 20;

type Gauges = Family<Vec<(&'static str, String)>, Gauge>;

impl Monitor {
    /// The daemon's metrics, in Prometheus's text format.
    pub async fn metrics(&self) -> String {
        let labels = [("daemon".into(), self.daemon.name().into())];
        let mut registry = Registry::with_prefix_and_labels("tickwell", labels.into_iter());
        let status = self.live_status().await;
        let healthy = match &status {
            Ok(status) => self.problems_in(status).await.is_empty(),
            Err(_) => false,
        };
        registry.register(
            "healthy",
            "Whether /healthz passes",
            ConstGauge::new(i64::from(healthy)),
        );
        if let Ok(status) = &status {
            register_status(&mut registry, status);
        }
        self.register_counts(&mut registry);
        self.register_resources(&mut registry);
        if self.daemon == Daemon::Tp {
            let lags = lags(&self.call(DaemonCall::Subscribers).await.unwrap_or_default());
            registry.register(
                "subscriber_lag",
                "Today's updates that a subscriber has yet to be sent",
                lags,
            );
        }
        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &registry)
            .expect("a string takes any text");
        with_full_counter_names(&text)
    }

    fn register_counts(&self, registry: &mut Registry) {
        let all = &*METRICS;
        registry.register("connections", "Open kdb+ connections", all.connections.clone());
        registry.register("failed_logins", "Logins refused", all.failed_logins.clone());
        if self.daemon == Daemon::Tp {
            return registry.register(
                "sync_seconds",
                "Time to sync the log",
                all.sync_seconds.clone(),
            );
        }
        registry.register("query_seconds", "Time to answer a query", all.query_seconds.clone());
        registry.register("query_errors", "Queries that gave an error", all.query_errors.clone());
        if self.daemon == Daemon::Rdb {
            registry.register(
                "writedown_seconds",
                "Time to write down",
                all.writedown_seconds.clone(),
            );
            registry.register(
                "merge_seconds",
                "Time to merge into the HDB",
                all.merge_seconds.clone(),
            );
        }
    }

    fn register_resources(&self, registry: &mut Registry) {
        let rows_bytes = match self.daemon {
            Daemon::Tp => {
                self.config.tp.max_memory.saturating_sub(TpSettings::default().max_memory)
            }
            Daemon::Rdb => self.config.rdb.max_bytes.saturating_mul(2),
            Daemon::Hdb | Daemon::Gateway => self.config.query.max_memory,
        };
        let bound = ConstGauge::new((rows_bytes + OVERHEAD_BYTES) as i64);
        registry.register("memory_bound_bytes", "What memory should stay under", bound);
        if let Some(tls) = &self.auth.tls {
            registry.register(
                "certificate_expiry_timestamp_seconds",
                "When the certificate in use expires, in Unix time",
                ConstGauge::new(tls.certificate().expiry().as_second()),
            );
        }
        let free = Gauges::default();
        for (directory, bytes) in self.free_disk() {
            let labels = vec![("directory", label(&directory.to_string_lossy()))];
            free.get_or_create(&labels).set(bytes.cast_signed());
        }
        registry.register(
            "free_disk_bytes",
            "Room for a directory that this daemon writes to",
            free,
        );
    }
}

fn register_status(registry: &mut Registry, status: &Dict) {
    let number = |key| status.get(key)?.as_long().filter(|&number| number >= 0);
    for [key, name, help] in STATUS_COUNTERS {
        number(key)
            .inspect(|&count| registry.register(name, help, ConstCounter::new(count as u64)));
    }
    for [key, name, help] in STATUS_GAUGES {
        number(key).inspect(|&level| registry.register(name, help, ConstGauge::new(level)));
    }
}

/// Converts OpenMetrics to the older format that every scraper reads. The only difference here is
/// that a counter's description has `_total` in its name.
fn with_full_counter_names(text: &str) -> String {
    let counters =
        text.lines().filter_map(|line| line.strip_prefix("# TYPE ")?.strip_suffix(" counter"));
    counters.fold(text.to_owned(), |text, name| {
        text.replace(&format!(" {name} "), &format!(" {name}_total "))
    })
}

fn lags(subscribers: &Value) -> Gauges {
    let lags = Gauges::default();
    for row in subscribers.items() {
        let field = |key| row.as_dict().and_then(|row| row.get(key)).unwrap_or_default();
        let text = |key| label(&String::from_utf8_lossy(field(key).as_text().unwrap_or_default()));
        if let Some(lag) = field("lag").as_long() {
            lags.get_or_create(&vec![("client", text("client")), ("call", text("call"))]).set(lag);
        }
    }
    lags
}

/// A client chooses its own name, which must not be able to end a label or a line.
fn label(text: &str) -> String {
    text.replace(|letter: char| letter.is_control() || matches!(letter, '"' | '\\'), "_")
}
