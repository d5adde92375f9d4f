//! Reading a CSV file as batches of a table's rows.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use rayon::prelude::*;
use tickwell_core::Date;

use super::blocks::Blocks;
use super::input::{ByteStream, ReadAhead};
use super::layout::CsvLayout;
use super::parser::{BlockParser, ParsedBlock, RowFault};
use super::sniffer::Sniffer;
use crate::mapping::ColumnMapping;
use crate::{BadRow, BatchReader, Error, ReadOptions, RecordBatch, Result, TargetTable};

pub struct CsvReader {
    name: String,
    parser: BlockParser,
    blocks: Blocks,
    parsed: VecDeque<Result<ParsedBlock, RowFault>>,
    /// The number of lines before the next batch.
    lines: u64,
    warnings: Vec<String>,
    warnings_given: Vec<&'static str>,
    failed: bool,
}

impl CsvReader {
    /// `-` is standard input.
    pub fn open(path: &Path, target: &TargetTable, options: &ReadOptions) -> Result<CsvReader> {
        if path == Path::new("-") {
            return CsvReader::from_stream("standard input", io::stdin(), target, options);
        }
        let name = path.display().to_string();
        let open = || File::open(path).map_err(|error| Error::at(&name, error));
        if !path.is_file() {
            return CsvReader::from_stream(&name, open()?, target, options);
        }
        CsvReader::new(&name, Box::new(open()?), Some(&|| Ok(Box::new(open()?))), target, options)
    }

    /// Reads a stream that cannot be reopened, and yields rows as they come. Its decimal mark and
    /// date order must show in its first megabyte.
    pub fn from_stream(
        name: &str,
        stream: impl Read + Send + 'static,
        target: &TargetTable,
        options: &ReadOptions,
    ) -> Result<CsvReader> {
        CsvReader::new(name, Box::new(stream), None, target, options)
    }

    fn new(
        name: &str,
        stream: ByteStream,
        reopen: Option<&dyn Fn() -> Result<ByteStream>>,
        target: &TargetTable,
        options: &ReadOptions,
    ) -> Result<CsvReader> {
        let failed = |error: io::Error| Error::at(name, error);
        let start = |stream, skipped| {
            let mut blocks =
                Blocks::new(ReadAhead::start(stream, options.encoding, reopen.is_none())?);
            blocks.skip_lines(skipped).map(|()| blocks)
        };
        let mut blocks = start(stream, options.skip_lines as u64).map_err(failed)?;
        let layout = CsvLayout::find(blocks.sample().map_err(failed)?, target, options)
            .map_err(|why| Error::at(name, why))?;
        let mapping = ColumnMapping::new(target, &layout.fields, options)
            .map_err(|why| Error::at(name, why))?;
        blocks.skip_lines(layout.preamble_lines).map_err(failed)?;
        let lines = options.skip_lines as u64 + layout.preamble_lines;

        let mut sniffer = Sniffer::new(&mapping, layout.delimiter);
        sniffer.observe(blocks.buffered());
        if let Some(reopen) = reopen.filter(|_| sniffer.needs_more_rows(options)) {
            let mut ahead = start(reopen()?, lines).map_err(failed)?;
            while sniffer.needs_more_rows(options)
                && let Some(block) = ahead.next(layout.delimiter, true).map_err(failed)?
            {
                sniffer.observe(&block);
            }
        }
        let conventions = sniffer.conventions(options);

        let mut warnings = mapping.warnings.clone();
        if target.schema.stamped_column().is_some() && !mapping.has_time() {
            warnings.push("there is no time column, so the tickerplant stamps the rows".into());
        }
        if layout.titles > 0 {
            warnings
                .push(format!("the rows start at line {}; the text above is left out", lines + 1));
        }
        let (target, options) = (target.clone(), options.clone());
        Ok(CsvReader {
            name: name.into(),
            parser: BlockParser { target, options, layout, mapping, conventions },
            blocks,
            parsed: VecDeque::new(),
            lines,
            warnings,
            warnings_given: Vec::new(),
            failed: false,
        })
    }

    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        if self.parsed.is_empty() {
            self.parse_more().map_err(|error| {
                Error::at(format_args!("{}, after line {}", self.name, self.lines), error)
            })?;
        }
        let Some(parsed) = self.parsed.pop_front() else { return Ok(None) };
        let ParsedBlock { table, lines, bad, warnings } =
            parsed.map_err(|fault| self.bad_row(fault).error)?;
        for warning in warnings {
            if !self.warnings_given.contains(&warning) {
                self.warnings_given.push(warning);
                self.warnings.push(warning.into());
            }
        }
        let bad_rows = bad.into_iter().map(|fault| self.bad_row(fault)).collect();
        self.lines += lines;
        Ok(Some(RecordBatch { table, bad_rows }))
    }

    /// Waits for one block, and parses it with any others that are ready.
    fn parse_more(&mut self) -> io::Result<()> {
        let mut blocks = Vec::new();
        while blocks.len() < 4 * rayon::current_num_threads()
            && let Some(block) =
                self.blocks.next(self.parser.layout.delimiter, blocks.is_empty())?
        {
            blocks.push(block);
        }
        let parser = &self.parser;
        self.parsed.par_extend(blocks.into_par_iter().map(|block| parser.parse(&block)));
        Ok(())
    }

    fn bad_row(&self, fault: RowFault) -> BadRow {
        let column = fault.column.map(|column| format!(", column {column}")).unwrap_or_default();
        let place = format!("{}, line {}{column}", self.name, self.lines + fault.line + 1);
        BadRow { error: Error::at(place, fault.why), text: fault.row }
    }
}

impl Iterator for CsvReader {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Result<RecordBatch>> {
        if self.failed {
            return None;
        }
        self.next_batch().inspect_err(|_| self.failed = true).transpose()
    }
}

impl BatchReader for CsvReader {
    fn take_warnings(&mut self) -> Vec<String> {
        self.warnings.drain(..).map(|warning| format!("{}: {warning}", self.name)).collect()
    }

    fn header(&self) -> Vec<u8> {
        self.parser.layout.header.clone()
    }

    fn date(&self) -> Option<Date> {
        self.parser.options.date
    }

    fn bytes_read(&self) -> u64 {
        self.blocks.consumed()
    }
}
