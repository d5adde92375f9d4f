//! Making whole columns, in the table's order, of what the blocks give.

use std::ops::Range;

use tickwell_core::Value;

use super::arrival::{self, order_of};
use super::blocks::{Block, Reading, Shape, threads_for};
use super::reader::{Reader, WAVE_PARTITIONS};
use crate::Result;
use crate::context::{Collector, TaskContext, each_column};
use crate::plan::{Dependence, Expr, ORDINAL};

impl<'a> Reader<'a> {
    /// Collects from every partition, and notes that it did so by `method`.
    pub fn project(&self, exprs: &[Expr], method: &str) -> Result<Vec<Value>> {
        self.collect(&self.partitions, exprs).inspect(|_| self.explain(method))
    }

    /// Evaluates `exprs` on all the rows of some partitions that pass the filters, in order.
    pub fn collect(&self, partitions: &[Range<usize>], exprs: &[Expr]) -> Result<Vec<Value>> {
        let as_they_are = exprs.iter().all(|it| it.as_column().is_some());
        let reading = if as_they_are { Reading::Nothing } else { Reading::Rows };
        let shape = Shape { reading, ..Shape::ORDERED };
        let mut all: Option<Collector> = None;
        for wave in partitions.chunks(WAVE_PARTITIONS) {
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
        in_order(self.cx, rows.finish())
    }

    fn collector(&self, blocks: &[Block]) -> Collector<'a> {
        let known = self.is_unfiltered() && self.dependence == Dependence::Row;
        Collector::new(self.cx, if known { blocks.iter().map(Block::rows).sum() } else { 0 })
    }
}

/// Sorts columns by the ordinals that come last among them, and drops those.
pub fn in_order(cx: &TaskContext, mut columns: Vec<Value>) -> Result<Vec<Value>> {
    let ordinals = columns.pop().and_then(|it| it.as_vector()?.to_longs()).unwrap_or_default();
    let Some(order) = order_of(&ordinals) else { return Ok(columns) };
    drop(ordinals);
    each_column(cx, columns.len(), order.len(), |at| Ok(columns[at].take(&order)))
}
