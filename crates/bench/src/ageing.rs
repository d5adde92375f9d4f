//! Checks that a commit, a query of one date and the end of day cost no more after years of
//! history.
//!
//! Two systems run side by side, one with a month of history and one with many years, and each
//! figure is taken from the two in turn.

use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use tickwell_client::Connection;
use tickwell_config::Daemon;
use tickwell_core::stored::{MemoryPart, RowOrder};
use tickwell_core::{
    Atom, ColumnSchema, Date, LogId, SymbolDictionary, TableSchema, Type, Value, Vector, resident,
};
use tickwell_store::history::{DaySpan, History, Watermark};
use tickwell_store::{AnyPart, DayParts, LogDay};

use crate::load::{DAY, TABLES};
use crate::system::System;
use crate::unsynced_disk::UnsyncedDisk;
use crate::{BenchSettings, Daemons, Figure, FigureUnit, Goal};

const TABLE_COUNT: usize = 50;
const DAYS_A_MONTH: usize = 21;
/// The rows of each table on each day. They are few, so that the work on rows hides no other cost.
const ROWS: usize = 100;
const SYMBOLS: usize = 10;
const QUERIES_A_REPEAT: usize = 200;
const COMMITS_A_REPEAT: usize = 20;
const ENDS_A_REPEAT: usize = 3;
const NO_AGEING: Goal = Goal::AtMost(2.0);

struct AgedSystem<D> {
    system: System<D>,
    /// The HDB as a second process opens it, as `load` and the RDB do.
    history: Arc<History>,
    days: Vec<Date>,
    hdb: Connection,
    gateway: Connection,
}

pub(crate) fn measure<D: Daemons>(bench: &BenchSettings) -> Result<Vec<Figure>> {
    let (many, few) = (bench.days, bench.days.div_ceil(2).min(DAYS_A_MONTH));
    let mut both = [AgedSystem::<D>::build(bench, many)?, AgedSystem::<D>::build(bench, few)?];
    let mut compare =
        |name: &str, unit, times, take: &dyn Fn(&mut AgedSystem<D>) -> Result<f64>| {
            let mut samples = [Vec::new(), Vec::new()];
            for _ in 0..times {
                for (aged, samples) in both.iter_mut().zip(&mut samples) {
                    samples.push(take(aged)?);
                }
            }
            let [old, young] = samples;
            let figure = Figure::new(format!("{name}, with {many} days"), unit, old);
            Ok::<_, anyhow::Error>(figure.beside(format!("with {few} days"), young))
        };
    let (mut figures, repeats) = (Vec::new(), bench.repeats);
    for daemon in [Daemon::Hdb, Daemon::Gateway, Daemon::Rdb] {
        let restart = |aged: &mut AgedSystem<D>| aged.restart(daemon);
        figures.push(compare(
            &format!("{daemon}: start-up"),
            FigureUnit::Seconds,
            repeats,
            &restart,
        )?);
        let memory = |aged: &mut AgedSystem<D>| aged.memory(daemon);
        figures.push(compare(&format!("{daemon}: memory"), FigureUnit::Bytes, 1, &memory)?);
    }
    let mut bounded =
        |name: &str, times: usize, take: &dyn Fn(&mut AgedSystem<D>) -> Result<f64>| {
            compare(name, FigureUnit::Seconds, times * repeats, take)
                .map(|figure| figures.push(figure.with_goal(NO_AGEING)))
        };
    bounded("end of day", ENDS_A_REPEAT, &AgedSystem::end_day)?;
    bounded("a commit", COMMITS_A_REPEAT, &AgedSystem::commit)?;
    for daemon in [Daemon::Hdb, Daemon::Gateway] {
        let query = |aged: &mut AgedSystem<D>| aged.query(daemon);
        bounded(&format!("{daemon}: one date's query"), QUERIES_A_REPEAT, &query)?;
    }
    let both = |aged: &mut AgedSystem<D>| Ok(aged.commit()? + aged.query(Daemon::Hdb)?);
    bounded("a commit and the HDB's next query", COMMITS_A_REPEAT, &both)?;
    Ok(figures)
}

