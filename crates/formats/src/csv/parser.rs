//! Parses a block of records into columns.

use std::borrow::Cow;

use tickwell_core::stored::Bounds;
use tickwell_core::{Element, Symbols, Table, Value};

use super::layout::CsvLayout;
use super::records::{Records, count_lines};
use super::unicode;
use crate::error::{CellError, quoted};
use crate::mapping::{ColumnMapping, ColumnSource, MappedColumn};
use crate::text::{CellParser, Conventions};
use crate::{ReadOptions, RowError, TargetTable};

const READ_AS_WESTERN: &str =
    "it is not UTF-8, and was read as Windows-1252; --encoding names another";
const NO_TIMES: &str = "some rows have no time, as a row of totals would not, and are kept";
const PADDED: &str = "some symbols start or end with a space inside their quotes, which is kept";

/// Holds all that was learned from the start of a file, and is shared by the parsing threads.
pub(super) struct BlockParser {
    pub target: TargetTable,
    pub options: ReadOptions,
    pub layout: CsvLayout,
    pub mapping: ColumnMapping,
    /// There is one for each mapped column.
    pub conventions: Vec<Conventions>,
}

pub(super) struct RowFault {
    /// The row's line, counted from 0 at the start of the block.
    pub line: u64,
    pub column: Option<String>,
    pub why: RowError,
    pub row: Vec<u8>,
}

pub(super) struct ParsedBlock {
    pub table: Table,
    pub lines: u64,
    pub bad: Vec<RowFault>,
    /// Warnings of text that was read in a way that the user may not have meant.
    pub warnings: Vec<&'static str>,
}

impl BlockParser {
    /// Returns an error only for a fault that ends the reading. Other faults are in the result.
    pub fn parse(&self, block: &[u8]) -> Result<ParsedBlock, RowFault> {
        let text = match self.options.encoding {
            Some(_) => Cow::Borrowed(block),
            None => unicode::to_utf8(block).map_err(|at| unknown_encoding(block, at))?,
        };
        let mut records = Records::new(&text, self.layout.delimiter);
        let mut parsers = self.cell_parsers();
        let widths = self.layout.min_width()..=self.layout.max_width;
        let (mut rows, mut bad, mut failed_rows) = (0, Vec::new(), Vec::new());
        while records.advance() {
            let malformed = records.misquoted.is_some()
                || !widths.contains(&records.width())
                || records.filled_width() > self.layout.fields.len();
            let fault = if malformed {
                Some(self.malformed(&records))
            } else {
                rows += 1;
                self.push_row(&records, &mut parsers)?.inspect(|_| failed_rows.push(rows - 1))
            };
            match fault {
                Some(fault) if self.is_header_or_eof_mark(&fault.row) => {}
                Some(fault) if self.options.keep_going => bad.push(fault),
                Some(fault) => return Err(fault),
                None => {}
            }
        }
        let mut table = self.table(parsers, rows);
        if !failed_rows.is_empty() {
            let valid = (0..rows).filter(|row| failed_rows.binary_search(row).is_err());
            table = table.take(&valid.collect::<Vec<_>>());
        }
        let mut warnings = self.warnings(&table);
        warnings.extend(matches!(text, Cow::Owned(_)).then_some(READ_AS_WESTERN));
        Ok(ParsedBlock { table, lines: records.lines, bad, warnings })
    }

    /// Files that were joined end to end repeat their header. Those from DOS end in Ctrl-Z.
    fn is_header_or_eof_mark(&self, row: &[u8]) -> bool {
        row.strip_prefix("\u{feff}".as_bytes()).unwrap_or(row) == self.layout.header
            || row == b"\x1a"
    }

    fn warnings(&self, table: &Table) -> Vec<&'static str> {
        let time = self.target.schema.time().and_then(|time| table.column(&time.name));
        let lacks_times = time.and_then(Bounds::of).is_some_and(|times| times.min == i64::NULL);
        let is_padded = |name: &[u8]| name.trim_ascii().len() < name.len();
        let mut symbols = table.columns().iter().filter_map(|it| it.as_vector()?.symbols());
        let has_padding = symbols.any(|Symbols { domain, .. }| {
            (0..domain.code_limit() as u32).any(|code| is_padded(domain.name(code).as_bytes()))
        });
        [lacks_times.then_some(NO_TIMES), has_padding.then_some(PADDED)]
            .into_iter()
            .flatten()
            .collect()
    }

    fn cell_parsers(&self) -> Vec<(usize, &MappedColumn, CellParser<'_>)> {
        let columns = self.mapping.columns.iter().zip(&self.conventions);
        let parsers = columns.filter_map(|(mapped, &conventions)| {
            let ColumnSource::Field(at) = mapped.source else { return None };
            let MappedColumn { column, role, .. } = mapped;
            let parser =
                CellParser::new(column.ty, *role, &self.target, &self.options, conventions);
            Some((at, mapped, parser))
        });
        parsers.collect()
    }

    /// Adds an item to every column, with null for a bad cell, and returns the row's first fault.
    #[inline]
    fn push_row(
        &self,
        records: &Records,
        parsers: &mut [(usize, &MappedColumn, CellParser)],
    ) -> Result<Option<RowFault>, RowFault> {
        let date = self.mapping.date_field.map(|at| records.cell(at)).unwrap_or_default();
        let mut first = None;
        for (at, mapped, parser) in parsers {
            let text = records.cell(*at);
            if let Err(error) = parser.push(&text, records.is_quoted(*at), &date) {
                let cell = error.in_cell(&text, mapped.column.ty);
                let fault = self.fault(records, *at, RowError::Cell(cell));
                if matches!(error, CellError::Ambiguous(_)) {
                    return Err(first.filter(|_| !self.options.keep_going).unwrap_or(fault));
                }
                first.get_or_insert(fault);
            }
        }
        Ok(first)
    }

    fn table(&self, parsers: Vec<(usize, &MappedColumn, CellParser)>, rows: usize) -> Table {
        let mut parsed = parsers.into_iter().map(|(.., parser)| parser.finish());
        let columns = self.mapping.columns.iter().map(|mapped| {
            let column = match &mapped.source {
                ColumnSource::Field(_) => parsed.next().unwrap_or(Value::Null),
                ColumnSource::Constant(row) => row.take(&vec![0; rows]),
            };
            (mapped.column.name.as_str(), column)
        });
        Table::from_columns(columns).expect("every column has an item for every row")
    }

    fn malformed(&self, records: &Records) -> RowFault {
        if let Some((at, why)) = records.misquoted {
            return self.fault(records, at, RowError::Quotes(why));
        }
        let (found, wanted) = (records.width(), self.layout.min_width());
        let named_by = if self.options.columns.is_some() { "--columns" } else { "the header" };
        let why = RowError::Width { found, wanted, named_by, row: quoted(records.raw()) };
        self.fault(records, found.min(wanted), why)
    }

    fn fault(&self, records: &Records, at: usize, why: RowError) -> RowFault {
        let column = Some(match self.layout.fields.get(at) {
            Some(name) if !name.is_empty() => format!("{} ({})", at + 1, name.escape_debug()),
            _ => (at + 1).to_string(),
        });
        RowFault { line: records.line, column, why, row: records.raw().into() }
    }
}

fn unknown_encoding(block: &[u8], at: usize) -> RowFault {
    let why = RowError::NotUtf8(block[at]);
    RowFault { line: count_lines(&block[..at]), column: None, why, row: Vec::new() }
}
