mod properties;
mod recordings;

use tickwell_core::{Table, Value};

use crate::handshake::Greeting;
use crate::*;

fn body_of(value: &Value) -> Vec<u8> {
    let mut body = Vec::new();
    encode(&mut body, value).unwrap();
    body
}

/// A whole message's plain little-endian body.
fn open(message: &[u8], limits: &Limits) -> Result<Vec<u8>> {
    let (header, payload) = message.split_first_chunk().ok_or(Error::Truncated)?;
    let header = Header::parse(header)?;
    header.check(limits)?;
    header.open(&mut payload.to_vec(), &mut Vec::new(), limits).map(<[u8]>::to_vec)
}

#[test]
fn greetings_of_every_age_are_understood() {
    let parse = |bytes: &[u8]| {
        let (greeting, len) = Greeting::parse(bytes).unwrap().unwrap();
        assert_eq!(len, bytes.len());
        (greeting.reply(), greeting.user, String::from_utf8(greeting.password).unwrap())
    };
    assert_eq!(parse(b"ann:a:b\x06\0"), (3, "ann".into(), "a:b".into()));
    assert_eq!(parse(b"anonymous\x01\0"), (1, "anonymous".into(), "".into()));
    assert_eq!(parse(b"\x03\0"), (3, "".into(), "".into()));
    assert_eq!(parse(b"ann:x\0"), (0, "ann".into(), "x".into()));
    assert_eq!(parse(b"ann:x\0\0"), (0, "ann".into(), "x".into()));
    assert_eq!(Greeting::parse(b"ann:x\x03"), Ok(None));
    assert!(Greeting::parse(&[b'a'; handshake::MAX_BYTES]).is_err());
}

#[test]
fn a_big_endian_message_gives_the_same_value() {
    let payload = b"\0\0\0\0\0\x03\xfa\0\0\x01\x02\x0b\0\0\0\0\x02a\0b\0\x05\0\0\0\0\x01\x01\x02";
    let message = [&[0, 1, 0, 0, 0, 0, 0, 8 + payload.len() as u8][..], payload].concat();
    let value = decode(&open(&message, &Limits::default()).unwrap(), &Limits::default()).unwrap();
    assert_eq!(value.item(0).as_long(), Some(258));
    assert_eq!(value.item(1), Value::symbols(["a", "b"]));
    assert_eq!(value.item(2).item(0).as_long(), Some(258));
}

#[test]
fn a_reader_finds_a_tables_columns_in_place() {
    let columns = [("sym", Value::symbols(["A", "", "BC"])), ("size", vec![1i64, 2, 3].into())];
    let body = body_of(&Table::from_columns(columns).unwrap().into());
    let mut reader = NodeReader::new(&body);
    assert_eq!(reader.node(), Ok(Node::Table));
    assert!(reader.table_names().unwrap().names().eq([&b"sym"[..], b"size"]));
    let Ok(Node::Vector(syms)) = reader.node() else { panic!("not a vector") };
    assert_eq!((syms.count, syms.bytes), (3, &b"A\0\0BC\0"[..]));
    assert_eq!(reader.skip().unwrap().len(), put::HEAD_BYTES + 24);
    assert_eq!(reader.finish(), Ok(()));
}

#[test]
fn each_limit_refuses() {
    let limits = Limits { message_bytes: 900, decompressed_bytes: 5000, depth: 8, loose_items: 9 };
    let over =
        |error: Error, wanted| matches!(error, Error::Limit { limit, .. } if limit == wanted);
    let mut large = Vec::new();
    message(&mut large, Kind::Sync, &vec![0i64; 1000].into()).unwrap();
    assert!(over(open(&large, &limits).unwrap_err(), 900));
    compress_message(&mut large, 0);
    assert!(over(open(&large, &limits).unwrap_err(), 5000));

    let deep = [b"\0\0\x01\0\0\0".repeat(1_000_000), body_of(&Value::Null)].concat();
    assert!(over(decode(&deep, &limits).unwrap_err(), 8));
    assert!(over(decode(&deep, &Limits::WIDEST).unwrap_err(), Limits::WIDEST.depth));
    assert_eq!(NodeReader::new(&deep).skip().unwrap().len(), deep.len());
    assert!(over(decode(&body_of(&Value::list(vec![Value::Null; 10])), &limits).unwrap_err(), 9));

    let mut out = vec![7];
    let long_names = Value::symbols(["x".repeat(1000)]).take(&[0; 1000]);
    let grant = &mut |_| true;
    let limits = EncodeLimits { max_bytes: 5000, ..EncodeLimits::widest(grant) };
    assert_eq!(encode_within(&mut out, &long_names, limits), Err(Error::TooLong(5000)));
    assert!(out == [7] && out.capacity() < 5000);
}

#[test]
fn a_false_count_or_length_allocates_nothing() {
    assert_eq!(decode(b"\x07\0\xff\xff\xff\x7f", &Limits::WIDEST), Err(Error::Truncated));
    let mut out = Vec::new();
    assert!(compression::expand(&[0, 1, 2], 1 << 30, &mut out).is_err());
    assert_eq!(out.capacity(), 0);
}

#[test]
fn an_error_comes_back_as_its_text() {
    let mut out = Vec::new();
    error_message(&mut out, "type: no\0good");
    let body = open(&out, &Limits::default()).unwrap();
    assert_eq!(decode(&body, &Limits::default()), Err(Error::Remote("type: no\\0good".into())));
}

#[test]
fn a_zero_copy_message_gathers_to_the_plain_one() {
    let long = |count: i64| Value::from(Vec::from_iter(0..count));
    let value =
        Value::list([long(20_000), long(3), Value::symbols(vec!["a"; 70_000]), long(30_000)]);
    let (bytes, zero_copy) =
        zero_copy_message(Kind::Response, &value, EncodeLimits::widest(&mut |_| true)).unwrap();
    let mut plain = Vec::new();
    message(&mut plain, Kind::Response, &value).unwrap();
    assert_eq!(zero_copy.len(), 2);
    assert!(gather(bytes, &zero_copy) == plain);
}
