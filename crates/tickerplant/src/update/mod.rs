//! From the bytes that a publisher sent to the columns of a log record. `call` recognises the
//! message, and `validator` checks, converts and stamps its data, with `rows` for data that comes
//! row by row. Nothing here does I/O.

mod call;
mod convert;
mod field;
mod nested;
mod rows;
mod shape;
mod sink;
#[cfg(test)]
mod tests;
mod validator;

pub(crate) use call::{
    BARE_UPD, INSERT, LAST, PUB, PublisherCall, Submission, UPD, UPSERT, Verb, mentions_publishing,
    starts_an_update,
};
pub use validator::Validator;
pub(crate) use validator::put_head;
