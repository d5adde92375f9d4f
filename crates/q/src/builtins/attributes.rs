//! The attributes of lists, tables and dictionaries.

use tickwell_core::Attribute;

use super::sorting::{as_sorted, classify, grade};
use super::*;

pub static BUILTINS: &[Builtin] =
    &[Builtin::monad("attr", Class::Other, |_, x| Ok(Value::symbol(x.attribute().letter())))];

/// Evaluates `` `s#x `` and its kin, after checking that the items have the attribute. A
/// dictionary's goes on its keys. A table cannot be parted or grouped, and is left as it is.
pub(super) fn set(cx: &Context, letter: &[u8], x: Value) -> Result<Value> {
    let found = (0..).map_while(Attribute::from_code).find(|it| it.letter().as_bytes() == letter);
    let attribute = found.ok_or_else(|| Error::ty("an attribute is one of `s `u `p `g and `"))?;
    let list = x.as_dict().map_or(&x, Dict::keys);
    ensure!(list.is_list(), unfit("an attribute", &x));
    let is_for_lists = matches!(attribute, Attribute::Parted | Attribute::Grouped);
    if is_for_lists && list.as_table().is_some() {
        return Ok(x);
    }
    let classes = || classify(cx, "#", list);
    let broken = match attribute {
        Attribute::Sorted if !grade(cx, list, false)?.is_sorted() => Some(("s-fail", "sorted")),
        Attribute::Unique if classes()?.firsts.len() < list.count() => Some(("u-fail", "unique")),
        Attribute::Parted if !classes()?.ids.is_sorted() => Some(("u-fail", "parted")),
        _ => None,
    };
    if let Some((name, quality)) = broken {
        return Err(Error::new(ErrorKind::Named(name), format!("the items are not {quality}")));
    }
    let list = match attribute {
        Attribute::Sorted => as_sorted(list.clone())?,
        _ => list.clone().with_attribute(attribute),
    };
    let Value::Dict(dict) = x else { return Ok(list) };
    let mut dict = Dict::new(list, dict.values().clone())?;
    dict.sorted = attribute == Attribute::Sorted;
    Ok(dict.into())
}
