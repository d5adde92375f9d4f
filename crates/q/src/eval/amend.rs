//! Copies of lists, dictionaries and tables with some items changed.

use tickwell_core::{Atom, Dict, Type, Value, Vector, quota};

use super::tables::{as_dict, conform};
use super::{Context, arguments};
use crate::{Error, ErrorKind, Result};

/// The items at `path` become `f[item]`, or `f[item;y]`.
pub struct Amendment<'a> {
    pub path: &'a [Value],
    pub f: &'a Value,
    pub y: Option<Value>,
}

/// A position in a list, and the part of `y` that goes with it.
type Change = (usize, Option<Value>);

impl Context<'_> {
    /// Evaluates `.[target;path;f]` or `.[target;path;f;y]`.
    pub fn amend(&self, target: Value, Amendment { path, f, y }: Amendment) -> Result<Value> {
        let Some((index, rest)) = path.split_first() else {
            return self.apply(f, [target].into_iter().chain(y).collect());
        };
        let rest = Amendment { path: rest, f, y };
        self.nested(|| match self.read(target)? {
            Value::Table(table) if arguments::is_symbolic(index) => {
                self.call("flip", [self.amend(as_dict(&table)?, Amendment { path, ..rest })?])
            }
            Value::Dict(dict) => self.amend_entries(&dict, index, rest),
            list if list.is_list() => self.amend_items(&list, index, rest),
            Value::Atom(Atom::Symbol(name)) => {
                let cause = format!("{name} cannot be changed: queries are read-only");
                Err(Error::new(ErrorKind::ReadOnly, cause))
            }
            other => Err(Error::ty(format!("{} has no items to amend", other.describe()))),
        })
    }

    /// Keys that are absent are added first, with nulls for values, or with zeros to add to.
    fn amend_entries(&self, dict: &Dict, index: &Value, rest: Amendment) -> Result<Value> {
        let (mut keys, mut values) = (dict.keys().clone(), dict.values().clone());
        let mut places = Value::Null;
        if *index != Value::Null {
            let find = |keys: &Value| self.call("?", [keys.clone(), index.clone()]);
            let one = find(&keys)?.as_atom().is_some();
            let wanted = if one { Value::from_items(vec![index.clone()]) } else { index.clone() };
            let absent = self.call("except", [conform(&keys, wanted)?, keys.clone()])?;
            keys = Value::concat([&keys, &self.call("distinct", [absent])?]);
            let (held, added) = (values.clone(), keys.count() - values.count());
            values = self.take(&held, &quota::collect(0..keys.count()))?;
            let adds = matches!(self.library.name_of(rest.f), Some("+" | "-"));
            if adds && rest.path.is_empty() && added > 0 {
                let zero = Atom::from_long(arguments::item_type(&held).unwrap_or(Type::Long), 0);
                values = Value::concat([&held, &zero.repeat(added).into()]);
            }
            places = find(&keys)?;
        }
        Ok(Dict::new(keys, self.amend_items(&values, &places, rest)?)?.into())
    }

    fn amend_items(&self, list: &Value, index: &Value, rest: Amendment) -> Result<Value> {
        let count = list.count();
        let index = match index {
            Value::Null => quota::collect(0..count as i64).into(),
            other => other.clone(),
        };
        let mut changes = Vec::new();
        self.pair_up(index, rest.y, &mut changes)?;
        self.reserve_items(count, size_of::<usize>())?;
        // Changed items are gathered on the end of the list, and each place points at its latest.
        let (mut sources, mut changed) = (quota::collect(0..count), Vec::<Value>::new());
        let no_such_item =
            || Error::new(ErrorKind::Named("index"), format!("a list of {count} has no such item"));
        for (at, y) in changes {
            ensure!(at < count, no_such_item());
            let source = std::mem::replace(&mut sources[at], count + changed.len());
            let old = if source < count { list.item(at) } else { changed[source - count].clone() };
            changed.push(self.amend(old, Amendment { y, ..rest })?);
        }
        let changed = Value::from_items(changed);
        let ty = |list: &Value| list.as_vector().map(Vector::ty);
        if ty(list).is_some() && changed.count() > 0 && ty(&changed) != ty(list) {
            let (list, item) = (list.describe(), changed.item(0).describe());
            return Err(Error::ty(format!("a {list} cannot hold {item}")));
        }
        self.reserve(2 * list.extent().bytes)?;
        Ok(Value::concat([list, &changed]).take(&sources))
    }

    /// Adds to `pairs` each position in `index`, however nested, with its part of `y`.
    fn pair_up(&self, index: Value, y: Option<Value>, pairs: &mut Vec<Change>) -> Result<()> {
        if !index.is_list() {
            pairs.push((arguments::positions(&index)?[0], y));
            return self.step();
        }
        let zip = self.zip([index].into_iter().chain(y).collect::<Vec<_>>())?;
        (0..zip.count.unwrap_or(0)).try_for_each(|at| {
            let mut row = zip.row(at).into_iter();
            self.pair_up(row.next().unwrap_or_default(), row.next(), pairs)
        })
    }
}
