//! Splitting text into records and cells.
//!
//! This is not left to `csv` or `simd-csv`, which are faster on quoted cells. Both accept an unclosed
//! quote, or text after a closing one, in silence, and neither allows a space before a quote. A load
//! must report the first two, and read the third.

use std::borrow::Cow;
use std::ops::Range;

use memchr::{memchr, memchr2_iter, memrchr2};

use super::formula;

/// Where a cell's text lies, less its quotes or the spaces around it.
#[derive(Debug, Clone)]
struct Cell {
    span: Range<usize>,
    quoted: bool,
}

pub(super) struct Records<'a> {
    text: &'a [u8],
    delimiter: u8,
    /// Where the next record starts.
    pub position: usize,
    /// The number of line ends passed so far.
    pub lines: u64,
    cells: Vec<Cell>,
    span: Range<usize>,
    /// The number of line ends before the current record.
    pub line: u64,
    /// The index of a cell of the current record whose quotes are wrong, and what is wrong.
    pub misquoted: Option<(usize, &'static str)>,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a [u8], delimiter: u8) -> Records<'a> {
        let cells = Vec::new();
        Records {
            text,
            delimiter,
            position: 0,
            lines: 0,
            cells,
            span: 0..0,
            line: 0,
            misquoted: None,
        }
    }

    /// Moves to the next record that is not blank, if there is one.
    #[inline]
    pub fn advance(&mut self) -> bool {
        while self.position < self.text.len() {
            self.read_record();
            if !self.is_blank() {
                return true;
            }
        }
        false
    }

    pub fn width(&self) -> usize {
        self.cells.len()
    }

    /// The current record as it was written.
    pub fn raw(&self) -> &'a [u8] {
        &self.text[self.span.clone()]
    }

    /// Returns a cell's text with its quoting undone, or no text past the record's end.
    #[inline]
    pub fn cell(&self, at: usize) -> Cow<'a, [u8]> {
        let Some(cell) = self.cells.get(at) else { return Cow::Borrowed(b"") };
        let text = &self.text[cell.span.clone()];
        if !cell.quoted {
            return Cow::Borrowed(text);
        }
        let text = formula::unescaped(text);
        if !text.contains(&b'"') {
            return Cow::Borrowed(text);
        }
        let mut second_of_pair = true;
        let kept = text.iter().filter(|&&byte| {
            second_of_pair ^= byte == b'"';
            byte != b'"' || second_of_pair
        });
        Cow::Owned(kept.copied().collect())
    }

    pub fn is_quoted(&self, at: usize) -> bool {
        self.cells.get(at).is_some_and(|cell| cell.quoted)
    }

    /// The width without any empty cells at the end.
    pub fn filled_width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.span.is_empty()).map_or(0, |last| last + 1)
    }

    /// `"",,` is how a row of nulls is written. Any other row of empty cells is a spacer.
    #[inline]
    fn is_blank(&self) -> bool {
        let null_row = || self.is_quoted(0) && !self.is_quoted(1);
        self.cells.iter().all(|cell| cell.span.is_empty())
            && self.misquoted.is_none()
            && !null_row()
    }

    #[inline]
    fn read_record(&mut self) {
        let text = self.text;
        self.cells.clear();
        (self.line, self.misquoted) = (self.lines, None);
        let mut at = self.position;
        loop {
            while text.get(at).is_some_and(|&byte| is_padding(byte, self.delimiter)) {
                at += 1;
            }
            if text.get(at) == Some(&b'"') {
                at = self.read_quoted(at + 1);
            } else {
                let end = self.cell_end(at);
                let kept = text[at..end].trim_ascii_end().len();
                self.cells.push(Cell { span: at..at + kept, quoted: false });
                at = end;
            }
            if text.get(at) != Some(&self.delimiter) {
                break;
            }
            at += 1;
        }
        self.span = self.position..at;
        self.position = text.len().min(at + if text[at..].starts_with(b"\r\n") { 2 } else { 1 });
        self.lines += 1;
    }

    /// Reads from just after an opening quote, and gives the cell's end.
    fn read_quoted(&mut self, start: usize) -> usize {
        let closing = closing_quote(self.text, start);
        let close = closing.unwrap_or(self.text.len());
        let after = self.text.len().min(close + 1);
        let end = self.cell_end(after);
        if closing.is_none() {
            self.misquoted = Some((self.cells.len(), "its opening quote is never closed"));
        } else if !self.text[after..end].trim_ascii().is_empty() {
            let why = "text follows its closing quote; a quote inside quotes is written twice";
            self.misquoted.get_or_insert((self.cells.len(), why));
        }
        self.lines += count_lines(&self.text[start..close]);
        self.cells.push(Cell { span: start..close, quoted: true });
        end
    }

    /// Finds the next delimiter or line end. Cells are too short for `memchr` to pay, so this looks
    /// at eight bytes at a time.
    #[inline]
    fn cell_end(&self, mut at: usize) -> usize {
        const ONES: u64 = u64::from_le_bytes([1; 8]);
        while let Some(word) = self.text[at..].first_chunk() {
            let word = u64::from_le_bytes(*word);
            let matches = |byte: u8| {
                let differences = word ^ (ONES * u64::from(byte));
                differences.wrapping_sub(ONES) & !differences & (ONES << 7)
            };
            let found = matches(self.delimiter) | matches(b'\n') | matches(b'\r');
            if found != 0 {
                return at + found.trailing_zeros() as usize / 8;
            }
            at += 8;
        }
        let ends = [self.delimiter, b'\n', b'\r'];
        at + self.text[at..].iter().take_while(|byte| !ends.contains(byte)).count()
    }
}

#[inline]
fn is_padding(byte: u8, delimiter: u8) -> bool {
    byte == b' ' || (byte == b'\t' && delimiter != b'\t')
}

fn closing_quote(text: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += memchr(b'"', &text[at..])?;
        if text.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}

pub(super) fn count_lines(text: &[u8]) -> u64 {
    memchr2_iter(b'\n', b'\r', text).filter(|&at| !text[at..].starts_with(b"\r\n")).count() as u64
}

/// Returns the length of the whole records at the start of a text that more will follow.
pub(super) fn whole_records(text: &[u8], delimiter: u8) -> usize {
    // A carriage return at the very end may be the first half of a CRLF.
    let text = text.strip_suffix(b"\r").unwrap_or(text);
    let (mut whole, mut at) = (0, 0);
    loop {
        let quote = memchr(b'"', &text[at..]).map_or(text.len(), |offset| at + offset);
        if let Some(end) = memrchr2(b'\n', b'\r', &text[at..quote]) {
            whole = at + end + 1;
        }
        if quote == text.len() {
            return whole;
        }
        let before = text[..quote].iter().rfind(|&&byte| !is_padding(byte, delimiter));
        let opens = before.is_none_or(|byte| [delimiter, b'\n', b'\r'].contains(byte));
        match if opens { closing_quote(text, quote + 1) } else { Some(quote) } {
            Some(last) => at = last + 1,
            None => return whole,
        }
    }
}
