//! Updates are written as q text, and so are the columns that they should become.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tickwell_config::Day;
use tickwell_core::{ColumnType, Date, TableSchema, Value};
use tickwell_q::constant;
use tickwell_wire::Limits;

use super::Validator;
use crate::error::Invalid;

const TRADE: &str = "time:timestamp sym:symbol price:float size:long";
/// 2026.01.05D09:30:00
const NOW: i64 = 820_920_600_000_000_000;
/// 2026.02.01, as if the log's day were ahead of the clock.
const DAY: Date = Date(9_528);

fn table(columns: &str) -> TableSchema {
    let table = TableSchema::parse("t", &columns.split(' ').collect::<Vec<_>>()).unwrap();
    TableSchema { time_column: table.position("time"), ..table }
}

fn encoded(text: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    tickwell_wire::encode(&mut bytes, &constant(text).unwrap()).unwrap();
    bytes
}

/// Whatever is accepted must be a record that the log's readers can take.
fn validate(table: &TableSchema, data: &[u8]) -> Result<Value, Box<Invalid>> {
    let (calendar, mut out) = (&Day::default(), Vec::new());
    let validator = Validator { table, calendar, now: NOW, day: DAY, max_bytes: 4096 };
    let rows = validator.encode(data, &mut out)?;
    let (rows, encoded) = (rows as usize, &out[..]);
    let update = tickwell_log::Update { table: 0, schema: table, rows, origin: None, encoded };
    let columns = Value::list(update.to_table().unwrap().columns().iter().cloned());
    let decoded = tickwell_wire::decode(&out, &Limits::default()).unwrap();
    // The log's readers leave the rows of a nested column encoded.
    if !table.columns.iter().any(|column| matches!(column.ty, ColumnType::Nested(_))) {
        assert_eq!(decoded, columns);
    }
    Ok(decoded)
}

#[track_caller]
fn accepts(columns: &str, data: &str, expected: &str) {
    let got = validate(&table(columns), &encoded(data));
    assert_eq!(got, Ok(constant(expected.replace("NOW", "2026.01.05D09:30")).unwrap()), "{data}");
}

#[track_caller]
fn refuses(columns: &str, data: &str, expected: &str) {
    let error = validate(&table(columns), &encoded(data)).expect_err(data).to_string();
    assert!(error.contains(expected), "{data}: {error}");
}

#[test]
fn every_shape_gives_the_same_columns() {
    for row in ["(`a;1.5;7)", "(NOW;`a;1.5;7)", "`size`sym`price!(7;`a;1.5)", "(\"a\";1.5;7i)"] {
        let row = row.replace("NOW", "2026.01.05D09:30");
        accepts(TRADE, &row, "enlist each(NOW;`a;1.5;7)");
    }
    for rows in [
        "(`a`bc;1.5 2;7 8)",
        "(2#2026.01.05D09:30;`a`bc;1.5 2;7 8)",
        "((\"a\";\"bc\");(1.5;2);(7f;8h))",
        "flip`price`sym`size!(1.5 2;`a`bc;7 8)",
        "`sym`price`size!(`a`bc;1.5 2;7 8)",
        "(\"sym\";\"price\";\"size\")!(`a`bc;1.5 2;7 8)",
        "(flip(1#`sym)!enlist`a`bc)!flip`price`size!(1.5 2;7 8)",
        "(`sym`price`size!(`a;1.5;7);`size`sym`price!(8;`bc;2))",
        "((`a;1.5;7);(`bc;2;8))",
        "((2026.01.05D09:30;\"a\";1.5;7);(\"bc\";2f;8i))",
        "(`sym`price`size!(`a;1.5;7);(`bc;2;8))",
        "(2026.01.05D09:30;`a`bc;1.5 2;7 8)",
    ] {
        accepts(TRADE, rows, "(2#NOW;`a`bc;1.5 2;7 8)");
    }
    for nothing in ["()", "(();();())", "(0#`;0#0f;0#0)"] {
        accepts(TRADE, nothing, "(0#0Np;0#`;0#0f;0#0)");
    }
    accepts("time:timestamp a:float b:float", "1.5 2", "enlist each(NOW;1.5;2f)");
}

