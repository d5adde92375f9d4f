//! What all subscribers share: the log, their limits, and the list of them.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use tickwell_core::Cursor;
use tickwell_core::budget::Budget;
use tickwell_server::access::Peer;
use tokio::sync::{Semaphore, SemaphorePermit};

use super::filter::{FilterPool, TableFilters};
use crate::capture::Capture;

const BITMAP_BYTES: usize = 4 << 20;
/// How many subscribers read the files at once, each on a thread.
const FILE_READERS: usize = 4;

/// The call that made a subscription, which decides what is sent and when.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Protocol {
    /// `.u.sub`: updates as soon as they are written.
    Kdb,
    /// `.tick.sub`: synced updates, each with its cursor.
    Resumable,
    /// `.tick.follow`: synced records as they lie in the log.
    Raw,
}

/// Who is at the other end of a connection.
#[derive(Clone)]
pub(crate) struct Client {
    pub peer: Peer,
    /// The connection's number, which q knows as `.z.w`.
    pub handle: i32,
}

impl Client {
    pub fn new(peer: Peer) -> Client {
        /// In q, the handles below this are the console's.
        const FIRST_HANDLE: u32 = 3;
        static OPENED: AtomicU32 = AtomicU32::new(0);
        let number = OPENED.fetch_add(1, Relaxed) % (i32::MAX.cast_unsigned() - FIRST_HANDLE);
        Client { peer, handle: (FIRST_HANDLE + number).cast_signed() }
    }
}

/// What `.tick.subscribers` and `.u.w` show of one subscriber.
#[derive(Clone)]
pub(crate) struct SubscriberStatus {
    pub handle: i32,
    pub filters: Arc<TableFilters>,
    pub client: String,
    pub call: &'static str,
    /// The last record that the subscriber has been sent.
    pub cursor: Cursor,
}

pub(crate) struct Fanout {
    pub(super) capture: Arc<Capture>,
    pub(super) budget: Arc<Budget>,
    pub filters: FilterPool,
    /// The budget for noting which rows of long updates pass their filters.
    pub(super) bitmaps: Arc<Budget>,
    /// Followers have permits of their own, so that a crowd of other subscribers cannot delay an
    /// RDB.
    file_readers: [Semaphore; 2],
    subscribers: Mutex<Vec<Weak<Mutex<SubscriberStatus>>>>,
}

impl Fanout {
    pub fn new(capture: &Arc<Capture>, budget: &Arc<Budget>) -> Fanout {
        Fanout {
            capture: capture.clone(),
            budget: budget.clone(),
            filters: FilterPool::new(budget.part(budget.limit() / 8 * 5)),
            bitmaps: budget.part(BITMAP_BYTES),
            file_readers: [(); 2].map(|()| Semaphore::new(FILE_READERS)),
            subscribers: Mutex::default(),
        }
    }

    /// Waits for leave to read the log's files. Hold it for one read, and never while waiting for a
    /// client.
    pub(super) async fn file_read_permit(&self, protocol: Protocol) -> Option<SemaphorePermit<'_>> {
        self.file_readers[usize::from(protocol == Protocol::Raw)].acquire().await.ok()
    }

    /// Lists a subscriber for as long as it keeps the returned status.
    pub(super) fn register(&self, status: SubscriberStatus) -> Arc<Mutex<SubscriberStatus>> {
        let (status, mut all) = (Arc::new(Mutex::new(status)), self.subscribers.lock());
        all.retain(|other| other.strong_count() > 0);
        all.push(Arc::downgrade(&status));
        status
    }

    pub fn subscribers(&self) -> Vec<SubscriberStatus> {
        let all = self.subscribers.lock();
        all.iter().filter_map(Weak::upgrade).map(|own| own.lock().clone()).collect()
    }
}
