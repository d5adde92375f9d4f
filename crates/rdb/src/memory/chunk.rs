//! Rows in memory that will not change again.

use std::ops::Range;
use std::sync::{Arc, LazyLock};

use tickwell_core::stored::{Arrivals, Bounds, MemoryPart, Part, ReadResult, Run, Zones};
use tickwell_core::{Buffer, ColumnSchema, Value};
use tickwell_store::{AnyPart, PartId};

#[derive(Clone)]
pub struct Chunk {
    /// A random id, under which a gateway can cache what it has fetched.
    pub id: PartId,
    pub part: AnyPart,
    pub rows: usize,
    pub bytes: usize,
}

impl Chunk {
    pub fn new(part: MemoryPart) -> Chunk {
        let (rows, bytes) = (part.rows().unwrap_or_default(), part.bytes());
        Chunk { id: PartId(fastrand::u64(..)), part: Arc::new(part), rows, bytes }
    }

    /// A chunk whose rows are grouped only if a query reads them, and then on that query's thread.
    pub fn deferred(
        arrivals: Range<u64>,
        group: impl FnOnce() -> MemoryPart + Send + 'static,
    ) -> Chunk {
        let rows = (arrivals.end - arrivals.start) as usize;
        let part = Arc::new(LazyPart { arrivals, part: LazyLock::new(Box::new(group)) });
        Chunk { id: PartId(fastrand::u64(..)), part, rows, bytes: 0 }
    }
}

struct LazyPart {
    arrivals: Range<u64>,
    part: LazyLock<MemoryPart, Box<dyn FnOnce() -> MemoryPart + Send>>,
}

impl Part for LazyPart {
    fn rows(&self) -> ReadResult<usize> {
        Ok((self.arrivals.end - self.arrivals.start) as usize)
    }

    fn bounds(&self, column: &str) -> Option<Bounds> {
        LazyLock::get(&self.part)?.bounds(column)
    }

    fn runs(&self) -> ReadResult<Buffer<Run>> {
        self.part.runs()
    }

    fn read(&self, column: &ColumnSchema, rows: Range<usize>) -> ReadResult<Value> {
        self.part.read(column, rows)
    }

    fn arrival_span(&self) -> Range<u64> {
        self.arrivals.clone()
    }

    fn arrivals(&self, rows: Range<usize>) -> ReadResult<Arrivals> {
        self.part.arrivals(rows)
    }

    fn zone_rows(&self) -> Option<usize> {
        LazyLock::get(&self.part)?.zone_rows()
    }

    fn zones(&self, column: &ColumnSchema, zones: Range<usize>) -> ReadResult<Option<Zones>> {
        self.part.zones(column, zones)
    }
}
