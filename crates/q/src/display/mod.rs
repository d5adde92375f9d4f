//! Values as a q user expects to see them.

mod console;
mod inline;
#[cfg(test)]
mod tests;

pub(crate) use console::ConsoleSize;
pub use console::console;
pub use inline::{inline, inline_within};
use tickwell_core::{Atom, Value};

use crate::text::{self, DEFAULT_DIGITS};

#[derive(Clone, Copy)]
pub(crate) enum Style {
    /// This is for people to read at the prompt and in errors. It keeps UTF-8 and keywords' names.
    Readable,
    /// This is what kdb+ writes, with so many digits in a float.
    Kdb { digits: usize },
}

impl Style {
    fn is_kdb(self) -> bool {
        matches!(self, Style::Kdb { .. })
    }

    fn plain(self, atom: &Atom) -> String {
        let digits = if let Style::Kdb { digits } = self { digits } else { DEFAULT_DIGITS };
        let mut bytes = Vec::new();
        text::format(atom, digits, &mut bytes);
        String::from_utf8_lossy(&bytes).into_owned()
    }
}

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
    Style::Readable.plain(atom)
}
