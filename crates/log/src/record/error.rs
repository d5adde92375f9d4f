//! What can be wrong with the bytes of one record.

/// Why some bytes are not the record that should come next.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum RecordError {
    #[error("a record is cut short")]
    Cut,
    #[error("a record fails its checksum")]
    Checksum,
    #[error("a record is malformed: {0}")]
    Malformed(&'static str),
    #[error("a record at position {found} follows position {previous}")]
    OutOfOrder { previous: u64, found: u64 },
}
