use std::sync::Arc;

use super::*;
use crate::temporal::{NANOS_PER_DAY, NANOS_PER_HOUR};
use crate::{Atom, ColumnBuilder, ColumnType, Guid, Type, Vector};

/// Each kept column as `old>new`.
fn mapping(old: &str, new: &str, renamed: &[(&str, &str)]) -> Result<String, SchemaChangeError> {
    let table = |names: &str| {
        let columns: Vec<String> = names.split(' ').map(|name| format!("{name}:int")).collect();
        TableSchema::parse("t", &columns).unwrap()
    };
    let renamed = renamed.iter().map(|&(from, to)| (from.into(), to.into())).collect();
    let conversion =
        Conversion::new(&table(old), &Arc::new(TableSchema { renamed, ..table(new) }))?;
    let pairs = conversion.kept().map(|(old, new, _)| format!("{}>{}", old.name, new.name));
    Ok(pairs.collect::<Vec<_>>().join(" "))
}

#[test]
fn renames_apply_once_and_are_never_guessed() {
    let chain = [("a", "b"), ("b", "c")];
    assert_eq!(mapping("a b", "b c", &chain).unwrap(), "a>b b>c");
    assert_eq!(mapping("b c", "b c", &chain).unwrap(), "b>b c>c");
    assert_eq!(mapping("a", "b a", &chain[..1]).unwrap(), "a>b");
    assert_eq!(mapping("b a", "b a", &chain[..1]).unwrap(), "b>b a>a");
    assert!(
        mapping("a b", "b", &chain[..1]).unwrap_err().to_string().contains("holds both a and b")
    );
    assert!(
        mapping("a b", "a b", &[("a", "b"), ("b", "a")])
            .unwrap_err()
            .to_string()
            .contains("circle")
    );
    assert!(
        mapping("a b", "c", &[("a", "c"), ("b", "c")])
            .unwrap_err()
            .to_string()
            .contains("both become")
    );
}

#[test]
fn values_change_type_and_losses_are_counted() {
    use Atom::*;
    let symbol = |name: &str| Symbol(name.into());
    let cases = [
        (Int(7), Long(7), false),
        (Int(i32::MIN), Long(i64::MIN), false),
        (Long(1 << 40), Int(i32::MIN), true),
        (Long((1 << 53) + 1), Float((1i64 << 53) as f64), true),
        (Float(2.0), Short(2), false),
        (Float(2.5), Long(3), true),
        (Float(0.1), Real(0.1), true),
        (Int(2), Boolean(false), true),
        (Time(1), Timespan(1_000_000), false),
        (Time(i32::MAX), Timespan(i64::MAX), false),
        (Timespan(NANOS_PER_HOUR), Timestamp(NANOS_PER_DAY + NANOS_PER_HOUR), false),
        (Timestamp(NANOS_PER_DAY + 1), Time(0), true),
        (Timestamp(-1), Date(-1), true),
        (Date(31), Month(1), false),
        (Datetime(1.5), Timestamp(36 * NANOS_PER_HOUR), false),
        (symbol("007"), Long(7), false),
        (symbol("seven"), Long(i64::MIN), true),
        (symbol("ab"), Char(b'a'), true),
        (Long(-3), symbol("-3"), false),
        (symbol("id"), Guid(self::Guid(*b"              id")), false),
    ];
    for (from, to, loses) in cases {
        let types = [&from, &to].map(|atom| ColumnType::Scalar(atom.ty()));
        let (retype, column) = (Retype::new(types[0], types[1]).unwrap(), from.repeat(2).into());
        assert_eq!(retype.apply(&column, Some(NANOS_PER_DAY)), to.repeat(2).into(), "{from:?}");
        assert_eq!(retype.count_losses(&column, Some(NANOS_PER_DAY)) == 2, loses, "{from:?}");
    }
}

#[test]
fn every_allowed_change_gives_the_new_type_for_any_value() {
    let lists = Type::ALL.into_iter().filter(|&ty| ty != Type::Symbol).map(ColumnType::List);
    let types: Vec<ColumnType> =
        Type::ALL.map(ColumnType::Scalar).into_iter().chain(lists).collect();
    for &from in &types {
        let mut column = ColumnBuilder::new(from);
        for number in [i64::MIN, -i64::MAX, -1, 0, 65, i32::MAX.into(), i64::MAX] {
            let atom = Atom::from_long(from.item(), number);
            let list = matches!(from, ColumnType::List(_)).then(|| Value::from(atom.repeat(2)));
            column.push(&list.unwrap_or(atom.into())).unwrap();
        }
        column.push_nulls(1);
        for &to in &types {
            let Some(retype) = Retype::new(from, to) else { continue };
            let mut converted = ColumnBuilder::new(to);
            converted.extend(&retype.apply(&column.finish(), None)).unwrap();
            assert_eq!(converted.rows(), 8, "{from} to {to}");
        }
    }
    let strings = Value::list([Value::string("a b"), Vector::empty(Type::Char).into()]);
    let retype = Retype::new(ColumnType::STRING, ColumnType::Scalar(Type::Symbol)).unwrap();
    assert_eq!(retype.apply(&strings, None), Value::symbols(["a b", ""]));
    assert!(Retype::new(ColumnType::Scalar(Type::Long), ColumnType::Scalar(Type::Date)).is_none());
}
