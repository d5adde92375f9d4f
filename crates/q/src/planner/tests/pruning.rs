//! What is pruned is never touched.

use std::ops::Range;
use std::sync::Arc;

use fastrand::Rng;
use tickwell_core::stored::{Bounds, Part, ReadError, ReadResult, Run};
use tickwell_core::{Buffer, ColumnSchema, Value};

use super::market::Fixture;
use crate::ErrorKind;

/// Knows the bounds of the part that it stands for, and fails if asked for more.
pub struct Unreadable(pub Arc<dyn Part>);

impl Part for Unreadable {
    fn rows(&self) -> ReadResult<usize> {
        self.0.rows()
    }

    fn bounds(&self, column: &str) -> Option<Bounds> {
        self.0.bounds(column)
    }

    fn runs(&self) -> ReadResult<Buffer<Run>> {
        Err(ReadError::Stale("touched".into()))
    }

    fn read(&self, _: &ColumnSchema, _: Range<usize>) -> ReadResult<Value> {
        Err(ReadError::Stale("touched".into()))
    }
}

/// Two tidy days, of which the first cannot be read.
fn market() -> Fixture {
    let suits = |market: &Fixture| {
        let test = "(2=count days)&all {(30<count x)&all (x[`date]=`date$x`time)&not null x`expiry} each days";
        market.is_partitioned() && market.run(test).unwrap() == true.into()
    };
    let random = |seed| Fixture::random(seed, &mut Rng::with_seed(seed), true);
    let mut market = (0..).map(random).find(suits).unwrap();
    let first = market.stored.sections[0].partition;
    let mut sections = Vec::from_iter(market.stored.sections.iter().cloned());
    for section in sections.iter_mut().filter(|it| it.partition == first) {
        section.parts.iter_mut().for_each(|part| *part = Arc::new(Unreadable(part.clone())));
    }
    market.stored.sections = sections.into_iter().collect();
    market
}

#[test]
fn a_predicate_prunes_wherever_it_stands() {
    let market = market();
    for query in [
        "select from t where price>1,date=last date",
        "select from t where price>avg price,date=2026.01.06",
        "select count i by sym from t where (size>0)&date>2026.01.05",
        "select from t where size>0,time>=2026.01.06D0",
        "select from t where time.date=2026.01.06",
        "select from t where expiry>2026.01.06",
        "select[-2] from t",
        "-2#t",
        "count t",
        "aj[`sym`time;([]sym:enlist`B;time:2026.01.08D0);t]",
        "aj[`date`sym`time;select from t where date=last date;select from t where size>0]",
    ] {
        market.run(query).unwrap_or_else(|error| panic!("{query}: {error}"));
    }
}

#[test]
fn a_predicate_stays_behind_one_that_looks_at_other_rows() {
    let error = market().run("select from t where price>avg price,time>=2026.01.06D0").unwrap_err();
    assert_eq!(error.kind(), &ErrorKind::Stale);
}

#[test]
fn explain_names_what_was_pruned_and_the_path() {
    let query = "select max price by sym,5 xbar time.minute from t where sym=`B,date=last date";
    let lines = market().run(&format!(".tick.explain[\"{query}\"]")).unwrap();
    let text = crate::display::inline(&lines);
    for fragment in ["1 of 2 partitions", "1 named symbols", "map-reduce", "bars"] {
        assert!(text.contains(fragment), "{text}");
    }
}

#[test]
fn enumerating_reads_no_further_than_its_symbols() {
    let mut market = market();
    let first = market.stored.sections[0].partition;
    let sections = market.stored.sections.iter().cloned();
    // The day that cannot be read becomes the last.
    let (mut hidden, mut open): (Vec<_>, Vec<_>) = sections.partition(|it| it.partition == first);
    hidden.iter_mut().for_each(|section| section.partition += 2);
    open.append(&mut hidden);
    market.stored.sections = open.into_iter().collect();
    let found =
        market.run("s:exec ex from t where date=2026.01.06; e:`sym$s; (20h=type e)&s~value e");
    assert_eq!(found.unwrap(), true.into());
    assert_eq!(market.run("`sym$`nobody").unwrap_err().kind(), &ErrorKind::Stale);
}
