//! Writing a value to standard output.

use std::io::{self, IsTerminal, Write};

use tickwell_core::Value;
use tickwell_q::display;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum OutputFormat {
    /// As q's console lays it out
    #[default]
    Table,
    Csv,
    Json,
}

impl OutputFormat {
    /// Writes all of `value`.
    pub fn write(self, value: &Value, out: &mut impl Write) -> io::Result<()> {
        match self {
            OutputFormat::Table => {
                out.write_all(display::console(value, usize::MAX, usize::MAX).as_bytes())
            }
            OutputFormat::Csv => tickwell_formats::csv::write(value, out),
            OutputFormat::Json => {
                tickwell_formats::json::write(value, out).and_then(|()| writeln!(out))
            }
        }
    }

    pub fn print(self, value: &Value) -> io::Result<()> {
        let mut out = io::BufWriter::new(io::stdout().lock());
        self.write(value, &mut out)?;
        out.flush()
    }
}

/// The terminal's rows and columns, if the output goes to one.
pub fn screen() -> Option<(usize, usize)> {
    let size = rustix::termios::tcgetwinsize(io::stdout()).ok()?;
    let known = io::stdout().is_terminal() && size.ws_row > 0 && size.ws_col > 0;
    known.then_some((size.ws_row.into(), size.ws_col.into()))
}
