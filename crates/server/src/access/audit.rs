//! A record of who asked what: one line of JSON for each query. Nothing stops for want of it.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use parking_lot::Mutex;
use rustix::fs::OFlags;

use super::{Error, Peer};
use crate::monitor::OWN_ADDRESS;
use crate::{Config, Daemon, permissions};

const VERSION: u32 = 1;
const LONGEST_QUERY: usize = 64 << 10;
const LONGEST_ERROR: usize = 1 << 10;
const LONGEST_USER: usize = 256;

pub struct Audit {
    daemon: Daemon,
    path: Option<PathBuf>,
    outage: Mutex<Outage>,
}

#[derive(Default)]
struct Outage {
    why: Option<String>,
    /// Queries whose absence the file does not yet mention.
    missed: u64,
    /// Whether a write stopped in the middle of a line.
    is_torn: bool,
}

impl Audit {
    pub(super) fn new(daemon: Daemon, config: &Config) -> Audit {
        // The tickerplant answers no queries.
        let path = config.access.audit_log.clone().filter(|_| daemon != Daemon::Tp);
        Audit { daemon, path, outage: Mutex::default() }
    }

    /// Whether this process could write it. Makes nothing.
    pub(crate) fn check(&self) -> Result<(), Error> {
        let Some(path) = &self.path else { return Ok(()) };
        permissions::may_write_file(path).map_err(|error| Error(refusal(path, &error)))
    }

    /// Tries the file, and says why it cannot be written.
    pub(crate) fn trouble(&self) -> Option<String> {
        self.append(self.path.as_ref()?, None)
    }

    /// `query` is called only if there is a log, and is told how many bytes are kept.
    pub fn record(
        &self,
        peer: &Peer,
        query: impl FnOnce(usize) -> String,
        took: Duration,
        error: Option<&str>,
    ) {
        let Some(path) = &self.path else { return };
        self.append(path, Some(&self.line(peer, &query(LONGEST_QUERY), took, error)));
    }

    fn line(&self, peer: &Peer, query: &str, took: Duration, error: Option<&str>) -> String {
        let cut = |text: &str, most| text[..text.floor_char_boundary(most)].to_owned();
        let entry = serde_json::json!({
            "version": VERSION,
            "time": jiff::Timestamp::now().to_string(),
            "daemon": self.daemon.name(),
            "user": cut(&peer.user, LONGEST_USER),
            "address": peer.address,
            "query": cut(query, LONGEST_QUERY),
            "microseconds": took.as_micros() as u64,
            "error": error.map(|error| cut(error, LONGEST_ERROR)),
        });
        format!("{entry}\n")
    }

    /// Adds `line`, after one that marks any gap. Gives the reason if it could not.
    fn append(&self, path: &Path, line: Option<&str>) -> Option<String> {
        // Opened each time, and written in one piece, so daemons can share it and it can be rotated.
        let file = open(path);
        let mut outage = self.outage.lock();
        let written = file.and_then(|mut file| {
            if outage.missed > 0 {
                let gap = format!("audit: {} queries were not recorded", outage.missed);
                let gap =
                    self.line(&Peer::trusted(OWN_ADDRESS, ""), "", Duration::ZERO, Some(&gap));
                outage.write(&mut file, &gap)?;
                outage.missed = 0;
            }
            line.map_or(Ok(()), |line| outage.write(&mut file, line))
        });
        let why = written.err().map(|error| refusal(path, &error));
        outage.missed += u64::from(why.is_some() && line.is_some());
        match (&outage.why, &why) {
            (None, Some(why)) => tracing::error!("{why}; queries go on unrecorded"),
            (Some(_), None) => tracing::info!("the audit log can be written again"),
            _ => {}
        }
        outage.why.clone_from(&why);
        why
    }
}

impl Outage {
    fn write(&mut self, file: &mut File, line: &str) -> io::Result<()> {
        if self.is_torn && file.metadata()?.len() > 0 {
            file.write_all(b"\n")?;
        }
        self.is_torn = false;
        let written = file.write(line.as_bytes())?;
        file.write_all(&line.as_bytes()[written..]).inspect_err(|_| self.is_torn = true)
    }
}

fn open(path: &Path) -> io::Result<File> {
    std::fs::create_dir_all(tickwell_disk::parent(path))?;
    // Opening a pipe that no one reads would otherwise wait for ever.
    let flags = OFlags::NONBLOCK.bits().cast_signed();
    let file =
        File::options().append(true).create(true).mode(0o640).custom_flags(flags).open(path)?;
    rustix::fs::fcntl_setfl(&file, OFlags::APPEND)?;
    Ok(file)
}

fn refusal(path: &Path, error: &io::Error) -> String {
    format!("cannot write the audit log {}: {error}", path.display())
}
