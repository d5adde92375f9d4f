//! Aggregating a table expression without ever making the table.
//!
//! A select of stored rows, an `update … by sym`, an `aj` on the symbol and an `lj` each make a
//! symbol's rows from that symbol's alone. So a few symbols at a time go through all such stages and
//! into the aggregates: in cache, on all cores, and with no need to restore the order of arrival.

mod stage;

use foldhash::HashSet;
use tickwell_core::{Table, Value};

use self::stage::Stage;
pub use self::stage::plan;
use super::Answer;
use super::reduce::Reduction;
use super::select::{answer, shaped};
use crate::Result;
use crate::sql::plan::{Phrase, Query, Reach, Source};
use crate::sql::scan::{BLOCK_ROWS, Block, Scan, whole_symbols};
use crate::syntax::Expr;

/// Enough rows to repay starting every stage on them.
const PIECE_ROWS: usize = 4 * BLOCK_ROWS;

pub enum Planned<'a> {
    Made(Value),
    Deferred(Box<Pipeline<'a>>),
}

pub struct Pipeline<'a> {
    /// A row-wise select of a stored table.
    first: Query<'a>,
    /// The parted column, which every stage passes on as it is.
    symbol: String,
    stages: Vec<Stage<'a>>,
    /// What it makes of no rows.
    pub sample: Table,
}

impl Pipeline<'_> {
    /// Answers a query that is bound to the sample; or, if that takes all the rows at once, makes
    /// them the query's table.
    pub fn feed(mut self, query: &mut Query, tabular: bool) -> Result<Option<Answer>> {
        let read = query.source.columns_in(expressions(query));
        self.drop_unread(read.into_iter().map(str::to_owned).collect());
        let answer = self.in_pieces(query, tabular)?;
        if answer.is_none() {
            query.source = Source::new(query.env, self.whole()?)?;
        }
        Ok(answer)
    }

    fn drop_unread(&mut self, mut read: HashSet<String>) {
        read.insert(self.symbol.clone());
        read.extend(self.stages.iter().flat_map(Stage::reads));
        keep_columns(&mut self.first.columns, &read);
        self.stages.iter_mut().for_each(|stage| stage.keep_columns(&read));
    }

    fn scan(&self) -> Result<Scan<'_>> {
        let Query { env, source, constraints, columns, .. } = &self.first;
        Scan::new(*env, source, constraints, &columns.exprs)
    }

    fn whole(&self) -> Result<Value> {
        let (scan, columns) = (self.scan()?, &self.first.columns);
        let rows = columns.table(scan.collect(scan.partitions(), &columns.exprs)?)?;
        scan.explain("row by row");
        self.stages.iter().try_fold(rows.into(), |rows, stage| stage.apply(rows))
    }

    /// `None` if no row is left.
    fn piece(&self, scan: &Scan, block: &Block) -> Result<Option<Source>> {
        let columns = &self.first.columns;
        let mut rows = Value::from(columns.table(scan.open(block)?.eval_all(&columns.exprs)?)?);
        for stage in &self.stages {
            if rows.count() > 0 {
                rows = stage.apply(rows)?;
            }
        }
        (rows.count() > 0).then(|| Source::new(scan.env, rows)).transpose()
    }

    fn in_pieces(&self, query: &Query, tabular: bool) -> Result<Option<Answer>> {
        let Query { env, source, constraints, by, columns } = query;
        let (scan, keys, exprs) = (self.scan()?, &by.exprs[..], &columns.exprs[..]);
        let row_wise = keys.iter().chain(constraints).all(|it| Reach::of(it, source) == Reach::Row);
        let fits = row_wise && !source.numbers_rows(expressions(query));
        let Some(stored) =
            scan.source.stored().filter(|_| fits && scan.divides_by_symbol(scan.partitions()))
        else {
            return Ok(None);
        };
        let empty = Scan::new(*env, source, constraints, [])?;
        let reduction = match keys.iter().any(|key| key.as_name() == Some(&self.symbol)) {
            true => None,
            false => match Reduction::new(source, &empty.no_rows(), exprs)? {
                Some(reduction) if reduction.ignores_order() => Some(reduction),
                _ => return Ok(None),
            },
        };
        let pieces = whole_symbols(stored, scan.spans(stored, scan.partitions())?, PIECE_ROWS)?;
        let blocks: Vec<Block> = pieces.into_iter().map(Block::of_spans).collect();
        let piece = |at: usize| self.piece(&scan, &blocks[at]);
        let answer = env.cx.without_notes(|| {
            if let Some(reduction) = &reduction {
                let totals = reduction.run_on_pieces(&empty, keys, blocks.len(), &piece)?;
                return shaped(totals, exprs, source, tabular);
            }
            let answers = env.cx.parallel(blocks.len(), |at| {
                let of_rows =
                    |rows| answer(&Scan::new(*env, &rows, constraints, [])?, keys, exprs, tabular);
                piece(at)?.map(of_rows).transpose()
            })?;
            match Answer::concat(*env, answers.into_iter().flatten().collect())? {
                Some(all) => all.in_key_order(),
                None => answer(&empty, keys, exprs, tabular),
            }
        })?;
        let stages = self.stages.iter().map(Stage::name).chain(["the aggregates"]);
        scan.explain(&format!("symbol by symbol into {}", Vec::from_iter(stages).join(", ")));
        Ok(Some(answer))
    }
}

fn expressions<'q>(query: &'q Query) -> impl Iterator<Item = &'q Expr> {
    query.constraints.iter().chain(&query.by.exprs).chain(&query.columns.exprs)
}

fn keep_columns(phrase: &mut Phrase, kept: &HashSet<String>) {
    let Phrase { names, exprs } = std::mem::take(phrase);
    (phrase.names, phrase.exprs) =
        names.into_iter().zip(exprs).filter(|(name, _)| kept.contains(name)).unzip();
}
