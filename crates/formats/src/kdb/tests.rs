use std::io::Cursor;
use std::path::Path;

use tickwell_core::{Date, Table, Value};
use tickwell_wire::nested::unpack;

use super::fixtures::*;
use super::object::LOG_MAGIC;
use super::*;
use crate::Result;

/// Reads a column from the given files, in two pieces, beside a sym file whose count is stale.
fn column(files: &[(&str, Vec<u8>)]) -> Result<Value> {
    let dir = tempfile::tempdir().unwrap();
    save(dir.path(), "sym", b"\xff\x01\x0b\0\x01\0\0\0IBM\0AAPL\0MSFT\0");
    files.iter().for_each(|(name, bytes)| save(dir.path(), name, bytes));
    let mut column = KdbColumn::open(&dir.path().join("c"), &mut Enumerations::new(dir.path()))?;
    let (half, rows) = (column.rows() / 2, column.rows());
    let mut read = |rows| column.read(rows, None).map(|(ty, rows)| unpack(ty, rows).unwrap());
    Ok(Value::concat([&read(0..half)?, &read(half..rows)?]))
}

#[track_caller]
fn refused(files: &[(&str, Vec<u8>)], cause: &str) {
    let complaint = column(files).unwrap_err().to_string();
    assert!(complaint.contains(cause), "{complaint}");
}

#[test]
fn a_count_is_believed_only_before_a_trailer() {
    let data = longs(&[1, 2, 3]);
    assert_eq!(column(&[("c", plain(7, 0, 1, &data))]).unwrap(), vec![1i64, 2, 3].into());
    assert_eq!(column(&[("c", plain(7, 3, 2, &data))]).unwrap(), vec![1i64, 2].into());
    refused(&[("c", plain(7, 3, 4, &data))], "holds 3 of 4 items");
    refused(&[("c", plain(7, 0, 0, &data[..20]))], "holds 2 of 3 items");
}

#[test]
fn enumerations_of_both_widths() {
    let names = Value::symbols(["MSFT", "", "IBM"]);
    let enumerated = |domain, codes: &[i64]| paged(domain, [0xfd, 0, 20, 0], 0, &longs(codes));
    assert_eq!(column(&[("c", old_enumeration(&[2, i32::MIN, 0]))]).unwrap(), names);
    assert_eq!(column(&[("c", enumerated("sym", &[2, i64::MIN, 0]))]).unwrap(), names);
    assert_eq!(column(&[("c", enumerated("sym", &[2, 3, 0]))]).unwrap(), names);
    refused(&[("c", enumerated("../sym", &[0]))], "not a file's name");
    refused(&[("c", enumerated("ref", &[0])), ("ref/.d", vec![])], "links and foreign keys");
}

#[test]
fn nested_columns_old_and_new() {
    let strings = Value::list(["ab", "", "c"].map(Value::string));
    assert_eq!(
        column(&[("c", plain(87, 0, 3, &longs(&[2, 2, 3]))), ("c#", b"abc".into())]).unwrap(),
        strings
    );
    assert_eq!(column(&[("c", object(&strings))]).unwrap(), strings);
    let entries = paged("", [0xfd, 1, 77, 0], 3, &longs(&[0, 4, 6].map(|at| at | 1 << 56)));
    let heap = |items: &[u8]| paged("", [0xfd, 0, 4, 0], 0, items);
    assert_eq!(
        column(&[("c", entries.clone()), ("c#", heap(b"\x89\x02ab\x89\0\x89\x01c"))]).unwrap(),
        strings
    );
    refused(&[("c", entries), ("c#", heap(b"\x89\x02ab\xfc\0\0\0"))], "row 2 is an anymap item");

    let levels = Value::list([vec![5i64, 6].into(), vec![7i64].into()]);
    for ends in [[16, 24], [2, 3]] {
        assert_eq!(
            column(&[("c", plain(84, 0, 2, &longs(&ends))), ("c#", longs(&[5, 6, 7]))]).unwrap(),
            levels
        );
    }
}

