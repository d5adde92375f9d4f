//! Sorting a where phrase into what rules out partitions, symbols and times without reading rows,
//! and what is left to be tested.

use std::ops::Range;
use std::sync::Arc;

use parking_lot::Mutex;
use tickwell_core::stored::{Run, StoredTable};
use tickwell_core::{Atom, Attribute, ColumnSchema, ColumnType, Domain, Symbol, Symbols};
use tickwell_core::{Table, Type, Value, Vector};

use super::frame::passing;
use super::window::Window;
use crate::Result;
use crate::sql::plan::{Env, ROW_NUMBER, Reach, Source, as_literal};
use crate::syntax::Expr;

#[derive(Default)]
pub struct Pruning {
    /// The sections of each partition that is left.
    pub partitions: Vec<Range<usize>>,
    pub named: Option<NamedSymbols>,
    /// Other constraints on the parted column alone.
    pub symbol_tests: Vec<Expr>,
    pub windows: Vec<Window>,
    /// The constraints behind the windows on the time column, for rows that a search cannot settle.
    pub time_tests: Vec<Expr>,
    /// Values to find by a column's attribute.
    pub lookup: Option<(ColumnSchema, Vector)>,
    /// What the constraints allow of `i`.
    pub numbers: Option<Range<usize>>,
    pub filters: Vec<Expr>,
}

impl Pruning {
    /// With `numbered`, rows keep their places, so none can be skipped within a partition.
    pub fn new(env: Env, source: &Source, constraints: &[Expr], numbered: bool) -> Result<Pruning> {
        let Some(table) = source.stored() else {
            let partitions = std::iter::once(0..1).collect();
            return Ok(Pruning { partitions, filters: constraints.to_vec(), ..Pruning::default() });
        };
        let mut pruning = Pruning::default();
        let mut partitions: Option<Value> = None;
        // A constraint may go ahead of others only if they do not look at the rows that it drops.
        let mut passed = Reach::Row;
        for constraint in constraints.iter().flat_map(|it| conjuncts(it, source)) {
            let (columns, reach) = (source.columns_in([constraint]), Reach::of(constraint, source));
            let only = |column: Option<&str>| column.is_some_and(|column| columns == [column]);
            let movable = reach == Reach::Row && !numbered;
            if let Some(column) = table.partition_column.filter(|it| only(Some(it.name))) {
                let list = match partitions {
                    Some(narrowed) => narrowed,
                    None => {
                        Vector::new(column.ty, candidates(env, source, table, constraints)?).into()
                    }
                };
                partitions = Some(satisfying(env, constraint, column.name, list)?);
            } else if movable && passed <= Reach::Symbol && only(source.parted_column()) {
                pruning.add_symbol_test(constraint);
            } else if reach != Reach::Row || passed != Reach::Row {
                pruning.filters.push(constraint.clone());
                passed = passed.max(reach);
            } else if numbered {
                pruning.add_numbered_test(env, source, constraint);
            } else {
                pruning.add_row_test(env, table, constraint);
            }
        }
        let kept = partitions.as_ref().and_then(|it| it.as_vector()?.items::<i32>());
        pruning.partitions = sections_by_partition(table, kept);
        Ok(pruning)
    }

    /// Takes ascending values of the partition column.
    pub fn keep_partitions(&mut self, table: &StoredTable, kept: &[i32]) {
        let partition = |sections: &Range<usize>| table.sections[sections.start].partition;
        self.partitions.retain(|sections| kept.binary_search(&partition(sections)).is_ok());
    }

    pub fn keep_symbols(&mut self, symbols: &Symbols) {
        let mut names: Vec<Symbol> = Vec::new();
        // It is asked about each distinct name once, however long the list.
        symbols.map_names(|name| {
            names.push(name.clone());
            0
        });
        names.sort_unstable();
        names.dedup();
        if let Some(earlier) = &self.named {
            names.retain(|name| earlier.names.binary_search(name).is_ok());
        }
        self.named = Some(NamedSymbols { names, codes: Mutex::default() });
    }

