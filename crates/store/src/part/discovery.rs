//! Finding parts by looking in the directories, with no help from the manifest.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tickwell_core::TableSchema;
use tickwell_disk::if_present;

use super::archived::OpenArchive;
use super::splayed;
use crate::directory::{INDEX_FILE, Journal};
use crate::manifest::ARCHIVE_SEGMENT;
use crate::{PartEntry, Result, Root};

/// How deep to look: a partition, a table and a number, and one more level for a directory that
/// holds a database.
const DEEPEST: usize = 4;

/// A directory with files in it, or a Parquet file.
pub struct DiscoveredPart {
    pub segment: u16,
    /// The directory or file, relative to the segment.
    pub dir: String,
    pub path: PathBuf,
    /// Whether a writer is at work on it, or was when it died. If so, it may be unfinished or
    /// replaced.
    pub is_in_journal: bool,
}

impl Root {
    /// Lists what may be parts, in order of segment and then of name, with shorter names first so
    /// that numbers ascend.
    pub fn discover_parts(&self) -> Result<Vec<DiscoveredPart>> {
        let mut found = Vec::new();
        for segment in (0..self.segments().len() as u16).chain([ARCHIVE_SEGMENT]) {
            if let Some(path) = self.segment(segment) {
                self.walk(segment, path, "", &mut found)?;
            }
        }
        let (_, noted) = Journal::open(&*self.disk, self.dir())?;
        let noted: HashSet<String> = noted.into_iter().map(|location| location.dir).collect();
        found.iter_mut().for_each(|own| own.is_in_journal = noted.contains(&own.dir));
        Ok(found)
    }

    /// Reads a part's entry and schema from its own files. The entry says where it was written, not
    /// where it was found.
    pub fn describe(self: &Arc<Root>, found: &DiscoveredPart) -> Result<(PartEntry, TableSchema)> {
        if found.segment != ARCHIVE_SEGMENT {
            return splayed::describe(self, &found.path);
        }
        let OpenArchive { entry, schema, .. } = OpenArchive::open(self, &found.path)?;
        Ok((entry, schema))
    }

    fn walk(
        &self,
        segment: u16,
        path: &Path,
        dir: &str,
        found: &mut Vec<DiscoveredPart>,
    ) -> Result<()> {
        let mut entries = if_present(self.disk.list(path))?.unwrap_or_default();
        entries.sort_by_key(|entry| entry.name.len());
        let at = |dir: &str, path: &Path| DiscoveredPart {
            segment,
            dir: dir.into(),
            path: path.into(),
            is_in_journal: false,
        };
        let is_part_file = |name: &str| !dir.is_empty() || name == INDEX_FILE;
        if segment != ARCHIVE_SEGMENT
            && entries.iter().any(|own| !own.is_dir && is_part_file(&own.name))
        {
            found.push(at(dir, path));
        }
        for entry in entries.iter().filter(|entry| !entry.name.starts_with('.')) {
            let (inner, path) = (Path::new(dir).join(&entry.name), path.join(&entry.name));
            // A partition may be a link to another disk.
            let is_dir = entry.is_dir
                || (dir.is_empty() && self.disk.list(&path).is_ok_and(|own| !own.is_empty()));
            let is_ours = !dir.is_empty() || !["scratch", "lost+found"].contains(&&*entry.name);
            if is_dir && is_ours && inner.components().count() <= DEEPEST {
                self.walk(segment, &path, &inner.to_string_lossy(), found)?;
            } else if segment == ARCHIVE_SEGMENT && entry.name.ends_with(".parquet") {
                found.push(at(&inner.to_string_lossy(), &path));
            }
        }
        Ok(())
    }
}
