use std::sync::Arc;

use super::*;

#[test]
fn every_type_gives_back_its_atoms_and_a_null_past_the_end() {
    for ty in Type::ALL {
        let atoms = [Atom::from_long(ty, 1), Atom::null(ty)].map(Value::Atom);
        let list = Value::from_items(atoms.to_vec());
        assert_eq!(list.as_vector().unwrap().ty(), ty);
        assert_eq!(list.items().collect::<Vec<_>>(), atoms);
        assert_eq!(list.take(&[0, MISSING]), list, "{ty}");
    }
}

#[test]
fn names_keep_their_codes_and_sort_as_bytes() {
    let names = ["", "B", "AAAAAAAA", "AAAAAAAAB", "AAAAAAA", "é", "B", "AAAAAAAAA"];
    let domain = SymbolDictionary::new();
    let mut codes = Vec::new();
    domain
        .interner()
        .intern_terminated((names.join("\0") + "\0").as_bytes(), |code| codes.push(code));
    assert_eq!(codes, [0, 1, 2, 3, 4, 5, 1, 6]);
    assert_eq!(names.map(|name| domain.intern(name.as_bytes())), codes[..]);
    domain.sort(&mut codes);
    assert_eq!(codes, [0, 4, 2, 6, 3, 1, 1, 5]);
}

#[test]
fn joining_symbols_adds_nothing_to_their_dictionaries() {
    let (stored, made) = (Symbols::from_names(["a", "b", "a"]), Symbols::from_names(["c"]));
    assert_eq!(Symbols::concat(&[&stored, &made]), Symbols::from_names(["a", "b", "a", "c"]));
    assert_eq!(stored.domain.find(b"c"), None);
    let known = Symbols::concat(&[&stored, &Symbols::from_names(["b"])]);
    assert!(Arc::ptr_eq(&known.domain, &stored.domain));
}

#[test]
fn packed_strings_behave_as_a_general_list() {
    let strings = |texts: &[&str]| Value::list(texts.iter().map(Value::string));
    let mut column = ColumnBuilder::new(ColumnType::STRING);
    column.extend(&strings(&["one", "", "three"])).unwrap();
    let packed = column.finish();
    assert_eq!(packed.take(&[2, MISSING, 0]), strings(&["three", "", "one"]));
    let joined = Value::concat([&packed.slice(2..3), &packed]);
    assert_eq!(joined, strings(&["three", "one", "", "three"]));
    assert!(joined.as_list().unwrap().ragged().is_some());
}

#[test]
fn like_dictionaries_make_a_table() {
    let row =
        |name, size: i64| Dict::from_entries([("sym", Value::symbol(name)), ("size", size.into())]);
    let expected = [("sym", Value::symbols(["A", "B"])), ("size", vec![1i64, 2].into())];
    let table = Value::from_items(vec![row("A", 1).into(), row("B", 2).into()]);
    assert_eq!(table, Table::from_columns(expected).unwrap().into());
    assert_eq!(table.item(1), row("B", 2).into());
}

fn enumerated(domain: &str, names: &[&str], indexes: Vec<i64>) -> Value {
    let tag = crate::Enumeration::new(domain.into(), indexes);
    crate::Vector::from(crate::Symbols::from_names(names)).with_enumeration(Some(tag)).into()
}

#[test]
fn an_enumeration_keeps_its_indexes_as_its_items_move() {
    let list = enumerated("d", &["c", "a", "b"], vec![2, 0, 1]);
    let indexes = |value: Value| value.domain_indexes();
    assert_eq!(indexes(list.slice(1..3)), Some(vec![0, 1].into()));
    assert_eq!(indexes(list.take(&[2, 9])), Some(vec![1, i64::MIN].into()));
    assert_eq!(indexes(list.item(0).take(&[0, 0])), Some(vec![2, 2].into()));
    assert_eq!(
        indexes(Value::from_items(list.items().rev().collect())),
        Some(vec![1, 0, 2].into())
    );
    assert_eq!(indexes(Value::concat([&list, &list.slice(0..1)])), Some(vec![2, 0, 1, 2].into()));

    let mixed = Value::concat([&list, &enumerated("e", &["z"], vec![0])]);
    assert_eq!((mixed.domain(), &mixed), (None, &Value::symbols(["c", "a", "b", "z"])));
}

#[test]
fn a_tag_takes_no_room_in_a_value() {
    assert_eq!((size_of::<Value>(), size_of::<crate::Symbol>()), (56, 16));
}
