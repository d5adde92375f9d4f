//! A value for each symbol of each partition, which a constraint reads as a column.

use std::collections::HashMap;
use std::sync::Arc;

use tickwell_core::stored::StoredTable;
use tickwell_core::{MISSING, Value};

use super::spans::Span;

#[derive(Clone)]
pub struct PerSymbol {
    /// By partition and code. The partition is `None` where there is no partition column.
    pub places: Arc<HashMap<(Option<i32>, u32), usize>>,
    pub items: Value,
}

impl PerSymbol {
    /// An item for each span; null if its symbol has none.
    pub fn of(&self, table: &StoredTable, spans: &[Span]) -> Value {
        let place = |span: &Span| {
            let partition = table.sections[span.section as usize].partition;
            let key = (table.partition_column.map(|_| partition), span.run.symbol);
            self.places.get(&key).copied().unwrap_or(MISSING)
        };
        let mut places = Vec::with_capacity(spans.len());
        for same in spans.chunk_by(|a, b| (a.section, a.run.symbol) == (b.section, b.run.symbol)) {
            places.resize(places.len() + same.len(), place(&same[0]));
        }
        self.items.take(&places)
    }
}
