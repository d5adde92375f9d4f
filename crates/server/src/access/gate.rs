//! Letting clients in.
//!
//! Guessing must be slow, and must cost those who know their password nothing. So attempts on one
//! name from one address take turns, a second apart after a failure; one hash is computed at a time,
//! at a low priority; and a login that has succeeded from an address skips both. So does one that is
//! known to be wrong, or clients that retry an old password would keep the new one waiting.

use std::collections::{HashMap, HashSet};
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::sync::{Arc, Weak, mpsc};
use std::time::Duration;

use parking_lot::Mutex;
use ring::digest::{SHA256, digest};
use tickwell_config::{Config, Daemon};
use tokio::net::TcpStream;
use tokio::sync::{Semaphore, oneshot};
use tokio::time::{Instant, sleep, sleep_until};
use tokio_util::sync::CancellationToken;

use super::tls::{self, Acceptor, ReadHalf, WriteHalf};
use super::users::LONGEST_NAME;
use super::{Error, Peer, User, Users, check_exposure};
use crate::{METRICS, Throttle};

const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);
const RELOAD_INTERVAL: Duration = Duration::from_millis(500);
/// Waiting attempts hold connections. Past these, one is refused at once.
const MOST_WAITING_ON_A_NAME: usize = 128;
const MOST_WAITING_STRANGERS: usize = 128;
const MOST_PROOFS: usize = 4096;
/// Enough to give way to capture, and not so much that a busy machine admits no one.
const NICENESS: i32 = 5;

/// When the next attempt may be made.
type Turn = tokio::sync::Mutex<Instant>;
/// An inode, a size and a time of change.
type Stamp = (u64, u64, i64, i64);
type Check = (Arc<Account>, Vec<u8>, oneshot::Sender<bool>);

pub struct Gate {
    users_file: PathBuf,
    pub(crate) tls: Option<Acceptor>,
    roll: Mutex<Roll>,
    turns: Mutex<HashMap<(IpAddr, String), Weak<Turn>>>,
    strangers: Semaphore,
    hasher: mpsc::Sender<Check>,
    complaints: Mutex<Throttle>,
}

#[derive(Default)]
struct Roll {
    /// The file's, when it was read.
    stamp: Option<Stamp>,
    accounts: HashMap<String, Arc<Account>>,
    /// Digests of names with passwords that have failed since then.
    failures: HashSet<Vec<u8>>,
    /// Cancelled by the first user, for good: losing the file must not open the door.
    anonymous: CancellationToken,
}

struct Account {
    user: User,
    revoked: CancellationToken,
    /// Digests of the password, with the addresses from which it has been given.
    proofs: Mutex<HashSet<(IpAddr, Vec<u8>)>>,
}

impl Gate {
    /// It only reads.
    pub fn open(daemon: Daemon, config: &Config) -> Result<Gate, Error> {
        let users = Users::read(&config.access.users_file)?;
        check_exposure(daemon, config, &users)?;
        let acceptor = |settings| Acceptor::new(settings, daemon, config.address(daemon).host);
        let mut roll = Roll::default();
        roll.replace(&users);
        let (hasher, checks) = mpsc::channel();
        std::thread::spawn(|| check_passwords(checks));
        Ok(Gate {
            users_file: config.access.users_file.clone(),
            tls: config.tls.as_ref().map(acceptor).transpose()?,
            roll: Mutex::new(roll),
            turns: Mutex::default(),
            strangers: Semaphore::new(MOST_WAITING_STRANGERS),
            hasher,
            complaints: Mutex::default(),
        })
    }

    /// Fails if the certificate in use has expired or is not valid yet.
    pub fn check_certificate(&self) -> Result<(), Error> {
        self.tls.as_ref().map_or(Ok(()), |tls| tls.certificate().check_dates())
    }

    /// Puts TLS on a connection, if that is configured.
    pub async fn secure(&self, socket: TcpStream) -> io::Result<(ReadHalf, WriteHalf)> {
        let Some(tls) = &self.tls else { return Ok(tls::plain(socket)) };
        let address = socket.peer_addr()?;
        tls.accept(socket).await.inspect_err(|error| {
            if error.kind() != io::ErrorKind::UnexpectedEof {
                self.complain(format_args!("refusing {address}: {error}"));
            }
        })
    }

    /// The client as it may come in with no login, if it may.
    pub fn anonymous(&self, address: SocketAddr, name: &str) -> Option<Peer> {
        self.reload();
        let revoked = self.roll.lock().anonymous.clone();
        (!revoked.is_cancelled()).then(|| Peer { revoked, ..Peer::trusted(address, name) })
    }

