//! Which keys differ between two configurations.

use std::collections::{BTreeMap, BTreeSet};

use config::{Value, ValueKind};

/// Each key that is set, by its dotted name, with its value as text.
#[derive(Debug, Clone, Default)]
pub struct KeyValues(BTreeMap<String, String>);

impl KeyValues {
    pub(super) fn of(root: &Value) -> KeyValues {
        let mut keys = KeyValues::default();
        keys.add(String::new(), root);
        keys
    }

    /// The keys whose values differ, in order of name, such as `rdb.max_rows` and
    /// `tables.trade.columns`.
    pub fn changed_in<'a>(&'a self, other: &'a KeyValues) -> Vec<&'a str> {
        let (KeyValues(own), KeyValues(others)) = (self, other);
        let names: BTreeSet<&str> = own.keys().chain(others.keys()).map(String::as_str).collect();
        names.into_iter().filter(|&name| own.get(name) != others.get(name)).collect()
    }

    fn add(&mut self, name: String, value: &Value) {
        let within = |key: &str| if name.is_empty() { key.into() } else { format!("{name}.{key}") };
        match &value.kind {
            // A section counts even if it is empty, as `[gateway]` does.
            ValueKind::Table(entries) if !entries.is_empty() => {
                entries.iter().for_each(|(key, value)| self.add(within(key), value));
            }
            ValueKind::Array(items) if items.iter().any(is_table) => {
                for (at, item) in items.iter().enumerate() {
                    self.add(within(&name_of(item).unwrap_or_else(|| at.to_string())), item);
                }
            }
            _ => drop(self.0.insert(name, value.to_string())),
        }
    }
}

fn is_table(value: &Value) -> bool {
    matches!(value.kind, ValueKind::Table(_))
}

fn name_of(table: &Value) -> Option<String> {
    Some(table.clone().into_table().ok()?.get("name")?.to_string())
}
