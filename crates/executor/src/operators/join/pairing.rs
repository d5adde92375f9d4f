//! Bringing each row on the left of a join by time together with the rows on the right that have
//! its keys, in order of time.
//!
//! A stored right side is read a few symbols at a time, and its runs are in that order already.

use std::ops::Range;

use foldhash::HashSet;
use tickwell_core::stored::StoredTable;
use tickwell_core::{Buffer, Symbol, Type, Value};
use tickwell_kernels::cast::cast;
use tickwell_kernels::{Groups, block_rows, order_keys, poll_at};

use super::batch::Batch;
use super::joined::find_rows;
use super::runs::{self, Probes, Task};
use crate::context::{Collector, TaskContext, restore};
use crate::plan::{Expr, Scan, Select, Source};
use crate::scan::{Block, Frame, Reader};
use crate::{Error, Result};

/// Gives columns with an item for each row of a batch.
pub type Joiner<'j> = dyn Fn(&Batch) -> Result<Vec<Value>> + Sync + 'j;

/// Rows that are still unread, and how the right side's columns are computed from them.
pub struct Right<'a> {
    pub reader: Reader<'a>,
    pub select: &'a Select<'a>,
    /// The columns that must be equal, then any time.
    pub on: &'a [Symbol],
}

struct Pairing<'a> {
    cx: &'a TaskContext<'a>,
    names: &'a [Symbol],
    keys: Vec<Expr<'a>>,
    time: &'a Expr<'a>,
    /// The type in which both sides' times are compared.
    time_type: Type,
    wanted: Vec<Expr<'a>>,
    joiner: &'a Joiner<'a>,
}

/// Runs the joiner on every row of the left side, whose `keys` and times are given. It may
/// read the `wanted` columns of the right side.
pub fn pair(
    keys: &[Value],
    probes: &[Value],
    right: Right,
    joiner: &Joiner,
    wanted: &[Symbol],
) -> Result<Vec<Value>> {
    let Right { mut reader, select, on } = right;
    let (cx, source, (names, time)) = (reader.cx, reader.source, on.split_at(on.len() - 1));
    let time = &exprs_of(select, time)?[0];
    let own_type = source.sample(time)?.as_vector().map(|times| times.ty());
    let time_type = common_type(own_type, probes)?;
    let (reads, own_keys) = (exprs_of(select, wanted)?, exprs_of(select, names)?);
    let pairing = Pairing { cx, names, keys: own_keys, time, time_type, wanted: reads, joiner };
    let times = probes.iter().map(|it| pairing.integers(it.clone())).collect::<Result<Vec<_>>>()?;
    let Some(table) = source.stored() else {
        return pairing.in_memory(keys, &times, &reader.in_memory(usize::MAX));
    };
    let key_on = |column: Option<&str>, ty: Option<Type>| {
        let at = pairing.keys.iter().position(|key| key.is_column(column))?;
        Some((at, keys[at].as_vector().filter(|it| Some(it.ty()) == ty)?))
    };
    let partitions = key_on(source.partition_column(), table.partition_column.map(|it| it.ty));
    if let Some(wanted) = partitions.and_then(|(_, key)| key.items()) {
        let wanted = HashSet::from_iter(wanted.chunk_by(i32::eq).map(|same| same[0]));
        reader.partitions.retain(|own| wanted.contains(&table.sections[own.start].partition));
    }
    if let Some((at, _)) = key_on(source.parted_column(), Some(Type::Symbol)) {
        let in_own_time = time.is_column(source.time_column()) && own_type == Some(time_type);
        return pairing.by_symbol(reader, table, (keys, at), times, in_own_time);
    }
    let method = "read whole for a join that is not on its parted column";
    let source = Source::Memory(select.table(reader.project(&select.columns, method)?)?);
    let (scan, select) =
        (Scan { source, ..Scan::default() }, &Select::of_columns(select.names.clone()));
    pair(keys, probes, Right { reader: Reader::new(cx, &scan, &[]), select, on }, joiner, wanted)
}

