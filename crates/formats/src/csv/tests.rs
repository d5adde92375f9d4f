use std::io::{Cursor, Write};
use std::sync::Arc;

use jiff::tz::TimeZone;
use proptest::prelude::*;
use tickwell_core::{Dict, Table, TableSchema, Value};

use super::records::{Records, whole_records};
use super::*;
use crate::{BadRow, BadRowFile, BatchReader, ReadOptions, RecordBatch, Result, TargetTable};

const CLEAN: &str = "time,sym,price,size\n\
    2023-09-25T16:00:00.000000000,Nestlé,1234.5,1000\n\
    2023-09-25T16:00:01.000000000,\"A,\"\"B\"\"\",0.125,\n";

fn target(columns: &[&str]) -> TargetTable {
    let schema = Arc::new(TableSchema::parse("trade", columns).unwrap());
    TargetTable { schema, day_zone: TimeZone::UTC, dated: true }
}

fn trade() -> TargetTable {
    target(&["time:timestamp", "sym:symbol", "price:float", "size:long"])
}

fn written(value: impl Into<Value>) -> String {
    let mut out = Vec::new();
    write(&value.into(), &mut out).unwrap();
    String::from_utf8(out).unwrap()
}

fn drain(reader: Result<CsvReader>) -> Result<(String, Vec<BadRow>)> {
    let batches: Vec<RecordBatch> = reader?.collect::<Result<_>>()?;
    let tables: Vec<&Table> = batches.iter().map(|batch| &batch.table).collect();
    let text = Table::concat(&tables).map(written).unwrap_or_default();
    Ok((text, batches.into_iter().flat_map(|batch| batch.bad_rows).collect()))
}

fn open(bytes: impl AsRef<[u8]>, target: &TargetTable, options: &ReadOptions) -> Result<CsvReader> {
    CsvReader::from_stream("t.csv", Cursor::new(bytes.as_ref().to_vec()), target, options)
}

/// Reads CSV, and returns the rows as the writer prints them, or the error.
fn read_with(bytes: impl AsRef<[u8]>, options: &ReadOptions) -> String {
    drain(open(bytes, &trade(), options)).map_or_else(|error| error.to_string(), |(text, _)| text)
}

fn read(bytes: impl AsRef<[u8]>) -> String {
    read_with(bytes, &ReadOptions::default())
}

fn pairs(pairs: &[(&str, &str)]) -> Vec<(String, String)> {
    pairs.iter().map(|&(name, value)| (name.into(), value.into())).collect()
}

#[test]
fn a_wider_header_further_down_makes_no_titles_of_the_rows_above() {
    let table = target(&["time:timestamp", "sym:symbol", "ex:symbol:optional"]);
    let text = "time,sym\n2026-01-05,A\ntime,sym,ex\n2026-01-05,B,N\n";
    let error = drain(open(text, &table, &ReadOptions::default())).unwrap_err().to_string();
    assert!(error.contains("line 3"), "{error}");
}

#[test]
fn a_time_kept_as_a_number_gets_its_leading_zeros_back() {
    let (time_format, date) = (Some("%H%M%S%3f".into()), "2026-01-05".parse().ok());
    let options = ReadOptions { time_format, date, ..ReadOptions::default() };
    let rows = read_with("time,sym,price,size\n13000120,A,1,1\n93000120,A,1,1\n", &options);
    assert!(rows.contains("T01:30:00.120") && rows.contains("T09:30:00.120"), "{rows}");
}

#[test]
fn encodings_and_compression_give_the_clean_result() {
    let utf16 = |unit: fn(u16) -> [u8; 2], text: &str| text.encode_utf16().flat_map(unit).collect();
    let marked = format!("\u{feff}{CLEAN}");
    let mut zipper = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    zipper.write_all(marked.as_bytes()).unwrap();
    let zipped = zipper.finish().unwrap();
    assert!(read(&zipped[..zipped.len() - 9]).contains("gzip data is cut short"));
    for bytes in [
        marked.clone().into_bytes(),
        utf16(u16::to_le_bytes, &marked),
        utf16(u16::to_be_bytes, &marked),
        utf16(u16::to_le_bytes, CLEAN),
        encoding_rs::WINDOWS_1252.encode(CLEAN).0.into_owned(),
        zipped,
        zstd::encode_all(CLEAN.as_bytes(), 1).unwrap(),
    ] {
        assert_eq!(read(bytes), CLEAN);
    }
}

#[test]
fn an_unknown_code_page_is_not_guessed() {
    for (name, page) in [("Сбербанк", "cp1251"), ("Łódź", "cp1250"), ("中国", "gbk")] {
        let text = CLEAN.replace("Nestlé", name);
        let bytes = encoding_rs::Encoding::for_label(page.as_bytes()).unwrap().encode(&text).0;
        let complaint = read(&bytes);
        assert!(complaint.contains("line 2") && complaint.contains("--encoding"), "{complaint}");
        let options = ReadOptions { encoding: page.parse().ok(), ..ReadOptions::default() };
        assert_eq!(read_with(&bytes, &options), text);
    }
}

