//! What a migration would change, and what it would lose.

use std::collections::BTreeMap;
use std::sync::Arc;

use tickwell_core::{ColumnSchema, Conversion, Cursor, TableSchema};
use tickwell_store::intraday::IntradayState;
use tickwell_store::reference::upsert_all;
use tickwell_store::{AnyPart, StoredPart};

use super::{COMMAND, changed_parts, retired_tables};
use crate::rewrite::ConvertedPart;
use crate::{Database, Error, Progress, Result};

#[derive(Default)]
pub struct MigrationPlan {
    pub steps: Vec<String>,
    pub losses: Vec<String>,
    pub parts: usize,
    pub bytes: u64,
}

/// Plans a migration. It only reads, so the daemons may be running. There are no steps if nothing
/// needs migrating.
pub fn plan(db: &Database) -> Result<MigrationPlan> {
    let (mut plan, manifest) = (MigrationPlan::default(), db.history.manifest()?);
    db.history.check_scheme(&manifest)?;
    let intraday = db.intraday_manifest()?.unwrap_or_default();
    let logged = db.logged_schema()?.unwrap_or_default();
    for old in [&logged, &intraday.schema, &manifest.schema].into_iter().flat_map(|own| &own.tables)
    {
        if let Some(new) =
            db.config.schema.table(&old.name).filter(|new| new.check_extends(old).is_err())
        {
            plan.describe(&Conversion::new(old, new)?);
        }
    }
    let parts = [db.history_parts()?, db.intraday_parts()?].concat();
    for table in retired_tables(db, &[&logged, &intraday.schema]) {
        plan.step(format!("drop the table {table}"));
        let own = parts.iter().map(|part| part.entry()).filter(|entry| entry.table == table);
        plan.losses
            .push(format!("all {} rows of {table}", own.map(|entry| entry.rows).sum::<u64>()));
    }
    plan.count_losses(&changed_parts(db, &parts)?)?;
    if has_unwritten_rows(db, &intraday.state) {
        logged.tables.iter().for_each(|old| plan.warn_of_logged_rows(db, old));
    }
    for old in
        manifest.schema.widened_by(&intraday.schema).tables.iter().filter(|old| old.is_reference())
    {
        plan.count_collisions(db, old, &parts)?;
    }
    match manifest.state.unfinished.as_deref() {
        Some(COMMAND) => plan.step("finish the migration that was interrupted".into()),
        Some(_) => db.history.check_settings(&manifest)?,
        None => {}
    }
    Ok(plan)
}

fn has_unwritten_rows(db: &Database, state: &IntradayState) -> bool {
    let place = |cursor: Cursor| (cursor.day, cursor.position);
    let tail = db.log().tail().ok().map(|tail| place(tail.cursor));
    tail > state.cursor.map(place)
}

impl MigrationPlan {
    fn step(&mut self, step: String) {
        if !self.steps.contains(&step) {
            self.steps.push(step);
        }
    }

    fn describe(&mut self, conversion: &Conversion) {
        let (was, now) = (conversion.old(), conversion.new_table());
        let table = &now.name;
        for (old, new, _) in conversion.kept() {
            if old.name != new.name {
                self.step(format!("rename {table}.{} to {}", old.name, new.name));
            }
            if old.ty != new.ty {
                self.step(format!("change {table}.{} from {} to {}", new.name, old.ty, new.ty));
            }
        }
        conversion.dropped().for_each(|old| self.step(format!("drop {table}.{}", old.name)));
        for (at, new) in now.columns.iter().enumerate() {
            if conversion.source(at).is_none() && !new.optional {
                self.step(format!("add {table}.{}, which is null in the rows so far", new.name));
            }
        }
        let moves = |(old, new, _): (&ColumnSchema, &ColumnSchema, _)| {
            was.position(&old.name) != now.position(&new.name)
        };
        if conversion.kept().any(moves) {
            let names: Vec<&str> = now.columns.iter().map(|column| column.name.as_str()).collect();
            self.step(format!(
                "order {table} as {}; feeds that send lists must follow",
                names.join(", ")
            ));
        }
        let roles = [
            ("time_column", was.time_column.as_slice(), now.time_column.as_slice()),
            ("parted_column", was.parted_column.as_slice(), now.parted_column.as_slice()),
            ("key", &was.key[..], &now.key[..]),
        ];
        for (role, old, new) in roles {
            let sources = new.iter().map(|&at| conversion.source(at).map(|(source, _)| source));
            if !sources.eq(old.iter().map(|&at| was.columns.get(at))) {
                let names: Vec<&str> =
                    new.iter().map(|&at| now.columns[at].name.as_str()).collect();
                self.step(format!("make the {role} of {table} [{}]", names.join(", ")));
            }
        }
        if self.steps.is_empty() {
            self.step(format!("record the columns of {table} as they are configured"));
        }
    }

