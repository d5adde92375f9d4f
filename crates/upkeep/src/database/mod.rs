//! A configuration's directories, as a command sees them.

pub mod open_log;
pub mod part_days;

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tickwell_config::{Config, Daemon};
use tickwell_core::{Date, Schema, SymbolDictionary, TableSchema};
use tickwell_disk::{Disk, RealDisk, if_present};
use tickwell_log::Log;
use tickwell_store::history::{History, HistoryState};
use tickwell_store::intraday::{self, IntradayState};
use tickwell_store::{Manifest, Store, StoredPart};

use crate::{Error, Result};

pub type HistoryManifest = Manifest<HistoryState>;

const DAEMON_TIMEOUT: Duration = Duration::from_secs(10);

pub struct Database {
    pub config: Config,
    pub history: Arc<History>,
}

impl Database {
    /// Opens the database, and refuses a configuration that does not fit what is stored.
    pub fn open(config: &Config) -> Result<Database> {
        Ok(Database { history: History::open(config.history_settings())?, config: config.clone() })
    }

    /// Opens the database with no checks, for the commands that repair one.
    pub fn unchecked(config: &Config) -> Database {
        Database::on(RealDisk::shared(), config)
    }

    /// Describes the database on `disk`, without touching any file.
    pub fn on(disk: Arc<dyn Disk>, config: &Config) -> Database {
        let history = History::new(disk, config.history_settings(), SymbolDictionary::new());
        Database { config: config.clone(), history }
    }

    /// The same database with a new symbol dictionary, free of the names that this one has seen.
    pub(crate) fn reopened(&self) -> Database {
        Database::on(self.disk().clone(), &self.config)
    }

    /// The same tables, with every directory in its usual place within `data_dir`.
    pub(crate) fn at(&self, data_dir: &Path) -> Database {
        let mut config = Config {
            data_dir: data_dir.to_owned(),
            log_dir: data_dir.join("log"),
            intraday_dir: data_dir.join("intraday"),
            hdb_dir: data_dir.join("hdb"),
            parquet_dir: data_dir.join("parquet"),
            ..self.config.clone()
        };
        config.hdb.segments.clear();
        Database::on(self.disk().clone(), &config)
    }

    pub fn disk(&self) -> &Arc<dyn Disk> {
        &self.history.root().disk
    }

    pub fn log(&self) -> Log {
        Log::new(self.disk().clone(), &self.config.log_dir)
    }

    /// The schema that the log is being written with; `None` if there is no log here.
    pub(crate) fn logged_schema(&self) -> Result<Option<Schema>> {
        match self.log().tail() {
            Err(tickwell_log::Error::Absent(_)) => Ok(None),
            tail => Ok(Some(self.log().schema(tail?)?)),
        }
    }

    /// How many bytes of rows a command may hold. Grouping and merging them takes as much again.
    pub(crate) fn budget_bytes(&self) -> usize {
        self.config.rdb.max_bytes / 2
    }

    /// Finds a table that is configured or stored.
    pub(crate) fn require_table(
        &self,
        manifest: &Manifest<HistoryState>,
        name: &str,
    ) -> Result<Arc<TableSchema>> {
        let schema = self.config.schema.widened_by(&manifest.schema);
        schema
            .table(name)
            .cloned()
            .ok_or_else(|| Error::Refused(format!("there is no table called {name}")))
    }

    /// The partitions that end before `day`.
    pub(crate) fn partitions_before(
        &self,
        manifest: &Manifest<HistoryState>,
        day: Date,
    ) -> BTreeSet<i32> {
        self.history.older_than(manifest, day, self.config.day.start_of(day))
    }

    pub(crate) fn history_parts(&self) -> Result<Vec<Arc<StoredPart>>> {
        let parts = self.history.manifest()?.parts;
        Ok(parts.iter().map(|entry| StoredPart::new(self.history.root(), entry.clone())).collect())
    }

    /// The RDB's manifest, or `None` if no RDB has run here.
    pub(crate) fn intraday_manifest(&self) -> Result<Option<Manifest<IntradayState>>> {
        Ok(Manifest::read(&**self.disk(), &self.config.intraday_dir)?)
    }

    pub(crate) fn intraday_parts(&self) -> Result<Vec<Arc<StoredPart>>> {
        let root = intraday::root(&self.history, &self.config.intraday_dir);
        let parts = self.intraday_manifest()?.unwrap_or_default().parts;
        Ok(parts.iter().map(|entry| StoredPart::new(&root, entry.clone())).collect())
    }

    /// Opens the intraday store, if there is one. The RDB cannot start while it is open.
    pub(crate) fn intraday_writer(&self) -> Result<Option<Store<IntradayState>>> {
        let open = |_| intraday::open(&self.history, &self.config.intraday_dir);
        match self.intraday_manifest()?.map(open).transpose() {
            Err(tickwell_store::Error::Disk(tickwell_disk::Error::Locked { path })) => {
                Err(Error::RdbRunning { lock: path })
            }
            opened => Ok(opened?),
        }
    }

    /// Whether the daemon answers at its address, even if only to refuse our login.
    pub fn is_running(&self, daemon: Daemon) -> bool {
        let dialled = self.config.remote(daemon).timeout(DAEMON_TIMEOUT).connect();
        !dialled.is_err_and(|error| error.is_unreachable())
    }

    pub fn require_stopped(&self, daemons: impl IntoIterator<Item = Daemon>) -> Result<()> {
        let running = daemons.into_iter().filter(|&daemon| self.is_running(daemon));
        let names: Vec<_> = running.map(Daemon::name).collect();
        if names.is_empty() { Ok(()) } else { Err(Error::DaemonsRunning(names)) }
    }

    /// Opens the HDB as its one writer. If another is at work, this logs that and waits.
    pub fn writer(&self) -> Result<Store<HistoryState>> {
        self.sync_renames()?;
        if let Some(store) = self.history.try_writer()? {
            return Ok(store);
        }
        tracing::info!("waiting for another writer of {}", self.config.hdb_dir.display());
        Ok(self.history.writer()?)
    }

    /// Syncs the HDB's directory. A command that was killed may have replaced a file without
    /// syncing its name. The next run would find the work done, and a power cut could then undo it.
    pub(crate) fn sync_renames(&self) -> Result<()> {
        Ok(if_present(self.disk().sync_dir(&self.config.hdb_dir)).map(drop)?)
    }

    /// Tells the HDB to reload, if it is running. It would notice at its next query in any case.
    pub fn notify_hdb(&self) {
        let hdb = self.config.remote(Daemon::Hdb).timeout(DAEMON_TIMEOUT).connect();
        match hdb.and_then(|mut hdb| hdb.query(".tick.reload[]")) {
            Err(error) if !error.is_unreachable() => {
                tracing::warn!("the HDB did not reload: {error}");
            }
            _ => {}
        }
    }
}
