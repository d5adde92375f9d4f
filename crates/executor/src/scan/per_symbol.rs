//! A value for each symbol of each partition, which a predicate reads as a column.

use std::collections::HashMap;
use std::sync::Arc;

use tickwell_core::stored::StoredTable;
use tickwell_core::{MISSING, Table, Value};

use super::span::Span;

#[derive(Clone)]
pub struct PerSymbol {
    /// By partition and code. The partition is `None` where there is no partition column.
    places: Arc<HashMap<(Option<i32>, u32), usize>>,
    items: Value,
}

impl PerSymbol {
    /// Takes a result whose columns are any partition column, the parted column, and the values.
    pub fn columns_of(result: &Table, table: &StoredTable) -> Vec<PerSymbol> {
        let (keys, values) = result.columns().split_at(1 + table.partition_column.iter().len());
        let symbols = keys.last().and_then(|it| it.as_vector()?.symbols());
        let codes = symbols.map(|it| it.codes_in(&table.domain)).unwrap_or_default();
        let partitions = table.partition_column.and_then(|_| keys[0].as_vector()?.items::<i32>());
        let place = |(at, &code): (usize, &u32)| ((partitions.map(|it| it[at]), code), at);
        let places = Arc::new(HashMap::from_iter(codes.iter().enumerate().map(place)));
        let column = |items: &Value| PerSymbol { places: places.clone(), items: items.clone() };
        values.iter().map(column).collect()
    }

    /// Gives an item for each span, which is null if its symbol has none.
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
