//! A plan as text: a line for each operator, with its inputs indented below it.

use tickwell_core::Value;

use super::aggregation::Step;
use super::expr::{Expr, ExprKind, ORDINAL, ROW_NUMBER};
use super::operator::{JoinKind, Limit, Operator};
use super::select::{Method, Scope, Select};
use super::source::Source;
use super::table_scan::Scan;
use super::tree::Plan;

/// Writes a constant.
struct Printer<'p>(&'p dyn Fn(&Value) -> String);

impl Plan<'_> {
    pub fn lines(&self, constant: &dyn Fn(&Value) -> String) -> Vec<String> {
        let (mut lines, mut pending) = (Vec::new(), vec![(0, self)]);
        while let Some((indent, plan)) = pending.pop() {
            let line = Printer(constant).operator(plan);
            pending.extend(plan.inputs.iter().rev().map(|it| (indent + 2 * line.iter().len(), it)));
            lines.extend(line.map(|line| " ".repeat(indent) + &line));
        }
        lines
    }
}

impl Printer<'_> {
    fn operator(&self, plan: &Plan) -> Option<String> {
        let mut clauses = match &plan.operator {
            Operator::Scan(scan) => self.scan(scan),
            // Rules have pushed all of its predicates down.
            Operator::Filter(predicates) if predicates.is_empty() => return None,
            Operator::Filter(predicates) => vec![self.exprs("Filter ", predicates)],
            Operator::Select(select, method) => self.select(plan, select, method),
            Operator::Limit(limit, order) => {
                let sort = order.as_ref().map(|it| {
                    let direction = if it.descending { "descending" } else { "ascending" };
                    format!("Sort {} {direction}", self.expr(&it.key))
                });
                let kept = match *limit {
                    Limit::NONE => String::new(),
                    Limit::First { skip: 0, count } => format!("first {count}"),
                    Limit::First { skip, count } => format!("{count} from row {skip}"),
                    Limit::Last(count) => format!("last {count}"),
                };
                sort.map_or(vec![format!("Limit {kept}")], |sort| vec![sort, kept])
            }
            Operator::Update(update) => vec![
                self.named("Update ", &update.names, &update.columns)
                    + &self.exprs(" by ", &update.by),
                self.exprs("where ", &update.predicates),
                when(
                    update.aggregations.iter().any(Option::is_some),
                    "aggregates of all groups at once",
                ),
            ],
            Operator::Delete(columns, _) if !columns.is_empty() => {
                vec![format!("Delete {}", columns.join(", "))]
            }
            Operator::Delete(_, predicates) => {
                vec!["Delete rows".into(), self.exprs("where ", predicates)]
            }
            Operator::Join(join) => {
                let kind = match join.kind {
                    JoinKind::AsOf { .. } => "AsOfJoin",
                    JoinKind::Window { .. } => "WindowJoin",
                    JoinKind::Keyed { .. } => "KeyedJoin",
                };
                let on = Vec::from_iter(join.on.iter().map(ToString::to_string)).join(", ");
                let pruned = when(join.prunes_right, "the left side prunes the right");
                vec![format!("{kind} {} on {on}", join.name), pruned]
            }
        };
        clauses.retain(|clause| !clause.is_empty());
        Some(clauses.join("; "))
    }

    fn scan(&self, scan: &Scan) -> Vec<String> {
        let table = match &scan.source {
            Source::Memory(table) => return vec![format!("Scan {} rows in memory", table.rows())],
            Source::Stored(table) => table,
        };
        let mut clauses = vec![format!("Scan {}", table.schema.name)];
        let all = || table.sections.partitions().len();
        clauses.extend(
            table
                .partition_column
                .map(|_| format!("{} of {} partitions", scan.sections().len(), all())),
        );
        clauses.extend(
            scan.symbols.iter().map(|it| format!("symbols {}", self.0(&Value::symbols(it)))),
        );
        clauses.push(self.exprs("runs where ", &scan.symbol_tests));
        clauses.push(self.exprs("search for ", &scan.time_tests));
        let others = scan.ranges.iter().filter(|it| Some(&*it.column) != scan.source.time_column());
        clauses.extend(others.map(|range| format!("parts by bounds of {}", range.column)));
        clauses.extend(scan.lookup.iter().map(|(column, _)| format!("index of {}", column.name)));
        clauses.extend(
            scan.numbers.iter().map(|rows| format!("{} rows from row {}", rows.len(), rows.start)),
        );
        clauses.extend([
            when(scan.is_numbered, "numbered"),
            when(!scan.zone_tests.is_empty(), "zone maps"),
        ]);
        clauses
    }

    fn select(&self, plan: &Plan, select: &Select, method: &Method) -> Vec<String> {
        let is_partitioned =
            plan.input_scan().is_some_and(|it| it.source.partition_column().is_some());
        let (operator, how, over_zones) = match method {
            Method::Evaluate(scope) => {
                let scope = match scope {
                    Scope::EachPartition => "within each partition",
                    Scope::AllPartitions => "across partitions",
                    Scope::ByResult => "within each partition, or across them if it gives a total",
                };
                ("Evaluate ", when(is_partitioned, scope), false)
            }
            Method::Project => ("Project ", String::new(), false),
            Method::TopN(top) => {
                let key = top.key.as_ref().map_or("place".into(), |key| self.expr(key));
                let end = if top.greatest { "greatest" } else { "least" };
                ("TopN ", format!("{} of {end} {key}", top.depth), top.formula.is_some())
            }
            Method::Distinct(grouping) => ("Distinct ", grouping.describe().into(), false),
            Method::Aggregate(it) => {
                let over_zones =
                    Step::over_zones(&it.steps).is_some() && it.grouping.finds_ranges();
                (
                    "Aggregate ",
                    it.grouping.describe().into(),
                    over_zones && plan.input().0.is_empty(),
                )
            }
        };
        let (keys, names) = select.names.split_at(select.by.len());
        vec![
            operator.to_owned()
                + &self.named("", names, &select.columns)
                + &self.named(" by ", keys, &select.by),
            how,
            when(over_zones, "zone maps"),
            when(select.is_by_symbol, "a few symbols at a time"),
        ]
    }

    fn named(&self, lead: &str, names: &[String], exprs: &[Expr]) -> String {
        let named = |(name, expr): (&String, &Expr)| match expr.as_column() == Some(name) {
            true => name.clone(),
            false => format!("{name}:{}", self.expr(expr)),
        };
        list(lead, names.iter().zip(exprs).map(named).collect())
    }

    fn exprs(&self, lead: &str, exprs: &[Expr]) -> String {
        list(lead, exprs.iter().map(|expr| self.expr(expr)).collect())
    }

    fn expr(&self, expr: &Expr) -> String {
        match &expr.kind {
            ExprKind::Column(name) if [ROW_NUMBER, ORDINAL].contains(&&**name) => "i".into(),
            ExprKind::Column(name) => name.to_string(),
            ExprKind::Literal(value) => self.0(value),
            ExprKind::Call(function, _) => {
                function.text(&Vec::from_iter(expr.args.iter().map(|arg| self.expr(arg))))
            }
        }
    }
}

fn list(lead: &str, items: Vec<String>) -> String {
    when(!items.is_empty(), lead) + &items.join(", ")
}

fn when(holds: bool, clause: &str) -> String {
    if holds { clause.into() } else { String::new() }
}
