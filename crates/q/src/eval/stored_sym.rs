//! `sym` in a partitioned database: the symbols of the tables that this user may read.
//!
//! The sym file holds those of every table, so the list is made from the parts, oldest first. A new
//! partition then only adds to its end, and a search can stop once it has found what it wants.

use std::sync::Arc;

use foldhash::HashMap;
use tickwell_core::stored::{CodeMap, Part, StoredTable};
use tickwell_core::{
    ColumnType, Enumeration, Symbol, SymbolDictionary, Symbols, Type, Value, Vector, quota,
};
use tickwell_kernels::block_rows;
use tickwell_kernels::interrupt::shielded;

use super::Context;
use super::arguments::{as_list, is_nothing, is_symbolic, wants};
use super::enumerations::not_in;
use super::tables::side_by_side;
use crate::Result;

pub const SYM: &str = "sym";

impl Context<'_> {
    /// Returns whether a name stands for the database's `sym`, which no variable or table hides.
    pub fn is_stored_sym(&self, name: &Symbol) -> bool {
        name == SYM
            && self.catalog.partition_column().is_some()
            && self.variable(SYM).is_none()
            && self.catalog.schema().table(SYM).is_none()
    }

    pub fn stored_sym(&self) -> Result<Value> {
        let domain = self.stored_symbols(&mut |_| false)?;
        Ok(Symbols { codes: (1..domain.code_limit() as u32).collect(), domain }.into())
    }

    /// Evaluates `` `sym$items ``. The null symbol is not in `sym`, and its index is null.
    pub(super) fn enumerate_stored(&self, name: &Symbol, items: Value) -> Result<Value> {
        if is_nothing(&items) {
            return self.enumerate_stored(name, Vector::empty(Type::Symbol).into());
        }
        if let Value::List(_) = items {
            return self.nested(|| self.each(items, |item| self.enumerate_stored(name, item)));
        }
        ensure!(is_symbolic(&items), wants("`sym$", "symbols", &items));
        let Value::Vector(list) = as_list(items.clone().unenumerated()) else { return Ok(items) };
        let Some(symbols) = list.symbols() else { return Ok(items) };
        let mut absent = symbols.names().peekable();
        let domain = self.stored_symbols(&mut |known| {
            while absent.next_if(|it| known.find(it.as_bytes()).is_some()).is_some() {}
            absent.peek().is_none()
        })?;
        if let Some(item) = absent.find(|it| domain.find(it.as_bytes()).is_none()) {
            ensure!(self.is_dry_run, not_in(name, &item.clone().into()));
        }
        let index = |&code: &u32| match code {
            SymbolDictionary::NULL | u32::MAX => i64::MIN,
            _ => i64::from(code) - 1,
        };
        let indexes = quota::collect(symbols.codes_in(&domain).iter().map(index));
        let list = Value::from(
            list.clone().with_enumeration(Some(Enumeration::new(name.clone(), indexes))),
        );
        Ok(if items.is_list() { list } else { list.item(0) })
    }

    /// Gathers the symbols in their order, until there are `enough`. A dry run finds none.
    fn stored_symbols(
        &self,
        enough: &mut dyn FnMut(&SymbolDictionary) -> bool,
    ) -> Result<Arc<SymbolDictionary>> {
        let (all, schema) = (SymbolDictionary::new(), self.catalog.schema());
        if self.is_dry_run {
            return Ok(all);
        }
        let table = |name: &str| shielded(|| self.catalog.table(name));
        let mut tables = Vec::new();
        for own in schema.tables.iter().filter(|it| !it.is_reference()) {
            if let Some(Value::Stored(stored)) = table(&own.name)? {
                tables.push(stored.shared());
            }
        }
        let mut sections = Vec::new();
        for (at, table) in tables.iter().enumerate() {
            sections.extend(table.sections.iter().map(|section| (at, section)));
        }
        sections.sort_by_key(|(_, section)| section.partition);
        // As a rule all the tables have one symbol dictionary, and so share a map of what was seen.
        let mut seen = HashMap::default();
        for (at, section) in sections {
            let domain = &tables[at].domain;
            let seen = seen.entry(Arc::as_ptr(domain)).or_insert_with(|| {
                quota::request::<u32>(domain.code_limit());
                CodeMap::new(domain, usize::MAX)
            });
            for part in &section.parts {
                if enough(&all) {
                    return Ok(all);
                }
                for code in self.new_codes(&tables[at], &**part, seen)? {
                    quota::check();
                    all.intern(domain.name(code).as_bytes());
                }
            }
        }
        for own in schema.tables.iter().filter(|it| it.is_reference()) {
            if enough(&all) {
                break;
            }
            let (rows, _) = table(&own.name)?.as_ref().and_then(side_by_side).unwrap_or_default();
            for column in rows.columns().iter().filter_map(|it| it.as_vector()?.symbols()) {
                self.step()?;
                column.clone().into_domain(&all);
            }
        }
        Ok(all)
    }

    /// Lists the codes of a part's symbols that have not been `seen`, in ascending order.
    fn new_codes(
        &self,
        table: &StoredTable,
        part: &dyn Part,
        seen: &mut CodeMap,
    ) -> Result<Vec<u32>> {
        let mut new = Vec::new();
        let mut note = |codes: &[u32]| {
            new.extend(codes.iter().filter(|&&code| std::mem::replace(seen.at(code), 1) == 0));
            self.step()
        };
        if let Some(codes) = part.symbol_codes()? {
            note(&codes)?;
        } else {
            note(&Vec::from_iter(part.runs()?.iter().map(|run| run.symbol)))?;
            let (schema, rows) = (&table.schema, part.rows()?);
            let others = schema.columns.iter().filter(|&it| Some(it) != schema.parted());
            for column in others.filter(|it| it.ty == ColumnType::Scalar(Type::Symbol)) {
                for start in (0..rows).step_by(block_rows()) {
                    let block = part.read(column, start..rows.min(start + block_rows()))?;
                    let symbols = block.as_vector().and_then(Vector::symbols);
                    note(&symbols.map(|it| it.codes_in(&table.domain)).unwrap_or_default())?;
                }
            }
        }
        new.retain(|&code| code != u32::MAX);
        new.sort_unstable();
        Ok(new)
    }
}
