//! The patterns of `like` and `ss`.

use memchr::memmem::Finder;

use crate::interrupt::{poll, poll_at};
use crate::{Error, Result};

/// Stretches that each match a fixed number of bytes, with a `*` between one and the next.
pub struct Pattern {
    stretches: Vec<Stretch>,
}

struct Stretch {
    sets: Vec<ByteSet>,
    /// Present if each set is one byte.
    plain: Option<Finder<'static>>,
}

impl Stretch {
    /// Bounds the work of a search, which for any but a plain stretch grows with its length.
    const LONGEST: usize = 64;

    fn new(sets: Vec<ByteSet>) -> Result<Stretch> {
        let bytes: Option<Vec<u8>> = sets.iter().map(ByteSet::only).collect();
        if bytes.is_none() && sets.len() > Stretch::LONGEST {
            return Err(Error::length(format!(
                "a pattern with ? or [] may match {} bytes between one * and the next",
                Stretch::LONGEST
            )));
        }
        Ok(Stretch { sets, plain: bytes.map(|bytes| Finder::new(&bytes).into_owned()) })
    }

    fn len(&self) -> usize {
        self.sets.len()
    }

    fn starts(&self, text: &[u8]) -> bool {
        self.sets.iter().zip(text).all(|(set, &byte)| set.has(byte))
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

#[derive(Clone, Copy, Default)]
struct ByteSet([u64; 4]);

impl ByteSet {
    const ALL: ByteSet = ByteSet([u64::MAX; 4]);

    fn with(mut self, byte: u8) -> ByteSet {
        self.0[usize::from(byte / 64)] |= 1 << (byte % 64);
        self
    }

    fn has(&self, byte: u8) -> bool {
        self.0[usize::from(byte / 64)] >> (byte % 64) & 1 == 1
    }

    fn only(&self) -> Option<u8> {
        let mut members = (0..=u8::MAX).filter(|&byte| self.has(byte));
        members.next().filter(|_| self.0.iter().map(|bits| bits.count_ones()).sum::<u32>() == 1)
    }

    /// Reads what follows `[`, and gives the rest of the pattern too.
    fn bracketed(text: &[u8]) -> Option<(ByteSet, &[u8])> {
        let (negated, text) = text.strip_prefix(b"^").map_or((false, text), |rest| (true, rest));
        // A bracket that comes first stands for itself.
        let end = 1 + text.iter().skip(1).position(|&byte| byte == b']')?;
        let (mut set, mut members) = (ByteSet::default(), &text[..end]);
        loop {
            (set, members) = match members {
                [low, b'-', high, rest @ ..] => ((*low..=*high).fold(set, ByteSet::with), rest),
                [only, rest @ ..] => (set.with(*only), rest),
                [] => break,
            };
        }
        Some((if negated { ByteSet(set.0.map(|bits| !bits)) } else { set }, &text[end + 1..]))
    }
}

impl Pattern {
    const LONGEST: usize = 1024;

    pub fn new(mut text: &[u8]) -> Result<Pattern> {
        if text.len() > Pattern::LONGEST {
            return Err(Error::length(format!("a pattern has {} bytes at most", Pattern::LONGEST)));
        }
        let (mut stretches, mut stretch) = (Vec::new(), Vec::new());
        while let Some((&first, rest)) = text.split_first() {
            text = rest;
            match first {
                b'*' => stretches.push(Stretch::new(std::mem::take(&mut stretch))?),
                b'?' => stretch.push(ByteSet::ALL),
                b'[' => {
                    let unclosed = || Error::domain("the pattern has a [ with no ]");
                    let (set, rest) = ByteSet::bracketed(text).ok_or_else(unclosed)?;
                    stretch.push(set);
                    text = rest;
                }
                _ => stretch.push(ByteSet::default().with(first)),
            }
        }
        stretches.push(Stretch::new(stretch)?);
        Ok(Pattern { stretches })
    }

    /// Whether the whole of `text` matches.
    pub fn matches(&self, text: &[u8]) -> bool {
        let [first, middle @ .., last] = &self.stretches[..] else {
            return self.width() == Some(text.len()) && self.stretches[0].starts(text);
        };
        let Some(end) = text.len().checked_sub(last.len()).filter(|&end| end >= first.len()) else {
            return false;
        };
        let after = |from: usize, stretch: &Stretch| {
            Some(from + stretch.find(&text[from..end])? + stretch.len())
        };
        first.starts(text)
            && last.starts(&text[end..])
            && middle.iter().try_fold(first.len(), after).is_some()
    }

    /// How many bytes it matches, if it has no `*`.
    pub fn width(&self) -> Option<usize> {
        if let [only] = &self.stretches[..] { Some(only.len()) } else { None }
    }

    /// Where it occurs in `text`, with no overlaps. It must have a [`Pattern::width`] above zero.
    pub fn occurrences(&self, text: &[u8]) -> Vec<usize> {
        let stretch = &self.stretches[0];
        let from = |start: usize| Some(start + stretch.find(text.get(start..)?)?);
        std::iter::successors(from(0), |&last| from(last + stretch.len().max(1))).collect()
    }
}
