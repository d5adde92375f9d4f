//! Applies any value to arguments.

use std::sync::Arc;

use tickwell_core::{Atom, Function, Lambda, Value};

use super::arguments::item_type;
use super::assign::ends_by_amending_global;
use super::{Builtin, Called, Context, Scope};
use crate::syntax::{Adverb, Definition, ExprKind, Layout, is_elided};
use crate::{Error, Result};

impl Context<'_> {
    /// Evaluates `function[args]`. Too few arguments make a projection, and data is indexed.
    pub fn apply(&self, function: &Value, mut args: Vec<Value>) -> Result<Value> {
        let inner = match function {
            Value::Function(inner) => inner,
            Value::Null if args.len() == 1 => return Ok(args.remove(0)),
            Value::Atom(Atom::Symbol(name)) => {
                if let Some(value) = self.variable_in(name.as_str().unwrap_or_default(), &args)? {
                    return Ok(value);
                }
                return self.nested(|| self.apply(&self.global(name)?, args));
            }
            Value::Atom(Atom::Int(_) | Atom::Long(_)) if args.len() == 1 => {
                return self.write_to(function, args.remove(0));
            }
            _ => {
                args.iter_mut().filter(|arg| is_elided(arg)).for_each(|arg| *arg = Value::Null);
                return self.index_path(function, &args);
            }
        };
        if let Function::Projection(parts) = &**inner {
            let (target, given) = parts.split_first().ok_or_else(malformed)?;
            let mut args = args.into_iter();
            let fill =
                |it: &Value| is_elided(it).then(|| args.next()).flatten().unwrap_or(it.clone());
            let mut all: Vec<Value> = given.iter().map(fill).collect();
            all.extend(args);
            return self.apply(target, all);
        }
        let has_holes = args.iter().any(is_elided);
        if let Function::Lambda(lambda) = &**inner
            && self.library.of(function).is_none()
        {
            let definition = self.definition(lambda)?;
            let (rank, given) = (definition.parameters.len(), args.len());
            ensure!(given <= rank, Rank, "a lambda of rank {rank} was given {given} arguments");
            if given >= definition.rank && !has_holes {
                return self.nested(|| self.call_lambda(function, lambda, definition, args));
            }
        }
        if has_holes || args.len() < self.rank(function)? {
            args.insert(0, function.clone());
            return self.admit(Function::Projection(args).into());
        }
        match &**inner {
            Function::Composition(parts) => self.nested(|| {
                let (innermost, outer) = parts.split_last().ok_or_else(malformed)?;
                let first = self.apply(innermost, args)?;
                outer.iter().rev().try_fold(first, |value, next| self.apply(next, vec![value]))
            }),
            Function::Derived(adverb, operand) => {
                let adverb = || Adverb::numbered(*adverb).ok_or_else(malformed);
                self.admit(self.nested(|| self.iterate(adverb()?, operand, args))?)
            }
            Function::Iterator(adverb) if *adverb == Adverb::Each as u8 => self.call("'", args),
            Function::Iterator(adverb) if args.len() == 1 => {
                self.admit(Function::Derived(*adverb, args.remove(0)).into())
            }
            other => match (self.library.of(function), other) {
                (Some(builtin), _) => self.nested(|| builtin.call(self, args)),
                (None, Function::Named(name)) => self.call_host(name, &args),
                (None, _) => Err(Error::unsupported("this primitive is outside the subset")),
            },
        }
    }

    /// Returns the fewest arguments that a value can be applied to without making a projection.
    pub fn rank(&self, function: &Value) -> Result<usize> {
        let Value::Function(inner) = function else { return Ok(1) };
        Ok(match &**inner {
            Function::Lambda(lambda) if self.library.of(function).is_none() => {
                self.definition(lambda)?.rank
            }
            Function::Projection(parts) => {
                let (target, given) = parts.split_first().ok_or_else(malformed)?;
                let holes = given.iter().filter(|arg| is_elided(arg)).count();
                (holes + self.rank(target)?.saturating_sub(given.len())).max(1)
            }
            Function::Composition(parts) => self.rank(parts.last().ok_or_else(malformed)?)?,
            Function::Derived(adverb, operand) => {
                match (Adverb::numbered(*adverb).ok_or_else(malformed)?, self.rank(operand)?) {
                    // With a separator or a base, these are `vs` and `sv`.
                    (Adverb::EachLeft | Adverb::EachRight, _) if item_type(operand).is_some() => 1,
                    (Adverb::EachLeft | Adverb::EachRight, _) => 2,
                    (Adverb::Over | Adverb::Scan, ..=2) | (Adverb::Prior, _) => 1,
                    (_, rank) => rank,
                }
            }
            _ => self.library.of(function).map_or(1, Builtin::rank),
        })
    }

    fn call_lambda(
        &self,
        function: &Value,
        lambda: &Lambda,
        Definition { parameters, body, text, .. }: &Definition,
        args: Vec<Value>,
    ) -> Result<Value> {
        let locals = parameters.iter().cloned().zip(args).collect();
        let namespace = lambda.context.as_str().unwrap_or_default();
        let mut scope = Scope::of_lambda(function, namespace, locals);
        let run = || match self.eval(body, &mut scope) {
            Ok(_) if ends_by_amending_global(body, &scope) => Ok(Value::Null),
            outcome => outcome.or_else(|it| scope.returned.take().ok_or(it)),
        };
        self.in_frame(Called::Lambda(function.clone()), run).map_err(|error| {
            match self.text.get().is_some_and(|it| Arc::ptr_eq(it, text)) {
                true => error.locate(text),
                false => error.leave(text),
            }
        })
    }

    /// Returns a lambda's parsed form. One that came over the wire is parsed when it is first used.
    pub fn definition<'a>(&self, lambda: &'a Lambda) -> Result<&'a Definition> {
        if lambda.compiled.get().is_none() {
            let (text, namespace) = (&lambda.source, lambda.context.as_str().unwrap_or_default());
            let parsed = self
                .parse(text, 0..text.len(), namespace, Layout::Free)
                .map_err(|error| error.leave(text))?;
            if let ExprKind::Literal(Value::Function(function)) = &parsed.kind
                && let Function::Lambda(own) = &**function
                && let Some(compiled) = own.compiled.get()
            {
                lambda.compiled.get_or_init(|| compiled.clone());
            }
        }
        Definition::of(lambda).ok_or_else(malformed)
    }
}

fn malformed() -> Error {
    Error::ty("this is not a well-formed function")
}
