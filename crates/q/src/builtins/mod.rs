//! The operators and keywords. Each file lists its own, with all that a plan may assume of them.

mod aggregates;
mod atomic;
mod casts;
mod cutting;
pub mod environment;
mod fby;
mod functions;
mod joins;
mod library;
mod lists;
mod ordered;
mod searching;
mod sorting;
mod strings;
mod tables;

use tickwell_executor::plan::{Class, Operation};

use crate::eval::{Builtin, Role};

pub fn all() -> Vec<&'static Builtin> {
    let modules = [
        aggregates::BUILTINS,
        atomic::BUILTINS,
        casts::BUILTINS,
        cutting::BUILTINS,
        environment::BUILTINS,
        functions::BUILTINS,
        library::BUILTINS,
        lists::BUILTINS,
        ordered::BUILTINS,
        searching::BUILTINS,
        sorting::BUILTINS,
        strings::BUILTINS,
        tables::BUILTINS,
        fby::BUILTINS,
        joins::BUILTINS,
    ];
    modules.into_iter().flatten().collect()
}
