//! Making a manifest from the parts, each of which carries its own entry.

use std::collections::HashSet;
use std::sync::Arc;

use tickwell_core::Schema;
use tickwell_disk::{Error::Damaged, if_present};

use super::{History, HistoryState, REFERENCE_PARTITION};
use crate::directory::Journal;
use crate::{Error, Manifest, Mismatch, PartEntry, Result, Store};

impl History {
    /// Builds a manifest from the parts in the directories. `left_out` is told of everything else
    /// in them.
    ///
    /// Its watermarks count each day's rows, which keeps them from being merged twice. A day is
    /// known to be whole only if it has been joined with others.
    pub fn manifest_from_parts(
        &self,
        left_out: &mut dyn FnMut(&str),
    ) -> Result<Manifest<HistoryState>> {
        let (mut manifest, mut seen) = (Manifest::<HistoryState>::default(), HashSet::new());
        let mut parts = Vec::new();
        for found in self.root.discover_parts()? {
            let why = match self.root.describe(&found) {
                _ if found.is_in_journal => "it was being written or dropped".into(),
                Err(why) => why.to_string(),
                Ok((entry, _)) if !seen.insert(entry.id) => "it is a copy of another part".into(),
                Ok((entry, table)) => {
                    self.check_partition(&entry)?;
                    manifest.schema =
                        manifest.schema.widened_by(&Schema { tables: vec![Arc::new(table)] });
                    parts.push(PartEntry { segment: found.segment, dir: found.dir, ..entry });
                    continue;
                }
            };
            left_out(&format!("left out {}: {why}", found.path.display()));
        }
        let state = &mut manifest.state;
        // An archived part is older than any beside it.
        parts.sort_by_key(|part| {
            (part.partition, !part.is_archived(), part.sources().map(|own| own.day).min())
        });
        for part in parts.iter().filter(|part| part.partition != REFERENCE_PARTITION) {
            state.partitions.insert(part.partition);
            state.scheme = Some(self.settings.scheme);
            state.next_sequence = part.partition.saturating_add(1);
            if let Some(source) = part.source {
                let rows = &mut state.watermarks.get_or_default(source).rows;
                *rows.entry(part.table.clone()).or_default() += part.rows;
            }
            for &source in &part.joined_days {
                state.watermarks.get_or_default(source).next = Some(source.day.plus_days(1));
            }
        }
        Ok(Manifest { parts: parts.into_iter().collect(), ..manifest })
    }

    /// Writes both copies of the manifest, from the one that is sound or else from `rebuild`.
    /// Returns whether it had to be rebuilt.
    pub fn restore_manifest(
        &self,
        rebuild: impl FnOnce() -> Result<Manifest<HistoryState>>,
    ) -> Result<bool> {
        let (disk, dir) = (&*self.root.disk, self.root.dir());
        disk.create_dirs(dir)?;
        let _lock = disk.lock(&Store::<HistoryState>::lock_path(dir))?;
        let sound = match Manifest::read(disk, dir) {
            Err(Error::Disk(Damaged { .. })) => None,
            read => read?,
        };
        let is_lost = sound.is_none();
        let manifest = sound.map_or_else(rebuild, Ok)?;
        if is_lost {
            // The next writer would delete the journal's parts, which may be the only copy of some
            // rows.
            if_present(disk.remove_file(&Journal::path(dir)))?;
            disk.sync_dir(dir)?;
        }
        self.file.checkpoint(disk, manifest)?;
        Ok(is_lost)
    }

    /// Refuses a part that was written under another scheme.
    fn check_partition(&self, entry: &PartEntry) -> Result<()> {
        let home = match entry.is_archived() {
            true => self.archive_dir(&entry.table, entry.partition),
            false => self.partition_name(entry.partition),
        };
        if entry.dir.starts_with(&format!("{home}/")) {
            return Ok(());
        }
        let wanted = self.settings.scheme.name();
        Err(Mismatch::PartScheme { part: entry.dir.clone(), wanted }.into())
    }
}
