//! The general method of a select: the rows are gathered, and each expression is evaluated on each
//! group of them.

use std::ops::Range;

use foldhash::HashSet;
use tickwell_core::{Table, Value};
use tickwell_kernels::{Groups, block_rows};

use super::answer::{Answer, each_group};
use crate::context::each_column;
use crate::plan::{
    Dependence, EvalScope, Expr, ORDINAL, Select, columns_in, hidden_index, hidden_name,
};
use crate::scan::{Block, Frame, Reader, fit, whole_symbols};
use crate::{Error, ErrorKind, Result};

pub fn evaluate(reader: &Reader, select: &Select, scope: EvalScope) -> Result<Answer> {
    if scope != EvalScope::AllPartitions
        && reader.partitions.len() > 1
        && let Some(all) = within_partitions(reader, select, scope)?
    {
        reader.explain("general path, partition by partition");
        return Ok(all);
    }
    let general = General::new(reader, select, reader.partitions.len() > 1);
    let answer = general.run(&reader.partitions)?;
    reader.explain(match general.divides_by_symbol(&reader.partitions) {
        true => "general path, symbol by symbol",
        false => "general path",
    });
    answer.shaped(select)
}

/// Returns `None` if the scope is `ByResult` and a partition gave a total.
fn within_partitions(reader: &Reader, select: &Select, scope: EvalScope) -> Result<Option<Answer>> {
    let is_total = |(value, expr): (&Value, &Expr)| match select.by[..] {
        [] => expr.reads_columns() && !value.is_list(),
        _ => expr.reads_columns() && value.count() > 0 && value.as_list().is_none(),
    };
    let (general, mut answers) = (General::new(reader, select, false), Vec::new());
    for partition in reader.partitions.chunks(1) {
        let answer = general.run(partition)?;
        if scope == EvalScope::ByResult && answer.values.iter().zip(&select.columns).any(is_total) {
            return Ok(None);
        }
        answers.push(answer.shaped(select)?);
    }
    Answer::concat(reader.cx, answers)
}

/// A select's expressions, split into the parts evaluated in each partition and the rest.
struct General<'a> {
    reader: &'a Reader<'a>,
    keys: Vec<Expr<'a>>,
    exprs: Vec<Expr<'a>>,
    /// These are read by their hidden names.
    by_partition: Vec<Expr<'a>>,
    /// The columns that must be gathered, and those of them that the expressions read.
    gathered: Select<'a>,
    read: Select<'a>,
}

