//! What a client may do.

use std::fmt;
use std::net::Ipv4Addr;
use std::str::FromStr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tokio_util::sync::CancellationToken;

use super::PeerAddress;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Publish,
    Subscribe,
    Query,
    /// Has every other role on every table, and may make the calls that control a daemon.
    Admin,
}

impl Role {
    const ALL: [Role; 4] = [Role::Publish, Role::Subscribe, Role::Query, Role::Admin];

    fn name(self) -> &'static str {
        ["publish", "subscribe", "query", "admin"][self as usize]
    }
}

/// A role on one table, written `query:trade`, or on all of them, written `query`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Grant {
    pub role: Role,
    pub table: Option<String>,
}

impl Grant {
    pub const ADMIN: Grant = Grant { role: Role::Admin, table: None };
}

#[derive(Debug, thiserror::Error)]
pub enum InvalidGrant {
    #[error("admin cannot be limited to a table")]
    AdminOnTable,
    #[error("{0:?} is not one of publish, subscribe, query and admin")]
    NoSuchRole(String),
}

impl FromStr for Grant {
    type Err = InvalidGrant;

    fn from_str(text: &str) -> Result<Grant, InvalidGrant> {
        let mut parts = text.trim().splitn(2, ':');
        let (name, table) = (parts.next(), parts.next());
        match Role::ALL.into_iter().find(|role| Some(role.name()) == name) {
            Some(Role::Admin) if table.is_some() => Err(InvalidGrant::AdminOnTable),
            Some(role) => Ok(Grant { role, table: table.map(str::to_owned) }),
            None => Err(InvalidGrant::NoSuchRole(text.to_owned())),
        }
    }
}

impl fmt::Display for Grant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.role.name())?;
        self.table.iter().try_for_each(|table| write!(f, ":{table}"))
    }
}

impl TryFrom<String> for Grant {
    type Error = InvalidGrant;

    fn try_from(text: String) -> Result<Grant, InvalidGrant> {
        text.parse()
    }
}

impl From<Grant> for String {
    fn from(grant: Grant) -> String {
        grant.to_string()
    }
}

/// A user lacks a role that a call needs.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{} {user} does not have the role {needed}", Denied::PREFIX)]
pub struct Denied {
    user: String,
    needed: Grant,
}

impl Denied {
    const PREFIX: &str = "access:";

    /// Whether an error's text, as a client receives it, reports a denial.
    pub(crate) fn is_reported_by(text: &str) -> bool {
        text.starts_with(Denied::PREFIX)
    }
}

/// A client that has logged in.
#[derive(Debug, Clone)]
pub struct Peer {
    pub address: PeerAddress,
    /// The user's name. If there are no users, it is whatever name the client gave.
    pub user: String,
    pub(crate) grants: Arc<[Grant]>,
    /// Cancelled when the user is changed or removed, which ends the connection.
    pub(crate) revoked: CancellationToken,
}

impl Peer {
    /// A peer that may do anything.
    pub fn trusted(address: PeerAddress, user: &str) -> Peer {
        let (grants, revoked) = (Arc::new([Grant::ADMIN]), CancellationToken::new());
        Peer { address, user: user.to_owned(), grants, revoked }
    }

    /// The daemon itself, under an address that no client can have.
    pub fn internal(user: &str) -> Peer {
        Peer::trusted(PeerAddress::Tcp((Ipv4Addr::UNSPECIFIED, 0).into()), user)
    }

    #[inline]
    pub fn may(&self, role: Role, table: &str) -> bool {
        self.grants_of(role).any(|grant| grant.table.as_ref().is_none_or(|own| own == table))
    }

    /// Refuses a peer that has the role on no table at all.
    #[inline]
    pub fn require(&self, role: Role) -> Result<(), Denied> {
        self.grants_of(role).next().map(drop).ok_or_else(|| self.denied(role, None))
    }

    #[inline]
    pub fn require_on(&self, role: Role, table: &str) -> Result<(), Denied> {
        if self.may(role, table) { Ok(()) } else { Err(self.denied(role, Some(table))) }
    }

    #[inline]
    fn grants_of(&self, role: Role) -> impl Iterator<Item = &Grant> {
        self.grants.iter().filter(move |grant| grant.role == role || grant.role == Role::Admin)
    }

    #[cold]
    fn denied(&self, role: Role, table: Option<&str>) -> Denied {
        Denied { user: self.user.clone(), needed: Grant { role, table: table.map(str::to_owned) } }
    }
}
