//! The operators and keywords. Each file lists its own, with all that a plan may assume of them.

mod aggregates;
mod atomic;
mod attributes;
mod casts;
mod code;
mod console;
mod constants;
mod cutting;
mod encodings;
pub mod environment;
mod fby;
mod functions;
mod internal;
mod joins;
mod json;
mod library;
mod lists;
mod matrices;
mod ordered;
mod random;
mod records;
mod searching;
mod serial;
mod sorting;
mod splitting;
mod strings;
mod tables;
mod traps;
mod unavailable;
mod utilities;
mod variables;

// Every file in this folder takes these names with `use super::*`.
use tickwell_core::{Atom, Dict, Symbol, Table, Type, Value, Vector, quota};
use tickwell_executor::plan::{Class, Operation};

use crate::eval::arguments::{
    self, as_integer, as_list, flattened, is_keyed_table, is_nothing, is_symbolic, item_type,
    length, longs, on_values, revalued, same_length, unfit, wants,
};
use crate::eval::tables::{conform, flip, keyed, map_columns, omit, pick, unkeyed, with_columns};
use crate::eval::{Builtin, Context, PlanRole};
use crate::{Error, ErrorKind, Result};

pub fn all() -> Vec<&'static Builtin> {
    let modules = [
        aggregates::BUILTINS,
        atomic::BUILTINS,
        attributes::BUILTINS,
        casts::BUILTINS,
        console::BUILTINS,
        code::BUILTINS,
        cutting::BUILTINS,
        encodings::BUILTINS,
        environment::BUILTINS,
        functions::BUILTINS,
        json::BUILTINS,
        library::BUILTINS,
        lists::BUILTINS,
        matrices::BUILTINS,
        ordered::BUILTINS,
        random::BUILTINS,
        records::BUILTINS,
        searching::BUILTINS,
        sorting::BUILTINS,
        splitting::BUILTINS,
        strings::BUILTINS,
        tables::BUILTINS,
        unavailable::BUILTINS,
        utilities::BUILTINS,
        variables::BUILTINS,
        traps::BUILTINS,
        fby::BUILTINS,
        joins::BUILTINS,
    ];
    modules.into_iter().flatten().collect()
}
