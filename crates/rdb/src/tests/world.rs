//! A publisher, a log and an RDB on one fake disk, with no threads: a step runs to its end or
//! fails.

use std::error::Error;
use std::path::Path;
use std::sync::Arc;

use tickwell_config::Config;
use tickwell_core::{Date, SymbolDictionary, Type, Value, Vector};
use tickwell_disk::{Disk, FakeDisk};
use tickwell_log::{Event, Log, LogReader, LogWriter, Origin, Record, Start, WriterOptions};
use tickwell_store::Snapshot;
use tickwell_store::history::History;
use tickwell_store::intraday::IntradayDay;

use super::model::Model;
use super::script::{FIRST_DAY, Row, Script, Settings, Step};
use crate::database::IntradayDatabase;

type Outcome = Result<(), Box<dyn Error>>;

const PUBLISHER: &[u8] = b"feed";

pub struct World<'a> {
    pub disk: FakeDisk,
    script: &'a Script,
    next: usize,
    settings: Settings,
    config: Arc<Config>,
    /// As far as the tickerplant has acknowledged.
    model: Model,
    published: u64,
    today: Date,
    /// Whether the next step is acknowledged, and only the RDB's part of it is left.
    acknowledged: bool,
    tickerplant: Option<LogWriter>,
    rdb: Option<(IntradayDatabase, Option<IntradayDay>)>,
}

impl<'a> World<'a> {
    pub fn new(disk: FakeDisk, script: &'a Script) -> World<'a> {
        let (settings, config) = (script.first.clone(), script.first.config());
        let (model, today) = (Model::default(), FIRST_DAY);
        World {
            disk,
            script,
            next: 0,
            settings,
            config,
            model,
            published: 0,
            today,
            acknowledged: false,
            tickerplant: None,
            rdb: None,
        }
    }

    /// The same run on a copy of the disk, with its daemons yet to start.
    pub fn fork(&self) -> World<'a> {
        let disk = self.disk.duplicate();
        disk.restart_process();
        let (settings, config, model) =
            (self.settings.clone(), self.config.clone(), self.model.clone());
        World { disk, settings, config, model, tickerplant: None, rdb: None, ..*self }
    }

    pub fn is_done(&self) -> bool {
        self.next == self.script.steps.len()
    }

    pub fn crash(&mut self) {
        (self.tickerplant, self.rdb) = (None, None);
    }

    pub fn play_checking_each_step(&mut self) {
        while !self.is_done() {
            self.step().unwrap();
            self.check(&format!("{:?}", self.settings));
        }
    }

    /// After an error, calling it again takes up the same step.
    pub fn step(&mut self) -> Outcome {
        let step = &self.script.steps[self.next];
        if !self.acknowledged {
            // A tickerplant that meets a failed sync stops, and recovers when it starts again.
            self.publish(step).inspect_err(|_| self.tickerplant = None)?;
            self.acknowledged = true;
        }
        self.catch_up()?;
        if let (Step::WriteDown, Some((rdb, _))) = (step, &self.rdb) {
            rdb.rows.lock().memory.freeze()?;
            self.catch_up()?;
        }
        (self.next, self.acknowledged) = (self.next + 1, false);
        Ok(())
    }

    fn log(&self) -> Log {
        Log::new(self.disk.shared(), &self.config.log_dir)
    }

    fn tickerplant(&mut self) -> Result<&mut LogWriter, Box<dyn Error>> {
        if self.tickerplant.is_none() {
            self.tickerplant = Some(LogWriter::open(
                &self.log(),
                WriterOptions::new(FIRST_DAY, self.config.schema.clone()),
            )?);
        }
        Ok(self.tickerplant.as_mut().unwrap())
    }

    fn publish(&mut self, step: &Step) -> Outcome {
        let today = self.today;
        let stamp = |(time, sym, n): &Row| {
            (
                if matches!(*time, i64::MIN | i64::MAX) { *time } else { today.midnight() + time },
                sym.clone(),
                *n,
            )
        };
        match step {
            Step::Trades(rows) => {
                let rows: Vec<Row> = rows.iter().map(stamp).collect();
                self.append(0, &rows)?;
                self.model.trades.extend(rows.into_iter().map(|row| (today, row)));
            }
            Step::Instruments(rows) => {
                self.append(1, rows)?;
                rows.iter().for_each(|row| self.model.upsert(row));
            }
            Step::Roll => {
                let writer = self.tickerplant()?;
                if writer.day() == today {
                    writer.end_day(today.plus_days(1));
                }
                writer.commit()?;
                self.today = today.plus_days(1);
            }
            Step::WriteDown => {}
            Step::Restart(settings) => {
                (self.settings, self.config, self.rdb) = (settings.clone(), settings.config(), None)
            }
        }
        Ok(())
    }

