//! Logs go to standard error, in the form that suits whoever reads it.

mod targets;

use std::fmt::{self, Write};
use std::io::IsTerminal;

use serde_json::{Value, json};
use tickwell_config::{LogFormat, LoggingSettings};
use tracing::field::{Field, Visit};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::FmtContext;
use tracing_subscriber::fmt::format::{FormatEvent, FormatFields, Writer};
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};
use tracing_subscriber::registry::LookupSpan;

/// A peer's text can reach a message, and must not be able to fill the disk.
const LONGEST_MESSAGE: usize = 8 << 10;

/// Starts logging for the process called `name`. Only the first call has any effect.
pub fn start(name: &'static str, settings: &LoggingSettings) {
    let logs = tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::new(targets::with_aliases(&settings.level)))
        .with_writer(std::io::stderr)
        .log_internal_errors(false)
        .with_ansi(false);
    let journal = std::env::var_os("JOURNAL_STREAM").is_some() && !std::io::stderr().is_terminal();
    let _already_started = match settings.format {
        LogFormat::Json => logs.event_format(JsonFormat).try_init(),
        LogFormat::Text => logs.event_format(TextFormat { name, journal }).try_init(),
    };
}

struct TextFormat {
    name: &'static str,
    /// The journal adds the time and the name itself, and takes the level as a syslog priority.
    journal: bool,
}

impl<S, N> FormatEvent<S, N> for TextFormat
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut out: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let level = *event.metadata().level();
        if self.journal {
            let priority = match level {
                Level::ERROR => 3,
                Level::WARN => 4,
                Level::INFO => 6,
                _ => 7,
            };
            write!(out, "<{priority}>")?;
        } else {
            SystemTime.format_time(&mut out)?;
            write!(out, " {level:5} {}: ", self.name)?;
        }
        // A peer's text can reach a message, and must not be able to forge a line of its own.
        let mut fields = Truncated::default();
        context.format_fields(Writer::new(&mut fields), event)?;
        writeln!(out, "{}", fields.0.replace('\n', "\\n").replace('\r', "\\r"))
    }
}

/// Writes a JSON object on each line: the time, the level, the event's own fields, and its target.
struct JsonFormat;

impl<S, N> FormatEvent<S, N> for JsonFormat
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        _: &FmtContext<'_, S, N>,
        mut out: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        let (about, mut fields) = (event.metadata(), JsonFields::default());
        event.record(&mut fields);
        write!(out, r#"{{"timestamp":""#)?;
        SystemTime.format_time(&mut out)?;
        writeln!(
            out,
            r#"","level":"{}"{},"target":{}}}"#,
            about.level(),
            fields.0,
            json!(targets::target_of(about.target()))
        )
    }
}

#[derive(Default)]
struct JsonFields(String);

impl JsonFields {
    fn add(&mut self, field: &Field, value: impl Into<Value>) {
        self.0 += &format!(",{}:{}", json!(field.name()), value.into());
    }
}

impl Visit for JsonFields {
    fn record_debug(&mut self, field: &Field, value: &dyn fmt::Debug) {
        let mut text = Truncated::default();
        let _as_far_as_it_got = write!(text, "{value:?}");
        self.add(field, text.0);
    }

    fn record_str(&mut self, field: &Field, value: &str) {
        self.record_debug(field, &format_args!("{value}"));
    }

    fn record_u64(&mut self, field: &Field, value: u64) {
        self.add(field, value);
    }

    fn record_i64(&mut self, field: &Field, value: i64) {
        self.add(field, value);
    }
}

/// Text that ends in `...` once it has passed [`LONGEST_MESSAGE`].
#[derive(Default)]
struct Truncated(String);

impl Write for Truncated {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let Some(room) = LONGEST_MESSAGE.checked_sub(self.0.len()) else { return Ok(()) };
        self.0 += &text[..text.floor_char_boundary(room)];
        if text.len() > room {
            self.0 += " ...";
        }
        Ok(())
    }
}
