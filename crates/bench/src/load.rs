//! Messages of the simulated market, encoded before the clock starts.

use std::io::Write;
use std::ops::Range;

use anyhow::{Context, Result};
use tickwell_core::temporal::NANOS_PER_HOUR;
use tickwell_core::{Date, Schema, TableSchema, Value};
use tickwell_market::{Interleaver, Market};
use tickwell_wire::{HEADER_BYTES, Kind, NodeReader, put};

pub(crate) const DAY: &str = "2026-01-05";
pub(crate) const TABLES: [(&str, &[&str]); 2] = [
    ("trade", &["time:timestamp", "sym:symbol", "price:float", "size:long"]),
    (
        "quote",
        &["time:timestamp", "sym:symbol", "bid:float", "ask:float", "bsize:long", "asize:long"],
    ),
];
pub(crate) const BATCH_ROWS: usize = 1_000;

const SEED: u64 = 1;
const MOST_POOL_ROWS: u64 = 2_400_000;
/// A hundred million rows take about eight hours.
const NANOS_A_ROW: i64 = 300_000;
const WRITE_BYTES: usize = 256 << 10;

/// A pool of messages that is sent over and over. Their times are advanced on each pass, so that
/// they rise through the day as a feed's do.
pub(crate) struct Load {
    bytes: Vec<u8>,
    messages: Vec<Message>,
    lap_nanos: i64,
    /// The index of the next message to be sent.
    next: usize,
}

struct Message {
    bytes: Range<usize>,
    times: Range<usize>,
}

pub(crate) fn schema() -> Result<Schema> {
    Ok(TABLES
        .iter()
        .map(|(name, columns)| TableSchema::parse(name, columns))
        .collect::<Result<_, _>>()?)
}

fn opening_time() -> Result<i64> {
    Ok(DAY.parse::<Date>().map_err(anyhow::Error::msg)?.midnight() + 8 * NANOS_PER_HOUR)
}

/// Appends a call of `.u.upd`, whose data must start with the time column.
fn put_update(kind: Kind, table: &str, data: Value, bytes: &mut Vec<u8>) -> Result<Message> {
    let start = bytes.len();
    let call = Value::list([Value::string(".u.upd"), Value::symbol(table), data]);
    tickwell_wire::message(bytes, kind, &call)?;
    let mut reader = NodeReader::new(&bytes[start + HEADER_BYTES..]);
    // Skip the call's list header, the function, the table and the data's list header.
    (0..4).try_for_each(|_| reader.node().map(drop))?;
    let time = reader.skip()?;
    let head = if time.len() == 1 + size_of::<i64>() { 1 } else { put::HEAD_BYTES };
    let end = bytes.len() - reader.rest().len();
    Ok(Message { bytes: start..bytes.len(), times: end - time.len() + head..end })
}

/// Single trades, each a row of atoms.
pub(crate) fn trades(count: usize, symbols: usize) -> Result<Vec<Value>> {
    let start = opening_time()?;
    let span = start..start + count as i64 * NANOS_A_ROW;
    let rows = Market::new(SEED, symbols, 0).rows(&schema()?.tables[0], count, span)?;
    Ok((0..count).map(|at| rows.row(at).values().clone()).collect())
}

impl Load {
    /// Async batches of trades and quotes, as lists of columns.
    pub fn batches(rows: u64, symbols: usize) -> Result<Load> {
        let whole = 6 * BATCH_ROWS as u64;
        let rows = rows.next_multiple_of(whole).min(MOST_POOL_ROWS);
        let (mut market, mut interleaver) =
            (Market::new(SEED, symbols, 0), Interleaver::new(&schema()?.tables, rows));
        let (start, mut load) = (opening_time()?, Load::new(rows));
        while let Some(batch) = interleaver.next(BATCH_ROWS) {
            let time = |progress: f64| start + (progress * load.lap_nanos as f64) as i64;
            let span = time(batch.progress.start)..time(batch.progress.end);
            let columns =
                Value::list(market.rows(&batch.table, batch.rows, span)?.columns().to_vec());
            load.messages.push(put_update(
                Kind::Async,
                &batch.table.name,
                columns,
                &mut load.bytes,
            )?);
        }
        Ok(load)
    }

    /// A message for each of [`trades`].
    pub fn rows(trades: &[Value], kind: Kind) -> Result<Load> {
        let mut load = Load::new(trades.len() as u64);
        for row in trades {
            load.messages.push(put_update(kind, TABLES[0].0, row.clone(), &mut load.bytes)?);
        }
        Ok(load)
    }

    fn new(rows: u64) -> Load {
        Load {
            bytes: Vec::new(),
            messages: Vec::new(),
            lap_nanos: rows as i64 * NANOS_A_ROW,
            next: 0,
        }
    }

    /// Sends the next `count` messages, many to a write.
    pub fn send(&mut self, mut count: u64, socket: &mut impl Write) -> Result<()> {
        while count > 0 {
            let rest = &self.messages[self.next..];
            let start = rest.first().context("the load is empty")?.bytes.start;
            let fits = |message: &&Message| message.bytes.start < start + WRITE_BYTES;
            let taken = &rest[..rest.iter().take(count as usize).take_while(fits).count()];
            socket.write_all(&self.bytes[start..taken[taken.len() - 1].bytes.end])?;
            for message in taken {
                for time in self.bytes[message.times.clone()].as_chunks_mut().0 {
                    *time = (i64::from_le_bytes(*time) + self.lap_nanos).to_le_bytes();
                }
            }
            count -= taken.len() as u64;
            self.next = (self.next + taken.len()) % self.messages.len();
        }
        Ok(())
    }
}
