//! What a user can say about a file that the file does not say itself.

use std::str::FromStr;

use jiff::tz::TimeZone;
use tickwell_core::Date;

use crate::OptionsError;

#[derive(Debug, Clone, Default)]
pub struct ReadOptions {
    /// Pairs of a table's column and the file's name for it.
    pub map: Vec<(String, String)>,
    /// Pairs of a table's column and the text of its value in every row.
    pub set: Vec<(String, String)>,
    /// The names of the columns of a file with no header; `_` skips one.
    pub columns: Option<Vec<String>>,
    pub skip_lines: usize,
    pub delimiter: Option<u8>,
    pub encoding: Option<TextEncoding>,
    pub decimal: Option<DecimalMark>,
    /// Further texts that mean null. They apply to text columns too.
    pub nulls: Vec<String>,
    pub time_format: Option<String>,
    /// The zone of times that name none; UTC if not given.
    pub timezone: Option<TimeZone>,
    pub repeated_time: Option<RepeatedTime>,
    pub date_order: Option<DateOrder>,
    pub epoch: Option<EpochUnit>,
    /// The date of rows that give only a time of day.
    pub date: Option<Date>,
    /// Bad rows come back beside the good ones, and do not end the reading.
    pub keep_going: bool,
}

/// Declares an enum that is read from one of a few words.
macro_rules! choice {
    ($(#[$doc:meta])* $name:ident { $($variant:ident = $word:literal $(| $alias:literal)*),+ $(,)? }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub enum $name { $($variant),+ }

        impl FromStr for $name {
            type Err = OptionsError;

            fn from_str(text: &str) -> Result<$name, OptionsError> {
                match text {
                    $($word $(| $alias)* => Ok($name::$variant),)+
                    _ => Err(OptionsError::UnknownChoice(&[$($word),+])),
                }
            }
        }
    };
}

choice!(DecimalMark { Point = "point" | ".", Comma = "comma" | "," });
choice!(DateOrder { DayFirst = "dmy" | "day-first", MonthFirst = "mdy" | "month-first" });
choice! {
    /// Which instant a local time means when the clocks go back, and it occurs twice.
    RepeatedTime { Earlier = "earlier" | "earliest", Later = "later" | "latest" }
}
choice! {
    /// The unit of a time that is a plain number. All count from 1970, except a spreadsheet's days.
    EpochUnit { Seconds = "s", Millis = "ms", Micros = "us", Nanos = "ns", Spreadsheet = "excel" }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TextEncoding {
    /// Text is kept byte for byte, whatever it is.
    Bytes,
    Named(&'static encoding_rs::Encoding),
}

impl FromStr for TextEncoding {
    type Err = OptionsError;

    fn from_str(name: &str) -> Result<TextEncoding, OptionsError> {
        let label = match name.to_ascii_lowercase().as_str() {
            "bytes" => return Ok(TextEncoding::Bytes),
            "cp932" => "shift_jis",
            "cp936" => "gbk",
            "cp949" => "euc-kr",
            "cp950" => "big5",
            "cp874" => "windows-874",
            "latin-1" => "latin1",
            "utf16" => "utf-16",
            _ => name,
        };
        encoding_rs::Encoding::for_label_no_replacement(label.as_bytes())
            .map(TextEncoding::Named)
            .ok_or(OptionsError::UnknownEncoding)
    }
}
