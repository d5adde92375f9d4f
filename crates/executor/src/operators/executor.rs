//! Walks a plan, and hands each operator its input.

use tickwell_core::Table;
use tickwell_kernels::hash::classify;
use tickwell_kernels::sort::grade;
use tickwell_kernels::{block_rows, take_all};

use super::aggregate::{aggregate, distinct, merge_pieces, outputs, partials};
use super::answer::Answer;
use super::evaluate::evaluate;
use super::join::join;
use super::top_n::top_n;
use super::update::{delete, update};
use crate::Result;
use crate::context::{TaskContext, with_stack};
use crate::plan::{EvalScope, Limit, Method, Operator, Plan, Scan, Select, SortKey, Source};
use crate::scan::{Block, PerSymbol, Reader, fit, whole_symbols};

/// The rows in a piece of a subquery: enough to repay starting all its operators on them.
pub fn piece_rows() -> usize {
    4 * block_rows()
}

/// Runs a plan. Any keys are the first columns of the result.
pub fn execute(cx: &TaskContext, plan: &Plan) -> Result<Table> {
    Executor { cx, given: None, per_symbol: &[] }.run(plan)
}

#[derive(Clone, Copy)]
struct Executor<'a> {
    cx: &'a TaskContext<'a>,
    /// If set, these rows are used in place of the operator's first input.
    given: Option<&'a Table>,
    /// The values for each symbol that the scan's earlier inputs have computed.
    per_symbol: &'a [PerSymbol],
}

impl Executor<'_> {
    fn run(self, plan: &Plan) -> Result<Table> {
        let (cx, input) = (self.cx, || self.table(&plan.inputs[0]));
        let table = with_stack(|| match &plan.operator {
            Operator::Scan(scan) if let Source::Memory(table) = &scan.source => Ok(table.clone()),
            Operator::Scan(_) | Operator::Filter(_) => self.read(plan, |reader| {
                let all = Select::of_columns(reader.source.names());
                all.table(reader.project(&all.columns, "read whole")?)
            }),
            Operator::Select(select, method) => {
                self.select(plan, select, method)?.into_table(select)
            }
            Operator::Limit(kept, order) => limit(&input()?, *kept, order.as_ref()),
            Operator::Update(changes) => update(cx, &input()?, changes),
            Operator::Delete(columns, predicates) => delete(cx, &input()?, columns, predicates),
            Operator::Join(how) => {
                let (left, right) = (input()?, &plan.inputs[1]);
                let (rows, select) = match &right.operator {
                    Operator::Select(select, _) if how.prunes_right => {
                        (&right.inputs[0], Some(select))
                    }
                    _ => (right, None),
                };
                Executor { given: None, ..self }.read(rows, |rows| join(how, &left, rows, select))
            }
        });
        let admitted = table.and_then(|table| cx.admit(&table.clone().into()).map(|()| table));
        admitted.map_err(|error| error.at(plan.span))
    }

    fn table(self, input: &Plan) -> Result<Table> {
        self.given.cloned().map_or_else(|| self.run(input), Ok)
    }

    /// Gives `work` the rows of an input in blocks. Only a scan's are not first made into a table.
    fn read<T>(self, input: &Plan, work: impl FnOnce(Reader) -> Result<T>) -> Result<T> {
        let (filters, input) = input.unfiltered();
        let (Operator::Scan(scan), None) = (&input.operator, self.given) else {
            let scan = Scan { source: Source::Memory(self.table(input)?), ..Scan::default() };
            return work(Reader::new(self.cx, &scan, filters));
        };
        let (mut reader, mut known) =
            (Reader::new(self.cx, scan, filters), self.per_symbol.to_vec());
        for (plan, table) in input.inputs.iter().zip(scan.source.stored().into_iter().cycle()) {
            let result = Executor { per_symbol: &known, ..self }.run(plan)?;
            known.extend(PerSymbol::columns_of(&result, table));
        }
        reader.per_symbol = known.into();
        work(reader)
    }

    fn select(self, plan: &Plan, select: &Select, method: &Method) -> Result<Answer> {
        let whole = |on: Executor| on.read(&plan.inputs[0], |rows| answer(&rows, select, method));
        if !select.is_by_symbol {
            return whole(self);
        }
        let stages = plan.stages();
        let answer = self.read(&stages[0].inputs[0], |rows| by_symbol(&rows, &stages, plan))?;
        // Where no row is left, a dry run gives the columns their types.
        answer.map_or_else(|| whole(Executor { cx: &self.cx.dry_run(), ..self }), Ok)
    }
}

