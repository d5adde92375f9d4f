//! Copies of lists, dictionaries and tables with some items changed.

use tickwell_core::{Atom, Dict, Table, Type, Value, Vector, quota};

use super::tables::as_rows;
use super::{Context, Zip, arguments};
use crate::{Error, ErrorKind, Result};

impl Context<'_> {
    /// `.[target;path;f]` or `.[target;path;f;y]`.
    pub(crate) fn amend(
        &self,
        target: Value,
        path: &[Value],
        f: &Value,
        y: Option<Value>,
    ) -> Result<Value> {
        let Some((index, rest)) = path.split_first() else {
            return self.apply(f, [target].into_iter().chain(y).collect());
        };
        self.nested(|| match self.read(target)? {
            Value::Table(table) if arguments::item_type(index) == Some(Type::Symbol) => {
                self.amend_columns(&table, path, f, y)
            }
            Value::Dict(dict) => self.amend_entries(&dict, index, rest, f, y),
            list if list.is_list() => self.amend_items(&list, index, rest, f, y),
            Value::Atom(Atom::Symbol(name)) => {
                let cause = format!("{name} cannot be changed: queries are read-only");
                Err(Error::new(ErrorKind::ReadOnly, cause))
            }
            other => Err(Error::ty(format!("{} has no items to amend", other.describe()))),
        })
    }

    fn amend_columns(
        &self,
        table: &Table,
        path: &[Value],
        f: &Value,
        y: Option<Value>,
    ) -> Result<Value> {
        let columns = Value::list(table.columns().iter().cloned());
        let dict = Dict::new(Value::symbols(table.names()), columns)?;
        self.call("flip", vec![self.amend(dict.into(), path, f, y)?])
    }

    /// Keys that are absent are added first, with nulls for values, or with zeros to add to.
    fn amend_entries(
        &self,
        dict: &Dict,
        index: &Value,
        rest: &[Value],
        f: &Value,
        y: Option<Value>,
    ) -> Result<Value> {
        let (mut keys, mut values, mut places) =
            (dict.keys().clone(), dict.values().clone(), Value::Null);
        if *index != Value::Null {
            let find = |keys: &Value| self.call("?", vec![keys.clone(), index.clone()]);
            let one = find(&keys)?.as_atom().is_some();
            let wanted = if one { Value::from_items(vec![index.clone()]) } else { index.clone() };
            let wanted = match keys.as_table() {
                Some(table) => as_rows(table, &wanted)?.into(),
                None => wanted,
            };
            let absent = self.call("except", vec![wanted, keys.clone()])?;
            keys = Value::concat([&keys, &self.call("distinct", vec![absent])?]);
            let (held, added) = (values.clone(), keys.count() - values.count());
            values = self.take(&held, &quota::collect(0..keys.count()))?;
            if let (Some("+" | "-"), true, 1..) =
                (self.library.of(f).map(|it| it.name), rest.is_empty(), added)
            {
                let zero = Atom::from_long(arguments::item_type(&held).unwrap_or(Type::Long), 0);
                values = Value::concat([&held, &zero.repeat(added).into()]);
            }
            places = find(&keys)?;
        }
        Ok(Dict::new(keys, self.amend_items(&values, &places, rest, f, y)?)?.into())
    }

    fn amend_items(
        &self,
        list: &Value,
        index: &Value,
        rest: &[Value],
        f: &Value,
        y: Option<Value>,
    ) -> Result<Value> {
        let count = list.count();
        let index = match index {
            Value::Null => quota::collect(0..count as i64).into(),
            other => other.clone(),
        };
        let mut changes = Vec::new();
        self.pair_up(index, y, &mut changes)?;
        self.reserve_items(count, size_of::<usize>())?;
        // Changed items are gathered on the end of the list, and each place points at its latest.
        let (mut sources, mut changed): (Vec<usize>, Vec<Value>) =
            (quota::collect(0..count), Vec::new());
        for (at, y) in changes {
            let source = sources.get_mut(at).ok_or_else(|| {
                Error::new(ErrorKind::Named("index"), format!("a list of {count} has no such item"))
            })?;
            let old =
                source.checked_sub(count).map_or_else(|| list.item(at), |it| changed[it].clone());
            *source = count + changed.len();
            changed.push(self.amend(old, rest, f, y)?);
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

    /// Each position in `index`, however nested, with the part of `y` that goes with it.
    fn pair_up(
        &self,
        index: Value,
        y: Option<Value>,
        pairs: &mut Vec<(usize, Option<Value>)>,
    ) -> Result<()> {
        if !index.is_list() {
            pairs.push((arguments::positions(&index)?[0], y));
            return self.step();
        }
        let zip = Zip::new(self, [index].into_iter().chain(y).collect())?;
        (0..zip.count.unwrap_or(0)).try_for_each(|at| {
            let mut row = zip.row(at).into_iter();
            self.pair_up(row.next().unwrap_or_default(), row.next(), pairs)
        })
    }
}
