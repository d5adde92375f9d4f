//! Looking each row up in a table of keys and values.

use tickwell_core::{MISSING, Table, Vector};

use super::joined::{Joined, find_rows};
use super::pairing::Right;
use crate::Result;
use crate::plan::{Function, Source};

pub fn join(
    left: &mut Joined,
    right: Right,
    keeps_unmatched: bool,
    search: Option<&Function>,
) -> Result<()> {
    let (cx, on) = (right.reader.cx, right.on);
    let Source::Memory(right) = right.reader.source else { return Ok(()) };
    let (sought, (keys, values)) = (left.select(on)?, right.columns().split_at(on.len()));
    cx.reserve_items(left.rows(), size_of::<usize>() * (1 + values.len()))?;
    let mut rows = match search {
        Some(search) => {
            let [keys, sought] = [keys.to_vec(), sought].map(|side| Table::new(on.to_vec(), side));
            let found = search.call(vec![keys?.into(), sought?.into()])?;
            let found = found.as_vector().and_then(Vector::to_longs).unwrap_or_default();
            found.iter().map(|&row| row.try_into().unwrap_or(MISSING)).collect()
        }
        None => find_rows(on, keys.to_vec(), sought)?,
    };
    let those = |rows: &[usize], found: bool| -> Vec<usize> {
        (0..rows.len()).filter(|&row| (rows[row] < right.rows()) == found).collect()
    };
    if !keeps_unmatched {
        left.keep_rows(&those(&rows, true));
        rows.retain(|&row| row < right.rows());
    }
    let unmatched = those(&rows, false);
    for (name, column) in right.iter().skip(on.len()) {
        left.set(name, column.take(&rows), &unmatched);
    }
    Ok(())
}
