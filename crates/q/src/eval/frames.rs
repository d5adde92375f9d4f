//! The calls that are under way, from which a backtrace is made.
//!
//! Each thread keeps its own, so a backtrace stops at a `peach` whose items ran elsewhere.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use tickwell_core::Value;
use tickwell_kernels::poll;

use super::Context;
use super::variables::Variable;
use crate::syntax::{Definition, TextSpan, function_named};
use crate::{Error, Result};

/// What a frame is running.
#[derive(Clone)]
pub enum Called {
    Lambda(Value),
    Text(Arc<[u8]>),
    Builtin(&'static str),
}

#[derive(Clone)]
struct Frame {
    called: Called,
    /// The frame below this one had reached this place in its text.
    called_from: usize,
    /// A thread that waits may take up another connection's work, whose frames are not to be shown.
    session: usize,
}

thread_local! {
    static FRAMES: RefCell<Vec<Frame>> = const { RefCell::new(Vec::new()) };
    /// The top frame has reached this place in its text.
    static REACHED: Cell<usize> = const { Cell::new(0) };
    /// An error takes a backtrace only while some trap waits for one.
    static IS_TRACING: Cell<bool> = const { Cell::new(false) };
}

/// Notes the place of the call that is about to be made.
pub(super) fn reach(span: TextSpan) {
    if span != TextSpan::NOWHERE {
        REACHED.set(span.start);
    }
}

/// Runs its closure when it is dropped, as it is even if the query is interrupted.
struct Finally<F: FnMut()>(F);

impl<F: FnMut()> Drop for Finally<F> {
    fn drop(&mut self) {
        self.0();
    }
}

fn leave() {
    /// The memory of more frames than this is given back with the query's.
    const FEW: usize = 8;
    FRAMES.with_borrow_mut(|frames| {
        REACHED.set(frames.pop().map_or(0, |frame| frame.called_from));
        if frames.is_empty() && frames.capacity() > FEW {
            *frames = Vec::new();
        }
    });
}

impl Context<'_> {
    /// Does some work in a frame of its own. Its errors must still have their spans.
    pub fn in_frame<T>(&self, called: Called, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let frame = Frame { called, called_from: REACHED.replace(0), session: self.session_key() };
        FRAMES.with_borrow_mut(|frames| frames.push(frame));
        let _finally = Finally(leave);
        work().map_err(|error| self.traced(error))
    }

    /// Does some work whose error, if a trap may catch it, has a backtrace.
    pub fn tracing<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let around = IS_TRACING.replace(true);
        let _finally = Finally(|| IS_TRACING.set(around));
        work().map_err(|error| self.traced(error))
    }

    #[cold]
    fn traced(&self, error: Error) -> Error {
        if !IS_TRACING.get() || error.backtrace().is_some() || !error.can_be_trapped() {
            return error;
        }
        match self.backtrace(Some(&error)) {
            Ok(backtrace) => error.with_backtrace(backtrace),
            Err(limit) => limit,
        }
    }

    /// Lists the frames from the innermost out, as `(function;(name;file;line;source);position;depth)`.
    /// A handler is given only an error's short name, so the innermost also has its cause.
    pub fn backtrace(&self, fault: Option<&Error>) -> Result<Value> {
        let frames: Vec<Frame> = FRAMES.with_borrow(|frames| {
            let own = frames.iter().rev().take_while(|it| it.session == self.session_key());
            own.cloned().collect()
        });
        let mut reached = fault.and_then(Error::span).map_or(REACHED.get(), |span| span.start);
        let mut cause =
            fault.filter(|it| it.cause() != it.name()).map(|it| Value::string(it.cause()));
        let described = frames.iter().zip((0..frames.len() as i64).rev()).map(|(frame, depth)| {
            let (function, name, source, start) = self.frame_parts(&frame.called);
            self.reserve(source.len())?;
            let at = std::mem::replace(&mut reached, frame.called_from).saturating_sub(start);
            let position = if at <= source.len() { at as i64 } else { 0 };
            let (file, line) = (Value::string(""), Value::from(-1_i64));
            let place = Value::list([Value::string(name), file, line, Value::string(source)]);
            let items = [function, place, position.into(), depth.into()];
            Ok(Value::list(items.into_iter().chain(cause.take())))
        });
        Ok(Value::list(described.collect::<Result<Vec<_>>>()?))
    }

    /// Returns the function, its name, its source, and where that begins in the text of its spans.
    fn frame_parts<'f>(&self, called: &'f Called) -> (Value, String, &'f [u8], usize) {
        match called {
            Called::Lambda(lambda) => match Definition::of_value(lambda) {
                Some(it @ Definition { text, span, .. }) => {
                    let name = self.lambda_name(it).unwrap_or_default();
                    (lambda.clone(), name, &text[span.start..span.end], span.start)
                }
                None => (lambda.clone(), String::new(), b"", 0),
            },
            Called::Text(text) => (Value::list([]), String::new(), text, 0),
            Called::Builtin(name) => (function_named(name), (*name).into(), b"", 0),
        }
    }

    /// Returns the name of a global that is this lambda, or `f@` for one that is written inside `f`.
    pub fn lambda_name(&self, lambda: &Definition) -> Option<String> {
        let names =
            self.own_names("").into_iter().chain(self.stored.keys().map(|it| it.name.clone()));
        let holders = names.inspect(|_| poll()).filter_map(|name| {
            let Variable::Value(value) = self.variable(&name)? else { return None };
            let (Definition { text, span, .. }, own) = (Definition::of_value(&value)?, lambda.span);
            let holds =
                Arc::ptr_eq(text, &lambda.text) && span.start <= own.start && own.end <= span.end;
            holds.then_some((*span != own, name))
        });
        holders.min().map(|(is_inner, name)| format!("{name}{}", if is_inner { "@" } else { "" }))
    }

    fn session_key(&self) -> usize {
        std::ptr::from_ref(self.request.session).addr()
    }
}