    pub async fn log_in(&self, address: SocketAddr, name: &str, password: &[u8]) -> Option<Peer> {
        if let Some(peer) = self.anonymous(address, name) {
            return Some(peer);
        }
        let attempt =
            digest(&SHA256, &[name.as_bytes(), b":", password].concat()).as_ref().to_vec();
        let (account, stamp) = {
            let roll = self.roll.lock();
            (roll.accounts.get(name).cloned(), roll.stamp)
        };
        let has_failed = || self.roll.lock().failures.contains(&attempt);
        let proof = (address.ip(), digest(&SHA256, password).as_ref().to_vec());
        let proven = || account.as_ref().filter(|account| account.proofs.lock().contains(&proof));
        if let Some(account) = proven() {
            return Some(account.peer(address));
        }

        let fail = |why| {
            METRICS.failed_logins.inc();
            let name = &name[..name.floor_char_boundary(LONGEST_NAME)];
            self.complain(format_args!("failed login as {name:?} from {address}: {why}"));
        };
        let turn = self.turn(address.ip(), name);
        let place = account.is_none().then(|| self.strangers.try_acquire());
        if Arc::strong_count(&turn) > MOST_WAITING_ON_A_NAME || matches!(place, Some(Err(_))) {
            fail("too many attempts are waiting");
            return None;
        }
        let next_attempt = if has_failed() { None } else { Some(turn.lock().await) };
        let Some(mut next_attempt) = next_attempt.filter(|_| !has_failed()) else {
            fail("it has failed before");
            sleep(PAUSE_AFTER_FAILURE).await;
            return None;
        };
        sleep_until(*next_attempt).await;
        *next_attempt = Instant::now() + PAUSE_AFTER_FAILURE;
        match &account {
            Some(account) if proven().is_some() || self.check(account, password).await => {
                *next_attempt = Instant::now();
                let mut proofs = account.proofs.lock();
                if proofs.len() < MOST_PROOFS {
                    proofs.insert(proof.clone());
                }
                return Some(account.peer(address));
            }
            Some(_) => fail("wrong password"),
            None => fail("no such user"),
        }
        self.roll.lock().note_failure(stamp, attempt.clone());
        // Both failures take as long, so neither tells which names exist.
        sleep_until(*next_attempt).await;
        None
    }

    /// Ends the connections of users who have been changed or removed.
    pub async fn watch_users(self: Arc<Gate>) {
        loop {
            sleep(RELOAD_INTERVAL).await;
            self.reload();
            self.turns.lock().retain(|_, turn| turn.strong_count() > 0);
        }
    }

    fn reload(&self) {
        let file = std::fs::metadata(&self.users_file).ok();
        let stamp = file.map(|file| (file.ino(), file.size(), file.ctime(), file.ctime_nsec()));
        let mut roll = self.roll.lock();
        if roll.stamp == stamp {
            return;
        }
        match Users::read(&self.users_file) {
            Ok(users) => {
                roll.replace(&users);
                roll.stamp = stamp;
            }
            Err(error) => {
                roll.anonymous.cancel();
                self.complain(format_args!("{error}; keeping those that were known"));
            }
        }
    }

    fn turn(&self, ip: IpAddr, name: &str) -> Arc<Turn> {
        let mut turns = self.turns.lock();
        let slot = turns.entry((ip, name.to_owned())).or_default();
        let turn = slot.upgrade().unwrap_or_else(|| Arc::new(Turn::new(Instant::now())));
        *slot = Arc::downgrade(&turn);
        turn
    }

    async fn check(&self, account: &Arc<Account>, password: &[u8]) -> bool {
        let (verdict, told) = oneshot::channel();
        self.hasher.send((account.clone(), password.to_vec(), verdict)).is_ok()
            && told.await == Ok(true)
    }

    fn complain(&self, complaint: std::fmt::Arguments<'_>) {
        if let Some(suppressed) = self.complaints.lock().pass(std::time::Instant::now()) {
            tracing::warn!(suppressed, "{complaint}");
        }
    }
}

fn check_passwords(checks: mpsc::Receiver<Check>) {
    // On Linux this changes one thread's priority.
    let _best_effort = rustix::process::setpriority_process(None, NICENESS);
    for (account, password, verdict) in checks.iter().filter(|(.., verdict)| !verdict.is_closed()) {
        let _client_left = verdict.send(account.user.has_password(&password));
    }
}

impl Roll {
    /// `stamp` is that of the users against whom it failed.
    fn note_failure(&mut self, stamp: Option<Stamp>, attempt: Vec<u8>) {
        if stamp == self.stamp && self.failures.len() < MOST_PROOFS {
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
                let (revoked, proofs) = Default::default();
                Arc::new(Account { user: user.clone(), revoked, proofs })
            });
        }
    }
}

impl Account {
    fn peer(&self, address: SocketAddr) -> Peer {
        let (user, grants) = (self.user.name.clone(), self.user.roles.as_slice().into());
        Peer { address, user, grants, revoked: self.revoked.clone() }
    }
}
