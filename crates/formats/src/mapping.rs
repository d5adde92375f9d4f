//! Which of a file's columns fills each of a table's.

use tickwell_core::{ColumnSchema, ColumnType, TableSchema, Type, Value};

use crate::error::quoted;
use crate::target::ColumnRole;
use crate::text::{CellParser, Conventions};
use crate::{OptionsError, ReadOptions, TargetTable};

#[derive(Debug, Clone)]
pub(crate) enum ColumnSource {
    Field(usize),
    /// A column of one row, whose value every row gets.
    Constant(Value),
}

#[derive(Debug, Clone)]
pub(crate) struct MappedColumn {
    pub column: ColumnSchema,
    pub role: ColumnRole,
    pub source: ColumnSource,
}

#[derive(Debug, Clone)]
pub(crate) struct ColumnMapping {
    pub columns: Vec<MappedColumn>,
    /// The file's column that gives the date, for times that have none.
    pub date_field: Option<usize>,
    pub warnings: Vec<String>,
}

/// Lowers a name's case and drops its spaces and punctuation, so that `Trade Price` matches
/// `trade_price`.
pub(crate) fn normalise(name: &str) -> String {
    name.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The normalised names that a header for this table might hold.
pub(crate) fn expected_names(target: &TargetTable, options: &ReadOptions) -> Vec<String> {
    let own = target.schema.columns.iter().map(|column| &column.name);
    let mapped = options.map.iter().map(|(_, theirs)| theirs);
    let old = target.schema.renamed.iter().map(|(old, _)| old);
    own.chain(mapped).chain(old).map(|name| normalise(name)).collect()
}

/// The table's columns that none of these names would fill.
pub fn unmatched<'a>(table: &'a TableSchema, names: &[String]) -> Vec<&'a ColumnSchema> {
    let is_there = |own: &str| names.iter().any(|name| normalise(name) == normalise(own));
    let was_there = |own: &str| table.renamed.iter().any(|(old, new)| new == own && is_there(old));
    table.columns.iter().filter(|it| !is_there(&it.name) && !was_there(&it.name)).collect()
}

impl ColumnMapping {
    pub fn new(
        target: &TargetTable,
        fields: &[String],
        options: &ReadOptions,
    ) -> Result<ColumnMapping, OptionsError> {
        let matcher = Matcher { target, fields, options };
        matcher.check_options()?;
        let (mut columns, mut missing) = (Vec::new(), Vec::new());
        for (at, column) in target.schema.columns.iter().enumerate() {
            let is_time = Some(at) == target.schema.stamped_column();
            let role = if is_time { ColumnRole::Time } else { ColumnRole::Plain };
            match matcher.source(column, role)? {
                Some(source) => columns.push(MappedColumn { column: column.clone(), role, source }),
                None if is_time && !target.dated && !matcher.has_likely_time() => {}
                None if column.optional && !is_time => {
                    let source = ColumnSource::Constant(column.ty.nulls(1));
                    columns.push(MappedColumn { column: column.clone(), role, source });
                }
                None => missing.push(column.name.clone()),
            }
        }
        if !missing.is_empty() {
            let (table, found) = (target.schema.name.clone(), matcher.listed());
            return Err(OptionsError::MissingColumns { table, missing, found });
        }
        let has_time = columns.iter().any(|mapped| mapped.role == ColumnRole::Time);
        let date_field = matcher.date_field()?.filter(|_| has_time || target.has_day_column());
        if target.has_day_column() {
            let time = target.schema.time_column.map(|at| &columns[at]);
            columns.push(matcher.day_column(time, date_field)?);
        }
        let mut mapping = ColumnMapping { columns, date_field, warnings: Vec::new() };
        mapping.warn_of_unused(target, fields);
        Ok(mapping)
    }

    fn warn_of_unused(&mut self, target: &TargetTable, fields: &[String]) {
        let reads = |at, mapped: &MappedColumn| matches!(mapped.source, ColumnSource::Field(own) if own == at);
        let used = |at| self.date_field == Some(at) || self.columns.iter().any(|it| reads(at, it));
        let unused = fields.iter().enumerate().filter(|(at, name)| !used(*at) && is_named(name));
        let unused: Vec<String> = unused.map(|(_, name)| quoted(name.as_bytes())).collect();
        let table = &target.schema.name;
        if !unused.is_empty() {
            self.warnings
                .push(format!("extra columns, left out of {table}: {}", unused.join(", ")));
        }
    }

    pub fn has_time(&self) -> bool {
        self.columns.iter().any(|mapped| mapped.role == ColumnRole::Time)
    }
}

fn is_named(field: &str) -> bool {
    !matches!(field, "" | "_")
}

struct Matcher<'a> {
    target: &'a TargetTable,
    fields: &'a [String],
    options: &'a ReadOptions,
}

