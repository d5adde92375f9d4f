//! The four daemons, by name.

use std::fmt;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Daemon {
    Tp,
    Rdb,
    Hdb,
    Gateway,
}

impl Daemon {
    /// Every daemon, in the order in which rows flow.
    pub const ALL: [Daemon; 4] = [Daemon::Tp, Daemon::Rdb, Daemon::Hdb, Daemon::Gateway];

    /// The name of the daemon's command, and of its section in the configuration.
    pub fn name(self) -> &'static str {
        ["tp", "rdb", "hdb", "gateway"][self as usize]
    }

    pub fn from_name(name: &str) -> Option<Daemon> {
        Daemon::ALL.into_iter().find(|daemon| daemon.name() == name)
    }
}

impl fmt::Display for Daemon {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
