//! The names in `.Q` and `.z` that are not functions.

use tickwell_core::stored::PartitionColumn;

use super::environment::{partition_counts, table_names};
use super::*;

pub(super) const NAME_LETTERS: &str =
    "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_0123456789";
pub(super) const BASE_64: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
pub(super) const BASE_36: &str = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ";
/// These are the keywords that kdb+ does not list in `.q`.
pub(super) const RESERVED: &str = "abs acos asin atan avg bin binr cor cos cov delete dev div do \
    enlist exec exit exp getenv hopen if in insert last like log max min prd select setenv sin sqrt \
    ss sum tan update var wavg while within wsum xexp";
/// A query is shown no paths, so every partition lies in the current directory.
const DIRECTORY: &str = ":.";
/// 2024.02.13
const RELEASE_OF_4_1: i32 = 8809;

enum Constant {
    Text(&'static str),
    Always(fn(&Context) -> Value),
    /// It exists only in a partitioned database.
    Partitioned(fn(&Context, PartitionColumn) -> Result<Value>),
}

use Constant::{Always, Partitioned, Text};

static CONSTANTS: &[(&str, Constant)] = &[
    (".Q.a", Text("abcdefghijklmnopqrstuvwxyz")),
    (".Q.A", Text("ABCDEFGHIJKLMNOPQRSTUVWXYZ")),
    (".Q.n", Text("0123456789")),
    (".Q.an", Text(NAME_LETTERS)),
    (".Q.nA", Text(BASE_36)),
    (".Q.b6", Text(BASE_64)),
    (".Q.t", Text(" bg xhijefcspmdznuvts")),
    (".Q.res", Always(|_| Value::symbols(RESERVED.split(' ')))),
    (".Q.M", Always(|_| i64::MAX.into())),
    (".Q.k", Always(|_| 4.1.into())),
    (".Q.x", Always(|_| Value::list([]))),
    // Tools choose their messages by the version of q, and this is the one whose reference holds.
    (".z.K", Always(|_| 4.1.into())),
    (".z.k", Always(|_| Atom::Date(RELEASE_OF_4_1).into())),
    (
        ".z.o",
        Always(|_| Value::symbol(if cfg!(target_arch = "aarch64") { "l64arm" } else { "l64" })),
    ),
    (".z.h", Always(|_| Value::symbol(host_name().trim_ascii()))),
    (".z.i", Always(|_| Atom::Int(std::process::id().cast_signed()).into())),
    (".z.c", Always(|cx| Atom::Int(cx.threads() as i32).into())),
    (".z.f", Always(|cx| Value::symbol(cx.script_path()))),
    (".z.x", Always(|_| Value::list([]))),
    (".z.X", Always(|_| Value::list([Value::string("tickwell")]))),
    (".z.q", Always(|_| true.into())),
    // A daemon gives its own values for these three, if the request has a client.
    (".z.w", Always(|_| Atom::Int(0).into())),
    (".z.a", Always(|_| Atom::Int(0).into())),
    (".z.u", Always(|_| Value::symbol(""))),
    (".Q.pt", Always(partitioned_tables)),
    (".Q.pf", Partitioned(|_, column| Ok(Value::symbol(column.name)))),
    (".Q.pv", Partitioned(|cx, column| Ok(Vector::new(column.ty, cx.partitions()?).into()))),
    (".Q.PV", Partitioned(all_partitions)),
    (".Q.pd", Partitioned(|cx, _| Ok(directories(cx.partitions()?.len())))),
    (".Q.PD", Partitioned(|cx, _| Ok(directories(cx.catalog.partitions()?.len())))),
    (".Q.P", Partitioned(|_, _| Ok(directories(1)))),
    (".Q.D", Partitioned(|cx, column| Ok(Value::list([all_partitions(cx, column)?])))),
    (".Q.pn", Partitioned(|cx, _| counts(cx))),
    (".Q.u", Partitioned(|_, _| Ok(true.into()))),
];

pub(super) fn names() -> impl Iterator<Item = &'static str> {
    CONSTANTS.iter().map(|(name, _)| *name)
}

pub(super) fn value(cx: &Context, name: &str) -> Result<Option<Value>> {
    match CONSTANTS.iter().find(|(own, _)| *own == name).map(|(_, constant)| constant) {
        None => Ok(None),
        Some(Text(text)) => Ok(Some(Value::string(text))),
        Some(Always(make)) => Ok(Some(make(cx))),
        Some(Partitioned(make)) => cx.catalog.partition_column().map(|it| make(cx, it)).transpose(),
    }
}

fn host_name() -> Vec<u8> {
    std::fs::read("/proc/sys/kernel/hostname").unwrap_or_default()
}

fn partitioned_tables(cx: &Context) -> Value {
    let is_partitioned = cx.catalog.partition_column().is_some();
    table_names(cx, |table| is_partitioned && !table.is_reference())
}

fn all_partitions(cx: &Context, column: PartitionColumn) -> Result<Value> {
    Ok(Vector::new(column.ty, cx.catalog.partitions()?).into())
}

fn directories(count: usize) -> Value {
    Atom::Symbol(DIRECTORY.into()).repeat(count).into()
}

/// kdb+ lists a table's counts only after `.Q.cn`. Here they are always known.
fn counts(cx: &Context) -> Result<Value> {
    let names = partitioned_tables(cx);
    let of = |name: Symbol| partition_counts(cx, cx.table(&name.to_string())?.unwrap_or_default());
    let counts = arguments::names(".Q.pn", &names)?.into_iter().map(of);
    Ok(Dict::new(names, Value::list(counts.collect::<Result<Vec<_>>>()?))?.into())
}
