//! Each section's keys and defaults. docs/configuration.md says what they mean.
//!
//! `expecting` is the name that an error gives a section which is not written as a table.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use jiff::civil::Weekday;
use jiff::tz::TimeZone;
use parking_lot::Mutex;
use serde::Deserialize;
use tickwell_core::Date;

use super::socket::{Socket, Target};
use super::units::{Address, Keep, Origin, Period, RollAt, bytes, text, texts};

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Day {
    #[serde(deserialize_with = "text")]
    pub timezone: TimeZone,
    #[serde(deserialize_with = "text")]
    pub roll_at: RollAt,
    #[serde(deserialize_with = "text")]
    pub first: Option<Date>,
    #[serde(deserialize_with = "texts")]
    pub weekdays: Vec<Weekday>,
    #[serde(deserialize_with = "texts")]
    pub holidays: BTreeSet<Date>,
}

impl Default for Day {
    fn default() -> Day {
        let roll_at = RollAt::Time(jiff::civil::Time::midnight());
        let weekdays = Weekday::Monday.cycle_forward().take(7).collect();
        Day { timezone: TimeZone::UTC, roll_at, first: None, weekdays, holidays: BTreeSet::new() }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Ack {
    Synced,
    Written,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "struct Tp")]
pub struct TpSettings {
    pub listen: Address,
    pub http: Option<Address>,
    pub socket: Option<Socket>,
    pub connect: Option<Target>,
    pub ack: Ack,
    #[serde(deserialize_with = "text")]
    pub sync_interval: Duration,
    #[serde(deserialize_with = "text")]
    pub retain: Option<Period>,
    #[serde(deserialize_with = "bytes")]
    pub segment_bytes: usize,
    #[serde(deserialize_with = "bytes")]
    pub max_memory: usize,
    /// Whether a subscriber that asks for `.u.L` is sent the day so far.
    pub replay: bool,
}

impl Default for TpSettings {
    fn default() -> TpSettings {
        TpSettings {
            listen: Address::loopback(5010),
            http: None,
            socket: None,
            connect: None,
            ack: Ack::Synced,
            sync_interval: Duration::from_millis(5),
            retain: None,
            segment_bytes: 64 << 20,
            max_memory: 64 << 20,
            replay: true,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum IntradayScheme {
    Sequence,
    Hour,
    Sym,
}

impl IntradayScheme {
    pub fn name(self) -> &'static str {
        match self {
            IntradayScheme::Sequence => "sequence",
            IntradayScheme::Hour => "hour",
            IntradayScheme::Sym => "sym",
        }
    }
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "struct Rdb")]
pub struct RdbSettings {
    pub listen: Address,
    pub http: Option<Address>,
    pub socket: Option<Socket>,
    pub connect: Option<Target>,
    pub partition_by: IntradayScheme,
    #[serde(deserialize_with = "text")]
    pub max_rows: usize,
    #[serde(deserialize_with = "bytes")]
    pub max_bytes: usize,
    #[serde(deserialize_with = "text")]
    pub min_rows: usize,
    #[serde(deserialize_with = "text")]
    pub keep: Option<Keep>,
    #[serde(deserialize_with = "text")]
    pub interval: Option<Duration>,
}

impl Default for RdbSettings {
    fn default() -> RdbSettings {
        RdbSettings {
            listen: Address::loopback(5011),
            http: None,
            socket: None,
            connect: None,
            partition_by: IntradayScheme::Sequence,
            max_rows: 4_000_000,
            max_bytes: 256 << 20,
            min_rows: 0,
            keep: None,
            interval: None,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum HistoryScheme {
    Date,
    Month,
    Year,
    Hour,
    Sequence,
}

impl HistoryScheme {
    /// The name of the virtual column.
    pub fn column(self) -> &'static str {
        match self {
            HistoryScheme::Date => "date",
            HistoryScheme::Month => "month",
            HistoryScheme::Year => "year",
            HistoryScheme::Hour | HistoryScheme::Sequence => "int",
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum SegmentBy {
    Partition,
    Sym,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "struct Hdb")]
pub struct HdbSettings {
    pub listen: Address,
    pub http: Option<Address>,
    pub socket: Option<Socket>,
    pub connect: Option<Target>,
    pub partition_by: HistoryScheme,
    pub segments: Vec<PathBuf>,
    pub segment_by: SegmentBy,
    #[serde(deserialize_with = "text")]
    pub archive_after: Option<Period>,
    #[serde(deserialize_with = "text")]
    pub retain: Option<Period>,
}

impl Default for HdbSettings {
    fn default() -> HdbSettings {
        HdbSettings {
            listen: Address::loopback(5012),
            http: None,
            socket: None,
            connect: None,
            partition_by: HistoryScheme::Date,
            segments: Vec::new(),
            segment_by: SegmentBy::Partition,
            archive_after: None,
            retain: None,
        }
    }
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "struct Gateway")]
pub struct GatewaySettings {
    pub listen: Address,
    pub http: Option<Address>,
    pub socket: Option<Socket>,
    pub connect: Option<Target>,
    /// Read it through [`Config::gateway_rdbs`](super::Config::gateway_rdbs).
    pub rdbs: Vec<Address>,
}

impl Default for GatewaySettings {
    fn default() -> GatewaySettings {
        GatewaySettings {
            listen: Address::loopback(5013),
            http: None,
            socket: None,
            connect: None,
            rdbs: Vec::new(),
        }
    }
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "struct Query")]
pub struct QuerySettings {
    pub scripts: Vec<PathBuf>,
    /// `None` for no limit, which is written as 0.
    #[serde(deserialize_with = "text")]
    pub timeout: Option<Duration>,
    #[serde(deserialize_with = "bytes")]
    pub max_memory: usize,
    #[serde(deserialize_with = "bytes")]
    pub max_connection_memory: usize,
    #[serde(deserialize_with = "bytes")]
    pub max_result_bytes: usize,
    #[serde(deserialize_with = "text")]
    pub max_depth: usize,
    #[serde(deserialize_with = "text")]
    pub threads: usize,
}

impl Default for QuerySettings {
    fn default() -> QuerySettings {
        QuerySettings {
            scripts: Vec::new(),
            timeout: Some(Duration::from_secs(60)),
            max_memory: 4 << 30,
            max_connection_memory: 256 << 20,
            max_result_bytes: 1 << 30,
            max_depth: 1000,
            threads: std::thread::available_parallelism().map_or(1, usize::from),
        }
    }
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "struct Limits")]
pub struct LimitSettings {
    #[serde(deserialize_with = "bytes")]
    pub max_message_bytes: usize,
    #[serde(deserialize_with = "bytes")]
    pub max_decompressed_bytes: usize,
    #[serde(deserialize_with = "text")]
    pub max_nesting: usize,
    #[serde(deserialize_with = "text")]
    pub max_connections: usize,
    #[serde(deserialize_with = "text")]
    pub handshake_timeout: Duration,
    #[serde(deserialize_with = "bytes")]
    pub min_free_disk: usize,
}

impl LimitSettings {
    pub fn wire(&self) -> tickwell_wire::Limits {
        tickwell_wire::Limits {
            message_bytes: self.max_message_bytes,
            decompressed_bytes: self.max_decompressed_bytes,
            depth: self.max_nesting,
            ..tickwell_wire::Limits::default()
        }
    }
}

impl Default for LimitSettings {
    fn default() -> LimitSettings {
        let wire = tickwell_wire::Limits::default();
        LimitSettings {
            max_message_bytes: wire.message_bytes,
            max_decompressed_bytes: wire.decompressed_bytes,
            max_nesting: wire.depth,
            max_connections: 2048,
            handshake_timeout: Duration::from_secs(10),
            min_free_disk: 1 << 30,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    Text,
    Json,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "struct Logging")]
pub struct LoggingSettings {
    pub level: String,
    pub format: LogFormat,
}

impl Default for LoggingSettings {
    fn default() -> LoggingSettings {
        LoggingSettings { level: "info".into(), format: LogFormat::Text }
    }
}

#[derive(Debug, Clone, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "struct Access")]
pub struct AccessSettings {
    pub users_file: PathBuf,
    pub login_file: PathBuf,
    pub allow_anonymous: bool,
    pub audit_log: Option<PathBuf>,
    pub http_hosts: Vec<String>,
    #[serde(deserialize_with = "texts")]
    pub websocket_origins: Vec<Origin>,
}

impl Default for AccessSettings {
    fn default() -> AccessSettings {
        AccessSettings {
            users_file: "tickwell.users".into(),
            login_file: "tickwell.login".into(),
            allow_anonymous: false,
            audit_log: None,
            http_hosts: Vec::new(),
            websocket_origins: Vec::new(),
        }
    }
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "struct Tls")]
pub struct TlsSettings {
    pub certificate: Option<PathBuf>,
    pub key: Option<PathBuf>,
    pub authority: Option<PathBuf>,
    pub allow_plain: bool,
    /// The certificates to trust when dialling. They are read at start and on SIGHUP.
    #[serde(skip)]
    pub(crate) trust: Arc<Mutex<Option<tickwell_client::Tls>>>,
}
