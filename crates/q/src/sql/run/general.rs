//! The general path: the rows are gathered, and the interpreter evaluates each expression on each
//! group of them. It is right for any expression.

use std::ops::Range;

use foldhash::HashSet;
use tickwell_core::{Table, Value};

use super::{Answer, each_group};
use crate::Result;
use crate::eval::Columns;
use crate::sql::groups::Groups;
use crate::sql::plan::{
    Env, Phrase, ROW_NUMBER, Reach, Source, contains, hidden_index, hidden_name,
};
use crate::sql::plan::{map_operands, name};
use crate::sql::scan::{BLOCK_ROWS, Block, Frame, Scan, each_column, fit, whole_symbols};
use crate::syntax::Expr;

/// Expressions, with those parts set aside that are evaluated within each partition.
pub struct General<'a> {
    scan: &'a Scan<'a>,
    keys: Vec<Expr>,
    exprs: Vec<Expr>,
    /// Read by their hidden names.
    by_partition: Vec<Expr>,
    /// What must be gathered.
    columns: Vec<String>,
}

impl<'a> General<'a> {
    /// With `across`, groups may span partitions, and so do the calls for which it holds. Their
    /// arguments, the keys and the other columns are still evaluated within each, so
    /// `sum deltas price` takes no difference between two days.
    pub fn new(
        scan: &'a Scan<'a>,
        keys: &[Expr],
        exprs: &[Expr],
        across: Option<fn(&Expr) -> bool>,
    ) -> Result<General<'a>> {
        let source = scan.source;
        let mut general = General {
            scan,
            keys: keys.to_vec(),
            exprs: exprs.to_vec(),
            by_partition: Vec::new(),
            columns: Vec::new(),
        };
        if let Some(spans) = across.filter(|_| scan.partitions().len() > 1) {
            general.keys = keys.iter().map(|key| general.set_aside(key)).collect();
            let rewrite = |expr: &Expr| match contains(expr, &spans)
                || Reach::of(expr, source) == Reach::Unknown
            {
                true => general.within_calls(expr, spans),
                false => Ok(general.set_aside(expr)),
            };
            general.exprs = exprs.iter().map(rewrite).collect::<Result<_>>()?;
        }
        let mut columns = general.read_by(general.keys.iter().chain(&general.exprs));
        if columns.is_empty() {
            columns.push(source.parted_column().unwrap_or(ROW_NUMBER).to_owned());
        }
        Ok(General { columns, ..general })
    }

    fn within_calls(&mut self, expr: &Expr, spans: fn(&Expr) -> bool) -> Result<Expr> {
        map_operands(expr, &mut |operand| match spans(expr) && !contains(operand, &spans) {
            true => Ok(self.set_aside(operand)),
            false => self.within_calls(operand, spans),
        })
    }

    /// The columns that some of its expressions need, with those of all that was set aside.
    fn read_by<'e>(&'e self, exprs: impl IntoIterator<Item = &'e Expr>) -> Vec<String> {
        let source = self.scan.source;
        let mut read = source.columns_in(exprs.into_iter().chain(&self.by_partition));
        let partition = source.partition_column().filter(|_| !self.by_partition.is_empty());
        read.extend(partition.filter(|column| !read.contains(column)));
        read.into_iter().map(str::to_owned).collect()
    }

    fn set_aside(&mut self, expr: &Expr) -> Expr {
        let source = self.scan.source;
        if !source.is_read_by(expr) || Reach::of(expr, source) == Reach::Row {
            return expr.clone();
        }
        self.by_partition.push(expr.clone());
        name(&hidden_name(self.by_partition.len() - 1))
    }

    /// The expressions' values, if there are no keys, and otherwise an item of each for each group.
    pub fn run(&self, partitions: &[Range<usize>]) -> Result<Answer> {
        let (scan, env) = (self.scan, self.scan.env);
        let reads: Vec<Expr> = self.columns.iter().map(|column| name(column)).collect();
        let Some(stored) = scan.source.stored().filter(|_| self.divides_by_symbol(partitions))
        else {
            return self.on_columns(scan.collect(partitions, &reads)?);
        };
        let blocks = whole_symbols(stored, scan.spans(stored, partitions)?, BLOCK_ROWS)?;
        let answers = env.cx.parallel(blocks.len(), |at| {
            let frame = scan.open(&Block::of_spans(blocks[at].clone()))?;
            let of_rows = || match self.by_spans(&frame)? {
                Some(answer) => Ok(answer),
                None => self.on_columns(frame.eval_all(&reads)?),
            };
            (frame.rows() > 0).then(of_rows).transpose()
        })?;
        match Answer::concat(env, answers.into_iter().flatten().collect())? {
            Some(answer) => answer.in_key_order(),
            None => self.on_columns(scan.open_empty()?.eval_all(&reads)?),
        }
    }

    /// Whether a few symbols at a time can be gathered, in place of all the rows.
    pub fn divides_by_symbol(&self, partitions: &[Range<usize>]) -> bool {
        let source = self.scan.source;
        let is_parted =
            |key: &Expr| key.as_name().is_some_and(|it| Some(it) == source.parted_column());
        self.scan.divides_by_symbol(partitions)
            && self.keys.iter().any(is_parted)
            && self.keys.iter().all(|key| Reach::of(key, source) == Reach::Row)
    }

    /// Without making a column of the keys, if the frame's spans show where they change.
    fn by_spans(&self, frame: &Frame) -> Result<Option<Answer>> {
        let source = self.scan.source;
        let steady = [source.parted_column(), source.partition_column()];
        let is_steady = |key: &Expr| key.as_name().is_some() && steady.contains(&key.as_name());
        let read = Phrase::of_columns(self.read_by(&self.exprs));
        let spans = frame.spans().filter(|_| self.keys.iter().all(is_steady) && !read.is_empty());
        let Some(spans) = spans else { return Ok(None) };
        let heads = frame.take(spans.iter().map(|(rows, _)| rows.start).collect());
        let (Groups::Ranges(ranges), keys) = Groups::by_keys(&heads.eval_all(&self.keys)?)? else {
            return Ok(None);
        };
        let rows = |of: Range<usize>| spans[of.start].0.start..spans[of.end - 1].0.end;
        let groups = Groups::Ranges(ranges.into_iter().map(rows).collect());
        self.on_groups(&read.table(frame.eval_all(&read.exprs)?)?, &groups, keys).map(Some)
    }

    fn on_columns(&self, columns: Vec<Value>) -> Result<Answer> {
        let env = self.scan.env;
        let table = Table::from_columns(self.columns.iter().map(String::as_str).zip(columns))?;
        let all = self.rows(&table, 0..table.rows());
        if self.keys.is_empty() {
            let values =
                self.exprs.iter().map(|expr| env.eval(expr, &all)).collect::<Result<_>>()?;
            return Ok(Answer { keys: Vec::new(), values });
        }
        let key =
            |key: &Expr| fit(env.eval(key, &all)?, table.rows()).map_err(|it| it.at(key.span));
        let (groups, keys) =
            Groups::by_keys(&self.keys.iter().map(key).collect::<Result<Vec<_>>>()?)?;
        self.on_groups(&table, &groups, keys)
    }

    fn on_groups(&self, table: &Table, groups: &Groups, keys: Vec<Value>) -> Result<Answer> {
        let (env, members, read) = (self.scan.env, groups.members(), self.read_by(&self.exprs));
        let read = HashSet::from_iter(read.iter().map(String::as_bytes));
        // A column that only the keys read is left as it is.
        let arranged = each_column(env, table.names().len(), table.rows(), |at| {
            let (column, name) = (&table.columns()[at], &table.names()[at]);
            Ok(if read.contains(name.as_bytes()) {
                members.arrange(column)
            } else {
                column.clone()
            })
        })?;
        let arranged = Table::new(table.names().to_vec(), arranged)?;
        let column = |expr: &Expr| {
            if Reach::of(expr, self.scan.source) == Reach::Row {
                let items = env.eval(expr, &self.rows(&arranged, 0..table.rows()))?;
                return Ok(members.nest(&fit(items, table.rows())?));
            }
            let of_rows = |rows: Range<usize>| env.eval(expr, &self.rows(&arranged, rows));
            match groups.count() {
                0 => of_rows(0..0)
                    .or_else(no_value)
                    .map(|it| Value::from_items(vec![it]).slice(0..0)),
                count => each_group(env, count, table.rows() / count, |at| {
                    of_rows(members.ranges[at].clone())
                }),
            }
        };
        Ok(Answer { keys, values: self.exprs.iter().map(column).collect::<Result<_>>()? })
    }

    fn rows<'t>(&'t self, table: &'t Table, rows: Range<usize>) -> Rows<'t> {
        Rows {
            by_partition: &self.by_partition,
            ..Rows::new(self.scan.env, self.scan.source, table, rows)
        }
    }
}