impl Matcher<'_> {
    fn check_options(&self) -> Result<(), OptionsError> {
        let schema = &self.target.schema;
        let mut seen = Vec::new();
        for (flag, pairs) in [("--map", &self.options.map), ("--set", &self.options.set)] {
            for (name, value) in pairs {
                let dates_times = flag == "--map" && name == "date";
                let Some(own) = self.own_name(name).or(dates_times.then_some("date")) else {
                    return Err(OptionsError::NotInTable {
                        flag,
                        name: name.clone(),
                        value: value.clone(),
                        table: schema.name.clone(),
                        columns: self.target.column_names(),
                    });
                };
                if seen.contains(&own) {
                    return Err(OptionsError::NamedTwice(own.into()));
                }
                seen.push(own);
            }
        }
        Ok(())
    }

    fn own_name(&self, name: &str) -> Option<&str> {
        let schema = &self.target.schema;
        let alike = || schema.columns.iter().find(|own| own.name.eq_ignore_ascii_case(name));
        schema.column(name).or_else(alike).map(|column| column.name.as_str())
    }

    fn option_for<'p>(&self, pairs: &'p [(String, String)], column: &str) -> Option<&'p str> {
        let pair = pairs.iter().find(|(name, _)| self.own_name(name).unwrap_or(name) == column);
        pair.map(|(_, value)| value.as_str())
    }

    fn source(
        &self,
        column: &ColumnSchema,
        role: ColumnRole,
    ) -> Result<Option<ColumnSource>, OptionsError> {
        if let Some(text) = self.option_for(&self.options.set, &column.name) {
            return self.constant(column, role, text).map(Some);
        }
        let renamed = self.target.schema.renamed.iter();
        let mut field = self.field_for(&column.name)?;
        for (old, _) in renamed.filter(|(_, new)| *new == column.name) {
            field = field.or(self.find(old)?);
        }
        Ok(field.map(ColumnSource::Field))
    }

    fn field_for(&self, column: &str) -> Result<Option<usize>, OptionsError> {
        let Some(theirs) = self.option_for(&self.options.map, column) else {
            return self.find(column);
        };
        let absent = || OptionsError::NotInFile {
            column: column.into(),
            name: theirs.into(),
            found: self.listed(),
        };
        self.find(theirs)?.ok_or_else(absent).map(Some)
    }

    /// Finds the field of exactly this name or, failing that, of the same normalised name.
    fn find(&self, name: &str) -> Result<Option<usize>, OptionsError> {
        let normalised = normalise(name);
        let exact = |field: &str| field == name;
        let alike = |field: &str| !normalised.is_empty() && normalise(field) == normalised;
        for same in [&exact as &dyn Fn(&str) -> bool, &alike] {
            let mut found = (0..self.fields.len()).filter(|&at| same(&self.fields[at]));
            match (found.next(), found.next()) {
                (None, _) => {}
                (only, None) => return Ok(only),
                (Some(first), Some(second)) => {
                    let (first, second) = (first + 1, second + 1);
                    return Err(OptionsError::TwoCandidates { first, second, name: name.into() });
                }
            }
        }
        Ok(None)
    }

    fn constant(
        &self,
        column: &ColumnSchema,
        role: ColumnRole,
        text: &str,
    ) -> Result<ColumnSource, OptionsError> {
        let conventions = Conventions::given(self.options);
        let mut parser = CellParser::new(column.ty, role, self.target, self.options, conventions);
        match parser.push(text.as_bytes(), true, b"") {
            Ok(()) => Ok(ColumnSource::Constant(parser.finish())),
            Err(error) => Err(OptionsError::BadConstant {
                column: column.name.clone(),
                cell: error.in_cell(text.as_bytes(), column.ty),
            }),
        }
    }

    fn date_field(&self) -> Result<Option<usize>, OptionsError> {
        if self.options.date.is_some() { Ok(None) } else { self.field_for("date") }
    }

    /// The rows' day is `--date`, or else in the file's dates, or else in its times. A number is
    /// taken for a time only if `--epoch` gives its unit.
    fn day_column(
        &self,
        time: Option<&MappedColumn>,
        date: Option<usize>,
    ) -> Result<MappedColumn, OptionsError> {
        let time = time.filter(|it| it.role == ColumnRole::Time || self.options.epoch.is_some());
        let (ty, source) = match (self.options.date, date, time) {
            (Some(date), ..) => (Type::Date, ColumnSource::Constant(Value::from(date).take(&[0]))),
            (_, Some(field), _) => (Type::Date, ColumnSource::Field(field)),
            (.., Some(MappedColumn { column, source, .. })) => match (column.ty, source) {
                (ColumnType::Scalar(ty @ (Type::Date | Type::Month)), _) => (ty, source.clone()),
                (_, ColumnSource::Field(_)) => (Type::Date, source.clone()),
                _ => return Err(OptionsError::NoDate),
            },
            _ => return Err(OptionsError::NoDate),
        };
        let column = ColumnSchema::new(TargetTable::DAY_COLUMN, ColumnType::Scalar(ty));
        Ok(MappedColumn { column, role: ColumnRole::Day, source })
    }

    /// Whether an unmapped field is named like a time. If so, letting the tickerplant stamp the
    /// rows would lose their own times.
    fn has_likely_time(&self) -> bool {
        let expected = expected_names(self.target, self.options);
        let likely = |name: &String| {
            matches!(name.as_str(), "timestamp" | "datetime" | "ts") && !expected.contains(name)
        };
        self.fields.iter().any(|field| likely(&normalise(field)))
    }

    /// The file's column names, for a message.
    fn listed(&self) -> String {
        let named = self.fields.iter().filter(|field| is_named(field)).take(50);
        named.map(|field| quoted(field.as_bytes())).collect::<Vec<_>>().join(", ")
    }
}
