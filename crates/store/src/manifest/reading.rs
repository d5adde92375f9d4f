//! Reading one of a manifest's files, of either version.

use std::path::Path;
use std::sync::Arc;

use tickwell_disk::{Disk, Error, File, Format, Result};

use super::version::{FileExtent, Version};
use super::{Manifest, ManifestState};
use crate::layout::file::{
    COMMITS_AT, Change, EDITS, FileHead, HEAD, HEAD_AT, ManifestV1, opening_format,
};

/// Reads a manifest. If the file continues from `known`, only the later commits are read.
pub(super) fn read<S: ManifestState>(
    disk: &dyn Disk,
    path: &Path,
    known: Option<&Version<S>>,
) -> Result<Version<S>> {
    let file = &*disk.open(path)?;
    let front = read_up_to(file, 0, COMMITS_AT)?;
    let Ok(file_id) = file_id::<S>(path, &front) else {
        return read_version_1(file, path, front);
    };
    let (head, size) = (head(path, &front), file.size()?);
    // A head is written only once its commit is synced. So if it is torn, all that follows is whole.
    let end = head.as_ref().map_or(size, |head| head.end);
    if size < end.max(COMMITS_AT + 1) {
        return Err(Error::damaged(path, size, "it is cut short"));
    }
    let read_commits = |manifest: Manifest<S>, extent: FileExtent| {
        let (manifest, extent) = replay(file, path, manifest, extent, end)?;
        if head.as_ref().is_some_and(|head| head.stamp != manifest.stamp) {
            return Err(Error::damaged(path, HEAD_AT, "its head names another commit"));
        }
        Ok(Version::new(manifest, head.is_some().then_some(extent), front.clone()))
    };
    if let Some(Version { manifest, extent: Some(extent), .. }) = known
        && extent.file_id == file_id
        && let Ok(version) = read_commits(Manifest::clone(manifest), *extent)
    {
        return Ok(version);
    }
    let empty = FileExtent { file_id, checkpoint_end: 0, end: COMMITS_AT, is_checked: false };
    read_commits(Manifest::default(), empty)
}

/// Reads the file's id. Fails unless the file has a sound opening of version 2.
pub(super) fn file_id<S: ManifestState>(path: &Path, front: &[u8]) -> Result<u64> {
    Ok(opening_format::<S>().unseal(path, front)?.0)
}

pub(super) fn head(path: &Path, front: &[u8]) -> Option<FileHead> {
    HEAD.unseal(path, front.get(HEAD_AT as usize..)?).ok().map(|(head, _)| head)
}

/// Reads a file of version 1, or says what is wrong with one that is of no known version.
fn read_version_1<S: ManifestState>(
    file: &dyn File,
    path: &Path,
    front: Vec<u8>,
) -> Result<Version<S>> {
    let bytes = read_up_to(file, 0, file.size()?)?;
    let envelope = opening_format::<S>().open(path, &bytes)?;
    if envelope.version != 1 {
        return Err(Error::damaged(path, 0, "its opening is malformed"));
    }
    Ok(Version::new(envelope.decode::<ManifestV1<S::V1>>()?.into(), None, front))
}

/// Applies the commits from the end of `extent` up to `end`, an envelope at a time.
fn replay<S: ManifestState>(
    file: &dyn File,
    path: &Path,
    mut manifest: Manifest<S>,
    mut extent: FileExtent,
    end: u64,
) -> Result<(Manifest<S>, FileExtent)> {
    let mut at = extent.end;
    while at < end {
        let prefix = read_up_to(file, at, at + Format::PREFIX_BYTES as u64)?;
        let bytes = read_up_to(file, at, end.min(at + Format::sealed_bytes(&prefix)))?;
        let (changes, len): (Vec<Change<S::Change>>, _) =
            EDITS.unseal_extended(path, &bytes).map_err(|fault| fault.offset_by(at))?;
        for change in changes {
            match change {
                Change::Part(rank, part) => {
                    manifest.parts.set(rank, part.map(|part| Arc::new(part.into())));
                }
                Change::Schema(schema) => manifest.schema = schema.into(),
                Change::State(change) => manifest.state.apply(change),
                Change::Commit { follows, stamp } if follows == manifest.stamp => {
                    (manifest.stamp, extent.end) = (stamp, at + len as u64);
                }
                Change::Commit { .. } => {
                    return Err(Error::damaged(path, at, "a commit does not follow the last"));
                }
            }
        }
        if extent.checkpoint_end <= COMMITS_AT {
            extent.checkpoint_end = extent.end;
        }
        at += len as u64;
    }
    if extent.end != end {
        return Err(Error::damaged(path, extent.end, "its last commit is not whole"));
    }
    Ok((manifest, extent))
}

/// Reads a range of a file, or fewer bytes if the file ends first.
pub(super) fn read_up_to(file: &dyn File, start: u64, end: u64) -> Result<Vec<u8>> {
    let mut bytes = vec![0; end.saturating_sub(start) as usize];
    let len = file.read_at(start, &mut bytes)?;
    bytes.truncate(len);
    Ok(bytes)
}
