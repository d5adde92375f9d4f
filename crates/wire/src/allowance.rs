//! Asking for memory before it is taken.

use crate::{Error, Result};

/// A callback that is given the total bytes that will be in use, and returns whether that is
/// allowed.
pub type Grant<'a> = &'a mut dyn FnMut(usize) -> bool;

/// Memory granted so far. It asks its [`Grant`] for a little more than is needed, so as to ask
/// seldom.
pub(crate) struct Allowance<'a> {
    grant: Grant<'a>,
    granted: usize,
}

impl<'a> Allowance<'a> {
    pub fn new(grant: Grant<'a>) -> Allowance<'a> {
        Allowance { grant, granted: 0 }
    }

    #[inline]
    pub fn need(&mut self, bytes: usize) -> Result<()> {
        if bytes <= self.granted { Ok(()) } else { self.ask(bytes) }
    }

    fn ask(&mut self, bytes: usize) -> Result<()> {
        let ahead = bytes.saturating_add((bytes / 8).clamp(1 << 10, 256 << 10));
        self.granted = (self.grant)(ahead).then_some(ahead).ok_or(Error::Memory(bytes))?;
        Ok(())
    }
}
