//! `publish`: send a CSV file through the tickerplant.

use std::io::Write;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Result, anyhow};
use tickwell_client::Publisher;
use tickwell_config::{Config, Daemon};
use tickwell_core::{Table, TableSchema};
use tickwell_formats::{BadRowFile, BatchReader, TargetTable};
use tickwell_upkeep::Progress;
use tickwell_wire::nested::unpack_table;

use crate::file_options::FileOptions;

#[derive(clap::Args)]
pub struct Args {
    /// The table that takes the rows
    table: String,
    /// A CSV file (plain, gzip or zstd) or a Parquet file; - is standard input
    file: PathBuf,
    /// The most rows in a message
    #[arg(long, default_value = "1000", value_name = "ROWS")]
    batch: NonZeroUsize,
    #[command(flatten)]
    options: FileOptions,
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    let target = TargetTable::live(&config.schema, &args.table, &config.day.timezone)?;
    let (options, mut bad_rows) = args.options.into_parts()?;
    let open = || tickwell_formats::open(&args.file, &target, &options);
    let mut reader = open()?;
    let publisher = config.remote(Daemon::Tp).publisher()?;
    let mut sender =
        BatchSender { publisher, table: &target.schema, batch: args.batch, sent: Vec::new() };

    let file = args.file.metadata().ok().filter(|it| it.is_file() && args.file.as_os_str() != "-");
    let outcome = match file.map(|file| file.len()) {
        // What is published cannot be taken back, so the whole file is checked first.
        Some(bytes) => {
            check(&mut *reader, bytes, bad_rows.as_mut())
                .map_err(|error| anyhow!("{error:#}; nothing was published"))?;
            sender.send_file(&mut *open()?, bytes)
        }
        None => sender.send_stream(&mut *reader, bad_rows.as_mut()),
    };
    let rows = sender.acknowledged_rows();
    outcome.map_err(|error| anyhow!("{error:#}; {rows} rows were sent before that"))?;
    bad_rows.iter().for_each(BadRowFile::report);
    Ok(writeln!(std::io::stdout(), "Published {rows} rows to {}.", args.table)?)
}

fn check(
    reader: &mut dyn BatchReader,
    bytes: u64,
    mut bad_rows: Option<&mut BadRowFile>,
) -> Result<()> {
    let progress = Progress::bytes("checking", bytes);
    while reader.next_rows(bad_rows.as_deref_mut())?.is_some() {
        progress.set(reader.bytes_read());
    }
    Ok(())
}

struct BatchSender<'a> {
    publisher: Publisher,
    table: &'a TableSchema,
    batch: NonZeroUsize,
    /// The number of rows in each message sent.
    sent: Vec<u32>,
}

impl BatchSender<'_> {
    /// The check has already given the file's warnings and set its bad rows aside.
    fn send_file(&mut self, reader: &mut dyn BatchReader, bytes: u64) -> Result<()> {
        let progress = Progress::bytes("publishing", bytes);
        while let Some(batch) = reader.next() {
            self.send(&batch?.table)?;
            progress.set(reader.bytes_read());
        }
        Ok(self.publisher.flush()?)
    }

    /// The next rows may be slow to come, so each batch is acknowledged before more is read.
    fn send_stream(
        &mut self,
        reader: &mut dyn BatchReader,
        mut bad_rows: Option<&mut BadRowFile>,
    ) -> Result<()> {
        let progress = Progress::bytes("publishing", None);
        while let Some(rows) = reader.next_rows(bad_rows.as_deref_mut())? {
            self.send(&rows)?;
            self.publisher.flush()?;
            progress.set(reader.bytes_read());
        }
        Ok(())
    }

    fn send(&mut self, rows: &Table) -> Result<()> {
        for start in (0..rows.rows()).step_by(self.batch.get()) {
            let message =
                rows.slice(start..rows.rows().min(start.saturating_add(self.batch.get())));
            self.sent.push(message.rows() as u32);
            self.publisher.publish(&self.table.name, &unpack_table(self.table, message)?.into())?;
        }
        Ok(())
    }

    fn acknowledged_rows(&self) -> u64 {
        let messages = self.sent.iter().take(self.publisher.acknowledged() as usize);
        messages.map(|&rows| u64::from(rows)).sum()
    }
}