    /// The means that are in use, for `.tick.explain`.
    pub fn describe(&self) -> Vec<String> {
        let windows = self.windows.iter().map(|window| format!("a range of {}", window.column));
        let named = self.named.iter().map(|named| format!("{} named symbols", named.names.len()));
        (named.chain(self.symbol_tests.iter().map(|_| "a test of each symbol".to_owned())))
            .chain(windows)
            .chain(self.lookup.iter().map(|(column, _)| format!("the index of {}", column.name)))
            .chain(self.numbers.iter().map(|_| "a range of i".to_owned()))
            .map(|means| format!("pruned by {means}"))
            .chain((!self.filters.is_empty()).then(|| format!("{} filters", self.filters.len())))
            .collect()
    }

    fn add_symbol_test(&mut self, constraint: &Expr) {
        match equality(constraint).as_ref().and_then(|(_, values)| values.symbols()) {
            Some(symbols) => self.keep_symbols(symbols),
            None => self.symbol_tests.push(constraint.clone()),
        }
    }

    fn add_numbered_test(&mut self, env: Env, source: &Source, constraint: &Expr) {
        let type_of =
            |name: &str| (name == ROW_NUMBER && !source.holds(name)).then_some(Type::Long);
        let Some(keep) = Window::of(env, constraint, &type_of).map(|window| window.keep()) else {
            return self.filters.push(constraint.clone());
        };
        let so_far = self.numbers.take().unwrap_or(0..usize::MAX);
        let start = so_far.start.max(keep.min.max(0) as usize);
        let end = so_far.end.min(keep.max.saturating_add(1).max(0) as usize);
        self.numbers = Some(start.min(end)..end);
    }

    fn add_row_test(&mut self, env: Env, table: &StoredTable, constraint: &Expr) {
        let schema = &table.schema;
        let type_of = |name: &str| match schema.column(name)?.ty {
            ColumnType::Scalar(ty) if ty.is_temporal() => Some(ty),
            _ => None,
        };
        let window = Window::of(env, constraint, &type_of);
        if window.as_ref().zip(schema.time()).is_some_and(|(it, time)| it.column == time.name) {
            self.time_tests.push(constraint.clone());
        } else {
            self.filters.push(constraint.clone());
        }
        self.windows.extend(window);
        let indexed = || {
            let (name, values) = equality(constraint)?;
            let column = schema.column(name).filter(|it| it.attribute != Attribute::None)?;
            Some((column.clone(), as_column_type(values, column.ty)?))
        };
        self.lookup = self.lookup.take().or_else(indexed);
    }
}

/// Of the partitions that are `kept`, which ascend, or else of all.
fn sections_by_partition(table: &StoredTable, kept: Option<&[i32]>) -> Vec<Range<usize>> {
    let sections = &table.sections;
    let mut found: Vec<Range<usize>> = Vec::new();
    match kept {
        // Few are quicker to search for than all are to walk.
        Some(kept) if kept.len() < sections.len() / 8 => {
            found.extend(kept.iter().map(|&partition| sections.of_partition(partition)));
            found.retain(|own| !own.is_empty());
        }
        _ => {
            let is_whole = table.partition_column.is_none();
            for (at, section) in sections.iter().enumerate() {
                match found.last_mut() {
                    Some(last)
                        if is_whole || sections[last.start].partition == section.partition =>
                    {
                        last.end += 1;
                    }
                    _ if kept
                        .is_some_and(|kept| kept.binary_search(&section.partition).is_err()) => {}
                    _ => found.push(at..at + 1),
                }
            }
        }
    }
    found
}

/// The items of `list` that pass a constraint on `column` alone.
fn satisfying(env: Env, constraint: &Expr, column: &str, list: Value) -> Result<Value> {
    let verdict = env.eval(constraint, &Table::from_columns([(column, list.clone())])?)?;
    Ok(list.take(&passing(&verdict, list.count()).map_err(|error| error.at(constraint.span))?))
}

