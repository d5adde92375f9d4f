//! Giving the sym file another numbering: `db compact`, and the repair of a lost or wrong file.
//!
//! Each part names its own codes, so every answer stays right at every step.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use tickwell_core::{Symbol, SymbolDictionary};
use tickwell_store::{ManifestState, PartEntry, Store, StoredPart};

use crate::rewrite::in_batches;
use crate::{Database, Progress, Result};

/// A name to fill the code of one that is lost and that nothing uses.
fn placeholder(code: u32) -> Symbol {
    format!("\u{1}unused {code}").as_str().into()
}

pub struct Compaction {
    pub names_before: usize,
    pub names_after: usize,
    pub parts_rewritten: usize,
}

/// Drops the names that no part uses. Those with the highest codes move into the gaps, so only the
/// parts that use them are rewritten.
pub fn compact(db: &Database, dry_run: bool) -> Result<Compaction> {
    // A running RDB would put back every name that it has ever seen.
    let locks = if dry_run { None } else { Some((db.intraday_writer()?, db.writer()?)) };
    let (old, mut unplaced) = (names_in_file(db)?, BTreeSet::new());
    for codes in codes_of_parts(db)? {
        unplaced.extend(codes?.into_iter().map(|(_, name)| name));
    }
    let count = unplaced.len();
    let stays = |at: usize| old.get(at).copied().filter(|name| unplaced.remove(name));
    let staying: Vec<Option<u32>> = (0..count).map(stays).collect();
    let new: Vec<u32> =
        staying.iter().filter_map(|name| name.or_else(|| unplaced.pop_first())).collect();

    let fits = |&(code, name): &(u32, u32)| new.get(code as usize - 1) == Some(&name);
    let parts_rewritten = codes_of_parts(db)?.flatten().filter(|own| !own.iter().all(fits)).count();
    if locks.is_some() && (new != old || parts_rewritten > 0) {
        // A name that moves has both codes until no part uses the old one.
        write_names(db, new.iter().chain(old.iter().skip(count)).copied())?;
        drop(locks);
        let db = db.reopened();
        let (intraday, store) = (db.intraday_writer()?, db.writer()?);
        renumber_parts(&store)?;
        intraday.as_ref().map(renumber_parts).transpose()?;
        let mut highest = 0;
        for codes in codes_of_parts(&db)? {
            highest = codes?.last().map_or(highest, |&(code, _)| code.max(highest));
        }
        write_names(&db, names_in_file(&db)?.into_iter().take(highest as usize))?;
    }
    Ok(Compaction { names_before: old.len(), names_after: count, parts_rewritten })
}

/// Rebuilds the sym file with the codes that the oldest parts agree on. Returns how many other
/// parts had to be rewritten.
pub fn restore(db: &Database) -> Result<usize> {
    let store = db.writer()?;
    let (mut names, mut codes) = (BTreeMap::new(), HashMap::new());
    // The present file's names come last, so they only fill gaps.
    let present = (1..).zip(names_in_file(db)?).map(|pair| vec![pair]);
    for claim in codes_of_parts(db)?.flatten().chain(present) {
        let is_free = |(code, name): &(u32, u32)| {
            names.get(code).is_none_or(|own| own == name)
                && codes.get(name).is_none_or(|own| own == code)
        };
        if claim.iter().all(is_free) {
            codes.extend(claim.iter().map(|&(code, name)| (name, code)));
            names.extend(claim);
        }
    }
    let dictionary = db.history.dictionary();
    let name = |code| {
        names.get(&code).copied().unwrap_or_else(|| dictionary.intern(placeholder(code).as_bytes()))
    };
    write_names(db, (1..=names.keys().next_back().copied().unwrap_or(0)).map(name))?;
    drop(store);
    renumber_parts(&db.reopened().writer()?)
}

/// For each part that is not archived, the HDB's first, the pairs of a code in its files and the
/// code in the dictionary.
fn codes_of_parts(db: &Database) -> Result<impl Iterator<Item = Result<Vec<(u32, u32)>>>> {
    let parts = [db.history_parts()?, db.intraday_parts()?].concat();
    let progress = Progress::items("reading indexes", parts.len() as u64);
    let parts = parts.into_iter().inspect(move |_| progress.add(1));
    Ok(parts.filter(|part| !part.entry().is_archived()).map(|part| codes_of(&part)))
}

fn codes_of(part: &StoredPart) -> Result<Vec<(u32, u32)>> {
    let mut codes = part.codes()?;
    codes.retain(|&(code, _)| code != SymbolDictionary::NULL);
    Ok(codes)
}

/// The sym file's names from code 1 on, each as a code of the dictionary.
fn names_in_file(db: &Database) -> Result<Vec<u32>> {
    let mut file = db.history.sym_file().lock();
    file.refresh()?;
    Ok(file.names().to_vec())
}

fn write_names(db: &Database, names: impl Iterator<Item = u32>) -> Result<()> {
    let names: Vec<&Symbol> = names.map(|name| db.history.dictionary().name(name)).collect();
    Ok(db.history.sym_file().lock().rewrite(names)?)
}

/// Rewrites the parts whose codes are not those that a writer would give them now.
fn renumber_parts<S: ManifestState>(store: &Store<S>) -> Result<usize> {
    let manifest = store.manifest();
    let differs = |part: &&PartEntry| {
        codes_of(&StoredPart::new(store.root(), PartEntry::clone(part))).is_ok_and(|codes| {
            let file = store.sym_file().lock();
            codes.iter().any(|&(code, name)| file.code_of(name) != Some(code))
        })
    };
    let parts = manifest.parts.iter().filter(|part| !part.is_archived()).filter(differs);
    let jobs: Vec<_> = parts.map(|part| (part, part.rows)).collect();
    let count = jobs.len();
    in_batches(store, "renumbering", jobs, |transaction, entry| {
        let part = StoredPart::new(store.root(), entry.clone());
        Ok(transaction.replace(entry, &Arc::new(part.schema()?), &[part])?)
    })?;
    Ok(count)
}
