//! Code as data: tokens, parse trees, and the parts of a function.

use foldhash::HashSet;
use tickwell_core::{Function, Lambda};

use super::*;
use crate::syntax::{self, Definition, Expr, ExprKind, Layout, NEGATIONS, function_named};

pub static BUILTINS: &[Builtin] = &[
    Builtin::monad("parse", Class::Other, parse),
    Builtin::monad("eval", Class::Other, |cx, tree| cx.run_tree(&tree)).taking_stored(),
    Builtin::monad("reval", Class::Other, |cx, tree| cx.restricted().run_tree(&tree))
        .taking_stored(),
];

pub fn tokens(cx: &Context, x: Value) -> Result<Value> {
    let text = arguments::text("-4!", &x)?;
    let ends = syntax::tokens(text, cx)?;
    cx.reserve_many(ends.len(), size_of::<Value>())?;
    let token =
        |(start, &end): (usize, &usize)| cx.step().map(|()| Value::string(&text[start..end]));
    let tokens = [0].into_iter().chain(ends.iter().copied()).zip(&ends).map(token);
    Ok(Value::list(tokens.collect::<Result<Vec<_>>>()?))
}

fn parse(cx: &Context, x: Value) -> Result<Value> {
    let text = arguments::text("parse", &x)?;
    let (text, namespace) =
        (cx.own_text(text.strip_prefix(b"q)").unwrap_or(text))?, cx.namespace());
    if let Some(command) = text.strip_prefix(b"\\") {
        return Ok(Value::list([function_named("system"), Value::string(command)]));
    }
    ensure!(!text.starts_with(b"k)"), Unsupported, "k is not available");
    cx.parse(&text, 0..text.len(), &namespace, Layout::Free)
        .and_then(|expr| syntax::tree_of(&expr))
        .map_err(|error| error.leave(&text))
}

/// Evaluates `value` of a function, which gives what it is made of.
pub fn parts(cx: &Context, function: &Function) -> Result<Value> {
    Ok(match function {
        Function::Unary(number) | Function::Binary(number) | Function::Iterator(number) => {
            i64::from(*number).into()
        }
        Function::Projection(parts) | Function::Composition(parts) => {
            Value::from_items(parts.clone())
        }
        Function::Derived(_, operand) => operand.clone(),
        Function::Lambda(lambda) if lambda.source.starts_with(b"{") => {
            lambda_parts(cx, lambda, cx.definition(lambda)?)
        }
        Function::Lambda(lambda) => opaque(1, Value::list([]), &lambda.source),
        Function::Named(name) => match NEGATIONS.iter().find(|(own, _)| own == name) {
            Some((_, negated)) => Value::list(["not", negated].map(function_named)),
            None => {
                let rank = cx.library.find(name).map_or(1, Builtin::rank);
                opaque(rank, Value::string(name), name.as_bytes())
            }
        },
    })
}

/// Describes a function that has the type of a lambda but is not written in q. Tools ask every
/// function of that type for its parameters.
fn opaque(rank: usize, name: Value, source: &[u8]) -> Value {
    let parameters = ["x", "y", "z", "w"].into_iter().take(rank).collect();
    Anatomy { parameters, globals: vec![""], ..Anatomy::default() }.listed(name, source)
}

#[derive(Default)]
struct Anatomy<'a> {
    parameters: Vec<&'a str>,
    locals: Vec<&'a str>,
    /// The first of these is the lambda's namespace.
    globals: Vec<&'a str>,
    constants: Vec<Value>,
}

impl Anatomy<'_> {
    /// Lists the parts as kdb+ does. There is no bytecode, no map of it, and no file or line.
    fn listed(self, name: Value, source: &[u8]) -> Value {
        let bytecode = Value::from(Vector::new(Type::Byte, Vec::<u8>::new()));
        let names = [self.parameters, self.locals, self.globals].map(Value::symbols);
        let (file, line) = (Value::string(""), Value::from(-1_i64));
        let origin = [longs(Vec::new()), name, file, line, Value::string(source)];
        Value::list([bytecode].into_iter().chain(names).chain(self.constants).chain(origin))
    }
}

fn lambda_parts(cx: &Context, lambda: &Lambda, definition: &Definition) -> Value {
    let parameters =
        Vec::from_iter(definition.parameters[..definition.rank].iter().map(|it| &**it));
    let (mut locals, mut globals, mut constants) = (Vec::new(), Vec::new(), Vec::new());
    let mut pending: Vec<&Expr> = vec![&definition.body];
    while let Some(expr) = pending.pop() {
        tickwell_kernels::poll();
        locals.extend(syntax::matched_names(expr));
        match &expr.kind {
            ExprKind::Literal(value) => constants.push(value.clone()),
            ExprKind::Name(name) => globals.push(&**name),
            ExprKind::Assign(it) if it.global || it.operator.is_some() || !it.index.is_empty() => {
                globals.push(&it.name);
            }
            ExprKind::Assign(it) => locals.push(&it.name),
            // The names in a template's phrases may be columns.
            ExprKind::Template(template) => {
                pending.extend([&template.from].into_iter().chain(&template.limit));
                continue;
            }
            _ => {}
        }
        pending.extend(expr.children().into_iter().rev());
    }
    globals.extend(locals.extract_if(.., |name| name.contains('.')));
    let mut seen = HashSet::from_iter(parameters.iter().copied());
    locals.retain(|name| seen.insert(name));
    globals.retain(|name| seen.insert(name));
    globals.insert(0, lambda.context.as_str().unwrap_or_default());
    // The root namespace is `.`, so a name in it is spelt `..f`.
    let spelt = |name: String| if name.starts_with('.') { name } else { format!("..{name}") };
    let name =
        cx.lambda_name(definition).map_or(Value::list([]), |name| Value::string(spelt(name)));
    Anatomy { parameters, locals, globals, constants }.listed(name, &lambda.source)
}
