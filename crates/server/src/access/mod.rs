//! Who may connect, how, and what each may then do. The same rules hold on every port.

mod address;
mod authenticator;
mod certificate;
mod error;
mod roles;
mod tls;
mod users;

pub use address::PeerAddress;
pub(crate) use authenticator::Authenticator;
pub use error::Error;
pub use roles::{Denied, Grant, InvalidGrant, Peer, Role};
pub(crate) use tls::{ClientSocket, ReadHalf, WriteHalf, boxed};
pub use users::{SERVICE_USER, User, Users};
