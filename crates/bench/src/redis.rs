//! Sends the same trades to a Redis stream as a reference, if Redis is installed.

use std::io::{BufRead, BufReader, ErrorKind, Write};
use std::net::TcpListener;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Result, ensure};
use tickwell_core::{Atom, Value};

use crate::BenchSettings;
use crate::relay::KillOnDrop;
use crate::socket::dial;
use crate::system::{alongside, poll};

/// Starts a Redis server, and returns the seconds until it has answered `laps` passes of the
/// trades, all pipelined. Returns `None` if Redis is not installed.
pub(crate) fn xadd(bench: &BenchSettings, trades: &[Value], laps: u64) -> Result<Option<f64>> {
    let directory = bench.scratch()?;
    let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
    let mut command = Command::new("redis-server");
    command.args(["--bind", "127.0.0.1", "--port", &address.port().to_string(), "--save", ""]);
    // A rewrite of the append-only file would only slow it down.
    command.args([
        "--appendonly",
        "yes",
        "--appendfsync",
        "everysec",
        "--auto-aof-rewrite-percentage",
        "0",
    ]);
    let mut server = match command.current_dir(&directory).stdout(Stdio::null()).spawn() {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        spawned => KillOnDrop(spawned?),
    };
    poll("Redis to start", || {
        ensure!(server.0.try_wait()?.is_none(), "redis-server stopped");
        Ok(dial(address).is_ok())
    })?;

    let commands: Vec<u8> = trades.iter().flat_map(encode).collect();
    let (stream, began) = (dial(address)?, Instant::now());
    alongside(
        || Ok((0..laps).try_for_each(|_| (&stream).write_all(&commands))?),
        |_| {
            let (mut replies, mut line) =
                (BufReader::with_capacity(256 << 10, &stream), Vec::new());
            // Each reply is the new entry's id, on a line after its length.
            for _ in 0..laps * trades.len() as u64 {
                line.clear();
                replies.read_until(b'\n', &mut line)?;
                ensure!(line.starts_with(b"$"), "Redis said {}", line.escape_ascii());
                replies.skip_until(b'\n')?;
            }
            Ok(())
        },
    )?;
    Ok(Some(began.elapsed().as_secs_f64()))
}

fn encode(trade: &Value) -> Vec<u8> {
    let text = |item: Value| match item {
        Value::Atom(Atom::Float(price)) => price.to_string(),
        Value::Atom(Atom::Symbol(name)) => name.to_string(),
        other => other.as_long().unwrap_or_default().to_string(),
    };
    let fields = ["time", "sym", "price", "size"].into_iter().zip(trade.items());
    let mut words = ["XADD", "trade", "*"].map(String::from).to_vec();
    words.extend(fields.flat_map(|(name, item)| [name.to_owned(), text(item)]));
    let head = format!("*{}\r\n", words.len());
    words.iter().fold(head, |all, word| format!("{all}${}\r\n{word}\r\n", word.len())).into_bytes()
}
