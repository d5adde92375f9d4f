//! Putting operators together. Every select starts with the general method, for rules to improve on.

use foldhash::HashSet;
use tickwell_kernels::{Aggregate, Comparison, TextSpan};

use super::expr::{Expr, ROW_NUMBER};
use super::function::Operation;
use super::operator::{Join, JoinKind, Limit, Operator, SortKey, Update, Windows};
use super::select::{Method, Select};
use super::source::Source;
use super::table_scan::Scan;

#[derive(Clone)]
pub struct Plan<'a> {
    pub(crate) operator: Operator<'a>,
    pub(crate) inputs: Vec<Plan<'a>>,
    /// How many of the result's first columns are its key.
    pub keys: usize,
    pub span: TextSpan,
}

impl<'a> Plan<'a> {
    pub(crate) fn of(operator: Operator<'a>, inputs: Vec<Plan<'a>>, keys: usize) -> Plan<'a> {
        Plan { operator, inputs, keys, span: TextSpan::NOWHERE }
    }

    pub fn scan(source: Source, keys: usize) -> Plan<'a> {
        Plan::of(Operator::Scan(Scan { source, ..Scan::default() }.into()), Vec::new(), keys)
    }

    fn then(self, operator: Operator<'a>) -> Plan<'a> {
        let keys = self.keys;
        Plan::of(operator, vec![self], keys)
    }

    pub fn select(mut self, predicates: Vec<Expr<'a>>, select: Select<'a>) -> Plan<'a> {
        let mut partition_column = None;
        if let Operator::Scan(scan) = &mut self.operator {
            let mut exprs = predicates.iter().filter(|it| !picks_ends(it)).chain(select.exprs());
            scan.is_numbered |= scan.source.stored().is_some() && exprs.any(Expr::numbers_rows);
            partition_column = scan.source.partition_column();
        }
        let (keys, method) = (select.by.len(), Method::Evaluate(select.scope(partition_column)));
        let rows =
            if predicates.is_empty() { self } else { self.then(Operator::Filter(predicates)) };
        Plan { keys, ..rows.then(Operator::Select(select, method)) }
    }

    pub fn distinct(self) -> Plan<'a> {
        let (select, method) = (Select::of_columns(self.names()), Method::Distinct(None));
        if select.names.is_empty() { self } else { self.then(Operator::Select(select, method)) }
    }

    pub fn limit(self, limit: Limit, order: Option<SortKey<'a>>) -> Plan<'a> {
        let keeps_all = limit == Limit::NONE && order.is_none();
        if keeps_all { self } else { self.then(Operator::Limit(limit, order)) }
    }

    pub fn update(self, update: Update<'a>) -> Plan<'a> {
        self.projected().then(Operator::Update(update))
    }

    pub fn delete(self, columns: Vec<String>, predicates: Vec<Expr<'a>>) -> Plan<'a> {
        self.then(Operator::Delete(columns, predicates))
    }

    pub fn join(self, right: Plan<'a>, join: Join<'a>) -> Plan<'a> {
        let mut plan = self.projected().then(Operator::Join(join));
        plan.inputs.push(right.projected());
        plan
    }

    /// Gives a bare stored table a select of every column, which rules can then narrow.
    fn projected(self) -> Plan<'a> {
        let Some(Source::Stored(_)) = self.source() else { return self };
        let select = Select { is_implied: true, ..Select::of_columns(self.names()) };
        self.select(Vec::new(), select)
    }

    /// Returns its table, if it is only a scan.
    pub fn source(&self) -> Option<&Source> {
        if let Operator::Scan(scan) = &self.operator { Some(&scan.source) } else { None }
    }

    /// Returns its predicates if it is a filter, and the plan under them.
    pub(crate) fn unfiltered(&self) -> (&[Expr<'a>], &Plan<'a>) {
        let Operator::Filter(filters) = &self.operator else { return (&[], self) };
        (filters, &self.inputs[0])
    }

    /// Returns the filters on its first input, and the plan under them.
    pub(crate) fn input(&self) -> (&[Expr<'a>], &Plan<'a>) {
        self.inputs[0].unfiltered()
    }

    /// Returns the scan that it reads, if only filters lie between them.
    pub(crate) fn input_scan(&self) -> Option<&Scan<'a>> {
        let (_, input) = self.inputs.first()?.unfiltered();
        if let Operator::Scan(scan) = &input.operator { Some(scan) } else { None }
    }

    /// Lists the operators between it and its leftmost scan, from the bottom up, without filters.
    pub(crate) fn stages(&self) -> Vec<&Plan<'a>> {
        let (_, input) = self.input();
        if input.source().is_some() { Vec::new() } else { [input.stages(), vec![input]].concat() }
    }

    /// Names the columns of its result.
    pub fn names(&self) -> Vec<String> {
        let mut names = match &self.operator {
            Operator::Scan(scan) => return scan.source.names(),
            Operator::Select(select, _) => return select.names.clone(),
            _ => self.inputs[0].names(),
        };
        let (mut added, mut repeats) = (Vec::new(), false);
        match &self.operator {
            Operator::Limit(_, Some(SortKey { is_extra: true, .. })) => _ = names.pop(),
            Operator::Delete(columns, _) => {
                let columns = HashSet::from_iter(columns);
                names.retain(|name| !columns.contains(name));
            }
            Operator::Update(update) => added.clone_from(&update.names),
            Operator::Join(Join { kind: JoinKind::Window(Windows { measures, .. }), .. }) => {
                added.extend(measures.iter().filter_map(|it| Some(it.columns.last()?.to_string())));
                repeats = true;
            }
            Operator::Join(_) => added = self.inputs[1].names(),
            _ => {}
        }
        let mut seen = HashSet::from_iter(names.clone());
        added.retain(|name| if repeats { !seen.contains(name) } else { seen.insert(name.clone()) });
        [names, added].concat()
    }
}

/// Whether a predicate keeps the first or last row of each group. Any distinct numbers will then
/// serve as the rows' own.
fn picks_ends(predicate: &Expr) -> bool {
    let [number, window] = &predicate.args[..] else { return false };
    matches!(predicate.as_operation(), Some((Operation::Compare(Comparison::Equal), _)))
        && matches!(window.as_window(), Some((Aggregate::End(_), _)))
        && [number, &window.args[0]].iter().all(|it| it.as_column() == Some(ROW_NUMBER))
        && !window.args[1..].iter().any(Expr::numbers_rows)
}
