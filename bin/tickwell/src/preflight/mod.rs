//! Whether the daemons would start. Their own start-up code runs, as their user, on a disk that
//! keeps its changes in memory, so it may be done while they are running.

mod account;
mod ports;
mod unit;

use std::path::Path;
use std::sync::Arc;

use account::SystemUser;
use anyhow::{Result, bail};
use tickwell_config::{Config, Daemon};
use tickwell_core::{Date, Fault};
use tickwell_disk::DryRunDisk;
use tickwell_server::{Listener, permissions};
use tickwell_service::Audit;
use tickwell_store::history::History;
use unit::SystemdUnit;

/// A running daemon can remove a file between the reading of its name and of the file.
const ATTEMPTS: usize = 3;

#[derive(Default)]
pub struct Findings {
    /// Which daemons were checked, and as whom.
    pub scope: String,
    pub warnings: Vec<String>,
    errors: Vec<String>,
}

/// A daemon that this host may run.
struct Candidate {
    daemon: Daemon,
    unit: Option<SystemdUnit>,
    /// Whether the daemon is known to run on this host. If not, its paths and addresses need not
    /// work here.
    is_here: bool,
}

/// Fails with every reason that it finds. With no daemons in `only`, it works out which run here.
pub fn check(config: &Config, only: &[Daemon], user: Option<&str>) -> Result<Findings> {
    let mut findings = Findings::default();
    let candidates = candidates(config, only, &mut findings);
    let units_user = candidates.iter().find_map(|own| own.unit.as_ref()).map(SystemdUnit::user);
    let account = SystemUser::choose(config, user, units_user)?;
    let here: Vec<Daemon> =
        candidates.iter().filter(|own| own.is_here).map(|own| own.daemon).collect();
    let names: Vec<&str> = here.iter().map(|daemon| daemon.name()).collect();
    let names = if names.is_empty() { "no daemon".into() } else { names.join(", ") };
    findings.scope = format!("{names}, as {}", account.describe());
    for Candidate { daemon, unit, is_here } in &candidates {
        let mut faults = account.run(|| dry_run(*daemon, config, &here, &mut findings.warnings))?;
        faults.extend(
            unit.iter().flat_map(|unit| unit.read_only_paths(config)).map(Fault::Transient),
        );
        if *is_here {
            faults.extend(ports::check(*daemon, config, &here, &account)?.map(Fault::Transient));
        }
        for fault in faults {
            match fault {
                Fault::Transient(why) if !(*is_here && account.is_the_daemons()) => {
                    add(&mut findings.warnings, format!("if the {daemon} ran like this: {why}"));
                }
                fault => add(&mut findings.errors, fault.to_string()),
            }
        }
    }
    if !findings.errors.is_empty() {
        bail!("{}\n(checked {})", findings.errors.join("\nerror: "), findings.scope);
    }
    Ok(findings)
}

fn add(list: &mut Vec<String>, finding: String) {
    if !list.contains(&finding) {
        list.push(finding);
    }
}

fn candidates(config: &Config, only: &[Daemon], findings: &mut Findings) -> Vec<Candidate> {
    let mut candidates = Vec::new();
    for daemon in Daemon::ALL.into_iter().filter(|own| only.is_empty() || only.contains(own)) {
        let unit = SystemdUnit::find(daemon, config);
        let is_known = only.contains(&daemon) || unit.as_ref().is_some_and(SystemdUnit::is_in_use);
        if !is_known {
            if config.endpoint(daemon).is_none()
                || unit.as_ref().is_some_and(SystemdUnit::is_masked)
            {
                continue;
            }
            if is_for_a_client(config) {
                add(&mut findings.warnings, "with no tls.key, it serves only commands".into());
                continue;
            }
        }
        let address = config.address(daemon);
        let is_here = is_known || ports::is_local(&address) || has_run_here(daemon, config);
        if !is_here {
            findings.warnings.push(format!(
                "{address} is not an address of this host, so the {daemon} is taken to run on another"
            ));
        }
        candidates.push(Candidate { daemon, unit: unit.filter(|it| !it.is_masked()), is_here });
    }
    candidates
}

fn is_for_a_client(config: &Config) -> bool {
    let only_dials = config.tls.as_ref().is_some_and(|tls| {
        tls.key.is_none() && (tls.authority.is_some() || tls.certificate.is_none())
    });
    only_dials && !config.log_dir.exists() && !config.intraday_dir.exists()
}

