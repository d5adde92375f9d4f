//! Checks each quick kernel against the plain definition of what it computes.

use fastrand::Rng;
use tickwell_core::{Atom, Element, Table, Type, Value};

use super::{aggregate::Fold, groups::Groups, running, sizes::SHRINKAGE};
use super::{arithmetic, cast, compare, hash, logarithm, median, search, select, sort, windows};

/// Makes longs with ties and nulls, spread narrowly, widely or over the whole range.
fn longs(rng: &mut Rng, count: usize) -> Vec<i64> {
    let (most, offset) =
        ([3, 1000, 1 << 40, i64::MAX / 2][rng.usize(..4)], rng.i64(0..1 << 61) * rng.i64(0..2));
    let long = |_| if rng.u8(..10) == 0 { i64::NULL } else { offset + rng.i64(-most..=most) };
    (0..count).map(long).collect()
}

fn list(rng: &mut Rng, kind: usize, count: usize) -> Value {
    let longs = longs(rng, count);
    let names = longs.iter().map(|long| (long % 50).to_string());
    match kind {
        0 => Value::symbols(names),
        1 => Value::list(names.map(Value::string)),
        2 => cast::cast(Type::Float, longs.into()).unwrap(),
        3 => cast::cast(Type::Int, longs.into()).unwrap(),
        4 => cast::cast(Type::Byte, longs.into()).unwrap(),
        5 => Table::from_columns([("a", list(rng, 0, count)), ("b", list(rng, 4, count))])
            .unwrap()
            .into(),
        _ => longs.into(),
    }
}

fn seeds(count: u64) -> impl Iterator<Item = Rng> {
    (0..count).map(Rng::with_seed)
}

#[test]
fn grade_is_a_stable_sort() {
    for mut rng in seeds(80) {
        let count = [0, 1, 40, 300, 3000][rng.usize(..5)];
        let key = |rng: &mut Rng| {
            let kind = rng.usize(..7);
            (list(rng, kind, count), rng.bool())
        };
        let keys: Vec<(Value, bool)> = (0..rng.usize(1..4)).map(|_| key(&mut rng)).collect();
        let items: Vec<Vec<Value>> = keys.iter().map(|(list, _)| list.items().collect()).collect();
        let mut expected: Vec<usize> = (0..count).collect();
        for (items, (_, descending)) in items.iter().zip(&keys).rev() {
            let order = |a: usize, b: usize| compare::order(&items[a], &items[b]);
            expected.sort_by(|&a, &b| if *descending { order(b, a) } else { order(a, b) });
        }
        assert_eq!(sort::grade(&keys).unwrap(), expected);
    }
}

#[test]
fn hashing_agrees_with_a_scan() {
    for mut rng in seeds(150) {
        let (kind, split) = (rng.usize(..7), rng.usize(..60));
        let all = list(&mut rng, kind, 100);
        let (hay, items) = (all.slice(0..split), all.items().collect::<Vec<_>>());
        let first = |item: &Value| items.iter().position(|own| own == item).unwrap();
        let firsts: Vec<usize> = items.iter().map(first).collect();

        let found: Vec<usize> = firsts.iter().map(|&at| at.min(split)).collect();
        assert_eq!(hash::find(&hay, &all).unwrap(), found);
        let flags: Vec<u8> = firsts.iter().map(|&at| u8::from(at < split)).collect();
        assert_eq!(search::contains(&hay, &all).unwrap(), flags);
        let classes = hash::classify(&all).unwrap();
        assert!(classes.firsts.is_sorted());
        assert!(classes.ids.iter().map(|&id| classes.firsts[id as usize]).eq(firsts));
    }
}

#[test]
fn groups_and_running_sums_are_right_across_blocks_lanes_and_strides() {
    SHRINKAGE.set(11);
    for mut rng in seeds(24) {
        let (count, run, modulus) =
            (rng.usize(2100..2200), [1, 3, 40][rng.usize(..3)], rng.i64(2..999));
        let keys = Vec::from_iter((0..count as i64).map(|row| row / run % modulus));
        let (groups, heads) = Groups::by_keys(&[keys.clone().into()]).unwrap();
        let mut totals = vec![0; *keys.iter().max().unwrap() as usize + 1];
        keys.iter().zip(0..).for_each(|(&key, row)| totals[key as usize] += row);
        assert_eq!(heads, [Vec::from_iter(0..totals.len() as i64).into()]);
        let rows = Value::from(Vec::from_iter(0..count as i64));
        let sums = Fold::Sum.map(&[rows.as_vector().unwrap()], &groups).unwrap().finish();
        assert_eq!(sums.items::<i64>().unwrap(), totals);
        let triangular = Vec::from_iter((0..count as i64).map(|row| row * (row + 1) / 2));
        assert_eq!(running::sums(&rows).unwrap(), triangular.into());
    }
}

