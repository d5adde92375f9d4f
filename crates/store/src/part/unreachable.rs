//! A stand-in for rows that cannot be read, so that only the queries that need them fail.

use std::ops::Range;

use tickwell_core::stored::{Bounds, Part, ReadError, ReadResult, Run};
use tickwell_core::{Buffer, ColumnSchema, Value};

/// Every read fails, with this text as the reason.
pub struct Unreachable(pub String);

impl Part for Unreachable {
    fn rows(&self) -> ReadResult<usize> {
        Err(ReadError::Failed(self.0.clone()))
    }

    fn bounds(&self, _column: &str) -> Option<Bounds> {
        None
    }

    fn runs(&self) -> ReadResult<Buffer<Run>> {
        Err(ReadError::Failed(self.0.clone()))
    }

    fn read(&self, _column: &ColumnSchema, _rows: Range<usize>) -> ReadResult<Value> {
        Err(ReadError::Failed(self.0.clone()))
    }
}
