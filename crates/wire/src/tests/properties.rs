use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tickwell_core::{Dict, Function, Lambda, Type, Vector};

use super::*;

fn vectors() -> impl Strategy<Value = Value> {
    let plain = (proptest::sample::select(&Type::ALL), vec(any::<u8>(), 0..80));
    let plain = plain.prop_filter_map("symbols have no bytes", |(ty, mut bytes)| {
        bytes.truncate(bytes.len() / ty.width() * ty.width());
        if ty == Type::Boolean {
            bytes.iter_mut().for_each(|byte| *byte &= 1);
        }
        Vector::from_bytes(ty, &bytes).map(Value::from)
    });
    prop_oneof![4 => plain, 1 => vec(vec(1..=255u8, 0..20), 0..40).prop_map(Value::symbols)]
}

fn values() -> impl Strategy<Value = Value> {
    let leaf = prop_oneof![
        Just(Value::Null),
        vectors(),
        vectors().prop_map(|vector| vector.item(0)),
        vec(".{0,5}", 0..5).prop_map(|texts| Value::list(texts.iter().map(Value::string))),
        Just(Function::Lambda(Lambda::new("d".into(), b"{x}")).into()),
    ];
    leaf.prop_recursive(4, 30, 5, |inner| {
        let list = vec(inner.clone(), 0..5).prop_map(Value::list);
        let table = |column: Value| Table::from_columns([("a", column.clone()), ("b", column)]);
        prop_oneof![
            list.clone(),
            list.clone().prop_map(|side| Dict::new(side.clone(), side).unwrap().into()),
            list.prop_map(move |column| table(column).unwrap().into()),
            vec(inner.clone(), 1..3).prop_map(|items| Function::Projection(items).into()),
            (0..6u8, inner).prop_map(|(iterator, value)| Function::Derived(iterator, value).into()),
        ]
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn values_come_back_unchanged(value in values()) {
        let body = body_of(&value);
        prop_assert_eq!(NodeReader::new(&body).skip(), Ok(&body[..]));
        let decoded = decode(&body, &Limits::default()).unwrap();
        prop_assert_eq!(body_of(&decoded), body);
        prop_assert_eq!(decoded, value);
    }

    #[test]
    fn a_body_cut_short_is_refused(value in values(), cut: prop::sample::Index) {
        let body = body_of(&value);
        let cut = &body[..cut.index(body.len())];
        prop_assert_eq!(decode(cut, &Limits::default()), Err(Error::Truncated));
    }

    #[test]
    fn what_decodes_after_damage_is_a_sound_value(
        value in values(),
        damage in vec(any::<(prop::sample::Index, u8)>(), 1..4),
        order in 0..2u8,
        compressed in 0..2u8,
    ) {
        let mut bytes = Vec::new();
        message(&mut bytes, Kind::Async, &value).unwrap();
        (bytes[0], bytes[2]) = (order, compressed);
        for (at, byte) in damage {
            *at.get_mut(&mut bytes) = byte;
        }
        let limits = Limits::WIDEST;
        if let Ok(value) = open(&bytes, &limits).and_then(|body| decode(&body, &limits)) {
            prop_assert_eq!(decode(&body_of(&value), &limits), Ok(value));
        }
    }

    #[test]
    fn compression_is_undone(runs in vec((vec(0..6u8, 1..5), 1..200usize), 0..20)) {
        let plain: Vec<u8> = runs.iter().flat_map(|(bytes, times)| bytes.repeat(*times)).collect();
        let mut expanded = Vec::new();
        let tokens = compression::shrink(&plain, usize::MAX).unwrap();
        compression::expand(&tokens, plain.len(), &mut expanded).unwrap();
        prop_assert_eq!(expanded, plain);
    }
}
