//! The reference for the machine's limit: processes that pass bytes from socket to file to socket,
//! parse nothing, and sync only at the end.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use anyhow::{Context, Result};

use crate::socket::dial;

const BUFFER_BYTES: usize = 256 << 10;

/// Runs one stage as a process of its own. It prints its address, takes one connection, and closes
/// that once its own file and those of later stages are synced.
pub fn run_stage(file: &Path, onward: Option<SocketAddr>) -> Result<()> {
    let (mut file, listener) = (File::create_new(file)?, TcpListener::bind("127.0.0.1:0")?);
    let mut onward = onward.map(dial).transpose()?;
    writeln!(std::io::stdout(), "{}", listener.local_addr()?)?;
    let (mut source, mut buffer) = (listener.accept()?.0, vec![0; BUFFER_BYTES]);
    while let length @ 1.. = source.read(&mut buffer)? {
        file.write_all(&buffer[..length])?;
        onward.iter_mut().try_for_each(|onward| onward.write_all(&buffer[..length]))?;
    }
    onward.iter().try_for_each(|onward| onward.shutdown(Shutdown::Write))?;
    file.sync_data()?;
    onward.iter_mut().try_for_each(|onward| onward.read(&mut buffer).map(drop))?;
    Ok(())
}

/// A process that is ended when this is dropped.
pub(crate) struct KillOnDrop(pub Child);

impl Drop for KillOnDrop {
    fn drop(&mut self) {
        let _already_gone = (self.0.kill(), self.0.wait());
    }
}

pub(crate) struct RelayStage {
    pub address: SocketAddr,
    process: KillOnDrop,
}

impl RelayStage {
    pub fn start(file: &Path, onward: Option<SocketAddr>) -> Result<RelayStage> {
        let mut command = Command::new(std::env::current_exe()?);
        command.arg("relay").arg(file).args(onward.map(|onward| onward.to_string()));
        let mut process = KillOnDrop(command.stdout(Stdio::piped()).spawn()?);
        let mut line = String::new();
        BufReader::new(process.0.stdout.take().context("its output is piped")?)
            .read_line(&mut line)?;
        Ok(RelayStage { address: line.trim().parse().context("the relay did not start")?, process })
    }

    /// Ends the stream, and waits until all of it is synced.
    pub fn finish(mut self, stream: &TcpStream) -> Result<()> {
        stream.shutdown(Shutdown::Write)?;
        anyhow::ensure!(self.process.0.wait()?.success(), "the relay failed");
        Ok(())
    }
}
