//! Writing one result to a file, or as Parquet.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use tickwell_core::Value;

use crate::output::OutputFormat;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum ResultFormat {
    /// As q's console lays it out
    Table,
    Csv,
    Json,
    Parquet,
}

impl ResultFormat {
    pub fn choose(given: Option<ResultFormat>, file: Option<&Path>) -> ResultFormat {
        let by_name = || ResultFormat::from_str(file?.extension()?.to_str()?, true).ok();
        given.or_else(by_name).unwrap_or(ResultFormat::Table)
    }

    pub fn as_text(self) -> Option<OutputFormat> {
        match self {
            ResultFormat::Table => Some(OutputFormat::Table),
            ResultFormat::Csv => Some(OutputFormat::Csv),
            ResultFormat::Json => Some(OutputFormat::Json),
            ResultFormat::Parquet => None,
        }
    }

    /// Writes the value to `file`, or else to standard output.
    pub fn save(self, value: &Value, file: Option<&Path>) -> Result<()> {
        let Some(path) = file else {
            ensure!(!io::stdout().is_terminal(), "Parquet is not text: give --output FILE");
            return Ok(self.write(value, io::stdout())?);
        };
        let written = File::create(path).and_then(|file| self.write(value, file));
        written.with_context(|| format!("cannot write {}", path.display()))
    }

    fn write(self, value: &Value, out: impl Write + Send) -> io::Result<()> {
        let mut out = BufWriter::new(out);
        match self.as_text() {
            Some(format) => format.write(value, &mut out).and_then(|()| out.flush()),
            None => tickwell_formats::parquet::write(value, out),
        }
    }
}
