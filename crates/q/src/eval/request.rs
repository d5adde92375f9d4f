//! The forms that a request can take.

use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use parking_lot::{Mutex, RwLock};
use tickwell_core::{Atom, Value};
use tickwell_kernels::LONGEST_TEXT_BYTES;

use super::{Context, Globals, Scope};
use crate::syntax::{self, Control, Expr, ExprKind, Layout};
use crate::{Error, ErrorKind, Result};

impl Context<'_> {
    pub fn answer(&self, message: &Value) -> Result<Value> {
        self.task.admit(message)?;
        let answer = match message {
            Value::List(_) | Value::Vector(_) if message.as_text().is_none() => {
                self.reserve_many(message.count(), 2 * size_of::<Value>())?;
                let mut items = message.items();
                let function = items.next().filter(|_| message.count() > 0).unwrap_or_default();
                let function = self.meaning(&function)?;
                match items.len() {
                    0 if matches!(function, Value::Function(_)) => {
                        self.apply(&function, vec![Value::Null])
                    }
                    0 => Ok(function),
                    _ => self.apply(&function, items.collect()),
                }
            }
            _ => self.meaning(message),
        };
        answer.and_then(|answer| self.read_all(answer)).map_err(|error| match self.text.get() {
            Some(text) => error.locate(text),
            None => error,
        })
    }

    /// Runs a script, and gives what it defines.
    pub fn define(&self, script: &[u8]) -> Result<Globals> {
        let text = self.text.get_or_init(|| script.into());
        for (part, namespace) in namespaces(text) {
            let run =
                syntax::parse(text, part, namespace, Layout::Script, &self.library.keywords, self)
                    .and_then(|script| self.eval(&script, &mut Scope::of_script(namespace)));
            run.map_err(|error| error.locate(text))?;
        }
        Ok(std::mem::take(&mut self.globals.write()))
    }

    /// Runs a query for the notes that it leaves: what it read, or in a dry run, its plans.
    pub fn describe(&self, query: &[u8], is_dry_run: bool) -> Result<Vec<String>> {
        self.reserve(query.len())?;
        let (text, notes, mut task) = (query.into(), Mutex::default(), self.task.clone());
        (task.notes, task.is_dry_run) = (Some(&notes), is_dry_run || self.is_dry_run);
        let globals = RwLock::new(self.globals.read().clone());
        let cx = Context { task: &task, globals, text: self.text.clone(), ..*self };
        let run = cx.parse(&text, 0).and_then(|expr| {
            cx.nested(|| cx.read_all(cx.eval(&expr, &mut Scope::default().child())?))
        });
        let mut lines = std::mem::take(&mut *notes.lock());
        if is_dry_run && lines.iter().filter(|line| !line.starts_with(' ')).count() > 1 {
            lines.push("Each plan was made as if those before it had found no rows".into());
        }
        if let Err(error) = run.map_err(|error| error.leave(&text)) {
            // A dry run finds no rows, and the rest of the query may fail for that reason alone.
            let may_lack_rows =
                error.can_be_trapped() && !matches!(error.kind(), ErrorKind::Undefined(_));
            ensure!(is_dry_run && !lines.is_empty() && may_lack_rows, error);
            lines.push(format!("With no rows, the query then fails: {error}"));
        }
        Ok(lines)
    }

    /// Text is evaluated and a symbol is looked up; anything else stands for itself.
    fn meaning(&self, value: &Value) -> Result<Value> {
        match (value, value.as_text()) {
            (Value::Atom(Atom::Symbol(name)), _) => self.global(name),
            (_, Some(text)) => {
                self.reserve_many(text.len(), 1)?;
                let text = self.text.get_or_init(|| text.into());
                let run = match text.trim_ascii_start() {
                    [b'\\', ..] => self.command(text),
                    _ => self.eval(&query(self, text, 0)?, &mut Scope::default()),
                };
                run.map_err(|error| error.locate(text))
            }
            _ => Ok(value.clone()),
        }
    }

    fn command(&self, text: &Arc<[u8]>) -> Result<Value> {
        let line = text.trim_ascii_start();
        let command = line.split(u8::is_ascii_whitespace).next().unwrap_or_default();
        let rest = line[command.len()..].trim_ascii();
        let command = String::from_utf8_lossy(&command[..command.len().min(LONGEST_TEXT_BYTES)]);
        let repeats = if command == "\\t" { Some("1") } else { command.strip_prefix("\\t:") };
        if let Some(repeats) = repeats.and_then(|count| count.parse::<u64>().ok()) {
            let expr = query(self, text, text.len() - line.len() + command.len())?;
            let began = Instant::now();
            for _ in 0..repeats {
                self.read_all(self.eval(&expr, &mut Scope::default())?)?;
                self.check()?;
            }
            return Ok((began.elapsed().as_millis() as i64).into());
        }
        match (&*command, rest) {
            ("\\l", b".") => self.call_host(".tick.reload", &[Value::Null]).map(|_| Value::Null),
            ("\\a", b"" | b".") => self.call("tables", [Value::Null]),
            _ => {
                let cause =
                    format!("{command} is not a command here; there are \\t, \\a and \\l .");
                Err(Error::unsupported(cause).at(syntax::TextSpan { start: 0, end: 1 }))
            }
        }
    }
}

/// Names may be assigned on the way to an answer. A request that ends in an assignment can only
/// mean it to last, so it is refused.
fn query(cx: &Context, text: &Arc<[u8]>, from: usize) -> Result<Expr> {
    let expr = cx.parse(text, from)?;
    let last = match &expr.kind {
        ExprKind::Control(Control::Block, items) => items.iter().rfind(|item| !item.is_elided()),
        _ => Some(&expr),
    };
    if let Some(Expr { kind: ExprKind::Assign(assign), span }) = last {
        let cause =
            format!("{} cannot be assigned: a name lasts only for its request", assign.name);
        return Err(Error::new(ErrorKind::ReadOnly, cause).at(*span));
    }
    Ok(expr)
}

/// Splits a script at its `\d` lines, and gives each stretch with its namespace.
fn namespaces(script: &[u8]) -> Vec<(Range<usize>, &str)> {
    let (mut parts, mut start, mut end, mut namespace) = (Vec::new(), 0, 0, "");
    for line in script.split_inclusive(|&byte| byte == b'\n') {
        let next = line.strip_prefix(b"\\d .").and_then(|rest| str::from_utf8(rest).ok());
        if let Some(next) = next {
            parts.push((start..end, namespace));
            (start, namespace) =
                (end + line.len(), next.split(char::is_whitespace).next().unwrap_or(""));
        }
        end += line.len();
    }
    parts.push((start..end, namespace));
    parts
}
