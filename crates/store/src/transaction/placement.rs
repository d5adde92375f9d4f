//! The directories that a transaction's parts go in. Each is recorded in the journal before it is
//! made.

use std::path::{Path, PathBuf};

use tickwell_core::TableSchema;
use tickwell_core::stored::RowOrder;

use super::Transaction;
use crate::directory::PartLocation;
use crate::part::Durability;
use crate::{LogDay, ManifestState, Mismatch, Result};

/// Where a new part goes, and in what order.
#[derive(Debug, Clone)]
pub struct Placement {
    pub segment: u16,
    /// The partition's directory, relative to the segment.
    pub dir: String,
    pub partition: i32,
    pub order: RowOrder,
    pub source: Option<LogDay>,
}

impl Placement {
    pub(super) fn scratch(order: RowOrder) -> Placement {
        Placement { segment: 0, dir: String::new(), partition: 0, order, source: None }
    }

    pub(super) fn preferred_location(&self, table: &TableSchema) -> PartLocation {
        PartLocation { segment: self.segment, dir: format!("{}/{}", self.dir, table.name) }
    }
}

impl<S: ManifestState> Transaction<'_, S> {
    /// Claims directories for many parts with one sync of the journal, instead of one for each
    /// part.
    pub fn reserve(&mut self, table: &TableSchema, placements: &[Placement]) -> Result<()> {
        let homes =
            Vec::from_iter(placements.iter().map(|placement| placement.preferred_location(table)));
        let locations = self.store.claim_all(&homes)?;
        self.claimed.extend(locations.clone());
        self.reserved.extend(homes.into_iter().zip(locations));
        Ok(())
    }

    fn scratch_location(&mut self) -> Result<PartLocation> {
        if self.spare_scratch.is_empty() {
            let batch = fastrand::u64(..);
            let home =
                |number| PartLocation { segment: 0, dir: format!("scratch/{batch:016x}-{number}") };
            let homes = Vec::from_iter((0..=self.claimed.len().min(1_000)).map(home));
            self.spare_scratch = self.store.claim_all(&homes)?;
            self.claimed.extend_from_slice(&self.spare_scratch);
        }
        Ok(self.spare_scratch.swap_remove(0))
    }

    pub(super) fn make_dir(
        &mut self,
        home: PartLocation,
        durability: Durability,
    ) -> Result<(PartLocation, PathBuf)> {
        let root = &self.store.root;
        let missing = || Mismatch::Segment(home.segment);
        let segment = root.segment(home.segment).ok_or_else(missing)?;
        let location = match (durability, self.reserved.remove(&home)) {
            (_, Some(location)) => location,
            (Durability::Durable, None) => self.claimed.push_mut(self.store.claim(home)?).clone(),
            (Durability::Scratch, None) => self.scratch_location()?,
        };
        if !self.unsynced.dirs.contains(segment) && location.segment != 0 {
            root.disk.create_dirs(segment)?;
        }
        let mut dir = segment.to_owned();
        let mut changed = vec![dir.clone()];
        for step in Path::new(&location.dir) {
            dir.push(step);
            root.disk.create_dir(&dir)?;
            changed.push(dir.clone());
        }
        if durability == Durability::Durable {
            self.unsynced.dirs.extend(changed);
        }
        Ok((location, dir))
    }
}
