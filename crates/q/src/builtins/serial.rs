//! Values to and from the bytes of kdb+ IPC.

use std::sync::Arc;

use tickwell_core::stored::StoredTable;
use tickwell_wire::{self as wire, EncodeLimits, HEADER_BYTES, Header, Kind, Limits};

use super::*;

/// Evaluates `-8!x`, or with `compress`, `-18!x`.
pub(super) fn to_bytes(cx: &Context, x: Value, compress: bool) -> Result<Value> {
    let x = cx.read_all(x)?;
    let length = HEADER_BYTES + wire::encoded_len(&x);
    // The encoder may ask for a little more room than it fills.
    cx.reserve(length.saturating_add(length / 2))?;
    let mut bytes = Vec::with_capacity(length);
    let start = wire::begin_message(&mut bytes, Kind::Async);
    metered(cx, length, |grant| wire::encode_within(&mut bytes, &x, EncodeLimits::widest(grant)))?;
    wire::end_message(&mut bytes, start).map_err(refusal)?;
    if compress {
        wire::compress_message(&mut bytes, start);
    }
    bytes.shrink_to_fit();
    Ok(Vector::new(Type::Byte, bytes).into())
}

/// Evaluates `-9!x`.
pub(super) fn from_bytes(cx: &Context, x: &Value) -> Result<Value> {
    let bytes = x.as_vector().filter(|it| it.ty() == Type::Byte);
    let bytes = bytes.ok_or_else(|| wants("-9!", "bytes", x))?.bytes();
    let (header, payload) =
        bytes.split_first_chunk().ok_or(wire::Error::Truncated).map_err(refusal)?;
    let header = Header::parse(header).map_err(refusal)?;
    if header.len != bytes.len() {
        let cause = format!("the header gives {} bytes, and there are {}", header.len, bytes.len());
        return Err(Error::new(ErrorKind::Named("badmsg"), cause));
    }
    let limits = Limits::WIDEST;
    if header.compressed {
        cx.reserve(header.preview(payload, 0, &limits).map_err(refusal)?.0)?;
    }
    let (mut copy, mut scratch) = (Vec::new(), Vec::new());
    let mut body = payload;
    if header.compressed || header.big_endian {
        copy.extend(quota::collect(payload.iter().copied()));
        body = header.open(&mut copy, &mut scratch, &limits).map_err(refusal)?;
    }
    metered(cx, 0, |grant| wire::decode_granted(body, &limits, grant))
}

/// Evaluates `-22!x`, which is `count -8!x` without the bytes.
pub(super) fn message_length(cx: &Context, x: Value) -> Result<Value> {
    Ok(((HEADER_BYTES + body_length(cx, x)?) as i64).into())
}

/// A stored table is measured a section at a time, so it need not fit in memory.
fn body_length(cx: &Context, x: Value) -> Result<usize> {
    match &x {
        Value::Stored(table) => {
            let mut outline = StoredTable::clone(table);
            outline.sections.retain(|_| false);
            let measure = |part: StoredTable| {
                cx.read(Arc::new(part).into_value()).map(|it| wire::encoded_len(&it))
            };
            let no_rows = measure(outline.clone())?;
            table.sections.iter().try_fold(no_rows, |length, section| {
                let sections = [section.clone()].into_iter().collect();
                Ok(length + measure(StoredTable { sections, ..outline.clone() })? - no_rows)
            })
        }
        Value::List(list) if x.extent().stored => {
            let items = list.iter().map(|item| body_length(cx, item));
            Ok(wire::put::HEAD_BYTES + items.sum::<Result<usize>>()?)
        }
        _ => Ok(wire::encoded_len(&cx.read_all(x)?)),
    }
}

/// Runs the codec within the query's limits. It has been given `granted` bytes already.
fn metered<T>(
    cx: &Context,
    mut granted: usize,
    work: impl FnOnce(wire::Grant) -> wire::Result<T>,
) -> Result<T> {
    let mut verdict = Ok(());
    let outcome = work(&mut |total| {
        verdict = cx.check().and_then(|()| cx.reserve(total.saturating_sub(granted)));
        granted = granted.max(total);
        verdict.is_ok()
    });
    outcome.map_err(|error| verdict.err().unwrap_or_else(|| refusal(error)))
}

fn refusal(error: wire::Error) -> Error {
    let text = error.to_string();
    let cause = text.split_once(": ").map_or(&*text, |(_, cause)| cause);
    match error {
        wire::Error::Remote(text) => Error::signal(text),
        wire::Error::Value(error) => error.into(),
        wire::Error::Limit { .. } | wire::Error::TooLong(_) => {
            Error::new(ErrorKind::Named("limit"), cause)
        }
        _ => Error::new(ErrorKind::Named("badmsg"), cause),
    }
}
