//! The symbols: their names, how often each trades, and where its price stands.

use fastrand::Rng;
use tickwell_core::Symbols;

const FAMILIAR: [&str; 20] = [
    "AAPL", "MSFT", "NVDA", "AMZN", "TSLA", "META", "GOOGL", "AMD", "AVGO", "JPM", "XOM", "NFLX",
    "INTC", "BAC", "WMT", "KO", "ORCL", "CSCO", "PFE", "IBM",
];

/// Prices move about four times a second, along a walk that closes on itself after ten hours.
pub const STEP_BITS: u32 = 28;
const WALK_STEPS: usize = 1 << 17;
/// This gives a session a range of a percent or two.
const LARGEST_STEP: f32 = 1e-4;

pub struct Instruments {
    /// The symbols, with the busiest first.
    names: Symbols,
    /// Each symbol's usual price in cents, and where on the walk it begins.
    prices: Vec<(f32, u32)>,
    /// A random walk of ratios to the usual price, which all symbols share.
    walk: Vec<f32>,
    /// Walker's alias table: slot `n` gives `n` below its threshold, and otherwise its alias.
    slots: Vec<(u32, u32)>,
}

impl Instruments {
    pub fn new(count: usize, rng: &mut Rng) -> Instruments {
        let familiar = FAMILIAR.into_iter().map(str::to_owned);
        let invented = (0..).map(ticker).filter(|name| !FAMILIAR.contains(&name.as_str()));
        Instruments {
            names: Symbols::from_names(familiar.chain(invented).take(count)),
            prices: (0..count).map(|_| (1_000.0 * 50f32.powf(rng.f32()), rng.u32(..))).collect(),
            walk: closed_walk(rng),
            slots: zipf_slots(count),
        }
    }

    pub fn count(&self) -> usize {
        self.slots.len()
    }

    #[inline]
    pub fn pick(&self, rng: &mut Rng) -> u32 {
        let bits = rng.u64(..);
        let slot = ((bits >> 32) * self.slots.len() as u64) >> 32;
        let (threshold, alias) = self.slots[slot as usize];
        if (bits as u32) < threshold { slot as u32 } else { alias }
    }

    /// Returns the bid in cents. It depends only on the symbol and the time, so every table agrees
    /// on it.
    #[inline]
    pub fn bid(&self, pick: u32, time: i64) -> i32 {
        let (usual, start) = self.prices[pick as usize];
        let step = start.wrapping_add((time >> STEP_BITS) as u32) as usize;
        (usual * self.walk[step % WALK_STEPS]) as i32
    }

    pub fn symbols(&self, picks: &[u32]) -> Symbols {
        let codes = &self.names.codes[..];
        self.names.with_codes(picks.iter().map(|&pick| codes[pick as usize]).collect::<Vec<_>>())
    }
}

fn closed_walk(rng: &mut Rng) -> Vec<f32> {
    let mut level = 0.0;
    let step = |_| {
        level += LARGEST_STEP * (2.0 * rng.f32() - 1.0);
        level
    };
    let levels: Vec<f32> = (0..WALK_STEPS).map(step).collect();
    let drift = level / WALK_STEPS as f32;
    levels.iter().enumerate().map(|(at, level)| 1.0 + level - drift * at as f32).collect()
}

/// Makes a distinct name for each number: three letters, then four and so on, in no alphabetical
/// order.
fn ticker(mut number: u64) -> String {
    const COPRIME_TO_26: u64 = 7_919;
    let mut letters = 3;
    while number >= 26u64.pow(letters) {
        number -= 26u64.pow(letters);
        letters += 1;
    }
    let shuffled = (number + 1) * COPRIME_TO_26;
    (0..letters).map(|place| char::from(b'A' + (shuffled / 26u64.pow(place) % 26) as u8)).collect()
}

/// The `n`th symbol is `n` times quieter than the first.
fn zipf_slots(count: usize) -> Vec<(u32, u32)> {
    let total: f64 = (1..=count).map(|rank| 1.0 / rank as f64).sum();
    let mut shares: Vec<f64> = (1..=count).map(|rank| count as f64 / rank as f64 / total).collect();
    let mut slots: Vec<(u32, u32)> = (0..count as u32).map(|slot| (u32::MAX, slot)).collect();
    let (mut under, mut over): (Vec<_>, Vec<_>) = (0..count).partition(|&at| shares[at] < 1.0);
    while let (Some(small), Some(&large)) = (under.pop(), over.last()) {
        slots[small] = ((shares[small] * f64::from(u32::MAX)) as u32, large as u32);
        shares[large] -= 1.0 - shares[small];
        if shares[large] < 1.0 {
            under.extend(over.pop());
        }
    }
    slots
}
