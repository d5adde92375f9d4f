//! Grouping a block's rows. Keys made of the partition, the symbol and bars of time change only at
//! places that a search finds, so they are evaluated once for each group and not for each row.

use tickwell_core::simd::wide;
use tickwell_core::stored::Bounds;
use tickwell_core::temporal::{NANOS_PER_DAY, NANOS_PER_HOUR};
use tickwell_core::{Atom, Type, Value};

use crate::Result;
use crate::kernels::temporal::{is_duration, unit_nanos};
use crate::sql::groups::Groups;
use crate::sql::plan::{Source, as_literal};
use crate::sql::scan::{Frame, Scan, gallop, ordinary, stride};
use crate::syntax::Expr;

/// The end of a bar of more rows than this is searched for, and not read up to.
const LONG_BAR_ROWS: i64 = 1024;

pub struct Grouping<'a> {
    keys: &'a [Expr],
    /// Whether `method` finds where each key changes. The others are read row by row.
    searched: Vec<bool>,
    method: Method<'a>,
    /// Whether it matters which row of a group came first.
    ordered: bool,
    pub cuts_across_symbols: bool,
}

enum Method<'a> {
    /// The keys are the same for a whole block.
    Block,
    Runs,
    /// Within a run, the keys change only at multiples of `grain`.
    Bars {
        time: &'a str,
        grain: i64,
        ordinary: Bounds,
    },
}

impl<'a> Grouping<'a> {
    pub fn new(scan: &Scan<'a>, keys: &'a [Expr], ordered: bool) -> Grouping<'a> {
        let source = scan.source;
        let is_parted = |column: &&str| Some(*column) == source.parted_column();
        let is_partition = |column: &&str| Some(*column) == source.partition_column();
        let is_time = |column: &&str| Some(*column) == source.time_column();
        let is_searched = |key: &Expr| {
            source.columns_in([key]).iter().all(|it| {
                is_parted(it) || is_partition(it) || (is_time(it) && bars(source, [key]).is_some())
            })
        };
        let mut searched: Vec<bool> = keys.iter().map(is_searched).collect();
        let own = || keys.iter().zip(&searched).filter_map(|(key, &is)| is.then_some(key));
        let columns = source.columns_in(own());
        let method = match bars(source, own()) {
            _ if columns.iter().all(is_partition) => Method::Block,
            _ if !columns.iter().any(is_time) => Method::Runs,
            Some(bars) => bars,
            None => {
                searched.fill(false);
                Method::Block
            }
        };
        let columns = source.columns_in(keys);
        let cuts_across_symbols =
            !columns.iter().all(is_partition) && !columns.iter().any(is_parted);
        Grouping { keys, searched, method, ordered, cuts_across_symbols }
    }

    /// Whether no column need be read to find the groups.
    pub fn follows_runs(&self) -> bool {
        self.finds_ranges() && matches!(self.method, Method::Block | Method::Runs)
    }

    /// Whether each group is, as a rule, some neighbouring rows that are found without reading them.
    pub fn finds_ranges(&self) -> bool {
        !self.searched.contains(&false)
    }

    pub fn describe(&self) -> &'static str {
        match self.method {
            _ if !self.finds_ranges() => "grouped row by row",
            Method::Block => "one group a block",
            Method::Runs => "grouped by runs",
            Method::Bars { .. } => "grouped by searching runs for bars",
        }
    }

    /// The groups, their keys, and whether the rows of each are in the table's order.
    pub fn apply(&self, frame: &Frame) -> Result<(Groups, Vec<Value>, bool)> {
        if let Some(starts) = self.starts(frame)? {
            let of = |searched: bool, rows: &Frame| {
                let own = self.keys.iter().zip(&self.searched).filter(|(_, is)| **is == searched);
                rows.eval_all(&Vec::from_iter(own.map(|(key, _)| key.clone())))
            };
            let heads = of(true, &frame.take(starts.clone()))?;
            if self.finds_ranges() {
                return Ok((Groups::from_starts(&starts, frame.rows()), heads, true));
            }
            let (groups, heads, others) =
                Groups::roughly_within((&heads, &starts), &of(false, frame)?)?;
            let (mut heads, mut others) = (heads.into_iter(), others.into_iter());
            let next = |&searched: &bool| if searched { heads.next() } else { others.next() };
            let keys = self.searched.iter().filter_map(next).collect();
            return Ok((groups, keys, frame.is_in_order()));
        }
        let (groups, keys) = match self.keys {
            [] => (Groups::one(frame.rows()), Vec::new()),
            keys => Groups::roughly(&frame.eval_all(keys)?)?,
        };
        Ok((groups, keys, frame.is_in_order() || frame.rows() == 0))
    }

    fn starts(&self, frame: &Frame) -> Result<Option<Vec<usize>>> {
        let spans = match self.method {
            _ if frame.rows() == 0 => None,
            Method::Block if !self.finds_ranges() => None,
            Method::Block if !self.ordered || frame.is_in_order() => return Ok(Some(vec![0])),
            _ => frame.spans(),
        };
        let Some(spans) = spans else { return Ok(None) };
        let Method::Bars { time, grain, ordinary } = self.method else {
            return Ok(Some(spans.into_iter().map(|(rows, _)| rows.start).collect()));
        };
        let searchable = spans.iter().map(|(_, span)| &span.run).all(|run| {
            run.in_time_order() && ordinary.min <= run.min_time && run.max_time <= ordinary.max
        });
        if !searchable {
            return Ok(None);
        }
        let times = frame.fetch(time)?.as_vector().and_then(|it| it.to_longs()).unwrap_or_default();
        let mut starts = Vec::new();
        for (rows, _) in spans {
            let (times, mut row) = (&times[..rows.end], rows.start);
            let short =
                (times[rows.end - 1] - times[row]) / grain >= rows.len() as i64 / LONG_BAR_ROWS;
            wide(
                #[inline(always)]
                || {
                    while let Some(time) = times.get(row) {
                        starts.push(row);
                        let next_bar = time - time.rem_euclid(grain) + grain;
                        row = match short {
                            true => stride(times, row + 1, next_bar),
                            false => gallop(times, row + 1, |time| time < next_bar),
                        };
                    }
                },
            );
        }
        Ok(Some(starts))
    }
}

