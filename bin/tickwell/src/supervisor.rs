//! Runs daemons as child processes, which report their readiness as they would to systemd.

use std::net::TcpListener;
use std::os::unix::net::UnixDatagram;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::Duration;

use anyhow::{Context, Result};
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;
use tickwell_config::{Config, Daemon};
use tickwell_core::Fault;

/// Dropping it stops the daemons, and waits for them.
pub struct Supervisor {
    config_path: Option<PathBuf>,
    /// Whether the daemons take settings from the environment.
    overrides: bool,
    sockets: TempDir,
    children: Vec<(Daemon, Child)>,
}

impl Supervisor {
    /// Starts every configured daemon, and returns once all are serving.
    pub fn start(config: &Config) -> Result<Supervisor> {
        Supervisor::start_all(config, true)
    }

    fn start_all(config: &Config, overrides: bool) -> Result<Supervisor> {
        let mut supervisor = Supervisor {
            config_path: config.path.clone(),
            overrides,
            sockets: tempfile::Builder::new().prefix("tickwell-").tempdir()?,
            children: Vec::new(),
        };
        for daemon in [Daemon::Tp, Daemon::Hdb, Daemon::Rdb, Daemon::Gateway] {
            if config.endpoint(daemon).is_some() {
                supervisor.start_one(daemon)?;
            }
        }
        Ok(supervisor)
    }

    /// Starts a database of its own in `directory`, on free loopback ports. `settings` may not have
    /// headed sections for the daemons: write their keys as `rdb.max_rows = 5`.
    pub fn scratch(directory: &Path, settings: &str) -> Result<(Config, Supervisor)> {
        let mut text = String::new();
        let mut held = Vec::new();
        for daemon in Daemon::ALL {
            let listener = TcpListener::bind("127.0.0.1:0")?;
            text += &format!("{daemon}.listen = \"{}\"\n", listener.local_addr()?);
            held.push(listener);
        }
        text += settings;
        drop(held);
        let config = Config::parse(&text, directory)?;
        std::fs::write(config.path.as_ref().context("a parsed configuration has a path")?, text)?;
        let supervisor = Supervisor::start_all(&config, false)?;
        Ok((config, supervisor))
    }

    /// Call it from the main thread: a daemon stops when the thread that started it ends.
    pub fn start_one(&mut self, daemon: Daemon) -> Result<()> {
        let socket_path = self.sockets.path().join(daemon.name());
        let socket = UnixDatagram::bind(&socket_path)?;
        socket.set_read_timeout(Some(Duration::from_millis(20)))?;
        let outcome = self.spawn(daemon, &socket_path).and_then(|mut child| {
            let mut message = [0; 256];
            loop {
                if socket.recv(&mut message).is_ok() && message.starts_with(b"READY=1") {
                    return Ok(child);
                }
                if let Some(status) = child.try_wait()? {
                    return Err(fault(daemon, status).into());
                }
            }
        });
        std::fs::remove_file(socket_path)?;
        self.children.push((daemon, outcome?));
        Ok(())
    }

    fn spawn(&self, daemon: Daemon, socket_path: &Path) -> Result<Child> {
        let mut command = Command::new(std::env::current_exe()?);
        command.args([daemon.name(), "--supervised"]).env("NOTIFY_SOCKET", socket_path);
        command.env_remove("WATCHDOG_USEC");
        if let Some(path) = &self.config_path {
            command.arg("--config").arg(path);
        }
        for (name, _) in std::env::vars_os() {
            if !self.overrides && name.as_encoded_bytes().starts_with(b"TICKWELL_") {
                command.env_remove(name);
            }
        }
        // The child gets its own process group, so that Ctrl-C misses it and the daemons stop in
        // order.
        let child = command.stdin(Stdio::null()).process_group(0).spawn();
        child.with_context(|| format!("cannot start the {daemon}"))
    }

    /// Returns a daemon that has exited, if one has, and stops tracking it.
    pub fn reap(&mut self) -> Result<Option<(Daemon, Fault)>> {
        for at in 0..self.children.len() {
            if let Some(status) = self.children[at].1.try_wait()? {
                let daemon = self.children.remove(at).0;
                return Ok(Some((daemon, fault(daemon, status))));
            }
        }
        Ok(None)
    }

    pub fn pid_of(&self, daemon: Daemon) -> Option<u32> {
        self.children.iter().find(|(own, _)| *own == daemon).map(|(_, child)| child.id())
    }

    /// Ends a daemon with SIGKILL, after which it may be started again.
    pub fn kill_one(&mut self, daemon: Daemon) -> Result<()> {
        for (_, mut child) in self.children.extract_if(.., |(own, _)| *own == daemon) {
            child.kill().and_then(|()| child.wait())?;
        }
        Ok(())
    }

    pub fn signal(&self, daemon: Daemon, signal: Signal) {
        for (_, child) in self.children.iter().filter(|(own, _)| *own == daemon) {
            let _already_gone = kill_process(Pid::from_child(child), signal);
        }
    }
}

impl Drop for Supervisor {
    fn drop(&mut self) {
        // Readers go first, so that none of them complains that its source has gone.
        for daemon in [Daemon::Gateway, Daemon::Rdb, Daemon::Hdb, Daemon::Tp] {
            self.signal(daemon, Signal::TERM);
            for (_, child) in self.children.iter_mut().filter(|(own, _)| *own == daemon) {
                let _already_gone = child.wait();
            }
        }
    }
}

fn fault(daemon: Daemon, status: ExitStatus) -> Fault {
    let why = format!("the {daemon} stopped ({status})");
    match status.code() == Some(Fault::PERMANENT_STATUS.into()) {
        true => Fault::Permanent(why),
        false => Fault::Transient(why),
    }
}
