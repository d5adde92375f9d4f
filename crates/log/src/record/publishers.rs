//! The last sequence number logged for each publisher, by which resent updates are deduplicated.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tickwell_core::Date;

/// The publisher of an update, and the sequence number that it gave the update.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Origin<'a> {
    pub publisher: &'a [u8],
    pub number: u64,
}

/// A publisher's name is stored after a one-byte length.
pub const LONGEST_PUBLISHER_NAME: usize = u8::MAX as usize;

/// How many publishers are remembered from one day to the next. Each run of a command may take a
/// new name, so without a bound the segments' openings would grow for ever.
pub const PUBLISHERS_KEPT: usize = 50_000;

/// How many publishers may be known at once.
pub const MOST_PUBLISHERS: usize = 2 * PUBLISHERS_KEPT;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Publishers(BTreeMap<Vec<u8>, Latest>);

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Latest {
    number: u64,
    day: Date,
}

impl Publishers {
    /// The publisher's last sequence number, or 0 if it is not known.
    #[inline]
    pub fn last(&self, publisher: &[u8]) -> u64 {
        self.0.get(publisher).map_or(0, |latest| latest.number)
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = Origin<'_>> {
        self.0.iter().map(|(publisher, latest)| Origin { publisher, number: latest.number })
    }

    #[inline]
    pub(crate) fn note(&mut self, origin: Origin, day: Date) {
        let latest = Latest { number: origin.number, day };
        match self.0.get_mut(origin.publisher) {
            Some(known) => *known = latest,
            None => drop(self.0.insert(origin.publisher.to_vec(), latest)),
        }
    }

    /// Forgets all but the `count` publishers that are likeliest to return: first those that chose
    /// a name and used it more than once, and then the most recent.
    pub(crate) fn keep_latest(&mut self, count: usize) {
        if self.0.len() > count {
            let mut all: Vec<_> = std::mem::take(&mut self.0).into_iter().collect();
            all.sort_by_cached_key(|(name, Latest { number, day })| {
                let is_chosen = !looks_random(name);
                std::cmp::Reverse((is_chosen && *number > 1, *day, is_chosen, *number))
            });
            self.0.extend(all.into_iter().take(count));
        }
    }
}

/// Whether a name has a long run of hexadecimal digits, like a UUID or a name that the client makes
/// up.
fn looks_random(name: &[u8]) -> bool {
    const DIGITS: usize = 12;
    name.split(|byte| !byte.is_ascii_hexdigit()).any(|digits| digits.len() >= DIGITS)
}
