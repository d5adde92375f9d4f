//! The whole configuration, and where it says that each daemon is.

use std::path::PathBuf;

use tickwell_core::Schema;

use crate::changes::KeyValues;
use crate::daemon::Daemon;
use crate::error::Error;
use crate::sections::*;
use crate::socket::{Socket, Target};
use crate::tables::TableSettings;
use crate::units::Address;

/// What `tickwell init` writes, and what stands in when there is no file.
pub const DEFAULT_TEXT: &str = include_str!("../../../config/tickwell.toml");

/// A configuration that has been checked, with every default filled in and every path absolute.
#[derive(Debug, Clone)]
pub struct Config {
    /// The file that was read, or `None` for the embedded default.
    pub path: Option<PathBuf>,
    pub data_dir: PathBuf,
    pub log_dir: PathBuf,
    pub intraday_dir: PathBuf,
    pub hdb_dir: PathBuf,
    pub parquet_dir: PathBuf,
    pub day: Day,
    pub tp: TpSettings,
    pub rdb: RdbSettings,
    pub hdb: HdbSettings,
    pub gateway: Option<GatewaySettings>,
    pub query: QuerySettings,
    pub limits: LimitSettings,
    pub logging: LoggingSettings,
    pub access: AccessSettings,
    pub tls: Option<TlsSettings>,
    pub schema: Schema,
    /// Each table's settings, in the order of `schema.tables`.
    pub tables: Vec<TableSettings>,
    pub keys: KeyValues,
}

/// Where one daemon is found.
#[derive(Debug, Clone)]
pub struct Endpoint {
    pub listen: Address,
    pub http: Option<Address>,
    pub socket: Option<Socket>,
    /// The address that clients and other daemons dial.
    pub connect: Address,
    /// The socket that they dial in its place, if `connect` names one.
    pub connect_socket: Option<Socket>,
}

impl Config {
    /// Returns `None` for a gateway that is not configured.
    pub fn endpoint(&self, daemon: Daemon) -> Option<Endpoint> {
        let Config { tp, rdb, hdb, .. } = self;
        let (listen, http, socket, connect) = match daemon {
            Daemon::Tp => (&tp.listen, &tp.http, &tp.socket, &tp.connect),
            Daemon::Rdb => (&rdb.listen, &rdb.http, &rdb.socket, &rdb.connect),
            Daemon::Hdb => (&hdb.listen, &hdb.http, &hdb.socket, &hdb.connect),
            Daemon::Gateway => {
                let gateway = self.gateway.as_ref()?;
                (&gateway.listen, &gateway.http, &gateway.socket, &gateway.connect)
            }
        };
        let address = connect.as_ref().and_then(Target::address).cloned();
        Some(Endpoint {
            listen: listen.clone(),
            http: http.clone(),
            socket: socket.clone(),
            connect: address.unwrap_or_else(|| listen.dialled()),
            connect_socket: connect.as_ref().and_then(Target::socket).cloned(),
        })
    }

    /// What to dial to reach a daemon.
    pub fn address(&self, daemon: Daemon) -> Address {
        self.endpoint(daemon)
            .map_or_else(|| GatewaySettings::default().listen, |found| found.connect)
    }

    /// The daemons that are configured, in the order in which rows flow.
    pub fn daemons(&self) -> impl Iterator<Item = Daemon> {
        Daemon::ALL.into_iter().filter(|&daemon| self.endpoint(daemon).is_some())
    }

    /// The RDBs whose days the gateway serves.
    pub fn gateway_rdbs(&self) -> Vec<Address> {
        match &self.gateway {
            Some(gateway) if !gateway.rdbs.is_empty() => gateway.rdbs.clone(),
            _ => vec![self.address(Daemon::Rdb)],
        }
    }

    pub fn table_settings(&self, name: &str) -> Option<&TableSettings> {
        self.tables.get(self.schema.position(name.as_bytes())?)
    }

    /// Fails for the embedded default. A command that deletes or rewrites data calls this first.
    pub fn require_file(&self) -> Result<(), Error> {
        self.path.as_ref().map(drop).ok_or(Error::FileRequired)
    }
}
