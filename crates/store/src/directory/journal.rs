//! The journal: a record of each part that is about to be written or dropped.
//!
//! Recovery removes the journal's parts that the manifest does not name, and nothing else. So a
//! lost manifest, or a directory that someone put there by hand, never leads to a deletion.

use std::path::{Path, PathBuf};

use tickwell_disk::{Disk, File, Format, if_present, parent};

use crate::Result;

const FORMAT: Format = Format { tag: *b"jrnl", version: 1 };
const LOCATIONS_PER_ENVELOPE: usize = 4_096;

/// One record of the journal, in which each item is a segment and a directory.
type NoteV1 = Vec<(u16, String)>;

/// Where a part's files are.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct PartLocation {
    pub segment: u16,
    pub dir: String,
}

pub struct Journal {
    path: PathBuf,
    file: Option<Box<dyn File>>,
    end: u64,
}

impl Journal {
    pub fn path(dir: &Path) -> PathBuf {
        dir.join("journal")
    }

    /// Opens the journal of the store in `dir`, and returns the locations that an earlier writer
    /// left in it.
    pub fn open(disk: &dyn Disk, dir: &Path) -> Result<(Journal, Vec<PartLocation>)> {
        let path = Journal::path(dir);
        let bytes = if_present(disk.read(&path))?.unwrap_or_default();
        let mut locations = Vec::new();
        // A torn record was never synced, so no writer acted on it.
        let end = FORMAT.unseal_all(&path, &bytes, |note: NoteV1| {
            locations.extend(note.into_iter().map(|(segment, dir)| PartLocation { segment, dir }));
        })?;
        Ok((Journal { path, file: None, end: end as u64 }, locations))
    }

    pub fn record(&mut self, disk: &dyn Disk, locations: &[PartLocation]) -> Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => {
                let file = if self.end == 0 {
                    disk.create(&self.path)
                } else {
                    disk.open_to_write(&self.path)
                }?;
                disk.sync_dir(parent(&self.path))?;
                none.insert(file)
            }
        };
        let mut note = Vec::new();
        for some in locations.chunks(LOCATIONS_PER_ENVELOPE) {
            let stored: NoteV1 = some.iter().map(|own| (own.segment, own.dir.clone())).collect();
            note.extend(FORMAT.try_seal(&self.path, &stored)?);
        }
        file.write_at(self.end, &note)?;
        file.sync()?;
        self.end += note.len() as u64;
        Ok(())
    }

    /// Removes the journal. Every part in it must be live or gone.
    pub fn clear(&mut self, disk: &dyn Disk) -> Result<()> {
        if self.end > 0 {
            if_present(disk.remove_file(&self.path))?;
            (self.file, self.end) = (None, 0);
        }
        Ok(())
    }
}
