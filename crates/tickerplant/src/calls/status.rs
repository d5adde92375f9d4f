//! The answers to `.tick.status`, `.tick.subscribers` and `.tick.rejects`.

use tickwell_core::resident;
use tickwell_core::{Atom, Dict, Table, Type, Value, Vector};
use tickwell_server::connection::reserve_more;

use crate::error::Result;
use crate::shared::Tickerplant;

fn long(count: u64) -> Value {
    count.cast_signed().into()
}

pub(super) fn status(tp: &Tickerplant) -> Value {
    let known = |count: Option<u64>| count.map_or(Atom::null(Type::Long).into(), long);
    let (memory, free) =
        (known(resident::anonymous_bytes()), known(tp.capture.log.free_bytes().ok()));
    let (rejected, subscribers) = (tp.rejects.lock().count(), tp.fanout.subscribers().len());
    let state = tp.capture.state.lock();
    let (written, synced) = (state.writer.written().cursor, state.writer.synced().cursor);
    let clock_trouble = state.clock.trouble(&tp.capture.config.day, state.writer.day());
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

/// Lists the subscribers. The lag of one that is still in an earlier day counts only today's
/// updates.
pub(super) fn subscribers(tp: &Tickerplant) -> Result<Value> {
    let all = tp.fanout.subscribers();
    let tail = tp.capture.state.lock().writer.written().cursor;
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
    Ok(table?.into())
}

pub(super) fn rejects(tp: &Tickerplant) -> Result<Value> {
    let mut memory = tp.memory.budget.reservation();
    let bytes = tp.rejects.lock().table_bytes();
    reserve_more(&mut memory, bytes)?;
    let kept = tp.rejects.lock().kept();
    Ok(kept.into_table()?.into())
}
