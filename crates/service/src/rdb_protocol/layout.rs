//! The bytes of a listing. The gateway may be of another release, so a type here never changes.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tickwell_core::layout::{NEWEST_VERSION, SchemaV1};
use tickwell_disk::Format;
use tickwell_store::layout::{BoundsV1, LogDayV1, PartV1, live_bounds, stored_bounds};
use tickwell_store::{PartId, Result};

use super::listing::{Listed, ListedChunk, Listing};

const FORMAT: Format = Format { tag: *b"list", version: NEWEST_VERSION };
const NAME: &str = "the RDB's listing";

#[derive(Serialize, Deserialize)]
struct ListingV1 {
    dir: PathBuf,
    schema: SchemaV1,
    days: Vec<(LogDayV1, Vec<Vec<ListedV1>>)>,
}

#[derive(Serialize, Deserialize)]
enum ListedV1 {
    Disk(PartV1),
    Memory { id: u64, rows: u64, bounds: BoundsV1, arrivals: (u64, u64) },
}

impl From<Listed> for ListedV1 {
    fn from(listed: Listed) -> ListedV1 {
        match listed {
            Listed::Disk(part) => ListedV1::Disk(part.into()),
            Listed::Memory(ListedChunk { id, rows, bounds, arrivals }) => {
                let (bounds, arrivals) = (stored_bounds(bounds), (arrivals.start, arrivals.end));
                ListedV1::Memory { id: id.0, rows, bounds, arrivals }
            }
        }
    }
}

impl From<ListedV1> for Listed {
    fn from(listed: ListedV1) -> Listed {
        match listed {
            ListedV1::Disk(part) => Listed::Disk(part.into()),
            ListedV1::Memory { id, rows, bounds, arrivals: (start, end) } => {
                let (id, bounds) = (PartId(id), live_bounds(bounds));
                Listed::Memory(ListedChunk { id, rows, bounds, arrivals: start..end })
            }
        }
    }
}

type Days<Day, Part> = Vec<(Day, Vec<Vec<Part>>)>;

fn convert<A: From<B>, B, P: From<Q>, Q>(days: Days<B, Q>) -> Days<A, P> {
    let parts = |parts: Vec<Q>| parts.into_iter().map(Into::into).collect();
    let day = |(day, tables): (B, Vec<_>)| (day.into(), tables.into_iter().map(parts).collect());
    days.into_iter().map(day).collect()
}

impl Listing {
    pub fn into_bytes(self) -> Result<Vec<u8>> {
        let Listing { dir, schema, days } = self;
        let stored = ListingV1 { dir, schema: (&schema).into(), days: convert(days) };
        Ok(FORMAT.at(schema.format_version()).try_seal(Path::new(NAME), &stored)?)
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Listing> {
        let (ListingV1 { dir, schema, days }, _) =
            FORMAT.unseal_extended(Path::new(NAME), bytes)?;
        Ok(Listing { dir, schema: schema.into(), days: convert(days) })
    }
}
