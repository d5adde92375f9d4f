//! Finding the file, and reading it and the environment into a [`Config`].

use std::path::{Component, Path, PathBuf};

use ::config::{Environment, File, FileFormat};
use serde::Deserialize;

use super::tables::WrittenTable;
use super::*;

const DEFAULT_FILE: &str = "tickwell.toml";
const PREFIX: &str = "TICKWELL_";
const OUTER_KEYS: [&str; 5] = ["DATA_DIR", "LOG_DIR", "INTRADAY_DIR", "HDB_DIR", "PARQUET_DIR"];
/// Keys whose values are lists, which the environment gives with commas between the items.
const LIST_KEYS: [&str; 7] = [
    "access.http_hosts",
    "access.websocket_origins",
    "day.weekdays",
    "day.holidays",
    "hdb.segments",
    "gateway.rdbs",
    "query.scripts",
];

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct WrittenConfig {
    data_dir: Option<PathBuf>,
    log_dir: Option<PathBuf>,
    intraday_dir: Option<PathBuf>,
    hdb_dir: Option<PathBuf>,
    parquet_dir: Option<PathBuf>,
    day: Day,
    tp: TpSettings,
    rdb: RdbSettings,
    hdb: HdbSettings,
    gateway: Option<GatewaySettings>,
    query: QuerySettings,
    limits: LimitSettings,
    logging: LoggingSettings,
    access: AccessSettings,
    tls: Option<TlsSettings>,
    tables: Vec<WrittenTable>,
}

impl Config {
    /// Reads `path`, or else ./tickwell.toml, or else the embedded default; then the environment.
    pub fn load(path: Option<&Path>) -> Result<Config, Error> {
        let local = Path::new(DEFAULT_FILE);
        let path = path.or_else(|| local.symlink_metadata().is_ok().then_some(local));
        let source = path.map_or("the embedded configuration".into(), Path::to_string_lossy);
        let in_file = |error| Error::InFile { file: source.to_string(), error: Box::new(error) };
        let file =
            std::path::absolute(path.unwrap_or(local)).map_err(Error::Path).map_err(in_file)?;
        let text = match path {
            Some(path) => read_text(path).map_err(in_file)?,
            None => DEFAULT_TEXT.to_owned(),
        };
        let environment = std::env::vars_os().filter_map(|(name, value)| {
            Some((name.into_string().ok()?, value.to_string_lossy().into_owned()))
        });
        let base = file.parent().unwrap_or(&file);
        let config = build(&text, base, environment).map_err(in_file)?;
        Ok(Config { path: path.map(|_| file), ..config })
    }

    /// Reads `text` alone, as if it were a file in `directory`.
    pub fn parse(text: &str, directory: &Path) -> Result<Config, Error> {
        let config = build(text, directory, [])?;
        Ok(Config { path: Some(directory.join(DEFAULT_FILE)), ..config })
    }
}

/// Reads UTF-8 or UTF-16, with or without a byte order mark, or else Latin-1.
fn read_text(path: &Path) -> Result<String, Error> {
    use std::io::Read;
    const LARGEST: u64 = 16 << 20;
    let mut bytes = Vec::new();
    let read =
        std::fs::File::open(path).and_then(|file| file.take(LARGEST).read_to_end(&mut bytes));
    if read.map_err(Error::Unreadable)? as u64 == LARGEST {
        return Err(Error::TooLarge);
    }
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16(&units).map_err(|_| Error::NotUtf16)
    };
    match bytes[..] {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(u16::from_be_bytes),
        _ => Ok(String::from_utf8(bytes)
            .unwrap_or_else(|error| error.as_bytes().iter().copied().map(char::from).collect())),
    }
}

