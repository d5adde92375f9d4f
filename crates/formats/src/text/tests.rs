use std::sync::Arc;

use jiff::tz::TimeZone;
use tickwell_core::{ColumnType, Value};

use super::*;
use crate::target::ColumnRole;
use crate::{DateOrder, DecimalMark, EpochUnit, ReadOptions, RepeatedTime, TargetTable};

/// Parses a cell, and returns the value as the writer prints it, or the error.
fn read_as(role: ColumnRole, ty: &str, text: &str, options: &ReadOptions) -> String {
    let ty: ColumnType = ty.parse().unwrap();
    let day_zone = TimeZone::get("Asia/Tokyo").unwrap();
    let target = TargetTable { schema: Arc::default(), day_zone, dated: true };
    let mut parser = CellParser::new(ty, role, &target, options, Conventions::given(options));
    if let Err(error) = parser.push(text.as_bytes(), false, b"") {
        return error.in_cell(text.as_bytes(), ty).to_string();
    }
    let print = |item: Value| {
        let mut out = Vec::new();
        write_atom(item.as_atom().unwrap(), &mut out).unwrap();
        String::from_utf8(out).unwrap()
    };
    parser.finish().item(0).items().map(print).collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn all_read(ty: &str, options: &ReadOptions, expected: &str, spellings: &[&str]) {
    for text in spellings {
        assert_eq!(read_as(ColumnRole::Plain, ty, text, options), expected, "{text}");
    }
}

#[track_caller]
fn refused(ty: &str, options: &ReadOptions, text: &str, cause: &str) {
    let complaint = read_as(ColumnRole::Plain, ty, text, options);
    assert!(complaint.contains(cause), "{text}: {complaint}");
}

#[test]
fn one_instant_in_many_spellings() {
    let spellings = [
        "2023-09-25T16:00:01.25Z",
        "2023-09-25 16:00:01,250",
        "2023.09.25D16:00:01.250000000",
        "2023/9/25 4:00:01.25 PM",
        "2023-09-25T21:30:01.25+05:30",
        "2023-09-25 12:00:01.25 -0400",
        "2023-09-25 18:00:01.25+02",
        "2023-09-25T18:00:01.25+02:00[Europe/Paris]",
        "2023-09-25 16:00:01.25 UTC",
        "25/09/2023 16:00:01.25",
        "9/25/23 16:00:01.25",
        "25.09.2023 16:00:01.25",
        "25-Sep-2023 16:00:01.25",
        "Mon, 25 Sep 2023 16:00:01.25 GMT",
        "September 25, 2023 4:00:01.25 pm",
        "20230925-16:00:01.250",
        "20230925 160001250",
        "20230925T160001.25Z",
        "20230925160001.25",
        "1695657601.25",
        "1695657601250",
        "1695657601250000",
        "1695657601250000000",
        "1.69565760125E9",
    ];
    all_read("timestamp", &ReadOptions::default(), "2023-09-25T16:00:01.250000000", &spellings);
    all_read("datetime", &ReadOptions::default(), "2023-09-25T16:00:01.250", &spellings);
}

#[test]
fn doubtful_times_name_the_option_that_settles_them() {
    let plain = ReadOptions::default;
    refused("date", &plain(), "05/09/2023", "--date-order");
    refused("timestamp", &plain(), "45194.5", "--epoch");
    refused("timestamp", &plain(), "09:30:00", "--date");
    refused("timespan", &plain(), "34200", "--epoch");
    let dmy = ReadOptions { date_order: Some(DateOrder::DayFirst), ..plain() };
    all_read("date", &dmy, "2023-09-05", &["05/09/2023", "5-9-23", "20230905", "2023.09.05"]);
    refused("date", &dmy, "09/25/2023", "day first");
    let excel = ReadOptions { epoch: Some(EpochUnit::Spreadsheet), ..plain() };
    all_read("timestamp", &excel, "2023-09-25T16:00:00.000000000", &["45194.6666666667"]);

    let zoned = ReadOptions { timezone: TimeZone::get("America/New_York").ok(), ..plain() };
    refused("timestamp", &zoned, "2023-11-05 01:30", "--repeated-time");
    refused("timestamp", &zoned, "2023-03-12 02:30", "skip that time");
    for (which, hour) in [(RepeatedTime::Earlier, 5), (RepeatedTime::Later, 6)] {
        let options = ReadOptions { repeated_time: Some(which), ..zoned.clone() };
        let expected = format!("2023-11-05T0{hour}:30:00.000000000");
        all_read("timestamp", &options, &expected, &["2023-11-05 01:30"]);
    }
}

#[test]
fn a_time_format_takes_fractions_of_each_length() {
    for (format, text, fraction) in [
        ("%Y%m%d %H%M%S%3f", "20230905 160001025", "025000000"),
        ("%d/%m/%Y %H:%M:%S.%6f", "05/09/2023 16:00:01.000025", "000025000"),
        ("%m|%d|%y %I:%M:%S.%9f %p %z", "09|05|23 05:00:01.000000025 PM +0100", "000000025"),
        ("%s.%3f", "1693929601.025", "025000000"),
    ] {
        let options = ReadOptions { time_format: Some(format.into()), ..ReadOptions::default() };
        let read = |text| read_as(ColumnRole::Time, "timestamp", text, &options);
        assert_eq!(read(text), format!("2023-09-05T16:00:01.{fraction}"));
        assert!(read("2023-09-05").contains("does not fit --time-format"));
    }
    let options = ReadOptions { time_format: Some("%d/%m/%Y".into()), ..ReadOptions::default() };
    all_read("timestamp", &options, "2023-09-05T00:00:00.000000000", &["05/09/2023"]);
}

#[test]
fn a_time_of_day_column_counts_from_midnight_in_the_days_zone() {
    let options = ReadOptions::default();
    assert_eq!(read_as(ColumnRole::Time, "time", "2023-09-05T16:00:01Z", &options), "01:00:01.000");
    assert_eq!(read_as(ColumnRole::Day, "date", "2023-09-05T16:00:01Z", &options), "2023-09-06");
    assert_eq!(read_as(ColumnRole::Time, "time", "2023-09-05 16:00:01", &options), "16:00:01.000");
    all_read("timespan", &options, "0D21:30:00.000000000", &["21:30", "9:30 PM", "0D21:30"]);
    all_read("timespan", &options, "-0D01:00:00.000000000", &["-01:00", "-1 days +23:00:00"]);
    all_read("month", &options, "2023-09", &["2023.09m", "202309", "Sep 2023", "2023-09-01"]);
}

#[test]
fn nothing_is_rounded_or_wrapped() {
    let options = ReadOptions::default();
    refused("long", &options, "1.5", "not a whole number");
    refused("short", &options, "40000", "out of range");
    refused("long", &options, "9223372036854775808", "out of range");
    refused("real", &options, "1e39", "out of range");
    refused("timestamp", &options, "2300-01-01", "out of range");
    refused("date", &options, "2023-02-29", "no such date");
    refused("date", &options, "2023-02-28 10:00", "would be lost");
    refused("second", &options, "10:00:00.5", "finer");
    refused("timestamp", &options, "2023-09-05 10:00 EST", "--timezone");
    refused("char", &options, "ab", "more than one byte");
    refused("float", &options, "1,23,4", "cannot read");
    all_read("long", &options, "9007199254740993", &["9007199254740993.0", "9.007199254740993E15"]);
}

#[test]
fn numbers_in_local_dress() {
    let plain = ReadOptions::default();
    let spellings = [
        "-1234567.5",
        "-1,234,567.5",
        "-1.234.567,5",
        "(1 234 567,5)",
        "1'234'567.5-",
        "−12,34,567.5",
    ];
    all_read("float", &plain, "-1234567.5", &spellings);
    all_read("long", &plain, "1234", &["1,234", "+1234", "1\u{a0}234", "1234.0", "1.234e3"]);
    refused("float", &plain, "1,234", "--decimal");
    refused("long", &plain, "1.000", "--decimal");
    let comma = ReadOptions { decimal: Some(DecimalMark::Comma), ..plain };
    all_read("float", &comma, "1234", &["1.234", "1234,0", "1,234E3"]);
    refused("float", &comma, "12.5", "is a comma");
}

#[test]
fn nulls_infinities_booleans_and_lists() {
    let options = ReadOptions::default();
    for ty in ["long", "float", "timestamp", "date", "minute"] {
        all_read(ty, &options, "", &["", "NULL", "n/a", "NaN", "None", "\\N", "0N", "0Np", "#N/A"]);
    }
    for ticker in ["NA", "NULL", "NaN"] {
        all_read("symbol", &options, ticker, &[ticker]);
    }
    all_read("symbol", &ReadOptions { nulls: vec!["NA".into()], ..options.clone() }, "", &["NA"]);
    all_read("float", &options, "-inf", &["-inf", "-Infinity", "-0w"]);
    all_read("short", &options, "32767", &["0Wh"]);
    all_read("boolean", &options, "true", &["TRUE", "t", "Yes", "1", "1b"]);
    all_read("boolean", &options, "false", &["False", "N", "0", ""]);
    all_read("float[]", &options, "1.5  3", &["1.5 0n 3", "[1.5, null, 3]", "1.5||3"]);
    refused("long[]", &options, "100,200", "--decimal");
    all_read("byte[]", &options, "10 255", &["0x0aff", "10 255"]);
}
