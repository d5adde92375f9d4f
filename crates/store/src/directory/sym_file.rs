//! The sym file: an append-only list of symbols, whose positions are the codes in column files.
//!
//! Readers do not depend on it, since each part names the codes that it uses. It keeps all the parts
//! of a database on one numbering, so that their columns can be used where they lie, untranslated.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use tickwell_core::{Symbol, SymbolDictionary};
use tickwell_disk::{Disk, Format, if_present};

use crate::Result;

const HEADER: Format = Format { tag: *b"syms", version: 1 };
/// Each append is one envelope of names.
const NAMES: Format = Format { tag: *b"name", version: 1 };

pub struct SymFile {
    disk: Arc<dyn Disk>,
    path: PathBuf,
    dictionary: Arc<SymbolDictionary>,
    known: SymFileContents,
    generation: u64,
}

/// What has been read of the file.
#[derive(Default)]
struct SymFileContents {
    /// The file's header. It is random, so it changes if the file is replaced.
    header: Vec<u8>,
    sound_bytes: u64,
    /// The bytes that this process has synced. Another writer may have died before it synced the
    /// rest.
    synced_bytes: u64,
    /// The file's names, as codes of the dictionary. Their codes in the file count from 1, as 0 is
    /// the null symbol.
    names: Vec<u32>,
    /// For each code of the dictionary, its first code in the file, or 0. A name has two while `db
    /// compact` is moving it.
    file_codes: Vec<u32>,
    /// Every code of the dictionary below this is in the file, and synced.
    enumerated: u32,
}

