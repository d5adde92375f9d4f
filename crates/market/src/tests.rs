use std::collections::HashSet;

use tickwell_core::{ColumnBuilder, Type};

use super::*;

fn quote() -> TableSchema {
    TableSchema::parse("quote", &["time:timestamp", "sym:symbol", "bid:float", "ask:float"])
        .unwrap()
}

#[test]
fn any_schema_is_filled_and_a_seed_repeats() {
    let mut columns: Vec<_> = Type::ALL.iter().map(|ty| format!("a_{ty}:{ty}")).collect();
    columns
        .extend(["text:string", "bids:float[]", "side:symbol", "orderid:string"].map(Into::into));
    let schema = TableSchema::parse("all", &columns).unwrap();
    let rows = |seed| Market::new(seed, 10, 0).rows(&schema, 50, 0..1 << 40).unwrap();
    for (column, values) in schema.columns.iter().zip(rows(1).columns()) {
        ColumnBuilder::new(column.ty).extend(values).unwrap();
    }
    assert_eq!(rows(1), rows(1));
    assert_ne!(rows(1), rows(2));
}

#[test]
fn quotes_are_ordered_uncrossed_and_skewed() {
    let rows = Market::new(1, 100, 0).rows(&quote(), 20_000, 5..1_000_000).unwrap();
    let column = |at: usize| rows.columns()[at].as_vector().unwrap();
    let times = column(0).items::<i64>().unwrap();
    assert!(times.is_sorted() && times[0] >= 5 && times[19_999] < 1_000_000);
    let (bids, asks) = (column(2).items::<f64>().unwrap(), column(3).items::<f64>().unwrap());
    assert!(bids.iter().zip(asks).all(|(bid, ask)| bid < ask));
    let count = |name| column(1).symbols().unwrap().names().filter(|&own| own == name).count();
    // The first of 100 has 1 / (1 + 1/2 + ... + 1/100) of the rows, which is 19.3%.
    assert!((3_600..4_100).contains(&count("AAPL")) && (300..470).contains(&count("JPM")));
}

#[test]
fn names_are_distinct() {
    let rows = Market::new(1, 20_000, 0).listing(&quote(), 0).unwrap();
    let names = rows.columns()[1].as_vector().unwrap().symbols().unwrap().names();
    assert_eq!(names.collect::<HashSet<_>>().len(), 20_000);
}

#[test]
fn an_interleaver_shares_out_every_row() {
    let trade = TableSchema::parse("trade", &["price:float"]).unwrap();
    let mut interleaver = Interleaver::new(&[Arc::new(trade), Arc::new(quote())], 6_001);
    let batches: Vec<NextBatch> = std::iter::from_fn(|| interleaver.next(400)).collect();
    let rows =
        |name| batches.iter().filter(|b| b.table.name == name).map(|b| b.rows).sum::<usize>();
    assert_eq!((rows("trade"), rows("quote")), (1_000, 5_001));
    assert!(batches.is_sorted_by(|a, b| a.progress.start <= b.progress.start));
}

#[test]
fn trades_are_at_the_quotes_of_their_moment() {
    let trade = TableSchema::parse("trade", &["time:timestamp", "price:float"]).unwrap();
    let mut market = Market::new(1, 1, 0);
    for time in (0..100).map(|minute| minute * 60_000_000_000) {
        let mut row = |table: &TableSchema| market.rows(table, 1, time..time).unwrap().row(0);
        let (trade, quote) = (row(&trade), row(&quote()));
        assert!([quote.get("bid"), quote.get("ask")].contains(&trade.get("price")));
    }
}
