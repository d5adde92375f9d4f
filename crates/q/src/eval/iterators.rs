//! Each, over, scan and their kin.

use tickwell_core::{Atom, Dict, MISSING, Type, Value};
use tickwell_executor::plan::Class;
use tickwell_kernels::arithmetic::identity;
use tickwell_kernels::operand::item_type;
use tickwell_kernels::{compare, hash};

use super::rows::{self, RowItems};
use super::{Builtin, Context, arguments};
use crate::syntax::{Adverb, function_named};
use crate::{Error, Result};

/// On a vector, over and scan of each operator are done by these builtins, which skip nulls.
const FOLDS: [(&str, &str, &str); 4] =
    [("+", "sum", "sums"), ("*", "prd", "prds"), ("&", "min", "mins"), ("|", "max", "maxs")];

/// A zip takes the items of several arguments in step. An atom is repeated for every item.
pub struct Zip<'a> {
    cx: &'a Context<'a>,
    lists: Vec<Value>,
    /// The count is `None` if all the arguments are atoms.
    pub count: Option<usize>,
    /// These are the keys of the first dictionary among the arguments.
    keys: Option<Value>,
}

impl Zip<'_> {
    pub fn row(&self, index: usize) -> Vec<Value> {
        self.lists.iter().map(|list| list.item(index)).collect()
    }

    /// Returns the results of `each` on every row, in the arguments' shape.
    pub fn map(self, mut each: impl FnMut(Vec<Value>) -> Result<Value>) -> Result<Value> {
        let Some(count) = self.count else { return each(self.lists) };
        self.cx.reserve_items(count, size_of::<Value>())?;
        let mut results = Vec::with_capacity(count);
        for index in 0..count {
            self.cx.step()?;
            results.push(each(self.row(index))?);
        }
        self.shape(results)
    }

    fn shape(self, results: Vec<Value>) -> Result<Value> {
        let results = Value::from_items(results);
        Ok(match self.keys {
            Some(keys) => Dict::new(keys, results)?.into(),
            None => results,
        })
    }
}

