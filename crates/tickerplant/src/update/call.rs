//! Recognising the publishers' calls in a message's bytes, so that they need not be decoded.
//! Every other message, and any of these that is not well formed, goes to the interpreter.

use tickwell_core::Type;
use tickwell_log::Origin;
use tickwell_wire::{Node, NodeReader};

pub(crate) const UPD: &str = ".u.upd";
pub(crate) const BARE_UPD: &str = "upd";
pub(crate) const PUB: &str = ".tick.pub";
pub(crate) const LAST: &str = ".tick.last";
pub(crate) const INSERT: &str = "insert";
pub(crate) const UPSERT: &str = "upsert";

/// The wire's codes for the types that a name can have.
const SYMBOL: u8 = 0xf5;
const CHAR: u8 = 0xf6;
const STRING: u8 = 10;

/// The bytes of q's own `insert`, which is an operator, and of `upsert`, which is `.[;();,;]`.
const PRIMITIVES: [(&[u8], Verb); 2] = [
    (&[102, 28], Verb::Insert),
    (&[104, 5, 0, 0, 0, 102, 19, 101, 255, 0, 0, 0, 0, 0, 0, 102, 12, 101, 255], Verb::Upsert),
];

/// The function that publishes an update. They differ only in their replies.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Verb {
    Upd,
    Pub,
    Insert,
    Upsert,
}

/// An update as a client sent it.
pub(crate) struct Submission<'a> {
    pub verb: Verb,
    pub origin: Option<Origin<'a>>,
    pub table: &'a [u8],
    pub data: &'a [u8],
}

pub(crate) enum PublisherCall<'a> {
    Publish(Submission<'a>),
    Last { publisher: &'a [u8] },
}

impl<'a> PublisherCall<'a> {
    #[inline]
    pub fn recognise(body: &'a [u8]) -> Option<PublisherCall<'a>> {
        let mut reader = NodeReader::new(body);
        let Node::List(count) = reader.node().ok()? else { return None };
        let head = reader.rest();
        let mut text = || reader.node().ok()?.text();
        let Some(function) = text() else {
            return PublisherCall::by_primitive(head).filter(|_| count == 3);
        };
        let is =
            |name: &str, arguments: usize| function == name.as_bytes() && count == arguments + 1;
        let (verb, origin) = if is(UPD, 2) || is(BARE_UPD, 2) {
            (Verb::Upd, None)
        } else if is(PUB, 4) {
            (Verb::Pub, Some(Origin { publisher: text()?, number: number(reader.node().ok()?)? }))
        } else if is(INSERT, 2) {
            (Verb::Insert, None)
        } else if is(UPSERT, 2) {
            (Verb::Upsert, None)
        } else if is(LAST, 1) {
            let publisher = text()?;
            return reader.finish().ok().map(|()| PublisherCall::Last { publisher });
        } else {
            return None;
        };
        PublisherCall::publish(verb, origin, reader)
    }

    fn by_primitive(items: &'a [u8]) -> Option<PublisherCall<'a>> {
        let (verb, rest) = split_primitive(items)?;
        PublisherCall::publish(verb, None, NodeReader::new(rest))
    }

    #[inline]
    fn publish(
        verb: Verb,
        origin: Option<Origin<'a>>,
        mut reader: NodeReader<'a>,
    ) -> Option<PublisherCall<'a>> {
        let table = reader.node().ok()?.text()?;
        Some(PublisherCall::Publish(Submission { verb, origin, table, data: reader.rest() }))
    }
}

fn split_primitive(items: &[u8]) -> Option<(Verb, &[u8])> {
    PRIMITIVES.iter().find_map(|&(bytes, verb)| Some((verb, items.strip_prefix(bytes)?)))
}

/// Whether the first bytes of a message, in either byte order, are those of a list that calls a
/// publishing function.
pub(crate) fn starts_an_update(start: &[u8]) -> bool {
    // `insert` and `upsert` also take a table's value, and then publish nothing.
    let names_a_table = |rest: &[u8]| matches!(rest, [SYMBOL | CHAR | STRING, ..]);
    let named = match *start {
        [0, _, _, _, _, _, SYMBOL, ref rest @ ..] => {
            rest.iter().position(|&byte| byte == 0).map(|end| (&rest[..end], &rest[end + 1..]))
        }
        [0, _, _, _, _, _, STRING, _, little, 0, 0, big, ref rest @ ..] => {
            rest.split_at_checked(usize::from(little | big))
        }
        [0, _, _, _, _, _, ref items @ ..] => {
            return split_primitive(items).is_some_and(|(_, rest)| names_a_table(rest));
        }
        _ => None,
    };
    named.is_some_and(|(name, rest)| {
        let is_keyword = [INSERT, UPSERT].iter().any(|own| own.as_bytes() == name);
        publishes(name) && (!is_keyword || names_a_table(rest))
    })
}

/// Whether a message names a publishing function near its start, even as q text or in a malformed
/// call.
pub(crate) fn mentions_publishing(body: &[u8]) -> bool {
    const SEARCHED_BYTES: usize = 4 << 10;
    let parts_names = |byte: &u8| !byte.is_ascii_alphanumeric() && !b"._".contains(byte);
    starts_an_update(body)
        || body[..body.len().min(SEARCHED_BYTES)].split(parts_names).any(publishes)
}

fn publishes(function: &[u8]) -> bool {
    [UPD, BARE_UPD, PUB, INSERT, UPSERT].iter().any(|name| name.as_bytes() == function)
}

/// Reads a sequence number: a whole number from 1, of any numeric type, since JavaScript has only
/// floats.
#[inline]
fn number(node: Node) -> Option<u64> {
    let Node::Atom(atom) = node else { return None };
    let number = match atom.ty {
        Type::Long => i64::from_le_bytes(*atom.bytes.first_chunk()?),
        Type::Short | Type::Int | Type::Real | Type::Float => {
            atom.to_atom().as_float().filter(|float| float.fract() == 0.0)? as i64
        }
        _ => return None,
    };
    (number > 0).then_some(number.cast_unsigned())
}
