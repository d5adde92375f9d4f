//! The options with which `publish` and `load` read a file.

use std::path::PathBuf;

use anyhow::{Result, anyhow, bail};
use jiff::tz::TimeZone;
use tickwell_core::Date;
use tickwell_formats::{
    BadRowFile, DateOrder, DecimalMark, EpochUnit, ReadOptions, RepeatedTime, TextEncoding,
};

#[derive(clap::Args)]
#[command(next_help_heading = "Reading the file")]
pub struct FileOptions {
    /// Fill a table's column from the file's column of another name, as in time=timestamp
    #[arg(long, value_name = "COLUMN=NAME", value_parser = pairs)]
    map: Vec<Pairs>,
    /// Give a column one value in every row, as in sym=USDJPY
    #[arg(long, value_name = "COLUMN=VALUE", value_parser = pairs)]
    set: Vec<Pairs>,
    /// Name the columns of a file with no header; _ skips one
    #[arg(long, value_name = "A,B,C", value_delimiter = ',')]
    columns: Option<Vec<String>>,
    /// Pass over this many lines at the start
    #[arg(long, value_name = "LINES", default_value_t = 0)]
    skip: usize,
    /// The character between cells, or "tab" [default: found from the file]
    #[arg(long, value_name = "CHAR", value_parser = delimiter)]
    delimiter: Option<u8>,
    /// Such as cp1252, gbk or utf-16le; "bytes" keeps text as it is [default: found from the file]
    #[arg(long, value_name = "NAME")]
    encoding: Option<TextEncoding>,
    /// The decimal mark [default: found from the file]
    #[arg(long, value_name = "point|comma")]
    decimal: Option<DecimalMark>,
    /// Another spelling of null, which holds in text columns too
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    null: Vec<String>,
    /// The layout of times, for strftime, with %3f, %6f or %9f for fractions
    #[arg(long, value_name = "FORMAT")]
    time_format: Option<String>,
    /// The zone of times that give no offset, such as America/New_York or +05:30 [default: UTC]
    #[arg(long, value_name = "ZONE", value_parser = zone, allow_hyphen_values = true)]
    timezone: Option<TimeZone>,
    /// Which is meant of a local time that occurs twice as the clocks go back
    #[arg(long, value_name = "earlier|later")]
    repeated_time: Option<RepeatedTime>,
    /// Whether 05/09/2023 has its day or its month first [default: found from the file]
    #[arg(long, value_name = "dmy|mdy")]
    date_order: Option<DateOrder>,
    /// The unit of times that are plain numbers [default: found from their size]
    #[arg(long, value_name = "s|ms|us|ns|excel")]
    epoch: Option<EpochUnit>,
    /// The date of rows that give only a time of day
    #[arg(long)]
    date: Option<Date>,
    /// Set bad rows aside in this new file and keep the rest [default: keep nothing of a bad file]
    #[arg(long, value_name = "FILE")]
    bad_rows: Option<PathBuf>,
}

type Pairs = Vec<(String, String)>;

impl FileOptions {
    pub fn into_parts(self) -> Result<(ReadOptions, Option<BadRowFile>)> {
        let trimmed = |names: Vec<String>| names.iter().map(|name| name.trim().into()).collect();
        let options = ReadOptions {
            map: self.map.concat(),
            set: self.set.concat(),
            columns: self.columns.map(trimmed),
            skip_lines: self.skip,
            delimiter: self.delimiter,
            encoding: self.encoding,
            decimal: self.decimal,
            nulls: self.null,
            time_format: self.time_format,
            timezone: self.timezone,
            repeated_time: self.repeated_time,
            date_order: self.date_order,
            epoch: self.epoch,
            date: self.date,
            keep_going: self.bad_rows.is_some(),
        };
        Ok((options, self.bad_rows.as_deref().map(BadRowFile::new).transpose()?))
    }
}

/// Reads `a=x` or `a=x,b=y`. A comma that no name follows belongs to the value.
fn pairs(text: &str) -> Result<Pairs> {
    let is_name = |name: &str| {
        !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
    };
    let mut pairs = Pairs::new();
    for piece in text.split(',') {
        match (piece.split_once('='), pairs.last_mut()) {
            (Some((name, value)), _) if is_name(name.trim()) => {
                pairs.push((name.trim().into(), value.into()));
            }
            (_, Some((_, value))) => value.extend([",", piece]),
            (_, None) => bail!("write the table's column, then =, then the rest"),
        }
    }
    Ok(pairs)
}

fn delimiter(text: &str) -> Result<u8> {
    match text.as_bytes() {
        b"tab" | b"\\t" | b"\t" => Ok(b'\t'),
        &[byte] if !b"\" \r\n".contains(&byte) => Ok(byte),
        _ => bail!("give one character, but not a space or a quote"),
    }
}

pub fn zone(text: &str) -> Result<TimeZone> {
    let parsed = jiff::fmt::temporal::DateTimeParser::new().parse_time_zone(text);
    parsed.map_err(|_| anyhow!("give a zone such as Europe/London, or an offset such as -05:00"))
}
