//! Any bytes, read as a kdb+ log, column or table, are refused or give as many rows as they promise.
#![no_main]

use std::path::Path;

use tickwell_formats::Result;
use tickwell_formats::kdb::{Enumerations, KdbColumn, KdbLogEntry, KdbLogReader, KdbTable};

const PAGE: usize = 4096;
const MOST_ROWS: usize = 1 << 16;

/// Chance would seldom build the page that opens a file from version 3.6.
fn paged(bytes: &[u8]) -> Vec<u8> {
    let mut page = [&b"\xfd\x20"[..], &[0; 14], b"sym"].concat();
    page.resize(PAGE - 16, 0);
    [&page, &b"\xfd"[..], bytes].concat()
}

/// Nor a sound footer. The bytes are one block, after its algorithm and plain length.
fn zipped(bytes: &[u8]) -> Vec<u8> {
    let [algorithm, len, block @ ..] = bytes else { return Vec::new() };
    let entry = u64::from(algorithm % 8) << 32 | block.len() as u64;
    let footer = [2, u64::from(*len), 8 + block.len() as u64, PAGE as u64, entry, 1];
    [&b"kxzipped"[..], block, footer.map(u64::to_le_bytes).as_flattened()].concat()
}

fn read_column(mut column: KdbColumn) -> Result<()> {
    let rows = column.rows().min(MOST_ROWS);
    for part in [0..rows / 2, rows / 2..rows] {
        assert_eq!(column.read(part.clone(), None)?.1.count(), part.len());
    }
    Ok(())
}

fn read_table(path: &Path, enumerations: &mut Enumerations) -> Result<()> {
    let table = KdbTable::open(path)?;
    (0..table.names.len()).try_for_each(|at| read_column(table.column(at, enumerations)?))
}

fn read_log(path: &Path) -> Result<()> {
    let mut log = KdbLogReader::open(path)?;
    while let Some(entry) = log.next_entry()? {
        if let KdbLogEntry::Rows(update) = entry {
            assert!(update.columns.iter().all(|it| it.count() == update.columns[0].count()));
        }
    }
    assert!(log.summary().offset == log.bytes() || log.summary().torn.is_some());
    Ok(())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let [wrapping, items, rest @ ..] = bytes else { return };
    let (own, items) = rest.split_at(rest.len().saturating_sub(usize::from(*items)));
    let (own, items) = match wrapping % 4 {
        0 => (own.to_vec(), items.to_vec()),
        1 => (paged(own), [&[0; PAGE], items].concat()),
        2 => (zipped(own), items.to_vec()),
        _ => ([b"\xff\x01\0\0\0\0\0\0\0\0\x03\0\0\0\xf5upd\0\xf5t\0", own].concat(), Vec::new()),
    };
    let dir = tempfile::tempdir().unwrap();
    for (name, file) in [("c", &own[..]), ("c#", &items), ("sym", b"\xff\x01\x0b\0\0\0\0\0A\0B\0")]
    {
        std::fs::write(dir.path().join(name), file).unwrap();
    }
    let (path, mut enumerations) = (dir.path().join("c"), Enumerations::new(dir.path()));
    _ = read_log(&path);
    _ = read_table(&path, &mut enumerations);
    _ = KdbColumn::open(&path, &mut enumerations).and_then(read_column);
});
