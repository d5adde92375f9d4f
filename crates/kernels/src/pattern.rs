//! The patterns of `like` and `ss`.

use memchr::{memchr, memmem::Finder};

use crate::interrupt::{poll, poll_at};
use crate::{Error, Result};

/// A pattern, cut at each `*` into fragments that each match a fixed number of bytes.
pub struct Pattern {
    fragments: Vec<Fragment>,
}

struct Fragment {
    sets: Vec<ByteSet>,
    /// A quick searcher, if each set holds just one byte.
    plain: Option<Finder<'static>>,
}

impl Fragment {
    /// Bounds the work of a search, which for any but a plain fragment grows with its length.
    const LONGEST: usize = 64;

    fn new(sets: Vec<ByteSet>) -> Result<Fragment> {
        let bytes: Option<Vec<u8>> = sets.iter().map(only_member).collect();
        if bytes.is_none() && sets.len() > Fragment::LONGEST {
            return Err(Error::length(format!(
                "a pattern with ? or [] may match {} bytes between one * and the next",
                Fragment::LONGEST
            )));
        }
        Ok(Fragment { sets, plain: bytes.map(|bytes| Finder::new(&bytes).into_owned()) })
    }

    fn len(&self) -> usize {
        self.sets.len()
    }

    fn starts(&self, text: &[u8]) -> bool {
        self.sets.iter().zip(text).all(|(set, &byte)| set[usize::from(byte)])
    }

    fn find(&self, text: &[u8]) -> Option<usize> {
        poll();
        match &self.plain {
            Some(finder) => finder.find(text),
            None => (0..=text.len().checked_sub(self.len())?).find(|&at| {
                poll_at(at);
                self.starts(&text[at..])
            }),
        }
    }
}

/// Says of each byte whether it may stand at one place in the text.
type ByteSet = [bool; 256];

fn only_member(set: &ByteSet) -> Option<u8> {
    let count: u16 = set.iter().map(|&member| u16::from(member)).sum();
    memchr(1, bytemuck::cast_slice(set)).filter(|_| count == 1).map(|byte| byte as u8)
}

/// Reads the set that follows a `[`, and gives the rest of the pattern too.
fn bracketed(text: &[u8]) -> Option<(ByteSet, &[u8])> {
    let (negated, text) = text.strip_prefix(b"^").map_or((false, text), |rest| (true, rest));
    // A bracket that comes first stands for itself.
    let end = 1 + memchr(b']', text.get(1..)?)?;
    let (mut set, mut members) = ([negated; 256], &text[..end]);
    while let [low, b'-', high, rest @ ..] | [low @ high, rest @ ..] = members {
        (*low..=*high).for_each(|byte| set[usize::from(byte)] = !negated);
        members = rest;
    }
    Some((set, &text[end + 1..]))
}

impl Pattern {
    const LONGEST: usize = 1024;

    pub fn new(mut text: &[u8]) -> Result<Pattern> {
        let most = Pattern::LONGEST;
        ensure!(text.len() <= most, Length, "a pattern has {most} bytes at most");
        let (mut fragments, mut fragment) = (Vec::new(), Vec::new());
        while let Some((&first, rest)) = text.split_first() {
            text = rest;
            match first {
                b'*' => fragments.push(Fragment::new(std::mem::take(&mut fragment))?),
                b'?' => fragment.push([true; 256]),
                b'[' => {
                    let unclosed = || Error::domain("the pattern has a [ with no ]");
                    let (set, rest) = bracketed(text).ok_or_else(unclosed)?;
                    fragment.push(set);
                    text = rest;
                }
                _ => fragment.push(std::array::from_fn(|byte| byte as u8 == first)),
            }
        }
        fragments.push(Fragment::new(fragment)?);
        Ok(Pattern { fragments })
    }

    /// Whether the whole of `text` matches.
    pub fn matches(&self, text: &[u8]) -> bool {
        let [first, middle @ .., last] = &self.fragments[..] else {
            return self.width() == Some(text.len()) && self.fragments[0].starts(text);
        };
        let Some(end) = text.len().checked_sub(last.len()).filter(|&end| end >= first.len()) else {
            return false;
        };
        let after = |from: usize, fragment: &Fragment| {
            Some(from + fragment.find(&text[from..end])? + fragment.len())
        };
        first.starts(text)
            && last.starts(&text[end..])
            && middle.iter().try_fold(first.len(), after).is_some()
    }

    /// Gives the number of bytes that the pattern matches, if it has no `*`.
    pub fn width(&self) -> Option<usize> {
        if let [only] = &self.fragments[..] { Some(only.len()) } else { None }
    }

    /// Finds where the pattern occurs in `text`, with no overlaps. Its width must be above zero.
    pub fn occurrences(&self, text: &[u8]) -> Vec<usize> {
        let fragment = &self.fragments[0];
        let from = |start: usize| Some(start + fragment.find(text.get(start..)?)?);
        std::iter::successors(from(0), |&last| from(last + fragment.len().max(1))).collect()
    }
}
