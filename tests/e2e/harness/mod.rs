//! A Tickwell of the test's own: a temporary directory, free ports, and daemons that die with it.

mod http;
mod output;
mod ports;
mod tools;
mod websocket;

use std::collections::HashMap;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Mutex;
use std::time::{Duration, Instant};

pub use http::{basic_login, http, http_ports, http_query};
pub use output::Output;
pub use ports::Port;
use rustix::process::Pid;
pub use rustix::process::Signal;
use tempfile::TempDir;
use tickwell_client::{Connection, Remote};
use tickwell_config::Config;
pub use tickwell_config::Daemon::{self, Gateway, Hdb, Rdb, Tp};
use tickwell_core::Value;
pub use tools::{node, python};
pub use websocket::WebSocket;

use crate::printer::Printer;

/// This is generous, since it only bounds how long a failing test hangs.
const TIMEOUT: Duration = Duration::from_secs(60);

/// The tables of the embedded default.
pub const TABLES: &str = r#"
[[tables]]
name = "trade"
columns = ["time:timestamp", "sym:symbol", "price:float", "size:long"]
[[tables]]
name = "quote"
columns = ["time:timestamp", "sym:symbol", "bid:float", "ask:float", "bsize:long", "asize:long"]
"#;

pub struct System {
    directory: TempDir,
    ports: [Port; 4],
    running: Mutex<HashMap<Daemon, Child>>,
}

impl System {
    /// Writes a configuration, and starts nothing. See [`System::configure`].
    pub fn new(settings: &str) -> System {
        let directory = tempfile::Builder::new().prefix("tickwell-test-").tempdir().unwrap();
        let system =
            System { directory, ports: [(); 4].map(|()| Port::free()), running: Mutex::default() };
        system.configure(settings);
        system
    }

    /// All four daemons, running, with the RDB ready for queries.
    pub fn up(settings: &str) -> System {
        let system = System::new(settings);
        system.start(&[Tp, Hdb, Rdb, Gateway]);
        system.wait_for_rdb();
        system
    }

    /// Replaces the configuration. `settings` is TOML, with the keys of `day` and of the daemons
    /// written as `rdb.max_rows = 5`. Unless it says otherwise, the day is 2026.01.05 and rolls by
    /// hand, and the tables are [`TABLES`].
    pub fn configure(&self, settings: &str) {
        let mut defaults = vec![
            ("day.first".into(), "2026-01-05".into()),
            ("day.roll_at".into(), "manual".into()),
        ];
        defaults
            .extend(Daemon::ALL.map(|daemon| (format!("{daemon}.listen"), self.address(daemon))));
        defaults.retain(|(key, _): &(String, String)| !settings.contains(key));
        let lines = defaults.iter().map(|(key, value)| format!("{key} = {value:?}\n"));
        let tables = if settings.contains("[[tables]]") { "" } else { TABLES };
        self.write("tickwell.toml", format!("{}{settings}\n{tables}", lines.collect::<String>()));
    }

    pub fn config(&self) -> Config {
        Config::load(Some(&self.path("tickwell.toml"))).unwrap()
    }

    /// Returns a path within the system's directory, where the data is under `data/`.
    pub fn path(&self, relative: &str) -> PathBuf {
        self.directory.path().join(relative)
    }

