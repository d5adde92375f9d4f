//! Which HTTP connections stay open, so that no client can shut out `/healthz` and `/metrics`.
//!
//! When every place is taken, a new connection gets that of the one which has been idle longest.
//! One that is slow to send, to log in or to read is idle. Health checks end by themselves within
//! seconds, and the console's requests, which need not, may hold only some of the places.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rustix::process::{Resource, getrlimit};
use tickwell_config::Config;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::{AbortHandle, JoinSet};

use crate::Throttle;

const FEWEST_PLACES: u64 = 64;
const MOST_PLACES: u64 = 256;
const MOST_CONSOLE_REQUESTS: usize = 64;
/// Descriptors that are left for the daemon's own files.
const RESERVED_DESCRIPTORS: u64 = 128;
/// How long a connection has to send its request, however many are waiting behind it.
const GRACE: Duration = Duration::from_millis(250);
const RETRY: Duration = Duration::from_millis(10);

pub struct Admission {
    places: usize,
    open: AtomicUsize,
    console: Arc<Semaphore>,
    complaints: Mutex<Throttle>,
}

/// Its tasks end when it is dropped.
#[derive(Default)]
pub struct Connections {
    tasks: JoinSet<()>,
    clients: Vec<(Arc<Client>, AbortHandle)>,
}

pub struct Client {
    pub address: SocketAddr,
    /// How many requests it is being served, and when it came or was last served.
    activity: Mutex<(usize, Instant)>,
}

/// Keeps a client's connection open until it is dropped.
pub struct Serving {
    client: Arc<Client>,
    _console: Option<OwnedSemaphorePermit>,
}

impl Admission {
    pub fn new(config: &Config) -> Admission {
        let descriptors = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
        let spare =
            descriptors.saturating_sub(config.limits.max_connections as u64 + RESERVED_DESCRIPTORS);
        let places = spare.clamp(FEWEST_PLACES, MOST_PLACES) as usize;
        let console = Arc::new(Semaphore::new(MOST_CONSOLE_REQUESTS.min(places * 3 / 4)));
        Admission { places, open: AtomicUsize::new(0), console, complaints: Mutex::default() }
    }

    /// Waits for a place, and runs `converse` in it.
    pub async fn admit<F: Future<Output = ()> + Send + 'static>(
        &self,
        connections: &mut Connections,
        address: SocketAddr,
        converse: impl FnOnce(Arc<Client>) -> F,
    ) {
        let Connections { tasks, clients } = connections;
        loop {
            while tasks.try_join_next().is_some() {}
            clients.retain(|(_, task)| !task.is_finished());
            self.open.store(clients.len() + 1, Relaxed);
            if clients.len() < self.places {
                break;
            }
            let idle = clients.iter().filter_map(|own| Some((own.0.idle_since()?, own)));
            if let Some((since, (client, task))) = idle.min_by_key(|(since, _)| *since)
                && since.elapsed() >= GRACE
            {
                task.abort();
                self.complain(format_args!(
                    "{} HTTP connections are open: closing the idle one from {}",
                    self.places, client.address
                ));
            }
            let _ended_or_not = tokio::time::timeout(RETRY, tasks.join_next()).await;
        }
        let client = Arc::new(Client { address, activity: Mutex::new((0, Instant::now())) });
        clients.push((client.clone(), tasks.spawn(converse(client))));
    }

    /// While it is, each connection is closed after its reply, so that busy clients take turns.
    pub fn is_crowded(&self) -> bool {
        self.open.load(Relaxed) > self.places
    }

    /// `None` if the console has all the places that it may.
    pub fn serve_slow(&self, client: &Arc<Client>) -> Option<Serving> {
        let Ok(permit) = self.console.clone().try_acquire_owned() else {
            let address = client.address;
            self.complain(format_args!("refusing {address}: too many HTTP requests are running"));
            return None;
        };
        let mut serving = client.serve();
        serving._console = Some(permit);
        Some(serving)
    }

    pub fn complain(&self, complaint: std::fmt::Arguments<'_>) {
        if let Some(suppressed) = self.complaints.lock().pass(Instant::now()) {
            tracing::warn!(suppressed, "{complaint}");
        }
    }
}

impl Client {
    pub fn serve(self: &Arc<Client>) -> Serving {
        self.activity.lock().0 += 1;
        Serving { client: self.clone(), _console: None }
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
