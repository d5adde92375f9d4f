//! `db check --repair`. It rebuilds only what can be derived, and never gives up a row.

use std::sync::Arc;

use tickwell_store::{PartEntry, StoredPart};

use super::{CheckReport, Fix, check, manifest, with_attributes, without_index};
use crate::rewrite::in_batches;
use crate::{Database, Result, numbering};

/// A repair may need a round each for the manifest, the sym file and an index. One more is spare.
const MAX_ROUNDS: usize = 4;

/// Repairs what it can, tells `on_fixed` of each repair, and reports on the database as it is
/// afterwards.
pub fn repair(db: &Database, on_fixed: &mut dyn FnMut(&str)) -> Result<CheckReport> {
    db.sync_renames()?;
    let mut report = check(db)?;
    for _ in 0..MAX_ROUNDS {
        let fixes: Vec<&Fix> = report.findings.iter().flat_map(|finding| &finding.fix).collect();
        if fixes.is_empty() {
            break;
        }
        if fixes.iter().any(|fix| matches!(fix, Fix::Manifest)) {
            manifest::restore(db, on_fixed)?;
        }
        // The sym file is rebuilt before any part is written, or new names would take the codes of
        // lost ones.
        if fixes.iter().any(|fix| matches!(fix, Fix::SymFile)) {
            let parts = numbering::restore(&db.reopened())?;
            on_fixed(&format!("rebuilt the sym file, and renumbered {parts} parts"));
        }
        rewrite_parts(&db.reopened(), &fixes, on_fixed)?;
        report = check(db)?;
    }
    Ok(report)
}

fn rewrite_parts(db: &Database, fixes: &[&Fix], on_fixed: &mut dyn FnMut(&str)) -> Result<()> {
    let store = db.writer()?;
    let manifest = store.manifest();
    let mut jobs: Vec<((&PartEntry, bool), u64)> = Vec::new();
    for fix in fixes {
        let (Fix::Index(entry) | Fix::Rewrite(entry)) = fix else { continue };
        let is_new = jobs.last().is_none_or(|((last, _), _)| last.id != entry.id);
        if is_new && manifest.parts.get(entry.id).is_some() {
            jobs.push(((entry, matches!(fix, Fix::Index(_))), entry.rows));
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
    dirs.iter().for_each(|dir| on_fixed(&format!("rebuilt the index and lookups of {dir}")));
    Ok(())
}
