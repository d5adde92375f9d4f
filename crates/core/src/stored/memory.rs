//! A part that is held in memory.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::{Arrivals, Bounds, CodeMap, Part, ReadError, ReadResult, RowOrder, Run, expand_runs};
use super::{ZONE_ROWS, Zone, Zones};
use crate::order::order_keys;
use crate::{
    Buffer, ColumnBuilder, ColumnSchema, Element, SymbolDictionary, Symbols, TableSchema, Value,
};

pub struct MemoryPart {
    schema: Arc<TableSchema>,
    dictionary: Arc<SymbolDictionary>,
    runs: Buffer<Run>,
    /// The columns in the schema's order. The parted column is `None`, as the runs give its values.
    columns: Vec<Option<Value>>,
    bounds: Vec<Option<Bounds>>,
    /// Each column's zones, which are computed when a query first wants them.
    zones: Vec<OnceLock<Zones>>,
    arrivals: Arrivals,
    arrival_span: Range<u64>,
}

impl MemoryPart {
    /// Groups rows by symbol with a counting sort, and leaves each run in the given order.
    ///
    /// The columns must be the schema's, of one length below 2³², and in order of arrival. Arrival
    /// numbers count on from `first_arrival`. New symbols are added to `dictionary`.
    pub fn group(
        schema: &Arc<TableSchema>,
        columns: Vec<Value>,
        dictionary: &Arc<SymbolDictionary>,
        order: RowOrder,
        first_arrival: u64,
    ) -> MemoryPart {
        let columns: Vec<Value> =
            columns.into_iter().map(|column| in_dictionary(column, dictionary)).collect();
        let rows = columns.first().map_or(0, Value::count);
        let vector = |at: Option<usize>| columns.get(at?)?.as_vector();
        let (mut runs, mut picks) = match vector(schema.parted_column).and_then(|sym| sym.symbols())
        {
            Some(symbols) => counting_sort(&symbols.codes, dictionary),
            None => counting_sort(&vec![SymbolDictionary::NULL; rows], dictionary),
        };
        if order == RowOrder::SymbolTime
            && let Some(times) = schema.time_column.and_then(|at| order_keys(&columns[at]))
        {
            let times = &times[..];
            runs.iter().for_each(|run| picks[run.rows()].sort_by_key(|&row| times[row]));
        }
        let group = |(at, column): (usize, Value)| {
            (Some(at) != schema.parted_column).then(|| column.take(&picks))
        };
        let columns: Vec<Option<Value>> = columns.into_iter().enumerate().map(group).collect();
        let times = schema.time_column.and_then(|at| order_keys(columns[at].as_ref()?));
        if let Some(times) = times.as_deref() {
            runs.iter_mut().for_each(|run| describe_times(run, &times[run.rows()]));
        }
        MemoryPart {
            schema: schema.clone(),
            dictionary: dictionary.clone(),
            runs: runs.into(),
            bounds: columns.iter().map(|column| Bounds::of(column.as_ref()?)).collect(),
            zones: vec![OnceLock::new(); columns.len()],
            columns,
            arrivals: Arrivals {
                base: first_arrival,
                offsets: picks.iter().map(|&row| row as u32).collect(),
            },
            arrival_span: first_arrival..first_arrival + rows as u64,
        }
    }

    /// Reads the whole of a part that keeps arrival numbers, whose symbols are in `dictionary`.
    pub fn copy_of(
        part: &dyn Part,
        schema: &Arc<TableSchema>,
        dictionary: &Arc<SymbolDictionary>,
    ) -> ReadResult<MemoryPart> {
        let all = 0..part.rows()?;
        let copy = |(at, column): (usize, &ColumnSchema)| {
            if Some(at) == schema.parted_column {
                return Ok(None);
            }
            let mut copy = ColumnBuilder::with_dictionary(column.ty, dictionary);
            copy.extend(&part.read(column, all.clone())?)
                .map_err(|why| ReadError::Failed(why.to_string()))?;
            Ok(Some(copy.finish()))
        };
        let columns: Vec<Option<Value>> =
            schema.columns.iter().enumerate().map(copy).collect::<ReadResult<_>>()?;
        let Arrivals { base, offsets } = part.arrivals(all)?;
        Ok(MemoryPart {
            schema: schema.clone(),
            dictionary: dictionary.clone(),
            runs: part.runs()?.to_vec().into(),
            bounds: columns.iter().map(|column| Bounds::of(column.as_ref()?)).collect(),
            zones: vec![OnceLock::new(); columns.len()],
            columns,
            arrivals: Arrivals { base, offsets: offsets.to_vec().into() },
            arrival_span: part.arrival_span(),
        })
    }

