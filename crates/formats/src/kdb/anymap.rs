//! The heap of an anymap column, in which kdb+ keeps nested values from version 3.6.
//!
//! An entry's low 56 bits are an item's offset. A short vector is a byte for its type, a byte for
//! its count, and its items. Anything else has a header of 16 bytes, and a list, a dictionary or a
//! table then has entries of its own. Symbols are indexes into a third file.

use std::ops::Range;
use std::path::{Path, PathBuf};

use tickwell_core::{Dict, Symbols, Table, Type, Value, Vector};
use tickwell_wire::nested::MAX_DEPTH;

use super::file::{KdbFile, long_at};
use super::object;
use crate::{Error, KdbError, Result};

/// From version 3.6, some files open with a page that ends in the header of their list.
pub(super) const PAGE: u64 = 4096;
pub(super) const ANYMAP: u8 = 77;
const ENUMERATION: u8 = 20;
const TABLE: u8 = 98;
const DICTIONARY: u8 = 99;
const LONG_HEADER: u8 = 0xfb;
/// The first byte of a short vector is this plus its type.
const SHORT_VECTOR: u8 = 0x7f;
const LONGEST_SHORT_STRING: u64 = 2 + 255;
const WINDOW_BYTES: u64 = 1 << 16;

pub(super) struct Heap {
    file: KdbFile,
    window: Range<u64>,
    bytes: Vec<u8>,
    symbols_path: PathBuf,
    symbols: Option<Symbols>,
    /// How many more bytes may be read. Damaged entries could lead to one item without end.
    budget: u64,
}

pub(super) fn suffixed(column: &Path, suffix: &str) -> PathBuf {
    let mut name = column.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Copies items from a file, where a boolean may be any byte.
pub(super) fn vector(ty: Type, mut bytes: Vec<u8>) -> Vector {
    if ty == Type::Boolean {
        bytes.iter_mut().for_each(|flag| *flag = u8::from(*flag != 0));
    }
    Vector::from_bytes(ty, &bytes).unwrap_or_else(|| Vector::empty(ty))
}

impl Heap {
    pub fn open(column: &Path) -> Result<Heap> {
        let (file, symbols_path) = (KdbFile::open(&suffixed(column, "#"))?, suffixed(column, "##"));
        Ok(Heap { file, window: 0..0, bytes: Vec::new(), symbols_path, symbols: None, budget: 0 })
    }

    /// The items that some entries lead to. The first is that of the row `first`.
    pub fn items(&mut self, entries: &[u64], first: usize) -> Result<Value> {
        self.budget = self.file.len() + LONGEST_SHORT_STRING * entries.len() as u64;
        let items = entries.iter().zip(first + 1..).map(|(&entry, row)| {
            self.item(entry, 0)?.ok_or_else(|| self.file.error(KdbError::AnymapItem { row }))
        });
        Ok(Value::list(items.collect::<Result<Vec<_>>>()?))
    }

    /// Returns `None` for a layout that is not understood.
    fn item(&mut self, entry: u64, depth: usize) -> Result<Option<Value>> {
        if depth > MAX_DEPTH {
            return Err(self.file.error(KdbError::Unsupported("a value is nested too deeply")));
        }
        if entry >> 56 > 3 {
            return Ok(None);
        }
        let at = PAGE + (entry & (u64::MAX >> 8));
        let (code, count, start) = match self.read(at, 2)?[..] {
            [LONG_HEADER, 0] => {
                let rest = self.read(at + 2, 14)?;
                (rest[0], long_at(&rest, 6), at + 16)
            }
            [mark @ 0x80..=0x92, count] if mark - SHORT_VECTOR == Type::Symbol.code() => {
                return self.symbols(at + 2, count.into(), Type::Int).map(Some);
            }
            [mark @ 0x80..=0x92, count] => (mark - SHORT_VECTOR, count.into(), at + 2),
            _ => return Ok(None),
        };
        match (code, Type::from_code(code)) {
            (ENUMERATION, _) => self.symbols(start, count, Type::Long).map(Some),
            (ANYMAP | TABLE | DICTIONARY, _) => self.container(code, start, count, depth),
            (0, _) if count == 0 => Ok(Some(Value::list([]))),
            (_, Some(ty)) if ty != Type::Symbol => Ok(Some(self.vector(start, count, ty)?.into())),
            _ => Ok(None),
        }
    }

    fn container(&mut self, code: u8, at: u64, count: u64, depth: usize) -> Result<Option<Value>> {
        let entries = self.read(at, count.saturating_mul(8))?;
        let items = entries.chunks(8).map(|entry| self.item(long_at(entry, 0), depth + 1));
        let Some(items) = items.collect::<Result<Option<Vec<Value>>>>()? else { return Ok(None) };
        Ok(match (code, &items[..]) {
            (ANYMAP, _) => Some(Value::list(items)),
            (DICTIONARY, [keys, values]) => {
                Dict::new(keys.clone(), values.clone()).ok().map(Value::from)
            }
            (TABLE, [Value::Vector(names), columns]) => names.symbols().and_then(|names| {
                let names = names.names().cloned().collect();
                Table::new(names, columns.items().collect()).ok().map(Value::from)
            }),
            _ => None,
        })
    }

    fn vector(&mut self, at: u64, count: u64, ty: Type) -> Result<Vector> {
        Ok(vector(ty, self.read(at, count.saturating_mul(ty.width() as u64))?))
    }

    fn symbols(&mut self, at: u64, count: u64, index: Type) -> Result<Value> {
        let indexes = self.vector(at, count, index)?.to_longs().unwrap_or_default();
        if indexes.is_empty() {
            return Ok(Vector::empty(Type::Symbol).into());
        }
        if self.symbols.is_none() {
            let names = object::read(&mut KdbFile::open(&self.symbols_path)?)?;
            self.symbols = names.as_vector().and_then(Vector::symbols).cloned();
        }
        let names = self.symbols.as_ref().and_then(|all| {
            let codes = indexes.iter().map(|&index| all.codes.get(index as usize).copied());
            Some(all.with_codes(codes.collect::<Option<Vec<u32>>>()?))
        });
        let why = KdbError::Damaged("it lacks a symbol that its column uses");
        names.map(Value::from).ok_or_else(|| Error::at(self.symbols_path.display(), why))
    }

    fn read(&mut self, at: u64, length: u64) -> Result<Vec<u8>> {
        let end = at.saturating_add(length);
        if end > self.file.len() {
            return Err(self.file.error(KdbError::Damaged("it is cut short")));
        }
        let overlaps = || self.file.error(KdbError::Damaged("its items overlap"));
        self.budget = self.budget.checked_sub(length).ok_or_else(overlaps)?;
        if at < self.window.start || end > self.window.end {
            let window = at..end.max(at + WINDOW_BYTES).min(self.file.len());
            (self.bytes, self.window) = (self.file.read(window.clone())?, window);
        }
        Ok(self.bytes[(at - self.window.start) as usize..][..length as usize].into())
    }
}
