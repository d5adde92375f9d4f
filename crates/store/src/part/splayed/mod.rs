//! Splayed parts: a directory with a file for each column, and an index of the runs.

mod attribute_check;
mod background_write;
mod blocks;
mod enumeration;
mod layout;
mod lookup;
mod open;
mod reindex;
mod verify;
mod writer;
mod zones;

pub use lookup::keys as lookup_keys;
pub use open::{OpenSplay, describe};
pub use reindex::find_files;
pub use verify::{Loss, PartFlaw};
pub use writer::{Durability, PartWriter};
