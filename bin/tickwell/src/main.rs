//! The command line: parse arguments, call a library, print.

mod commands;
mod confirmation;
mod file_options;
mod interrupt;
mod output;
mod preflight;
mod supervisor;

use std::alloc::System;
use std::io;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use tickwell_core::Fault;
use tickwell_q::Metered;

/// Counts what queries allocate, which is how their memory budget is kept.
#[global_allocator]
static ALLOCATOR: Metered<System> = Metered(System);

/// Capture, store and query tick data, over the kdb+ wire protocol
#[derive(Parser)]
#[command(name = "tickwell", version, after_help = "New here? Try `tickwell demo`.")]
struct Cli {
    /// The configuration [default: ./tickwell.toml, else trade and quote tables under ./data]
    #[arg(short, long, global = true, value_name = "FILE", env = "TICKWELL_CONFIG")]
    #[arg(display_order = 100, value_parser = |text: &str| Ok::<_, io::Error>(PathBuf::from(text)))]
    config: Option<PathBuf>,
    #[command(subcommand)]
    command: commands::Command,
}

fn main() -> ExitCode {
    let cli = Cli::parse();
    // An empty TICKWELL_CONFIG counts as unset.
    let config = cli.config.filter(|path| !path.as_os_str().is_empty());
    match cli.command.run(config.as_deref()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => report(&error),
    }
}

fn report(error: &anyhow::Error) -> ExitCode {
    // A closed output, as when it is piped to `head`, is not a failure.
    if error.downcast_ref::<io::Error>().is_some_and(|e| e.kind() == io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    let fault = error.downcast_ref::<Fault>();
    if fault.is_some() && tracing::dispatcher::has_been_set() {
        tracing::error!("{error:#}");
    } else {
        eprintln!("error: {error:#}");
    }
    if let Some(tickwell_client::Error::Unreachable { cause, .. }) = error.downcast_ref()
        && matches!(cause.kind(), io::ErrorKind::ConnectionRefused | io::ErrorKind::NotFound)
    {
        eprintln!(
            "`tickwell status` shows which daemons are running, and `tickwell up` starts them."
        );
    }
    ExitCode::from(fault.map_or(1, Fault::exit_status))
}
