//! The commands on a fake disk, compared with a list of the rows that were published.

mod crashes;
mod damage;
mod faults;
mod moves;

use std::path::Path;

use tickwell_config::Config;
use tickwell_core::stored::SymbolRuns;
use tickwell_core::temporal::NANOS_PER_HOUR;
use tickwell_core::{Atom, Date, Type, Value, Vector};
use tickwell_disk::{Disk, FakeDisk};
use tickwell_log::{LogWriter, WriterOptions};
use tickwell_store::reference::upsert_all;

use crate::check::check;
use crate::{Database, Result, replay};

/// The last day of a month, so that three days span two.
const FIRST_DAY: Date = Date(9527);

const TABLES: &str = r#"
[[tables]]
name = "trade"
columns = ["time:timestamp", "sym:symbol", "qty:long:unique", "venue:symbol"]
[[tables]]
name = "instrument"
columns = ["sym:symbol", "lot:long"]
key = ["sym"]
"#;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Trade {
    sym: String,
    time: i64,
    qty: i64,
    venue: String,
}

/// A day's trades. They are out of time order, with a tie, and with a symbol and a venue that no
/// other day has.
fn trades(day: i32) -> Vec<Trade> {
    let rows = [("B", 1, "X"), ("A", 1, "Y"), ("B", 0, "own"), ("own", 0, "X"), ("B", 1, "Y")];
    let named = |name: &str| name.replace("own", &format!("only {day}"));
    let trade = |(number, (sym, hour, venue)): (i64, (&str, i64, &str))| Trade {
        sym: named(sym),
        time: FIRST_DAY.plus_days(day).midnight() + hour * NANOS_PER_HOUR,
        qty: 10 * i64::from(day) + number,
        venue: named(venue),
    };
    (0..).zip(rows).map(trade).collect()
}

/// Those days' rows, in the order of an HDB that has a partition for each value of `partition`.
fn model<K: Ord>(
    days: impl IntoIterator<Item = i32>,
    partition: impl Fn(&Trade) -> K,
) -> Vec<Trade> {
    let mut rows: Vec<Trade> = days.into_iter().flat_map(trades).collect();
    rows.sort_by_key(|row| (partition(row), row.sym.clone(), row.time));
    rows
}

fn by_date(row: &Trade) -> Date {
    Date::of_timestamp(row.time)
}

fn by_month(row: &Trade) -> i32 {
    by_date(row).month()
}

fn by_hour(row: &Trade) -> i64 {
    row.time / NANOS_PER_HOUR
}

fn columns(rows: &[Trade]) -> Vec<Value> {
    vec![
        Vector::new(Type::Timestamp, rows.iter().map(|row| row.time).collect::<Vec<_>>()).into(),
        Value::symbols(rows.iter().map(|row| &row.sym)),
        rows.iter().map(|row| row.qty).collect::<Vec<_>>().into(),
        Value::symbols(rows.iter().map(|row| &row.venue)),
    ]
}

#[derive(Clone)]
struct World {
    disk: FakeDisk,
    config: Config,
}

impl World {
    /// A database with three ended days in the log, and nothing else.
    fn logged(settings: &str) -> World {
        let world = World::on(&FakeDisk::default(), settings);
        (0..3).for_each(|day| world.publish(day, true));
        world
    }

    /// A database that has those days in the HDB too.
    fn merged(settings: &str) -> World {
        let world = World::logged(settings);
        world.replay().unwrap();
        world
    }

    fn on(disk: &FakeDisk, settings: &str) -> World {
        let tables = if settings.contains("[[tables]]") { "" } else { TABLES };
        let config = Config::parse(&format!("{settings}\n{tables}"), Path::new("/")).unwrap();
        World { disk: disk.clone(), config }
    }

    fn fork(&self) -> World {
        World { disk: self.disk.duplicate(), ..self.clone() }
    }

    fn db(&self) -> Database {
        Database::on(self.disk.shared(), &self.config)
    }

    fn publish(&self, day: i32, ends: bool) {
        self.publish_rows(trades(day), day, ends);
    }

