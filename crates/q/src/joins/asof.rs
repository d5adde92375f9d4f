//! `aj`, `aj0` and `asof`.

use foldhash::HashSet;
use tickwell_core::{MISSING, Symbol, Table, Type, Value, Vector};

use super::batch::Batch;
use super::pairing::{Left, pair};
use super::right::Right;
use super::{Joined, column_names};
use crate::eval::{Context, Scope};
use crate::sql::groups::take_all;
use crate::sql::plan::Env;
use crate::syntax::Expr;
use crate::{Error, Result};

/// An `aj` or `aj0` that awaits its left side.
pub struct AsOf<'a> {
    pub word: &'static str,
    pub names: Vec<Symbol>,
    pub right: Right<'a>,
}

impl<'a> AsOf<'a> {
    pub fn new(env: Env<'a>, word: &'static str, names: &Expr, right: &Expr) -> Result<AsOf<'a>> {
        let names = column_names(word, &env.constant(names)?)?;
        Ok(AsOf { word, names, right: Right::of_expr(env, right)? })
    }

    /// Whether the left side's `column` picks the runs of a stored right side.
    pub fn follows_runs_of(&self, column: &str) -> bool {
        let parted = self.right.0.source.parted_column();
        let is_parted = |name| {
            self.right.exprs(std::slice::from_ref(name)).is_ok_and(|it| it[0].as_name() == parted)
        };
        let key = self.names.iter().rev().skip(1).find(|name| *name == column);
        parted.is_some() && key.is_some_and(is_parted)
    }

    pub fn apply(&self, left: Value) -> Result<Value> {
        let left = self.right.0.env.cx.read(left)?;
        join(self.word, &Value::symbols(&self.names), &left, &self.right)
    }
}

pub fn join(word: &str, names: &Value, left: &Value, right: &Right) -> Result<Value> {
    let (names, mut joined) = (column_names(word, names)?, Joined::new(word, left)?);
    let equal = HashSet::from_iter(&names[..names.len() - usize::from(word == "aj0")]);
    let mut wanted = right.names();
    wanted.retain(|name| !equal.contains(name));
    // The partition, say, is on both sides as a rule, and stays as it is where nothing matches.
    let shared = wanted.iter().any(|name| joined.position(name).is_some());
    let mut columns = latest(&joined, names, right, &wanted, shared)?;
    let flags = shared.then(|| columns.pop()).flatten();
    let flags = flags.as_ref().and_then(Value::as_vector).map_or(&[][..], Vector::bytes);
    let unmatched = crate::kernels::select::where_true(flags);
    wanted.iter().zip(columns).for_each(|(name, column)| joined.set(name, column, &unmatched));
    joined.finish()
}

pub fn asof(cx: &Context, table: Value, at: Value) -> Result<Value> {
    let at = cx.read(at)?;
    let one_row = at.as_dict().is_some_and(|dict| dict.as_keyed_table().is_none());
    let left = Joined::new("asof", &if one_row { Value::from_items(vec![at]) } else { at })?;
    if left.names.is_empty() {
        return Err(Error::length("asof wants at least one column to look up"));
    }
    let scope = Scope::default();
    let right = Right::of_value(Env { cx, scope: &scope }, table)?;
    let mut names = right.names();
    names.retain(|name| left.position(name).is_none());
    let columns = latest(&left, left.names.clone(), &right, &names, false)?;
    let found = Value::from(Table::new(names, columns)?);
    Ok(if one_row { found.item(0) } else { found })
}

/// The `wanted` columns of the last row on the right at or before each row on the left; then, with
/// `flagged`, whether there was none.
fn latest(
    left: &Joined,
    names: Vec<Symbol>,
    right: &Right,
    wanted: &[Symbol],
    flagged: bool,
) -> Result<Vec<Value>> {
    let mut keys = left.select(&names)?;
    let probes = Vec::from_iter(keys.pop());
    pair(
        &Left { names, keys, probes },
        right,
        &|batch: &Batch| {
            let mut rows = batch.search(0, |time, probe| time <= probe);
            batch.adjust(&mut rows, |after, first| if after > first { after - 1 } else { MISSING });
            let mut columns = take_all(batch.columns, &rows);
            if flagged {
                let flags: Vec<u8> = rows.iter().map(|&row| u8::from(row == MISSING)).collect();
                columns.push(Vector::new(Type::Boolean, flags).into());
            }
            Ok(columns)
        },
        wanted,
    )
}