/// Splits `a&b` where neither side could tell if the other came first.
fn conjuncts<'e>(constraint: &'e Expr, source: &Source) -> Vec<&'e Expr> {
    fn is_test(expr: &Expr) -> bool {
        const TESTS: [&str; 11] =
            ["=", "<>", "<", "<=", ">", ">=", "in", "within", "like", "not", "null"];
        expr.as_call().is_some_and(|(word, args)| {
            TESTS.contains(&word.name) || (word.name == "&" && args.iter().all(is_test))
        })
    }
    let stands_alone = |side: &Expr| {
        Reach::of(side, source) == Reach::Row
            || source.partition_column().is_some_and(|it| source.columns_in([side]) == [it])
    };
    match constraint.as_call() {
        Some((word, sides)) if word.name == "&" && is_test(constraint) => {
            let split: Vec<&Expr> = sides.iter().flat_map(|it| conjuncts(it, source)).collect();
            if split.iter().all(|side| stands_alone(side)) { split } else { vec![constraint] }
        }
        _ => vec![constraint],
    }
}

/// The column and the values of `column=value` or `column in values`.
fn equality(constraint: &Expr) -> Option<(&str, Vector)> {
    let (word, [left, right]) = constraint.as_call()? else { return None };
    let mirrored = word.name == "=" && as_literal(left).is_some();
    let (column, values) = if mirrored { (right, left) } else { (left, right) };
    let values = match (word.name, as_literal(values)?) {
        ("=" | "in", Value::Atom(atom)) => atom.repeat(1),
        ("in", Value::Vector(vector)) => vector.clone(),
        _ => return None,
    };
    Some((column.as_name()?, values))
}

/// Floats are left out, because they are equal within a tolerance.
fn as_column_type(values: Vector, ty: ColumnType) -> Option<Vector> {
    let is_whole = |ty: Type| matches!(ty, Type::Short | Type::Int | Type::Long);
    match ty {
        ColumnType::List(_) | ColumnType::Scalar(Type::Real | Type::Float | Type::Datetime) => None,
        ColumnType::Scalar(ty) if ty == values.ty() => Some(values),
        ColumnType::Scalar(ty) if is_whole(ty) && is_whole(values.ty()) => {
            let longs = values.to_longs()?;
            let atoms = longs.iter().map(|&long| Atom::from_long(ty, long).into());
            let narrowed = Value::from_items(atoms.collect()).as_vector()?.clone();
            (narrowed.to_longs()?[..] == longs[..]).then_some(narrowed)
        }
        ColumnType::Scalar(_) => None,
    }
}

/// The symbols that a query asks for by name.
pub struct NamedSymbols {
    /// Ascending and distinct.
    pub names: Vec<Symbol>,
    /// Whether each code is one of them. It is made again when the domain has grown.
    codes: Mutex<Arc<[bool]>>,
}

impl NamedSymbols {
    pub fn among(&self, runs: &[Run], domain: &Domain) -> Vec<Run> {
        const RUNS_PER_SEARCH: usize = 64;
        if self.names.len() * RUNS_PER_SEARCH < runs.len() {
            let find = |name| runs.binary_search_by(|run| domain.name(run.symbol).cmp(name)).ok();
            return self.names.iter().filter_map(find).map(|at| runs[at]).collect();
        }
        let wanted = self.codes_below(runs.iter().map(|run| run.symbol as usize + 1).max(), domain);
        runs.iter().filter(|run| wanted[run.symbol as usize]).copied().collect()
    }

    fn codes_below(&self, limit: Option<usize>, domain: &Domain) -> Arc<[bool]> {
        let mut codes = self.codes.lock();
        if limit.is_some_and(|limit| limit > codes.len()) {
            let mut wanted = vec![false; domain.code_limit()];
            for code in self.names.iter().filter_map(|name| domain.find(name.as_bytes())) {
                if let Some(flag) = wanted.get_mut(code as usize) {
                    *flag = true;
                }
            }
            *codes = wanted.into();
        }
        codes.clone()
    }
}

/// The partitions that constraints on the partition column choose from. Only a test such as
/// `date=last date` needs the whole database's, which cannot be listed while an RDB is down.
fn candidates(
    env: Env,
    source: &Source,
    table: &StoredTable,
    constraints: &[Expr],
) -> Result<Vec<i32>> {
    let looks_across = |constraint: &Expr| {
        let names_it = source
            .partition_column()
            .is_some_and(|name| source.columns_in([constraint]).contains(&name));
        names_it && Reach::of(constraint, source) != Reach::Row
    };
    if constraints.iter().any(looks_across) {
        return env.cx.partitions();
    }
    Ok(table.sections.partitions())
}
