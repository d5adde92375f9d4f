//! Logging clients in.
//!
//! Guessing must be slow, and must not delay users who know their password. So attempts on one name
//! from one address are queued, and wait a second after a failure; and one hash is computed at a
//! time, at a low priority. A login that has already succeeded from an address skips the queue and
//! the hash. So does one that has already failed, or clients that retry an old password would keep
//! the new one waiting.

use std::collections::{HashMap, HashSet};
use std::io;
use std::net::IpAddr;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::sync::{Arc, Weak, mpsc};
use std::time::Duration;

use parking_lot::Mutex;
use ring::digest::{SHA256, digest};
use tickwell_config::{Config, Daemon};
use tokio::sync::{Semaphore, oneshot};
use tokio::time::{Instant, sleep, sleep_until};
use tokio_util::sync::CancellationToken;

use super::error::LONGEST_NAME;
use super::tls::{Acceptor, ClientSocket, ReadHalf, WriteHalf};
use super::{Error, Peer, PeerAddress, User, Users};
use crate::{METRICS, Throttle};

const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);
const RELOAD_INTERVAL: Duration = Duration::from_millis(500);
/// A waiting attempt holds a connection, so attempts past these limits are refused at once.
const MOST_WAITING_ON_A_NAME: usize = 128;
const MOST_WAITING_UNKNOWN_USERS: usize = 128;
const MOST_CACHED_LOGINS: usize = 4096;
/// Hashing yields to capture, but not so far that a busy machine logs no one in.
const NICENESS: i32 = 5;

/// The queue of attempts on one name from one address. It holds the time of the next attempt.
type AttemptQueue = tokio::sync::Mutex<Instant>;
/// A file's inode, size and time of change, which together show whether it has changed.
type FileStamp = (u64, u64, i64, i64);
type PasswordCheck = (Arc<CachedUser>, Vec<u8>, oneshot::Sender<bool>);

pub struct Authenticator {
    users_file: PathBuf,
    pub(crate) tls: Option<Acceptor>,
    cache: Mutex<UserCache>,
    queues: Mutex<HashMap<(IpAddr, String), Weak<AttemptQueue>>>,
    unknown_users: Semaphore,
    hasher: mpsc::Sender<PasswordCheck>,
    warnings: Mutex<Throttle>,
}

#[derive(Default)]
struct UserCache {
    /// The users file's stamp when it was read.
    stamp: Option<FileStamp>,
    accounts: HashMap<String, Arc<CachedUser>>,
    /// Digests of names with passwords that have failed since then.
    failures: HashSet<Vec<u8>>,
    /// Cancelled for good once a user exists, so that losing the file does not let everyone in.
    anonymous: CancellationToken,
}

struct CachedUser {
    user: User,
    revoked: CancellationToken,
    /// Digests of the password, with the addresses from which it has been given.
    verified: Mutex<HashSet<(IpAddr, Vec<u8>)>>,
}

impl Authenticator {
    /// Reads the users and the certificate, and changes no file.
    pub fn open(daemon: Daemon, config: &Config) -> Result<Authenticator, Error> {
        let users = Users::read(&config.access.users_file)?;
        check_exposure(daemon, config, &users)?;
        let acceptor = |settings| Acceptor::new(settings, daemon, config.address(daemon).host);
        let mut cache = UserCache::default();
        cache.replace(&users);
        let (hasher, checks) = mpsc::channel();
        std::thread::spawn(|| check_passwords(checks));
        Ok(Authenticator {
            users_file: config.access.users_file.clone(),
            tls: config.tls.as_ref().map(acceptor).transpose()?,
            cache: Mutex::new(cache),
            queues: Mutex::default(),
            unknown_users: Semaphore::new(MOST_WAITING_UNKNOWN_USERS),
            hasher,
            warnings: Mutex::default(),
        })
    }

    /// Fails if the certificate in use has expired or is not valid yet.
    pub fn check_certificate(&self) -> Result<(), Error> {
        self.tls.as_ref().map_or(Ok(()), |tls| tls.certificate().check_dates())
    }

    /// Puts TLS on a connection, if that is configured.
    pub async fn secure(
        &self,
        socket: impl ClientSocket,
        address: PeerAddress,
    ) -> io::Result<(ReadHalf, WriteHalf)> {
        let Some(tls) = &self.tls else { return Ok(socket.into_halves()) };
        tls.accept(socket).await.inspect_err(|error| {
            if error.kind() != io::ErrorKind::UnexpectedEof {
                self.warn(format_args!("refusing {address}: {error}"));
            }
        })
    }

    /// Admits a client without a login, if there are no users.
    pub fn anonymous(&self, address: PeerAddress, name: &str) -> Option<Peer> {
        self.reload();
        let revoked = self.cache.lock().anonymous.clone();
        (!revoked.is_cancelled()).then(|| Peer { revoked, ..Peer::trusted(address, name) })
    }