impl<D: Daemons> AgedSystem<D> {
    /// Each weekday comes in by the merge that ends a day, with a commit of its own.
    fn build(bench: &BenchSettings, count: usize) -> Result<AgedSystem<D>> {
        let table = |number| {
            let columns = "['time:timestamp', 'sym:symbol', 'size:long']";
            format!("[[tables]]\nname = 't{number}'\ncolumns = {columns}\n")
        };
        let tables = String::from_iter((TABLES.len()..TABLE_COUNT).map(table));
        let system = System::<D>::start_with(bench, &tables)?;
        let (config, today) = (&system.config, DAY.parse::<Date>().map_err(anyhow::Error::msg)?);
        // 2000-01-01 was a Saturday.
        let earlier = (1..).map(|back| today.plus_days(-back));
        let weekdays = earlier.filter(|day| day.0.rem_euclid(7) > 1);
        let mut days = Vec::from_iter(weekdays.take(count));
        days.reverse();

        let history = History::new(
            Arc::new(UnsyncedDisk),
            config.history_settings(),
            SymbolDictionary::new(),
        );
        let (store, tables) = (history.writer()?, &config.schema.tables);
        for (&day, &next) in days.iter().zip(days.iter().skip(1).chain([&today])) {
            let part = |table: &Arc<TableSchema>| (table.clone(), vec![part(&history, table, day)]);
            let recent = DayParts {
                source: LogDay { log: LogId(1), day },
                span: DaySpan::utc(day),
                tables: tables.iter().map(part).collect(),
            };
            let rows = tables.iter().map(|table| (table.name.clone(), ROWS as u64)).collect();
            history.merge_day(&store, &recent, &Watermark { rows, next: Some(next) })?;
        }
        drop(store);
        // Without this, the disk would still be writing these files while the figures were taken.
        rustix::fs::syncfs(std::fs::File::open(&config.hdb_dir)?)?;
        let (hdb, gateway) = (system.connect(Daemon::Hdb)?, system.connect(Daemon::Gateway)?);
        let aged = AgedSystem {
            history: History::open(config.history_settings())?,
            system,
            days,
            hdb,
            gateway,
        };
        let parts = aged.history.manifest()?.parts.len();
        ensure!(parts == count * TABLE_COUNT, "{count} days have made {parts} parts");
        Ok(aged)
    }

    /// Kills a daemon, and times its restart until it has answered a query.
    fn restart(&mut self, daemon: Daemon) -> Result<f64> {
        self.system.daemons.kill(daemon)?;
        let began = Instant::now();
        self.system.daemons.start(daemon)?;
        match daemon {
            Daemon::Hdb => self.hdb = self.system.connect(daemon)?,
            Daemon::Gateway => self.gateway = self.system.connect(daemon)?,
            _ => return self.system.wait_until_answering().map(|()| began.elapsed().as_secs_f64()),
        }
        self.query(daemon)?;
        Ok(began.elapsed().as_secs_f64())
    }

    fn memory(&self, daemon: Daemon) -> Result<f64> {
        let bytes = self.system.daemons.pid(daemon).and_then(resident::anonymous_bytes_of);
        Ok(bytes.context("a daemon's memory cannot be read")? as f64)
    }

    /// Times an end of day with rows in every table. The new day gets rows too, so that the gateway
    /// has both today and history to read.
    fn end_day(&mut self) -> Result<f64> {
        let mut tp = self.system.connect(Daemon::Tp)?;
        let mut publish = |table: &TableSchema| {
            let columns = Value::list(columns(table, self.days[0]));
            tp.call(".u.upd", [Value::symbol(&table.name), columns]).map(drop)
        };
        let tables = &self.system.config.schema.tables;
        tables.iter().try_for_each(|table| publish(table))?;
        let before = self.history.manifest()?.parts.len();
        let seconds = self.system.end_day()?;
        let merged = self.history.manifest()?.parts.len() - before;
        ensure!(merged == TABLE_COUNT, "the end of day has made {merged} parts");
        publish(&tables[0])?;
        Ok(seconds)
    }

    /// Times a commit in which a new writer adds one part to the table that is queried.
    fn commit(&mut self) -> Result<f64> {
        let (history, table) = (&self.history, &self.system.config.schema.tables[0]);
        let day = self.days[self.days.len() - 1];
        let (inputs, began) = ([part(history, table, day)], Instant::now());
        let store = history.writer()?;
        let mut transaction = store.transaction();
        history.add(&mut transaction, table, day.0, &inputs, None)?;
        history.commit(transaction, |_| {})?;
        drop(store);
        Ok(began.elapsed().as_secs_f64())
    }

    fn query(&mut self, daemon: Daemon) -> Result<f64> {
        let (table, day) =
            (&self.system.config.schema.tables[0].name, self.days[(self.days.len() - 1) / 2]);
        let text = format!("select sum size by sym from {table} where date={day}");
        let connection = if daemon == Daemon::Hdb { &mut self.hdb } else { &mut self.gateway };
        let began = Instant::now();
        let found = connection.query(&text)?.count();
        let seconds = began.elapsed().as_secs_f64();
        ensure!(found == SYMBOLS, "the {daemon} gave {found} rows for {text}");
        Ok(seconds)
    }
}

fn columns(table: &TableSchema, day: Date) -> Vec<Value> {
    let column = |column: &ColumnSchema| match column.ty.item() {
        Type::Symbol => Value::symbols((0..ROWS).map(|row| format!("S{}", row % SYMBOLS))),
        Type::Timestamp => {
            Vector::new(Type::Timestamp, Vec::from_iter((day.midnight()..).take(ROWS))).into()
        }
        ty => Atom::from_long(ty, 1).repeat(ROWS).into(),
    };
    table.columns.iter().map(column).collect()
}

fn part(history: &History, table: &Arc<TableSchema>, day: Date) -> AnyPart {
    Arc::new(MemoryPart::group(
        table,
        columns(table, day),
        history.dictionary(),
        RowOrder::Arrival,
        0,
    ))
}
