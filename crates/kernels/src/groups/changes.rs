//! Finds where keys change from one row to the next. Ticks often come grouped or in order, and
//! then need no numbering.

use tickwell_core::simd::wide;
use tickwell_core::{Value, Vector};

use crate::compare::order_keys;
use crate::interrupt::poll;
use crate::select::where_true;
use crate::sizes::block_rows;

/// Finds where the keys change, if they come in runs long enough to be worth following.
pub fn run_starts(keys: &[Value]) -> Option<Vec<usize>> {
    const SHORTEST_MEAN_RUN: usize = 4;
    starts(keys, SHORTEST_MEAN_RUN, |key, changes| {
        match key.ty().width() {
            1 => mark_changes::<u8>(key.bytes(), changes),
            2 => mark_changes::<u16>(key.bytes(), changes),
            4 => mark_changes::<u32>(key.bytes(), changes),
            8 => mark_changes::<u64>(key.bytes(), changes),
            _ => return None,
        }
        Some(())
    })
}

/// Finds where the keys change, if they ascend.
pub fn ascending_starts(keys: &[Value]) -> Option<Vec<usize>> {
    starts(keys, 1, |key, risen| {
        let mut fell = false;
        if let Some(symbols) = key.symbols() {
            for (risen, &[before, after]) in risen.iter_mut().zip(symbols.codes.array_windows()) {
                fell |= *risen == 0 && symbols.domain.compare(before, after).is_gt();
                *risen |= u8::from(before != after);
            }
        } else {
            let items = order_keys(&key.into())?;
            for (risen, &[before, after]) in risen.iter_mut().zip(items.array_windows()) {
                fell |= (*risen == 0) & (before > after);
                *risen |= u8::from(before != after);
            }
        }
        (!fell).then_some(())
    })
}

/// Finds where any key changes, a block at a time. `mark` flags each item of one key's block that
/// differs from the next, or gives up with `None`. The first block is small, so giving up is cheap.
fn starts(
    keys: &[Value],
    shortest_mean_run: usize,
    mark: impl Fn(Vector, &mut [u8]) -> Option<()>,
) -> Option<Vec<usize>> {
    const SAMPLE_ROWS: usize = 512;
    let keys: Vec<&Vector> = keys.iter().map(Value::as_vector).collect::<Option<_>>()?;
    let rows = keys.first()?.len();
    let (mut starts, mut changes) = (vec![0], Vec::new());
    let (mut start, mut size) = (0, SAMPLE_ROWS.min(block_rows()));
    while start + 1 < rows {
        poll();
        let end = rows.min(start + size + 1);
        changes.clear();
        changes.resize(end - start - 1, 0);
        keys.iter().try_for_each(|key| mark(key.slice(start..end), &mut changes))?;
        starts.extend(where_true(&changes).into_iter().map(|before| start + before + 1));
        if starts.len() * shortest_mean_run > end {
            return None;
        }
        (start, size) = (end - 1, block_rows());
    }
    (rows > 0).then_some(starts)
}

fn mark_changes<T: bytemuck::Pod + PartialEq>(bytes: &[u8], changes: &mut [u8]) {
    let items: &[T] = bytemuck::cast_slice(bytes);
    wide(
        #[inline(always)]
        || {
            for ((change, before), after) in changes.iter_mut().zip(items).zip(&items[1..]) {
                *change |= u8::from(before != after);
            }
        },
    );
}