impl SymFile {
    /// The sym file of the HDB in `dir`. Nothing is read yet.
    pub fn new(disk: Arc<dyn Disk>, dir: &Path, dictionary: Arc<SymbolDictionary>) -> SymFile {
        SymFile {
            disk,
            path: dir.join("sym"),
            dictionary,
            known: SymFileContents::default(),
            generation: 0,
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    fn forget(&mut self) {
        (self.known, self.generation) = (SymFileContents::default(), self.generation + 1);
    }

    /// Counts the times that the file was read afresh. While it stays the same, no name's code
    /// changes.
    pub(crate) fn generation(&self) -> u64 {
        self.generation
    }

    pub(crate) fn has_enumerated(&self, code: u32) -> bool {
        code < self.known.enumerated
    }

    /// Adds the file's new names to the dictionary, and returns how many damaged bytes follow the
    /// sound ones. A dictionary that gains names only in this way has the same codes as the file.
    pub fn refresh(&mut self) -> Result<u64> {
        let Some(file) = if_present(self.disk.open(&self.path))? else {
            self.forget();
            return Ok(0);
        };
        let size = file.size()?;
        let mut header = vec![0; self.known.header.len()];
        file.read_at(0, &mut header)?;
        if header != self.known.header || size < self.known.sound_bytes {
            self.forget();
        }
        let mut tail = vec![0; (size - self.known.sound_bytes) as usize];
        file.read_at(self.known.sound_bytes, &mut tail)?;
        let mut rest = &tail[..];
        if self.known.header.is_empty() {
            match HEADER.unseal::<u64>(&self.path, rest) {
                Ok((_, len)) => (self.known.header, rest) = (rest[..len].to_vec(), &rest[len..]),
                Err(tickwell_disk::Error::Damaged { .. }) => return Ok(size),
                Err(error) => return Err(error.into()),
            }
        }
        let SymFile { path, dictionary, known, .. } = self;
        known.sound_bytes = size - rest.len() as u64;
        let taken = NAMES.unseal_all(path, rest, |names: Vec<u8>| {
            dictionary.interner().intern_terminated(&names, |code| known.add(code));
        });
        self.known.sound_bytes += taken.inspect_err(|_| self.forget())? as u64;
        Ok(size - self.known.sound_bytes)
    }

    /// The names from code 1 on, as codes of the dictionary, as of the last refresh.
    pub fn names(&self) -> &[u32] {
        &self.known.names
    }

    /// The file's code for a code of the dictionary, as of the last refresh.
    pub fn code_of(&self, code: u32) -> Option<u32> {
        let found = self.known.file_codes.get(code as usize).copied().filter(|&found| found != 0);
        found.or((code == SymbolDictionary::NULL).then_some(0))
    }

    /// Appends and syncs every name of the dictionary that the file lacks. It looks only at those
    /// that are new since the last call.
    pub fn enumerate(&mut self) -> Result<()> {
        self.append_missing().inspect_err(|_| self.forget())
    }

    fn append_missing(&mut self) -> Result<()> {
        let dir = tickwell_disk::parent(&self.path).to_owned();
        if self.known.header.is_empty() {
            self.disk.create_dirs(&dir)?;
        }
        let _lock = self.disk.lock(&self.path.with_extension("lock"))?;
        let unsound_bytes = self.refresh()?;
        if unsound_bytes > 0 {
            let (path, offset) = (self.path.display(), self.known.sound_bytes);
            tracing::warn!(
                "{path} is torn or damaged at offset {offset}, and is cut there; run `tickwell db check`"
            );
        }
        if self.known.header.is_empty() {
            self.disk.replace(&self.path, &HEADER.seal(&fastrand::u64(..)))?;
            self.refresh()?;
        }
        let limit = self.dictionary.code_limit() as u32;
        let missing: Vec<u32> =
            (self.known.enumerated..limit).filter(|&code| self.code_of(code).is_none()).collect();
        let is_synced = self.known.synced_bytes == self.known.sound_bytes;
        if !missing.is_empty() || unsound_bytes > 0 || !is_synced {
            let bytes =
                seal_names(&self.path, missing.iter().map(|&code| self.dictionary.name(code)))?;
            let (file, end) = (self.disk.open_to_write(&self.path)?, self.known.sound_bytes);
            let appended = file
                .resize(end)
                .and_then(|()| file.write_at(end, &bytes))
                .and_then(|()| file.sync());
            // After a failed sync the bytes can still be read but will never be saved, so they are
            // cut off.
            appended.inspect_err(|_| drop(file.resize(end)))?;
            self.disk.sync_dir(&dir)?;
            self.known.sound_bytes += bytes.len() as u64;
            self.known.synced_bytes = self.known.sound_bytes;
            missing.into_iter().for_each(|code| self.known.add(code));
        }
        self.known.enumerated = limit;
        Ok(())
    }

    /// Replaces the file with one that holds these names, from code 1 on.
    pub fn rewrite<'a>(&mut self, names: impl IntoIterator<Item = &'a Symbol>) -> Result<()> {
        let _lock = self.disk.lock(&self.path.with_extension("lock"))?;
        self.disk.replace(
            &self.path,
            &[HEADER.seal(&fastrand::u64(..)), seal_names(&self.path, names)?].concat(),
        )?;
        self.refresh().map(drop)
    }
}

impl SymFileContents {
    fn add(&mut self, code: u32) {
        self.names.push(code);
        self.file_codes.resize(self.file_codes.len().max(code as usize + 1), 0);
        if self.file_codes[code as usize] == 0 {
            self.file_codes[code as usize] = self.names.len() as u32;
        }
    }
}

fn seal_names<'a>(path: &Path, names: impl IntoIterator<Item = &'a Symbol>) -> Result<Vec<u8>> {
    const ENVELOPE_BYTES: usize = 1 << 20;
    let (mut sealed, mut pending) = (Vec::new(), Vec::new());
    let mut names = names.into_iter().peekable();
    while let Some(name) = names.next() {
        pending.extend(name.as_bytes());
        pending.push(0);
        if pending.len() >= ENVELOPE_BYTES || names.peek().is_none() {
            sealed.extend(NAMES.try_seal(path, &std::mem::take(&mut pending))?);
        }
    }
    Ok(sealed)
}