    fn append(&mut self, table: u16, rows: &[Row]) -> Outcome {
        let number = self.published + 1;
        let writer = self.tickerplant()?;
        if writer.publishers().last(PUBLISHER) < number {
            let times =
                Vector::new(Type::Timestamp, rows.iter().map(|row| row.0).collect::<Vec<_>>());
            let columns = [
                times.into(),
                Value::symbols(rows.iter().map(|row| &row.1)),
                rows.iter().map(|row| row.2).collect::<Vec<_>>().into(),
            ];
            let columns = Value::list(columns.into_iter().skip(table.into()));
            let encode = |out: &mut Vec<u8>| {
                tickwell_wire::encode(out, &columns).map(|()| rows.len() as u32)
            };
            writer.append(table, Some(Origin { publisher: PUBLISHER, number }), encode)?;
        }
        writer.commit()?;
        self.published = number;
        Ok(())
    }

    /// Has the RDB take all that is synced, and then do all that is due.
    fn catch_up(&mut self) -> Outcome {
        let (log, tail) = (self.log(), self.tickerplant()?.synced());
        if self.rdb.is_none() {
            self.rdb = Some((IntradayDatabase::open(self.disk.shared(), &self.config)?, None));
        }
        let (rdb, merged) = self.rdb.as_mut().unwrap();
        let cursor = rdb.rows.lock().memory.cursor();
        let mut reader = LogReader::open(&log, cursor.map_or(Start::Oldest, Start::After), tail)?;
        let opening = Record {
            cursor: reader.cursor().unwrap(),
            event: Event::Schema(reader.schema()),
            bytes: &[],
        };
        rdb.rows.lock().memory.apply(&opening)?;
        while let Some(record) = reader.read(tail.lsn)? {
            rdb.rows.lock().memory.apply(&record)?;
        }
        while rdb.write_down()? {}
        while let Some(day) = rdb.due_for_merge(merged.as_ref()) {
            assert!(rdb.merge(&day, &Arc::default())?);
            if day.written.next.is_some() {
                rdb.drop_day(day.source)?;
            }
            *merged = Some(day);
        }
        rdb.compact()?;
        rdb.store.collect_garbage()?;
        Ok(rdb.fill_cache()?)
    }

    /// Starts the daemons again and finishes the step that was cut short, as a publisher's resend
    /// does.
    pub fn recover_and_check(&mut self, context: &str) {
        self.crash();
        let context = format!("{context} of step {} with {:?}", self.next, self.settings);
        let published = self.published;
        let kept = self
            .tickerplant()
            .unwrap_or_else(|error| panic!("{context}: {error}"))
            .publishers()
            .last(PUBLISHER);
        assert!(kept >= published, "the log lost an acknowledged update, {context}");
        let recovered = if self.is_done() { self.catch_up() } else { self.step() };
        recovered.unwrap_or_else(|error| panic!("{context}: {error}"));
        self.check(&context);
        self.check_for_litter(&context);
    }

    pub fn check(&self, context: &str) {
        let (rdb, _) = self.rdb.as_ref().unwrap();
        self.model.check_rdb(&rdb.snapshot(), self.today, context);
        let gateway =
            Snapshot::partitioned(&rdb.history, rdb.history.view().unwrap(), rdb.unmerged_days().1);
        self.model.check_gateway(&gateway, self.settings.history, context);
        let history = History::new(
            self.disk.shared(),
            self.config.history_settings(),
            SymbolDictionary::new(),
        );
        self.model.check_hdb(
            &Snapshot::partitioned(&history, history.view().unwrap(), Vec::new()),
            self.today,
            context,
        );
    }

    /// Every index on the disk belongs to a live part, once each store has had a writer.
    fn check_for_litter(&self, context: &str) {
        let (rdb, _) = self.rdb.as_ref().unwrap();
        let live = rdb.history.writer().unwrap().manifest().parts.len() + self.intraday_parts();
        assert_eq!(self.count_parts(Path::new("/")), live, "litter, {context}");
    }

    fn count_parts(&self, dir: &Path) -> usize {
        let entries = self.disk.list(dir).unwrap();
        let inside = entries.iter().filter(|entry| entry.is_dir && !entry.name.contains("aside"));
        let is_part = entries.iter().any(|entry| matches!(&*entry.name, ".index" | "n"));
        usize::from(is_part)
            + inside.map(|entry| self.count_parts(&dir.join(&entry.name))).sum::<usize>()
    }

    pub fn intraday_parts(&self) -> usize {
        self.rdb.as_ref().unwrap().0.store.manifest().parts.len()
    }
}
