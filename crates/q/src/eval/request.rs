//! The forms that a request can take, which are also those that `value` evaluates.

use std::ops::Range;
use std::sync::Arc;

use memchr::memmem;
use parking_lot::{Mutex, RwLock};
use tickwell_core::{Atom, Function, Lambda, Value};

use super::{Called, Context, Scope};
use crate::syntax::{Assign, Control, Expr, ExprKind, Layout};
use crate::{ErrorKind, Result};

/// PyKX asks what a name is with a lambda in k, which holds the two replies that it looks for.
const PYKX_REPLIES: [&str; 2] = ["_pykx_fn_marker", "_pykx_ctx_marker"];

impl Context<'_> {
    pub fn answer(&self, message: &Value) -> Result<Value> {
        self.task.admit(message)?;
        let answer = self.evaluate(message).and_then(|answer| self.read_all(answer));
        answer.map_err(|error| match self.text.get() {
            Some(text) => error.locate(text),
            None => error,
        })
    }

    /// Evaluates text, a name, or a list of one of those or a function and then its arguments.
    pub fn evaluate(&self, message: &Value) -> Result<Value> {
        if message.as_text().is_some() || !matches!(message, Value::List(_) | Value::Vector(_)) {
            return self.meaning(message);
        }
        self.reserve_many(message.count(), 2 * size_of::<Value>())?;
        let mut items = message.items();
        let function = items.next().filter(|_| message.count() > 0).unwrap_or_default();
        let function = self.meaning(&function)?;
        match items.len() {
            0 if matches!(function, Value::Function(_)) => self.apply(&function, vec![Value::Null]),
            0 => Ok(function),
            _ => self.apply(&function, items.collect()),
        }
    }

    /// Text is evaluated and a symbol is looked up; anything else stands for itself.
    fn meaning(&self, value: &Value) -> Result<Value> {
        match (value, value.as_text()) {
            (Value::Atom(Atom::Symbol(name)), _) => self.global(name),
            (_, Some(text)) => {
                let text = self.own_text(text)?;
                // An error's position is in the first text, and any later one is quoted.
                let is_first = self.text.set(text.clone()).is_ok();
                let run = self.run_text(&text, 0..text.len(), Layout::Free);
                run.map_err(|error| if is_first { error.locate(&text) } else { error.leave(&text) })
            }
            _ => Ok(value.clone()),
        }
    }

    pub fn own_text(&self, text: &[u8]) -> Result<Arc<[u8]>> {
        self.reserve_many(text.len(), 1).map(|()| text.into())
    }

    /// Runs `part` of `text` outside every lambda, in the current namespace.
    pub(super) fn run_text(
        &self,
        text: &Arc<[u8]>,
        mut part: Range<usize>,
        layout: Layout,
    ) -> Result<Value> {
        let mut line = text[part.clone()].trim_ascii_start();
        while let Some(rest) = line.strip_prefix(b"q)") {
            line = rest.trim_ascii_start();
            part.start = part.end - line.len();
        }
        self.in_frame(Called::Text(text.clone()), || match line {
            [b'\\', command @ ..] => self.command(text, part.end - command.len()..part.end),
            [b'k', b')', k @ ..] => answer_k(k),
            _ => self.run_statements(text, part, layout),
        })
    }

    fn run_statements(
        &self,
        text: &Arc<[u8]>,
        part: Range<usize>,
        layout: Layout,
    ) -> Result<Value> {
        let (end, namespace) = (part.end, self.namespace());
        let expr = self.parse(text, part, &namespace, layout)?;
        let (statements, last) = statements(&expr);
        let mut answer = Value::Null;
        for (at, statement) in statements.iter().enumerate() {
            let namespace = self.namespace();
            answer = match &statement.kind {
                ExprKind::Assign(assign) if last == 0 && is_view(assign) => {
                    let source = &text[statement.span.end.min(end)..end];
                    let name = Scope::top(&namespace).full_name(&assign.name);
                    self.define_view(&name, source, &namespace).map(|()| Value::Null)?
                }
                // Text that ends in an assignment can only mean it to last.
                _ if at == last && assigns(statement) => {
                    self.eval(statement, &mut Scope::top(&namespace)).map(|_| Value::Null)?
                }
                _ => self.eval(statement, &mut Scope::on_the_way(&namespace))?,
            };
            self.step()?;
        }
        Ok(answer)
    }

    /// Evaluates a parse tree outside every lambda, as its text would be.
    pub fn run_tree(&self, tree: &Value) -> Result<Value> {
        let expr = self.trees().expression(tree)?;
        let ((statements, last), mut answer) = (statements(&expr), Value::Null);
        for (at, statement) in statements.iter().enumerate() {
            let (namespace, lasts) = (self.namespace(), at == last && assigns(statement));
            let scope = if lasts { Scope::top } else { Scope::on_the_way };
            answer = self.nested(|| self.eval(statement, &mut scope(&namespace)))?;
        }
        Ok(answer)
    }

    /// Runs a query for the notes that it leaves: what it read, or in a dry run, its plans. What it
    /// assigns is forgotten.
    pub fn describe(&self, query: &[u8], is_dry_run: bool) -> Result<Vec<String>> {
        let (text, notes, mut task) = (self.own_text(query)?, Mutex::default(), self.task.clone());
        (task.notes, task.is_dry_run) = (Some(&notes), is_dry_run || self.is_dry_run);
        let changes = &RwLock::new(self.changes.read().clone());
        let cx = Context { task: &task, changes, ..self.reborrow() };
        let run = cx.nested(|| cx.read_all(cx.run_text(&text, 0..text.len(), Layout::Free)?));
        let mut lines = std::mem::take(&mut *notes.lock());
        if is_dry_run && lines.iter().filter(|line| !line.starts_with(' ')).count() > 1 {
            lines.push("Each plan was made as if those before it had found no rows".into());
        }
        if let Err(error) = run.map_err(|error| error.leave(&text)) {
            use ErrorKind::*;
            // A dry run finds no rows, and the rest of the query may fail for that reason alone.
            let may_lack_rows =
                matches!(error.kind(), Type | Length | Rank | Domain | Named(_) | Signal);
            ensure!(is_dry_run && !lines.is_empty() && may_lack_rows, error);
            lines.push(format!("With no rows, the query then fails: {error}"));
        }
        Ok(lines)
    }
}

