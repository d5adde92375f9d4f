//! One column's files, in each of the layouts that kdb+ has had.

use std::collections::HashMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use tickwell_core::{ColumnType, Ragged, SymbolDictionary, Symbols, Type, Value, Vector};

use super::anymap::{ANYMAP, Heap, PAGE, suffixed, vector};
use super::file::{KdbFile, long_at};
use super::object;

use crate::{Error, KdbError, Result, tabular};

const PAGE_HEADER: usize = 4080;
const ENUMERATIONS: Range<u8> = 20..77;

/// Caches a database's sym files, which enumerated columns index into.
pub struct Enumerations {
    root: PathBuf,
    read: HashMap<Vec<u8>, Symbols>,
}

impl Enumerations {
    pub fn new(root: &Path) -> Enumerations {
        Enumerations { root: root.into(), read: HashMap::new() }
    }

    /// `padded` is the sym file's name, padded with NULs as a column's header holds it.
    fn get(&mut self, padded: &[u8]) -> Result<Symbols, KdbError> {
        let name = padded.split(|&byte| byte == 0).next().unwrap_or_default();
        if let Some(symbols) = self.read.get(name) {
            return Ok(symbols.clone());
        }

        let plain = |name: &&str| !name.is_empty() && !name.contains('/') && *name != "..";
        let path = std::str::from_utf8(name).ok().filter(plain).map(|name| self.root.join(name));
        let path = path.ok_or_else(|| KdbError::EnumerationName(name.into()))?;
        let link = || KdbError::Link(name.into());
        if path.is_dir() {
            return Err(link());
        }
        let value = KdbFile::open(&path).and_then(|mut file| object::read(&mut file));
        let value = value.map_err(|cause| KdbError::Enumeration { name: name.into(), cause })?;
        let symbols = value.as_vector().and_then(Vector::symbols).ok_or_else(link)?;
        self.read.insert(name.into(), symbols.clone());
        Ok(symbols.clone())
    }
}

pub struct KdbColumn {
    ty: ColumnType,
    rows: usize,
    storage: ColumnStorage,
}

enum ColumnStorage {
    /// The values as the file has them, and as a column of the type that was found.
    Whole {
        values: Value,
        typed: Value,
    },
    Plain(FixedItems),
    Enumerated {
        codes: FixedItems,
        symbols: Symbols,
        unresolved: usize,
    },
    /// `ends` holds each row's end among the items, in units of `unit` bytes.
    Nested {
        ends: FixedItems,
        items: KdbFile,
        unit: u64,
    },
    /// `entries` holds each row's offset in the heap.
    Anymap {
        entries: FixedItems,
        heap: Heap,
    },
}

/// An array of fixed-width items in a file.
struct FixedItems {
    file: KdbFile,
    start: u64,
    width: u64,
    count: usize,
}

impl FixedItems {
    /// The count in a header is often stale. It is trusted only if an attribute's index follows the
    /// items, as the file's length then cannot give it. `s#` has no index.
    fn new(file: KdbFile, start: u64, width: u64, attribute: u8, count: u64) -> Result<FixedItems> {
        let bytes = file
            .len()
            .checked_sub(start)
            .ok_or_else(|| file.error(KdbError::Damaged("it is cut short")))?;
        let count = if attribute > 1 { count } else { count.max(bytes.div_ceil(width)) };
        if count > bytes / width {
            let held = bytes / width;
            return Err(file.error(KdbError::MissingItems { held, count }));
        }
        Ok(FixedItems { file, start, width, count: count as usize })
    }

    fn bytes(&mut self, rows: Range<usize>) -> Result<Vec<u8>> {
        let place = |row: usize| self.start + row as u64 * self.width;
        self.file.read(place(rows.start)..place(rows.end))
    }

    fn longs(&mut self, rows: Range<usize>) -> Result<Vec<u64>> {
        Ok(self.bytes(rows)?.as_chunks().0.iter().map(|&long| u64::from_le_bytes(long)).collect())
    }
}

