//! Changes some items of a list, a dictionary or a table.

use foldhash::HashMap;
use tickwell_core::{Atom, Dict, Edit, MISSING, Table, Type, Value, quota};
use tickwell_executor::plan::Class;
use tickwell_kernels::arithmetic::identity;
use tickwell_kernels::hash;

use super::Context;
use super::append::{plan_append, refuse_step};
use super::arguments::{self, as_list, is_keyed_table, is_symbolic, item_type, longs};
use super::edits::{are_alike, places, put, put_rows, with_new_keys};
use super::tables::{as_dict, conform, pick, spread_atoms};
use crate::{Error, ErrorKind, Result};

/// The items at `path` become `f[item]`, or `f[item;y]`. If `f` is `,` then `y` is appended.
#[derive(Clone)]
pub struct Amendment<'a> {
    pub path: &'a [Value],
    pub f: &'a Value,
    pub y: Option<Value>,
}

/// A position in a list, and the part of `y` that goes with it.
type Change = (usize, Option<Value>);

/// A list whose items are amended.
#[derive(Clone, Copy)]
struct Items<'a> {
    list: &'a Value,
    /// This many items are added to its end, for a dictionary's new keys.
    added: usize,
    /// A table keeps its columns. Dictionaries that only happen to make one need not.
    is_table: bool,
}

