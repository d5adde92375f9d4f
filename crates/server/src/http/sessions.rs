//! Sessions that last from one HTTP request to the next, as a connection's does. Each is reached by
//! a token that cannot be guessed, and only by the user who opened it.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use hyper::StatusCode;
use parking_lot::Mutex;
use ring::rand::{SystemRandom, generate};

use super::response::HttpError;
use crate::access::Peer;
use crate::connection::LocalConnection;

const MOST_SESSIONS: usize = 256;
const MOST_FOR_A_USER: usize = 64;
const IDLE_TIMEOUT: Duration = Duration::from_secs(30 * 60);
const SWEEP_INTERVAL: Duration = Duration::from_secs(1);

pub struct Sessions<C = LocalConnection>(Mutex<HashMap<String, KeptSession<C>>>);

struct KeptSession<C> {
    peer: Peer,
    connection: C,
    last_used: Instant,
}

impl<C> KeptSession<C> {
    /// A session has the roles that its user had at first, so it ends when they change.
    fn is_live(&self, now: Instant) -> bool {
        !self.peer.revoked.is_cancelled() && now < self.last_used + IDLE_TIMEOUT
    }
}

impl<C: Clone> Sessions<C> {
    pub(super) fn new() -> Sessions<C> {
        Sessions(Mutex::default())
    }

    /// Returns the new session's token. To make room, it ends the one that the same user has left
    /// idle longest, and never another user's.
    pub fn open(&self, peer: &Peer, connection: C) -> Result<String, HttpError> {
        let unavailable = |why| HttpError::new(StatusCode::SERVICE_UNAVAILABLE, why);
        let random = generate::<[u8; 18]>(&SystemRandom::new());
        let random = random.map_err(|_| unavailable("the system gives no random numbers"))?;
        let token = BASE64_URL_SAFE_NO_PAD.encode(random.expose());
        let mut sessions = self.0.lock();
        let own = || sessions.iter().filter(|(_, kept)| kept.peer.user == peer.user);
        let mut ended = None;
        if sessions.len() >= MOST_SESSIONS || own().count() >= MOST_FOR_A_USER {
            let idlest = own().min_by_key(|(_, kept)| kept.last_used).map(|(key, _)| key.clone());
            let idlest = idlest.ok_or_else(|| unavailable("too many sessions are open"))?;
            ended = sessions.remove(&idlest);
        }
        let kept = KeptSession { peer: peer.clone(), connection, last_used: Instant::now() };
        sessions.insert(token.clone(), kept);
        // Freeing a session's variables can take a while, so the lock goes first.
        drop((sessions, ended));
        Ok(token)
    }

    /// Another user's session gives the same error as one that has ended.
    pub fn find(&self, peer: &Peer, token: &str) -> Result<C, HttpError> {
        let (mut sessions, now) = (self.0.lock(), Instant::now());
        let found = sessions.get_mut(token);
        let found = found.filter(|kept| kept.peer.user == peer.user && kept.is_live(now));
        let why = "the session has ended, and its variables are gone";
        let kept = found.ok_or_else(|| HttpError::new(StatusCode::GONE, why))?;
        kept.last_used = now;
        Ok(kept.connection.clone())
    }

    pub fn close(&self, peer: &Peer, token: &str) -> Result<(), HttpError> {
        let _freed_after_the_lock = self.find(peer, token)?;
        self.0.lock().remove(token);
        Ok(())
    }

    pub(super) async fn sweep_forever(&self) {
        loop {
            tokio::time::sleep(SWEEP_INTERVAL).await;
            self.sweep(Instant::now());
        }
    }

    fn sweep(&self, now: Instant) {
        let _freed_after_the_lock: Vec<_> =
            self.0.lock().extract_if(|_, kept| !kept.is_live(now)).collect();
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    #[test]
    fn idle_and_revoked_sessions_are_freed() {
        let (sessions, held) = (Sessions::new(), Arc::new(()));
        let (ann, bob) = (Peer::internal("ann"), Peer::internal("bob"));
        assert!([&ann, &bob].iter().all(|peer| sessions.open(peer, held.clone()).is_ok()));
        bob.revoked.cancel();
        sessions.sweep(Instant::now());
        assert_eq!(Arc::strong_count(&held), 2);
        sessions.sweep(Instant::now() + IDLE_TIMEOUT);
        assert_eq!(Arc::strong_count(&held), 1);
    }

    #[test]
    fn a_user_makes_room_only_among_their_own() {
        let (sessions, ann) = (Sessions::new(), Peer::internal("ann"));
        let open = |peer: &Peer| sessions.open(peer, ()).ok();
        let (used, idle) = (open(&ann).unwrap(), open(&ann).unwrap());
        for _ in 2..=MOST_FOR_A_USER {
            assert!(sessions.find(&ann, &used).is_ok() && open(&ann).is_some());
        }
        assert!(sessions.find(&ann, &idle).is_err());
        let others = (0..MOST_SESSIONS).filter_map(|at| open(&Peer::internal(&at.to_string())));
        assert_eq!(others.count(), MOST_SESSIONS - MOST_FOR_A_USER);
        assert!(sessions.find(&ann, &used).is_ok());
    }
}
