//! The user that the daemons run as. Root may do anything, so it must become that user to check.

use std::os::unix::fs::MetadataExt;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use rustix::process::{Gid, Uid, getuid};
use rustix::thread::{set_thread_groups, set_thread_res_gid, set_thread_res_uid};
use tickwell_config::Config;

pub struct SystemUser {
    uid: u32,
    /// The user's groups, with the primary group first.
    groups: Vec<u32>,
}

impl SystemUser {
    /// Picks the user that is `named`, or else the systemd units' user, or else the data's owner,
    /// or else the current user.
    pub fn choose(config: &Config, named: Option<&str>, units: Option<&str>) -> Result<SystemUser> {
        let Config { data_dir, log_dir, intraday_dir, hdb_dir, .. } = config;
        // A directory that root owns may be a mistake, which the check should find, so root is
        // passed over.
        let owner = [data_dir, log_dir, intraday_dir, hdb_dir]
            .into_iter()
            .find_map(|dir| dir.metadata().ok().filter(|found| found.uid() != 0));
        let (uid, gid) = match (named.or(units), owner) {
            (Some(name), _) => {
                let uid = name.parse().ok().or_else(|| id("-u", name)?.parse().ok());
                let uid = uid.with_context(|| format!("there is no user called {name}"))?;
                (uid, uid)
            }
            (None, Some(owner)) => (owner.uid(), owner.gid()),
            (None, None) => (getuid().as_raw(), 0),
        };
        let groups = id("-G", &uid.to_string()).and_then(|groups| {
            groups.split(' ').map(|group| group.parse().ok()).collect::<Option<Vec<u32>>>()
        });
        let account = SystemUser { uid, groups: groups.unwrap_or_else(|| vec![gid]) };
        ensure!(named.is_none() || account.is_the_daemons(), "only root can check as another user");
        Ok(account)
    }

    /// Whether [`SystemUser::run`] has the daemons' own rights.
    pub fn is_the_daemons(&self) -> bool {
        getuid().is_root() || getuid().as_raw() == self.uid
    }

    pub fn describe(&self) -> String {
        let name = |uid: u32| id("-un", &uid.to_string()).unwrap_or_else(|| format!("user {uid}"));
        match self.is_the_daemons() {
            true => name(self.uid),
            false => format!(
                "{}; run it as root or as {} to check all",
                name(getuid().as_raw()),
                name(self.uid)
            ),
        }
    }

    /// Does `work` on a thread of its own, since on Linux each thread has its own user.
    pub fn run<T: Send>(&self, work: impl FnOnce() -> T + Send) -> Result<T> {
        let as_user = || {
            if getuid().is_root() && self.uid != 0 {
                self.assume().with_context(|| format!("cannot become {}", self.describe()))?;
            }
            Ok(work())
        };
        std::thread::scope(|scope| scope.spawn(as_user).join())
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    fn assume(&self) -> rustix::io::Result<()> {
        let groups: Vec<Gid> = self.groups.iter().copied().map(Gid::from_raw).collect();
        let (uid, gid) = (Uid::from_raw(self.uid), groups[0]);
        set_thread_groups(&groups)?;
        set_thread_res_gid(gid, gid, gid)?;
        set_thread_res_uid(uid, uid, uid)
    }
}

/// Asks id(1), which knows of users in a directory service too.
fn id(option: &str, user: &str) -> Option<String> {
    let output = Command::new("id").args([option, "--", user]).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().to_owned())
}
