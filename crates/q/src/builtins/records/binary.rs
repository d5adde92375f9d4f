//! Reads records of bytes whose fields have fixed widths.

use tickwell_core::{Type, Value, Vector};
use tickwell_kernels::poll;

use super::columns::{Columns, type_of};
use crate::eval::Context;
use crate::{Error, Result};

pub fn load(
    cx: &Context,
    types: &[u8],
    widths: &[usize],
    is_big_endian: bool,
    bytes: &[u8],
) -> Result<Value> {
    let total: usize = widths.iter().sum();
    let is_whole = bytes.len().is_multiple_of(total);
    ensure!(is_whole, Length, "{} bytes are not records of {total}", bytes.len());
    let (mut columns, mut end) = (Vec::new(), 0);
    for (&letter, &width) in types.iter().zip(widths) {
        cx.step()?;
        end += width;
        let fields =
            bytes.chunks(total).map(|record| &record[end - width..end]).inspect(|_| poll());
        let Some(ty) = type_of(letter)?.filter(|&ty| ty != Type::Symbol) else {
            let mut text = Columns::new(&Value::string([letter]))?;
            fields.for_each(|field| text.push(0, field));
            columns.extend(text.finish(cx)?);
            continue;
        };
        let wrong_width =
            || Error::length(format!("each {ty} has {} bytes, not {width}", ty.width()));
        ensure!(width == ty.width(), wrong_width());
        cx.reserve_many(bytes.len() / total, 2 * width)?;
        let mut items = Vec::with_capacity(bytes.len() / total * width);
        for field in fields {
            match ty {
                Type::Boolean => items.push(u8::from(field != [0])),
                _ if is_big_endian && ty != Type::Guid => items.extend(field.iter().rev()),
                _ => items.extend(field),
            }
        }
        columns.push(Vector::from_bytes(ty, &items).ok_or_else(wrong_width)?.into());
    }
    Ok(Value::list(columns))
}