#[test]
fn lists_of_symbols_and_mixed_lists() {
    for list in [
        Value::list([1i64.into(), 1.5.into()]),
        Value::list([Value::symbols(["a", "b"]), Value::symbols(["c"])]),
        Value::list([Value::list([Value::string("ab")]), Value::list([])]),
    ] {
        assert_eq!(column(&[("c", object(&list))]).unwrap(), list);
    }
    let function = Value::list([1i64.into(), tickwell_core::Function::Binary(1).into()]);
    refused(&[("c", object(&function))], "cannot hold a function");
}

#[test]
fn anymaps_of_vectors_lists_and_tables() {
    let entries = |offsets: &[i64]| longs(&Vec::from_iter(offsets.iter().map(|at| at | 1 << 56)));
    let header =
        |code: u8, count: i64| [vec![0xfb, 0, code, 0, 1, 0, 0, 0], longs(&[count])].concat();
    let read = |offsets: &[i64], items: &[Vec<u8>]| {
        column(&[
            ("c", paged("", [0xfd, 1, 77, 0], 0, &entries(offsets))),
            ("c#", paged("", [0xfd, 0, 4, 0], 0, &items.concat())),
            ("c##", object(&Value::symbols(["a", "b"]))),
        ])
    };
    let items = [
        b"\x8a\x01\x01\0\0\0".into(),
        [b"\x86\x01".into(), longs(&[7])].concat(),
        [header(77, 1), entries(&[6])].concat(),
        [header(98, 2), entries(&[0, 16])].concat(),
        [header(20, 2), longs(&[1, 0])].concat(),
        [header(10, 300), vec![b'x'; 300]].concat(),
    ];
    let table = Table::from_columns([("b", vec![7i64].into())]).unwrap();
    let values = [table.into(), Value::symbols(["b", "a"]), Value::string([b'x'; 300])];
    assert_eq!(read(&[40, 72, 104], &items).unwrap(), Value::list(values));

    let why = |items: &[Vec<u8>]| read(&[0], items).unwrap_err().to_string();
    assert!(why(&[header(77, 1), entries(&[0])]).contains("nested too deeply"));
    assert!(why(&[header(77, 1000), entries(&[0; 1000])]).contains("its items overlap"));
    assert!(why(&[header(7, i64::MAX)]).contains("cut short"));
    assert!(why(&[b"\x8a\x01\x02\0\0\0".into()]).contains("lacks a symbol"));
}

#[test]
fn every_compression_algorithm() {
    let items: Vec<i64> = (0..2_000).map(|item| item % 7).collect();
    let file = plain(7, 0, 0, &longs(&items));
    for algorithm in 0..=5 {
        assert_eq!(column(&[("c", zipped(algorithm, &file))]).unwrap(), items.clone().into());
    }
    refused(&[("c", zipped(6, &file))], "compression algorithm 6 is unknown");
    refused(&[("c", zipped(2, &file)[..100].into())], "footer");
    refused(&[("c", b"kxzippEd....".into())], "encrypted");
    refused(&[("c", b"\xfc\x01\x02\x03".into())], "not understood");
}

#[test]
fn partitions_of_each_kind_are_found_across_segments() {
    let found = |partitions: &[&str]| {
        let dir = tempfile::tempdir().unwrap();
        let (root, list) = (dir.path().join("db"), object(&Value::symbols(["a"])));
        let keyed = Table::from_columns([("k", vec![1i64].into()), ("v", vec![2i64].into())]);
        save(&root, "keyed", object(&keyed.unwrap().keyed(1).unwrap().into()));
        save(&root, "splayed/.d", &list);
        save(&root, "par.txt", "../0\r\n../1\r\n");
        for (segment, partition) in partitions.iter().enumerate() {
            save(dir.path(), &format!("{segment}/{partition}/t/.d"), &list);
            save(dir.path(), &format!("{segment}/{partition}/t/a"), "");
        }
        let tables = KdbDatabase::open(&root)?.tables;
        assert_eq!(KdbTable::open(&tables[0].path)?.keys, 1);
        assert_eq!((&*tables[1].name, tables[1].partition), ("splayed", None));
        Result::<Vec<_>>::Ok(tables.iter().filter_map(|table| table.partition).collect())
    };
    let dates = [Partition::Date(Date(0)), Partition::Date(Date(1))];
    assert_eq!(found(&["2000.01.02", "2000.01.01"]).unwrap(), dates);
    assert_eq!(
        found(&["2000.01", "2001.02"]).unwrap(),
        [Partition::Month(0), Partition::Month(13)]
    );
    assert_eq!(found(&["2020", "2020"]).unwrap(), [Partition::Year(2020); 2]);
    assert_eq!(found(&["7", "2020"]).unwrap(), [Partition::Int(7), Partition::Int(2020)]);
    assert!(found(&["7", "2020.01"]).unwrap_err().to_string().contains("different kinds"));
    assert!(found(&["7"]).unwrap_err().to_string().contains("\"../1\" is not a directory"));
}