impl<'a> General<'a> {
    /// With `across`, groups and aggregates span partitions. The aggregates' arguments, the keys and
    /// the other columns are still evaluated within each, so that a sum of differences takes no
    /// difference between two days.
    fn new(reader: &'a Reader<'a>, select: &Select<'a>, across: bool) -> General<'a> {
        let mut by_partition = Vec::new();
        let mut set_aside = |expr: &Expr<'a>| {
            if !across || !expr.reads_columns() || expr.is_row_wise() {
                return expr.clone();
            }
            by_partition.push(expr.clone());
            Expr::column(&hidden_name(by_partition.len() - 1))
        };
        let spans = |expr: &Expr| expr.contains(&|it| select.spans_partitions(it));
        let keys: Vec<Expr> = select.by.iter().map(&mut set_aside).collect();
        let rewrite =
            |expr: &Expr<'a>| match spans(expr) || expr.dependence(None) == Dependence::Unknown {
                true => within_calls(expr, select, &mut set_aside),
                false => set_aside(expr),
            };
        let exprs: Vec<Expr> = select.columns.iter().map(rewrite).collect();
        let (source, read) = (reader.source, exprs.iter().chain(&by_partition));
        let [gathered, read] =
            [columns_in(read.clone().chain(&keys)), columns_in(read)].map(|mut names| {
                names.retain(|name| source.holds(name) || hidden_index(name).is_none());
                let partition = source.partition_column().filter(|_| !by_partition.is_empty());
                names.extend(partition.filter(|column| !names.contains(column)));
                names.extend(names.is_empty().then(|| source.parted_column().unwrap_or(ORDINAL)));
                Select::of_columns(names.into_iter().map(str::to_owned).collect())
            });
        General { reader, keys, exprs, by_partition, gathered, read }
    }

    /// Evaluates each expression once for each group, or once in all if there are no keys.
    fn run(&self, partitions: &[Range<usize>]) -> Result<Answer> {
        let (reader, all) = (self.reader, &self.gathered.columns);
        let Some(stored) = reader.source.stored().filter(|_| self.divides_by_symbol(partitions))
        else {
            return self.on_columns(reader.collect(partitions, all)?);
        };
        let blocks = whole_symbols(stored, reader.spans(stored, partitions)?, block_rows())?;
        let answer = Answer::of_pieces(reader.cx, blocks.len(), |at| {
            let frame = reader.open(&Block::of_spans(blocks[at].clone()))?;
            let of_rows =
                || self.by_spans(&frame)?.map_or_else(|| self.on_columns(frame.eval_all(all)?), Ok);
            (frame.rows() > 0).then(of_rows).transpose()
        })?;
        answer.map_or_else(|| self.on_columns(reader.open_empty()?.eval_all(all)?), Ok)
    }

    /// Whether a few symbols at a time can be gathered, in place of all the rows.
    fn divides_by_symbol(&self, partitions: &[Range<usize>]) -> bool {
        self.reader.dependence.divides_by_symbol(partitions.len())
            && self.keys.iter().any(|key| key.is_column(self.reader.source.parted_column()))
            && self.keys.iter().all(is_row_wise)
    }

    /// Finds the groups without making a column of the keys, if the frame's spans show where they change.
    fn by_spans(&self, frame: &Frame) -> Result<Option<Answer>> {
        let (source, read) = (self.reader.source, &self.read);
        let steady = [source.parted_column(), source.partition_column()];
        let is_steady = |key: &Expr| steady.iter().any(|&column| key.is_column(column));
        let spans = frame.spans().filter(|_| self.keys.iter().all(is_steady));
        let Some(spans) = spans else { return Ok(None) };
        let heads = frame.take(spans.iter().map(|(rows, _)| rows.start).collect());
        let (Groups::Ranges(ranges), keys) = Groups::by_keys(&heads.eval_all(&self.keys)?)? else {
            return Ok(None);
        };
        let rows = |of: Range<usize>| spans[of.start].0.start..spans[of.end - 1].0.end;
        let groups = Groups::Ranges(ranges.into_iter().map(rows).collect());
        self.on_groups(&read.table(frame.eval_all(&read.columns)?)?, &groups, keys).map(Some)
    }

    fn on_columns(&self, columns: Vec<Value>) -> Result<Answer> {
        let table = self.gathered.table(columns)?;
        let eval = |expr: &Expr| self.eval(expr, &table, 0..table.rows());
        if self.keys.is_empty() {
            let values = self.exprs.iter().map(eval).collect::<Result<_>>()?;
            return Ok(Answer { keys: Vec::new(), values });
        }
        let key = |key: &Expr| fit(eval(key)?, table.rows()).map_err(|it| it.at(key.span));
        let (groups, keys) =
            Groups::by_keys(&self.keys.iter().map(key).collect::<Result<Vec<_>>>()?)?;
        self.on_groups(&table, &groups, keys)
    }

    fn on_groups(&self, table: &Table, groups: &Groups, keys: Vec<Value>) -> Result<Answer> {
        let (cx, members) = (self.reader.cx, groups.members());
        let read = HashSet::from_iter(self.read.names.iter().map(String::as_bytes));
        // A column that only the keys read is left as it is.
        let arranged = each_column(cx, table.names().len(), table.rows(), |at| {
            let (column, name) = (&table.columns()[at], &table.names()[at]);
            let is_read = read.contains(name.as_bytes());
            Ok(if is_read { members.arrange(column) } else { column.clone() })
        })?;
        let arranged = Table::new(table.names().to_vec(), arranged)?;
        let column = |expr: &Expr| {
            let of_rows = |rows: Range<usize>| self.eval(expr, &arranged, rows);
            if is_row_wise(expr) {
                return Ok(members.nest(&fit(of_rows(0..table.rows())?, table.rows())?));
            }
            let (count, ranges) = (groups.count(), &members.ranges);
            if count == 0 {
                return Ok(Value::from_items(vec![of_rows(0..0).or_else(no_value)?]).slice(0..0));
            }
            each_group(cx, count, table.rows() / count, |at| of_rows(ranges[at].clone()))
        };
        Ok(Answer { keys, values: self.exprs.iter().map(column).collect::<Result<_>>()? })
    }

    fn eval(&self, expr: &Expr, table: &Table, rows: Range<usize>) -> Result<Value> {
        self.reader.cx.step()?;
        expr.eval(&|name| match hidden_index(name).and_then(|at| self.by_partition.get(at)) {
            Some(aside) => self.in_each_partition(aside, table, rows.clone()),
            None => Ok(column_rows(table, name, rows.clone())),
        })
    }

    fn in_each_partition(&self, expr: &Expr, table: &Table, rows: Range<usize>) -> Result<Value> {
        let column = self.reader.source.partition_column().and_then(|it| table.column(it));
        let partitions = column.and_then(|it| it.as_vector()?.items::<i32>()).unwrap_or_default();
        let (mut pieces, mut start) = (Vec::new(), rows.start);
        while start < rows.end || pieces.is_empty() {
            let rest = &partitions[start..rows.end];
            let end = start + rest.partition_point(|partition| *partition == rest[0]);
            pieces.push(self.eval(expr, table, start..end)?);
            start = end;
        }
        Ok(if pieces.len() == 1 { pieces.swap_remove(0) } else { Value::concat(&pieces) })
    }
}

/// A part that was set aside is read as a column, but is not row-wise.
fn is_row_wise(expr: &Expr) -> bool {
    expr.is_row_wise() && !expr.contains(&|it| it.as_column().and_then(hidden_index).is_some())
}

/// Changes each argument of a call that spans partitions, unless it holds such a call itself.
fn within_calls<'a>(
    expr: &Expr<'a>,
    select: &Select,
    change: &mut impl FnMut(&Expr<'a>) -> Expr<'a>,
) -> Expr<'a> {
    let spans = |it: &Expr| select.spans_partitions(it);
    let arg = |arg: &Expr<'a>| match spans(expr) && !arg.contains(&spans) {
        true => change(arg),
        false => within_calls(arg, select, change),
    };
    Expr { kind: expr.kind.clone(), args: expr.args.iter().map(arg).collect(), span: expr.span }
}

/// Slices a gathered column. For one that was not gathered, only the number of rows matters.
pub fn column_rows(table: &Table, name: &str, rows: Range<usize>) -> Value {
    match table.column(name) {
        Some(column) if rows.len() == table.rows() => column.clone(),
        Some(column) => column.slice(rows),
        None => vec![0; rows.len()].into(),
    }
}

/// An expression is tried on no rows only to learn its type, so a failure there is ignored.
pub fn no_value(error: Error) -> Result<Value> {
    let misspelt = matches!(error.kind(), ErrorKind::Undefined(_));
    if error.can_be_trapped() && !misspelt { Ok(Value::Null) } else { Err(error) }
}
