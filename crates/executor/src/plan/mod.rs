//! A query as data: a tree of [`Operator`]s, which hold [`Expr`]essions.

mod aggregation;
mod expr;
pub(crate) mod formula;
mod function;
mod operator;
mod select;
mod source;
mod table_scan;
mod text;
pub(crate) mod time_range;
mod tree;
pub(crate) mod zone_fold;

pub(crate) use aggregation::{Aggregation, Boundaries, FoldStep, Grouping, Step};
pub use expr::{Dependence, Expr, ExprKind, ORDINAL, ROW_NUMBER};
pub(crate) use expr::{
    columns_in, hidden_index, hidden_name, no_column, per_symbol_index, per_symbol_name,
};
pub use function::{Arithmetic, Callable, Class, Function, Operation};
pub(crate) use operator::Operator;
pub use operator::{Join, JoinKind, Limit, Measure, SortKey, Update, Windows};
pub use select::Select;
pub(crate) use select::{EvalScope, Method, Top};
pub use source::Source;
pub(crate) use table_scan::Scan;
pub use tree::Plan;
