//! Inferring the `[[tables]]` block that would take a kdb+ table as it is.

use std::fmt::Write;

use tickwell_core::{ColumnType, Type};

/// What is known of a table that the configuration lacks.
#[derive(Default)]
pub struct InferredTable {
    pub name: String,
    pub columns: Vec<InferredColumn>,
    /// For each column that is left out, why it cannot be read.
    pub unreadable: Vec<String>,
    /// For a table outside the partitions, how many of its first columns are known to be its key.
    pub keys: Option<usize>,
    /// Whether the columns come from a log that gave them no names.
    pub is_unnamed: bool,
}

pub struct InferredColumn {
    pub name: String,
    pub ty: ColumnType,
    /// Whether some partitions or messages lack the column.
    pub optional: bool,
}

impl InferredColumn {
    /// Widens the column's type to hold the values of `other` too.
    pub fn widen(&mut self, other: ColumnType) {
        use {ColumnType::*, Type::*};
        self.ty = match (self.ty, other) {
            (Scalar(own @ (Short | Int | Long)), Scalar(other @ (Short | Int | Long))) => {
                Scalar(own.max(other))
            }
            (Scalar(Short | Int | Long | Real), Scalar(Short | Int | Long | Real | Float))
                if self.ty != other =>
            {
                Scalar(Float)
            }
            // A string of one letter is sent as a char, and an empty list reads as a string.
            (Scalar(Char | Symbol), ColumnType::STRING)
            | (ColumnType::STRING, List(_) | Nested(_))
            | (Scalar(Symbol), SYMBOLS) => other,
            (List(_) | Nested(_) | Scalar(Guid), ColumnType::STRING)
            | (SYMBOLS, Scalar(Symbol)) => self.ty,
            _ if are_alike(self.ty, other) => self.ty,
            _ => ColumnType::ANY,
        };
    }
}

const SYMBOLS: ColumnType = ColumnType::Nested(tickwell_core::Nested::Symbols);

/// Whether a column of the type `own` can be expected to take the values of `other`.
fn are_alike(own: ColumnType, other: ColumnType) -> bool {
    let kind = |ty: ColumnType| match ty.item() {
        Type::Char | Type::Symbol | Type::Guid => (true, false),
        item => (false, item.is_temporal()),
    };
    let fits = !matches!((own, other), (ColumnType::Scalar(_), ColumnType::List(_)));
    own == other || (!own.is_nested() && !other.is_nested() && fits && kind(own) == kind(other))
}

/// Makes a valid name. Columns are matched without regard to punctuation, so it still matches the
/// original.
fn plain_name(name: &str) -> String {
    let plain = name.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_");
    plain.trim_start_matches('_').into()
}

impl InferredTable {
    /// Writes the block as TOML. `partition_column` is the name that the HDB reserves for its
    /// virtual column.
    pub fn block(mut self, partition_column: &str) -> String {
        let (mut notes, mut settings) = (Vec::new(), Vec::new());
        settings.extend(self.choose_names());
        match self.keys {
            Some(keys) => {
                let key = self.columns.iter().take(keys.max(1));
                let key: Vec<_> = key.map(|column| &column.name).collect();
                settings.push(format!("key = {key:?}"));
                notes.extend(
                    (keys == 0)
                        .then(|| "Check the key: only the last row for each is kept.".into()),
                );
            }
            None => {
                self.columns.retain(|column| column.name != partition_column);
                settings.extend(self.choose_time());
                settings.extend(self.choose_parted());
            }
        }
        notes.extend(
            self.is_unnamed.then(|| "The log does not name its columns: rename these.".into()),
        );
        notes.extend(self.unreadable.iter().map(|why| format!("Left out: {}", why.escape_debug())));
        let spell = |InferredColumn { name, ty, optional }: &InferredColumn| {
            format!("{name}:{ty}{}", if *optional { ":optional" } else { "" })
        };
        let columns: Vec<String> = self.columns.iter().map(spell).collect();
        let mut block =
            format!("[[tables]]\nname = {:?}\ncolumns = {columns:?}\n", plain_name(&self.name));
        for line in settings.into_iter().chain(notes.into_iter().map(|note| format!("# {note}"))) {
            writeln!(block, "{line}").expect("a String takes every write");
        }
        block
    }

    /// Makes each column's name valid. One that is then still invalid, or is taken, gets a new name
    /// through `renamed`.
    fn choose_names(&mut self) -> Option<String> {
        let mut renames = Vec::new();
        for at in 0..self.columns.len() {
            let own = &self.columns[at].name;
            let mut name = plain_name(own);
            let is_taken = name != *own && self.columns.iter().any(|other| other.name == name);
            if is_taken || !name.starts_with(char::is_alphabetic) {
                name = format!("column{}_{name}", at + 1);
                renames.push(format!("{own:?} = {name:?}"));
            }
            self.columns[at].name = name;
        }
        (!renames.is_empty()).then(|| format!("renamed = {{ {} }}", renames.join(", ")))
    }

    /// A column called `time` is the time column unasked. Failing that, this names the first that
    /// has a time of day.
    fn choose_time(&self) -> Option<String> {
        let candidates = self.columns.iter().filter(|column| match column.ty {
            ColumnType::Scalar(ty) if column.name == "time" => ty.can_be_time(),
            ColumnType::Scalar(Type::Date | Type::Month) => false,
            ColumnType::Scalar(ty) => ty.is_temporal(),
            _ => false,
        });
        let column = candidates.min_by_key(|column| column.name != "time")?;
        (column.name != "time").then(|| format!("time_column = {:?}", column.name))
    }

    fn choose_parted(&self) -> Option<String> {
        let symbols = self.columns.iter().filter(|it| it.ty == ColumnType::Scalar(Type::Symbol));
        let column = symbols.min_by_key(|column| column.name != "sym")?;
        (column.name != "sym").then(|| format!("parted_column = {:?}", column.name))
    }
}
