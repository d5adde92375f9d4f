//! Any text gets an answer that can be shown and sent, or an error. It never meets a bug, and stays
//! within its limits.
#![no_main]

use std::alloc::System;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use tickwell_core::stored::{Catalog, MemoryPart, Part, PartitionColumn, ReadResult, RowOrder};
use tickwell_core::stored::{Section, StoredTable};
use tickwell_core::{Link, Schema, SymbolDictionary, TableSchema, Type, Value};
use tickwell_q::{Cancel, Engine, ErrorKind, Limits, Metered, Request, Session};
use tickwell_q::{constant, display};

#[global_allocator]
static ALLOCATOR: Metered<System> = Metered(System);

const DATE: PartitionColumn = PartitionColumn { name: "date", ty: Type::Date };
/// 2026.01.05 is history, and the day after it is still arriving.
const DAYS: [(i32, RowOrder); 2] = [(9501, RowOrder::SymbolTime), (9502, RowOrder::Arrival)];
const TABLES: [(&str, &str); 3] = [
    ("trade", "price:float size:long ex:symbol side:char cond:string"),
    ("quote", "bid:float ask:float bsize:int asize:int"),
    ("book", "bids:float[] depth:short weight:real expiry:date"),
];

/// The rows that the query cases read, so that those cases make good seeds.
struct Database {
    schema: Schema,
    stored: Vec<Arc<StoredTable>>,
    instrument: Option<Value>,
}

impl Database {
    fn new() -> Database {
        let rows = constant(include_str!("../../queries/rows.q")).unwrap();
        let rows = |name: &str| rows.as_dict().unwrap().get(name).unwrap();
        let stored = TABLES.map(|(name, columns)| {
            let columns = ["time:timestamp", "sym:symbol"].into_iter().chain(columns.split(' '));
            let mut schema = TableSchema::parse(name, &columns.collect::<Vec<_>>()).unwrap();
            schema.links.push(Link {
                name: "ref".into(),
                table: "instrument".into(),
                on: "sym".into(),
            });
            let (schema, domain, rows) = (Arc::new(schema), SymbolDictionary::new(), rows(name));
            let sections = DAYS.map(|(partition, order)| {
                let parts = [0..rows.count() / 2, rows.count() / 2..rows.count()].map(|half| {
                    let columns = rows.slice(half.clone()).as_table().unwrap().columns().to_vec();
                    let part =
                        MemoryPart::group(&schema, columns, &domain, order, half.start as u64);
                    Arc::new(part) as Arc<dyn Part>
                });
                Section { partition, order, parts: parts.into() }
            });
            let (partition_column, sections) = (Some(DATE), sections.into_iter().collect());
            Arc::new(StoredTable { schema, partition_column, domain, sections })
        });
        Database {
            schema: Schema { tables: stored.iter().map(|table| table.schema.clone()).collect() },
            stored: stored.into(),
            instrument: rows("instrument").as_table().map(|table| table.keyed(1).unwrap().into()),
        }
    }
}

impl Catalog for Database {
    fn schema(&self) -> &Schema {
        &self.schema
    }

    fn table(&self, name: &str) -> ReadResult<Option<Value>> {
        let stored = self.stored.iter().find(|table| table.schema.name == name);
        let reference = self.instrument.clone().filter(|_| name == "instrument");
        Ok(stored.cloned().map(StoredTable::into_value).or(reference))
    }

    fn partition_column(&self) -> Option<PartitionColumn> {
        Some(DATE)
    }

    fn partitions(&self) -> ReadResult<Vec<i32>> {
        Ok(DAYS.map(|(day, _)| day).into())
    }
}

static DATABASE: LazyLock<Database> = LazyLock::new(Database::new);
static ENGINE: LazyLock<Engine> = LazyLock::new(|| {
    let limits = Limits {
        timeout: Some(Duration::from_millis(50)),
        max_memory: 4 << 20,
        max_connection_memory: 1 << 20,
        max_result_bytes: 1 << 16,
        max_depth: 64,
        threads: 1,
    };
    Engine::new(limits).unwrap()
});

libfuzzer_sys::fuzz_target!(|text: &[u8]| {
    let (session, cancel) = (&Session::default(), &Cancel::default());
    let request = Request { catalog: &*DATABASE, session, host: &(), cancel };
    // The second run meets the variables that the first has left, and the third reads them all.
    for text in [text, text, b"value `."] {
        match ENGINE.run(&request, &Value::string(text)) {
            Ok(answer) => {
                display::console(&answer, 25, 80);
                _ = tickwell_wire::encode(&mut Vec::new(), &answer);
            }
            Err(error) => assert_ne!(*error.kind(), ErrorKind::Internal, "{error}"),
        }
    }
});
