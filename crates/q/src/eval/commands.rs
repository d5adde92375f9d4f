//! The system commands, such as `\a`, which `system` also runs. None of them reaches the shell.

use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use tickwell_core::{Atom, Type, Value, Vector};
use tickwell_kernels::LONGEST_TEXT_BYTES;

use super::namespaces::Listing;
use super::{Context, Scope, arguments};
use crate::syntax::{Layout, TextSpan};
use crate::{Error, Result};

const AVAILABLE: &str = r"\a \b \B \c \C \d \e \f \g \l . \o \p \P \s \S \t \ts \T \v \w \W \z";

impl Context<'_> {
    /// Runs the command in `part` of `text`, which begins after any backslash.
    pub fn command(&self, text: &Arc<[u8]>, part: Range<usize>) -> Result<Value> {
        let line = text[part.clone()].trim_ascii_start();
        let command = line.split(u8::is_ascii_whitespace).next().unwrap_or_default();
        let rest = part.end - line.len() + command.len()..part.end;
        let clipped = |bytes: &[u8]| {
            String::from_utf8_lossy(&bytes[..bytes.len().min(LONGEST_TEXT_BYTES)]).into_owned()
        };
        let (command, line) = (clipped(command), clipped(text[rest.clone()].trim_ascii()));
        // The arguments of all but `\t` end at a comment.
        let args = line.split(" /").next().filter(|_| !line.starts_with("/ ")).unwrap_or_default();
        let (name, repeats) = command.split_once(':').unwrap_or((&command, "1"));
        let limits = &self.resources.limits;
        let int = |number: usize| Ok(Atom::Int(number.try_into().unwrap_or(i32::MAX)).into());
        match (name, args.trim_end()) {
            ("t" | "ts", args) if !args.is_empty() => {
                let named = || arguments::count("\\t", &self.global(&repeats.into())?);
                let times = repeats.parse().or_else(|_| named())?;
                self.time(text, rest, times, name == "ts")
            }
            ("a", namespace) => self.list(Listing::Tables, namespace),
            ("b" | "B", namespace) => self.list(Listing::Views, namespace),
            ("f", namespace) => self.list(Listing::Functions, namespace),
            ("v", namespace) => self.list(Listing::Variables, namespace),
            ("d", "") => Ok(Value::symbol(format!(".{}", self.namespace()))),
            ("d", namespace) => self.enter_namespace(namespace),
            ("l", ".") => self.call_host(".tick.reload", &[Value::Null]).map(|_| Value::Null),
            ("l", file) if self.is_loading() => self.load_beside(file).map(|()| Value::Null),
            ("T", "") => int(limits.timeout.map_or(0, |it| it.as_secs_f64().ceil() as usize)),
            ("s", "") => int(self.threads() - 1),
            ("t" | "e" | "g" | "E", "") => int(0),
            // These choose a debugger and a garbage collector, and no answer depends on either.
            ("e" | "g", _) => Ok(Value::Null),
            ("p", "") => self.request.host.variable("\\p").map_or_else(|| int(0), Ok),
            ("w", "") => Ok(self.workspace_sizes()),
            (name, args) => self.setting(name, args)?.ok_or_else(|| {
                let cause = format!("\\{command} is not a command here; there are {AVAILABLE}");
                let start = part.start.saturating_sub(1);
                Error::unsupported(cause).at(TextSpan { start, end: start + 1 })
            }),
        }
    }

    /// Reads or changes one of the connection's settings, if `name` is one.
    fn setting(&self, name: &str, args: &str) -> Result<Option<Value>> {
        let current = self.settings().command(name, "")?;
        if current.is_none() || args.is_empty() {
            return Ok(current);
        }
        self.refuse_if_read_only("a setting")?;
        self.refuse_if_dry("a command that changes a setting")?;
        self.settings().command(name, args)
    }

    fn enter_namespace(&self, namespace: &str) -> Result<Value> {
        const LONGEST: usize = 256;
        let is_name =
            |name: &&str| name.chars().all(|it| it.is_alphanumeric() || "._".contains(it));
        let name = namespace.strip_prefix('.').filter(is_name).filter(|it| it.len() <= LONGEST);
        let name = name.ok_or_else(|| Error::ty("\\d wants a namespace, such as . or .ns"))?;
        self.refuse_if_read_only("the namespace")?;
        self.changes.write().namespace = Some(name.trim_end_matches('.').into());
        Ok(Value::Null)
    }

    /// Gives the milliseconds that an expression takes, and perhaps the bytes of its result too.
    fn time(
        &self,
        text: &Arc<[u8]>,
        part: Range<usize>,
        times: usize,
        sized: bool,
    ) -> Result<Value> {
        let namespace = self.namespace();
        let expr = self.parse(text, part, &namespace, Layout::Free)?;
        let (began, mut bytes) = (Instant::now(), 0);
        for _ in 0..times {
            let result = self.eval(&expr, &mut Scope::on_the_way(&namespace))?;
            bytes = self.read_all(result)?.extent().bytes;
            self.check()?;
        }
        let took = began.elapsed().as_millis() as i64;
        Ok(if sized { vec![took, bytes as i64].into() } else { took.into() })
    }

    /// As kdb+ orders them: the bytes in use, in the heap, at its peak, its limit, mapped, and in
    /// the machine. Here the first four are of the connection's variables.
    fn workspace_sizes(&self) -> Value {
        let (used, limits) = (self.request.session.bytes(), &self.resources.limits);
        let sizes = [used, used, used, limits.max_connection_memory, 0, limits.max_memory];
        Vector::new(Type::Long, sizes.map(|it| it.try_into().unwrap_or(i64::MAX)).to_vec()).into()
    }
}
