//! Why a daemon stops, and whether starting it again could help.

use std::fmt::Display;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    /// A restart may cure it.
    #[error("{0}")]
    Transient(String),
    /// It needs an operator, and its text says what to do.
    #[error("{0}")]
    Permanent(String),
}

impl Fault {
    /// `EX_CONFIG` of sysexits.h, on which the systemd units do not restart.
    pub const PERMANENT_STATUS: u8 = 78;

    pub fn transient(cause: impl Display) -> Fault {
        Fault::Transient(cause.to_string())
    }

    pub fn permanent(cause: impl Display) -> Fault {
        Fault::Permanent(cause.to_string())
    }

    pub fn exit_status(&self) -> u8 {
        match self {
            Fault::Transient(_) => 1,
            Fault::Permanent(_) => Fault::PERMANENT_STATUS,
        }
    }
}

impl From<std::io::Error> for Fault {
    fn from(error: std::io::Error) -> Fault {
        Fault::transient(error)
    }
}