    fn publish_rows(&self, rows: Vec<Trade>, day: i32, ends: bool) {
        let options = WriterOptions::new(FIRST_DAY, self.config.schema.clone());
        let mut log = LogWriter::open(&self.db().log(), options).unwrap();
        let lot = vec![Value::symbols(["A"]), vec![i64::from(day)].into()];
        for (table, columns) in [(0, columns(&rows[..2])), (1, lot), (0, columns(&rows[2..]))] {
            let count = columns[0].count() as u32;
            log.append(table, None, |out| {
                tickwell_wire::encode(out, &Value::list(columns)).map(|()| count)
            })
            .unwrap();
        }
        if ends {
            log.end_day(FIRST_DAY.plus_days(day + 1));
        }
        log.close().unwrap();
    }

    fn replay(&self) -> Result<()> {
        let (db, log) = (self.db(), self.db().log());
        let days = replay::default_days(&db, &log)?;
        let mut replayer = replay::Replayer::new(&db, &log);
        days.into_iter().try_for_each(|day| replayer.replay(day, false).map(drop))
    }

    fn archive(&self, before: Date) {
        crate::archive::run(&self.db(), before, None, false).unwrap();
    }

    /// Whether a daemon would take this configuration.
    fn opens(&self) -> bool {
        let history = self.db().history;
        history.check_settings(&history.manifest().unwrap()).is_ok()
    }

    /// The HDB's trades in its own order, whatever their four columns are now called and hold.
    fn rows(&self) -> Vec<Trade> {
        let history = self.db().history;
        let (view, mut rows) = (history.view().unwrap(), Vec::new());
        let table = view.table("trade").unwrap();
        for section in &table.sections {
            let mut runs = Vec::new();
            for (number, part) in section.parts.iter().enumerate() {
                runs.extend(part.runs().unwrap().iter().map(|run| (number, *run)));
            }
            for runs in SymbolRuns::new(runs, history.dictionary()).iter() {
                for piece in section.pieces(&table.schema, runs).unwrap() {
                    let part = &section.parts[piece.part];
                    let read = |column| part.read(column, piece.rows.clone()).unwrap();
                    rows.extend(to_trades(
                        &table.schema.columns.iter().map(read).collect::<Vec<_>>(),
                    ));
                }
            }
        }
        rows
    }

    /// The reference table's one value.
    fn lot(&self) -> i64 {
        let view = self.db().history.view().unwrap();
        let table = view.table("instrument").unwrap();
        let rows =
            upsert_all(&table.schema, table.schema.empty_table(), table.sections[0].parts.clone())
                .unwrap();
        assert_eq!(rows.rows(), 1);
        rows.columns()[1].item(0).as_long().unwrap()
    }

    fn findings(&self) -> String {
        check(&self.db()).unwrap().findings.iter().map(|finding| format!("{finding}\n")).collect()
    }

    fn trade_parts(&self) -> usize {
        self.db()
            .history
            .manifest()
            .unwrap()
            .parts
            .iter()
            .filter(|part| part.table == "trade")
            .count()
    }

    fn files(&self, dir: &Path) -> Vec<std::path::PathBuf> {
        let within = |entry: tickwell_disk::DirEntry| match entry.is_dir {
            true => self.files(&dir.join(entry.name)),
            false => vec![dir.join(entry.name)],
        };
        self.disk.list(dir).unwrap_or_default().into_iter().flat_map(within).collect()
    }
}

fn to_trades(columns: &[Value]) -> Vec<Trade> {
    let cell = |column: usize, row: usize| columns[column].item(row);
    let text = |cell: Value| String::from_utf8_lossy(cell.as_text().unwrap()).into_owned();
    let trade = |row| Trade {
        time: cell(0, row).as_long().unwrap(),
        sym: text(cell(1, row)),
        qty: cell(2, row).as_atom().and_then(Atom::as_float).unwrap() as i64,
        venue: text(cell(3, row)),
    };
    (0..columns[0].count()).map(trade).collect()
}
