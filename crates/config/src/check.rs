//! The rules that span several keys.

use std::path::{Component, Path, PathBuf};

use jiff::civil::Time;
use tickwell_core::TableSchema;
use tickwell_core::temporal::is_duration;
use tracing::level_filters::LevelFilter;

use super::tables::check_link;
use super::{Address, Config, Error, RollAt, Socket, TableError};

pub(super) fn check(config: &Config) -> Result<(), Error> {
    check_ranges(config)?;
    check_addresses(config)?;
    check_directories(config)?;
    check_sockets(config)?;
    if config.schema.tables.is_empty() {
        return Err(Error::NoTables);
    }
    for (at, table) in config.schema.tables.iter().enumerate() {
        let name = &table.name;
        if config.schema.position(name.as_bytes()) != Some(at) {
            return Err(Error::RepeatedTable(name.clone()));
        }
        check_table(config, table).map_err(|error| error.in_table(name))?;
    }
    for directive in config.logging.level.split(',') {
        let level = directive.rsplit('=').next().unwrap_or_default();
        level.parse::<LevelFilter>().map_err(|_| Error::LogLevel(level.to_owned()))?;
    }
    Ok(())
}

fn check_ranges(config: &Config) -> Result<(), Error> {
    const ANY: usize = usize::MAX;
    let Config { tp, rdb, query, limits, .. } = config;
    let deepest = tickwell_wire::Limits::WIDEST.depth;
    let millis = |time: std::time::Duration| time.as_millis() as usize;
    let ranges = [
        ("tp.segment_bytes", tp.segment_bytes, 1, ANY),
        ("tp.max_memory", tp.max_memory, 16 << 20, ANY),
        ("rdb.max_rows", rdb.max_rows, 1, ANY),
        ("rdb.max_bytes", rdb.max_bytes, 1, ANY),
        ("rdb.interval, in milliseconds,", rdb.interval.map_or(1, millis), 1, ANY),
        ("query.max_memory", query.max_memory, 1, ANY),
        ("query.max_result_bytes", query.max_result_bytes, 1, ANY),
        ("query.max_depth", query.max_depth, 1, 10_000),
        ("query.threads", query.threads, 1, 1024),
        ("limits.max_message_bytes", limits.max_message_bytes, 64, 2 << 30),
        ("limits.max_decompressed_bytes", limits.max_decompressed_bytes, 64, 2 << 30),
        ("limits.max_nesting", limits.max_nesting, 4, deepest),
        ("limits.max_connections", limits.max_connections, 1, 1 << 20),
        ("limits.handshake_timeout, in milliseconds,", millis(limits.handshake_timeout), 1, ANY),
    ];
    match ranges.into_iter().find(|&(_, value, least, most)| !(least..=most).contains(&value)) {
        Some((key, value, least, _)) if value < least => Err(Error::TooLow { key, least }),
        Some((key, _, _, most)) => Err(Error::TooHigh { key, most }),
        None => Ok(()),
    }
}

fn check_addresses(config: &Config) -> Result<(), Error> {
    // Daemons that are dialled at different hosts may well listen on the same port.
    let mut taken: Vec<(String, String, Address)> = Vec::new();
    for daemon in config.daemons() {
        let Some(endpoint) = config.endpoint(daemon) else { continue };
        let machine = endpoint.connect.host;
        for (key, address) in [("listen", Some(endpoint.listen)), ("http", endpoint.http)] {
            let Some(address) = address.filter(|address| address.port != 0) else { continue };
            let key = format!("{daemon}.{key}");
            let clash = taken.iter().find(|(_, host, other)| *host == machine && *other == address);
            if let Some((other, ..)) = clash {
                return Err(Error::SharedAddress { first: other.clone(), second: key, address });
            }
            taken.push((key, machine.clone(), address));
        }
    }
    let rdbs = config.gateway_rdbs();
    match rdbs.iter().enumerate().find(|&(at, rdb)| rdbs[..at].contains(rdb)) {
        Some((_, rdb)) => Err(Error::RepeatedRdb(rdb.clone())),
        None => Ok(()),
    }
}