#[test]
fn untidy_layouts_give_the_clean_result() {
    for text in [
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', ",\r\n\r\n  \r\n,,,\r\n"),
        format!("Trades, by time\n\n# 2 rows\n{}", CLEAN.trim_end()),
        format!("{CLEAN}time,sym,price,size\n\u{feff}time,sym,price,size\n\x1a"),
        CLEAN.replace("000,", "000,\t"),
        "sep=;\n Size ;PRICE;Sym;Time;venue\n1.000;1.234,5;Nestlé;25.09.2023 16:00;X\n\
         NULL;0,125; \"A,\"\"B\"\"\" ;25.09.2023 16:00:01;Y"
            .into(),
        "date|time|sym|price|size\n9/25/2023|16:00|Nestlé|1,234.5|1,000\n\
         9/25/2023|16:00:01|A,\"B\"|.125|n/a"
            .into(),
    ] {
        assert_eq!(read(&text), CLEAN, "{text}");
    }
}

#[test]
fn columns_are_mapped_set_and_named() {
    let options = ReadOptions {
        columns: Some(["ts", "_", "price", "size"].map(String::from).into()),
        map: pairs(&[("time", "TS")]),
        set: pairs(&[("sym", "USDJPY")]),
        ..ReadOptions::default()
    };
    let rows = "time,sym,price,size\n2023-09-05T16:00:01.000000000,USDJPY,147.5,2\n";
    assert_eq!(read_with("1693929601\tx\t147.5\t2\n", &options), rows);
    assert!(read("1693929601,x,147.5,2\n").contains("--columns time,sym,price,size"));
    assert!(read("time,symbol,price,size\n").contains("--map sym=NAME"));
    assert!(read("time,sym,price,Size,SIZE\n").contains("columns 4 and 5 could both be size"));
    let backwards = ReadOptions { map: pairs(&[("symbol", "sym")]), ..ReadOptions::default() };
    assert!(read_with(CLEAN, &backwards).contains("trade has no column symbol"));
}

#[test]
fn extra_columns_are_named_and_a_live_feed_may_leave_out_the_time() {
    let columns = ["time:timestamp", "sym:symbol", "note:string:optional"];
    let live = TargetTable { dated: false, ..target(&columns) };
    let options = ReadOptions::default();
    let mut reader = open("venue,sym\nX,A\n", &live, &options).unwrap();
    assert_eq!(reader.take_warnings()[0], "t.csv: extra columns, left out of trade: \"venue\"");
    assert_eq!(drain(Ok(reader)).unwrap().0, "sym,note\nA,\n");
    let unmapped = open("timestamp,sym\n", &live, &options).err().unwrap();
    assert!(unmapped.to_string().contains("--map time=NAME"));
}

#[test]
fn history_with_times_of_day_gets_a_date_column() {
    let target = target(&["time:time", "sym:symbol"]);
    let rows = "time,sym,(date)\n16:00:00.000,A,2023-09-25\n";
    let dated = ReadOptions { date: "2023.09.25".parse().ok(), ..ReadOptions::default() };
    for (text, options) in [
        ("date,time,sym\n2023.09.25,16:00,A", &ReadOptions::default()),
        ("time,sym\n2023-09-25T16:00Z,A", &ReadOptions::default()),
        ("time,sym\n16:00,A", &dated),
    ] {
        assert_eq!(drain(open(text, &target, options)).unwrap().0, rows);
    }
}

#[test]
fn a_number_beside_a_date_is_not_taken_for_an_epoch_in_silence() {
    let time_of = |date: &str, time: &str, options: &ReadOptions| {
        let rows = read_with(format!("date,time,sym,price,size\n{date},{time},A,1,1"), options);
        rows.replace("time,sym,price,size\n", "").replace(",A,1,1\n", "")
    };
    let plain = &ReadOptions::default();
    for time in ["93000", "160000123", "160000123456789"] {
        assert!(time_of("20230925", time, plain).contains("give --time-format"), "{time}");
    }
    assert_eq!(time_of("20230927", "1695657600123", plain), "2023-09-25T16:00:00.123000000");
    assert_eq!(time_of("19990104", "915408000", plain), "1999-01-04T00:00:00.000000000");
    let digits = &ReadOptions { time_format: Some("%H%M%S%3f".into()), ..plain.clone() };
    assert_eq!(time_of("20230925", "160000123", digits), "2023-09-25T16:00:00.123000000");
    let seconds = &ReadOptions { epoch: "s".parse().ok(), ..plain.clone() };
    assert_eq!(time_of("20230925", "34200.000000001", seconds), "2023-09-25T09:30:00.000000001");
}

