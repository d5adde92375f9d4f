//! Who may connect, how, and what each may then do. The same rules hold on every port.

mod certificate;
mod gate;
mod roles;
mod tls;
mod users;

use tickwell_config::{Config, Daemon};

pub(crate) use gate::Gate;
pub use roles::{Denied, Grant, Peer, Role};
pub(crate) use tls::{ReadHalf, WriteHalf};
pub use users::{SERVICE_USER, User, Users};

/// The text says which file or setting to mend. It never holds a password.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

fn check_exposure(daemon: Daemon, config: &Config, users: &Users) -> Result<(), Error> {
    let Some(endpoint) = config.endpoint(daemon) else { return Ok(()) };
    let addresses = [("listen", Some(endpoint.listen)), ("http", endpoint.http)];
    let exposed = addresses
        .into_iter()
        .find_map(|(key, address)| Some((key, address.filter(|a| !a.is_loopback())?)));
    match exposed {
        Some((key, address)) if users.all().is_empty() && !config.access.allow_anonymous => {
            Err(Error(format!(
                "{daemon}.{key} is {address}, which other machines can reach, and there are no \
                 users: add one with `tickwell user add`, or let anyone do anything with \
                 allow_anonymous = true under [access]"
            )))
        }
        _ => Ok(()),
    }
}
