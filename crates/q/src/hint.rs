//! Notices a query that is valid q and almost surely a slip, so that a prompt can say so.
//!
//! `date=2026-01-05` compares a date with the number 2030. It matches no row, and is no error.

use std::sync::Arc;

use tickwell_core::{Atom, ColumnType, Date, TableSchema, Type, Value};
use tickwell_executor::context::{Limits, Resources, TaskContext};
use tickwell_kernels::Cancel;

use crate::engine::LIBRARY;
use crate::syntax::{self, Definition, Expr, ExprKind, Layout};

const COMPARISONS: [&str; 10] = ["=", "<>", "<", ">", "<=", ">=", "~", "in", "within", "except"];
/// A date is still a date once it has passed through one of these.
const CARRIERS: [&str; 3] = [",", "enlist", "$"];
const MOST_DATES: usize = 4;
const DAY_NANOS: i64 = 86_400_000_000_000;

/// Says what was probably meant, if `text` compares a date with a subtraction of three literals.
/// The columns of `tables` show which names are dates. Nothing is evaluated.
pub fn date_hint(text: &str, tables: &[Arc<TableSchema>]) -> Option<String> {
    // Most queries have too few minus signs to be worth parsing again.
    text.matches('-').nth(1)?;
    let text = text.trim_start().trim_start_matches("q)");
    // A command such as `\t` is followed by its query.
    let text = if text.starts_with('\\') { text.split_once(' ')?.1 } else { text };
    let timeout = Some(std::time::Duration::from_secs(1));
    let limits = Limits { timeout, max_memory: 16 << 20, threads: 1, ..Limits::default() };
    let search = |cx: &TaskContext| {
        let (bytes, keywords) = (&text.as_bytes().into(), &LIBRARY.keywords);
        let tree =
            syntax::parse(bytes, 0..text.len(), "", Layout::Free, keywords, &|_| Ok(false), cx)?;
        let mut search = Search { text, tables, found: Vec::new() };
        search.visit(&tree);
        Ok(search.found)
    };
    let (found, _) =
        TaskContext::run(&Resources::new(limits).ok()?, &Cancel::default(), search).ok()?;
    let (written, meant): (Vec<_>, Vec<_>) = found.into_iter().unzip();
    let are = match written.len() {
        0 => return None,
        1 => "is a subtraction, not a date",
        _ => "are subtractions, not dates",
    };
    Some(format!("{} {are}: did you mean {}?", written.join(" and "), meant.join(" and ")))
}

/// Whether an expression gives dates, from the least likely to the most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Dated {
    No,
    Perhaps,
    Yes,
}

impl Dated {
    fn of(ty: Type) -> Dated {
        let is_dated = matches!(ty, Type::Date | Type::Timestamp | Type::Datetime | Type::Month);
        if is_dated { Dated::Yes } else { Dated::No }
    }
}

/// `a-b-c`. As q reads from the right, whatever follows `c` is part of the last operand.
struct Subtraction<'a> {
    literals: [&'a Expr; 3],
    last_operand: &'a Expr,
}

impl Subtraction<'_> {
    fn of(expr: &Expr) -> Option<Subtraction<'_>> {
        let (first, rest) = operands(expr, &["-"])?;
        let (second, last_operand) = operands(rest, &["-"])?;
        let third = match last_operand.as_call() {
            Some((_, [left, _])) => left,
            _ => last_operand,
        };
        let literals = [first, second, third];
        let are_literals = literals.iter().all(|it| it.as_literal().is_some());
        are_literals.then_some(Subtraction { literals, last_operand })
    }
}

fn operands<'a>(expr: &'a Expr, names: &[&str]) -> Option<(&'a Expr, &'a Expr)> {
    match expr.as_call()? {
        (keyword, [left, right]) if names.contains(&keyword.name) => Some((left, right)),
        _ => None,
    }
}

struct Search<'a> {
    text: &'a str,
    tables: &'a [Arc<TableSchema>],
    /// Each date as it was written, and as it was meant.
    found: Vec<(String, String)>,
}

