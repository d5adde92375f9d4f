//! A subscriber is a reader of the log. It is sent more only once it has taken what it was sent,
//! so one that stops costs a small buffer and delays no one.

mod filter;
mod long;
mod messages;
mod registry;
mod selection;
mod stream;

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use parking_lot::Mutex;
use tickwell_core::{Attribute, Date, TableSchema, Type, Value, Vector};
use tickwell_log::{LogReader, Lsn, Start};
use tickwell_server::connection::{Peer, Pushes};
use tokio::sync::watch;

use crate::plant::Plant;
pub(crate) use filter::{Filter, Filters};
use long::LongMessage;
pub(crate) use registry::Registry;
use registry::Standing;
use stream::Stream;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Style {
    /// `.u.sub`: updates as soon as they are written.
    Kdb,
    /// `.tick.sub`: synced updates, each with its cursor.
    Resumable,
    /// `.tick.follow`: synced records as they lie in the log.
    Raw,
}

pub(crate) struct Request {
    pub style: Style,
    pub reader: LogReader,
    /// By table.
    pub filters: Vec<(String, Filter)>,
}

pub(crate) struct Subscription {
    live: Stream,
    /// A message that has begun. It is finished even if the subscription is replaced.
    unfinished: Option<Box<LongMessage>>,
    /// From the client's handshake.
    capability: u8,
    /// Earlier rows that it has asked for, which go first.
    replays: VecDeque<Stream>,
    /// Each table that `.u.sub` has named and no replay has covered: since when, and its filter.
    unreplayed: HashMap<String, (Lsn, Filter)>,
    standing: Option<Arc<Mutex<Standing>>>,
}

impl Subscription {
    /// `.u.sub` adds to an earlier `.u.sub`. Any other request replaces what there was.
    pub fn apply(
        own: &mut Option<Subscription>,
        request: Request,
        plant: &Plant,
        peer: &Peer,
        capability: u8,
    ) -> Result<(), String> {
        let (style, place) = (request.style, request.reader.lsn());
        let adds =
            own.as_ref().is_some_and(|own| (own.live.style, style) == (Style::Kdb, Style::Kdb));
        let Request { reader, filters, .. } = request;
        let own = match own {
            Some(earlier) if adds => earlier,
            _ => {
                let unfinished = own.take().and_then(|earlier| earlier.unfinished);
                own.insert(Subscription {
                    unfinished,
                    ..Subscription::new(style, reader, plant, peer, capability)
                })
            }
        };
        for (table, filter) in filters.iter().filter(|_| style == Style::Kdb) {
            if !own.live.has_named(table) {
                own.unreplayed.insert(table.clone(), (place, filter.clone()));
            } else if let Some((_, latest)) = own.unreplayed.get_mut(table) {
                *latest = filter.clone();
            }
        }
        own.live.change_filters(place, filters)
    }

    fn new(
        style: Style,
        reader: LogReader,
        plant: &Plant,
        peer: &Peer,
        capability: u8,
    ) -> Subscription {
        let (call, limit) = match style {
            Style::Kdb => (".u.sub", &plant.written),
            Style::Resumable => (".tick.sub", &plant.synced),
            Style::Raw => (".tick.follow", &plant.synced),
        };
        let client = format!("{}@{}", peer.user, peer.address);
        let join = |cursor| plant.subscribers.join(Standing { client, call, cursor });
        Subscription {
            standing: reader.cursor().map(join),
            live: Stream::new(style, reader, limit.subscribe(), capability, plant),
            unfinished: None,
            capability,
            replays: VecDeque::new(),
            unreplayed: HashMap::new(),
        }
    }

    /// Sends each table's rows from the start of `day` to where its `.u.sub` began, once.
    pub async fn replay(&mut self, plant: &Plant, day: Date) -> Result<(), String> {
        let mut tables = Vec::from_iter(self.unreplayed.drain());
        tables.sort_by_key(|(_, (since, _))| *since);
        let Some(&(_, (end, _))) = tables.last() else { return Ok(()) };
        let (log, tail) = (plant.log.clone(), plant.state.lock().writer.written());
        let _turn = plant.memory.turn_at_the_files(Style::Kdb).await;
        let opening =
            tokio::task::spawn_blocking(move || LogReader::open(&log, Start::Day(day), tail));
        let reader = opening.await.map_err(|error| format!("internal: {error}"))?;
        let reader = reader.map_err(|error| error.to_string())?;
        let start = reader.lsn();
        let mut replay =
            Stream::new(Style::Kdb, reader, watch::channel(end).1, self.capability, plant);
        let wanted = tables.iter().map(|(table, (_, filter))| (table.clone(), filter.clone()));
        replay.change_filters(start, wanted.collect())?;
        for (table, (since, _)) in tables {
            replay.change_filters(since, vec![(table, Filter::Nothing)])?;
        }
        self.replays.push_back(replay);
        Ok(())
    }

    pub async fn wait_for_records(&mut self) {
        if self.replays.is_empty() && self.unfinished.is_none() {
            self.live.wait_for_records().await;
        }
    }

    /// Pushes as much as there is room for.
    pub async fn push(&mut self, plant: &Arc<Plant>, mut out: Pushes<'_>) -> Result<(), String> {
        if self.unfinished.is_none() {
            while self.replays.pop_front_if(|replay| replay.is_at_limit()).is_some() {}
            let stream = self.replays.front_mut().unwrap_or(&mut self.live);
            self.unfinished = stream.push(plant, &mut out).await?.map(Box::new);
            if let Some((standing, cursor)) = self.standing.as_ref().zip(stream.cursor()) {
                standing.lock().cursor = cursor;
            }
        }
        if let Some(message) = self.unfinished.take() {
            self.unfinished = message.push(plant, &mut out).await?;
        }
        Ok(())
    }
}

/// The table with no rows, and with `g#` on its symbol column, as kdb+tick gives it.
pub(crate) fn prototype(table: &TableSchema) -> Value {
    let mut columns: Vec<_> = table.columns.iter().map(|column| column.ty.nulls(0)).collect();
    if let Some(parted) = table.parted_column {
        columns[parted] = Vector::empty(Type::Symbol).with_attribute(Attribute::Grouped).into();
    }
    table.table(columns).unwrap_or_default().into()
}