/// Takes a few symbols at a time from `reader` through every stage, and then through a select.
fn by_symbol(reader: &Reader, stages: &[&Plan], plan: &Plan) -> Result<Option<Answer>> {
    let (Operator::Select(select, method), Operator::Select(first, _), Some(table)) =
        (&plan.operator, &stages[0].operator, reader.source.stored())
    else {
        return Ok(None);
    };
    let (cx, per_symbol) = (&reader.cx.without_notes(), &[][..]);
    let pieces = whole_symbols(table, reader.spans(table, &reader.partitions)?, piece_rows())?;
    let piece = |at: usize| -> Result<Option<Table>> {
        let frame = reader.open(&Block::of_spans(pieces[at].clone()))?;
        let mut rows = first.table(frame.eval_all(&first.columns)?)?;
        for stage in &stages[1..] {
            if rows.rows() > 0 {
                rows = Executor { cx, given: Some(&rows), per_symbol }.run(stage)?;
            }
        }
        Ok(Some(rows).filter(|rows| rows.rows() > 0))
    };
    let has_whole_groups = select.by.iter().any(|it| it.is_column(reader.source.parted_column()));
    let found = match method {
        Method::Aggregate(it) if !has_whole_groups => {
            let map = |rows: Reader| partials(&rows, &it.steps, &it.grouping);
            let map =
                |rows| Executor { cx, given: Some(&rows), per_symbol }.read(&plan.inputs[0], map);
            let totals = merge_pieces(cx, pieces.len(), |at| piece(at)?.map(map).transpose())?;
            totals.map(|totals| outputs(cx, it, totals)?.shaped(select))
        }
        _ => {
            let map = |rows: Reader| answer(&rows, select, method);
            let map =
                |rows| Executor { cx, given: Some(&rows), per_symbol }.read(&plan.inputs[0], map);
            Answer::of_pieces(cx, pieces.len(), |at| piece(at)?.map(map).transpose()).transpose()
        }
    };
    let names = stages[1..].iter().map(|stage| match &stage.operator {
        Operator::Join(join) => join.name,
        Operator::Update(_) => "update",
        _ => "select",
    });
    let names = Vec::from_iter(names.chain(["the aggregates"])).join(", ");
    reader.explain(&format!("symbol by symbol into {names}"));
    found.transpose()
}

fn answer(reader: &Reader, select: &Select, method: &Method) -> Result<Answer> {
    let values = match method {
        Method::Evaluate(scope) => return evaluate(reader, select, *scope),
        Method::Aggregate(it) if reader.source.stored().is_some() || it.suits(reader.source) => {
            return aggregate(reader, it)?.shaped(select);
        }
        // A subquery has made a column of mixed types, or of lists.
        Method::Aggregate(_) => return evaluate(reader, select, EvalScope::AllPartitions),
        Method::Project if select.is_implied => reader.project(&select.columns, "read whole")?,
        Method::Project => reader.project(&select.columns, "row by row")?,
        Method::TopN(top) => top_n(reader, &select.columns, top)?,
        Method::Distinct(Some(grouping)) => distinct(reader, grouping)?,
        Method::Distinct(None) => {
            let rows = select.table(reader.project(&select.columns, "read whole")?)?;
            take_all(rows.columns(), &classify(&rows.clone().into())?.firsts)
        }
    };
    Ok(Answer { keys: Vec::new(), values })
}

fn limit(table: &Table, limit: Limit, order: Option<&SortKey>) -> Result<Table> {
    let rows = limit.rows(table.rows());
    let Some(SortKey { key, descending, is_extra }) = order else {
        return Ok(if rows.len() < table.rows() { table.slice(rows) } else { table.clone() });
    };
    let order = grade(&[(fit(key.eval_on(table)?, table.rows())?, *descending)])?;
    let shown = ..table.names().len() - usize::from(*is_extra);
    Ok(Table::new(table.names()[shown].to_vec(), take_all(&table.columns()[shown], &order[rows]))?)
}
