//! `query`: one query, a script on standard input, or a prompt.

mod completion;
mod prompt;
mod saving;

use std::io::{BufRead, IsTerminal};
use std::path::PathBuf;
use std::str::FromStr;

use anyhow::{Context, Result, anyhow, bail};
use tickwell_client::{Connection, Error, Remote, Value};
use tickwell_config::{Config, Daemon, Target};

use self::saving::ResultFormat;

#[derive(clap::Args)]
pub struct Args {
    /// The q text. Without it, there is a prompt, or each line of standard input is run
    #[arg(allow_hyphen_values = true)]
    text: Option<String>,
    /// rdb, hdb, gateway, tp, HOST:PORT, or a socket's PATH or @NAME [default: the gateway if there is one, else the RDB]
    #[arg(long, value_name = "DAEMON")]
    to: Option<Destination>,
    /// [default: that of the --output file's extension, else table]
    #[arg(long, value_enum)]
    format: Option<ResultFormat>,
    /// Write the result to this file
    #[arg(short, long, value_name = "FILE", requires = "text")]
    output: Option<PathBuf>,
}

#[derive(Clone)]
enum Destination {
    Daemon(Daemon),
    Address(Target),
}

impl FromStr for Destination {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Destination, Self::Err> {
        let daemon = Daemon::from_name(text).map(Destination::Daemon);
        daemon.or_else(|| text.parse().ok().map(Destination::Address)).context(
            "give rdb, hdb, gateway, tp, HOST:PORT, or a socket such as ./rdb.sock or @NAME",
        )
    }
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    let remote = remote(args.to, config)?;
    let chosen = ResultFormat::choose(args.format, args.output.as_deref());
    let (Some(format), None) = (chosen.as_text(), &args.output) else {
        let text =
            args.text.context("a Parquet file holds one result: give the query as an argument")?;
        let value = ask(&mut remote.connect()?, &text, config)?;
        return chosen.save(&value, args.output.as_deref());
    };
    // In a script an assignment prints nothing, in any format.
    let is_script = args.text.is_none();
    let queries: Box<dyn Iterator<Item = std::io::Result<String>>> = match args.text {
        Some(text) => Box::new([Ok(text)].into_iter()),
        None if std::io::stdin().is_terminal() => return prompt::run(remote, format, config),
        None => Box::new(std::io::stdin().lock().lines()),
    };
    let mut connection = remote.connect()?;
    for text in queries {
        let text = text?;
        match text.trim_start_matches('\u{feff}').trim_end() {
            "" => {}
            r"\\" => break,
            text => match ask(&mut connection, text, config)? {
                Value::Null if is_script => {}
                value => format.print(&value)?,
            },
        }
    }
    Ok(())
}

fn ask(connection: &mut Connection, text: &str, config: &Config) -> Result<Value> {
    print_hint(text, config);
    connection.query(text).map_err(|error| anyhow!(explain(&error, text)))
}

fn print_hint(text: &str, config: &Config) {
    if let Some(hint) = tickwell_q::date_hint(text, &config.schema.tables) {
        eprintln!("hint: {hint}");
    }
}

fn remote(destination: Option<Destination>, config: &Config) -> Result<Remote> {
    let usual = if config.gateway.is_some() { Daemon::Gateway } else { Daemon::Rdb };
    match destination.unwrap_or(Destination::Daemon(usual)) {
        Destination::Daemon(Daemon::Gateway) if config.gateway.is_none() => {
            bail!("the configuration has no [gateway] section: try --to rdb or --to hdb")
        }
        Destination::Daemon(daemon) => Ok(config.remote(daemon)),
        Destination::Address(address) => Ok(config.remote_by(&address)),
    }
}

/// The error, then the line of the query where it arose, with a caret under the place.
fn explain(error: &Error, query: &str) -> String {
    // An error may quote stored text, which must not drive the terminal.
    let message = error.to_string().replace(|letter: char| letter.is_control(), " ");
    let Some(position) = tickwell_q::Error::position_in(&message) else { return message };
    let before: String = query.chars().take(position.saturating_sub(1)).collect();
    let start = before.rfind('\n').map_or(0, |newline| newline + 1);
    let line = query[start..].lines().next().unwrap_or_default();
    let indent = before[start..].chars().map(|letter| if letter == '\t' { letter } else { ' ' });
    format!("{message}\n  {line}\n  {}^", indent.collect::<String>())
}
