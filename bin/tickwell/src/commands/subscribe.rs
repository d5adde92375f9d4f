//! `subscribe`: print updates as they come.

use std::collections::HashSet;
use std::io::{BufWriter, Write};
use std::time::Duration;

use anyhow::Result;
use tickwell_client::{Event, Start, Subscription};
use tickwell_config::{Config, Daemon};
use tickwell_core::{Date, Symbol, Table, Value};
use tickwell_formats::{csv, json};
use tickwell_q::display;

use super::eod;
use crate::output::OutputFormat;

#[derive(clap::Args)]
pub struct Args {
    /// The table [default: all, with each row's table named in a first column]
    table: Option<String>,
    /// Only these symbols
    #[arg(long, value_delimiter = ',', value_name = "A,B")]
    syms: Vec<String>,
    /// Begin with the day's first update, not the next one
    #[arg(long)]
    from_start: bool,
    /// Begin with the first update of an earlier day
    #[arg(long, value_name = "DATE", conflicts_with = "from_start")]
    from: Option<Date>,
    /// Stop after this many rows
    #[arg(short = 'n', long)]
    rows: Option<usize>,
    /// Every format has a line for each row
    #[arg(long, value_enum, default_value_t)]
    format: OutputFormat,
}

pub fn run(args: Args, config: &Config) -> Result<()> {
    let start = match args.from {
        Some(day) => Start::Day(day),
        None if args.from_start => Start::Day(eod::today(config)?),
        None => Start::Now,
    };
    let subscription = Subscription::all().tables(&args.table).symbols(&args.syms).start(start);
    let remote = config.remote(Daemon::Tp).reconnect_for(Duration::MAX);
    let mut subscriber = remote.subscriber(subscription)?;
    tracing::info!("subscribed to {}", remote.address());

    let mut out = BufWriter::new(std::io::stdout().lock());
    let (mut wanted, mut headed) = (args.rows.unwrap_or(usize::MAX), HashSet::new());
    while wanted > 0 {
        match subscriber.next_event()? {
            Event::Update { table, rows, .. } => {
                let mut rows = rows.slice(0..rows.rows().min(wanted));
                wanted -= rows.rows();
                let heading = headed.insert((table.clone(), rows.names().to_vec()));
                if args.table.is_none() {
                    rows = labelled(table, &rows)?;
                }
                write_rows(args.format, rows, heading, &mut out)?;
                out.flush()?;
            }
            Event::EndOfDay { day, .. } => tracing::info!("{day} has ended"),
            _ => {}
        }
    }
    Ok(())
}

fn labelled(name: Symbol, rows: &Table) -> Result<Table> {
    let label = (Symbol::from("table"), Value::from(name).take(&vec![0; rows.rows()]));
    let columns = rows.iter().map(|(name, column)| (name.clone(), column.clone()));
    Ok(Table::from_columns([label].into_iter().chain(columns))?)
}

fn write_rows(
    format: OutputFormat,
    rows: Table,
    heading: bool,
    out: &mut impl Write,
) -> Result<()> {
    let (rows, mut text) = (Value::Table(rows), Vec::new());
    let heading_lines = match format {
        OutputFormat::Table => {
            text = display::console(&rows, usize::MAX, usize::MAX).into_bytes();
            2
        }
        OutputFormat::Csv => csv::write(&rows, &mut text).map(|()| 1)?,
        OutputFormat::Json => {
            for row in rows.items() {
                json::write(&row, &mut text)?;
                text.push(b'\n');
            }
            0
        }
    };
    let pieces = if heading { 1 } else { heading_lines + 1 };
    Ok(out.write_all(text.splitn(pieces, |&byte| byte == b'\n').last().unwrap_or_default())?)
}
