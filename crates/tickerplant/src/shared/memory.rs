//! How the tickerplant's memory is shared out among its clients.
//!
//! One budget holds all that clients can make it keep: expressions, replies and pushes that wait to
//! be read, filters, and connections themselves. Capture needs none of it, and a subscriber only a
//! little that is never refused, so no client can stop another by holding it.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::Mutex;
use tickwell_config::Config;
use tickwell_core::Fault;
use tickwell_core::budget::{Budget, Reservation};
use tickwell_core::resident;
use tickwell_log::Publishers;
use tickwell_q::{Engine, Limits, release_freed_memory};
use tickwell_server::connection::Codec;

const EXPRESSION_TIME: Duration = Duration::from_secs(10);
/// The budget for the calls of the RDB and of monitors, besides some copies of the schema.
const DAEMONS_BYTES: usize = 4 << 20;
/// What the reply to `.tick.follow` has besides the schema.
const FOLLOW_REPLY_BYTES: usize = 20 << 10;
/// An idle connection's task, socket and buffers.
const CONNECTION_BYTES: usize = 8 << 10;
/// What a publisher takes besides its name, in a table or in the opening of a segment.
const PUBLISHER_BYTES: usize = 64;
const RELEASE_INTERVAL: Duration = Duration::from_secs(1);
/// With less in use, what has been freed is not worth the faults of taking it again.
const RELEASE_ABOVE_BYTES: u64 = 24 << 20;

pub(crate) struct ClientMemory {
    pub budget: Arc<Budget>,
    pub codec: Codec,
    /// Evaluates the calls that come as q. Its budget is `budget`.
    pub engine: Engine,
    /// Evaluates the calls of monitors that come as q, on a budget that no other call can use up.
    pub daemons_engine: Engine,
    publishers: Mutex<Reservation>,
    counted_publishers: AtomicUsize,
}

impl ClientMemory {
    pub fn new(config: &Config) -> Result<ClientMemory, Fault> {
        let engine = new_engine(config, config.tp.max_memory)?;
        let budget = &engine.budget().clone();
        // The reply to a subscription carries the schemas, and is never refused for want of room.
        let mut schema = Vec::new();
        tickwell_disk::encode(&config.schema, &mut schema);
        Ok(ClientMemory {
            budget: budget.clone(),
            codec: Codec::new(config, budget, budget.limit())
                .always_allowing((2 * schema.len()).max(schema.len() + FOLLOW_REPLY_BYTES)),
            daemons_engine: new_engine(config, DAEMONS_BYTES + 64 * schema.len())?,
            engine,
            publishers: Mutex::new(budget.reservation()),
            counted_publishers: AtomicUsize::new(0),
        })
    }

    /// Reserves a connection's memory. The user's name counts, since an anonymous client chooses
    /// its own.
    pub fn for_connection(&self, user: &str) -> Reservation {
        let mut reservation = self.budget.reservation();
        reservation.resize(CONNECTION_BYTES + 3 * user.len());
        reservation
    }

    /// Counts the publishers' names against the budget, twice: they are kept in a table, and copied
    /// when a segment opens.
    pub fn count_publishers(&self, publishers: &Publishers) {
        const RECOUNT_AFTER: usize = 256;
        if self.counted_publishers.load(Relaxed).abs_diff(publishers.count()) >= RECOUNT_AFTER {
            self.counted_publishers.store(publishers.count(), Relaxed);
            let bytes = publishers.iter().map(|origin| origin.publisher.len() + PUBLISHER_BYTES);
            self.publishers.lock().resize(2 * bytes.sum::<usize>());
        }
    }
}

fn new_engine(config: &Config, max_memory: usize) -> Result<Engine, Fault> {
    let limits = Limits {
        timeout: Some(EXPRESSION_TIME),
        max_memory,
        max_connection_memory: config.query.max_connection_memory,
        max_result_bytes: max_memory,
        max_depth: config.query.max_depth,
        threads: 1,
    };
    Engine::new(limits).map_err(Fault::transient)
}

/// Gives freed memory back to the system, for as long as it runs.
pub(crate) async fn release_memory_forever() {
    loop {
        tokio::time::sleep(RELEASE_INTERVAL).await;
        if resident::anonymous_bytes() > Some(RELEASE_ABOVE_BYTES) {
            _ = tokio::task::spawn_blocking(release_freed_memory).await;
        }
    }
}