fn read_log(bytes: &[u8]) -> (Vec<KdbLogEntry>, KdbLogSummary) {
    let dir = tempfile::tempdir().unwrap();
    save(dir.path(), "log", bytes);
    let mut log = KdbLogReader::open(&dir.path().join("log")).unwrap();
    (std::iter::from_fn(|| log.next_entry().unwrap()).collect(), log.summary().clone())
}

fn call(function: &str, data: Value) -> Vec<u8> {
    body(&Value::list([Value::symbol(function), Value::symbol("t"), data]))
}

#[test]
fn a_log_holds_rows_columns_and_tables() {
    let row = |sym, note| Value::list([Value::symbol(sym), Value::string(note)]);
    let columns = vec![Value::symbols(["A", "B"]), Value::list(["x", "yz"].map(Value::string))];
    let table = Table::new(vec!["sym".into(), "note".into()], columns.clone()).unwrap();
    let mut writer = KdbLogWriter::new(Cursor::new(Vec::new())).unwrap();
    writer.append("t", &body(&Value::list(columns.clone()))).unwrap();
    let mut log = writer.finish().unwrap().into_inner();
    assert_eq!(log[..8], [0xff, 1, 0, 0, 1, 0, 0, 0]);
    log.extend([call("upd", row("A", "x")), call(".u.upd", row("B", "yz"))].concat());
    log.extend(
        [call("upd", table.into()), call("purge", 1i64.into()), call("upd", 1i64.into())].concat(),
    );

    let (entries, summary) = read_log(&log);
    let [KdbLogEntry::Rows(placed), KdbLogEntry::Unreadable { why, .. }, KdbLogEntry::Rows(named)] =
        &entries[..]
    else {
        panic!("{entries:?}");
    };
    let twice: Vec<Value> = columns.iter().map(|column| Value::concat([column, column])).collect();
    assert_eq!((&placed.names, &placed.columns), (&None, &twice));
    assert_eq!((named.names.as_ref().unwrap()[1].as_str(), &named.columns), ("note", &columns));
    assert_eq!(why.to_string(), "its data is a long");
    assert_eq!((summary.messages, summary.other_calls["purge"], summary.torn), (6, 1, None));
}

#[test]
fn a_torn_log_gives_up_its_sound_messages() {
    let message = call("upd", Value::list([Value::symbols(["A"]), vec![7i64].into()]));
    let valid = [&LOG_MAGIC[..], &[0; 4], &message].concat();
    let tails = (1..message.len()).map(|cut| message[..cut].to_vec());
    for tail in tails.chain([vec![0; 64], vec![0x55; 9]]) {
        let (entries, summary) = read_log(&[&valid[..], &tail].concat());
        assert!(matches!(&entries[..], [KdbLogEntry::Rows(rows)] if rows.columns[1].count() == 1));
        assert_eq!((summary.offset, summary.torn.is_some()), (valid.len() as u64, true));
    }
}

#[test]
fn a_logs_name_gives_its_date() {
    for name in ["sym2026.01.05", "tp_2026-01-05.log", "stp1_trade20260105120000"] {
        assert_eq!(date_in_name(Path::new(name)), Date::from_ymd(2026, 1, 5), "{name}");
    }
    assert_eq!(date_in_name(Path::new("2026.01.05/log7")), None);
}
