//! The bytes of kdb+ IPC. Nothing here does I/O.
//!
//! A message is a [`Header`] and a payload. [`Header::open`] turns any payload into a plain
//! little-endian *body*, which is the only form that the rest of the crate knows. A body becomes a
//! [`Value`](tickwell_core::Value) through [`decode`], or is walked in place by a [`NodeReader`];
//! it is made by [`encode`], or piece by piece with [`put`]. The rows of [`nested`] columns are
//! stored as bodies.

mod allowance;
mod byte_order;
pub mod compression;
mod decode;
mod encode;
mod error;
mod frame;
pub mod handshake;
mod length;
pub mod nested;
pub mod put;
mod reader;
#[cfg(test)]
mod tests;

pub use allowance::Grant;
pub use decode::{decode, decode_granted};
pub use encode::{EncodeLimits, ZeroCopyVector, encode, encode_within};
pub use error::{Error, Limits, Result};
pub use frame::{
    HEADER_BYTES, Header, Kind, MAX_MESSAGE_BYTES, begin_message, compress_message, end_message,
    error_message, gather, message, put_header, zero_copy_message,
};
pub use length::encoded_len;
pub use reader::{Items, Node, NodeReader};

/// The type bytes of everything that is not an atom or a vector.
mod code {
    pub const LIST: u8 = 0;
    pub const TABLE: u8 = 98;
    pub const DICT: u8 = 99;
    pub const LAMBDA: u8 = 100;
    pub const UNARY: u8 = 101;
    pub const BINARY: u8 = 102;
    pub const ITERATOR: u8 = 103;
    pub const PROJECTION: u8 = 104;
    pub const COMPOSITION: u8 = 105;
    pub const FIRST_DERIVED: u8 = 106;
    pub const LAST_DERIVED: u8 = 111;
    pub const SORTED_DICT: u8 = 127;
    pub const ERROR: u8 = 128;
}