#[test]
fn the_stamp_has_the_columns_type_and_place() {
    accepts("time:timespan a:long", "enlist 1 2 3", "(3#0D09:30;1 2 3)");
    accepts("time:time a:long", "enlist 1", "enlist each(09:30:00.000;1)");
    accepts("time:second a:long", "enlist 1", "enlist each(09:30:00;1)");
    accepts("time:minute a:long", "enlist 1", "enlist each(09:30;1)");
    accepts("time:datetime a:long", "enlist 1", "enlist each(2026.01.05T09:30:00.000;1)");
    accepts("time:date a:long", "enlist 1", "enlist each(2026.02.01;1)");
    accepts("a:long time:month", "enlist 1", "enlist each(1;2026.02m)");
    accepts("sym:symbol time:timestamp a:long", "(`a;1)", "enlist each(`a;NOW;1)");
    accepts(TRADE, "(0Np;`a;1.5;7)", "enlist each(0Np;`a;1.5;7)");
    accepts("sym:symbol name:string", "(`a;\"Ay\")", "enlist each(`a;\"Ay\")");
}

#[test]
fn a_number_is_never_stamped() {
    accepts("time:long a:long b:long:optional", "5 6", "enlist each 5 6 0N");
    accepts("time:float:optional a:long", "(1#`a)!1#6", "enlist each(0n;6)");
    refuses("time:long a:long", "(1#`a)!1#6", "t.time is missing");
    refuses("time:long sym:symbol a:long", "(`a;6)", "length: ");
}

#[test]
fn only_optional_columns_may_be_left_out() {
    let wide = "time:timestamp a:long b:int:optional c:char:optional d:float[]:optional";
    accepts(wide, "enlist 1 2", "(2#NOW;1 2;2#0Ni;\"  \";2#enlist 0#0f)");
    accepts(wide, "`c`a!(\"x\";1)", "enlist each(NOW;1;0Ni;\"x\";0#0f)");
    refuses(TRADE, "(`a;1.5)", "length: t.size is missing");
    refuses(TRADE, "`sym`size!(`a;7)", "length: t.price is missing");
    refuses(TRADE, "(`a;1.5;7;8;9)", "length: t has 4 columns, got 5");
    refuses(TRADE, "`sym`price`size`x!(`a;1.5;7;8)", "t has no column \"x\"");
    refuses(TRADE, "`sym`price`size`sym!(`a;1.5;7;`b)", "t.sym is given twice");
}

#[test]
fn a_list_that_reads_two_ways_is_refused() {
    let two_times = "time:timestamp sent:timestamp:optional";
    refuses(two_times, "enlist 2026.01.01D", "could be t.time or t.sent");
    accepts(two_times, "2#2026.01.01D", "2#enlist enlist 2026.01.01D");
    refuses(
        "time:timestamp sent:timestamp sym:symbol",
        "(2026.01.01D;`a)",
        "could be t.time or t.sent",
    );
    refuses("time:timestamp a:float[]", "enlist()", "could be one row or 0");
}

#[test]
fn lists_that_cannot_be_columns_are_rows() {
    for count in 1..=6 {
        let columns = format!("({count}#NOW;{count}#`a;{count}#1.5;til {count})");
        accepts(TRADE, &format!("{{(`a;1.5;x)}}each til {count}"), &columns);
        accepts(TRADE, &format!("{{(2026.01.05D09:30;`a;1.5;x)}}each til {count}"), &columns);
    }
    let pair = "a:long b:float";
    accepts(pair, "(1 2;3 4;5 6)", "(1 3 5;2 4 6f)");
    accepts(pair, "enlist 1 2", "enlist each(1;2f)");
    accepts(pair, "(1 2;3 4)", "(1 2;3 4f)");
    refuses(pair, "(1 2.5;3 4f)", "t.a wants long, got float 2.5");
    refuses(TRADE, "((`a;1.5;7);(`b;`c;8))", "t.price wants float, got symbol (in row 2)");
    refuses(TRADE, "(`a`b`c;(1.5;`x;2);7 8 9)", "t.price wants float, got symbol");
    let book = "sym:symbol note:string bids:float[]";
    accepts(book, "((`a;\"xy\";1 2f);(`b;\"\";0#0f))", "(`a`b;(\"xy\";\"\");(1 2f;0#0f))");
}

#[test]
fn rows_of_the_columns_own_types_are_never_transposed() {
    let news = "time:timestamp sym:symbol note:string";
    for count in 1..=4 {
        let rows = format!("{count}#enlist(`a;\"xy\")");
        let columns = format!("({count}#NOW;{count}#`a;{count}#enlist\"xy\")");
        accepts(news, &rows, &columns);
        accepts(&format!("{news}:optional"), &rows, &columns);
    }
    accepts(news, "((`a;\"xy\");(`b;::))", "(2#NOW;`a`b;(\"xy\";\"\"))");
    accepts("a:long b:float", "((1;2f);(3;4f))", "(1 3;2 4f)");
    accepts("a:float[] b:long[]", "((1 2f;3 4);(5 6f;7 8))", "((1 2f;5 6f);(3 4;7 8))");

    accepts(news, "((\"a\";\"bc\");(\"x\";\"yz\"))", "(2#NOW;`a`bc;(1#\"x\";\"yz\"))");
    accepts(news, "((`a;\"bc\");(\"wx\";\"yz\"))", "(2#NOW;`a`bc;(\"wx\";\"yz\"))");
    accepts("a:float b:float", "((1;2.5);(3;4.5))", "(1 2.5;3 4.5)");
    accepts("a:long b:float", "((1;::);(3;::))", "(1 0N;3 0n)");
}