impl KdbColumn {
    pub fn open(path: &Path, enumerations: &mut Enumerations) -> Result<KdbColumn> {
        let mut file = KdbFile::open(path)?;
        let head = file.head(PAGE)?;
        let error = |why: KdbError| Error::at(path.display(), why);
        let (start, code, attribute) = match head[..] {
            [0xff, 0x01, ..] => return KdbColumn::whole(&object::read(&mut file)?).map_err(error),
            [0xfe, 0x20, code, attribute, ..] => (16, code, attribute),
            [0xfe, ..] if head.len() >= 24 => {
                let symbols = enumerations.get(&head[1..11]).map_err(error)?;
                let codes = FixedItems::new(file, 24, 4, head[11], long_at(&head, 16))?;
                return Ok(KdbColumn::enumerated(codes, symbols));
            }
            [0xfd, 0x20, ..] if head.len() as u64 == PAGE && head[PAGE_HEADER] == 0xfd => {
                (PAGE, head[PAGE_HEADER + 2], head[PAGE_HEADER + 3])
            }
            _ => {
                return Err(error(KdbError::UnknownHeader(head[..head.len().min(4)].into())));
            }
        };
        let array = |width| {
            FixedItems::new(file, start, width, attribute, long_at(&head, start as usize - 8))
        };
        let fixed = |code| Type::from_code(code).filter(|&ty| ty != Type::Symbol);
        if let Some(ty) = fixed(code) {
            let items = array(ty.width() as u64)?;
            Ok(KdbColumn {
                ty: ColumnType::Scalar(ty),
                rows: items.count,
                storage: ColumnStorage::Plain(items),
            })
        } else if start == PAGE && ENUMERATIONS.contains(&code) {
            let symbols = enumerations.get(&head[16..PAGE_HEADER]).map_err(error)?;
            Ok(KdbColumn::enumerated(array(8)?, symbols))
        } else if start == PAGE && code == ANYMAP {
            let (entries, heap) = (array(8)?, Heap::open(path)?);
            let rows = entries.count;
            Ok(KdbColumn {
                ty: ColumnType::ANY,
                rows,
                storage: ColumnStorage::Anymap { entries, heap },
            })
        } else if let Some(ty) = code.checked_sub(ANYMAP).and_then(fixed) {
            KdbColumn::nested(ty, array(8)?, KdbFile::open(&suffixed(path, "#"))?)
        } else {
            Err(error(KdbError::UnknownType(code)))
        }
    }

    pub(super) fn whole(list: &Value) -> Result<KdbColumn, KdbError> {
        let (ty, typed) = tabular::typed(list)?;
        let storage = ColumnStorage::Whole { values: list.clone(), typed };
        Ok(KdbColumn { ty, rows: list.count(), storage })
    }

    fn enumerated(codes: FixedItems, symbols: Symbols) -> KdbColumn {
        let ty = ColumnType::Scalar(Type::Symbol);
        KdbColumn {
            ty,
            rows: codes.count,
            storage: ColumnStorage::Enumerated { codes, symbols, unresolved: 0 },
        }
    }