#[test]
fn where_finds_every_flag() {
    for mut rng in seeds(100) {
        let odds = rng.u8(..=4) * 25;
        let flags: Vec<u8> =
            (0..rng.usize(..300)).map(|_| u8::from(rng.u8(..100) < odds)).collect();
        let expected: Vec<usize> = (0..flags.len()).filter(|&at| flags[at] == 1).collect();
        assert_eq!(select::where_true(&flags), expected);
    }
}

#[test]
fn division_by_an_atom_is_exact() {
    for mut rng in seeds(400) {
        let bits = rng.u32(1..63);
        let divisor = rng.i64(1..1 << bits);
        let edge =
            |item: i64| if item.is_null() { item } else { item / divisor * divisor + item % 2 };
        let mut items = longs(&mut rng, 50);
        items.extend(items.clone().into_iter().map(edge));
        items.extend([i64::MAX, -i64::MAX].into_iter().filter(|_| bits % 2 == 0));
        let floored = |&item: &i64| if item.is_null() { item } else { item.div_euclid(divisor) };
        let expected: Vec<i64> = items.iter().map(floored).collect();
        assert_eq!(arithmetic::div(&items.into(), &divisor.into()).unwrap(), expected.into());
    }
}

#[test]
fn moving_windows_agree_with_each_window_alone() {
    for mut rng in seeds(40) {
        let (count, width) = ([7, 50, 4200][rng.usize(..3)], rng.usize(1..12));
        let item = |_| if rng.u8(..8) == 0 { f64::NAN } else { f64::from(rng.i32(-99..99)) };
        let items: Vec<f64> = (0..count).map(item).collect();
        let check = |kernel: fn(usize, &Value) -> crate::Result<Value>,
                     plain: &dyn Fn(&[f64]) -> f64| {
            let got = kernel(width, &items.clone().into()).unwrap();
            for (end, got) in got.items().enumerate() {
                let got = got.as_atom().and_then(Atom::as_float).unwrap();
                let expected = plain(&items[(end + 1).saturating_sub(width)..=end]);
                assert!(got.same(expected) || (got - expected).abs() < 1e-6, "{got} {expected}");
            }
        };
        let present =
            |window: &[f64]| window.iter().copied().filter(|it| !it.is_nan()).collect::<Vec<_>>();
        let mean = |numbers: Vec<f64>| numbers.iter().sum::<f64>() / numbers.len() as f64;
        check(windows::msum, &|it| present(it).iter().sum());
        check(windows::mcount, &|it| present(it).len() as f64);
        check(windows::mavg, &|it| mean(present(it)));
        check(windows::mmax, &|it| {
            let floor = if it.len() < width { f64::NEG_INFINITY } else { f64::NAN };
            it.iter().copied().fold(floor, f64::max)
        });
        check(windows::mmin, &|it| {
            it.iter().fold(f64::MAX, |a, &b| if b < a || b.is_nan() { b } else { a })
        });
        check(windows::mdev, &|it| {
            let middle = mean(present(it));
            mean(present(it).iter().map(|item| (item - middle).powi(2)).collect()).sqrt()
        });
    }
}

#[test]
fn a_median_is_the_middle_of_the_sorted_items() {
    let mut rng = Rng::with_seed(7);
    for case in 0..200 {
        let (count, null_share) = (rng.usize(1..4000), [0, 10, 50, 90][case % 4]);
        // A short period can mislead a sample that is taken at a stride.
        let period = [3, 11, 13, 15, 5000][case % 5];
        let item =
            |at: usize| if rng.u8(..100) < null_share { f64::NAN } else { (at % period) as f64 };
        let items: Vec<f64> = (0..count).map(item).collect();
        let mut sorted: Vec<Option<usize>> =
            items.iter().map(|&it| (!it.is_nan()).then_some(it as usize)).collect();
        sorted.sort_unstable();
        let (lower, upper) = (sorted[(count - 1) / 2], sorted[count / 2]);
        let wanted = upper.map_or(f64::NAN, |upper| (lower.unwrap_or(upper) + upper) as f64 / 2.0);
        assert!(median::median(&items).same(wanted), "case {case}");
    }
}

#[test]
fn a_logarithm_is_within_a_last_digit_of_the_systems() {
    let mut rng = Rng::with_seed(8);
    for x in [1.0, 2.0, 0.5, std::f64::consts::E, 0.0, -0.0, -1.0, f64::INFINITY, f64::NAN] {
        assert!(logarithm::ln(x).same(x.ln()), "{x}");
    }
    for _ in 0..50_000 {
        let anywhere = f64::from_bits(rng.u64(1..f64::INFINITY.to_bits()));
        for x in [anywhere, 0.5 + 1.5 * rng.f64(), 1.0 + (rng.f64() - 0.5) / 1e6] {
            assert!(logarithm::ln(x).to_bits().abs_diff(x.ln().to_bits()) <= 1, "{x}");
        }
    }
}