#[test]
fn any_does_not_decide_between_rows_and_columns() {
    let events = "time:timestamp sym:symbol v:any";
    for doubtful in ["((`a;\"xy\");(`b;\"zz\"))", "((`a;::);(`b;::))"] {
        refuses(events, doubtful, "could be rows or columns");
    }
    refuses("px:float v:any", "((1.5;2);(2.5;3))", "could be rows or columns");
    accepts(events, "((`a;1);(`b;\"xy\"))", "(2#NOW;`a`b;(1;\"xy\"))");
    accepts(events, "3#enlist(`a;\"xy\")", "(3#NOW;3#`a;3#enlist\"xy\")");
    accepts(events, "(`a`b;(`c;\"xy\"))", "(2#NOW;`a`b;(`c;\"xy\"))");
}

#[test]
fn a_single_value_among_columns_is_every_rows() {
    for data in ["(`a;1.5 2;7)", "`size`sym`price!(7i;`a;1.5 2)", "(enlist\"a\";1.5 2;7 7)"] {
        accepts(TRADE, data, "(2#NOW;`a`a;1.5 2;7 7)");
    }
    accepts(TRADE, "(`a;1.5 2;::)", "(2#NOW;`a`a;1.5 2;2#0N)");
    accepts(TRADE, "(`a;0#0f;7)", "(0#0Np;0#`;0#0f;0#0)");
    accepts("a:long b:float[]", "(enlist 1;1 2f)", "(enlist 1;enlist 1 2f)");
    refuses(TRADE, "(`a;1.5 2;7 8 9)", "length: t.size has 3 rows, t.price has 2");
    refuses(TRADE, "(`a;1.5 2;`b)", "t.size wants long, got symbol");
    refuses(TRADE, "(`a;();7)", "t.price wants float, got general list");
    refuses("sym:symbol side:char", "(`a;\"BS\")", "t.side wants char, got string");
    refuses("a:long b:float[]", "(1 2;1 2f)", "t.b got a single float list");
    refuses("a:byte sym:symbol", "(100#0x01;`$100#\"a\")", "over the limit of 4096");
}

#[test]
fn a_char_vector_for_a_string_column_is_a_char_for_each_row() {
    let noted = "sym:symbol note:string";
    accepts(noted, "(`a`b;\"xy\")", "(`a`b;enlist each\"xy\")");
    accepts(noted, "(`a`b;\"x\")", "(`a`b;enlist each\"xx\")");
    accepts(noted, "(enlist`a;\"xyz\")", "(enlist`a;enlist\"xyz\")");
    accepts(noted, "(`a;\"xy\")", "(enlist`a;enlist\"xy\")");
    refuses(noted, "(`a`b;\"xyz\")", "t.note got a single string, while t.sym has 2 rows");
}

#[test]
fn values_convert_when_nothing_is_lost() {
    for (ty, given, expected) in [
        ("long", "7i", "7"),
        ("long", "0Ni", "0N"),
        ("long", "7f", "7"),
        ("long", "0n", "0N"),
        ("short", "-32767", "-32767h"),
        ("byte", "255f", "0xff"),
        ("float", "9007199254740992", "9007199254740992f"),
        ("float", "1.5e", "1.5"),
        ("float", "(::)", "0n"),
        ("real", "0.1", "0.1e"),
        ("real", "0w", "0we"),
        ("symbol", "\"a b\"", "`$\"a b\""),
        ("symbol", "\"\"", "`"),
        ("char", "`b", "\"b\""),
        ("char", "enlist\"b\"", "\"b\""),
        ("guid", "\"ORD-7\"", "\"G\"$\"20202020-2020-2020-2020-204f52442d37\""),
        (
            "guid",
            "\"8c680a01-5a49-5aab-5a65-d4bfddb6a661\"",
            "\"G\"$\"8c680a01-5a49-5aab-5a65-d4bfddb6a661\"",
        ),
        ("timestamp", "2026.01.05T09:30:00.123", "2026.01.05D09:30:00.123"),
        ("timestamp", "2026.01.05", "2026.01.05D"),
        ("timestamp", "0Wd", "0Wp"),
        ("date", "2026.01.05D", "2026.01.05"),
        ("date", "2026.02m", "2026.02.01"),
        ("month", "2026.02.01", "2026.02m"),
        ("datetime", "2000.01.02D12", "2000.01.02T12:00:00.000"),
        ("timespan", "09:30", "0D09:30"),
        ("second", "0D00:00:07", "00:00:07"),
        ("string", "\"a\"", "enlist\"a\""),
        ("string", "`ab", "\"ab\""),
        ("float[]", "1 2", "1 2f"),
        ("float[]", "(1;2.5)", "1 2.5"),
        ("long[]", "()", "0#0"),
    ] {
        let columns = format!("id:int x:{ty}");
        accepts(&columns, &format!("(1i;{given})"), &format!("enlist each(1i;{expected})"));
        accepts(
            &columns,
            &format!("(1 2i;({given};{given}))").replace("(\"a\";\"a\")", "enlist each\"aa\""),
            &format!("(1 2i;2#enlist {expected})"),
        );
    }
}

