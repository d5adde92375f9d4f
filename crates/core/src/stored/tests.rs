use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

/// A symbol's name and a time.
type Row = (String, i64);

/// Each row is stored with its arrival number in the column `n`.
fn section(
    batches: &[Vec<Row>],
    order: RowOrder,
    schema: &Arc<TableSchema>,
    domain: &Arc<SymbolDictionary>,
) -> Section {
    let mut arrived = 0;
    let part = |rows: &Vec<Row>| -> Arc<dyn Part> {
        let first = arrived;
        arrived += rows.len() as i64;
        let columns = vec![
            Vector::new(Type::Timestamp, rows.iter().map(|row| row.1).collect::<Vec<_>>()).into(),
            Value::symbols(rows.iter().map(|row| &row.0)),
            (first..arrived).collect::<Vec<_>>().into(),
        ];
        Arc::new(MemoryPart::group(schema, columns, domain, order, first as u64))
    };
    Section { partition: 0, order, parts: batches.iter().map(part).collect() }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn pieces_give_each_symbol_in_the_sections_order(
        batches in prop::collection::vec(prop::collection::vec(("[abc]?", -1..9i64), 0..20), 0..5),
        history: bool,
    ) {
        let schema = Arc::new(TableSchema::parse("t", &["time:timestamp", "sym:symbol", "n:long"]).unwrap());
        let domain = SymbolDictionary::new();
        let order = if history { RowOrder::SymbolTime } else { RowOrder::Arrival };
        let mut section = section(&batches, order, &schema, &domain);
        if !history {
            // Arrival numbers alone must be enough to restore the order.
            section.parts.reverse();
        }
        let runs = section.parts.iter().enumerate().flat_map(|(number, part)| {
            part.runs().unwrap().into_vec().into_iter().map(move |run| (number, run))
        });
        let mut found = Vec::new();
        for runs in SymbolRuns::new(runs.collect(), &domain).iter() {
            for piece in section.pieces(&schema, runs).unwrap() {
                let read = |at: usize| section.parts[piece.part].read(&schema.columns[at], piece.rows.clone());
                let (names, numbers) = (read(1).unwrap(), read(2).unwrap());
                found.extend(names.items().zip(numbers.items()));
            }
        }
        let mut rows: Vec<(Row, i64)> = batches.concat().into_iter().zip(0..).collect();
        rows.sort_by_key(|((name, time), _)| (name.clone(), history.then_some(*time)));
        let expected: Vec<_> = rows.into_iter().map(|((name, _), n)| (Value::symbol(name), n.into())).collect();
        prop_assert_eq!(found, expected);
    }
}
