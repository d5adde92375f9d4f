use std::path::Path;
use std::time::Duration;

use tickwell_core::Date;

use super::units::{Setting, parse_bytes};
use super::*;

const TRADE: &str =
    "[[tables]]\nname = 'trade'\ncolumns = ['time:timespan', 'sym:symbol', 'size:long']\n";

fn with_environment(text: &str, environment: &[(&str, &str)]) -> Result<Config, Error> {
    let environment = environment.iter().map(|&(name, value)| (name.into(), value.into()));
    load::build(text, Path::new("/etc/tick"), environment)
}

#[test]
fn the_embedded_default_has_trades_quotes_and_a_console() {
    let config = with_environment(DEFAULT_TEXT, &[]).unwrap();
    assert!(config.schema.table("trade").is_some() && config.schema.table("quote").is_some());
    assert_eq!(config.endpoint(Daemon::Gateway).unwrap().http, Some(Address::loopback(9513)));
    assert_eq!(config.hdb_dir, Path::new("/etc/tick/data/hdb"));
    assert!(config.require_file().is_err());
}

#[test]
fn a_gateway_runs_only_if_its_section_is_there() {
    assert_eq!(with_environment(TRADE, &[]).unwrap().daemons().count(), 3);
    let config = with_environment(&format!("[gateway]\n{TRADE}"), &[]).unwrap();
    assert_eq!(config.daemons().count(), 4);
    assert_eq!(config.gateway_rdbs(), [Address::loopback(5011)]);
}

#[test]
fn tables_and_symbols_inherit_thresholds_and_keep_their_case() {
    let text = "
        log_dir = './fast/log'
        day = { first = 2026-01-05, roll_at = 17:00:00, timezone = 'America/New_York' }
        rdb = { max_rows = 50, min_rows = 5, keep = 'day', max_bytes = 4096 }
        [[tables]]
        name = 'Fx'
        columns = ['ts:timestamp', 'Pair:symbol', 'Size:long']
        time_column = 'ts'
        parted_column = 'Pair'
        min_rows = 7
        syms = [{ sym = 'EURUSD', max_rows = 9 }]
        renamed = { Qty = 'Size' }
        links = { Ref = { table = 'pairs', on = 'Pair' } }
        [[tables]]
        name = 'pairs'
        columns = ['sym:symbol', 'name:string']
        key = ['sym']";
    let config = with_environment(text, &[]).unwrap();
    let (fx, settings) = (config.schema.table("Fx").unwrap(), &config.tables[0]);
    assert_eq!((fx.time_column, fx.parted_column), (Some(0), Some(1)));
    assert_eq!((&*fx.renamed[0].0, &*fx.links[0].name), ("Qty", "Ref"));
    assert_eq!((settings.max_rows, settings.min_rows, settings.keep), (50, 7, Some(Keep::Day)));
    assert_eq!(
        settings.syms,
        [SymbolThresholds { sym: "EURUSD".into(), max_rows: 9, min_rows: 7 }]
    );
    assert_eq!(config.day.first, Date::from_ymd(2026, 1, 5));
    assert_eq!((config.rdb.max_bytes, &*config.log_dir), (4096, Path::new("/etc/tick/fast/log")));
}

#[test]
fn the_environment_overrides_keys() {
    let environment = [
        ("TICKWELL_RDB__MAX_ROWS", "500"),
        ("TICKWELL_DATA_DIR", "/srv"),
        ("TICKWELL_HDB__SEGMENTS", "/a,/b"),
        ("TICKWELL_DAY__FIRST", "2026.01.05"),
        ("TICKWELL_CONFIG", "not a setting"),
    ];
    let config = with_environment(TRADE, &environment).unwrap();
    assert_eq!((config.tables[0].max_rows, &*config.log_dir), (500, Path::new("/srv/log")));
    assert_eq!(config.hdb.segments, [Path::new("/a"), Path::new("/b")]);
    let why = with_environment(TRADE, &[("TICKWELL_RDB__MAXROWS", "5")]).unwrap_err().to_string();
    assert!(why.contains("maxrows") && why.ends_with("(set by TICKWELL_RDB__MAXROWS)"), "{why}");
}