#[test]
fn anything_else_is_refused_with_the_column_and_the_cause() {
    refuses(TRADE, "(`a;`b;7)", "type: t.price wants float, got symbol");
    refuses(TRADE, "(`a;\"1.5\";7)", "type: t.price wants float, got string");
    refuses(TRADE, "(1;`a;1.5;7)", "type: t.time wants timestamp, got long");
    refuses(TRADE, "(0D09:30;`a;1.5;7)", "type: t.time wants timestamp, got timespan");
    refuses(TRADE, "(`a`b;1.5 2;7 8 9)", "length: t.size has 3 rows, t.sym has 2");
    refuses(TRADE, "(\"ab\";1.5 2;7 8)", "t.sym got a single string");
    refuses(TRADE, "(`sym`price`size!(`a;1.5;7);`size`sym`price!(8.5;`b;2))", "(in row 2)");
    refuses(TRADE, "7", "must be a row");
    for (ty, given) in [
        ("long", "1.5"),
        ("long", "0w"),
        ("long", "1e19"),
        ("long", "1b"),
        ("int", "-2147483648"),
        ("byte", "0N"),
        ("boolean", "(::)"),
        ("float", "9007199254740993"),
        ("real", "1e300"),
        ("symbol", "\"a\\000b\""),
        ("char", "`ab"),
        ("guid", "\"seventeen letters\""),
        ("date", "2026.01.05D01"),
        ("month", "2026.01.05"),
        ("timestamp", "2300.01.01"),
        ("time", "0D00:00:00.0001"),
        ("string", "1 2"),
        ("long[]", "1 2.5"),
        ("long[]", "1"),
    ] {
        refuses(
            &format!("id:int x:{ty}"),
            &format!("(1i;{given})"),
            &format!("type: t.x wants {ty}, got"),
        );
    }
}

#[test]
fn an_update_cannot_grow_without_bound() {
    refuses("time:timestamp a:byte", "enlist 1000#0x01", "over the limit of 4096");
    refuses("id:int a:long[]", "(1i;1000#0x01)", "over the limit of 4096");
}

#[test]
fn a_boolean_is_0_or_1_and_nothing_follows_the_data() {
    let mut flags = encoded("enlist 01b");
    *flags.last_mut().unwrap() = 2;
    assert!(
        validate(&table("a:boolean"), &flags).unwrap_err().to_string().contains("neither 0 nor 1")
    );
    let trailing = [encoded("enlist 01b"), vec![0]].concat();
    assert!(
        validate(&table("a:boolean"), &trailing).unwrap_err().to_string().contains("bytes follow")
    );
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn a_mangled_update_is_refused_or_makes_a_sound_record(
        text in prop::sample::select(&[
            "(`a;1;\"xy\";1 2f)",
            "(`a`b;1 2i;(\"xy\";\"\");(1 2f;0#0f))",
            "((`a;1;\"xy\");(`b;2;\"z\";1 2f))",
            "(`a;1 2;\"xy\")",
            "flip`sym`n`note!(`a`b;1 2f;`x`y)",
            "(`sym`n!(`a;1);`n`sym`levels!(2;\"b\";(1;2f)))",
        ][..]),
        changes in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>(), any::<bool>()), 0..4),
    ) {
        let table = table("time:timestamp sym:symbol n:long note:string:optional levels:float[]:optional");
        let mut bytes = encoded(text);
        prop_assert!(validate(&table, &bytes).is_ok());
        for (at, byte, small) in changes {
            *at.get_mut(&mut bytes) = if small { byte % 20 } else { byte };
        }
        _ = validate(&table, &bytes);
    }
}
