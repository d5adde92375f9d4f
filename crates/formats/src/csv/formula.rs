//! Spreadsheets run a cell that starts like a formula. An apostrophe before it keeps it text.

/// Text that already starts with such apostrophes gets one more, so that a reader can always take
/// one off.
pub(super) fn needs_escape(text: &[u8]) -> bool {
    let first = text.iter().find(|byte| !matches!(byte, b'\'' | b' '));
    matches!(first, Some(b'=' | b'+' | b'-' | b'@' | b'\t' | b'\r' | b'\n'))
}

#[inline]
pub(super) fn unescaped(text: &[u8]) -> &[u8] {
    match text {
        [b'\'', rest @ ..] if needs_escape(rest) => rest,
        _ => text,
    }
}