fn exprs_of<'a>(select: &Select<'a>, names: &[Symbol]) -> Result<Vec<Expr<'a>>> {
    let named = select.by_name();
    let expr = |name: &Symbol| {
        let missing = || {
            Error::undefined(&name.to_string(), "column on the right of the join", &select.names)
        };
        name.as_str().and_then(|name| named.get(name).copied().cloned()).ok_or_else(missing)
    };
    names.iter().map(expr).collect()
}

fn common_type(right: Option<Type>, probes: &[Value]) -> Result<Type> {
    let left = probes.iter().filter_map(Value::as_vector).map(|probe| probe.ty()).next();
    let is_float = |ty: Type| matches!(ty, Type::Real | Type::Float);
    let (left, right) =
        (left.or(right).unwrap_or(Type::Long), right.or(left).unwrap_or(Type::Long));
    match (left, right) {
        (Type::Symbol | Type::Guid, _) | (_, Type::Symbol | Type::Guid) => {
            Err(Error::ty("the last column to join on must be a time or a number"))
        }
        _ if left == right => Ok(right),
        _ if is_float(left) || is_float(right) => Ok(Type::Float),
        _ if !left.is_temporal() && !right.is_temporal() => Ok(Type::Long),
        // A time of day says nothing of which day.
        _ if right.code() <= Type::Datetime.code() && left.code() > Type::Datetime.code() => {
            Err(Error::ty(format!("cannot join {left} on the left to {right} on the right")))
        }
        _ => Ok(right),
    }
}