#[test]
fn rows_with_no_time_and_padded_symbols_get_a_warning() {
    let live = TargetTable { dated: false, ..trade() };
    let mut reader = open(format!("{CLEAN},\"Total \",5,\n"), &live, &Default::default()).unwrap();
    assert_eq!(reader.next().unwrap().unwrap().table.rows(), 3);
    let warnings = reader.take_warnings().join("\n");
    assert!(warnings.contains("have no time") && warnings.contains("with a space"), "{warnings}");
}

#[test]
fn bad_rows_are_named_and_can_be_set_aside() {
    let text = CLEAN.replace("Nestlé", "\"two\r\nlines\"")
        + "\n2023-09-25,A,abc,1\n2023-09-25,A,1\n2023-09-25,\"A\"x,1,1\n2023-09-26,Z,1,1\n";
    assert_eq!(read(&text), "t.csv, line 6, column 3 (price): cannot read \"abc\" as float");
    let options = ReadOptions { keep_going: true, ..ReadOptions::default() };
    let (rows, bad) = drain(open(&text, &trade(), &options)).unwrap();
    assert!(rows.ends_with("0.125,\n2023-09-26T00:00:00.000000000,Z,1,1\n"));
    assert!(bad[1].error.to_string().contains("line 7, column 4 (size): the row has 3 cells"));
    assert!(bad[2].error.to_string().contains("line 8, column 2 (sym): text follows"));

    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("bad.csv");
    BadRowFile::new(&path).unwrap().add(b"head", &bad[..2]).unwrap();
    let kept = std::fs::read_to_string(&path).unwrap();
    assert_eq!(kept, "head\n2023-09-25,A,abc,1\n2023-09-25,A,1\n");
    assert!(BadRowFile::new(&path).is_err());
    assert!(read_with("time,sym,price,size\n1/2/2023,A,1,1", &options).contains("--date-order"));
}

#[test]
fn a_files_habits_may_show_only_at_its_end() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("late.csv");
    let name = "x".repeat(400);
    let early =
        format!("time;sym;price;size\r\n{}", format!("1/2/2023;{name};1,234;1\r\n").repeat(6_000));
    let read_file = |last: &str| {
        std::fs::write(&path, format!("{early}{last}")).unwrap();
        drain(CsvReader::open(&path, &trade(), &ReadOptions::default()))
    };
    let (rows, _) = read_file("13/2/2023;A;1,5;1").unwrap();
    assert_eq!(
        rows.lines().nth(1).unwrap(),
        format!("2023-02-01T00:00:00.000000000,{name},1.234,1")
    );
    assert_eq!(rows.lines().count(), 6_002);
    assert!(
        read_file("13/2/2023;A;1,5;x").unwrap_err().to_string().contains("line 6002, column 4")
    );
    assert!(read_file("13/2/2023;A;1;1").unwrap_err().to_string().contains("--decimal"));
}

#[test]
fn formulas_stay_text_and_come_back() {
    let names = ["=1+1", "-2", " @x", "'=y", "a;=b", "it's"];
    let table = Table::from_columns([("sym", Value::symbols(names)), ("n", vec![-1i64; 6].into())]);
    let text = written(table.unwrap());
    let rows = "sym,n\n\"'=1+1\",-1\n\"'-2\",-1\n\"' @x\",-1\n\"''=y\",-1\n\"a;=b\",-1\nit's,-1\n";
    assert_eq!(text, rows);
    let live = TargetTable { dated: false, ..target(&["sym:symbol"]) };
    let mut reader = open(text, &live, &ReadOptions::default()).unwrap();
    assert_eq!(reader.next().unwrap().unwrap().table.columns(), [Value::symbols(names)]);
}

#[test]
fn any_result_can_be_written() {
    assert_eq!(written(42i64), "42\n");
    assert_eq!(written(Value::string("a,b")), "\"a,b\"\n");
    assert_eq!(written(vec![1.5, f64::NAN]), "1.5\n\"\"\n");
    let entries = [("a", vec![1, i64::MIN].into()), ("b", Value::symbols(["x"]))];
    assert_eq!(written(Dict::from_entries(entries)), "key,value\na,1 0N\nb,\"[\"\"x\"\"]\"\n");
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::with_cases(2_000)
    })]

    #[test]
    fn cutting_a_text_into_blocks_changes_no_record(text in "[a,\" \t\r\n]{0,30}", seen in 0..30usize) {
        fn records(text: &[u8], lines: u64) -> (Vec<(u64, &[u8])>, u64) {
            let mut records = Records::new(text, b',');
            let next = || records.advance().then(|| (lines + records.line, records.raw()));
            (std::iter::from_fn(next).collect(), records.lines)
        }
        let text = text.as_bytes();
        let (head, tail) = text.split_at(whole_records(&text[..seen.min(text.len())], b','));
        let (mut found, lines) = records(head, 0);
        found.extend(records(tail, lines).0);
        prop_assert_eq!(found, records(text, 0).0);
    }
}
