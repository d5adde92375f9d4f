//! Random rows, stored in a random way, beside a plain model of what they should read as.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, LazyLock};

use fastrand::Rng;
use parking_lot::Mutex;
use tickwell_core::stored::{Arrivals, Bounds, Catalog, MemoryPart, Part, PartitionColumn};
use tickwell_core::stored::{ReadResult, RowOrder, Run, Section, StoredTable, Zone, Zones};
use tickwell_core::temporal::{NANOS_PER_DAY, NANOS_PER_MINUTE, NANOS_PER_SECOND};
use tickwell_core::{Buffer, ColumnSchema, Date, Schema, SymbolDictionary, Table, TableSchema};
use tickwell_core::{Type, Value, Vector};
use tickwell_kernels::sizes::SHRINKAGE;

use crate::{Cancel, Engine, Limits, Request, Result, Session};

const FIRST_DAY: Date = Date(9501);
const DATE: PartitionColumn = PartitionColumn { name: "date", ty: Type::Date };

/// `t` is stored. `days` is a list of plain tables, one for each of its partitions.
pub struct Fixture {
    seed: u64,
    schema: Schema,
    pub stored: StoredTable,
    days: Vec<Value>,
    pub is_tiny: bool,
    /// What the fast queries have run.
    pub ran: Mutex<String>,
}

#[derive(Clone)]
struct Row {
    time: i64,
    sym: &'static str,
    price: f64,
    size: i64,
    ex: &'static str,
    expiry: i32,
}

impl Fixture {
    pub fn random(seed: u64, rng: &mut Rng, is_tiny: bool) -> Fixture {
        let columns = "time:timestamp sym:symbol price:float size:long ex:symbol expiry:date";
        let columns = Vec::from_iter(columns.split(' '));
        let schema = Arc::new(TableSchema::parse("t", &columns).unwrap());
        let partitioned = !seed.is_multiple_of(3);
        let mut stored = StoredTable {
            schema: schema.clone(),
            partition_column: partitioned.then_some(DATE),
            domain: SymbolDictionary::new(),
            sections: Default::default(),
        };
        let mut days = Vec::new();
        let day_count = if partitioned { rng.i32(if is_tiny { 1..4 } else { 2..3 }) } else { 1 };
        let real_rows = (!is_tiny).then_some(if partitioned { 35_000 } else { 140_000 });
        for day in (0..day_count).map(|day| FIRST_DAY.plus_days(day)) {
            let orders: &[RowOrder] = match rng.u8(0..4) {
                _ if !partitioned => &[RowOrder::Arrival],
                0 => &[RowOrder::SymbolTime, RowOrder::Arrival],
                1 => &[RowOrder::Arrival],
                _ => &[RowOrder::SymbolTime],
            };
            let mut model = Vec::new();
            for &order in orders {
                let rows = random_rows(rng, day, real_rows);
                let parts = random_parts(rng, &stored, &rows, order);
                stored.sections =
                    stored.sections.with(vec![Section { partition: day.0, order, parts }]);
                let start = model.len();
                model.extend(rows);
                if order == RowOrder::SymbolTime {
                    model[start..].sort_by_key(|row| (row.sym, row.time));
                }
            }
            let table = schema.table(columns_of(&model)).unwrap();
            days.push(if partitioned { with_date(&table, day) } else { table }.into());
        }
        let schema = Schema { tables: vec![schema] };
        Fixture { seed, schema, stored, days, is_tiny, ran: Mutex::default() }
    }

    pub fn is_partitioned(&self) -> bool {
        self.stored.partition_column.is_some()
    }

    pub fn run(&self, text: &str) -> Result<Value> {
        static ENGINE: LazyLock<Engine> =
            LazyLock::new(|| Engine::new(Limits { threads: 2, ..Limits::default() }).unwrap());
        SHRINKAGE.set(if self.is_tiny { 11 } else { 0 });
        let (session, cancel) = (&Session::default(), &Cancel::default());
        ENGINE.run(&Request { catalog: self, session, host: &(), cancel }, &Value::string(text))
    }
}

fn random_rows(rng: &mut Rng, day: Date, count: Option<usize>) -> Vec<Row> {
    let (untidy, mut clock) = (rng.bool(), day.midnight() + 569 * NANOS_PER_MINUTE);
    let step = [NANOS_PER_SECOND * 10, NANOS_PER_MINUTE, NANOS_PER_MINUTE * 20][rng.usize(0..3)];
    let symbols =
        &["B", "A", "B", "", "Cc", "B", "A", "D"][..rng.usize(count.map_or(1, |_| 8)..=8)];
    let (step, count) =
        count.map_or((step, [0, 3, 40, 150][rng.usize(0..4)]), |it| (step / 1000, it));
    let row = |_| {
        clock += rng.i64(0..3) * step + i64::from(rng.u8(0..8) == 0);
        Row {
            time: match rng.u8(0..40) {
                0 if untidy => [i64::MIN, i64::MAX, -i64::MAX, -5][rng.usize(0..4)],
                1 if untidy => clock - 2 * NANOS_PER_DAY,
                2..6 if untidy => clock - 3 * step,
                _ => clock,
            },
            sym: symbols[rng.usize(0..symbols.len())],
            price: if rng.u8(0..10) == 0 { f64::NAN } else { f64::from(rng.i32(-4..40)) / 4.0 },
            size: if rng.u8(0..10) == 0 { i64::MIN } else { rng.i64(0..9) * 100 },
            ex: ["Q", "N", ""][rng.usize(0..3)],
            expiry: if untidy && rng.u8(0..30) == 0 { i32::MIN } else { day.0 + rng.i32(0..2) },
        }
    };
    (0..count).map(row).collect()
}

