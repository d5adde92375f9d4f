//! Turning a big-endian body little-endian in place, so that everything else knows one order.

use tickwell_core::Type;

use crate::{Error, Node, NodeReader, Result, code};

pub fn to_little_endian(body: &mut [u8]) -> Result<()> {
    let (mut at, mut owed) = (0, 1usize);
    while owed > 0 {
        let rest = &mut body[at..];
        let count_at = match *rest.first().ok_or(Error::Truncated)? {
            code::PROJECTION | code::COMPOSITION => Some(1),
            code if code == code::LIST || Type::from_code(code).is_some() => Some(2),
            _ => None,
        };
        if let Some(count_at) = count_at {
            rest.get_mut(count_at..count_at + 4).ok_or(Error::Truncated)?.reverse();
        }
        let mut reader = NodeReader::new(rest);
        let node = reader.node()?;
        let len = rest.len() - reader.rest().len();
        owed = (owed - 1).saturating_add(node.children());
        if let Node::Atom(items) | Node::Vector(items) = node
            && !matches!(items.ty, Type::Symbol | Type::Guid)
        {
            let (start, width) = (len - items.bytes.len(), items.ty.width());
            rest[start..len].chunks_exact_mut(width).for_each(<[u8]>::reverse);
        }
        at += len;
    }
    Ok(())
}