impl Context<'_> {
    /// Evaluates `.[target;path;f]` or `.[target;path;f;y]`.
    pub fn amend(&self, target: Value, amendment: Amendment) -> Result<Value> {
        let is_whole = target.as_atom().is_some() && amendment.path == [Value::Null];
        let path = if is_whole { &[] } else { amendment.path };
        self.amended(target, Amendment { path, ..amendment })
    }

    fn amended(&self, target: Value, amendment: Amendment) -> Result<Value> {
        Ok(self.plan_amend(&target, amendment)?.apply(target))
    }

    /// Does all of an amend that can fail, so that a variable is changed wholly or not at all.
    pub fn plan_amend(&self, target: &Value, amendment: Amendment) -> Result<Edit> {
        let edit = self.edit(target, amendment)?;
        self.admit_extent(edit.extent(target)).map(|()| edit)
    }

    fn edit(&self, target: &Value, Amendment { path, f, y }: Amendment) -> Result<Edit> {
        let Some((index, rest)) = path.split_first() else {
            return match y {
                Some(y) if self.library.name_of(f) == Some(",") => plan_append(self, target, y),
                y => self
                    .apply(f, [target.clone()].into_iter().chain(y).collect())
                    .map(Edit::Replace),
            };
        };
        let rest = Amendment { path: rest, f, y };
        self.nested(|| match target {
            Value::Stored(_) => {
                let table = self.read(target.clone())?;
                self.amend(table, Amendment { path, ..rest }).map(Edit::Replace)
            }
            Value::Table(table) if is_symbolic(index) => self.edit_columns(table, path, rest),
            Value::Dict(dict) => self.edit_entries(dict, is_keyed_table(target), index, rest),
            list if list.is_list() => {
                self.edit_items(Items { list, added: 0, is_table: true }, index, rest)
            }
            other => Err(Error::ty(format!("{} has no items to amend", other.describe()))),
        })
    }

    /// The path starts with the names of columns, and `rest` has what follows them.
    fn edit_columns(&self, table: &Table, path: &[Value], rest: Amendment) -> Result<Edit> {
        if let Some(at) = column_named(table, &path[0])
            && !rest.path.is_empty()
            && table.columns()[at].as_table().is_none()
        {
            return Ok(Edit::Parts(vec![(at, self.edit(&table.columns()[at], rest)?)]));
        }
        let columns = self.amend(as_dict(table)?, Amendment { path, ..rest })?;
        let (names, columns) =
            (self.call("key", [columns.clone()])?, self.call("value", [columns])?);
        let (names, mut columns) =
            (arguments::names("@", &names)?, quota::collect(columns.items()));
        if let Some(first) = columns.first_mut().filter(|first| !first.is_list()) {
            *first = self.take(&as_list(first.clone()), &vec![0; table.rows()])?;
        }
        Ok(Edit::Replace(spread_atoms(self, names, columns)?.into()))
    }

    /// Keys that are absent are added.
    fn edit_entries(
        &self,
        dict: &Dict,
        is_table: bool,
        index: &Value,
        rest: Amendment,
    ) -> Result<Edit> {
        let (keys, items) = (dict.keys(), Items { list: dict.values(), added: 0, is_table });
        let found = match index {
            Value::Null => Value::Null,
            _ => self.call("?", [keys.clone(), index.clone()])?,
        };
        if item_type(&found).is_none() || !arguments::positions(&found)?.contains(&keys.count()) {
            return Ok(Edit::Parts(vec![(Edit::VALUES, self.edit_items(items, &found, rest)?)]));
        }
        refuse_step(&dict.clone().into())?;
        let one = found.as_atom().is_some();
        let sought = if one { Value::from_items(vec![index.clone()]) } else { index.clone() };
        let (at, new) = places(self, keys, &conform(keys, sought)?)?;
        let at = if one { longs(at).item(0) } else { longs(at) };
        let values = self.edit_items(Items { added: new.count(), ..items }, &at, rest)?;
        with_new_keys(self, dict, new, values)
    }

    fn edit_items(&self, items: Items, index: &Value, rest: Amendment) -> Result<Edit> {
        let Items { list, added, is_table } = items;
        if let (Value::Table(table), [name, path @ ..], 0) = (list, rest.path, added)
            && let Some(at) = column_named(table, name)
        {
            let column = Items { list: &table.columns()[at], added: 0, is_table: false };
            let edit = self.edit_items(column, index, Amendment { path, ..rest })?;
            return Ok(Edit::Parts(vec![(at, edit)]));
        }
        if let Some(edit) = self.edit_at_once(items, index, &rest)? {
            return Ok(edit);
        }
        let (mut changes, count) = (Vec::new(), list.count() + added);
        self.pair_up(index.clone(), rest.y.clone(), count, &mut changes)?;
        if let (Value::List(_), [(at, y)], 0) = (list, &changes[..], added)
            && keeps_list_general(list, *at)
        {
            return match self.edit(&list.item(*at), Amendment { y: y.clone(), ..rest })? {
                Edit::Replace(item) => put(self, list, vec![*at], Value::from_items(vec![item])),
                within => {
                    self.reserve_many(list.count(), size_of::<Value>())?;
                    Ok(Edit::Parts(vec![(*at, within)]))
                }
            };
        }
        // An item that is amended again starts from what it has become.
        let (mut slots, mut at, mut new) = (HashMap::default(), Vec::new(), Vec::new());
        self.reserve_many(changes.len(), 3 * size_of::<Value>())?;
        let blank = if added > 0 { self.blank(list, &rest) } else { Value::Null };
        for (place, y) in changes {
            let slot = *slots.entry(place).or_insert_with(|| {
                at.push(place);
                new.push(if place < list.count() { list.item(place) } else { blank.clone() });
                new.len() - 1
            });
            new[slot] = self.amended(std::mem::take(&mut new[slot]), Amendment { y, ..rest })?;
        }
        match list {
            Value::Table(table) if is_table => {
                put_rows(self, table, &at, &self.as_rows(table, &at, new)?)
            }
            _ => put(self, list, at, Value::from_items(new)),
        }
    }

    /// Amends many items of a vector in one call, if `f` is a builtin that allows it.
    fn edit_at_once(&self, items: Items, index: &Value, rest: &Amendment) -> Result<Option<Edit>> {
        let Some(builtin) = self.library.of(rest.f) else { return Ok(None) };
        let is_flat = [items.list, index].iter().all(|it| it.as_vector().is_some())
            && rest.y.iter().all(|y| item_type(y).is_some())
            && rest.path.is_empty();
        if !is_flat || items.added > 0 || builtin.rank() != 1 + rest.y.iter().len() {
            return Ok(None);
        }
        let (at, count) = (arguments::positions(index)?, items.list.count());
        ensure!(at.iter().all(|&at| at < count), no_such_item(count));
        let new = match &rest.y {
            _ if at.is_empty() => return Ok(None),
            Some(y) if builtin.name == ":" && y.is_list() => y.clone(),
            Some(y) if builtin.name == ":" => self.take(&as_list(y.clone()), &vec![0; at.len()])?,
            y if builtin.class == Class::Atomic
                && hash::classify(index)?.firsts.len() == at.len() =>
            {
                builtin.call(
                    self,
                    [self.take(items.list, &at)?].into_iter().chain(y.clone()).collect(),
                )?
            }
            _ => return Ok(None),
        };
        arguments::same_length(at.len(), new.count())?;
        put(self, items.list, at, new).map(Some)
    }

    /// Returns what a new key's value starts from: the operator's identity, or else a null.
    fn blank(&self, values: &Value, rest: &Amendment) -> Value {
        let operator = self.library.name_of(rest.f).filter(|_| rest.path.is_empty());
        let identity = match (values, operator) {
            (Value::Vector(values), Some(operator)) => identity(operator, values.ty()),
            (Value::List(_), Some(operator @ ("+" | "-" | "*"))) => identity(operator, Type::Long),
            (Value::List(_), Some("&" | "|")) => rest.y.clone().filter(|y| y.as_atom().is_some()),
            _ => None,
        };
        identity.unwrap_or_else(|| values.item(MISSING))
    }

    /// Reads each row by its names, or else by position. A field that it lacks stays as it is.
    fn as_rows(&self, table: &Table, at: &[usize], rows: Vec<Value>) -> Result<Table> {
        let (names, width) = (table.names(), table.names().len());
        self.reserve_many(rows.len(), width * size_of::<Value>())?;
        let mut columns = vec![Vec::with_capacity(rows.len()); width];
        for (row, &at) in rows.iter().zip(at) {
            self.step()?;
            let is_field = width == 1 && row.as_dict().is_none() && row.count() != 1;
            match row {
                Value::Dict(row) => _ = pick(table, &arguments::names("a row", row.keys())?)?,
                _ if is_field => {}
                _ => arguments::same_length(width, row.count())?,
            }
            for (part, column) in columns.iter_mut().enumerate() {
                column.push(match row {
                    Value::Dict(row) => {
                        row.get(&names[part]).unwrap_or_else(|| table.columns()[part].item(at))
                    }
                    _ if is_field => row.clone(),
                    _ => row.item(part),
                });
            }
        }
        Ok(Table::new(names.to_vec(), columns.into_iter().map(Value::from_items).collect())?)
    }

    /// Adds to `pairs` each position in `index`, however nested, with its part of `y`.
    fn pair_up(
        &self,
        index: Value,
        y: Option<Value>,
        count: usize,
        pairs: &mut Vec<Change>,
    ) -> Result<()> {
        let index =
            if index == Value::Null { quota::collect(0..count as i64).into() } else { index };
        if !index.is_list() {
            let at = arguments::positions(&index)?[0];
            ensure!(at < count, no_such_item(count));
            pairs.push((at, y));
            return self.step();
        }
        let zip = self.zip([index].into_iter().chain(y).collect::<Vec<_>>())?;
        (0..zip.count.unwrap_or(0)).try_for_each(|at| {
            let mut row = zip.row(at).into_iter();
            self.pair_up(row.next().unwrap_or_default(), row.next(), count, pairs)
        })
    }
}

fn column_named(table: &Table, name: &Value) -> Option<usize> {
    if let Value::Atom(Atom::Symbol(name)) = name { table.position(name) } else { None }
}

/// Returns whether no change within the item at `at` can make a table of the list.
fn keeps_list_general(list: &Value, at: usize) -> bool {
    let mut others = (0..list.count()).filter(|&other| other != at).map(|other| list.item(other));
    let is_row = |it: &Value| it.as_dict().is_some() && are_alike(it, it);
    list.item(at).as_dict().is_none_or(|it| it.as_keyed_table().is_some())
        || others
            .next()
            .is_some_and(|first| !is_row(&first) || others.any(|it| !are_alike(&first, &it)))
}

fn no_such_item(count: usize) -> Error {
    Error::new(ErrorKind::Named("index"), format!("a list of {count} has no such item"))
}
