//! The pool of worker threads that a daemon's queries share.
//!
//! A query runs on its caller's thread and takes only workers that are idle, so a short one never
//! waits behind a long one.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;
use rayon::{ThreadPool, ThreadPoolBuilder};
use tickwell_kernels::{Error, ErrorKind, Result};

pub struct Workers {
    pool: Option<ThreadPool>,
    idle: AtomicUsize,
}

impl Workers {
    pub fn new(threads: usize) -> Result<Workers> {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let workers = if threads == 0 { cores() } else { threads } - 1;
        let builder = ThreadPoolBuilder::new().thread_name(|number| format!("query-{number}"));
        let pool = (workers > 0).then(|| builder.num_threads(workers).build()).transpose();
        let pool = pool.map_err(|error| {
            Error::new(ErrorKind::Internal, format!("cannot start the query threads: {error}"))
        })?;
        Ok(Workers { pool, idle: AtomicUsize::new(workers) })
    }

    pub fn threads(&self) -> usize {
        1 + self.pool.as_ref().map_or(0, ThreadPool::current_num_threads)
    }

    /// Calls `work` here, and at the same time on idle workers, `most` times in all. A worker does
    /// its share within `enter`.
    pub fn run<T: Send>(
        &self,
        most: usize,
        enter: impl Fn(&dyn Fn()) + Sync,
        work: impl Fn() -> T + Sync,
    ) -> Vec<T> {
        // A worker is spoken for until its claim is dropped.
        let claim = |_| {
            let taken = self.idle.fetch_update(Relaxed, Relaxed, |idle| idle.checked_sub(1));
            taken.ok().map(|_| scopeguard::guard((), |()| _ = self.idle.fetch_add(1, Relaxed)))
        };
        let claims: Vec<_> = (1..most).map_while(claim).collect();
        let Some(pool) = self.pool.as_ref().filter(|_| !claims.is_empty()) else {
            return vec![work()];
        };
        let results = Mutex::new(Vec::new());
        let contribute = || {
            let result = work();
            results.lock().push(result);
        };
        pool.in_place_scope(|scope| {
            for claim in claims {
                scope.spawn(|_| {
                    enter(&contribute);
                    drop(claim);
                });
            }
            contribute();
        });
        results.into_inner()
    }
}
