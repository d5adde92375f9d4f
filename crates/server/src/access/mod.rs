//! Who may connect, how, and what each may then do. The same rules hold on every port.

mod authenticator;
mod certificate;
mod error;
mod roles;
mod tls;
mod users;

pub(crate) use authenticator::Authenticator;
pub use error::Error;
pub use roles::{Denied, Grant, InvalidGrant, Peer, Role};
pub(crate) use tls::{ReadHalf, WriteHalf};
pub use users::{SERVICE_USER, User, Users};
