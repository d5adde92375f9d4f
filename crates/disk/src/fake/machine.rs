//! The fake disk's state: each file and name as programs see it, and as it would be after a power
//! cut.

use std::collections::{BTreeMap, HashSet};
use std::io::{self, ErrorKind};
use std::path::{Component, Path, PathBuf};

pub type Inode = usize;
const ROOT: Inode = 0;

#[derive(Clone)]
pub enum Edit {
    Write(usize, Vec<u8>),
    Resize(usize),
}

impl Edit {
    fn apply(&self, file: &mut Vec<u8>) {
        match self {
            Edit::Resize(size) => file.resize(*size, 0),
            Edit::Write(offset, bytes) => {
                file.resize(file.len().max(offset + bytes.len()), 0);
                file[*offset..][..bytes.len()].copy_from_slice(bytes);
            }
        }
    }
}

#[derive(Clone, Default)]
pub struct FakeNode {
    pub is_dir: bool,
    pub written: Vec<u8>,
    synced: Vec<u8>,
    unsynced: Vec<Edit>,
}

/// A directory and a name in it.
pub type Name = (Inode, String);
/// Names that change together or not at all.
type Relink = Vec<(Name, Option<Inode>)>;

fn relink(names: &mut BTreeMap<Name, Inode>, change: &Relink) {
    for (name, target) in change {
        match target {
            Some(inode) => names.insert(name.clone(), *inode),
            None => names.remove(name),
        };
    }
}

#[derive(Clone, Default)]
pub struct Machine {
    pub nodes: Vec<FakeNode>,
    names: BTreeMap<Name, Inode>,
    synced_names: BTreeMap<Name, Inode>,
    unsynced_names: Vec<Relink>,
    pub locks: HashSet<PathBuf>,
    /// Counts restarts. A handle from an earlier generation no longer works.
    pub generation: u64,
    pub operations: u64,
    pub stop_at: Option<u64>,
    pub fail_every: Option<u64>,
    pub capacity_bytes: Option<u64>,
}

impl Machine {
    pub fn new() -> Machine {
        Machine {
            nodes: vec![FakeNode { is_dir: true, ..FakeNode::default() }],
            ..Machine::default()
        }
    }

    pub fn is_stopped(&self) -> bool {
        self.stop_at.is_some_and(|at| self.operations > at)
    }

    /// Counts an operation that changes something, and fails it if a test has asked for that.
    pub fn operate(&mut self) -> io::Result<()> {
        self.operations += 1;
        if self.is_stopped()
            || self.fail_every.is_some_and(|nth| self.operations.is_multiple_of(nth))
        {
            return Err(io::Error::other("the fake disk failed"));
        }
        Ok(())
    }

    pub fn find(&self, path: &Path) -> io::Result<Inode> {
        path.components().try_fold(ROOT, |dir, step| match step {
            Component::Normal(name) => {
                let name = (dir, name.to_string_lossy().into_owned());
                self.names.get(&name).copied().ok_or(ErrorKind::NotFound.into())
            }
            _ => Ok(dir),
        })
    }

    pub fn name_of(&self, path: &Path) -> io::Result<Name> {
        let name = path.file_name().ok_or(ErrorKind::InvalidInput)?;
        Ok((self.find(crate::parent(path))?, name.to_string_lossy().into_owned()))
    }

    pub fn children(&self, dir: Inode) -> impl Iterator<Item = (&str, Inode)> {
        let names = self.names.range((dir, String::new())..(dir + 1, String::new()));
        names.map(|((_, name), &inode)| (name.as_str(), inode))
    }

    pub fn add(&mut self, path: &Path, is_dir: bool) -> io::Result<Inode> {
        let (name, inode) = (self.name_of(path)?, self.nodes.len());
        self.nodes.push(FakeNode { is_dir, ..FakeNode::default() });
        self.change_names(vec![(name, Some(inode))]);
        Ok(inode)
    }

    pub fn change_names(&mut self, change: Relink) {
        relink(&mut self.names, &change);
        self.unsynced_names.push(change);
    }

    pub fn sync_dir(&mut self, dir: Inode) {
        let touches = |change: &mut Relink| change.iter().any(|((parent, _), _)| *parent == dir);
        for change in self.unsynced_names.extract_if(.., touches) {
            relink(&mut self.synced_names, &change);
        }
    }

    pub fn sync_all(&mut self) {
        self.unsynced_names.clear();
        self.synced_names = self.names.clone();
        for node in &mut self.nodes {
            node.unsynced.drain(..).for_each(|edit| edit.apply(&mut node.synced));
        }
    }

    pub fn edit(&mut self, inode: Inode, edit: Edit) {
        edit.apply(&mut self.nodes[inode].written);
        self.nodes[inode].unsynced.push(edit);
    }

    /// As Linux does, a failed sync forgets what was dirty: it can still be read, but is never saved.
    pub fn sync_file(&mut self, inode: Inode) -> io::Result<()> {
        let outcome = self.operate();
        if !self.is_stopped() {
            let node = &mut self.nodes[inode];
            let edits = std::mem::take(&mut node.unsynced);
            edits.iter().filter(|_| outcome.is_ok()).for_each(|edit| edit.apply(&mut node.synced));
        }
        outcome
    }

    pub fn used_bytes(&self) -> u64 {
        self.names.values().map(|&inode| self.nodes[inode].written.len() as u64).sum()
    }

    pub fn free_bytes(&self) -> u64 {
        self.capacity_bytes.map_or(u64::MAX, |capacity| capacity.saturating_sub(self.used_bytes()))
    }

    /// Keeps what was synced. Each unsynced change survives by chance, and a write may survive only
    /// in part.
    pub fn lose_power(&mut self, seed: u64) {
        let mut random = fastrand::Rng::with_seed(seed);
        let survival_odds = [0.0, 0.5, 0.9][random.usize(..3)];
        for change in std::mem::take(&mut self.unsynced_names) {
            if random.f64() < survival_odds {
                relink(&mut self.synced_names, &change);
            }
        }
        self.names = self.synced_names.clone();
        for node in &mut self.nodes {
            for mut edit in std::mem::take(&mut node.unsynced) {
                if let Edit::Write(_, bytes) = &mut edit
                    && random.bool()
                {
                    bytes.truncate(random.usize(..=bytes.len()));
                }
                if random.f64() < survival_odds {
                    edit.apply(&mut node.synced);
                }
            }
            node.written = node.synced.clone();
        }
    }
}
