//! Values as a q user expects to see them.

mod console;
mod inline;
#[cfg(test)]
mod tests;

pub use console::console;
pub use inline::{inline, inline_within};
use tickwell_core::{Atom, Value};

/// The start of a value on one line, with a mark if there is more.
pub(crate) fn glimpse(value: &Value) -> String {
    const SHOWN_BYTES: usize = 60;
    let text = inline_within(value, SHOWN_BYTES);
    if text.len() > SHOWN_BYTES {
        format!("{}..", &text[..text.floor_char_boundary(SHOWN_BYTES)])
    } else {
        text
    }
}

/// Returns an atom as `string` gives it: no suffix or quotes, and nothing for a null.
pub fn plain(atom: &Atom) -> String {
    let mut bytes = Vec::new();
    crate::text::format(atom, &mut bytes);
    String::from_utf8_lossy(&bytes).into_owned()
}