impl Pairing<'_> {
    fn integers(&self, times: Value) -> Result<Buffer<i64>> {
        let times = match &times {
            _ if times.count() == 0 => return Ok(Buffer::default()),
            Value::Vector(vector) if vector.ty() != self.time_type => cast(self.time_type, times)?,
            _ => times,
        };
        order_keys(&times).ok_or_else(|| Error::ty(format!("cannot join on {}", times.describe())))
    }

    fn in_memory(
        &self,
        keys: &[Value],
        probes: &[Buffer<i64>],
        right: &Frame,
    ) -> Result<Vec<Value>> {
        let rows = probes[0].len();
        let ((own, own_keys), (other, other_keys)) = match keys {
            [] => ((Groups::one(rows), Vec::new()), (Groups::one(right.rows()), Vec::new())),
            _ => (Groups::by_keys(keys)?, Groups::by_keys(&right.eval_all(&self.keys)?)?),
        };
        let partners =
            if keys.is_empty() { vec![0] } else { find_rows(self.names, other_keys, own_keys)? };
        let (own, other) = (own.members(), other.members());
        let partner = |&group: &usize| other.ranges.get(group).cloned().unwrap_or(0..0);
        let pairs = own.ranges.iter().cloned().zip(partners.iter().map(partner)).collect();
        let right = other.order.clone().map_or_else(|| right.clone(), |order| right.take(order));
        let probes = arrange(probes, own.order.as_deref());
        let probes: Vec<&[i64]> = probes.iter().map(|probe| &probe[..]).collect();
        restore(self.cx, &own, self.join(&probes, pairs, right, false)?)
    }

    /// Takes the pairs of some left rows, from first to last.
    fn join(
        &self,
        probes: &[&[i64]],
        pairs: Vec<(Range<usize>, Range<usize>)>,
        mut right: Frame,
        sorted: bool,
    ) -> Result<Vec<Value>> {
        let mut times = self.integers(right.eval_rows(self.time)?)?;
        if !sorted && pairs.iter().any(|(_, rows)| !times[rows.clone()].is_sorted()) {
            let (mut order, unsorted): (Vec<usize>, &[i64]) = ((0..times.len()).collect(), &times);
            pairs.iter().for_each(|(_, rows)| {
                order[rows.clone()].sort_by_key(|&row| {
                    poll_at(row);
                    unsorted[row]
                })
            });
            times = order.iter().map(|&row| unsorted[row]).collect();
            right = right.take(order);
        }
        let columns = self.wanted.iter().map(|expr| right.eval_rows(expr));
        let (columns, rows) = (columns.collect::<Result<Vec<_>>>()?, probes[0].len());
        let (mut joined, batches) =
            (Collector::new(self.cx, rows), rows.div_ceil(block_rows()).max(1));
        joined.extend(batches, batches, |at| {
            let (start, end) = (at * block_rows(), rows.min((at + 1) * block_rows()));
            let overlapping = pairs[pairs.partition_point(|(left, _)| left.end <= start)..].iter();
            let pairs =
                (overlapping.take_while(|(left, _)| left.start < end)).map(|(left, right)| {
                    (left.start.max(start) - start..left.end.min(end) - start, right.clone())
                });
            self.cx.reserve_items(end - start, size_of::<i64>() * columns.len())?;
            let probes = probes.iter().map(|probe| &probe[start..end]).collect();
            let (pairs, times, columns) = (pairs.collect(), &times[..], &columns[..]);
            (self.joiner)(&Batch { probes, pairs, times, columns })
        })?;
        Ok(joined.finish())
    }

    fn by_symbol(
        &self,
        mut reader: Reader,
        table: &StoredTable,
        (keys, parted): (&[Value], usize),
        probes: Vec<Buffer<i64>>,
        in_own_time: bool,
    ) -> Result<Vec<Value>> {
        let (groups, symbols) = Groups::by_keys(&keys[parted..=parted])?;
        let Some(symbols) = symbols[0].as_vector().and_then(|it| it.symbols()) else {
            return Ok(Vec::new());
        };
        let members = groups.members();
        let probes = arrange(&probes, members.order.as_deref());
        reader.keep_symbols(symbols);
        let complete = keys.len() == 1 && reader.is_unfiltered();
        let left =
            Probes { symbols, groups: &members.ranges, times: &probes, in_own_time, complete };
        let tasks = runs::tasks(&reader, table, &left)?;
        let others = if keys.len() == 1 { &[] } else { keys };
        let keys: Vec<Value> = others.iter().map(|key| members.arrange(key)).collect();
        let mut joined = Collector::new(self.cx, probes[0].len());
        joined.extend(tasks.len(), tasks.len(), |at| {
            let Task { spans, pairs, unsorted } = &tasks[at];
            // The pairs count all of the spans' rows, so no zone may be left out.
            let frame = reader.open_zones(&Block::of_spans(spans.clone()), &[])?;
            let ends = pairs.first().zip(pairs.last());
            let rows = ends.map_or(0..0, |(first, last)| first.0.start..last.0.end);
            let probes: Vec<Buffer<i64>> = probes.iter().map(|it| it.slice(rows.clone())).collect();
            if !keys.is_empty() {
                let keys: Vec<Value> = keys.iter().map(|key| key.slice(rows.clone())).collect();
                return self.in_memory(&keys, &probes, &frame);
            }
            let passed =
                |row: usize| frame.picks().map_or(row, |it| it.partition_point(|&pick| pick < row));
            let pairs = pairs.iter().map(|(left, right)| {
                let left = left.start - rows.start..left.end - rows.start;
                (left, passed(right.start)..passed(right.end))
            });
            let probes: Vec<&[i64]> = probes.iter().map(|it| &it[..]).collect();
            self.join(&probes, pairs.collect(), frame.clone(), !unsorted)
        })?;
        reader.explain("joined run by run");
        restore(self.cx, &members, joined.finish())
    }
}

fn arrange(probes: &[Buffer<i64>], order: Option<&[usize]>) -> Vec<Buffer<i64>> {
    let Some(order) = order else { return probes.to_vec() };
    let arranged = |probe: &[i64]| order.iter().map(|&row| probe[row]).collect();
    probes.iter().map(|probe| arranged(probe)).collect()
}
