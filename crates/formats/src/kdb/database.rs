//! Finding the tables of a kdb+ database, across its partitions and segments.

use std::fmt;
use std::path::{Path, PathBuf};

use tickwell_core::Date;

use super::file::KdbFile;
use super::splay::COLUMN_LIST;
use crate::{Error, KdbError, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Partition {
    Date(Date),
    /// Months since 2000-01.
    Month(i32),
    Year(i32),
    Int(i32),
}

impl Partition {
    fn parse(name: &str) -> Option<Partition> {
        if name.bytes().all(|byte| byte.is_ascii_digit()) {
            return name.parse().ok().map(Partition::Int);
        }
        let month = || format!("{name}.01").parse().ok().map(Date::month).map(Partition::Month);
        name.parse().ok().map(Partition::Date).or_else(month)
    }
}

impl fmt::Display for Partition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Partition::Date(date) => write!(f, "{date}"),
            Partition::Month(months) => {
                write!(f, "{}.{:02}", 2000 + months.div_euclid(12), months.rem_euclid(12) + 1)
            }
            Partition::Year(number) | Partition::Int(number) => write!(f, "{number}"),
        }
    }
}

/// A table, or its share of one partition in one segment.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TableSource {
    pub name: String,
    /// `None` for a table at the root.
    pub partition: Option<Partition>,
    pub path: PathBuf,
}

#[derive(Debug)]
pub struct KdbDatabase {
    /// These are sorted by table, then partition, then segment.
    pub tables: Vec<TableSource>,
    /// Directories that are neither partitions nor tables.
    pub skipped_dirs: Vec<PathBuf>,
}

impl KdbDatabase {
    pub fn open(root: &Path) -> Result<KdbDatabase> {
        let mut database = KdbDatabase { tables: Vec::new(), skipped_dirs: Vec::new() };
        let segments = segments(root)?;
        for (name, path) in list(root)? {
            if path.join(COLUMN_LIST).is_file() || holds_table(&path) {
                database.tables.push(TableSource { name, partition: None, path });
            } else if may_be_dir(&path)
                && !segments.iter().any(|segment| segment.starts_with(&path))
            {
                database.add_partition(&name, path)?;
            }
        }
        for segment in &segments {
            for (name, path) in list(segment)?.into_iter().filter(|(_, path)| may_be_dir(path)) {
                database.add_partition(&name, path)?;
            }
        }
        if database.tables.is_empty() {
            let why = KdbError::WrongKind(
                "no kdb+ tables are there; give the directory that holds sym and the partitions",
            );
            return Err(Error::at(root.display(), why));
        }
        database.resolve_partition_kind().map_err(|why| Error::at(root.display(), why))?;
        database.tables.sort_by(|a, b| (&a.name, a.partition).cmp(&(&b.name, b.partition)));
        Ok(database)
    }

    fn add_partition(&mut self, name: &str, dir: PathBuf) -> Result<()> {
        let Some(partition) = Partition::parse(name) else {
            self.skipped_dirs.push(dir);
            return Ok(());
        };
        for (name, path) in list(&dir)? {
            // A table that has lost its list of columns is refused when it is opened.
            if holds_table(&path) || (may_be_dir(&path) && !list(&path)?.is_empty()) {
                self.tables.push(TableSource { name, partition: Some(partition), path });
            }
        }
        Ok(())
    }

    /// Checks that the partitions are of one kind. Numbers are taken as years if all of them could
    /// be.
    fn resolve_partition_kind(&mut self) -> Result<(), KdbError> {
        let mut partitions: Vec<_> =
            self.tables.iter_mut().flat_map(|it| &mut it.partition).collect();
        let kind = |partition: &Partition| std::mem::discriminant(partition);
        if let Some([one, other]) = partitions.array_windows().find(|[a, b]| kind(a) != kind(b)) {
            return Err(KdbError::MixedPartitions(one.to_string(), other.to_string()));
        }
        if partitions.iter().all(|partition| matches!(partition, Partition::Int(1900..2300))) {
            for partition in &mut partitions {
                if let Partition::Int(year) = **partition {
                    **partition = Partition::Year(year);
                }
            }
        }
        Ok(())
    }
}

fn segments(root: &Path) -> Result<Vec<PathBuf>> {
    let path = root.join("par.txt");
    if !path.is_file() {
        return Ok(Vec::new());
    }
    let text = std::fs::read_to_string(&path).map_err(|error| Error::at(path.display(), error))?;
    let mut segments = Vec::new();
    let lines = text.trim_start_matches('\u{feff}').split(['\n', '\r']).map(str::trim);
    for line in lines.filter(|line| !line.is_empty()) {
        let segment = root.join(line);
        if !segment.is_dir() {
            return Err(Error::at(path.display(), KdbError::MissingSegment(line.into())));
        }
        if segment != root && !segments.contains(&segment) {
            segments.push(segment);
        }
    }
    Ok(segments)
}

/// A link to an unmounted disk counts as a directory, so that listing it fails and it is not
/// skipped in silence.
fn may_be_dir(path: &Path) -> bool {
    path.is_dir() || !path.exists()
}

/// Whether a file holds a table or a keyed table. An unreadable file counts as one, so that opening
/// it reports the error.
fn holds_table(path: &Path) -> bool {
    match KdbFile::open(path).and_then(|mut file| file.head(4)) {
        Ok(head) => matches!(head[..], [0xff, 0x01, 98, ..] | [0xff, 0x01, 99 | 127, 98]),
        Err(_) => path.is_file(),
    }
}

/// Lists a directory in order of name, without hidden files.
fn list(dir: &Path) -> Result<Vec<(String, PathBuf)>> {
    let failed = |error: std::io::Error| Error::at(dir.display(), error);
    let mut entries = Vec::new();
    for entry in dir.read_dir().map_err(failed)? {
        let entry = entry.map_err(failed)?;
        entries.push((entry.file_name().to_string_lossy().into_owned(), entry.path()));
    }
    entries.retain(|(name, _)| !name.starts_with('.'));
    entries.sort();
    Ok(entries)
}
