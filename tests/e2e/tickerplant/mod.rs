//! The tickerplant: publishing, subscribing, and what becomes of its log.

mod kdb_tick;
mod publishing;
mod recovery;
mod subscribing;

use std::time::Duration;

use tickwell_client::Connection;
use tickwell_core::{Table, Value};

use crate::harness::*;

fn q(text: &str) -> Value {
    tickwell_q::constant(text).unwrap()
}

fn tickerplant(settings: &str) -> System {
    let system = System::new(settings);
    system.start(&[Tp]);
    system
}

/// Makes trades with these sizes, by which the tests tell them apart.
pub fn trades(sizes: impl IntoIterator<Item = i64>) -> Value {
    let sizes: Vec<i64> = sizes.into_iter().collect();
    let symbols = Value::symbols(sizes.iter().map(|&size| ["A", "B", "C"][size as usize % 3]));
    Value::list([symbols, vec![1.5; sizes.len()].into(), sizes.into()])
}

fn sizes(table: &Table) -> &[i64] {
    table.column("size").unwrap().as_vector().unwrap().items().unwrap()
}

#[track_caller]
fn next(subscriber: &mut Connection) -> Value {
    subscriber.receive(Some(Duration::from_secs(90))).unwrap().expect("a push")
}

/// The sizes of the trades that are pushed until the day ends.
fn sizes_until_the_end(subscriber: &mut Connection) -> Vec<i64> {
    let mut all = Vec::new();
    while let Some(Value::Table(table)) = next(subscriber).items().next_back() {
        all.extend(sizes(&table));
    }
    all
}

#[track_caller]
fn subscribe(system: &System, call: &str) -> Connection {
    let mut subscriber = system.connect(Tp);
    subscriber.query(call).unwrap();
    subscriber
}
