//! Making whole columns, in the table's order, of what the blocks give.

use std::ops::Range;

use tickwell_core::Value;

use super::arrival::{self, order_of};
use super::{BLOCK_ROWS, Block, ORDINAL, Reading, Scan, Shape, threads_for};
use crate::Result;
use crate::interrupt::poll;
use crate::sql::collector::Collector;
use crate::sql::plan::{Env, Reach};
use crate::syntax::Expr;

impl<'a> Scan<'a> {
    /// The columns that `exprs` give, for all the rows of some partitions that pass, in order.
    pub fn collect(&self, partitions: &[Range<usize>], exprs: &[Expr]) -> Result<Vec<Value>> {
        let as_they_are = exprs.iter().all(|it| it.as_name().is_some());
        let reading = if as_they_are { Reading::Nothing } else { Reading::Rows };
        let shape = Shape { reading, ..Shape::ORDERED };
        let mut all: Option<Collector> = None;
        for wave in self.waves(partitions) {
            let blocks = self.blocks(wave, shape)?;
            let all = all.get_or_insert_with(|| self.collector(&blocks));
            let together = |a: &Block, b: &Block| {
                a.section == b.section || (a.is_in_order() && b.is_in_order())
            };
            for blocks in blocks.chunk_by(together) {
                if blocks[0].is_in_order() {
                    let piece = |at: usize| self.open(&blocks[at])?.eval_all(exprs);
                    all.extend(blocks.len(), threads_for(blocks), piece)?;
                    continue;
                }
                // As a rule each part's rows came before the next's, and are put in order alone.
                let ordinals: Vec<_> = blocks.iter().map(|it| it.ordinals(self.source)).collect();
                let stretches = arrival::stretches(&ordinals);
                all.extend(stretches.len(), threads_for(blocks), |at| {
                    self.as_they_arrived(&blocks[stretches[at].clone()], exprs)
                })?;
            }
        }
        match all.filter(|all| !all.is_empty()) {
            Some(all) => Ok(all.finish()),
            None => self.open_empty()?.eval_all(exprs),
        }
    }

    fn as_they_arrived(&self, blocks: &[Block], exprs: &[Expr]) -> Result<Vec<Value>> {
        let mut rows = self.collector(blocks);
        rows.extend(blocks.len(), threads_for(blocks), |at| {
            let frame = self.open(&blocks[at])?;
            Ok([frame.eval_all(exprs)?, vec![frame.fetch(ORDINAL)?]].concat())
        })?;
        self.in_order(rows.finish())
    }

    fn collector(&self, blocks: &[Block]) -> Collector<'a> {
        let known = self.is_unfiltered() && self.reach == Reach::Row;
        Collector::new(self.env.cx, if known { blocks.iter().map(Block::rows).sum() } else { 0 })
    }

    /// Sorts columns by the ordinals that come last among them, and drops those.
    pub fn in_order(&self, mut columns: Vec<Value>) -> Result<Vec<Value>> {
        let ordinals = columns.pop().and_then(|it| it.as_vector()?.to_longs()).unwrap_or_default();
        let Some(order) = order_of(&ordinals) else { return Ok(columns) };
        drop(ordinals);
        each_column(self.env, columns.len(), order.len(), |at| Ok(columns[at].take(&order)))
    }
}

/// Joins pieces that each have the same columns.
pub fn concat(env: Env, mut pieces: Vec<Vec<Value>>) -> Result<Vec<Value>> {
    if pieces.len() <= 1 {
        return Ok(pieces.pop().unwrap_or_default());
    }
    let rows = pieces.iter().filter_map(|piece| piece.first()).map(Value::count).sum();
    each_column(env, pieces[0].len(), rows, |at| {
        let width = pieces[0][at].as_vector().map_or(size_of::<u64>(), |it| it.ty().width());
        env.cx.reserve(rows * width)?;
        Ok(Value::concat(pieces.iter().map(|piece| &piece[at])))
    })
}

/// Makes columns on several threads, if they are long enough to repay that.
pub fn each_column(
    env: Env,
    columns: usize,
    rows: usize,
    make: impl Fn(usize) -> Result<Value> + Sync,
) -> Result<Vec<Value>> {
    if rows < BLOCK_ROWS {
        (0..columns).inspect(|_| poll()).map(make).collect()
    } else {
        env.cx.parallel(columns, make)
    }
}