#[test]
fn mistakes_are_named() {
    let cases = [
        ("datadir = 'x'", "", "unknown key `datadir`"),
        ("rdb.max_row = 5", "", "rdb: unknown key `max_row`"),
        ("rdb.max_rows = 0", "", "rdb.max_rows must be at least 1"),
        ("rdb.max_rows = 1.5", "", "rdb.max_rows: \"1.5\" is not a whole number"),
        ("rdb.max_bytes = 'lots'", "", "rdb.max_bytes: \"lots\" is not a size"),
        ("rdb.partition_by = 'day'", "", "rdb.partition_by: "),
        ("rdb.listen = '127.0.0.1:5010'", "", "tp.listen and rdb.listen are both"),
        ("tp.listen = '5010'", "", "tp.listen: \"5010\" is not an address"),
        ("hdb.retain = '6m'", "", "hdb.retain: \"6m\" is not an age"),
        ("day.timezone = 'Mars'", "", "day.timezone: \"Mars\" is not a time zone"),
        ("day.roll_at = '17:00'", "", "table trade: time is a timespan"),
        ("log_dir = 'data/hdb/log'", "", "log_dir and hdb_dir overlap"),
        ("logging.level = 'loud'", "", "logging.level"),
        ("x = ", "", "line 1"),
        ("", "colour = 1", "unknown key `colour`"),
        ("", "parted_column = 'size'", "parted_column must be a symbol column"),
        ("", "key = ['id']", "key names \"id\", which is not a column"),
        ("", "links.r = { table = 'trade', on = 'sym' }", "not a reference table"),
        ("", TRADE, "two tables are called trade"),
        ("", "[[tables]]\nname = 't'\ncolumns = []", "table t: it has no columns"),
        ("", "time_column = 'sym'", "time_column must be a temporal or numeric column"),
        ("", "[[tables]]\nname = 't'\ncolumns = ['time:time', 'date:date']", "called date"),
    ];
    for (before, after, wanted) in cases {
        let why =
            with_environment(&format!("{before}\n{TRADE}{after}"), &[]).unwrap_err().to_string();
        assert!(why.contains(wanted), "{before}{after}: {why}");
    }
}

#[test]
fn the_time_column_is_any_time_or_number_or_none() {
    for (block, wanted) in [
        ("columns = ['a:long']", None),
        ("columns = ['sym:symbol', 'time:long']", Some(1)),
        ("columns = ['time:datetime']", Some(0)),
        ("columns = ['time:string']", None),
        ("columns = ['time:timestamp']\ntime_column = ''", None),
        ("columns = ['time:long', 'at:timestamp']\ntime_column = 'at'", Some(1)),
        ("columns = ['time:long', 'sym:symbol']\nkey = ['sym']", None),
        ("columns = ['time:timestamp', 'sym:symbol']\nkey = ['sym']", Some(0)),
    ] {
        let text = format!("day.roll_at = '17:00'\n[[tables]]\nname = 't'\n{block}");
        let config = with_environment(&text, &[]).unwrap();
        assert_eq!(config.schema.tables[0].time_column, wanted, "{block}");
    }
}

#[test]
fn any_editors_file_is_read() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("tick.toml");
    let marked = format!("\u{feff}# é\n{TRADE}");
    let files = [
        marked.replace('\n', "\r\n").into_bytes(),
        TRADE.replace('\n', "\r").into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        [b"# \xe9\n", TRADE.as_bytes()].concat(),
    ];
    for bytes in files {
        std::fs::write(&path, bytes).unwrap();
        let config = Config::load(Some(&path)).unwrap();
        assert_eq!(config.schema.tables[0].columns.len(), 3);
        assert_eq!(config.data_dir, directory.path().join("data"));
    }
}

#[test]
fn units() {
    assert_eq!(["64MiB", "1.5 kb", "2G"].map(parse_bytes), [Ok(64 << 20), Ok(1500), Ok(2 << 30)]);
    assert_eq!(Duration::parse("5ms"), Ok(Duration::from_millis(5)));
    assert!(Duration::parse("5").is_err() && Duration::parse("-1s").is_err());
    let before = |age, today: &str| Period::parse(age).unwrap().before(today.parse().unwrap());
    assert_eq!(before("7d", "2026.01.05").to_string(), "2025.12.29");
    assert_eq!(before("1y", "2024.02.29").to_string(), "2023.02.28");
    assert_eq!("[::]:80".parse::<Address>().unwrap().dialled().to_string(), "[::1]:80");
}
