//! kdb+'s compression: literal bytes, and copies of earlier output that are found through a table
//! of 256 slots, keyed by the XOR of two adjacent bytes.

use crate::{Error, Result};

const SHORTEST_COPY: usize = 2;
const LONGEST_COPY: usize = SHORTEST_COPY + u8::MAX as usize;

/// Replaces `out` with the `len` bytes that `tokens` stand for.
pub fn expand(tokens: &[u8], len: usize, out: &mut Vec<u8>) -> Result<()> {
    expand_start(tokens, len, len, out)
}

/// Like [`expand`], but stops soon after the first `wanted` bytes.
pub(crate) fn expand_start(
    tokens: &[u8],
    len: usize,
    wanted: usize,
    out: &mut Vec<u8>,
) -> Result<()> {
    let wanted = wanted.min(len);
    let unsound = || Error::malformed("the compressed bytes do not give their stated length");
    if len > (tokens.len() / 2 + 1).saturating_mul(LONGEST_COPY) {
        return Err(unsound());
    }
    out.clear();
    out.reserve(wanted);
    let mut tokens = tokens.iter().copied();
    let mut next = || tokens.next().ok_or_else(unsound);
    let (mut slots, mut entered) = ([0; 256], 0);
    let (mut flags, mut bit) = (0, 0u8);
    while out.len() < wanted {
        if bit == 0 {
            (flags, bit) = (next()?, 1);
        }
        let at = out.len();
        let is_copy = flags & bit != 0;
        if is_copy {
            let from = slots[usize::from(next()?)];
            let end = at + SHORTEST_COPY + usize::from(next()?);
            if from >= at || end > len {
                return Err(unsound());
            }
            // A copy may overlap its own output, and so repeats with a period of `at - from`.
            while out.len() < end {
                let step = (end - out.len()).min(out.len() - from);
                out.extend_from_within(from..from + step);
            }
        } else {
            out.push(next()?);
        }
        while entered < at + usize::from(is_copy) {
            slots[usize::from(out[entered] ^ out[entered + 1])] = entered;
            entered += 1;
        }
        if is_copy {
            entered = out.len();
        }
        bit <<= 1;
    }
    Ok(())
}

/// Compresses `body` into tokens, or returns `None` if they would take more than `max_bytes`.
pub fn shrink(body: &[u8], max_bytes: usize) -> Option<Vec<u8>> {
    let mut out = Vec::new();
    let mut slots = [None; 256];
    // The decompressor enters a literal's pair in its table only once it has the next byte, so this
    // must too.
    let mut pending = None;
    let (mut at, mut flags_at, mut bit) = (0, 0, 0u8);
    while at < body.len() {
        if bit == 0 {
            (flags_at, bit) = (out.len(), 1);
            out.push(0);
        }
        let key = (at + SHORTEST_COPY < body.len()).then(|| body[at] ^ body[at + 1]);
        let earlier = key.and_then(|key| slots[usize::from(key)]);
        if let Some((key, place)) = pending.take() {
            slots[usize::from(key)] = Some(place);
        }
        match (key, earlier) {
            (Some(key), Some(from)) if body[from] == body[at] => {
                let pairs = body[from..].iter().zip(&body[at..]).take(LONGEST_COPY);
                let len = pairs.take_while(|(old, new)| old == new).count();
                slots[usize::from(key)] = Some(at);
                out[flags_at] |= bit;
                out.extend([key, (len - SHORTEST_COPY) as u8]);
                at += len;
            }
            _ => {
                pending = key.map(|key| (key, at));
                out.push(body[at]);
                at += 1;
            }
        }
        if out.len() > max_bytes {
            return None;
        }
        bit <<= 1;
    }
    Some(out)
}
