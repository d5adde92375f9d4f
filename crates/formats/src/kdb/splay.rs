//! One table of a kdb+ database: a directory with a file for each column, or a single file.

use std::path::{Path, PathBuf};

use tickwell_core::{Table, Value};

use super::file::KdbFile;
use super::{Enumerations, KdbColumn, object};
use crate::{Error, KdbError, Result};

pub(super) const COLUMN_LIST: &str = ".d";

pub struct KdbTable {
    path: PathBuf,
    pub names: Vec<String>,
    /// How many of the first columns are its key.
    pub keys: usize,
    whole: Option<Table>,
}

impl KdbTable {
    pub fn open(path: &Path) -> Result<KdbTable> {
        if !path.is_dir() {
            let table = KdbTable::in_one_file(path)?;
            return table.ok_or_else(|| {
                Error::at(path.display(), KdbError::WrongKind("it does not hold a table"))
            });
        }
        let mut list = KdbFile::open(&path.join(COLUMN_LIST))?;
        let value = object::read(&mut list)?;
        let symbols = value.as_vector().and_then(|vector| vector.symbols());
        let symbols = symbols
            .ok_or_else(|| list.error(KdbError::WrongKind("it is not a list of column names")))?;
        let names: Vec<String> = symbols.names().map(ToString::to_string).collect();
        if let Some(name) = names.iter().find(|name| name.contains('/')) {
            return Err(list.error(KdbError::ColumnName(name.clone())));
        }
        Ok(KdbTable { path: path.into(), names, keys: 0, whole: None })
    }

    /// Returns `None` if the file holds some other value.
    fn in_one_file(path: &Path) -> Result<Option<KdbTable>> {
        let (table, keys) = match object::read(&mut KdbFile::open(path)?)? {
            Value::Table(table) => (Some(table), 0),
            Value::Dict(dict) => {
                (dict.unkeyed(), dict.as_keyed_table().map_or(0, |(keys, _)| keys.names().len()))
            }
            _ => (None, 0),
        };
        Ok(table.map(|table| {
            let names = table.names().iter().map(ToString::to_string).collect();
            KdbTable { path: path.into(), names, keys, whole: Some(table) }
        }))
    }

    /// Opens the column that `names[at]` names.
    pub fn column(&self, at: usize, enumerations: &mut Enumerations) -> Result<KdbColumn> {
        let Some(table) = &self.whole else {
            return KdbColumn::open(&self.path.join(&self.names[at]), enumerations);
        };
        let place = format_args!("{}, column {}", self.path.display(), self.names[at]);
        KdbColumn::whole(&table.columns()[at]).map_err(|why| Error::at(place, why))
    }
}
