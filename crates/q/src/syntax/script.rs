//! Divides a script into statements, so that each can be run before the next is parsed.

use std::ops::Range;

use tickwell_executor::context::TaskContext;

use super::lexer::{Lexer, Token};
use crate::Result;

/// Finds the next statement that begins a line at or after `from`. It goes on over the lines that
/// are indented, or within brackets.
pub fn next_statement(text: &[u8], from: usize, cx: &TaskContext) -> Result<Option<Range<usize>>> {
    let mut lexer = Lexer::new(text, from, true, cx);
    let start = lexer.skip_to_token();
    match text[start..] {
        [] => return Ok(None),
        // A command, or a line of another language, is not made of q's tokens.
        [b'\\', ..] | [b'a'..=b'z', b')', ..] => return Ok(Some(start..end_of_lines(text, start))),
        _ => {}
    }
    loop {
        let (token, span) = lexer.next()?;
        let is_new_line = token == Token::Mark(b';') && lexer.position() == span.start;
        if token == Token::End || is_new_line {
            return Ok(Some(start..span.start.min(text.len())));
        }
    }
}

/// Returns the end of the line at `start`, and of the indented lines after it.
fn end_of_lines(text: &[u8], start: usize) -> usize {
    let goes_on = |at: usize| text[start] != b'\\' && matches!(text.get(at), Some(b' ' | b'\t'));
    (start..text.len()).find(|&at| text[at] == b'\n' && !goes_on(at + 1)).unwrap_or(text.len())
}