fn columns_of(rows: &[Row]) -> Vec<Value> {
    vec![
        Vector::new(Type::Timestamp, rows.iter().map(|row| row.time).collect::<Vec<_>>()).into(),
        Value::symbols(rows.iter().map(|row| row.sym)),
        rows.iter().map(|row| row.price).collect::<Vec<_>>().into(),
        rows.iter().map(|row| row.size).collect::<Vec<_>>().into(),
        Value::symbols(rows.iter().map(|row| row.ex)),
        Vector::new(Type::Date, rows.iter().map(|row| row.expiry).collect::<Vec<_>>()).into(),
    ]
}

fn with_date(table: &Table, day: Date) -> Table {
    let date = Vector::new(Type::Date, vec![day.0; table.rows()]).into();
    let column = |name| (name, table.column(name).unwrap().clone());
    let rest = ["sym", "time", "price", "size", "ex", "expiry"].map(column);
    Table::from_columns([("date", date)].into_iter().chain(rest)).unwrap()
}

/// Cuts rows into parts as they came. Today's may also be dealt out, so that their arrivals overlap.
fn random_parts(
    rng: &mut Rng,
    table: &StoredTable,
    rows: &[Row],
    order: RowOrder,
) -> Vec<Arc<dyn Part>> {
    let count = rng.usize(1..6);
    let dealt = order == RowOrder::Arrival && rng.bool();
    let home = |row: usize| {
        if dealt && rng.u8(0..4) == 0 { rng.usize(0..count) } else { row * count / rows.len() }
    };
    let homes: Vec<usize> = (0..rows.len()).map(home).collect();
    let zoning: Vec<usize> = (0..count).map(|_| rng.usize(0..4)).collect();
    let part = |at: usize| -> Arc<dyn Part> {
        let arrivals: Vec<usize> = (0..rows.len()).filter(|&row| homes[row] == at).collect();
        let own: Vec<Row> = arrivals.iter().map(|&row| rows[row].clone()).collect();
        let grouped = MemoryPart::group(&table.schema, columns_of(&own), &table.domain, order, 0);
        let zone_rows =
            if rows.len() > 150 { Some(128) } else { Some(zoning[at]).filter(|&it| it > 0) };
        Arc::new(Numbered { grouped, arrivals, zone_rows })
    };
    (0..count).map(part).collect()
}

/// A part whose rows arrived at the given places, with zones to suit the tests' blocks.
struct Numbered {
    grouped: MemoryPart,
    arrivals: Vec<usize>,
    zone_rows: Option<usize>,
}

impl Part for Numbered {
    fn rows(&self) -> ReadResult<usize> {
        self.grouped.rows()
    }

    fn bounds(&self, column: &str) -> Option<Bounds> {
        self.grouped.bounds(column)
    }

    fn runs(&self) -> ReadResult<Buffer<Run>> {
        self.grouped.runs()
    }

    fn read(&self, column: &ColumnSchema, rows: Range<usize>) -> ReadResult<Value> {
        self.grouped.read(column, rows)
    }

    fn arrival_span(&self) -> Range<u64> {
        let ends = self.arrivals.first().zip(self.arrivals.last());
        ends.map_or(0..0, |(&first, &last)| first as u64..last as u64 + 1)
    }

    fn arrivals(&self, rows: Range<usize>) -> ReadResult<Arrivals> {
        let own = self.grouped.arrivals(rows)?.offsets;
        let offsets = own.iter().map(|&at| self.arrivals[at as usize] as u32).collect();
        Ok(Arrivals { base: 0, offsets })
    }

    fn zone_rows(&self) -> Option<usize> {
        self.zone_rows
    }

    fn zones(&self, column: &ColumnSchema, zones: Range<usize>) -> ReadResult<Option<Zones>> {
        let items = self.read(column, 0..self.rows()?)?;
        let of = |rows| Zone::of(items.as_vector().unwrap(), rows)[zones].to_vec().into();
        Ok(self.zone_rows.map(of))
    }
}

impl Catalog for Fixture {
    fn schema(&self) -> &Schema {
        &self.schema
    }

    fn table(&self, name: &str) -> ReadResult<Option<Value>> {
        Ok(match name {
            "t" => Some(Arc::new(self.stored.clone()).into_value()),
            "days" => Some(Value::list(self.days.clone())),
            _ => None,
        })
    }

    fn partition_column(&self) -> Option<PartitionColumn> {
        self.stored.partition_column
    }

    fn partitions(&self) -> ReadResult<Vec<i32>> {
        Ok((0..self.days.len() as i32).map(|day| FIRST_DAY.0 + day).collect())
    }
}

impl fmt::Display for Fixture {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sections =
            self.stored.sections.iter().map(|it| (it.partition, it.order, it.parts.len()));
        write!(f, "seed {}: {:?}", self.seed, sections.collect::<Vec<_>>())
    }
}
