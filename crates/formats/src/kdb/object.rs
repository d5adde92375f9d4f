//! Reads kdb+ files that hold one serialised value.

use tickwell_core::Value;
use tickwell_wire::Limits;

use super::file::KdbFile;
use crate::{KdbError, Result};

/// Starts a file that holds one value in the wire's encoding. A log is such a file: a general list.
const OBJECT_MAGIC: [u8; 2] = [0xff, 0x01];
pub(super) const LOG_MAGIC: [u8; 4] = [0xff, 0x01, 0, 0];

pub(super) const LIMITS: Limits = Limits { depth: 64, ..Limits::WIDEST };

/// q appends to a list's file without updating its count, so a list is read to the file's end.
pub(super) fn read(file: &mut KdbFile) -> Result<Value> {
    let bytes = file.read(0..file.len())?;
    let body = bytes.strip_prefix(&OBJECT_MAGIC);
    let body = body.ok_or_else(|| {
        file.error(KdbError::WrongKind("it does not start as a kdb+ object does"))
    })?;
    let damaged = |error| file.error(KdbError::Object(error));
    match body {
        [11, _, _, _, _, _, names @ ..] => {
            // Bytes after the last NUL are a name that was being appended.
            let whole = names.split_inclusive(|&byte| byte == 0);
            Ok(Value::symbols(whole.filter_map(|name| name.strip_suffix(&[0]))))
        }
        [0, _, _, _, _, _, items @ ..] => {
            let (mut reader, mut values) = (tickwell_wire::NodeReader::new(items), Vec::new());
            while !reader.rest().is_empty() {
                values.push(reader.value(&LIMITS).map_err(damaged)?);
            }
            Ok(Value::list(values))
        }
        _ => tickwell_wire::decode(body, &LIMITS).map_err(damaged),
    }
}
