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
use tickwell_core::budget::{Budget, Reservation};
use tickwell_core::{Fault, resident};
use tickwell_log::Publishers;
use tickwell_q::{Engine, release_freed_memory};
use tickwell_server::connection::Codec;
use tokio::sync::{Semaphore, SemaphorePermit};

use crate::host::{self, Admission};
use crate::subscription::{Filters, Style};

/// For the calls of the RDB and of monitors, besides some copies of the schema.
const DAEMONS_BYTES: usize = 4 << 20;
/// What the reply to `.tick.follow` has besides the schema.
const FOLLOW_REPLY_BYTES: usize = 20 << 10;
const MARKS_BYTES: usize = 4 << 20;
/// An idle connection's task, socket and buffers.
const CONNECTION_BYTES: usize = 8 << 10;
/// What a publisher takes besides its name, in a table or in the opening of a segment.
const PUBLISHER_BYTES: usize = 64;
/// How many subscribers read the files at once, each on a thread.
const FILE_READERS: usize = 4;
const RELEASE_INTERVAL: Duration = Duration::from_secs(1);
/// With less in use, what has been freed is not worth the faults of taking it again.
const RELEASE_ABOVE_BYTES: u64 = 24 << 20;

pub(crate) struct Memory {
    pub budget: Arc<Budget>,
    pub codec: Codec,
    pub admission: Admission,
    /// Runs the calls of the RDB and of monitors, on a budget that no other call can use up.
    pub daemons_engine: Engine,
    pub filters: Filters,
    /// For noting which rows of long updates pass their filters.
    pub marks: Arc<Budget>,
    /// For followers, and for other subscribers, so that no crowd of those keeps an RDB waiting.
    file_readers: [Semaphore; 2],
    publishers: Mutex<Reservation>,
    counted_publishers: AtomicUsize,
}

impl Memory {
    pub fn new(config: &Config, budget: &Arc<Budget>) -> Result<Memory, Fault> {
        // The reply to a subscription carries the schemas, and is never refused for want of room.
        let mut schema = Vec::new();
        tickwell_disk::encode(&config.schema, &mut schema);
        Ok(Memory {
            budget: budget.clone(),
            codec: Codec::new(config, budget, budget.limit())
                .always_allowing((2 * schema.len()).max(schema.len() + FOLLOW_REPLY_BYTES)),
            daemons_engine: host::engine(config, DAEMONS_BYTES + 64 * schema.len())?,
            admission: Admission::default(),
            filters: Filters::new(budget.part(budget.limit() / 8 * 5)),
            marks: budget.part(MARKS_BYTES),
            file_readers: [(); 2].map(|()| Semaphore::new(FILE_READERS)),
            publishers: Mutex::new(budget.reservation()),
            counted_publishers: AtomicUsize::new(0),
        })
    }

    /// A user's name is kept in a few places, and an anonymous client chooses its own.
    pub fn for_connection(&self, user: &str) -> Reservation {
        let mut reservation = self.budget.reservation();
        reservation.resize(CONNECTION_BYTES + 3 * user.len());
        reservation
    }

    /// A turn is held for one read, and never while a client is waited for.
    pub async fn turn_at_the_files(&self, style: Style) -> Option<SemaphorePermit<'_>> {
        self.file_readers[usize::from(style == Style::Raw)].acquire().await.ok()
    }

    /// Their names are kept in a table, and are copied once more when a segment opens.
    pub fn count_publishers(&self, publishers: &Publishers) {
        const RECOUNT_AFTER: usize = 256;
        if self.counted_publishers.load(Relaxed).abs_diff(publishers.count()) >= RECOUNT_AFTER {
            self.counted_publishers.store(publishers.count(), Relaxed);
            let bytes = publishers.iter().map(|origin| origin.publisher.len() + PUBLISHER_BYTES);
            self.publishers.lock().resize(2 * bytes.sum::<usize>());
        }
    }
}

/// Gives freed memory back to the system, for as long as it runs.
pub(crate) async fn keep_releasing() {
    loop {
        tokio::time::sleep(RELEASE_INTERVAL).await;
        if resident::anonymous_bytes() > Some(RELEASE_ABOVE_BYTES) {
            _ = tokio::task::spawn_blocking(release_freed_memory).await;
        }
    }
}