    /// Reads the columns that change type, to count the values that would not survive.
    fn count_losses(&mut self, parts: &[ConvertedPart]) -> Result<()> {
        (self.parts, self.bytes) =
            (parts.len(), parts.iter().map(|own| own.part().entry().bytes).sum());
        let progress = Progress::bytes("planning", self.bytes);
        let mut losses: BTreeMap<String, u64> = BTreeMap::new();
        for converted in parts {
            let (entry, table) = (converted.part().entry(), &converted.part().entry().table);
            // Parts that an abandoned migration has rewritten agree with no recorded schema.
            if converted.conversion.may_lose() || self.steps.is_empty() {
                self.describe(&converted.conversion);
            }
            for column in converted.conversion.dropped() {
                *losses.entry(format!("values of {table}.{}", column.name)).or_default() +=
                    entry.rows;
            }
            for (column, count) in converted.losses()? {
                let what =
                    format!("values of {table}.{column}, which are rounded, cut or made null");
                *losses.entry(what).or_default() += count;
            }
            progress.add(entry.bytes);
        }
        self.losses.extend(losses.into_iter().map(|(what, count)| format!("{count} {what}")));
        Ok(())
    }

    fn warn_of_logged_rows(&mut self, db: &Database, old: &TableSchema) {
        let table = &old.name;
        let names: Vec<String> =
            match db.config.schema.table(table).map(|new| Conversion::new(old, new)) {
                None => vec![format!("all of {table}")],
                Some(Err(_)) => Vec::new(),
                Some(Ok(conversion)) => {
                    let dropped = conversion.dropped().map(|old| format!("{table}.{}", old.name));
                    let retyped = conversion.kept().filter(|(old, new, _)| old.ty != new.ty);
                    let misfits = retyped
                        .map(|(_, new, _)| format!("whatever {table}.{} cannot hold", new.name));
                    dropped.chain(misfits).collect()
                }
            };
        let line =
            |what| format!("{what}, in the rows that are only in the log and are not counted");
        self.losses.extend(names.into_iter().map(line));
    }

    /// Counts the rows of a reference table that would be lost because they share a key after the
    /// change.
    fn count_collisions(
        &mut self,
        db: &Database,
        old: &Arc<TableSchema>,
        parts: &[Arc<StoredPart>],
    ) -> Result<()> {
        let Some(new) = db.config.schema.table(&old.name) else { return Ok(()) };
        let rows_as = |table: &Arc<TableSchema>| {
            let own = parts.iter().filter(|part| part.entry().table == table.name);
            let own = own.map(|part| {
                Ok(Arc::new(ConvertedPart::new(db, part.clone(), table, None)?) as AnyPart)
            });
            Ok::<_, Error>(
                upsert_all(table, table.empty_table(), own.collect::<Result<Vec<_>>>()?)?.rows(),
            )
        };
        if new.check_extends(old).is_err()
            && let (Ok(before), Ok(after)) = (rows_as(old), rows_as(new))
            && after < before
        {
            self.losses.push(format!(
                "{} rows of {}, whose key a later row has",
                before - after,
                new.name
            ));
        }
        Ok(())
    }
}
