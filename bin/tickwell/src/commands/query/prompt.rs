//! The interactive prompt.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, anyhow};
use clap::ValueEnum;
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{CompletionType, Editor};
use tickwell_client::{Connection, Remote};
use tickwell_config::Config;
use tickwell_core::Value;
use tickwell_q::display;
use tokio::runtime::Runtime;

use super::completion::{Completions, assigned_name};
use super::{explain, print_hint};
use crate::output::{OutputFormat, screen};

const HELP: &str = r"Type q, such as: select last price by sym from trade
Variables, as in t:select from trade, last as long as the connection.
Tab completes names. Ctrl-R searches the history. Ctrl-C stops a query, by hanging up.
  tables[]                   list the tables; meta t describes one
  \t QUERY                   time a query, in milliseconds
  \format table|csv|json     change the output; table shows a screenful, the others everything
  \\                         leave, as Ctrl-D does";

struct Prompt<'a> {
    config: &'a Config,
    remote: Remote,
    connection: Option<Connection>,
    /// The names that lines have assigned on this connection.
    variables: BTreeSet<String>,
    format: OutputFormat,
    runtime: Runtime,
}

pub fn run(remote: Remote, format: OutputFormat, config: &Config) -> Result<()> {
    let mut connection = remote.connect()?;
    let settings = rustyline::Config::builder().completion_type(CompletionType::List);
    let settings = settings.auto_add_history(true).max_history_size(10_000)?.build();
    let mut editor = Editor::<Completions, FileHistory>::with_config(settings)?;
    editor.set_helper(Some(Completions::of(&mut connection)));
    // The prompt works without its history, as it must in a home that cannot be written.
    let history = history_path();
    let _none_yet = history.as_ref().map(|path| editor.load_history(path));
    eprintln!(r"Connected to {}. \help for help, \\ to leave.", remote.address());

    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
    let (connection, variables) = (Some(connection), BTreeSet::new());
    let mut prompt = Prompt { config, remote, connection, variables, format, runtime };
    loop {
        if let Some(completions) = editor.helper_mut() {
            completions.variables.clone_from(&prompt.variables);
        }
        let line = match editor.readline("q)") {
            Err(ReadlineError::Interrupted) => continue,
            Err(ReadlineError::Eof) => return Ok(()),
            other => other?,
        };
        let _unsaved = history.as_ref().map(|path| editor.append_history(path));
        match line.trim() {
            r"\\" | "exit 0" => return Ok(()),
            text => prompt.run_line(text).unwrap_or_else(|error| eprintln!("'{error}")),
        }
    }
}

impl Prompt<'_> {
    fn run_line(&mut self, text: &str) -> Result<()> {
        match text.split_once(' ').unwrap_or((text, "")) {
            ("", _) => {}
            (r"\help" | r"\?", _) => eprintln!("{HELP}"),
            (r"\format", name) => {
                self.format = OutputFormat::from_str(name.trim(), true)
                    .map_err(|_| anyhow!("the formats are table, csv and json"))?;
            }
            _ => {
                print_hint(text, self.config);
                let value = self.query(text)?;
                self.variables.extend(assigned_name(text).map(str::to_owned));
                if !matches!(value, Value::Null) {
                    self.show(&value)?;
                }
            }
        }
        Ok(())
    }

    /// Ctrl-C hangs up, which is how a daemon is told to stop a query.
    fn query(&mut self, text: &str) -> Result<Value> {
        let mut connection = self.connection.take().map_or_else(|| self.reconnect(), Ok)?;
        let (closer, query) = (connection.closer()?, text.to_owned());
        let running = self.runtime.spawn_blocking(move || (connection.query(&query), connection));
        let (answer, connection) = self.runtime.block_on(async {
            tokio::select! {
                finished = running => Ok(finished?),
                _ = tokio::signal::ctrl_c() => {
                    closer.close();
                    Err(anyhow!("stop"))
                }
            }
        })?;
        if !answer.as_ref().is_err_and(|error| error.is_unreachable()) {
            self.connection = Some(connection);
        }
        answer.map_err(|error| anyhow!(explain(&error, text)))
    }

    fn reconnect(&mut self) -> Result<Connection> {
        self.variables.clear();
        let connection = self.remote.connect()?;
        eprintln!("Reconnected to {}. Any variables are lost.", self.remote.address());
        Ok(connection)
    }

    fn show(&self, value: &Value) -> std::io::Result<()> {
        // The heading, its rule, the mark of more rows, their count and the next prompt.
        const OTHER_LINES: usize = 5;
        let (OutputFormat::Table, Some((height, width))) = (self.format, screen()) else {
            return self.format.print(value);
        };
        let rows = height.saturating_sub(OTHER_LINES).max(OTHER_LINES);
        std::io::stdout().write_all(display::console(value, rows, width).as_bytes())?;
        if value.count() > rows && value.as_vector().is_none() {
            eprintln!("{} rows", value.count());
        }
        Ok(())
    }
}

fn history_path() -> Option<PathBuf> {
    let state =
        std::env::var_os("XDG_STATE_HOME").filter(|path| !path.is_empty()).map(PathBuf::from);
    let directory =
        state.or_else(|| Some(std::env::home_dir()?.join(".local/state")))?.join("tickwell");
    std::fs::create_dir_all(&directory).ok()?;
    Some(directory.join("history"))
}