fn bars<'a, 'e>(
    source: &'a Source,
    keys: impl IntoIterator<Item = &'e Expr>,
) -> Option<Method<'a>> {
    let time = source.stored()?.schema.time()?;
    let ty = time.ty.item();
    let unit = nanos_in(ty)?;
    let nanos = keys.into_iter().fold(0, |all, key| gcd(all, grain(key, &time.name, ty)));
    let grain = nanos / unit;
    (grain > 1 && nanos % unit == 0).then_some(Method::Bars {
        time: &time.name,
        grain,
        ordinary: ordinary(ty)?,
    })
}

/// A number of nanoseconds at whose multiples alone the expression can change; 0 if it never does.
fn grain(expr: &Expr, time: &str, ty: Type) -> i64 {
    if expr.as_name() == Some(time) {
        return 1;
    }
    let finest = || expr.children().into_iter().fold(0, |all, it| gcd(all, grain(it, time, ty)));
    let coarser = || {
        let (word, [left, operand]) = expr.as_call()? else { return None };
        let left = as_literal(left)?.as_atom()?;
        match word.name {
            "$" => field_unit(expr, time),
            "xbar" if operand.as_name() == Some(time) => bar_width(left, nanos_in(ty)?),
            // A clock's bars begin again at midnight.
            "xbar" => Some(gcd(bar_width(left, clock_unit(operand, time)?)?, NANOS_PER_DAY)),
            _ => None,
        }
    };
    coarser().unwrap_or_else(finest)
}

/// The width of bars over a count of `unit`s, which is a number of them or a duration.
fn bar_width(width: &Atom, unit: i64) -> Option<i64> {
    let own_unit = match width.ty() {
        Type::Short | Type::Int | Type::Long => unit,
        ty => is_duration(ty).then(|| unit_nanos(ty))?,
    };
    let nanos = width.as_long()?.checked_mul(own_unit)?;
    (nanos % unit == 0 && (1..=366 * NANOS_PER_DAY).contains(&nanos)).then_some(nanos)
}

fn field<'e>(cast: &'e Expr, time: &str) -> Option<&'e str> {
    match cast.as_call()? {
        (word, [field, operand]) if word.name == "$" && operand.as_name() == Some(time) => {
            let Atom::Symbol(field) = as_literal(field)?.as_atom()? else { return None };
            field.as_str()
        }
        _ => None,
    }
}

fn field_unit(cast: &Expr, time: &str) -> Option<i64> {
    match field(cast, time)? {
        "date" | "week" | "month" | "year" | "mm" | "dd" => Some(NANOS_PER_DAY),
        _ => clock_unit(cast, time),
    }
}

fn clock_unit(cast: &Expr, time: &str) -> Option<i64> {
    match field(cast, time)? {
        "hh" => Some(NANOS_PER_HOUR),
        name => nanos_in(Type::from_name(name).filter(|&ty| ty != Type::Timestamp)?),
    }
}

fn nanos_in(ty: Type) -> Option<i64> {
    (ty == Type::Timestamp || is_duration(ty)).then(|| unit_nanos(ty))
}

fn gcd(a: i64, b: i64) -> i64 {
    if b == 0 { a } else { gcd(b, a % b) }
}
