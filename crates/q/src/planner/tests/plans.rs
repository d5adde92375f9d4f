//! The plans in tests/plans, made for tables whose rows cannot be read.
//!
//! A case is a line `q) query` and then the lines of its plan. A blank line ends it, and `/ ` starts
//! a comment.

use std::sync::Arc;

use tickwell_core::stored::{
    Catalog, MemoryPart, PartitionColumn, ReadResult, RowOrder, Section, StoredTable,
};
use tickwell_core::{Attribute, Schema, SymbolDictionary, TableSchema, Type, Value};

use super::pruning::Unreadable;
use crate::{Cancel, Engine, Limits, Request, Session};

const DAYS: [i32; 3] = [9501, 9502, 9503];

struct Tables(Schema);

impl Catalog for Tables {
    fn schema(&self) -> &Schema {
        &self.0
    }

    fn table(&self, name: &str) -> ReadResult<Option<Value>> {
        let Some(schema) = self.0.tables.iter().find(|it| it.name == name).cloned() else {
            return Ok(None);
        };
        let (domain, order) = (SymbolDictionary::new(), RowOrder::SymbolTime);
        let row = schema.columns.iter().map(|column| column.ty.nulls(1)).collect();
        let part =
            Arc::new(Unreadable(Arc::new(MemoryPart::group(&schema, row, &domain, order, 0))));
        let sections =
            DAYS.map(|partition| Section { partition, order, parts: vec![part.clone()] });
        let (partition_column, sections) =
            (self.partition_column(), sections.into_iter().collect());
        Ok(Some(Arc::new(StoredTable { schema, partition_column, domain, sections }).into_value()))
    }

    fn partition_column(&self) -> Option<PartitionColumn> {
        Some(PartitionColumn { name: "date", ty: Type::Date })
    }

    fn partitions(&self) -> ReadResult<Vec<i32>> {
        Ok(DAYS.to_vec())
    }
}

#[test]
fn plans_are_as_written() {
    let table = |name, columns: &str| {
        let columns =
            Vec::from_iter(["time:timestamp", "sym:symbol"].into_iter().chain(columns.split(' ')));
        TableSchema::parse(name, &columns).unwrap()
    };
    let mut trade = table("trade", "id:long price:float size:long ex:symbol");
    trade.columns[2].attribute = Attribute::Grouped;
    let mut reference = TableSchema::parse("ref", &["sym:symbol", "sector:symbol"]).unwrap();
    reference.key = vec![0];
    let tables = [trade, table("quote", "bid:float ask:float"), reference].map(Arc::new).into();
    let catalog = &Tables(Schema { tables });
    let (engine, session, cancel) =
        (Engine::new(Limits::default()).unwrap(), &Session::default(), &Cancel::default());
    let (mut faults, mut cases) = (String::new(), 0);
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/plans");
    for file in std::fs::read_dir(folder).unwrap() {
        for case in std::fs::read_to_string(file.unwrap().path()).unwrap().split("\n\n") {
            let mut lines = case.lines().filter(|line| !line.starts_with("/ "));
            let query = lines.next().and_then(|line| line.strip_prefix("q) ")).expect(case);
            let text = |line: Value| String::from_utf8_lossy(line.as_text().unwrap()).into_owned();
            let plan = |query: &str| -> Vec<String> {
                let call = Value::list([Value::symbol(".tick.plan"), Value::string(query)]);
                let plan = engine.run(&Request { catalog, session, host: &(), cancel }, &call);
                plan.map_or_else(|it| vec![format!("'{it}")], |it| it.items().map(text).collect())
            };
            let got = plan(query);
            if !lines.eq(&got) {
                faults += &format!("q) {query}\n{}\n\n", got.join("\n"));
            }
            // An error in a tree has no position, so only its plans are compared.
            let of_tree = plan(&format!("eval parse {query:?}"));
            if of_tree != got && !got.iter().any(|line| line.starts_with('\'')) {
                faults += &format!("q) eval parse {query:?}\n{}\n\n", of_tree.join("\n"));
            }
            cases += 1;
        }
    }
    assert!(cases > 0 && faults.is_empty(), "these plans differ from those written:\n{faults}");
}
