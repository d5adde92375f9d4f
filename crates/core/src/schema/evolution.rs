//! The changes to a schema that stored data and old feeds can follow with no migration.

use std::sync::Arc;

use crate::{Schema, TableSchema};

/// The first difference between two schemas that stored data cannot follow as it is.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{difference}; restore the configuration, or run `tickwell db migrate`")]
pub struct NeedsMigration {
    difference: String,
}

impl Schema {
    /// Checks that this schema only adds to `old`: new tables, or optional columns after the old
    /// ones.
    pub fn check_extends(&self, old: &Schema) -> Result<(), NeedsMigration> {
        old.tables.iter().try_for_each(|old| match self.table(&old.name) {
            Some(table) => table.check_extends(old),
            None => Err(NeedsMigration { difference: format!("the table {} is gone", old.name) }),
        })
    }

    /// Returns this schema with the tables and columns that only `other` has added at the end.
    pub fn widened_by(&self, other: &Schema) -> Schema {
        let mut wide = self.clone();
        for table in &other.tables {
            let Some(at) = wide.position(table.name.as_bytes()) else {
                wide.tables.push(table.clone());
                continue;
            };
            for column in &table.columns {
                if wide.tables[at].position(&column.name).is_none() {
                    Arc::make_mut(&mut wide.tables[at]).columns.push(column.clone());
                }
            }
        }
        wide
    }
}

impl TableSchema {
    pub fn check_extends(&self, old: &TableSchema) -> Result<(), NeedsMigration> {
        self.first_difference(old).map_or(Ok(()), |difference| Err(NeedsMigration { difference }))
    }

    fn first_difference(&self, old: &TableSchema) -> Option<String> {
        let table = &self.name;
        for was in &old.columns {
            let name = &was.name;
            match (self.column(name), self.renamed.iter().find(|(from, _)| from == name)) {
                (None, Some((_, to))) => return Some(format!("{table}.{name} is renamed to {to}")),
                (None, None) => return Some(format!("{table}.{name} is gone")),
                (Some(now), _) if now.ty != was.ty => {
                    return Some(format!("{table}.{name} was {}, and is now {}", was.ty, now.ty));
                }
                (Some(_), _) => {}
            }
        }
        if let Some((was, now)) =
            old.columns.iter().zip(&self.columns).find(|(was, now)| was.name != now.name)
        {
            return Some(format!("{table}.{} stands where {table}.{} stood", now.name, was.name));
        }
        if let Some(new) = self.columns.iter().skip(old.columns.len()).find(|new| !new.optional) {
            return Some(format!("{table}.{} is new, and not optional", new.name));
        }
        let roles = [
            ("time_column", self.time_column != old.time_column),
            ("parted_column", self.parted_column != old.parted_column),
            ("key", self.key != old.key),
        ];
        roles
            .iter()
            .find(|(_, changed)| *changed)
            .map(|(role, _)| format!("the {role} of {table} has changed"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn schema(columns: &str) -> Schema {
        let columns: Vec<&str> = columns.split(' ').collect();
        [TableSchema::parse("t", &columns).unwrap()].into_iter().collect()
    }

    #[test]
    fn only_an_optional_last_column_needs_no_migration() {
        let old = schema("a:int b:int");
        let why = |columns| schema(columns).check_extends(&old).unwrap_err().to_string();
        assert_eq!(schema("a:int:grouped b:int c:int:optional").check_extends(&old), Ok(()));
        assert!(why("a:int").starts_with("t.b is gone"));
        assert!(why("a:int b:long").starts_with("t.b was int, and is now long"));
        assert!(why("b:int a:int").starts_with("t.b stands where t.a stood"));
        assert!(why("a:int c:int:optional b:int").starts_with("t.c stands where t.b stood"));
        assert!(why("a:int b:int c:int").starts_with("t.c is new, and not optional"));
        assert!(
            Schema::default()
                .check_extends(&old)
                .unwrap_err()
                .to_string()
                .starts_with("the table t is gone")
        );
    }

    #[test]
    fn widening_keeps_every_column() {
        assert_eq!(schema("a:int").widened_by(&schema("a:int b:char")), schema("a:int b:char"));
        assert_eq!(schema("a:int b:char").widened_by(&schema("a:int")), schema("a:int b:char"));
        assert_eq!(Schema::default().widened_by(&schema("a:int")), schema("a:int"));
    }
}