impl Context<'_> {
    pub fn zip(&self, args: impl Into<Vec<Value>>) -> Result<Zip<'_>> {
        let args = args.into();
        let mut zip =
            Zip { cx: self, lists: Vec::with_capacity(args.len()), count: None, keys: None };
        for arg in args {
            let list = match (self.read(arg)?, &zip.keys) {
                (Value::Dict(dict), Some(keys)) if !compare::identical(dict.keys(), keys) => {
                    let places = hash::find(dict.keys(), keys)?;
                    let same =
                        dict.keys().count() == keys.count() && !places.contains(&keys.count());
                    ensure!(same, Domain, "the dictionaries have different keys");
                    dict.values().take(&places)
                }
                (Value::Dict(dict), _) => {
                    zip.keys = Some(dict.keys().clone());
                    dict.values().clone()
                }
                (other, _) => other,
            };
            if list.is_list() {
                arguments::same_length(*zip.count.get_or_insert(list.count()), list.count())?;
            }
            zip.lists.push(list);
        }
        Ok(zip)
    }

    /// Returns what `change` makes of each item of a list, or of each value of a dictionary.
    pub fn each(&self, list: Value, change: impl Fn(Value) -> Result<Value>) -> Result<Value> {
        self.zip([list])?.map(|mut row| change(row.remove(0)))
    }

    pub fn iterate(&self, adverb: Adverb, f: &Value, mut args: Vec<Value>) -> Result<Value> {
        if let Some(builtin) = self.library.of(f)
            && let Some(result) = self.at_once(adverb, builtin, &args)?
        {
            return Ok(result);
        }
        match (adverb, args.len()) {
            (Adverb::Each, 2) if self.library.name_of(f) == Some(",") => {
                let right = args.remove(1);
                self.join_each(args.remove(0), right)
            }
            (Adverb::Each, 2..) if item_type(f).is_some() => self.case(f, args),
            (Adverb::Scan, 2) if item_type(f) == Some(Type::Float) => {
                let mut total = args.remove(0);
                self.zip([f.clone(), args.remove(0)])?.map(|mut row| {
                    let added = std::mem::replace(&mut row[1], total.clone());
                    total = self.call("+", [added, self.call("*", row)?])?;
                    Ok(total.clone())
                })
            }
            (Adverb::Each, _) => self.zip(args)?.map(|row| self.apply(f, row)),
            (Adverb::EachLeft, 1) => self.call("vs", [f.clone(), args.remove(0)]),
            (Adverb::EachRight, 1) => self.call("sv", [f.clone(), args.remove(0)]),
            (Adverb::EachLeft | Adverb::EachRight, 2) => {
                let whole_at = usize::from(adverb == Adverb::EachLeft);
                let whole = args.remove(whole_at);
                self.zip(args)?.map(|mut row| {
                    row.insert(whole_at, whole.clone());
                    self.apply(f, row)
                })
            }
            (Adverb::Prior, 1) if self.rank(f)? == 1 => self.each_in_parallel(f, args.remove(0)),
            (Adverb::Prior, 1 | 2) => {
                let list = self.read(args.pop().unwrap_or_default())?;
                self.prior(f, args.pop(), list)
            }
            (Adverb::Over | Adverb::Scan, _) if self.operand_rank(f)? != 1 => {
                self.accumulate(f, args, adverb == Adverb::Scan)
            }
            (Adverb::Over | Adverb::Scan, 1 | 2) => {
                let start = args.pop().unwrap_or_default();
                self.repeat(f, args.pop(), start, adverb == Adverb::Scan)
            }
            (_, n) => Err(Error::rank(format!("{} cannot take {n} arguments", adverb.glyph()))),
        }
    }

    /// Returns the result, if the builtin can do all the items in one call.
    fn at_once(&self, adverb: Adverb, builtin: &Builtin, args: &[Value]) -> Result<Option<Value>> {
        let (each, whole) = (RowItems::each, RowItems::whole);
        let is_atomic_dyad = builtin.class == Class::Atomic && builtin.rank() == 2;
        Ok(match (adverb, builtin.name, args) {
            (Adverb::EachLeft, ",", [x, y]) => rows::joined(self, [each(x), whole(y)])?,
            (Adverb::EachRight, ",", [x, y]) => rows::joined(self, [whole(x), each(y)])?,
            (Adverb::Each, "count", [Value::List(list)]) if !list.is_empty() => {
                list.ragged().map(|rows| {
                    let lengths = rows.offsets().windows(2).map(|ends| (ends[1] - ends[0]) as i64);
                    lengths.collect::<Vec<_>>().into()
                })
            }
            (Adverb::Prior, _, [seed @ .., x @ Value::Vector(_)])
                if is_atomic_dyad && seed.len() < 2 && x.count() > 1 =>
            {
                let (f, count) = (function_named(builtin.name), x.count());
                let first = self.prior(&f, seed.first().cloned(), x.slice(0..1))?;
                let rest = builtin.call(self, vec![x.slice(1..count), x.slice(0..count - 1)])?;
                Some(self.concat(&[first, rest])?)
            }
            _ => None,
        })
    }

    /// `choices'[a;b;…]` takes each item from the argument that its choice numbers.
    fn case(&self, choices: &Value, mut args: Vec<Value>) -> Result<Value> {
        let first = args.iter().find_map(Value::as_dict).cloned();
        for arg in &mut args {
            if let (Some(first), Value::Dict(dict)) = (&first, &*arg) {
                arguments::same_length(first.keys().count(), arg.count())?;
                let same = compare::identical(first.keys(), dict.keys());
                ensure!(same, Domain, "the cases must have the same keys, in one order");
                *arg = dict.values().clone();
            }
        }
        args.push(choices.clone());
        self.zip(args)?.map(|mut row| {
            let choice = arguments::count("'", &row.pop().unwrap_or_default())?;
            ensure!(choice < row.len(), Rank, "there is no case {choice}");
            Ok(row.swap_remove(choice))
        })
    }

    /// A list of lists or of functions takes two arguments, as a matrix takes two indexes.
    fn operand_rank(&self, operand: &Value) -> Result<usize> {
        let is_matrix = operand.as_list().is_some_and(|it| {
            it.get(0).is_list() || matches!(it.get(0), Value::Function(_) | Value::Dict(_))
        });
        if is_matrix { Ok(2) } else { self.rank(operand) }
    }

    pub fn each_in_parallel(&self, f: &Value, list: Value) -> Result<Value> {
        let zip = self.zip([list])?;
        let Some(count) = zip.count else { return self.apply(f, zip.lists) };
        self.reserve_items(count, 3 * size_of::<Value>())?;
        let cx = self.read_only();
        let results = self.parallel(count, |index| cx.apply(f, zip.row(index)))?;
        zip.shape(results)
    }

    fn prior(&self, f: &Value, seed: Option<Value>, list: Value) -> Result<Value> {
        let zip = self.zip([list])?;
        let items = &zip.lists[0];
        let mut before = seed.unwrap_or_else(|| match self.library.name_of(f) {
            Some("+" | "-") => zero_like(&items.item(0)),
            Some("*" | "%") => true.into(),
            Some("&") => items.item(0),
            Some("|") if let Some(least) = item_type(items).and_then(|ty| identity("|", ty)) => {
                least
            }
            Some(",") => Value::list([]),
            _ => items.item(MISSING),
        });
        zip.map(|mut row| {
            row.push(std::mem::replace(&mut before, row[0].clone()));
            self.apply(f, row)
        })
    }

    /// Applies a function of one argument `limit` times, while `limit` holds, or until it converges.
    fn repeat(&self, f: &Value, limit: Option<Value>, start: Value, scan: bool) -> Result<Value> {
        let times = limit.as_ref().filter(|limit| limit.as_atom().is_some());
        let times = times.map(|times| arguments::count("an iterator", times)).transpose()?;
        let (mut value, mut steps) = (start.clone(), Vec::new());
        for done in 0.. {
            self.step()?;
            steps.extend(scan.then(|| value.clone()));
            let more = match (times, &limit) {
                (Some(times), _) => done < times,
                (None, Some(test)) => arguments::truth(&self.apply(test, vec![value.clone()])?)?,
                (None, None) => true,
            };
            if !more {
                break;
            }
            let next = self.apply(f, vec![value.clone()])?;
            let is_next = |seen: &Value| compare::matches(&next, seen);
            if limit.is_none() && (is_next(&value) || is_next(&start)) {
                break;
            }
            value = next;
        }
        Ok(if scan { Value::from_items(steps) } else { value })
    }

    fn accumulate(&self, f: &Value, mut args: Vec<Value>, scan: bool) -> Result<Value> {
        let name = self.library.name_of(f).filter(|_| args.len() == 1);
        let fold = FOLDS.iter().find(|fold| Some(fold.0) == name);
        if let Some(&(_, total, totals)) = fold
            && (args[0].as_vector().is_some() || !scan && args[0].as_list().is_some())
        {
            return self.call(if scan { totals } else { total }, args);
        }
        if name == Some(",") && !scan {
            return self.call("raze", args);
        }
        let mut total = match name {
            Some(",") => Some(Value::list([])),
            _ => (args.len() > 1).then(|| args.remove(0)),
        };
        let zip = self.zip(args)?;
        if zip.count == Some(0) && !scan {
            return Ok(total.unwrap_or_else(|| Value::list([])));
        }
        let mut take = |mut row: Vec<Value>| {
            let next = match total.take() {
                Some(total) => self.apply(f, [total].into_iter().chain(row).collect())?,
                None => row.remove(0),
            };
            Ok(total.insert(next).clone())
        };
        if scan {
            return zip.map(take);
        }
        for index in 0..zip.count.unwrap_or(1) {
            self.step()?;
            take(zip.row(index))?;
        }
        Ok(total.unwrap_or_default())
    }
}

/// Returns a zero whose subtraction leaves `item` and its type as they are.
fn zero_like(item: &Value) -> Value {
    let long = item.as_atom().is_some_and(|atom| atom.ty() == Type::Long);
    Atom::from_long(if long { Type::Long } else { Type::Int }, 0).into()
}
