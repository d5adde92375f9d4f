//! Pairing the left side's rows, symbol by symbol, with the spans of a stored table.

use std::ops::Range;

use tickwell_core::stored::{Bounds, StoredTable, time_bounds};
use tickwell_core::{Buffer, Symbols, simd};
use tickwell_kernels::{block_rows, gallop};

use crate::Result;
use crate::scan::{Reader, Span, by_symbol, copied_rows};

/// The left side, with its rows arranged by symbol.
pub struct Probes<'a> {
    /// These are distinct and ascending.
    pub symbols: &'a Symbols,
    pub groups: &'a [Range<usize>],
    pub times: &'a [Buffer<i64>],
    /// The times are those of the table's time column.
    pub in_own_time: bool,
    /// Any row of the symbol can match: there is no filter, and no other key.
    pub complete: bool,
}

/// Neighbouring rows on the left, and the spans that hold all that they can match.
#[derive(Default)]
pub struct Task {
    pub spans: Vec<Span>,
    /// Rows on the left, and rows of the spans laid end to end.
    pub pairs: Vec<(Range<usize>, Range<usize>)>,
    /// Whether the rows of some pair are not known to be in order of time.
    pub unsorted: bool,
}

/// Divides a join into tasks, in the order of the left side's rows.
pub fn tasks(reader: &Reader, table: &StoredTable, probes: &Probes) -> Result<Vec<Task>> {
    let threads = probes.times[0].len().div_ceil(4 * block_rows());
    let demands = reader.cx.parallel_on(threads, probes.groups.len(), |group| {
        Ok(Demand::of(probes.times, &probes.groups[group]))
    })?;
    let spans = match probes.in_own_time {
        true => needed(reader, table, probes, &demands)?,
        false => reader.spans(table, &reader.partitions)?,
    };
    let (spans, group_of) = (by_symbol(table, spans)?, group_finder(probes.symbols, table));
    let mut of_symbols = spans.chunk_by(|a, b| a.run.symbol == b.run.symbol).peekable();
    let mut tasks = vec![Task::default()];
    for (group, rows) in probes.groups.iter().enumerate() {
        let own =
            of_symbols.next_if(|spans| group_of(spans[0].run.symbol) == group).unwrap_or_default();
        let sorted = probes.in_own_time && is_in_time_order(own);
        let as_of =
            probes.times.len() == 1 && probes.complete && own.iter().all(|it| !it.unsettled);
        if !(sorted && as_of && demands[group].ascending && own.len() > 1) {
            add(&mut tasks, rows.clone(), own, sorted);
            continue;
        }
        // A row's match is in the last span that starts no later than it does, so each span can be
        // read where it lies.
        let (times, mut start) = (&probes.times[0][..rows.end], rows.start);
        for (at, span) in own.iter().enumerate() {
            let before = |next: &Span| gallop(times, start, |time| time < next.run.min_time);
            let end = own.get(at + 1).map_or(rows.end, before);
            if start < end {
                add(&mut tasks, start..end, std::slice::from_ref(span), true);
            }
            start = end;
        }
    }
    Ok(tasks)
}

fn add(tasks: &mut Vec<Task>, left: Range<usize>, spans: &[Span], sorted: bool) {
    let rows: usize = spans.iter().map(Span::len).sum();
    let held = |task: &Task| task.pairs.last().map_or(0, |(_, right)| right.end);
    let is_full = |task: &Task| {
        let apart = task.spans.last().zip(spans.first()).is_some_and(|(a, b)| !a.adjoins(b));
        let long = |span: &Span| span.len() >= copied_rows();
        let costly =
            apart && (spans.first().is_some_and(long) || task.spans.last().is_some_and(long));
        held(task) > 0 && (costly || held(task) + rows > block_rows())
    };
    if tasks.last().is_some_and(is_full) {
        tasks.push(Task::default());
    }
    if let Some(task) = tasks.last_mut() {
        task.pairs.push((left, held(task)..held(task) + rows));
        task.spans.extend(spans);
        task.unsorted |= !sorted;
    }
}

fn is_in_time_order(spans: &[Span]) -> bool {
    spans.iter().all(|span| span.run.in_time_order())
        && spans.is_sorted_by(|a, b| a.run.max_time <= b.run.min_time)
}

/// The times that one symbol's rows on the left ask about.
struct Demand {
    bounds: Bounds,
    ascending: bool,
}

impl Demand {
    fn of(probes: &[Buffer<i64>], rows: &Range<usize>) -> Demand {
        let mut demand = Demand { bounds: Bounds::EMPTY, ascending: true };
        for times in probes.iter().map(|times| &times[rows.clone()]) {
            let ascending = simd::wide(
                #[inline(always)]
                || {
                    let mut ascending = true;
                    for (before, after) in times.iter().zip(&times[1..]) {
                        ascending &= before <= after;
                    }
                    ascending
                },
            );
            let ends = [times[0], times[times.len() - 1]];
            let bounds = Bounds::of_longs(if ascending { &ends } else { times });
            demand = Demand { bounds: demand.bounds.join(bounds), ascending };
        }
        demand
    }
}

/// Maps a stored symbol's code to its place among `symbols`. Make it after the runs have been read,
/// since reading them can add to the table's symbol dictionary.
fn group_finder(symbols: &Symbols, table: &StoredTable) -> impl Fn(u32) -> usize + use<> {
    let codes = symbols.codes_in(&table.domain);
    let places: foldhash::HashMap<u32, usize> = codes.iter().copied().zip(0..).collect();
    move |code| places.get(&code).copied().unwrap_or_default()
}

/// Finds, part by part, the spans that are neither after all their symbol's probes nor hidden from
/// all of them by a later row.
///
/// Partitions are visited from the latest, so that those before what is needed are never opened.
fn needed(
    reader: &Reader,
    table: &StoredTable,
    probes: &Probes,
    demands: &[Demand],
) -> Result<Vec<Span>> {
    let latest = demands.iter().map(|demand| demand.bounds.max).max().unwrap_or(i64::MIN);
    // For each symbol, a time before all its probes at which it is known to have a row.
    let mut floors = vec![i64::MIN; demands.len()];
    let mut found = Vec::new();
    for partition in reader.partitions.chunks(1).rev() {
        let floor = floors.iter().copied().min().unwrap_or(i64::MAX);
        let mut parts = table.sections.within(partition[0].clone()).flat_map(|it| &it.parts);
        let is_apart = |times: Bounds| times.min > latest || times.max < floor;
        if parts.all(|part| time_bounds(&**part, &table.schema).is_some_and(is_apart)) {
            continue;
        }
        let spans = reader.spans(table, partition)?;
        let group_of = group_finder(probes.symbols, table);
        let spans: Vec<(usize, Span)> =
            spans.into_iter().map(|it| (group_of(it.run.symbol), it)).collect();
        for (group, span) in spans.iter().filter(|(_, span)| probes.complete && !span.unsettled) {
            let times = [span.run.min_time, span.run.max_time];
            let before = times.into_iter().filter(|&time| time < demands[*group].bounds.min);
            floors[*group] = before.fold(floors[*group], i64::max);
        }
        found.push(spans);
    }
    let matters = |(group, span): &(usize, Span)| {
        span.run.min_time <= demands[*group].bounds.max && span.run.max_time >= floors[*group]
    };
    Ok(found.into_iter().rev().flatten().filter(matters).map(|(_, span)| span).collect())
}
