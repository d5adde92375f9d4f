//! Checks on an RDB between queries, so that the gateway's status does not wait for an RDB that
//! hangs, and an idle gateway does not keep open files that the RDB has deleted.

use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError::Timeout, Sender, channel};
use std::time::Duration;

use parking_lot::Mutex;
use tickwell_client::{Connection, Error};
use tickwell_config::calls::DaemonCall;
use tickwell_core::{Dict, Value};

use crate::error::{Unavailable, UnavailableCause};
use crate::rdb::RdbClient;

const INTERVAL: Duration = Duration::from_secs(1);
const STATUS_WAIT: Duration = Duration::from_millis(500);
/// Keys of the RDB's status, one of which changes whenever the RDB drops a chunk or a part.
const CHANGE_KEYS: [&str; 4] = ["day", "writedowns", "parts", "merging"];

type ChangeValues = [Option<Value>; CHANGE_KEYS.len()];

/// A thread that asks an RDB for its status every second. Dropping this ends the thread.
pub struct Probe {
    trouble: Arc<Mutex<Option<Unavailable>>>,
    /// Each request asks for a check at once, and is dropped when the check is done.
    requests: Sender<Sender<()>>,
}

impl Probe {
    pub fn start(rdb: Arc<RdbClient>) -> std::io::Result<Probe> {
        let trouble = Arc::new(Mutex::new(Some(rdb.unavailable(UnavailableCause::NotProbed))));
        let ((requests, inbox), found) = (channel(), trouble.clone());
        std::thread::Builder::new().name("watch".into()).spawn(move || {
            let (mut connection, mut values) = (None, None);
            while let first @ (Ok(_) | Err(Timeout)) = inbox.recv_timeout(INTERVAL) {
                let _waiting: Vec<_> = first.into_iter().chain(inbox.try_iter()).collect();
                *found.lock() = check(&rdb, &mut connection, &mut values).err();
            }
        })?;
        Ok(Probe { trouble, requests })
    }

    /// Why the RDB is unavailable, if it is. If it is slow to answer, this is the last check's
    /// result.
    pub fn trouble(&self) -> Option<String> {
        let (request, done) = channel();
        let _either_way = (self.requests.send(request), done.recv_timeout(STATUS_WAIT));
        self.trouble.lock().as_ref().map(Unavailable::to_string)
    }
}

fn check(
    rdb: &Arc<RdbClient>,
    connection: &mut Option<Connection>,
    seen: &mut Option<ChangeValues>,
) -> Result<(), Unavailable> {
    let status = rdb.track_timeout(status(rdb, connection))?;
    if status.get("ready") != Some(true.into()) {
        return Err(rdb.unavailable(UnavailableCause::CatchingUp));
    }
    let values = Some(CHANGE_KEYS.map(|key| status.get(key)));
    if values != *seen {
        rdb.refresh_cache()?;
        *seen = values;
    }
    Ok(())
}

fn status(rdb: &RdbClient, kept: &mut Option<Connection>) -> Result<Dict, Error> {
    let mut connection = kept.take().map_or_else(|| rdb.connect(), Ok)?;
    match DaemonCall::Status.ask(&mut connection)? {
        Value::Dict(status) => {
            *kept = Some(connection);
            Ok(status)
        }
        other => Err(Error::Protocol(format!(".tick.status gave {}", other.describe()))),
    }
}