    /// Gives the rows other arrival numbers. `offsets` ascend, and count from the start of `span`.
    pub fn renumbered(self, offsets: &[u32], span: Range<u64>) -> MemoryPart {
        let offsets = self.arrivals.offsets.iter().map(|&rank| offsets[rank as usize]).collect();
        MemoryPart { arrivals: Arrivals { base: span.start, offsets }, arrival_span: span, ..self }
    }

    pub fn schema(&self) -> &Arc<TableSchema> {
        &self.schema
    }

    /// The bytes of memory that the part takes.
    pub fn bytes(&self) -> usize {
        let column_bytes = |column: &Value| match column.as_list().and_then(|list| list.ragged()) {
            Some(ragged) => size_of_val(ragged.offsets()) + ragged.items().bytes().len(),
            None => column.as_vector().map_or(0, |vector| vector.bytes().len()),
        };
        let columns: usize = self.columns.iter().flatten().map(column_bytes).sum();
        columns + size_of_val(&self.runs[..]) + size_of_val(&self.arrivals.offsets[..])
    }
}

fn in_dictionary(column: Value, dictionary: &Arc<SymbolDictionary>) -> Value {
    match column.as_vector().and_then(|vector| vector.symbols()) {
        Some(symbols) => symbols.clone().into_domain(dictionary).into(),
        None => column,
    }
}

/// Returns the runs in order of name, and for each output position the input row that goes there.
fn counting_sort(codes: &[u32], dictionary: &SymbolDictionary) -> (Vec<Run>, Vec<usize>) {
    let mut next_place = CodeMap::new(dictionary, codes.len());
    let mut symbols = Vec::new();
    for &code in codes {
        let count = next_place.at(code);
        if *count == 0 {
            symbols.push(code);
        }
        *count += 1;
    }
    dictionary.sort(&mut symbols);
    let mut end = 0;
    let run_of = |symbol: u32| {
        let start = end;
        end += u64::from(std::mem::replace(next_place.at(symbol), start as u32));
        Run {
            start,
            end,
            min_time: i64::NULL,
            max_time: i64::NULL,
            symbol,
            flags: Run::IN_TIME_ORDER,
        }
    };
    let runs = symbols.into_iter().map(run_of).collect();
    let mut picks = vec![0; codes.len()];
    for (row, &code) in codes.iter().enumerate() {
        let place = next_place.at(code);
        picks[*place as usize] = row;
        *place += 1;
    }
    (runs, picks)
}

fn describe_times(run: &mut Run, times: &[i64]) {
    let bounds = match times {
        [first, .., last] if times.is_sorted() => Bounds { min: *first, max: *last },
        [only] => Bounds { min: *only, max: *only },
        _ => {
            run.flags &= !Run::IN_TIME_ORDER;
            Bounds::of_longs(times)
        }
    };
    (run.min_time, run.max_time) = (bounds.min, bounds.max);
}

impl Part for MemoryPart {
    fn rows(&self) -> ReadResult<usize> {
        Ok(self.arrivals.offsets.len())
    }

    fn bounds(&self, column: &str) -> Option<Bounds> {
        self.bounds[self.schema.position(column)?]
    }

    fn runs(&self) -> ReadResult<Buffer<Run>> {
        Ok(self.runs.clone())
    }

    fn read(&self, column: &ColumnSchema, rows: Range<usize>) -> ReadResult<Value> {
        let Some(at) = self.schema.position(&column.name) else {
            return Ok(column.ty.nulls(rows.len()));
        };
        let (held, table) = (self.schema.columns[at].ty, &self.schema.name);
        if held != column.ty {
            let (name, wanted) = (&column.name, column.ty);
            return Err(ReadError::Failed(format!(
                "type: {table}.{name} holds {held}, not {wanted}"
            )));
        }
        Ok(match &self.columns[at] {
            Some(whole) => whole.slice(rows),
            None => {
                let codes = expand_runs(&self.runs, rows).into();
                Symbols { codes, domain: self.dictionary.clone() }.into()
            }
        })
    }

    fn arrival_span(&self) -> Range<u64> {
        self.arrival_span.clone()
    }

    fn arrivals(&self, rows: Range<usize>) -> ReadResult<Arrivals> {
        Ok(Arrivals { base: self.arrivals.base, offsets: self.arrivals.offsets.slice(rows) })
    }

    fn zone_rows(&self) -> Option<usize> {
        Zone::rows_in_part(self.arrivals.offsets.len())
    }

    fn zones(&self, column: &ColumnSchema, zones: Range<usize>) -> ReadResult<Option<Zones>> {
        let rows = self.rows()?;
        let at = self.schema.position(&column.name).filter(|_| Zone::are_kept(column, rows));
        let (Some(at), Value::Vector(items)) = (at, self.read(column, 0..rows)?) else {
            return Ok(None);
        };
        Ok(Some(self.zones[at].get_or_init(|| Zone::of(&items, ZONE_ROWS).into()).slice(zones)))
    }
}
