//! Where and how the configuration says that data is stored.

use std::path::PathBuf;

use tickwell_core::Date;
use tickwell_core::partitioning::{DaySpan, Scheme, Settings};

use crate::{Config, Daemon, Day, HistoryScheme, SegmentBy};

impl Day {
    pub fn span(&self, day: Date) -> DaySpan {
        DaySpan { times: self.times_of(day), midnight: self.midnight(day) }
    }
}

impl Config {
    pub fn history_settings(&self) -> Settings {
        Settings {
            dir: self.hdb_dir.clone(),
            parquet_dir: self.parquet_dir.clone(),
            scheme: match self.hdb.partition_by {
                HistoryScheme::Date => Scheme::Date,
                HistoryScheme::Month => Scheme::Month,
                HistoryScheme::Year => Scheme::Year,
                HistoryScheme::Hour => Scheme::Hour,
                HistoryScheme::Sequence => Scheme::Sequence,
            },
            segments: self.hdb.segments.clone(),
            segment_by_symbol: self.hdb.segment_by == SegmentBy::Sym,
            schema: self.schema.clone(),
        }
    }

    /// The directories that a daemon writes to.
    pub fn written_by(&self, daemon: Daemon) -> Vec<&PathBuf> {
        let Config { log_dir, intraday_dir, hdb_dir, parquet_dir, hdb, .. } = self;
        let history = [hdb_dir].into_iter().chain(&hdb.segments);
        match daemon {
            Daemon::Tp => vec![log_dir],
            Daemon::Rdb => [intraday_dir].into_iter().chain(history).collect(),
            Daemon::Hdb if hdb.archive_after.is_some() => history.chain([parquet_dir]).collect(),
            Daemon::Hdb if hdb.retain.is_some() => history.collect(),
            Daemon::Hdb | Daemon::Gateway => Vec::new(),
        }
    }
}