impl Search<'_> {
    fn visit(&mut self, expr: &Expr) {
        tickwell_kernels::poll();
        if let Some((left, right)) = operands(expr, &COMPARISONS) {
            self.note_dates_in(left, self.dated(right));
            self.note_dates_in(right, self.dated(left));
        } else if let Some(subtraction) = Subtraction::of(expr) {
            // In `2026-01-05=date`, the comparison is of the day alone.
            if let Some((_, right)) = operands(subtraction.last_operand, &COMPARISONS) {
                self.note(&subtraction, self.dated(right));
            }
        } else if let ExprKind::List(items) = &expr.kind
            && let [function, column, operand] = &items[..]
            && matches!(function.kind, ExprKind::Keyword(it) if COMPARISONS.contains(&it.name))
            && let Some(Value::Atom(Atom::Symbol(name))) = column.as_literal()
        {
            // This is a predicate of a functional form.
            self.note_dates_in(operand, self.dated_name(&name.to_string()));
        } else if let Some(Definition { body, .. }) =
            expr.as_literal().and_then(Definition::of_value)
        {
            self.visit(body);
        }
        expr.children().into_iter().for_each(|child| self.visit(child));
    }

    fn note_dates_in(&mut self, operand: &Expr, other_side: Dated) {
        let parts = match (&operand.kind, Subtraction::of(operand), operand.as_call()) {
            (_, Some(subtraction), _) => {
                self.note(&subtraction, other_side);
                std::slice::from_ref(subtraction.last_operand)
            }
            (ExprKind::List(items), ..) => items,
            (.., Some((keyword, args))) if CARRIERS.contains(&keyword.name) => args,
            _ => &[],
        };
        parts.iter().for_each(|part| self.note_dates_in(part, other_side));
    }

    fn note(&mut self, subtraction: &Subtraction, other_side: Dated) {
        if other_side != Dated::No
            && self.found.len() < MOST_DATES
            && let Some(reading) = self.read_as_date(subtraction, other_side)
            && !self.found.contains(&reading)
        {
            self.found.push(reading);
        }
    }

    fn read_as_date(
        &self,
        subtraction: &Subtraction,
        other_side: Dated,
    ) -> Option<(String, String)> {
        // In `2026-01-05 2026-01-09`, the first day and the second year are one vector.
        let [first, second, third] = subtraction.literals.map(|it| self.items(it));
        let (first, third) = (first?.pop()?, third?.into_iter().next()?);
        let [second] = <[_; 1]>::try_from(second?).ok()?;
        let spellings = [first.1, second.1, third.1];
        // Nobody pads a number with a zero to do arithmetic.
        let is_padded = spellings.iter().any(|spelling| spelling.starts_with('0'));
        (is_padded || other_side == Dated::Yes).then_some(())?;
        let (last, time) = match third {
            (Atom::Timespan(nanos), spelling) => {
                (nanos / DAY_NANOS, &spelling[spelling.find('D')?..])
            }
            (atom, _) => (atom.as_long()?, ""),
        };
        let (Atom::Long(first), Atom::Long(middle)) = (first.0, second.0) else { return None };
        let date = |[year, month, day]: [i64; 3]| {
            let year = i32::try_from(year).ok().filter(|year| (1700..2300).contains(year))?;
            Date::from_ymd(year, month.try_into().ok()?, day.try_into().ok()?)
        };
        let orders = [[first, middle, last], [last, middle, first], [last, first, middle]];
        let mut dates: Vec<_> =
            orders.into_iter().filter_map(date).map(|it| format!("{it}{time}")).collect();
        dates.dedup();
        (!dates.is_empty()).then(|| (spellings.join("-"), dates.join(" or ")))
    }

    /// Returns the items of a numeric literal, each with its spelling.
    fn items(&self, literal: &Expr) -> Option<Vec<(Atom, &str)>> {
        let spellings = self.text.get(literal.span.start..literal.span.end)?.split_whitespace();
        let atoms = match literal.as_literal()? {
            Value::Atom(atom) => vec![atom.clone()],
            Value::Vector(vector) if vector.len() == 2 => vec![vector.get(0), vector.get(1)],
            _ => return None,
        };
        Some(atoms.into_iter().zip(spellings).collect())
    }

    fn dated(&self, expr: &Expr) -> Dated {
        tickwell_kernels::poll();
        match (&expr.kind, expr.as_call()) {
            (ExprKind::Name(name), _) => self.dated_name(name),
            (ExprKind::Literal(Value::Atom(atom)), _) => Dated::of(atom.ty()),
            (ExprKind::Literal(Value::Vector(vector)), _) => Dated::of(vector.ty()),
            (_, Some((keyword, _))) if keyword.name == "count" => Dated::No,
            (_, Some((keyword, [to, _]))) if keyword.name == "$" => {
                match to.as_literal().and_then(Value::as_text) {
                    Some(
                        b"date" | b"timestamp" | b"datetime" | b"d" | b"D" | b"p" | b"P" | b"z"
                        | b"Z",
                    ) => Dated::Yes,
                    _ => Dated::No,
                }
            }
            (ExprKind::Template(template), _) => {
                template.columns.first().map_or(Dated::No, |column| self.dated(&column.expr))
            }
            _ => expr.children().into_iter().map(|it| self.dated(it)).max().unwrap_or(Dated::No),
        }
    }

    fn dated_name(&self, name: &str) -> Dated {
        let (owner, last) = name.rsplit_once('.').unwrap_or(("", name));
        let columns = self.tables.iter().filter_map(|table| table.column(last));
        let declared = columns.map(|column| match column.ty {
            ColumnType::Scalar(ty) => Dated::of(ty),
            _ => Dated::No,
        });
        match (owner, last) {
            (".z", "d" | "D" | "p" | "P" | "z" | "Z") => Dated::Yes,
            _ => declared.max().unwrap_or(match last {
                "date" | "month" | "week" => Dated::Yes,
                "i" | "int" | "year" | "mm" | "dd" | "hh" | "uu" | "ss" => Dated::No,
                _ => Dated::Perhaps,
            }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn meant(text: &str) -> Option<String> {
        let columns = ["time:timestamp", "sym:symbol", "size:long", "expiry:date"];
        let tables = [Arc::new(TableSchema::parse("trade", &columns).unwrap())];
        let hint = date_hint(text, &tables)?;
        Some(hint.split_once("did you mean ").unwrap().1.trim_end_matches('?').to_owned())
    }

    #[test]
    fn a_date_with_dashes_is_found_wherever_it_is_compared() {
        let both = "2026.01.05 and 2026.01.09";
        for (predicate, expected) in [
            ("date=2026-01-05", "2026.01.05"),
            ("date = 2026 - 1 - 5", "2026.01.05"),
            ("2026-11-15=date", "2026.11.15"),
            ("2026-11-15<=time.date", "2026.11.15"),
            ("sym=`A,expiry<>2026-12-18,size>0", "2026.12.18"),
            ("(`date$time)>2026-12-18", "2026.12.18"),
            ("(2026-12-18)<date", "2026.12.18"),
            ("not date~2026-12-18", "2026.12.18"),
            ("date>2026-12-18+1", "2026.12.18"),
            ("time>2026-01-05D10:30", "2026.01.05D10:30"),
            ("date within 2026-01-05 2026-01-09", both),
            ("date within (2026-01-05;2026-01-09)", both),
            ("date in (2026-01-05,2026-01-09)", both),
            ("date in enlist 2026-01-05", "2026.01.05"),
            ("date=31-01-2026", "2026.01.31"),
            ("date=05-01-2026", "2026.01.05 or 2026.05.01"),
            ("settles=2026-01-15", "2026.01.15"),
        ] {
            let query = format!("select from trade where {predicate}");
            assert_eq!(meant(&query).as_deref(), Some(expected), "{query}");
        }
        for query in [
            "f:{select from trade where date=2026-01-05};f[]",
            "?[trade;enlist(=;`date;2026-01-05);0b;()]",
            "\\t select from trade where date=2026-01-05",
            "q)\"é\";.z.d=2026-01-05",
        ] {
            assert_eq!(meant(query).as_deref(), Some("2026.01.05"), "{query}");
        }
    }

    #[test]
    fn arithmetic_and_text_get_no_hint() {
        for query in [
            "2026-01-05",
            "2030=2026-01-05",
            "n=2026-11-15",
            "select from trade where size=2026-01-05",
            "select from trade where time.year=2026-1-1",
            "select from trade where date=2026.01.05-1-1",
            "select from trade where date>.z.d-2000-10-10",
            "select from trade where date=9500-1-2",
            "select from trade where (count date)>2000-10-10",
            "select from trade where date=\"D\"$\"2026-01-05\"",
            "\"date=2026-01-05\"",
            "select from trade / date=2026-01-05",
            "(date=2026-01-05",
        ] {
            assert_eq!(meant(query), None, "{query}");
        }
    }
}