    pub fn write(&self, relative: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(relative), contents).unwrap();
        self.path(relative)
    }

    pub fn address(&self, daemon: Daemon) -> String {
        self.ports[daemon as usize].address()
    }

    /// The binary, set to run in the system's directory.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_tickwell"));
        command.args(arguments).current_dir(self.directory.path()).stdin(Stdio::null());
        for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("TICKWELL_")) {
            command.env_remove(name);
        }
        command
    }

    /// Runs a command to its end.
    pub fn run(&self, arguments: &[&str]) -> Output {
        Output::of(&mut self.command(arguments))
    }

    pub fn run_with_input(&self, arguments: &[&str], input: &[u8]) -> Output {
        let mut file = tempfile::NamedTempFile::new().unwrap();
        file.write_all(input).unwrap();
        Output::of(self.command(arguments).stdin(file.reopen().unwrap()))
    }

    /// Starts daemons, and waits until each accepts connections.
    pub fn start(&self, daemons: &[Daemon]) {
        daemons.iter().for_each(|&daemon| self.spawn(daemon, &mut self.command(&[daemon.name()])));
        daemons.iter().for_each(|&daemon| self.wait_until_serving(daemon));
    }

    /// Starts a daemon by any command, without waiting for it.
    pub fn spawn(&self, daemon: Daemon, command: &mut Command) {
        let log = File::options().append(true).create(true).open(self.log_path(daemon)).unwrap();
        let child = command.stdout(log.try_clone().unwrap()).stderr(log).spawn().unwrap();
        assert!(
            self.running.lock().unwrap().insert(daemon, child).is_none(),
            "{daemon} was running"
        );
    }

    pub fn wait_until_serving(&self, daemon: Daemon) {
        eventually(&format!("the {daemon} to start"), || {
            let exit = self.running.lock().unwrap().get_mut(&daemon)?.try_wait().unwrap();
            assert_eq!(exit, None, "the {daemon} stopped");
            // A daemon that refuses an anonymous login is serving too.
            (!self.remote(daemon).connect().is_err_and(|error| error.is_unreachable()))
                .then_some(())
        });
    }

    pub fn pid(&self, daemon: Daemon) -> u32 {
        self.running.lock().unwrap()[&daemon].id()
    }

    pub fn signal(&self, daemon: Daemon, signal: Signal) {
        send_signal(&self.running.lock().unwrap()[&daemon], signal);
    }

    /// Waits for a daemon to end.
    pub fn wait(&self, daemon: Daemon) -> ExitStatus {
        let status = eventually(&format!("the {daemon} to end"), || {
            self.running.lock().unwrap().get_mut(&daemon)?.try_wait().unwrap()
        });
        self.running.lock().unwrap().remove(&daemon);
        status
    }

    /// Sends SIGTERM, which must end the daemon cleanly.
    pub fn stop(&self, daemon: Daemon) {
        self.signal(daemon, Signal::TERM);
        assert_eq!(self.wait(daemon).code(), Some(0), "the {daemon}'s exit status");
    }

    pub fn kill(&self, daemon: Daemon) {
        self.signal(daemon, Signal::KILL);
        self.wait(daemon);
    }

    /// All that a daemon has logged, over every start.
    pub fn log(&self, daemon: Daemon) -> String {
        String::from_utf8_lossy(&std::fs::read(self.log_path(daemon)).unwrap_or_default()).into()
    }

    fn log_path(&self, daemon: Daemon) -> PathBuf {
        self.path(&format!("{daemon}.stderr"))
    }

    /// Runs `user add`. The password is the name twice.
    pub fn add_user(&self, name: &str, roles: &str) {
        self.run_with_input(&["user", "add", name, "--roles", roles], name.repeat(2).as_bytes())
            .success();
    }

    /// The remote logs in as the commands do, once there are users.
    pub fn remote(&self, daemon: Daemon) -> Remote {
        let remote = Remote::new(self.address(daemon)).timeout(TIMEOUT);
        let login = std::fs::read_to_string(self.path("tickwell.login")).unwrap_or_default();
        let (user, password) = login.trim().split_once(':').unwrap_or_default();
        remote.login(user, password)
    }

    #[track_caller]
    pub fn connect(&self, daemon: Daemon) -> Connection {
        self.remote(daemon).connect().unwrap()
    }

    #[track_caller]
    pub fn query(&self, daemon: Daemon, text: &str) -> Value {
        match self.connect(daemon).query(text) {
            Ok(value) => value,
            Err(error) => panic!("{text} on the {daemon}: {error}"),
        }
    }

    /// Asserts that a query's answer is [`printed`] as the expected text.
    #[track_caller]
    pub fn expect(&self, daemon: Daemon, query: &str, expected: &str) {
        assert_eq!(printed(&self.query(daemon, query)), expected, "{query} on the {daemon}");
    }

    /// The error that a query must give.
    #[track_caller]
    pub fn query_error(&self, daemon: Daemon, text: &str) -> String {
        self.connect(daemon).query(text).expect_err(text).to_string()
    }

    #[track_caller]
    pub fn count(&self, daemon: Daemon, table: &str) -> i64 {
        self.query(daemon, &format!("count {table}")).as_long().unwrap()
    }

    /// One entry of `.tick.status[]`.
    #[track_caller]
    pub fn status(&self, daemon: Daemon, key: &str) -> Value {
        self.query(daemon, ".tick.status[]").as_dict().unwrap().get(key).expect(key)
    }

    /// Publishes one message, and waits for its acknowledgement.
    #[track_caller]
    pub fn publish(&self, table: &str, data: impl Into<Value>) {
        self.connect(Tp).call(".u.upd", [Value::symbol(table), data.into()]).unwrap();
    }

    /// Waits until queries on the RDB see all that the tickerplant has now.
    pub fn wait_for_rdb(&self) {
        let place = |daemon| {
            let status = self.query(daemon, ".tick.status[]");
            ["day", "position"].map(|key| status.as_dict()?.get(key)?.as_long())
        };
        let target = place(Tp);
        let probe = format!("count {}", self.config().schema.tables[0].name);
        eventually("the rdb to catch up", || {
            (place(Rdb) >= target && self.connect(Rdb).query(&probe).is_ok()).then_some(())
        });
    }

    /// Ends the day, and waits until the HDB serves it.
    #[track_caller]
    pub fn eod(&self) {
        self.run(&["eod"]).success();
    }
}

