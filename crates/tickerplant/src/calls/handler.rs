//! The context in which one message's calls run, on a blocking thread.

use std::sync::Arc;

use parking_lot::Mutex;
use tickwell_config::Config;
use tickwell_config::calls::{MERGED, ROLL, SUBSCRIBERS};
use tickwell_core::{Date, Value};
use tickwell_server::access::{Peer, Role};
use tickwell_server::connection::Ticket;
use tokio::runtime::Handle;
use tokio_util::sync::CancellationToken;

use crate::error::{Cause, Invalid, Result};
use crate::shared::Tickerplant;
use crate::subscription::{Protocol, SubscriptionChange, TableFilters};

/// How many tables or entries one call may name, besides one for each table that there is.
const MOST_NAMES: usize = 1_024;

const FOR_ADMINS: [&str; 5] = [MERGED, ".u.endofday", ROLL, SUBSCRIBERS, ".tick.rejects"];

/// What a message's calls leave for their connection to do.
#[derive(Default)]
pub(crate) struct CallEffects {
    /// The reply must wait until this ticket is acknowledged.
    pub ticket: Ticket,
    pub subscriptions: Vec<SubscriptionChange>,
    /// The day, if the request asked for the log's path, as an RDB of kdb+ does in order to replay
    /// it.
    pub replay: Option<Date>,
    /// Whether the request has read `.u.icounts`, as TorQ's does and kdb+tick's does not.
    pub has_read_counts: bool,
}

pub(super) struct CallHandler {
    pub tp: Arc<Tickerplant>,
    pub peer: Peer,
    pub handle: i32,
    /// The connection's subscription, as it will be once the effects so far are applied.
    pub subscribed: Mutex<Option<(Protocol, Arc<TableFilters>)>>,
    pub runtime: Handle,
    /// Cancelled when the client leaves, or the call is evicted.
    pub abandoned: CancellationToken,
    pub effects: Mutex<CallEffects>,
}

impl CallHandler {
    pub fn config(&self) -> &Config {
        &self.tp.capture.config
    }

    /// Refuses an admin's function to any other user. The other functions check each table's
    /// access.
    pub fn authorise(&self, name: &str) -> Result<()> {
        if FOR_ADMINS.contains(&name) {
            self.peer.require(Role::Admin)?;
        }
        Ok(())
    }

    /// Blocks until `work` is done, unless the call is abandoned first.
    pub fn wait<T>(&self, work: impl Future<Output = T>) -> Result<T> {
        let outcome = self.runtime.block_on(self.abandoned.run_until_cancelled(work));
        outcome.ok_or_else(|| Cause::Abandoned.into())
    }

    /// Bounds the number of names in a call, since each adds an item to the answer.
    pub fn check_count(&self, names: &Value) -> Result<()> {
        let most = MOST_NAMES + self.config().schema.tables.len();
        if names.as_text().is_none() && names.count() > most {
            return Err(Invalid::Limit(format!("one call takes {most} names at most")).into());
        }
        Ok(())
    }
}
