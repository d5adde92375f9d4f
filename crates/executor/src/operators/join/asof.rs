//! Joining each row to the last one on the right at or before its time.

use foldhash::HashSet;
use tickwell_core::{MISSING, Symbol, Type, Value, Vector, quota};
use tickwell_kernels::select::where_true;
use tickwell_kernels::{Groups, take_all};

use super::batch::Batch;
use super::joined::Joined;
use super::pairing::{Joiner, Right, pair};
use crate::Result;
use crate::plan::{Scan, Select, Source};
use crate::scan::Reader;

pub fn join(left: &mut Joined, right: Right, takes_right_time: bool) -> Result<()> {
    let on = right.on;
    let equal = HashSet::from_iter(&on[..on.len() - usize::from(takes_right_time)]);
    let mut wanted = Vec::from_iter(right.select.names.iter().map(|name| Symbol::from(&**name)));
    wanted.retain(|name| !equal.contains(name));
    // A column on both sides, such as the partition, stays as it is where nothing matches.
    let is_shared = wanted.iter().any(|name| left.position(name).is_some());
    // The null of a column of `any` must not follow from whichever rows are in the batch.
    let (source, named) = (right.reader.source, right.select.by_name());
    let is_mixed = |name: &Symbol| {
        let expr = name.as_str().and_then(|name| named.get(name));
        source.stored().is_some() && expr.is_some_and(|expr| source.reads_mixed(expr))
    };
    let mixed: Vec<usize> = (0..wanted.len()).filter(|&at| is_mixed(&wanted[at])).collect();
    let latest = |batch: &Batch| {
        let mut rows = batch.search(0, |time, probe| time <= probe);
        batch.adjust(&mut rows, |after, first| if after > first { after - 1 } else { MISSING });
        let mut columns = take_all(batch.columns, &rows);
        for &at in &mixed {
            let item =
                |&row| if row == MISSING { Value::Null } else { batch.columns[at].item(row) };
            columns[at] = Value::from_items(quota::collect(rows.iter().map(item)));
        }
        if is_shared {
            let flags: Vec<u8> = rows.iter().map(|&row| u8::from(row == MISSING)).collect();
            columns.push(Vector::new(Type::Boolean, flags).into());
        }
        Ok(columns)
    };
    let mut keys = left.select(on)?;
    let probes = Vec::from_iter(keys.pop());
    let mut columns = match probes.first().and_then(Value::as_vector).map(Vector::ty) {
        Some(Type::Symbol | Type::Guid) => pair_by_rank(&keys, &probes[0], right, &latest, &wanted),
        _ => pair(&keys, &probes, right, &latest, &wanted),
    }?;
    let flags = is_shared.then(|| columns.pop()).flatten();
    let unmatched =
        where_true(flags.as_ref().and_then(Value::as_vector).map_or(&[], Vector::bytes));
    wanted.iter().zip(columns).for_each(|(name, column)| left.set(name, column, &unmatched));
    Ok(())
}

/// Works as [`pair`] does for a last column that has an order but no numbers. Its items on both
/// sides are ranked together, and the ranks stand in for times.
fn pair_by_rank(
    keys: &[Value],
    probe: &Value,
    Right { reader, select, on }: Right,
    joiner: &Joiner,
    wanted: &[Symbol],
) -> Result<Vec<Value>> {
    let all = select.table(reader.project(&select.columns, "read whole for a join by rank")?)?;
    let (mut right, (equal, last)) = (Joined::new(&all), on.split_at(on.len() - 1));
    let both = Value::concat([probe, &right.select(last)?[0]]);
    ensure!(both.as_vector().is_some(), Type, "the two sides hold different types in {}", last[0]);
    let (groups, _) = Groups::by_keys(std::slice::from_ref(&both))?;
    let ranks = groups.spread(&quota::collect(0..groups.count() as i64).into());
    let on = [equal, &["#rank".into()]].concat();
    right.push(&on[equal.len()], ranks.slice(probe.count()..both.count()));
    let scan = Scan { source: Source::Memory(right.finish()?), ..Scan::default() };
    let select = &Select::of_columns(scan.source.names());
    let right = Right { reader: Reader::new(reader.cx, &scan, &[]), select, on: &on };
    pair(keys, &[ranks.slice(0..probe.count())], right, joiner, wanted)
}
