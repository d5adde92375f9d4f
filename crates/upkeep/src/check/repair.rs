//! `db check --repair`. It rebuilds only what can be derived, and never gives up a row.

use std::sync::Arc;

use tickwell_store::{PartEntry, StoredPart};

use super::{CheckReport, Mend, check, manifest, with_attributes, without_index};
use crate::rewrite::in_batches;
use crate::{Database, Result, numbering};

/// The manifest, then the sym file, then an index that needed its names; and one to spare.
const MOST_ROUNDS: usize = 4;

/// Says what it has mended as it goes, and reports on the database as it is afterwards.
pub fn repair(db: &Database, mended: &mut dyn FnMut(&str)) -> Result<CheckReport> {
    db.sync_renames()?;
    let mut report = check(db)?;
    for _ in 0..MOST_ROUNDS {
        let mends: Vec<&Mend> = report.findings.iter().flat_map(|finding| &finding.mend).collect();
        if mends.is_empty() {
            break;
        }
        if mends.iter().any(|mend| matches!(mend, Mend::Manifest)) {
            manifest::restore(db, mended)?;
        }
        // Before any part is written, or its names would take the codes of those that are lost.
        if mends.iter().any(|mend| matches!(mend, Mend::SymFile)) {
            let parts = numbering::restore(&db.reopened())?;
            mended(&format!("rebuilt the sym file, and renumbered {parts} parts"));
        }
        rewrite_parts(&db.reopened(), &mends, mended)?;
        report = check(db)?;
    }
    Ok(report)
}

fn rewrite_parts(db: &Database, mends: &[&Mend], mended: &mut dyn FnMut(&str)) -> Result<()> {
    let store = db.writer()?;
    let manifest = store.manifest();
    let mut jobs: Vec<((&PartEntry, bool), u64)> = Vec::new();
    for mend in mends {
        let (Mend::Index(entry) | Mend::Rewrite(entry)) = mend else { continue };
        let is_new = jobs.last().is_none_or(|((last, _), _)| last.id != entry.id);
        if is_new && manifest.parts.get(entry.id).is_some() {
            jobs.push(((entry, matches!(mend, Mend::Index(_))), entry.rows));
        }
    }
    let dirs: Vec<&str> = jobs.iter().map(|((entry, _), _)| entry.dir.as_str()).collect();
    in_batches(&store, "repairing", jobs, |transaction, (entry, lacks_index)| {
        let part = match lacks_index {
            true => without_index(db, &manifest, entry)?,
            false => StoredPart::new(store.root(), entry.clone()),
        };
        Ok(transaction.replace(entry, &Arc::new(with_attributes(db, part.schema()?)), &[part])?)
    })?;
    dirs.iter().for_each(|dir| mended(&format!("rebuilt the index and lookups of {dir}")));
    Ok(())
}
