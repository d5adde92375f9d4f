//! `tickwell bench`. Every figure is taken through real daemons on loopback, and beside a reference
//! from the same run: the relay, Redis, a plain copy, or Tickwell itself under a lighter load.
//!
//! `settings`, `figure`, `socket`, `load`, `system` and `unsynced_disk` are the shared tools, and `relay`
//! and `redis` the references. Each other module holds one or two of the [`Benchmark`]s.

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
mod settings;
mod socket;
mod system;
mod unsynced_disk;
mod writedowns;

use anyhow::Result;
pub use figure::{Figure, FigureUnit, Goal, Series};
pub use settings::BenchSettings;
pub use system::Daemons;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Benchmark {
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

impl Benchmark {
    pub const ALL: [Benchmark; 10] = [
        Benchmark::Capture,
        Benchmark::Queries,
        Benchmark::Messages,
        Benchmark::Calls,
        Benchmark::Latency,
        Benchmark::Growth,
        Benchmark::Schemes,
        Benchmark::Writedowns,
        Benchmark::Lookups,
        Benchmark::Ageing,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Benchmark::Capture => "capture",
            Benchmark::Queries => "queries",
            Benchmark::Messages => "messages",
            Benchmark::Calls => "calls",
            Benchmark::Latency => "latency",
            Benchmark::Growth => "growth",
            Benchmark::Schemes => "schemes",
            Benchmark::Writedowns => "writedowns",
            Benchmark::Lookups => "lookups",
            Benchmark::Ageing => "ageing",
        }
    }

    pub fn measure<D: Daemons>(self, bench: &BenchSettings) -> Result<Vec<Figure>> {
        tracing::info!("measuring {}", self.name());
        match self {
            Benchmark::Capture => batches::day::<D>(bench),
            Benchmark::Queries => batches::under_queries::<D>(bench),
            Benchmark::Messages => messages::pipelined::<D>(bench),
            Benchmark::Calls => messages::sync_calls::<D>(bench),
            Benchmark::Latency => latency::measure::<D>(bench),
            Benchmark::Growth => growth::measure::<D>(bench),
            Benchmark::Schemes => schemes::measure::<D>(bench),
            Benchmark::Writedowns => writedowns::measure::<D>(bench),
            Benchmark::Lookups => lookups::measure::<D>(bench),
            Benchmark::Ageing => ageing::measure::<D>(bench),
        }
    }
}
