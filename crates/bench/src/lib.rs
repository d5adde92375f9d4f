//! `tickwell bench`. Every figure is taken through real daemons on loopback, and beside a reference
//! from the same run: the relay, Redis, a plain copy, or Tickwell itself under a lighter load.

mod ageing;
mod batches;
mod figure;
mod growth;
mod latency;
mod load;
mod lookups;
mod messages;
mod redis;
pub mod relay;
mod schemes;
mod socket;
mod system;
mod unsynced_disk;
mod writedowns;

use std::path::PathBuf;

use anyhow::Result;
pub use figure::{Figure, Series, Target, Unit};
pub use system::Daemons;

#[derive(Debug, Clone)]
pub struct Plan {
    /// Of a day, five quotes to each trade. The other loads are in proportion.
    pub rows: u64,
    pub symbols: usize,
    /// Of history, in 50 tables. At least 4.
    pub days: usize,
    pub repeats: usize,
    pub max_bytes: usize,
    /// Each measurement makes and removes a directory in here.
    pub directory: PathBuf,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Part {
    /// Batches until they are synced and visible, then the end of day, with memory throughout.
    Capture,
    /// Batches while the RDB runs heavy queries.
    Queries,
    /// Single rows, pipelined.
    Messages,
    /// Sync calls from one publisher and from many.
    Calls,
    Latency,
    /// Restart and memory at a tenth of the rows and at all of them.
    Growth,
    /// Each way to write down, with few symbols and with many.
    Schemes,
    /// Queries after a thousand small writedowns.
    Writedowns,
    /// Equality on a column with an attribute.
    Lookups,
    /// Commits, queries and the end of day with years of history, and with a month.
    Ageing,
}

impl Part {
    pub const ALL: [Part; 10] = [
        Part::Capture,
        Part::Queries,
        Part::Messages,
        Part::Calls,
        Part::Latency,
        Part::Growth,
        Part::Schemes,
        Part::Writedowns,
        Part::Lookups,
        Part::Ageing,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Part::Capture => "capture",
            Part::Queries => "queries",
            Part::Messages => "messages",
            Part::Calls => "calls",
            Part::Latency => "latency",
            Part::Growth => "growth",
            Part::Schemes => "schemes",
            Part::Writedowns => "writedowns",
            Part::Lookups => "lookups",
            Part::Ageing => "ageing",
        }
    }

    pub fn measure<D: Daemons>(self, plan: &Plan) -> Result<Vec<Figure>> {
        tracing::info!("measuring {}", self.name());
        match self {
            Part::Capture => batches::day::<D>(plan),
            Part::Queries => batches::under_queries::<D>(plan),
            Part::Messages => messages::pipelined::<D>(plan),
            Part::Calls => messages::sync_calls::<D>(plan),
            Part::Latency => latency::measure::<D>(plan),
            Part::Growth => growth::measure::<D>(plan),
            Part::Schemes => schemes::measure::<D>(plan),
            Part::Writedowns => writedowns::measure::<D>(plan),
            Part::Lookups => lookups::measure::<D>(plan),
            Part::Ageing => ageing::measure::<D>(plan),
        }
    }
}

impl Plan {
    fn scratch(&self) -> Result<tempfile::TempDir> {
        Ok(tempfile::Builder::new().prefix("tickwell-bench-").tempdir_in(&self.directory)?)
    }
}
