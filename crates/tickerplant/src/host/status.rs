//! What the tickerplant says about itself.

use tickwell_core::resident;
use tickwell_core::{Atom, Dict, Table, Type, Value, Vector};

use crate::plant::Plant;

fn long(count: u64) -> Value {
    count.cast_signed().into()
}

pub(super) fn status(plant: &Plant) -> Value {
    let known = |count: Option<u64>| count.map_or(Atom::null(Type::Long).into(), long);
    let (memory, free) = (known(resident::anonymous_bytes()), known(plant.log.free_bytes().ok()));
    let (rejected, subscribers) = (plant.refusals.lock().count(), plant.subscribers.list().len());
    let state = plant.state.lock();
    let (written, synced) = (state.writer.written().cursor, state.writer.synced().cursor);
    let clock_trouble = state.clock.trouble(&plant.config.day, state.writer.day());
    let trouble: Vec<String> = state.trouble.iter().cloned().chain(clock_trouble).collect();
    Dict::from_entries([
        ("day", written.day.into()),
        ("position", long(written.position)),
        ("synced", long(if synced.day == written.day { synced.position } else { 0 })),
        ("rejected", long(rejected)),
        ("duplicates", long(state.duplicates)),
        ("subscribers", long(subscribers as u64)),
        ("updates", long(state.appended)),
        ("rows", long(state.rows)),
        ("syncs", long(state.syncs)),
        ("syncTime", Atom::Timespan(state.sync_nanos.cast_signed()).into()),
        ("log", Value::symbol(written.log.to_string())),
        ("memory", memory),
        ("freeBytes", free),
        ("trouble", Value::string(trouble.join("; "))),
    ])
    .into()
}

/// A subscriber in an earlier day is at least all of today behind.
pub(super) fn subscribers(plant: &Plant) -> Result<Value, String> {
    let all = plant.subscribers.list();
    let tail = plant.state.lock().writer.written().cursor;
    let each = || all.iter().map(|subscriber| subscriber.cursor);
    let sent_today = each().map(|cursor| if cursor.day == tail.day { cursor.position } else { 0 });
    let longs = |counts: Vec<u64>| {
        Value::from(counts.into_iter().map(u64::cast_signed).collect::<Vec<_>>())
    };
    let table = Table::from_columns([
        ("client", Value::symbols(all.iter().map(|subscriber| &subscriber.client))),
        ("call", Value::symbols(all.iter().map(|subscriber| subscriber.call))),
        (
            "day",
            Vector::new(Type::Date, each().map(|cursor| cursor.day.0).collect::<Vec<_>>()).into(),
        ),
        ("position", longs(each().map(|cursor| cursor.position).collect())),
        ("lag", longs(sent_today.map(|sent| tail.position.saturating_sub(sent)).collect())),
    ]);
    table.map(Value::from).map_err(|error| error.to_string())
}

pub(super) fn rejects(plant: &Plant) -> Result<Value, String> {
    let kept = plant.refusals.lock().kept();
    kept.into_table().map(Value::from).map_err(|error| error.to_string())
}