impl Drop for System {
    fn drop(&mut self) {
        self.running.clear_poison();
        for (_, mut child) in self.running.lock().unwrap().drain() {
            let _ = (child.kill(), child.wait());
        }
        if std::thread::panicking() {
            for daemon in Daemon::ALL {
                let log = self.log(daemon);
                let tail = log.lines().skip(log.lines().count().saturating_sub(30));
                tail.for_each(|line| eprintln!("{line}"));
            }
        }
    }
}

/// A value as q text that shows its types, and every digit of its floats.
pub fn printed(value: &Value) -> String {
    Printer { digits: 17 }.value(value)
}

/// The items with spaces between them, as a vector of two or more is [`printed`].
pub fn spaced(items: impl IntoIterator<Item = impl ToString>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(" ")
}

/// The longs from 0 up to `count`, as they are [`printed`].
pub fn til(count: i64) -> String {
    printed(&Value::from((0..count).collect::<Vec<_>>()))
}

/// A row of the default `trade` table, for the tickerplant to stamp.
pub fn trade(sym: &str, price: f64, size: i64) -> Value {
    Value::list([Value::symbol(sym), price.into(), size.into()])
}

/// A process that ends with the test.
pub struct Background(pub Child);

impl Drop for Background {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}

pub fn send_signal(child: &Child, signal: Signal) {
    rustix::process::kill_process(Pid::from_child(child), signal).unwrap();
}

/// Asks until there is an answer, and fails if none comes.
#[track_caller]
pub fn eventually<T>(awaited: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(answer) = attempt() {
            return answer;
        }
        assert!(start.elapsed() < TIMEOUT, "gave up waiting for {awaited}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// A path within the repository.
pub fn repository(relative: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(relative)
}

/// A path within the public data, which lies beside the repository. A test that calls this is
/// ignored by default, and has a name that starts with `public_data_`, by which .ci/run finds it.
pub fn public_data(relative: &str) -> String {
    let path = repository("../shared/data").join(relative);
    match path.canonicalize() {
        Ok(path) => path.to_str().unwrap().to_owned(),
        Err(error) => panic!("public data: {}: {error}", path.display()),
    }
}
