//! The envelope of every record: a fixed header and a checksum.
//!
//! | offset | bytes | field |
//! |---|---|---|
//! | 0 | 4 | CRC-32 of all that follows in the record |
//! | 4 | 4 | length of the whole record |
//! | 8 | 8 | position |
//! | 16 | 4 | rows |
//! | 20 | 2 | table, as an index into the schema |
//! | 22 | 1 | kind |
//! | 23 | 1 | length of the publisher's name, 0 if there is none |

use crc32fast::Hasher;
use tickwell_core::Date;
use tickwell_disk::checksum;

use super::error::RecordError;

pub(crate) const HEADER_BYTES: usize = 24;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum RecordKind {
    Opening = 1,
    Update = 2,
    EndOfDay = 3,
    Gap = 4,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct RecordHeader {
    pub kind: RecordKind,
    /// The position of the day's latest update, which may be this record.
    pub position: u64,
    pub rows: u32,
    pub table: u16,
    pub name_bytes: u8,
}

impl RecordHeader {
    pub fn new(kind: RecordKind, position: u64) -> RecordHeader {
        RecordHeader { kind, position, rows: 0, table: 0, name_bytes: 0 }
    }

    /// Fills in the header of a record whose body is in place, and gives its checksum.
    /// The caller has made sure that the length fits in 32 bits.
    #[inline]
    pub fn seal(self, record: &mut [u8]) -> u32 {
        self.fill(record, record.len());
        let checksum = checksum(&record[4..]);
        record[..4].copy_from_slice(&checksum.to_le_bytes());
        checksum
    }

    /// Like [`RecordHeader::seal`], for a record whose body begins with bytes already spilled to
    /// the file.
    pub fn seal_around(self, record: &mut [u8], absent_bytes: usize, absent: &Hasher) -> u32 {
        self.fill(record, record.len() + absent_bytes);
        let mut hasher = Hasher::new();
        hasher.update(&record[4..HEADER_BYTES]);
        hasher.combine(absent);
        hasher.update(&record[HEADER_BYTES..]);
        let checksum = hasher.finalize();
        record[..4].copy_from_slice(&checksum.to_le_bytes());
        checksum
    }

    #[inline]
    fn fill(self, record: &mut [u8], length: usize) {
        record[4..8].copy_from_slice(&(length as u32).to_le_bytes());
        record[8..16].copy_from_slice(&self.position.to_le_bytes());
        record[16..20].copy_from_slice(&self.rows.to_le_bytes());
        record[20..22].copy_from_slice(&self.table.to_le_bytes());
        record[22] = self.kind as u8;
        record[23] = self.name_bytes;
    }

    pub fn write(self, body: &[u8], out: &mut Vec<u8>) {
        let start = out.len();
        out.extend_from_slice(&[0; HEADER_BYTES]);
        out.extend_from_slice(body);
        self.seal(&mut out[start..]);
    }
}

pub(crate) fn write_end_of_day(position: u64, next: Date, out: &mut Vec<u8>) {
    RecordHeader::new(RecordKind::EndOfDay, position).write(&next.0.to_le_bytes(), out);
}

/// One whole record, not yet checked against its checksum.
#[derive(Debug, Clone, Copy)]
pub(crate) struct RecordFrame<'a> {
    pub header: RecordHeader,
    pub checksum: u32,
    pub bytes: &'a [u8],
}

impl<'a> RecordFrame<'a> {
    /// The length of the record at the start of `bytes`, or of a header if `bytes` is shorter than
    /// one.
    #[inline]
    pub fn length(bytes: &[u8]) -> usize {
        match bytes.first_chunk::<HEADER_BYTES>() {
            Some(header) => u32::from_le_bytes(field(header, 4)) as usize,
            None => HEADER_BYTES,
        }
    }

    /// The record at the start of `bytes`.
    #[inline]
    pub fn first(bytes: &'a [u8]) -> Result<RecordFrame<'a>, RecordError> {
        RecordFrame::start(bytes.get(..RecordFrame::length(bytes)).ok_or(RecordError::Cut)?)
    }

    /// Reads a record's header from `bytes`, which may be only the start of the record.
    #[inline]
    pub fn start(bytes: &'a [u8]) -> Result<RecordFrame<'a>, RecordError> {
        let header =
            bytes.first_chunk().ok_or(RecordError::Malformed("its length is impossible"))?;
        let kind = match header[22] {
            1 => RecordKind::Opening,
            2 => RecordKind::Update,
            3 => RecordKind::EndOfDay,
            4 => RecordKind::Gap,
            _ => return Err(RecordError::Malformed("its kind is unknown")),
        };
        Ok(RecordFrame {
            header: RecordHeader {
                kind,
                position: u64::from_le_bytes(field(header, 8)),
                rows: u32::from_le_bytes(field(header, 16)),
                table: u16::from_le_bytes(field(header, 20)),
                name_bytes: header[23],
            },
            checksum: u32::from_le_bytes(field(header, 0)),
            bytes,
        })
    }

    #[inline]
    pub fn verified(self) -> Result<RecordFrame<'a>, RecordError> {
        let sound = checksum(&self.bytes[4..]) == self.checksum;
        if sound { Ok(self) } else { Err(RecordError::Checksum) }
    }

    pub fn body(&self) -> &'a [u8] {
        &self.bytes[HEADER_BYTES..]
    }
}

#[inline]
fn field<const N: usize>(header: &[u8; HEADER_BYTES], at: usize) -> [u8; N] {
    std::array::from_fn(|index| header[at + index])
}