/// Whether the directory that only this daemon uses is on one of this host's own disks.
fn has_run_here(daemon: Daemon, config: &Config) -> bool {
    /// ext4, XFS, Btrfs, ZFS, tmpfs and overlayfs, as statfs(2) numbers them.
    const LOCAL: [u32; 6] =
        [0xef53, 0x5846_5342, 0x9123_683e, 0x2fc1_2fc1, 0x0102_1994, 0x794c_7630];
    let is_used = |dir: &Path| {
        rustix::fs::statfs(dir.join("lock")).is_ok_and(|disk| LOCAL.contains(&(disk.f_type as u32)))
    };
    match daemon {
        Daemon::Tp => is_used(&config.log_dir),
        Daemon::Rdb => is_used(&config.intraday_dir),
        Daemon::Hdb | Daemon::Gateway => false,
    }
}

/// Runs every step of one daemon's start except listening. A fault that depends on this host or
/// user is reported as transient.
fn dry_run(
    daemon: Daemon,
    config: &Config,
    here: &[Daemon],
    warnings: &mut Vec<String>,
) -> Vec<Fault> {
    // The file is read again, since root could read it and the daemon's user may not.
    let config = match Config::load(config.path.as_deref()) {
        Ok(config) => Arc::new(config),
        Err(error) => return vec![Fault::transient(error)],
    };
    let mut faults = Vec::new();
    let audit = Audit::new(daemon, &config).check().map_err(Fault::transient);
    match Listener::check(daemon, &config).and_then(|warning| audit.map(|()| warning)) {
        Ok(warning) => warning.into_iter().for_each(|warning| add(warnings, warning)),
        Err(fault) => faults.push(fault),
    }
    if daemon != Daemon::Tp {
        faults.extend(tickwell_service::engine(&config).err());
    }
    if matches!(daemon, Daemon::Rdb | Daemon::Gateway) {
        faults.extend(config.read_login().err().map(Fault::transient));
    }
    // The RDB also writes within the directory of each day that it has.
    let days = config.intraday_dir.read_dir().into_iter().flatten().flatten();
    let is_a_day = |name: &str| daemon == Daemon::Rdb && name.parse::<Date>().is_ok();
    let days = days.filter(|own| own.file_name().to_str().is_some_and(is_a_day));
    let directories =
        config.written_by(daemon).into_iter().cloned().chain(days.map(|own| own.path()));
    let unwritable: Vec<_> =
        directories.filter_map(|dir| permissions::check_directory(&dir).err()).collect();
    let mut attempts = (0..ATTEMPTS).map(|_| open_data(daemon, &config, here, warnings));
    let refusal = attempts.try_fold(None, |_, attempt| attempt.err().map(Some)).flatten();
    // A directory that cannot be written explains any other error of the disk.
    faults.extend(refusal.filter(|it| unwritable.is_empty() || matches!(it, Fault::Permanent(_))));
    faults.extend(unwritable.into_iter().map(Fault::transient));
    faults
}

fn open_data(
    daemon: Daemon,
    config: &Arc<Config>,
    here: &[Daemon],
    warnings: &mut Vec<String>,
) -> Result<(), Fault> {
    let disk = Arc::new(DryRunDisk::default());
    match daemon {
        Daemon::Tp => drop(tickwell_tickerplant::check(disk.clone(), config, None)?),
        Daemon::Rdb => {
            let cursor = tickwell_rdb::check(disk.clone(), config)?;
            // The tickerplant's own faults are reported when it is checked.
            let follow =
                || tickwell_tickerplant::check(Arc::<DryRunDisk>::default(), config, cursor);
            if here.contains(&Daemon::Tp)
                && let Ok(Some(why)) = follow()
            {
                return Err(Fault::Permanent(format!(
                    "the RDB cannot go on from its place with the log in {}: {why}. Correct \
                     log_dir, or start the tickerplant and run `tickwell rdb --flush`",
                    config.log_dir.display()
                )));
            }
        }
        Daemon::Hdb | Daemon::Gateway => {
            History::open(config.history_settings())?
                .view()?
                .faults()
                .for_each(|fault| add(warnings, fault.into()));
        }
    }
    disk.take_denial().map_or(Ok(()), |denial| Err(denial.into()))
}