/// Returns the statements of a whole text or tree, and the place of the last that is not empty.
fn statements(expr: &Expr) -> (&[Expr], usize) {
    let statements = match &expr.kind {
        ExprKind::Control(Control::Block, statements) => &statements[..],
        _ => std::slice::from_ref(expr),
    };
    (statements, statements.iter().rposition(|it| !it.is_elided()).unwrap_or(0))
}

fn assigns(statement: &Expr) -> bool {
    matches!(statement.kind, ExprKind::Assign(_) | ExprKind::Control(Control::Match, _))
}

/// `name::expression`, as a whole text, is a view if the expression depends on other names.
fn is_view(assign: &Assign) -> bool {
    let reads =
        |test: &dyn Fn(&str) -> bool| assign.value.contains(&|it| it.as_name().is_some_and(test));
    (assign.global && assign.index.is_empty() && assign.operator.is_none())
        && reads(&|name| !name.starts_with(".z.") && !name.starts_with(".Q."))
        && !reads(&|name| *name == *assign.name)
}

/// There is no k interpreter. The one question that PyKX must ask in k is answered in q.
fn answer_k(k: &[u8]) -> Result<Value> {
    let is_from_pykx = PYKX_REPLIES.iter().all(|it| memmem::find(k, it.as_bytes()).is_some());
    ensure!(is_from_pykx, Unsupported, "k is not available");
    let [function, namespace] = PYKX_REPLIES;
    let source = format!(
        "{{[name] it:get name; $[99h<type it; `$\"{function}\"; \
         $[99h=type it; (1#it)~1#.q; 0b]; `$\"{namespace}\"; it]}}"
    );
    Ok(Function::Lambda(Lambda::new("".into(), source.as_bytes())).into())
}
