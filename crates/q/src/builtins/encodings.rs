//! Hashes, base 64 and gzip.

use std::io::Read;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use flate2::Compression;
use flate2::bufread::{GzEncoder, MultiGzDecoder};
use md5::{Digest, Md5};
use sha1::Sha1;

use super::*;
use crate::text;

pub static BUILTINS: &[Builtin] = &[
    Builtin::monad("md5", Class::Other, |cx, x| digest::<Md5>(cx, "md5", &x)),
    Builtin::monad(".Q.sha1", Class::Other, |cx, x| digest::<Sha1>(cx, ".Q.sha1", &x)),
    Builtin::monad(".Q.btoa", Class::Other, to_base64),
    Builtin::monad(".Q.atob", Class::Other, from_base64),
    Builtin::monad(".Q.gz", Class::Other, gzip),
];

/// The limits are checked after each piece of this size.
const PIECE_BYTES: usize = 32 << 10;

/// Reads a string or a vector of bytes.
pub(super) fn bytes<'a>(name: &str, x: &'a Value) -> Result<&'a [u8]> {
    match x {
        Value::Vector(vector) if vector.ty() == Type::Byte => Ok(vector.bytes()),
        _ if is_symbolic(x) => Err(wants(name, "text", x)),
        _ => arguments::text(name, x),
    }
}

fn digest<D: Digest>(cx: &Context, name: &str, x: &Value) -> Result<Value> {
    let mut hash = D::new();
    for piece in bytes(name, x)?.chunks(PIECE_BYTES) {
        cx.step()?;
        hash.update(piece);
    }
    Ok(Vector::new(Type::Byte, hash.finalize().to_vec()).into())
}

fn to_base64(cx: &Context, x: Value) -> Result<Value> {
    let plain = bytes(".Q.btoa", &x)?;
    cx.reserve_items(plain.len().div_ceil(3), 4)?;
    Ok(Vector::new(Type::Char, STANDARD.encode(plain).into_bytes()).into())
}

fn from_base64(cx: &Context, x: Value) -> Result<Value> {
    let encoded = bytes(".Q.atob", &x)?;
    cx.reserve(encoded.len())?;
    let refuse = |why| Error::domain(format!(".Q.atob wants padded base 64: {why}"));
    Ok(Vector::new(Type::Byte, STANDARD.decode(encoded).map_err(refuse)?).into())
}

/// Evaluates `.Q.gz[]`, `.Q.gz zipped` or `.Q.gz (level;plain)`. Chars give chars, and bytes bytes.
fn gzip(cx: &Context, x: Value) -> Result<Value> {
    /// The compressor's tables take about this much.
    const WORKING_BYTES: usize = 400 << 10;
    let (level, data) = match &x {
        Value::Null => return Ok(true.into()),
        Value::List(pair) if pair.len() == 2 => {
            (Some(arguments::integer(".Q.gz", &pair.get(0))?), pair.get(1))
        }
        _ => (None, x),
    };
    let input = bytes(".Q.gz", &data)?;
    cx.reserve(WORKING_BYTES)?;
    let mut reader: Box<dyn Read> = match level {
        None => Box::new(MultiGzDecoder::new(input)),
        Some(level @ 0..=9) => Box::new(GzEncoder::new(input, Compression::new(level as u32))),
        Some(_) => return Err(Error::domain(".Q.gz wants a level from 0 to 9")),
    };
    let (mut out, mut piece) = (Vec::new(), vec![0; PIECE_BYTES]);
    let refuse = |why| Error::domain(format!(".Q.gz cannot unzip this: {why}"));
    while let count @ 1.. = reader.read(&mut piece).map_err(refuse)? {
        cx.check()?;
        text::append(&mut out, &piece[..count]);
    }
    Ok(Vector::new(item_type(&data).unwrap_or(Type::Char), out).into())
}
