//! Holds each fast path against the general one.
//!
//! A query runs over random rows in random parts, and then over the same rows as plain tables, with
//! its expressions wrapped in lambdas so that the planner can recognise none of them.

mod market;
mod paths;
mod pruning;

use fastrand::Rng;
use tickwell_core::{Atom, Value};

use self::market::Market;
use crate::display::inline;

const SEEDS: u64 = 60;

fn for_each_market(mut check: impl FnMut(&Market, &mut Rng)) {
    let seeds = std::env::var("TICKWELL_TEST_SEEDS").map_or(SEEDS, |text| text.parse().unwrap());
    for seed in 0..seeds {
        let mut rng = Rng::with_seed(seed);
        check(&Market::random(seed, &mut rng), &mut rng);
    }
}

#[track_caller]
fn assert_agree(market: &Market, fast: &str, general: &str) {
    let answer =
        |text| market.run(text).unwrap_or_else(|error| panic!("{market}\n{text}\n{error}"));
    let (got, wanted) = (answer(fast), answer(general));
    let [shown, expected] = [&got, &wanted].map(inline);
    assert!(alike(&got, &wanted), "{market}\n{fast}\n  {shown}\n{general}\n  {expected}");
}

/// Equal, but for the rounding of sums that were added in another order.
fn alike(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Atom(Atom::Float(x)), Value::Atom(Atom::Float(y))) => {
            a == b || (x - y).abs() <= 1e-9 * (1.0 + x.abs())
        }
        (Value::Dict(a), Value::Dict(b)) => {
            alike(a.keys(), b.keys()) && alike(a.values(), b.values())
        }
        (Value::Table(a), Value::Table(b)) => {
            a.names() == b.names() && a.columns().iter().zip(b.columns()).all(|(a, b)| alike(a, b))
        }
        (Value::Vector(x), Value::Vector(y)) if x.ty() != y.ty() => false,
        _ if a.is_list() && b.is_list() => {
            a.count() == b.count() && a.items().zip(b.items()).all(|(a, b)| alike(&a, &b))
        }
        _ => a == b,
    }
}
