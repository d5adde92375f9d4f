//! What a running systemd knows of a daemon: whether this host runs it, as whom, and where it may
//! write.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use tickwell_config::{Config, Daemon, real_path};

const PROPERTIES: &str = "LoadState,ActiveState,UnitFileState,ExecStart,User,ProtectSystem,\
                          StateDirectory,LogsDirectory,RuntimeDirectory,ReadWritePaths,BindPaths";

pub struct SystemdUnit {
    daemon: Daemon,
    properties: HashMap<String, String>,
}

impl SystemdUnit {
    /// `None` unless systemd is running, and the unit is masked or reads this configuration's file.
    pub fn find(daemon: Daemon, config: &Config) -> Option<SystemdUnit> {
        let file = real_path(config.path.as_ref()?);
        Path::new("/run/systemd/system").exists().then_some(())?;
        let name = format!("tickwell-{daemon}.service");
        let shown =
            Command::new("systemctl").args(["show", "-p", PROPERTIES, &name]).output().ok()?;
        let shown = String::from_utf8_lossy(&shown.stdout);
        let pairs = shown.lines().filter_map(|line| line.split_once('='));
        let unit =
            SystemdUnit { daemon, properties: pairs.map(|(a, b)| (a.into(), b.into())).collect() };
        let reads_it =
            unit.get("ExecStart").split([' ', '=']).any(|it| real_path(it.as_ref()) == file);
        (reads_it || unit.is_masked()).then_some(unit)
    }

    fn get(&self, property: &str) -> &str {
        self.properties.get(property).map_or("", String::as_str)
    }

    pub fn is_masked(&self) -> bool {
        self.get("LoadState") == "masked"
    }

    pub fn is_in_use(&self) -> bool {
        !self.is_masked()
            && (self.get("ActiveState") != "inactive" || self.get("UnitFileState") == "enabled")
    }

    pub fn user(&self) -> &str {
        Some(self.get("User")).filter(|user| !user.is_empty()).unwrap_or("0")
    }

    /// A complaint for each path that the daemon writes, and that its sandbox makes read-only.
    pub fn read_only_paths(&self, config: &Config) -> Vec<String> {
        // A bind mount, or a path with a space in it, is not analysed.
        if self.get("ProtectSystem") != "strict"
            || !self.get("BindPaths").is_empty()
            || self.get("ReadWritePaths").contains(['"', '\\'])
        {
            return Vec::new();
        }
        let under = |root: &'static str, property| {
            let names = self.get(property).split_whitespace();
            names.map(move |name| Path::new(root).join(name.trim_start_matches(['-', '+'])))
        };
        let writable = (under("/var/lib", "StateDirectory")
            .chain(under("/var/log", "LogsDirectory")))
        .chain(under("/run", "RuntimeDirectory"))
        .chain(under("/", "ReadWritePaths"));
        let writable: Vec<PathBuf> = writable.map(|path| real_path(&path)).collect();
        let audit_log = config.access.audit_log.iter().filter(|_| self.daemon != Daemon::Tp);
        let is_read_only = |path: &Path| !writable.iter().any(|it| real_path(path).starts_with(it));
        let socket = config.endpoint(self.daemon).and_then(|own| own.socket);
        let socket =
            socket.filter(|socket| socket.file().is_some_and(is_read_only)).map(|socket| {
                format!("the units cannot offer a socket at {socket}: put it in /run/tickwell")
            });
        (config.written_by(self.daemon).into_iter().chain(audit_log))
            .filter(|path| is_read_only(path))
            .map(|path| {
                format!(
                    "the units may not write {}: add it to ReadWritePaths in \
                     /etc/systemd/system/tickwell-.service.d/paths.conf, and run `systemctl \
                     daemon-reload`",
                    path.display()
                )
            })
            .chain(socket)
            .collect()
    }
}
