//! Any message, in either byte order and compressed or not, is refused or survives a round trip.
#![no_main]

use tickwell_wire::handshake::Greeting;
use tickwell_wire::{HEADER_BYTES, Header, Kind, Limits, NodeReader, compression};

const LIMITS: Limits =
    Limits { message_bytes: 1 << 20, decompressed_bytes: 1 << 20, depth: 64, loose_items: 1 << 16 };

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    _ = Greeting::parse(bytes);
    _ = bytes.first_chunk().map(Header::parse);
    if let Some(tokens) = compression::shrink(bytes, 2 * bytes.len() + 16) {
        let mut expanded = Vec::new();
        compression::expand(&tokens, bytes.len(), &mut expanded).unwrap();
        assert_eq!(expanded, bytes);
    }

    let Some((flags, payload)) = bytes.split_first() else { return };
    let (big_endian, compressed) = (flags & 1 != 0, flags & 2 != 0);
    let len = HEADER_BYTES + payload.len();
    let header = Header { kind: Kind::Sync, big_endian, compressed, len };
    let (mut payload, mut scratch) = (payload.to_vec(), Vec::new());
    let Ok(body) = header.open(&mut payload, &mut scratch, &LIMITS) else { return };
    let Ok(value) = tickwell_wire::decode(body, &LIMITS) else { return };
    assert_eq!(NodeReader::new(body).skip(), Ok(body));
    let mut again = Vec::new();
    tickwell_wire::encode(&mut again, &value).unwrap();
    assert_eq!(tickwell_wire::decode(&again, &Limits::WIDEST), Ok(value));
});
