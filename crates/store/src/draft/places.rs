//! The directories that a draft's parts go in. Each is noted in the journal before it is made.

use std::path::{Path, PathBuf};

use tickwell_core::TableSchema;
use tickwell_core::stored::RowOrder;

use super::Transaction;
use crate::journal::Place;
use crate::part::Durability;
use crate::{Error, LogDay, Result, State};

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

    pub(super) fn home_of(&self, table: &TableSchema) -> Place {
        Place { segment: self.segment, dir: format!("{}/{}", self.dir, table.name) }
    }
}

impl<S: State> Transaction<'_, S> {
    /// Spares the sync that each part otherwise begins with, when many are about to be written.
    pub fn reserve(&mut self, table: &TableSchema, placements: &[Placement]) -> Result<()> {
        let homes = Vec::from_iter(placements.iter().map(|placement| placement.home_of(table)));
        let places = self.store.claim_all(&homes)?;
        self.claimed.extend(places.clone());
        self.reserved.extend(homes.into_iter().zip(places));
        Ok(())
    }

    fn scratch_place(&mut self) -> Result<Place> {
        if self.spare_scratch.is_empty() {
            let batch = fastrand::u64(..);
            let home = |number| Place { segment: 0, dir: format!("scratch/{batch:016x}-{number}") };
            let homes = Vec::from_iter((0..=self.claimed.len().min(1_000)).map(home));
            self.spare_scratch = self.store.claim_all(&homes)?;
            self.claimed.extend_from_slice(&self.spare_scratch);
        }
        Ok(self.spare_scratch.swap_remove(0))
    }

    pub(super) fn make_dir(
        &mut self,
        home: Place,
        durability: Durability,
    ) -> Result<(Place, PathBuf)> {
        let root = &self.store.root;
        let missing = || Error::Refused(format!("there is no segment {}", home.segment));
        let segment = root.segment(home.segment).ok_or_else(missing)?;
        let place = match (durability, self.reserved.remove(&home)) {
            (_, Some(place)) => place,
            (Durability::Lasting, None) => self.claimed.push_mut(self.store.claim(home)?).clone(),
            (Durability::Scratch, None) => self.scratch_place()?,
        };
        if !self.unsynced.dirs.contains(segment) && place.segment != 0 {
            root.disk.create_dirs(segment)?;
        }
        let mut dir = segment.to_owned();
        let mut changed = vec![dir.clone()];
        for step in Path::new(&place.dir) {
            dir.push(step);
            root.disk.create_dir(&dir)?;
            changed.push(dir.clone());
        }
        if durability == Durability::Lasting {
            self.unsynced.dirs.extend(changed);
        }
        Ok((place, dir))
    }
}
