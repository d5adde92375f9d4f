//! How a gateway reads an RDB's rows.
//!
//! The gateway pins a snapshot, and the RDB replies with a [`Listing`] of it. The gateway maps the
//! parts that are on disk itself, and fetches from the chunks in memory only the columns that its
//! query reads. The calls are in [`tickwell_config::calls`].

mod fetch;
mod layout;
mod listing;

pub use fetch::{Fetch, Fetched, RemotePart, answer_fetch};
pub use listing::{Listed, ListedChunk, Listing};
