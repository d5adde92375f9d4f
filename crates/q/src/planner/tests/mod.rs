//! Tests of plans, and of each fast operator against the general one.
//!
//! A query runs over random rows in random parts, and then over the same rows as plain tables, with
//! its expressions wrapped in lambdas so that no rule can recognise them.

mod market;
mod operators;
mod plans;
mod pruning;
mod random;

use fastrand::Rng;
use tickwell_core::{Atom, Value};

use self::market::Fixture;
use crate::display::{inline, inline_within};

const SEEDS: u64 = 60;

/// Checks many tiny markets, with blocks to match, and two that fill several real blocks. Each of
/// the `operators` must have run for markets of both sizes, as `.tick.explain` tells.
#[track_caller]
fn for_each_market(operators: &[&str], mut check: impl FnMut(&Fixture, &mut Rng)) {
    let seeds = std::env::var("TICKWELL_TEST_SEEDS").map_or(SEEDS, |text| text.parse().unwrap());
    for (is_tiny, seeds) in [(true, 0..seeds), (false, 2..4)] {
        let mut ran = String::new();
        for seed in seeds {
            let mut rng = Rng::with_seed(seed);
            let market = Fixture::random(seed, &mut rng, is_tiny);
            check(&market, &mut rng);
            ran.push_str(&market.ran.lock());
        }
        for operator in operators {
            assert!(ran.contains(operator), "{operator} never ran; tiny blocks: {is_tiny}");
        }
    }
}

impl Fixture {
    /// The two queries must agree, and if an `operator` is named, the first must have run it.
    #[track_caller]
    fn assert_agree(&self, operator: &str, fast: &str, general: &str) {
        let answer =
            |text: &str| self.run(text).unwrap_or_else(|it| panic!("{self}\n{text}\n{it}"));
        let (got, wanted) = (answer(fast), answer(general));
        let [shown, expected] = [&got, &wanted].map(|it| inline_within(it, 4096));
        assert!(alike(&got, &wanted), "{self}\n{fast}\n  {shown}\n{general}\n  {expected}");
        if self.is_tiny {
            let of_tree = answer(&format!("eval parse {fast:?}"));
            assert!(alike(&of_tree, &got), "{self}\nthe tree of {fast}");
        }
        let ran = inline(&answer(&format!(".tick.explain[{fast:?}]")));
        assert!(ran.contains(operator), "{self}\n{fast}\n  ran {ran}, and not {operator}");
        self.ran.lock().push_str(&ran);
    }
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
        (Value::Vector(_), Value::Vector(_)) if a == b => true,
        _ if a.is_list() && b.is_list() => {
            a.count() == b.count() && a.items().zip(b.items()).all(|(a, b)| alike(&a, &b))
        }
        _ => a == b,
    }
}
