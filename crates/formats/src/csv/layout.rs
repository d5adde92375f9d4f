//! Finding a file's delimiter and header.

use super::records::Records;
use super::unicode;
use crate::error::quoted;
use crate::mapping::{ColumnMapping, expected_names, normalise};
use crate::{OptionsError, ReadOptions, TargetTable};

/// The likeliest delimiter is last, since a tie goes to the later one.
const DELIMITERS: [u8; 4] = [b'|', b'\t', b';', b','];
/// The header must be among this many records.
const RECORDS_SEARCHED: usize = 100;

#[derive(Debug, Clone)]
pub(super) struct CsvLayout {
    pub delimiter: u8,
    pub fields: Vec<String>,
    /// The header line as it was written, or empty if there is none.
    pub header: Vec<u8>,
    /// The number of lines before the first row.
    pub preamble_lines: u64,
    /// How many of those lines are titles: not blank, and not the header.
    pub titles: usize,
    /// The most cells that a row may have. Those past the last name must be empty.
    pub max_width: usize,
}

impl CsvLayout {
    pub fn find(
        sample: &[u8],
        target: &TargetTable,
        options: &ReadOptions,
    ) -> Result<CsvLayout, OptionsError> {
        if sample.trim_ascii().is_empty() && options.columns.is_none() {
            return Err(OptionsError::EmptyFile);
        }
        let declared = match sample {
            [b's', b'e', b'p', b'=', delimiter, b'\r' | b'\n', ..] => Some(*delimiter),
            _ => None,
        };
        let given = options.delimiter.or(declared.filter(|byte| DELIMITERS.contains(byte)));
        let delimiters = given.as_ref().map_or(&DELIMITERS[..], std::slice::from_ref).iter();
        let expected = expected_names(target, options);
        let suffices = |fields: &[String]| ColumnMapping::new(target, fields, options).is_ok();
        let candidates = delimiters.map(|&delimiter| match &options.columns {
            Some(names) => CsvLayout::from_names(sample, delimiter, names),
            None => CsvLayout::from_header(sample, delimiter, &expected, &suffices),
        });
        match candidates.flatten().max_by_key(|(score, _)| *score) {
            Some((_, layout)) => Ok(layout),
            None => Err(no_header(sample, target)),
        }
    }

    /// The fewest cells that a row may have.
    pub fn min_width(&self) -> usize {
        self.fields.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1)
    }

    /// Finds the header for one delimiter, and scores it by the expected names that it has. The
    /// search stops at the first record with every needed name, so that a wider header further down
    /// cannot turn the rows above it into titles.
    fn from_header(
        sample: &[u8],
        delimiter: u8,
        expected: &[String],
        suffices: &dyn Fn(&[String]) -> bool,
    ) -> Option<(usize, CsvLayout)> {
        let mut records = Records::new(sample, delimiter);
        let mut best: Option<(usize, CsvLayout)> = None;
        for titles in 0..RECORDS_SEARCHED {
            let is_found =
                |(score, layout): &(usize, CsvLayout)| *score > 1 && suffices(&layout.fields);
            if best.as_ref().is_some_and(is_found) || !records.advance() {
                break;
            }
            let fields = names(&records);
            let normalised: Vec<String> = fields.iter().map(|name| normalise(name)).collect();
            let score = expected.iter().filter(|name| normalised.contains(name)).count();
            if score > best.as_ref().map_or(0, |(score, _)| *score) {
                let max_width = width_at(&sample[records.position..], delimiter, fields.len());
                let (header, preamble_lines) = (records.raw().into(), records.lines);
                best = Some((
                    score,
                    CsvLayout { delimiter, fields, header, preamble_lines, titles, max_width },
                ));
            }
        }
        best
    }

    /// Takes the names from `--columns`, and scores a delimiter by how many rows it splits into
    /// that many cells.
    fn from_names(sample: &[u8], delimiter: u8, fields: &[String]) -> Option<(usize, CsvLayout)> {
        let mut records = Records::new(sample, delimiter);
        let (mut header, mut preamble_lines, mut titles, mut start) = (Vec::new(), 0, 0, 0);
        while titles < RECORDS_SEARCHED && header.is_empty() && records.advance() {
            let cells = names(&records);
            let repeats = |(cell, name): (&String, &String)| {
                name == "_" || normalise(cell) == normalise(name)
            };
            if cells.len() >= fields.len() && cells.iter().zip(fields).all(repeats) {
                header = records.raw().into();
            } else if records.raw().starts_with(b"#") || records.raw().starts_with(b"sep=") {
                titles += 1;
            } else {
                break;
            }
            (preamble_lines, start) = (records.lines, records.position);
        }
        let max_width = width_at(&sample[start..], delimiter, fields.len());
        let mut records = Records::new(&sample[start..], delimiter);
        let widths = std::iter::from_fn(|| records.advance().then(|| records.width()));
        let fit = |width| if width == max_width { 2 } else { usize::from(width > 1) };
        let score = widths.take(RECORDS_SEARCHED).map(fit).sum();
        let fields = fields.into();
        Some((score, CsvLayout { delimiter, fields, header, preamble_lines, titles, max_width }))
    }
}

fn names(records: &Records) -> Vec<String> {
    let name = |at| {
        let cell = records.cell(at);
        let text = unicode::to_utf8(&cell).unwrap_or(cell.as_ref().into());
        String::from_utf8_lossy(&text).trim().to_owned()
    };
    (0..records.width()).map(name).collect()
}

/// Rows may have more trailing delimiters than the header, if the first row does.
fn width_at(rows: &[u8], delimiter: u8, named: usize) -> usize {
    let mut records = Records::new(rows, delimiter);
    let padded = records.advance() && records.filled_width() <= named;
    if padded { named.max(records.width()) } else { named }
}

fn no_header(sample: &[u8], target: &TargetTable) -> OptionsError {
    let first = sample.trim_ascii().split(|byte| matches!(byte, b'\n' | b'\r')).next();
    OptionsError::NoHeader {
        table: target.schema.name.clone(),
        first_line: quoted(first.unwrap_or_default()),
        columns: target.column_names(),
    }
}
