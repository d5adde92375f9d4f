//! The audit log: one line of JSON for each query. Queries go on even if it cannot be written.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use parking_lot::Mutex;
use rustix::fs::OFlags;
use tickwell_config::{Config, Daemon};
use tickwell_server::access::Peer;
use tickwell_server::permissions;

use crate::error::Error;

const VERSION: u32 = 1;
const LONGEST_QUERY: usize = 64 << 10;
const LONGEST_ERROR: usize = 1 << 10;
const LONGEST_USER: usize = 256;

#[derive(Debug, thiserror::Error)]
#[error("cannot write the audit log {path}: {cause}")]
pub struct AuditError {
    path: PathBuf,
    cause: io::Error,
}

pub struct Audit {
    daemon: Daemon,
    path: Option<PathBuf>,
    outage: Mutex<Outage>,
}

#[derive(Default)]
struct Outage {
    is_failing: bool,
    /// How many queries went unrecorded since the file last said so.
    missed: u64,
    /// Whether a write stopped in the middle of a line.
    is_torn: bool,
}

impl Audit {
    pub fn new(daemon: Daemon, config: &Config) -> Audit {
        // The tickerplant answers no queries.
        let path = config.access.audit_log.clone().filter(|_| daemon != Daemon::Tp);
        Audit { daemon, path, outage: Mutex::default() }
    }

    /// Checks that this process could write the file, without creating it.
    pub fn check(&self) -> Result<(), AuditError> {
        let Some(path) = &self.path else { return Ok(()) };
        permissions::may_write_file(path).map_err(|cause| AuditError { path: path.clone(), cause })
    }

    /// Opens the file, to find out whether it can be written at present.
    pub(crate) fn probe(&self) -> Result<(), AuditError> {
        self.path.as_ref().map_or(Ok(()), |path| self.append(path, None))
    }

    /// `query` gives the query's text, up to a number of bytes. It is called only if there is a log.
    pub(crate) fn record(
        &self,
        peer: &Peer,
        query: impl FnOnce(usize) -> String,
        took: Duration,
        error: Option<&Error>,
    ) {
        let Some(path) = &self.path else { return };
        let error = error.map(Error::to_string);
        let line = self.line(peer, &query(LONGEST_QUERY), took, error.as_deref());
        let _counted_if_missed = self.append(path, Some(&line));
    }

    fn line(&self, peer: &Peer, query: &str, took: Duration, error: Option<&str>) -> String {
        let cut = |text: &str, most| text[..text.floor_char_boundary(most)].to_owned();
        let entry = serde_json::json!({
            "version": VERSION,
            "time": jiff::Timestamp::now().to_string(),
            "daemon": self.daemon.name(),
            "user": cut(&peer.user, LONGEST_USER),
            "address": peer.address.to_string(),
            "query": cut(query, LONGEST_QUERY),
            "microseconds": took.as_micros() as u64,
            "error": error.map(|error| cut(error, LONGEST_ERROR)),
        });
        format!("{entry}\n")
    }

    /// Appends `line`. If earlier queries went unrecorded, a line that says so comes first.
    fn append(&self, path: &Path, line: Option<&str>) -> Result<(), AuditError> {
        // The file is opened for each line, and the line is one write, so that daemons can share
        // the file and it can be rotated.
        let file = open(path);
        let mut outage = self.outage.lock();
        let written = file.and_then(|mut file| {
            if outage.missed > 0 {
                let gap = format!("audit: {} queries were not recorded", outage.missed);
                let gap = self.line(&Peer::internal(""), "", Duration::ZERO, Some(&gap));
                outage.write(&mut file, &gap)?;
                outage.missed = 0;
            }
            line.map_or(Ok(()), |line| outage.write(&mut file, line))
        });
        let written = written.map_err(|cause| AuditError { path: path.to_owned(), cause });
        outage.missed += u64::from(written.is_err() && line.is_some());
        match (std::mem::replace(&mut outage.is_failing, written.is_err()), &written) {
            (false, Err(error)) => tracing::error!("{error}; queries go on unrecorded"),
            (true, Ok(())) => tracing::info!("the audit log can be written again"),
            _ => {}
        }
        written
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
