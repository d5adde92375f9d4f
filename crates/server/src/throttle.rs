//! Keeps a repeated warning from flooding the log.

use std::time::{Duration, Instant};

/// Lets a few events through in each period, and counts the rest.
#[derive(Debug, Default)]
pub struct Throttle {
    period_start: Option<Instant>,
    passed: u32,
    suppressed: u64,
}

impl Throttle {
    const PERIOD: Duration = Duration::from_secs(10);
    const BURST: u32 = 5;

    /// If this event may be logged, gives how many were suppressed since the last that was.
    pub fn pass(&mut self, now: Instant) -> Option<u64> {
        if self.period_start.is_none_or(|start| now >= start + Throttle::PERIOD) {
            (self.period_start, self.passed) = (Some(now), 0);
        }
        if self.passed == Throttle::BURST {
            self.suppressed += 1;
            return None;
        }
        self.passed += 1;
        Some(std::mem::take(&mut self.suppressed))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_is_cut_to_a_burst_and_then_counted() {
        let (mut throttle, start) = (Throttle::default(), Instant::now());
        assert_eq!((0..100).filter_map(|_| throttle.pass(start)).count(), 5);
        assert_eq!(throttle.pass(start + Throttle::PERIOD), Some(95));
    }
}
