//! What the manifest's files hold. These types are apart from the live ones, so that those can
//! change.
//!
//! A type here never changes once it is released: bincode stores fields and variants by their place.
//! A new layout is a new type, under a new version of each file that holds it.

pub(crate) mod file;
mod part;

pub use part::{BoundsV1, LogDayV1, PartV1, live_bounds, stored_bounds};