pub(super) fn build(
    text: &str,
    base: &Path,
    environment: impl IntoIterator<Item = (String, String)>,
) -> Result<Config, Error> {
    let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
    // Other variables with our prefix, TICKWELL_CONFIG among them, are not settings.
    let is_setting = |key: &str| key.contains("__") || OUTER_KEYS.contains(&key);
    let overrides: ::config::Map<String, String> = environment
        .into_iter()
        .filter(|(name, value)| {
            name.strip_prefix(PREFIX).is_some_and(is_setting) && !value.is_empty()
        })
        .collect();
    let read = |overrides: ::config::Map<String, String>| {
        // Directories are set as plain text, or the directory 007 would be read as the number 7.
        let mut sources = ::config::Config::builder();
        for key in OUTER_KEYS {
            let directory = overrides.get(&format!("{PREFIX}{key}")).cloned();
            sources = sources.set_override_option(key.to_lowercase(), directory)?;
        }
        let environment = Environment::with_prefix("TICKWELL").prefix_separator("_");
        let environment = environment.separator("__").try_parsing(true).list_separator(",");
        let environment = LIST_KEYS.into_iter().fold(environment, Environment::with_list_parse_key);
        let sources = sources
            .add_source(File::from_str(&text, FileFormat::Toml))
            .add_source(environment.source(Some(overrides)));
        let merged = sources.build()?;
        let keys = KeyValues::of(&merged.cache);
        merged.try_deserialize::<WrittenConfig>().map(|written| (written, keys))
    };
    let (written, keys) = read(overrides.clone()).map_err(|error| {
        let cause = Box::new(error);
        let alone = |name: &String| [(name.clone(), overrides[name].clone())].into();
        let culprit = overrides.keys().find(|name| read(alone(name)).is_err());
        match culprit.filter(|_| read(::config::Map::new()).is_ok()) {
            Some(name) => Error::Variable { variable: name.clone(), cause },
            None => Error::Syntax(cause),
        }
    })?;
    let config = written.resolve(base, keys)?;
    check::check(&config)?;
    Ok(config)
}

impl WrittenConfig {
    fn resolve(mut self, base: &Path, keys: KeyValues) -> Result<Config, Error> {
        let data_dir = resolve(base, self.data_dir.as_deref().unwrap_or("data".as_ref()));
        let directory = |given: Option<PathBuf>, name: &str| {
            given.map_or_else(|| data_dir.join(name), |path| resolve(base, &path))
        };
        let AccessSettings { users_file, login_file, audit_log, .. } = &mut self.access;
        let mut paths = vec![users_file, login_file];
        paths.extend(self.hdb.segments.iter_mut().chain(&mut self.query.scripts).chain(audit_log));
        if let Some(TlsSettings { certificate, key, authority, .. }) = &mut self.tls {
            paths.extend([certificate, key, authority].into_iter().flatten());
        }
        let mut ends = vec![
            (&mut self.tp.socket, &mut self.tp.connect),
            (&mut self.rdb.socket, &mut self.rdb.connect),
            (&mut self.hdb.socket, &mut self.hdb.connect),
        ];
        ends.extend(self.gateway.as_mut().map(|own| (&mut own.socket, &mut own.connect)));
        for (socket, connect) in ends {
            let sockets = socket.iter_mut().chain(connect.as_mut().and_then(Target::socket_mut));
            paths.extend(sockets.filter_map(Socket::file_mut));
        }
        for path in paths {
            *path = resolve(base, path);
        }
        self.tls.iter().try_for_each(TlsSettings::read_trust)?;
        if self.day.weekdays.is_empty() {
            return Err(Error::NoWeekdays);
        }
        self.query.timeout.take_if(|timeout| timeout.is_zero());
        let (mut schemas, mut tables) = (Vec::new(), Vec::new());
        for table in &self.tables {
            let in_table = |error: TableError| error.in_table(&table.name);
            schemas.push(table.schema().map_err(in_table)?);
            tables.push(table.settings(&self.rdb).map_err(in_table)?);
        }
        Ok(Config {
            path: None,
            log_dir: directory(self.log_dir, "log"),
            intraday_dir: directory(self.intraday_dir, "intraday"),
            hdb_dir: directory(self.hdb_dir, "hdb"),
            parquet_dir: directory(self.parquet_dir, "parquet"),
            data_dir,
            day: self.day,
            tp: self.tp,
            rdb: self.rdb,
            hdb: self.hdb,
            gateway: self.gateway,
            query: self.query,
            limits: self.limits,
            logging: self.logging,
            access: self.access,
            tls: self.tls,
            schema: schemas.into_iter().collect(),
            tables,
            keys,
        })
    }
}

fn resolve(base: &Path, path: &Path) -> PathBuf {
    base.join(path).components().filter(|part| *part != Component::CurDir).collect()
}