fn check_sockets(config: &Config) -> Result<(), Error> {
    let mut taken: Vec<(String, (String, Socket))> = Vec::new();
    for daemon in config.daemons() {
        let Some(endpoint) = config.endpoint(daemon) else { continue };
        let Some(socket) = endpoint.socket else { continue };
        let key = format!("{daemon}.socket");
        if socket.name_bytes() > Socket::LONGEST_BYTES {
            return Err(Error::SocketTooLong { key, socket });
        }
        let real = socket.file().map(real_path);
        let holds_it = |dir: &Path| real.as_ref().is_some_and(|it| it.starts_with(real_path(dir)));
        if let Some((directory, _)) = directories(config).into_iter().find(|it| holds_it(it.1)) {
            return Err(Error::SocketAmongData { key, directory });
        }
        // Daemons that are dialled at different hosts may well use the same path.
        let is_here = endpoint.connect.is_loopback();
        let machine = if is_here { String::new() } else { endpoint.connect.host };
        let place = (machine, real.map_or_else(|| socket.clone(), Socket::File));
        if let Some((first, _)) = taken.iter().find(|(_, other)| *other == place) {
            return Err(Error::SharedSocket { first: first.clone(), second: key, socket });
        }
        taken.push((key, place));
    }
    Ok(())
}

fn directories(config: &Config) -> Vec<(&'static str, &Path)> {
    let mut directories: Vec<(&str, &Path)> = vec![
        ("log_dir", &config.log_dir),
        ("intraday_dir", &config.intraday_dir),
        ("hdb_dir", &config.hdb_dir),
        ("parquet_dir", &config.parquet_dir),
    ];
    directories.extend(config.hdb.segments.iter().map(|path| ("hdb.segments", path.as_path())));
    directories
}

/// A daemon deletes files that it does not know in its directory, so no directory may hold another.
fn check_directories(config: &Config) -> Result<(), Error> {
    let directories = directories(config);
    let real: Vec<_> = directories.iter().map(|&(key, path)| (key, real_path(path))).collect();
    check_apart(&directories).and_then(|()| check_apart(&real))
}

fn check_apart(directories: &[(&'static str, impl AsRef<Path>)]) -> Result<(), Error> {
    for (at, (key, path)) in directories.iter().enumerate() {
        let path = path.as_ref();
        let overlaps = |other: &Path| path.starts_with(other) || other.starts_with(path);
        if let Some((earlier, _)) = directories[..at].iter().find(|it| overlaps(it.1.as_ref())) {
            return Err(Error::SharedDirectory {
                first: earlier,
                second: key,
                path: path.to_owned(),
            });
        }
    }
    Ok(())
}

/// Where an absolute path leads through links and `..`, even if it does not exist yet.
pub fn real_path(path: &Path) -> PathBuf {
    /// Linux follows this many links in one path.
    const MOST_LINKS: u32 = 40;
    fn follow(mut real: PathBuf, rest: &Path, links: &mut u32) -> PathBuf {
        for part in rest.components() {
            match (part, real.join(part).read_link()) {
                (Component::ParentDir, _) => drop(real.pop()),
                (Component::Normal(_), Ok(target)) if *links < MOST_LINKS => {
                    *links += 1;
                    real = follow(real, &target, links);
                }
                _ => real.push(part),
            }
        }
        real
    }
    follow(PathBuf::new(), path, &mut 0)
}

fn check_table(config: &Config, table: &TableSchema) -> Result<(), TableError> {
    table.links.iter().try_for_each(|link| check_link(&config.schema, table, link))?;
    if table.is_reference() {
        return Ok(());
    }
    let partition = config.hdb.partition_by.column();
    if table.column(partition).is_some() {
        return Err(TableError::ReservedName(partition));
    }
    let rolls_in_the_day = matches!(config.day.roll_at, RollAt::Time(at) if at != Time::midnight());
    match table.time() {
        Some(time) if rolls_in_the_day && table.time_type().is_some_and(is_duration) => {
            Err(TableError::CountsFromMidnight { name: time.name.clone(), found: time.ty })
        }
        _ => Ok(()),
    }
}