    pub async fn log_in(&self, address: PeerAddress, name: &str, password: &[u8]) -> Option<Peer> {
        if let Some(peer) = self.anonymous(address, name) {
            return Some(peer);
        }
        let attempt =
            digest(&SHA256, &[name.as_bytes(), b":", password].concat()).as_ref().to_vec();
        let (account, stamp) = {
            let cache = self.cache.lock();
            (cache.accounts.get(name).cloned(), cache.stamp)
        };
        let has_failed = || self.cache.lock().failures.contains(&attempt);
        let login = (address.ip(), digest(&SHA256, password).as_ref().to_vec());
        let already_verified =
            || account.as_ref().filter(|account| account.verified.lock().contains(&login));
        if let Some(account) = already_verified() {
            return Some(account.peer(address));
        }

        let fail = |why| {
            METRICS.failed_logins.inc();
            let name = &name[..name.floor_char_boundary(LONGEST_NAME)];
            self.warn(format_args!("failed login as {name:?} from {address}: {why}"));
        };
        let queue = self.queue(address.ip(), name);
        let permit = account.is_none().then(|| self.unknown_users.try_acquire());
        if Arc::strong_count(&queue) > MOST_WAITING_ON_A_NAME || matches!(permit, Some(Err(_))) {
            fail("too many attempts are waiting");
            return None;
        }
        let next_attempt = if has_failed() { None } else { Some(queue.lock().await) };
        let Some(mut next_attempt) = next_attempt.filter(|_| !has_failed()) else {
            fail("it has failed before");
            sleep(PAUSE_AFTER_FAILURE).await;
            return None;
        };
        sleep_until(*next_attempt).await;
        *next_attempt = Instant::now() + PAUSE_AFTER_FAILURE;
        match &account {
            Some(account)
                if already_verified().is_some() || self.check(account, password).await =>
            {
                *next_attempt = Instant::now();
                let mut verified = account.verified.lock();
                if verified.len() < MOST_CACHED_LOGINS {
                    verified.insert(login.clone());
                }
                return Some(account.peer(address));
            }
            Some(_) => fail("wrong password"),
            None => fail("no such user"),
        }
        self.cache.lock().note_failure(stamp, attempt.clone());
        // A wrong password and an unknown user take equally long, which hides the names that exist.
        sleep_until(*next_attempt).await;
        None
    }

    /// Ends the connections of users who have been changed or removed.
    pub async fn watch_users(self: Arc<Authenticator>) {
        loop {
            sleep(RELOAD_INTERVAL).await;
            self.reload();
            self.queues.lock().retain(|_, queue| queue.strong_count() > 0);
        }
    }

    fn reload(&self) {
        let file = std::fs::metadata(&self.users_file).ok();
        let stamp = file.map(|file| (file.ino(), file.size(), file.ctime(), file.ctime_nsec()));
        let mut cache = self.cache.lock();
        if cache.stamp == stamp {
            return;
        }
        match Users::read(&self.users_file) {
            Ok(users) => {
                cache.replace(&users);
                cache.stamp = stamp;
            }
            Err(error) => {
                cache.anonymous.cancel();
                self.warn(format_args!("{error}; keeping those that were known"));
            }
        }
    }

    fn queue(&self, ip: IpAddr, name: &str) -> Arc<AttemptQueue> {
        let mut queues = self.queues.lock();
        let slot = queues.entry((ip, name.to_owned())).or_default();
        let queue = slot.upgrade().unwrap_or_else(|| Arc::new(AttemptQueue::new(Instant::now())));
        *slot = Arc::downgrade(&queue);
        queue
    }

    async fn check(&self, account: &Arc<CachedUser>, password: &[u8]) -> bool {
        let (verdict, told) = oneshot::channel();
        self.hasher.send((account.clone(), password.to_vec(), verdict)).is_ok()
            && told.await == Ok(true)
    }

    fn warn(&self, warning: std::fmt::Arguments<'_>) {
        if let Some(suppressed) = self.warnings.lock().pass(std::time::Instant::now()) {
            tracing::warn!(suppressed, "{warning}");
        }
    }
}

fn check_passwords(checks: mpsc::Receiver<PasswordCheck>) {
    // On Linux this changes one thread's priority.
    let _best_effort = rustix::process::setpriority_process(None, NICENESS);
    for (account, password, verdict) in checks.iter().filter(|(.., verdict)| !verdict.is_closed()) {
        let _client_left = verdict.send(account.user.has_password(&password));
    }
}

impl UserCache {
    /// Remembers a failed login, unless the users have changed since `stamp` was read.
    fn note_failure(&mut self, stamp: Option<FileStamp>, attempt: Vec<u8>) {
        if stamp == self.stamp && self.failures.len() < MOST_CACHED_LOGINS {
            self.failures.insert(attempt);
        }
    }

    fn replace(&mut self, users: &Users) {
        self.failures.clear();
        self.accounts.retain(|name, account| {
            let unchanged = users.get(name) == Some(&account.user);
            if !unchanged {
                account.revoked.cancel();
            }
            unchanged
        });
        for user in users.all() {
            self.anonymous.cancel();
            self.accounts.entry(user.name.clone()).or_insert_with(|| {
                let (revoked, verified) = Default::default();
                Arc::new(CachedUser { user: user.clone(), revoked, verified })
            });
        }
    }
}

impl CachedUser {
    fn peer(&self, address: PeerAddress) -> Peer {
        let (user, grants) = (self.user.name.clone(), self.user.roles.as_slice().into());
        Peer { address, user, grants, revoked: self.revoked.clone() }
    }
}

/// Refuses to open a port to other machines while anyone may log in, unless that is configured.
fn check_exposure(daemon: Daemon, config: &Config, users: &Users) -> Result<(), Error> {
    let Some(endpoint) = config.endpoint(daemon) else { return Ok(()) };
    let addresses = [("listen", Some(endpoint.listen)), ("http", endpoint.http)];
    let exposed = addresses
        .into_iter()
        .find_map(|(key, address)| Some((key, address.filter(|a| !a.is_loopback())?)));
    match exposed {
        Some((key, address)) if users.all().is_empty() && !config.access.allow_anonymous => {
            Err(Error::Exposed { daemon, key, address })
        }
        _ => Ok(()),
    }
}
