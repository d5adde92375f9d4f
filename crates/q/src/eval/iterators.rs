//! Each, over, scan and their kin.

use tickwell_core::{Atom, Dict, Type, Value};

use super::rows::{self, Side};
use super::{Builtin, Context, arguments};
use crate::syntax::{Adverb, function_named};
use crate::{Error, Result};
use tickwell_executor::plan::Class;
use tickwell_kernels::{compare, hash};

/// Over and scan of these operators on a vector are these keywords, which skip nulls.
const FOLDS: [(&str, &str, &str); 4] =
    [("+", "sum", "sums"), ("*", "prd", "prds"), ("&", "min", "mins"), ("|", "max", "maxs")];

/// Arguments whose items are taken in step. An atom is its own every item.
pub struct Zip {
    lists: Vec<Value>,
    /// `None` if all are atoms.
    pub count: Option<usize>,
    /// Of the first dictionary among them.
    keys: Option<Value>,
}

impl Zip {
    pub fn new(cx: &Context, args: Vec<Value>) -> Result<Zip> {
        let mut zip = Zip { lists: Vec::with_capacity(args.len()), count: None, keys: None };
        for arg in args {
            let list = match (cx.read(arg)?, &zip.keys) {
                (Value::Dict(dict), Some(keys)) if !compare::identical(dict.keys(), keys) => {
                    let places = hash::find(dict.keys(), keys)?;
                    if dict.keys().count() != keys.count() || places.contains(&keys.count()) {
                        return Err(Error::domain("the dictionaries have different keys"));
                    }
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

    pub fn row(&self, index: usize) -> Vec<Value> {
        self.lists.iter().map(|list| list.item(index)).collect()
    }

    /// The results of `each` on every row, in the arguments' shape.
    pub fn map(
        self,
        cx: &Context,
        mut each: impl FnMut(Vec<Value>) -> Result<Value>,
    ) -> Result<Value> {
        let Some(count) = self.count else { return each(self.lists) };
        cx.reserve_items(count, size_of::<Value>())?;
        let mut results = Vec::with_capacity(count);
        for index in 0..count {
            cx.step()?;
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
    pub(crate) fn iterate(&self, adverb: Adverb, f: &Value, mut args: Vec<Value>) -> Result<Value> {
        if let Some(builtin) = self.library.of(f)
            && let Some(result) = self.at_once(adverb, builtin, &args)?
        {
            return Ok(result);
        }
        let too_many =
            |count| Error::rank(format!("{} cannot take {count} arguments", adverb.glyph()));
        match (adverb, args.len()) {
            (Adverb::Each, 2) if self.library.of(f).is_some_and(|builtin| builtin.name == ",") => {
                let right = args.remove(1);
                self.join_each(args.remove(0), right)
            }
            (Adverb::Each, 2..) if arguments::item_type(f).is_some() => self.case(f, args),
            (Adverb::Scan, 2) if arguments::item_type(f) == Some(Type::Float) => {
                let step = |row: Vec<Value>| self.call("*", row);
                let mut total = args.remove(0);
                Zip::new(self, vec![f.clone(), args.remove(0)])?.map(self, |mut row| {
                    let added = std::mem::replace(&mut row[1], total.clone());
                    total = self.call("+", vec![added, step(row)?])?;
                    Ok(total.clone())
                })
            }
            (Adverb::Each, _) => Zip::new(self, args)?.map(self, |row| self.apply(f, row)),
            (Adverb::EachLeft | Adverb::EachRight, 2) => {
                let whole_at = usize::from(adverb == Adverb::EachLeft);
                let whole = args.remove(whole_at);
                Zip::new(self, args)?.map(self, |mut row| {
                    row.insert(whole_at, whole.clone());
                    self.apply(f, row)
                })
            }
            (Adverb::Prior, 1) if self.rank(f)? == 1 => self.each_in_parallel(f, args.remove(0)),
            (Adverb::Prior, 1 | 2) => {
                let list = self.read(args.pop().unwrap_or_default())?;
                self.prior(f, args.pop(), list)
            }
            (Adverb::Over | Adverb::Scan, count) => match (self.operand_rank(f)?, count) {
                (1, 1 | 2) => {
                    let start = args.pop().unwrap_or_default();
                    self.repeat(f, args.pop(), start, adverb == Adverb::Scan)
                }
                (1, _) => Err(too_many(count)),
                _ => self.accumulate(f, args, adverb == Adverb::Scan),
            },
            (_, count) => Err(too_many(count)),
        }
    }

    /// The result, if the builtin can do all the items in one call.
    fn at_once(&self, adverb: Adverb, builtin: &Builtin, args: &[Value]) -> Result<Option<Value>> {
        Ok(match (adverb, builtin.name, args) {
            (Adverb::EachLeft, ",", [x, y]) => rows::joined(self, [Side::each(x), Side::whole(y)])?,
            (Adverb::EachRight, ",", [x, y]) => {
                rows::joined(self, [Side::whole(x), Side::each(y)])?
            }
            (Adverb::Each, "count", [Value::List(list)]) if !list.is_empty() => {
                list.ragged().map(|rows| {
                    let lengths = rows.offsets().windows(2).map(|ends| (ends[1] - ends[0]) as i64);
                    lengths.collect::<Vec<_>>().into()
                })
            }
            (Adverb::Prior, _, [seed @ .., x @ Value::Vector(_)])
                if builtin.class == Class::Atomic
                    && builtin.rank() == 2
                    && seed.len() < 2
                    && x.count() > 1 =>
            {
                let first = self.prior(
                    &function_named(builtin.name),
                    seed.first().cloned(),
                    x.slice(0..1),
                )?;
                let rest =
                    builtin.call(self, vec![x.slice(1..x.count()), x.slice(0..x.count() - 1)])?;
                Some(self.concat(&[first, rest])?)
            }
            _ => None,
        })
    }

    /// `choices'[a;b;…]` takes each item from the argument that its choice numbers.
    fn case(&self, choices: &Value, mut args: Vec<Value>) -> Result<Value> {
        args.push(choices.clone());
        Zip::new(self, args)?.map(self, |mut row| {
            let choice = arguments::count("'", &row.pop().unwrap_or_default())?;
            row.into_iter()
                .nth(choice)
                .ok_or_else(|| Error::rank(format!("there is no case {choice}")))
        })
    }

    /// A matrix is a function of two indexes.
    fn operand_rank(&self, operand: &Value) -> Result<usize> {
        if operand.as_list().is_some_and(|it| it.get(0).is_list()) {
            Ok(2)
        } else {
            self.rank(operand)
        }
    }

    pub(crate) fn each_in_parallel(&self, f: &Value, list: Value) -> Result<Value> {
        let zip = Zip::new(self, vec![list])?;
        let Some(count) = zip.count else { return self.apply(f, zip.lists) };
        self.reserve_items(count, 3 * size_of::<Value>())?;
        let results = self.parallel(count, |index| self.apply(f, zip.row(index)))?;
        zip.shape(results)
    }

    fn prior(&self, f: &Value, seed: Option<Value>, list: Value) -> Result<Value> {
        let zip = Zip::new(self, vec![list])?;
        let items = &zip.lists[0];
        let mut before =
            seed.unwrap_or_else(|| match self.library.of(f).map(|builtin| builtin.name) {
                Some("+" | "-") => zero_like(&items.item(0)),
                Some("*" | "%") => true.into(),
                Some("&") => items.item(0),
                Some(",") => Value::list([]),
                _ => arguments::null_item(items),
            });
        zip.map(self, |mut row| {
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
            if limit.is_none()
                && (compare::matches(&next, &value) || compare::matches(&next, &start))
            {
                break;
            }
            value = next;
        }
        Ok(if scan { Value::from_items(steps) } else { value })
    }

    fn accumulate(&self, f: &Value, mut args: Vec<Value>, scan: bool) -> Result<Value> {
        let name = self.library.of(f).map(|builtin| builtin.name).filter(|_| args.len() == 1);
        let keywords = FOLDS.iter().find(|fold| Some(fold.0) == name);
        if let (Some(&(_, total, totals)), Value::Vector(_)) = (keywords, &args[0]) {
            return self.call(if scan { totals } else { total }, args);
        }
        if name == Some(",") && !scan {
            return self.call("raze", args);
        }
        let mut total = match name {
            Some(",") => Some(Value::list([])),
            _ => (args.len() > 1).then(|| args.remove(0)),
        };
        let zip = Zip::new(self, args)?;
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
            return zip.map(self, take);
        }
        for index in 0..zip.count.unwrap_or(1) {
            self.step()?;
            take(zip.row(index))?;
        }
        Ok(total.unwrap_or_default())
    }
}

/// A zero whose subtraction leaves `item` and its type as they are.
fn zero_like(item: &Value) -> Value {
    let long = item.as_atom().is_some_and(|atom| atom.ty() == Type::Long);
    Atom::from_long(if long { Type::Long } else { Type::Int }, 0).into()
}
