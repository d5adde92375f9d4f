//! Whether a daemon could listen where it is told to. Nothing is dialled, and nothing listens.

use std::io::ErrorKind;
use std::net::SocketAddr;
use std::path::Path;

use anyhow::Result;
use tickwell_config::{Address, Config, Daemon, Socket};
use tickwell_server::{bind, check_socket_file};

use super::account::SystemUser;

pub fn is_local(address: &Address) -> bool {
    bind(&Address { port: 0, ..address.clone() }).is_ok()
}

/// The reasons why a daemon could not listen, given the daemons that run `here`.
pub fn check(
    daemon: Daemon,
    config: &Config,
    here: &[Daemon],
    account: &SystemUser,
) -> Result<impl Iterator<Item = String>> {
    let all: Vec<_> = here.iter().flat_map(|&daemon| addresses(daemon, config)).collect();
    let mut faults = Vec::new();
    for (key, address) in addresses(daemon, config) {
        let mut earlier = all.iter().take_while(|(other, _)| *other != key);
        let why = match account.run(|| bind(&address).map(drop))? {
            _ if let Some((other, _)) = earlier.find(|(_, other)| clash(&address, other)) => {
                Some(format!("{other} has that port"))
            }
            Ok(()) => None,
            Err(error) if error.kind() == ErrorKind::AddrInUse => other_program_on(address.port),
            Err(error) if error.kind() == ErrorKind::AddrNotAvailable => Some(
                "it is not an address of this host. If the daemon runs on another, name this \
                 host's daemons with --only"
                    .into(),
            ),
            Err(error) => Some(error.to_string()),
        };
        faults.extend(why.map(|why| format!("cannot listen on {address} ({key}): {why}")));
    }
    if let Some(socket) = config.endpoint(daemon).and_then(|own| own.socket) {
        let unusable = account.run(|| socket.file().and_then(|it| check_socket_file(it).err()))?;
        let why = unusable.map(|error| error.to_string()).or_else(|| other_program_at(&socket));
        faults.extend(why.map(|why| format!("cannot listen on {socket} ({daemon}.socket): {why}")));
    }
    Ok(faults.into_iter())
}

fn addresses(daemon: Daemon, config: &Config) -> Vec<(String, Address)> {
    let Some(endpoint) = config.endpoint(daemon) else { return Vec::new() };
    let both = [("listen", Some(endpoint.listen)), ("http", endpoint.http)].into_iter();
    both.filter_map(|(key, address)| Some((format!("{daemon}.{key}"), address?))).collect()
}

fn clash(one: &Address, other: &Address) -> bool {
    // `[::]` takes IPv4 too.
    let covers = |a: SocketAddr, b: SocketAddr| {
        a.ip() == b.ip() || (a.ip().is_unspecified() && (a.is_ipv6() || b.is_ipv4()))
    };
    (one.port != 0 && one.port == other.port)
        && matches!((one.resolve(), other.resolve()), (Ok(a), Ok(b)) if covers(a, b) || covers(b, a))
}

fn other_program_on(port: u16) -> Option<String> {
    const LISTENING: &str = "0A";
    let tables = ["/proc/net/tcp", "/proc/net/tcp6"].map(std::fs::read_to_string);
    let sockets = tables.iter().flatten().flat_map(|table| table.lines()).filter_map(|line| {
        let fields: Vec<&str> = line.split_whitespace().collect();
        let [_, local, _, LISTENING, _, _, _, _, _, inode, ..] = fields[..] else { return None };
        local.ends_with(&format!(":{port:04X}")).then(|| format!("socket:[{inode}]"))
    });
    Some(format!("{} is listening on that port", other_program(&sockets.collect::<Vec<_>>())?))
}

fn other_program_at(socket: &Socket) -> Option<String> {
    const LISTENING: &str = "00010000";
    let (table, name) = (std::fs::read("/proc/net/unix").ok()?, format!(" {socket}"));
    let table = String::from_utf8_lossy(&table);
    let sockets = table.lines().filter_map(|line| {
        let fields: Vec<&str> = line.strip_suffix(&name)?.split_whitespace().collect();
        let [_, _, _, LISTENING, _, _, inode] = fields[..] else { return None };
        Some(format!("socket:[{inode}]"))
    });
    Some(format!("{} is listening there", other_program(&sockets.collect::<Vec<_>>())?))
}

/// Names the program that holds one of `sockets`, if /proc shows it and it is not one of our daemons.
fn other_program(sockets: &[String]) -> Option<String> {
    let entries = |dir: &Path| dir.read_dir().into_iter().flatten().flatten().map(|it| it.path());
    let holders = entries(Path::new("/proc")).filter(|process| {
        let mut open = entries(&process.join("fd")).filter_map(|fd| fd.read_link().ok());
        open.any(|file| sockets.iter().any(|socket| file == Path::new(socket)))
    });
    let commands: Vec<String> = holders
        .filter_map(|process| std::fs::read_to_string(process.join("cmdline")).ok())
        .collect();
    let is_ours = |command: &String| command.split('\0').any(|it| Daemon::from_name(it).is_some());
    let program = commands.first().filter(|_| !commands.iter().any(is_ours))?.split('\0').next()?;
    Some(program.to_owned())
}
