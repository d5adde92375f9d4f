//! Bytes that kdb+ and its clients really sent.

use super::*;

/// The lines of a file of the public data, which lies beside the repository.
fn lines(name: &str) -> Vec<String> {
    let path = format!("{}/../../../shared/data/ipc/{name}", env!("CARGO_MANIFEST_DIR"));
    let text = std::fs::read(&path).unwrap_or_else(|error| panic!("public data: {path}: {error}"));
    String::from_utf8_lossy(&text).lines().map(str::to_owned).collect()
}

fn unhex(text: &str) -> Vec<u8> {
    let pairs = (0..text.trim().len()).step_by(2);
    pairs.map(|at| u8::from_str_radix(&text[at..at + 2], 16).unwrap()).collect()
}

#[test]
#[ignore = "needs the public data"]
fn public_data_what_kdb_sent_encodes_back_to_the_same_bytes() {
    let lines = lines("qpython/QExpressions3.out");
    assert_eq!(lines.len(), 2 * 118);
    for [expression, hex] in lines.as_chunks().0 {
        let body = unhex(hex);
        match decode(&body, &Limits::default()) {
            Ok(value) => assert_eq!(body_of(&value), body, "{expression}"),
            Err(error) => assert_eq!((&**expression, error), ("1+`", Error::Remote("type".into()))),
        }
    }
}

#[test]
#[ignore = "needs the public data"]
fn public_data_what_kdb_compressed_expands() {
    let lines = lines("qpython/QCompressedExpressions3.out");
    let values = lines.as_chunks().0.iter().map(|[_, hex]| {
        let header = Header { kind: Kind::Response, big_endian: false, compressed: true, len: 8 };
        let (mut payload, mut scratch, limits) = (unhex(hex), Vec::new(), Limits::default());
        decode(header.open(&mut payload, &mut scratch, &limits).unwrap(), &limits).unwrap()
    });
    let qs = Value::symbols(["q"; 1000]);
    let longs = |from: i64| Value::from((from..from + 200).collect::<Vec<_>>());
    let wide = [("a", longs(0)), ("b", longs(25)), ("c", Value::symbols(["a"; 200]))];
    let tables = [Table::from_columns([("q", qs.clone())]), Table::from_columns(wide)];
    let [narrow, wide] = tables.map(|table| table.unwrap().into());
    assert_eq!(values.collect::<Vec<_>>(), [qs, narrow, wide]);
}

#[test]
#[ignore = "needs the public data"]
fn public_data_javakdb_agrees_in_both_byte_orders() {
    let value = Value::from((0..1000i64).map(|at| at % 7).collect::<Vec<_>>());
    for name in ["javakdb-big-endian.hex", "javakdb-little-endian.hex"] {
        let lines = lines(name);
        for line in &lines {
            assert_eq!(open(&unhex(line), &Limits::default()).unwrap(), body_of(&value));
        }
        if name.contains("little") {
            let mut ours = unhex(&lines[1]);
            compress_message(&mut ours, 0);
            assert_eq!(ours, unhex(&lines[0]));
        }
    }
}

#[test]
#[ignore = "needs the public data"]
fn public_data_every_clients_messages_decode() {
    let lines = lines("clients.jsonl");
    for line in lines {
        let record: serde_json::Value = serde_json::from_str(&line).unwrap();
        let bytes = unhex(record["hex"].as_str().unwrap());
        if record["kind"] == "handshake" {
            assert_eq!(Greeting::parse(&bytes).unwrap().unwrap().1, bytes.len(), "{line}");
        } else {
            let body = open(&bytes, &Limits::default()).expect(&line);
            assert_eq!(body_of(&decode(&body, &Limits::default()).expect(&line)), body, "{line}");
        }
    }
}
