//! The units of durations, which pandas, pyarrow and Polars store as plain integers.
//!
//! Only the Arrow schema in the file's metadata gives them. That is a FlatBuffer, and the few steps
//! through it do not warrant `arrow-ipc`, which brings ten more crates and minutes of compiling.

use std::collections::HashMap;

use base64::prelude::{BASE64_STANDARD, Engine};

pub const SCHEMA_KEY: &str = "ARROW:schema";

// The numbers of fields and types are those of Arrow's Message.fbs and Schema.fbs.
const MESSAGE_HEADER: usize = 2;
const SCHEMA_FIELDS: usize = 1;
const FIELD_NAME: usize = 0;
const FIELD_KIND: usize = 2;
const FIELD_TYPE: usize = 3;
const DURATION_UNIT: usize = 0;
const DURATION: u8 = 18;
const MILLISECOND: u8 = 1;
const UNIT_NANOS: [i64; 4] = [1_000_000_000, 1_000_000, 1_000, 1];

/// Maps the name of each duration column to the nanoseconds in its unit. A damaged schema gives an
/// empty map.
pub fn duration_units(encoded: &str) -> HashMap<Vec<u8>, i64> {
    let bytes = BASE64_STANDARD.decode(encoded).unwrap_or_default();
    let message = bytes.strip_prefix(&[0xff; 4]).unwrap_or(&bytes).get(4..);
    FlatBuffer(message.unwrap_or_default()).durations().unwrap_or_default()
}

struct FlatBuffer<'a>(&'a [u8]);

impl FlatBuffer<'_> {
    fn durations(&self) -> Option<HashMap<Vec<u8>, i64>> {
        let schema = self.child(self.follow(0)?, MESSAGE_HEADER)?;
        let (fields, mut units) = (self.child(schema, SCHEMA_FIELDS)?, HashMap::new());
        // A damaged schema's fields can share their names' bytes, which would multiply the copies.
        let mut name_budget = self.0.len();
        for number in 0..self.size(fields)? {
            let field = self.follow(fields + 4 + 4 * number)?;
            if self.byte(field, FIELD_KIND) == Some(DURATION) {
                let unit = self.byte(self.child(field, FIELD_TYPE)?, DURATION_UNIT);
                let name = self.child(field, FIELD_NAME)?;
                name_budget = name_budget.checked_sub(self.size(name)?)?;
                units.insert(
                    self.0.get(name + 4..)?.get(..self.size(name)?)?.to_vec(),
                    *UNIT_NANOS.get(usize::from(unit.unwrap_or(MILLISECOND)))?,
                );
            }
        }
        Some(units)
    }

    fn bytes<const N: usize>(&self, at: usize) -> Option<[u8; N]> {
        self.0.get(at..)?.first_chunk().copied()
    }

    fn size(&self, at: usize) -> Option<usize> {
        Some(u32::from_le_bytes(self.bytes(at)?) as usize)
    }

    fn follow(&self, at: usize) -> Option<usize> {
        Some(at + self.size(at)?)
    }

    /// Finds a field through its table's vtable. A field that was left at its default is absent.
    fn field_offset(&self, table: usize, field: usize) -> Option<usize> {
        let vtable =
            table.checked_add_signed(-(i32::from_le_bytes(self.bytes(table)?) as isize))?;
        let entry = |at: usize| Some(usize::from(u16::from_le_bytes(self.bytes(vtable + at)?)));
        let slot = 4 + 2 * field;
        let offset = if slot < entry(0)? { entry(slot)? } else { 0 };
        (offset > 0).then_some(table + offset)
    }

    fn child(&self, table: usize, field: usize) -> Option<usize> {
        self.follow(self.field_offset(table, field)?)
    }

    fn byte(&self, table: usize, field: usize) -> Option<u8> {
        self.0.get(self.field_offset(table, field)?).copied()
    }
}
