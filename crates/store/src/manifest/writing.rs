//! Adding a commit to a manifest's files, or writing them anew. The caller holds the store's lock.

use std::path::Path;
use std::sync::Arc;

use tickwell_disk::{Disk, File, Result};

use super::file::ManifestFile;
use super::reading::read_up_to;
use super::version::{FileExtent, Version};
use super::{Manifest, ManifestState};
use crate::PartEntry;
use crate::layout::file::{COMMITS_AT, Change, EDITS, FileHead, HEAD, HEAD_AT, opening_format};

/// Keeps an envelope small, however large the manifest.
const CHANGES_PER_ENVELOPE: usize = 256;
/// The commits after a checkpoint may take as much room as it does, or this much if that is more.
const MIN_ROOM_BYTES: u64 = 256 << 10;
/// Each commit compares this many bytes of the two files, so that damage to one is found and
/// repaired.
const SCRUB_BYTES: u64 = 32 << 10;

impl<S: ManifestState> ManifestFile<S> {
    /// Whether both files end with this version, which shows that its commit was completed.
    pub(crate) fn copies_agree(&self, disk: &dyn Disk, version: &Version<S>) -> bool {
        let has_it = |which| self.front(disk, which).is_ok_and(|front| front == version.front);
        !version.front.is_empty() && has_it(0) && has_it(1)
    }

    /// Gives `new` a stamp and makes it durable. After an error, readers may find either manifest,
    /// and a power cut may still undo the new one: write a checkpoint before relying on either.
    pub(crate) fn commit(
        &self,
        disk: &dyn Disk,
        old: &Version<S>,
        mut new: Manifest<S>,
    ) -> Result<Arc<Version<S>>> {
        let has_room = |extent: &FileExtent| {
            extent.end - extent.checkpoint_end <= extent.checkpoint_end.max(MIN_ROOM_BYTES)
        };
        let Some(extent) = old.extent.filter(has_room) else { return self.checkpoint(disk, new) };
        // If the files cannot be appended to, for whatever reason, replacing them may still work.
        let Ok(Some(files)) = self.open_if_identical(disk, old, extent) else {
            return self.checkpoint(disk, new);
        };
        new.stamp = fastrand::u64(..);
        let mut commit = Vec::new();
        seal_commit(&self.paths[0], &old.manifest, &new, &mut commit)?;
        let extent =
            FileExtent { end: extent.end + commit.len() as u64, is_checked: true, ..extent };
        let front = front::<S>(extent, new.stamp);
        files
            .iter()
            .try_for_each(|file| file.write_at(extent.end - commit.len() as u64, &commit))?;
        files.iter().try_for_each(|file| file.sync())?;
        for file in &files {
            file.write_at(HEAD_AT, &front[HEAD_AT as usize..])?;
            file.sync()?;
        }
        Ok(self.remember(Version::new(new, Some(extent), front)))
    }

    /// Like [`ManifestFile::commit`], but replaces both files, whatever they hold.
    pub(crate) fn checkpoint(
        &self,
        disk: &dyn Disk,
        mut manifest: Manifest<S>,
    ) -> Result<Arc<Version<S>>> {
        manifest.stamp = fastrand::u64(..);
        let mut bytes = vec![0; COMMITS_AT as usize];
        seal_commit(&self.paths[0], &Manifest::default(), &manifest, &mut bytes)?;
        let end = bytes.len() as u64;
        let extent =
            FileExtent { file_id: fastrand::u64(..), checkpoint_end: end, end, is_checked: true };
        let front = front::<S>(extent, manifest.stamp);
        bytes[..front.len()].copy_from_slice(&front);
        self.paths.iter().try_for_each(|path| disk.replace(path, &bytes))?;
        Ok(self.remember(Version::new(manifest, Some(extent), front)))
    }

    fn remember(&self, version: Version<S>) -> Arc<Version<S>> {
        self.known.lock().insert(Arc::new(version)).clone()
    }

    /// Opens both files for writing, if they hold `version` and nothing more.
    fn open_if_identical(
        &self,
        disk: &dyn Disk,
        version: &Version<S>,
        FileExtent { end, is_checked, .. }: FileExtent,
    ) -> Result<Option<[Box<dyn File>; 2]>> {
        let files = [disk.open_to_write(&self.paths[0])?, disk.open_to_write(&self.paths[1])?];
        for file in &files {
            // A snapshot of the directory may have been made with hard links.
            if file.has_hard_links()?
                || file.size()? != end
                || read_up_to(&**file, 0, COMMITS_AT)? != version.front
            {
                return Ok(None);
            }
        }
        let stretches = end.div_ceil(SCRUB_BYTES);
        let any = version.manifest.stamp % stretches;
        for stretch in if is_checked { any..any + 1 } else { 0..stretches } {
            let start = stretch * SCRUB_BYTES;
            let read = |which: usize| read_up_to(&*files[which], start, start + SCRUB_BYTES);
            if read(0)? != read(1)? {
                return Ok(None);
            }
        }
        if !is_checked {
            // Whoever last replaced the copy may have died before syncing its name.
            disk.sync_dir(self.dir())?;
        }
        Ok(Some(files))
    }
}

fn front<S: ManifestState>(FileExtent { file_id, end, .. }: FileExtent, stamp: u64) -> Vec<u8> {
    [opening_format::<S>().seal(&file_id), HEAD.seal(&FileHead { stamp, end })].concat()
}

fn seal_commit<S: ManifestState>(
    path: &Path,
    old: &Manifest<S>,
    new: &Manifest<S>,
    bytes: &mut Vec<u8>,
) -> Result<()> {
    let parts = new.parts.changes_since(&old.parts).into_iter();
    let mut changes = parts
        .map(|(&rank, _, part)| Change::Part(rank, part.map(|part| PartEntry::clone(part).into())))
        .chain((new.schema != old.schema).then(|| Change::Schema((&new.schema).into())))
        .chain(new.state.changes_since(&old.state).into_iter().map(Change::State))
        .chain([Change::Commit { follows: old.stamp, stamp: new.stamp }])
        .peekable();
    let version = if new.schema == old.schema { 1 } else { new.schema.format_version() };
    while changes.peek().is_some() {
        let some = Vec::from_iter(changes.by_ref().take(CHANGES_PER_ENVELOPE));
        bytes.extend(EDITS.at(version).try_seal(path, &some)?);
    }
    Ok(())
}
