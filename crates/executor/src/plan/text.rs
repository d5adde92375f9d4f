//! A plan as text: a line for each operator, with its inputs indented below it.

use tickwell_core::Value;

use super::aggregation::Step;
use super::expr::{Expr, ExprKind, shown_name};
use super::operator::{Limit, Operator};
use super::select::{EvalScope, Method, Select};
use super::source::Source;
use super::table_scan::Scan;
use super::tree::Plan;

/// The clauses of one operator's line, and how to write a constant.
struct Clauses<'p>(Vec<String>, &'p dyn Fn(&Value) -> String);

impl Plan<'_> {
    pub fn lines(&self, constant: &dyn Fn(&Value) -> String) -> Vec<String> {
        let mut own = Clauses(Vec::new(), constant);
        own.operator(self);
        let inputs = self.inputs.iter().flat_map(|input| input.lines(constant));
        // A filter has no line once rules have pushed all of its predicates down.
        let Some(line) = own.0.first().map(|_| own.0.join("; ")) else { return inputs.collect() };
        [line].into_iter().chain(inputs.map(|it| format!("  {it}"))).collect()
    }
}

impl Clauses<'_> {
    fn operator(&mut self, plan: &Plan) {
        match &plan.operator {
            Operator::Scan(scan) => self.scan(scan),
            Operator::Filter(predicates) => self.list("Filter", predicates),
            Operator::Select(select, method) => self.select(plan, select, method),
            Operator::Limit(limit, order) => {
                if let Some(order) = order {
                    let direction = if order.descending { "descending" } else { "ascending" };
                    self.0.push(format!("Sort {} {direction}", self.expr(&order.key)));
                }
                let lead = if order.is_some() { "" } else { "Limit " };
                self.0.extend(match *limit {
                    Limit::NONE => None,
                    Limit::First { skip: 0, count } => Some(format!("{lead}first {count}")),
                    Limit::First { skip, count } => Some(format!("{lead}{count} from row {skip}")),
                    Limit::Last(count) => Some(format!("{lead}last {count}")),
                });
            }
            Operator::Update(update) => {
                self.0.push(format!("Update {}", self.named(&update.names, &update.columns)));
                self.list("by", &update.by);
                self.list("where", &update.predicates);
                self.flag(update.aggregations.iter().any(Option::is_some), "map-reduce");
            }
            Operator::Delete(columns, predicates) => {
                let dropped = if columns.is_empty() { "rows".into() } else { columns.join(", ") };
                self.0.push(format!("Delete {dropped}"));
                self.list("where", predicates);
            }
            Operator::Join(join) => {
                let on = Vec::from_iter(join.on.iter().map(ToString::to_string)).join(", ");
                self.0.push(format!("Join {} on {on}", join.name));
                self.flag(join.prunes_right, "the left side prunes the right");
            }
        }
    }

    fn scan(&mut self, scan: &Scan) {
        let table = match &scan.source {
            Source::Memory(it) => return self.0.push(format!("Scan {} rows in memory", it.rows())),
            Source::Stored(table) => table,
        };
        self.0.push(format!("Scan {}", table.schema.name));
        let (own, all) = (scan.sections().len(), table.sections.partitions().len());
        self.flag(table.partition_column.is_some(), &format!("{own} of {all} partitions"));
        let symbols = scan.symbols.as_ref().map(|it| self.1(&Value::symbols(it)));
        self.0.extend(symbols.map(|symbols| format!("symbols {symbols}")));
        self.list("runs where", &scan.symbol_tests);
        self.list("search for", &scan.time_tests);
        self.0.extend(scan.ranges.iter().map(|it| format!("parts by bounds of {}", it.column)));
        self.0.extend(scan.lookup.iter().map(|(column, _)| format!("index of {}", column.name)));
        self.0.extend(scan.numbers.iter().map(|it| format!("row numbers {it:?}")));
        self.flag(scan.is_numbered, "every row is numbered");
        self.flag(!scan.zone_tests.is_empty(), "zone maps");
    }

    fn select(&mut self, plan: &Plan, select: &Select, method: &Method) {
        let (keys, names) = select.names.split_at(select.by.len());
        let by = if keys.is_empty() { "" } else { " by " };
        let columns = self.named(names, &select.columns) + by + &self.named(keys, &select.by);
        match method {
            Method::Evaluate(scope) => {
                self.0.push(format!("Evaluate {columns}"));
                let scope = match scope {
                    EvalScope::EachPartition => "within each partition",
                    EvalScope::AllPartitions => "across partitions",
                    EvalScope::ByResult => {
                        "within each partition, or across them if it gives a total"
                    }
                };
                let partitions = plan.input_scan().and_then(|it| it.source.partition_column());
                self.flag(partitions.is_some(), scope);
            }
            Method::Project => self.0.push(format!("Project {columns}")),
            Method::TopN(top) => {
                let key = top.key.as_ref().map_or("i".into(), |key| self.expr(key));
                let end = if top.greatest { "greatest" } else { "least" };
                self.0.push(format!("TopN {columns}; the {} of {end} {key}", top.depth));
                self.flag(top.formula.is_some(), "zone maps");
            }
            Method::Distinct(grouping) => {
                self.0.push(format!("Distinct {columns}"));
                self.0.extend(grouping.iter().map(|it| it.describe().into()));
            }
            Method::Aggregate(it) => {
                self.0.push(format!("Aggregate {columns}; {}", it.grouping.describe()));
                let has_ranges = it.grouping.finds_ranges() && plan.input().0.is_empty();
                self.flag(has_ranges && Step::over_zones(&it.steps).is_some(), "zone maps");
            }
        }
        self.flag(select.is_by_symbol, "a few symbols at a time");
    }

    fn flag(&mut self, holds: bool, clause: &str) {
        self.0.extend(holds.then(|| clause.to_owned()));
    }

    fn list(&mut self, lead: &str, exprs: &[Expr]) {
        let items = Vec::from_iter(exprs.iter().map(|expr| self.expr(expr)));
        self.flag(!items.is_empty(), &format!("{lead} {}", items.join(", ")));
    }

    fn named(&self, names: &[String], exprs: &[Expr]) -> String {
        let named = |(name, expr): (&String, &Expr)| match expr.is_column(Some(name)) {
            true => name.clone(),
            false => format!("{name}:{}", self.expr(expr)),
        };
        Vec::from_iter(names.iter().zip(exprs).map(named)).join(", ")
    }

    fn expr(&self, expr: &Expr) -> String {
        match &expr.kind {
            ExprKind::Column(name) => shown_name(name).into(),
            ExprKind::Literal(value) => self.1(value),
            ExprKind::Call(function, _) => {
                function.text(&Vec::from_iter(expr.args.iter().map(|arg| self.expr(arg))))
            }
        }
    }
}
