//! Parses single values from the many ways that people write them, and prints them in one way.

mod calendar;
mod cell;
mod clock;
mod conventions;
mod evidence;
mod nested;
mod number;
mod scanner;
mod temporal;
#[cfg(test)]
mod tests;
mod write;

pub(crate) use cell::CellParser;
pub(crate) use conventions::Conventions;
pub(crate) use evidence::Evidence;
pub(crate) use write::write_atom;