    /// The last row ends where the items do, which shows whether ends count bytes or items.
    fn nested(ty: Type, mut ends: FixedItems, items: KdbFile) -> Result<KdbColumn> {
        let rows = ends.count;
        let last = ends.longs(rows.saturating_sub(1)..rows)?.pop().unwrap_or(0);
        let width = ty.width() as u64;
        let unit = match items.len() {
            bytes if bytes == last || rows == 0 || width == 1 => 1,
            bytes if Some(bytes) == last.checked_mul(width) => width,
            bytes => return Err(items.error(KdbError::NestedLength { bytes, last })),
        };
        Ok(KdbColumn {
            ty: ColumnType::List(ty),
            rows,
            storage: ColumnStorage::Nested { ends, items, unit },
        })
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    /// How many rows read so far index past the end of the sym file. They are read as null.
    pub fn unresolved(&self) -> usize {
        if let ColumnStorage::Enumerated { unresolved, .. } = self.storage { unresolved } else { 0 }
    }

    /// The types that its rows have, a batch at a time. Only an anymap must be read to find them.
    pub fn types(&mut self) -> Result<Vec<ColumnType>> {
        const BATCH_ROWS: usize = 16 << 10;
        if !matches!(self.storage, ColumnStorage::Anymap { .. }) {
            return Ok(vec![self.ty]);
        }
        let rows = self.rows;
        let batches = (0..rows.max(1)).step_by(BATCH_ROWS).map(|at| at..rows.min(at + BATCH_ROWS));
        batches.map(|rows| Ok(self.read(rows, None)?.0)).collect()
    }

    /// Reads rows, which must lie within the column, and returns them with their type. If `any` is
    /// wanted, rows of different types are left as they are.
    pub fn read(
        &mut self,
        rows: Range<usize>,
        wanted: Option<ColumnType>,
    ) -> Result<(ColumnType, Value)> {
        let (ty, is_for_any) = (self.ty.item(), wanted == Some(ColumnType::ANY));
        let column = match &mut self.storage {
            ColumnStorage::Whole { values, .. }
                if is_for_any
                    && let Ok(untyped) = tabular::untyped(&values.slice(rows.clone())) =>
            {
                return Ok(untyped);
            }
            ColumnStorage::Whole { typed, .. } => Ok(typed.slice(rows)),
            ColumnStorage::Plain(array) => Ok(vector(ty, array.bytes(rows)?).into()),
            ColumnStorage::Enumerated { codes, symbols, unresolved } => {
                read_enumerated(codes, symbols, rows, unresolved)
            }
            ColumnStorage::Nested { ends, items, unit } => {
                read_nested(ty, ends, items, *unit, rows)
            }
            ColumnStorage::Anymap { entries, heap } => {
                let items = heap.items(&entries.longs(rows.clone())?, rows.start)?;
                let convert = if is_for_any { tabular::untyped } else { tabular::typed };
                return convert(&items).map_err(|why| entries.file.error(KdbError::List(why)));
            }
        };
        Ok((self.ty, column?))
    }
}

/// Adds to `unresolved` the rows that index past the end of the symbols.
fn read_enumerated(
    array: &mut FixedItems,
    symbols: &Symbols,
    rows: Range<usize>,
    unresolved: &mut usize,
) -> Result<Value> {
    let ty = if array.width == 4 { Type::Int } else { Type::Long };
    let places = vector(ty, array.bytes(rows)?).to_longs().unwrap_or_default();
    let known = &symbols.codes[..];
    let code = |&place: &i64| {
        known.get(place as usize).copied().unwrap_or_else(|| {
            *unresolved += usize::from(place != i64::MIN);
            SymbolDictionary::NULL
        })
    };
    Ok(symbols.with_codes(places.iter().map(code).collect::<Vec<u32>>()).into())
}

fn read_nested(
    ty: Type,
    ends: &mut FixedItems,
    items: &mut KdbFile,
    unit: u64,
    rows: Range<usize>,
) -> Result<Value> {
    let mut edges = if rows.start == 0 { vec![0] } else { Vec::new() };
    let listed = ends.longs(rows.start.saturating_sub(1)..rows.end)?;
    edges.extend(listed.into_iter().map(|end| end.saturating_mul(unit)));
    let (first, width) = (edges[0], ty.width() as u64);
    let damaged =
        || ends.file.error(KdbError::Damaged("its offsets are out of order, or split an item"));
    if !edges.is_sorted() || edges.iter().any(|edge| edge % width != 0) {
        return Err(damaged());
    }
    let items = vector(ty, items.read(first..edges[rows.len()])?);
    let offsets = edges.iter().map(|edge| (edge - first) / width).collect();
    Ok(Ragged::new(offsets, items).ok_or_else(damaged)?.into())
}
