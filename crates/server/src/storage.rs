//! From the configuration to the store.

use std::sync::Arc;

use tickwell_core::{Date, Domain};
use tickwell_disk::RealDisk;
use tickwell_store::history::{DaySpan, History, Scheme, Settings};

use crate::config::{Day, HistoryScheme, SegmentBy};
use crate::{Config, Fault};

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

    /// The HDB's directory, if this configuration fits what it holds.
    pub fn open_history(&self) -> Result<Arc<History>, tickwell_store::Error> {
        let history = History::new(RealDisk::shared(), self.history_settings(), Domain::new());
        history.check_settings(history.view()?.manifest())?;
        Ok(history)
    }
}

impl From<tickwell_store::Error> for Fault {
    fn from(error: tickwell_store::Error) -> Fault {
        match error {
            tickwell_store::Error::Disk(error) => error.into(),
            tickwell_store::Error::Refused(why) => Fault::Permanent(why),
            other => Fault::transient(other),
        }
    }
}
