//! Which HTTP connections stay open, so that no client can shut out `/healthz` and `/metrics`.
//!
//! When every slot is taken, a new connection replaces the one that has been idle longest. A
//! connection that is slow to send, to log in or to read counts as idle. Health checks end by
//! themselves within seconds. Other requests may not, so they may hold only some of the slots.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rustix::process::{Resource, getrlimit};
use tickwell_config::Config;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::{AbortHandle, JoinSet};

use crate::Throttle;
use crate::access::PeerAddress;

const FEWEST_SLOTS: u64 = 64;
const MOST_SLOTS: u64 = 256;
const MOST_SLOW_REQUESTS: usize = 64;
/// Descriptors that are left for the daemon's own files.
const RESERVED_DESCRIPTORS: u64 = 128;
/// How long a connection has to send its request, however many are waiting behind it.
const GRACE: Duration = Duration::from_millis(250);
const RETRY: Duration = Duration::from_millis(10);

pub struct ConnectionSlots {
    capacity: usize,
    open: AtomicUsize,
    slow: Arc<Semaphore>,
    warnings: Mutex<Throttle>,
}

/// The open connections. Dropping this ends their tasks.
#[derive(Default)]
pub struct Connections {
    tasks: JoinSet<()>,
    clients: Vec<(Arc<HttpClient>, AbortHandle)>,
}

pub struct HttpClient {
    pub address: PeerAddress,
    /// How many of its requests are running, and when it connected or was last served.
    activity: Mutex<(usize, Instant)>,
}

/// Keeps a client's connection open until it is dropped.
pub struct Serving {
    client: Arc<HttpClient>,
    _slow: Option<OwnedSemaphorePermit>,
}

impl ConnectionSlots {
    pub fn new(config: &Config) -> ConnectionSlots {
        let descriptors = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
        let spare =
            descriptors.saturating_sub(config.limits.max_connections as u64 + RESERVED_DESCRIPTORS);
        let capacity = spare.clamp(FEWEST_SLOTS, MOST_SLOTS) as usize;
        let slow = Arc::new(Semaphore::new(MOST_SLOW_REQUESTS.min(capacity * 3 / 4)));
        ConnectionSlots { capacity, open: AtomicUsize::new(0), slow, warnings: Mutex::default() }
    }

    /// Waits for a slot, and runs `serve` in it.
    pub async fn admit<F: Future<Output = ()> + Send + 'static>(
        &self,
        connections: &mut Connections,
        address: PeerAddress,
        serve: impl FnOnce(Arc<HttpClient>) -> F,
    ) {
        let Connections { tasks, clients } = connections;
        loop {
            while tasks.try_join_next().is_some() {}
            clients.retain(|(_, task)| !task.is_finished());
            self.open.store(clients.len() + 1, Relaxed);
            if clients.len() < self.capacity {
                break;
            }
            let idle = clients.iter().filter_map(|own| Some((own.0.idle_since()?, own)));
            if let Some((since, (client, task))) = idle.min_by_key(|(since, _)| *since)
                && since.elapsed() >= GRACE
            {
                task.abort();
                self.warn(format_args!(
                    "{} HTTP connections are open: closing the idle one from {}",
                    self.capacity, client.address
                ));
            }
            let _ended_or_not = tokio::time::timeout(RETRY, tasks.join_next()).await;
        }
        let client = Arc::new(HttpClient { address, activity: Mutex::new((0, Instant::now())) });
        clients.push((client.clone(), tasks.spawn(serve(client))));
    }

    /// Whether connections are waiting for a slot. Each is then closed after its reply, so that
    /// busy clients take turns.
    pub fn is_crowded(&self) -> bool {
        self.open.load(Relaxed) > self.capacity
    }

    /// Returns `None` if slow requests already hold all the slots that they may.
    pub fn serve_slow(&self, client: &Arc<HttpClient>) -> Option<Serving> {
        let Ok(permit) = self.slow.clone().try_acquire_owned() else {
            let address = client.address;
            self.warn(format_args!("refusing {address}: too many HTTP requests are running"));
            return None;
        };
        let mut serving = client.serve();
        serving._slow = Some(permit);
        Some(serving)
    }

    pub fn warn(&self, warning: std::fmt::Arguments<'_>) {
        if let Some(suppressed) = self.warnings.lock().pass(Instant::now()) {
            tracing::warn!(suppressed, "{warning}");
        }
    }
}

impl HttpClient {
    pub fn serve(self: &Arc<HttpClient>) -> Serving {
        self.activity.lock().0 += 1;
        Serving { client: self.clone(), _slow: None }
    }

    fn idle_since(&self) -> Option<Instant> {
        let (requests, since) = *self.activity.lock();
        (requests == 0).then_some(since)
    }
}

impl Drop for Serving {
    fn drop(&mut self) {
        let mut activity = self.client.activity.lock();
        *activity = (activity.0 - 1, Instant::now());
    }
}
