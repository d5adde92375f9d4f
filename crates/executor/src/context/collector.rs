//! Joining the pieces of columns that threads make.
//!
//! A piece is copied to its place while it is still in cache and is then freed, so a large result
//! is not held twice, and its pieces reuse the same memory.

use std::collections::BTreeMap;

use bytemuck::Pod;
use parking_lot::Mutex;
use tickwell_core::{Data, Value, Vector, match_data};
use tickwell_kernels::{Members, Result, block_rows, poll};

use super::task::TaskContext;

pub struct Collector<'a> {
    cx: &'a TaskContext<'a>,
    /// How many rows there will be, as far as is known.
    expected: usize,
    columns: Vec<Collected>,
}

/// A column so far: its separate pieces, then a buffer that holds the latest vectors of one type.
#[derive(Default)]
struct Collected {
    pieces: Vec<Value>,
    joined: Option<Box<dyn Appender>>,
}

trait Appender: Send {
    /// Appends a vector, or returns false if it has another type or symbol dictionary.
    fn push(&mut self, piece: &Vector) -> bool;
    fn finish(self: Box<Self>) -> Value;
}

struct TypedAppender<T> {
    like: Vector,
    items: Vec<T>,
    wrap: fn(&Vector, Vec<T>) -> Value,
}

impl<'a> Collector<'a> {
    pub fn new(cx: &'a TaskContext<'a>, expected: usize) -> Collector<'a> {
        Collector { cx, expected, columns: Vec::new() }
    }

    pub fn is_empty(&self) -> bool {
        self.columns.is_empty()
    }

    pub fn push(&mut self, piece: Vec<Value>) -> Result<()> {
        self.columns.resize_with(piece.len(), Collected::default);
        let mut pairs = self.columns.iter_mut().zip(piece);
        pairs.try_for_each(|(column, piece)| column.push(self.cx, piece, self.expected))
    }

    /// Adds what `make` gives for each number below `count`, in order, on up to `threads` threads.
    pub fn extend(
        &mut self,
        count: usize,
        threads: usize,
        make: impl Fn(usize) -> Result<Vec<Value>> + Sync,
    ) -> Result<()> {
        let (cx, early) = (self.cx, Mutex::new(BTreeMap::new()));
        let output = Mutex::new((0, self));
        let drain = |(next, collector): &mut (usize, &mut Collector)| {
            while let Some(piece) = { early.lock().remove(next) } {
                collector.push(piece)?;
                *next += 1;
            }
            Ok(())
        };
        cx.parallel_on(threads, count, |at| {
            let piece = make(at)?;
            early.lock().insert(at, piece);
            output.try_lock().map_or(Ok(()), |mut output| drain(&mut output))
        })?;
        drain(&mut output.lock())
    }

    pub fn finish(self) -> Vec<Value> {
        let finish = |mut column: Collected| {
            poll();
            column.pieces.extend(column.joined.map(Appender::finish));
            Value::concat(&column.pieces)
        };
        self.columns.into_iter().map(finish).collect()
    }
}

impl Collected {
    fn push(&mut self, cx: &TaskContext, piece: Value, expected: usize) -> Result<()> {
        poll();
        if piece.count() == 0 && (self.joined.is_some() || !self.pieces.is_empty()) {
            return Ok(());
        }
        // An enumeration stays in pieces, since the buffer has no room for its indexes.
        if let (Value::Vector(vector), None) = (&piece, piece.domain()) {
            cx.reserve(vector.bytes().len())?;
            // A lone piece is never copied, so joining begins with the second.
            if let ([Value::Vector(first)], None) = (&self.pieces[..], &self.joined) {
                cx.reserve_items(expected, first.ty().width())?;
                self.joined = Some(start(first, expected));
                self.pieces.clear();
            }
            if self.joined.as_mut().is_some_and(|joined| joined.push(vector)) {
                return Ok(());
            }
        }
        self.pieces.extend(self.joined.take().map(Appender::finish));
        self.pieces.push(piece);
        Ok(())
    }
}

fn start(first: &Vector, expected: usize) -> Box<dyn Appender> {
    fn of<T: Pod + Send>(
        like: &Vector,
        first: &[T],
        expected: usize,
        wrap: fn(&Vector, Vec<T>) -> Value,
    ) -> Box<dyn Appender> {
        let mut items = Vec::with_capacity(expected);
        items.extend_from_slice(first);
        Box::new(TypedAppender { like: like.take(&[]), items, wrap })
    }
    match_data!(first.data(),
        items => of(first, items, expected, |like, items| Vector::new(like.ty(), items).into()),
        symbols => of(first, &symbols.codes, expected, |like, codes| {
            like.symbols().map(|symbols| symbols.with_codes(codes).into()).unwrap_or_default()
        }),
    )
}

impl<T: Pod + Send> Appender for TypedAppender<T> {
    fn push(&mut self, piece: &Vector) -> bool {
        let fits = match (self.like.data(), piece.data()) {
            (Data::Symbols(own), Data::Symbols(other)) => {
                std::sync::Arc::ptr_eq(&own.domain, &other.domain)
            }
            _ => self.like.ty() == piece.ty(),
        };
        if fits {
            self.items.extend_from_slice(bytemuck::cast_slice(piece.bytes()));
        }
        fits
    }

    fn finish(self: Box<Self>) -> Value {
        (self.wrap)(&self.like, self.items)
    }
}

/// Joins pieces that each have the same columns.
pub fn concat(cx: &TaskContext, mut pieces: Vec<Vec<Value>>) -> Result<Vec<Value>> {
    if pieces.len() <= 1 {
        return Ok(pieces.pop().unwrap_or_default());
    }
    let rows = pieces.iter().filter_map(|piece| piece.first()).map(Value::count).sum();
    each_column(cx, pieces[0].len(), rows, |at| {
        let width = pieces[0][at].as_vector().map_or(size_of::<u64>(), |it| it.ty().width());
        cx.reserve(rows * width)?;
        Ok(Value::concat(pieces.iter().map(|piece| &piece[at])))
    })
}

/// Makes columns on several threads, if they are long enough to repay that.
pub fn each_column(
    cx: &TaskContext,
    columns: usize,
    rows: usize,
    make: impl Fn(usize) -> Result<Value> + Sync,
) -> Result<Vec<Value>> {
    if rows < block_rows() {
        (0..columns).inspect(|_| poll()).map(make).collect()
    } else {
        cx.parallel(columns, make)
    }
}

/// Undoes [`Members::arrange`] for each column.
pub fn restore(cx: &TaskContext, members: &Members, arranged: Vec<Value>) -> Result<Vec<Value>> {
    let Some(order) = &members.order else { return Ok(arranged) };
    let mut places = vec![0; order.len()];
    order.iter().enumerate().for_each(|(place, &row)| places[row] = place);
    each_column(cx, arranged.len(), order.len(), |at| Ok(arranged[at].take(&places)))
}
