//! A store's directories, and the files in them that are neither parts nor the manifest.

mod chunk_cache;
mod journal;
mod root;
mod sym_file;

pub use chunk_cache::ChunkCache;
pub use journal::{Journal, PartLocation};
pub use root::{INDEX_FILE, Root};
pub use sym_file::SymFile;
