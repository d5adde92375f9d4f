//! The length of a body, found without making it.

use tickwell_core::{Atom, Function, Symbol, Value, Vector, quota};

use crate::put::HEAD_BYTES;

/// The bytes that [`encode`](crate::encode) would append. A table that is unread counts for none.
pub fn encoded_len(value: &Value) -> usize {
    quota::check();
    let all = |items: &[Value]| items.iter().map(encoded_len).sum::<usize>();
    let lambda = |context: &[u8], source: &[u8]| 2 + context.len() + HEAD_BYTES + source.len();
    match value {
        Value::Null => 2,
        Value::Atom(Atom::Symbol(name)) => 1 + names_len([name]),
        Value::Atom(atom) => 1 + atom.ty().width(),
        Value::Vector(vector) => HEAD_BYTES + items_len(vector),
        Value::List(list) => match list.ragged() {
            Some(ragged) => {
                let items = ragged.items().slice(ragged.span(0..ragged.rows()));
                HEAD_BYTES * (1 + ragged.rows()) + items_len(&items)
            }
            None => HEAD_BYTES + list.iter().map(|item| encoded_len(&item)).sum::<usize>(),
        },
        Value::Dict(dict) => 1 + encoded_len(dict.keys()) + encoded_len(dict.values()),
        Value::Table(table) => 3 + 2 * HEAD_BYTES + names_len(table.names()) + all(table.columns()),
        Value::Function(function) => match &**function {
            Function::Lambda(own) => lambda(own.context.as_bytes(), &own.source),
            Function::Named(word) => lambda(b"", word.as_bytes()),
            Function::Unary(_) | Function::Binary(_) | Function::Iterator(_) => 2,
            Function::Projection(items) | Function::Composition(items) => 5 + all(items),
            Function::Derived(_, operand) => 1 + encoded_len(operand),
        },
        Value::Stored(_) => 0,
    }
}

fn items_len(vector: &Vector) -> usize {
    vector.symbols().map_or(vector.bytes().len(), |symbols| names_len(symbols.names()))
}

fn names_len<'a>(names: impl IntoIterator<Item = &'a Symbol>) -> usize {
    names.into_iter().map(|name| name.as_bytes().len() + 1).sum()
}