/// An expression is tried on no rows only to learn its type, so it is forgiven for failing there.
pub fn no_value(error: crate::Error) -> Result<Value> {
    let misspelt = matches!(error.kind(), crate::ErrorKind::Undefined(_));
    if error.can_be_trapped() && !misspelt { Ok(Value::Null) } else { Err(error) }
}

/// Neighbouring rows of gathered columns.
pub struct Rows<'a> {
    env: Env<'a>,
    source: &'a Source,
    table: &'a Table,
    rows: Range<usize>,
    by_partition: &'a [Expr],
}

impl<'a> Rows<'a> {
    pub fn new(env: Env<'a>, source: &'a Source, table: &'a Table, rows: Range<usize>) -> Rows<'a> {
        Rows { env, source, table, rows, by_partition: &[] }
    }

    fn partition_by_partition(&self, expr: &Expr) -> Result<Value> {
        let column = self.source.partition_column().and_then(|it| self.table.column(it));
        let partitions = column.and_then(|it| it.as_vector()?.items::<i32>()).unwrap_or_default();
        let (mut pieces, mut start) = (Vec::new(), self.rows.start);
        while start < self.rows.end || pieces.is_empty() {
            let rest = &partitions[start..self.rows.end];
            let end = start + rest.partition_point(|partition| *partition == rest[0]);
            pieces.push(self.env.eval(expr, &Rows { rows: start..end, ..*self })?);
            start = end;
        }
        Ok(if pieces.len() == 1 { pieces.swap_remove(0) } else { Value::concat(&pieces) })
    }
}

impl Columns for Rows<'_> {
    fn column(&self, name: &str) -> Result<Option<Value>> {
        if let Some(expr) = hidden_index(name).and_then(|at| self.by_partition.get(at)) {
            return self.partition_by_partition(expr).map(Some);
        }
        Ok(match self.table.column(name) {
            Some(column) if self.rows.len() == self.table.rows() => Some(column.clone()),
            Some(column) => Some(column.slice(self.rows.clone())),
            // It was not gathered, so it is only counted.
            None if name == ROW_NUMBER => Some(vec![0; self.rows.len()].into()),
            None => None,
        })
    }

    fn names(&self) -> Vec<String> {
        self.source.names()
    }
}
