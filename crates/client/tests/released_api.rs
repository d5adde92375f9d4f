//! A program written against release 0.1.0 of this crate. It must keep compiling, with no warning.
//!
//! It names every public item with its signature, and imports only what a user can. Types that the
//! crate hands out without exporting their names are reached by inference, as a user's would be.
//! Add to this file when the API grows. Never change a line to make it compile.

#![deny(deprecated)]
// Writing each signature out in full is the point.
#![allow(clippy::type_complexity, clippy::unwrap_used)]

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tickwell_client::{
    Atom, Closer, Connection, Cursor, Date, Dict, Error, Event, Guid, List, Publisher, Remote,
    Result, Start, Subscriber, Subscription, Symbol, Symbols, Table, Tls, Type, Value, Vector,
};

/// Compiles only if each of the types has all of the traits.
macro_rules! implement {
    ($($ty:ty),+: $($bounds:tt)+) => {
        const _: () = {
            const fn check<T: $($bounds)+>() {}
            $(check::<$ty>();)+
        };
    };
}

implement!(Atom, Closer, Connection, Cursor, Date, Dict, Error, Event, Guid, List, Publisher, Remote,
    Start, Subscriber, Subscription, Symbol, Symbols, Table, Tls, Type, Value, Vector:
    Send + Sync + Unpin + 'static);
implement!(Closer, Cursor, Date, Guid, Start, Subscription, Symbol, Type: UnwindSafe + RefUnwindSafe);
implement!(Closer: Debug);
implement!(Error: std::error::Error);
implement!(Remote, Subscription, Tls: Debug + Clone);
implement!(Atom, Dict, Event, List, Symbols, Table, Value, Vector: Debug + Clone + PartialEq);
implement!(Cursor, Start: Debug + Copy + Eq);
implement!(Date, Guid, Type: Debug + Display + Copy + Ord + Hash);
implement!(Guid, List, Start, Subscription, Symbol, Table, Value: Default);
implement!(Cursor, Date, Type: Serialize + DeserializeOwned);
implement!(Guid: bytemuck::Pod);
implement!(Date: FromStr<Err = String>);
implement!(Type: TryFrom<u8, Error = String>);
implement!(u8: From<Type>);
implement!(Symbol: Debug + Display + Clone + Ord + Hash + PartialEq<str> + AsRef<[u8]> + Borrow<[u8]>
    + for<'a> From<&'a str> + for<'a> From<&'a [u8]>);
implement!(Vector: From<Symbols>);
implement!(Value: From<Atom> + From<Vector> + From<List> + From<Dict> + From<Table> + From<Symbols>
    + From<Symbol> + From<Date> + From<bool> + From<i64> + From<f64> + From<Vec<i64>> + From<Vec<f64>>);

/// Compiles only if each function of the type has the signature beside it.
macro_rules! signatures {
    ($ty:ident { $($name:ident: $signature:ty;)+ }) => {
        $(const _: $signature = $ty::$name;)+
    };
}

signatures!(Remote {
    new: fn(String) -> Remote;
    new: fn(&'static str) -> Remote;
    login: fn(Remote, &str, &str) -> Remote;
    tls: fn(Remote, Tls) -> Remote;
    timeout: fn(Remote, Duration) -> Remote;
    reconnect_for: fn(Remote, Duration) -> Remote;
    address: fn(&Remote) -> &str;
    connect: fn(&Remote) -> std::result::Result<Connection, Error>;
    publisher: fn(&Remote) -> Result<Publisher, Error>;
    named_publisher: fn(&Remote, &str) -> Result<Publisher>;
    subscriber: fn(&Remote, Subscription) -> Result<Subscriber>;
});
signatures!(Tls {
    trusting: fn(PathBuf) -> Result<Tls>;
    trusting: fn(&'static str) -> Result<Tls>;
    trusting_system: fn(Option<&'static Path>) -> Result<Tls>;
});
signatures!(Connection {
    query: fn(&mut Connection, &str) -> Result<Value>;
    call: fn(&mut Connection, &str, Vec<Value>) -> Result<Value>;
    call: fn(&mut Connection, &str, Option<Value>) -> Result<Value>;
    request: fn(&mut Connection, &Value) -> Result<Value>;
    send: fn(&mut Connection, &Value) -> Result<()>;
    receive: fn(&mut Connection, Option<Duration>) -> Result<Option<Value>>;
    receive_body: fn(&mut Connection, Option<Duration>) -> Result<Option<&[u8]>>;
    closer: fn(&Connection) -> Result<Closer>;
});
signatures!(Closer {
    close: fn(&Closer);
});
signatures!(Publisher {
    publish: fn(&mut Publisher, &str, &Value) -> Result<()>;
    flush: fn(&mut Publisher) -> Result<()>;
    acknowledged: fn(&Publisher) -> u64;
    name: fn(&Publisher) -> &str;
});
signatures!(Subscription {
    all: fn() -> Subscription;
    tables: fn(Subscription, [&'static str; 2]) -> Subscription;
    tables: fn(Subscription, Vec<Vec<u8>>) -> Subscription;
    symbols: fn(Subscription, [&'static str; 2]) -> Subscription;
    symbols: fn(Subscription, Vec<Symbol>) -> Subscription;
    start: fn(Subscription, Start) -> Subscription;
});
signatures!(Subscriber {
    next_event: fn(&mut Subscriber) -> Result<Event>;
    poll: fn(&mut Subscriber, Option<Duration>) -> Result<Option<Event>>;
});
signatures!(Event {
    cursor: fn(&Event) -> Cursor;
});
signatures!(Error {
    is_unreachable: fn(&Error) -> bool;
});
signatures!(Cursor {
    to_longs: fn(Cursor) -> [i64; 4];
    from_longs: fn(&[i64]) -> Option<Cursor>;
});
signatures!(Date {
    from_ymd: fn(i32, u32, u32) -> Option<Date>;
    ymd: fn(Date) -> (i32, u32, u32);
    of_timestamp: fn(i64) -> Date;
    of_month: fn(i32) -> Option<Date>;
    month: fn(Date) -> i32;
    midnight: fn(Date) -> i64;
    plus_days: fn(Date, i32) -> Date;
});
signatures!(Guid {
    parse: fn(&[u8]) -> Option<Guid>;
    from_text: fn(&[u8]) -> Option<Guid>;
});
signatures!(Type {
    ALL: [Type; 18];
    from_name: fn(&str) -> Option<Type>;
    from_letter: fn(u8) -> Option<Type>;
});
const _: (u8, Option<Type>, &str, u8, usize, bool) = {
    let ty = Type::Long;
    (ty.code(), Type::from_code(7u8), ty.name(), ty.letter(), ty.width(), ty.is_temporal())
};
signatures!(Symbol {
    as_bytes: fn(&Symbol) -> &[u8];
    as_str: fn(&Symbol) -> Option<&str>;
    is_null: fn(&Symbol) -> bool;
});
signatures!(Symbols {
    from_names: fn([&'static str; 2]) -> Symbols;
    from_names: fn(Vec<Vec<u8>>) -> Symbols;
    with_codes: fn(&Symbols, Vec<u32>) -> Symbols;
    map_names: fn(&Symbols, Box<dyn FnMut(&Symbol) -> u32>) -> Vec<u32>;
    concat: fn(&[&Symbols]) -> Symbols;
});
signatures!(Atom {
    ty: fn(&Atom) -> Type;
    null: fn(Type) -> Atom;
    is_null: fn(&Atom) -> bool;
    from_long: fn(Type, i64) -> Atom;
    as_long: fn(&Atom) -> Option<i64>;
    as_float: fn(&Atom) -> Option<f64>;
    repeat: fn(&Atom, usize) -> Vector;
});
signatures!(Vector {
    new: fn(Type, Vec<u8>) -> Vector;
    new: fn(Type, Vec<i16>) -> Vector;
    new: fn(Type, Vec<i32>) -> Vector;
    new: fn(Type, Vec<i64>) -> Vector;
    new: fn(Type, Vec<f32>) -> Vector;
    new: fn(Type, Vec<f64>) -> Vector;
    new: fn(Type, Vec<Guid>) -> Vector;
    from_bytes: fn(Type, &[u8]) -> Option<Vector>;
    nulls: fn(Type, usize) -> Vector;
    empty: fn(Type) -> Vector;
    ty: fn(&Vector) -> Type;
    len: fn(&Vector) -> usize;
    is_empty: fn(&Vector) -> bool;
    items: fn(&Vector) -> Option<&[f64]>;
    symbols: fn(&Vector) -> Option<&Symbols>;
    bytes: fn(&Vector) -> &[u8];
    get: fn(&Vector, usize) -> Atom;
    slice: fn(&Vector, Range<usize>) -> Vector;
    take: fn(&Vector, &[usize]) -> Vector;
    take_ranges: fn(&Vector, std::vec::IntoIter<Range<usize>>) -> Vector;
    descents: fn(&Vector) -> Vec<usize>;
    concat: fn(&[&Vector]) -> Option<Vector>;
});
signatures!(List {
    new: fn(Vec<Value>) -> List;
    len: fn(&List) -> usize;
    is_empty: fn(&List) -> bool;
    get: fn(&List, usize) -> Value;
});
signatures!(Table {
    rows: fn(&Table) -> usize;
    names: fn(&Table) -> &[Symbol];
    columns: fn(&Table) -> &[Value];
    position: fn(&Table, &'static str) -> Option<usize>;
    column: fn(&Table, Vec<u8>) -> Option<&Value>;
    row: fn(&Table, usize) -> Dict;
    slice: fn(&Table, Range<usize>) -> Table;
    take: fn(&Table, &[usize]) -> Table;
    concat: fn(&[&Table]) -> Option<Table>;
});
signatures!(Dict {
    from_entries: fn(Vec<(&'static str, Value)>) -> Dict;
    keys: fn(&Dict) -> &Value;
    values: fn(&Dict) -> &Value;
    get: fn(&Dict, &'static str) -> Option<Value>;
    as_keyed_table: fn(&Dict) -> Option<(&Table, &Table)>;
    unkeyed: fn(&Dict) -> Option<Table>;
});
signatures!(Value {
    symbol: fn(&'static str) -> Value;
    symbols: fn(Vec<String>) -> Value;
    string: fn(Vec<u8>) -> Value;
    list: fn([Value; 2]) -> Value;
    from_items: fn(Vec<Value>) -> Value;
    concat: fn(&'static [Value]) -> Value;
    is_list: fn(&Value) -> bool;
    count: fn(&Value) -> usize;
    item: fn(&Value, usize) -> Value;
    slice: fn(&Value, Range<usize>) -> Value;
    take: fn(&Value, &[usize]) -> Value;
    describe: fn(&Value) -> String;
    as_atom: fn(&Value) -> Option<&Atom>;
    as_vector: fn(&Value) -> Option<&Vector>;
    as_list: fn(&Value) -> Option<&List>;
    as_dict: fn(&Value) -> Option<&Dict>;
    as_table: fn(&Value) -> Option<&Table>;
    as_long: fn(&Value) -> Option<i64>;
    as_text: fn(&Value) -> Option<&[u8]>;
});

fn from_the_back<T>(items: impl ExactSizeIterator<Item = T> + DoubleEndedIterator) -> Vec<T> {
    items.rev().collect()
}

#[test]
fn each_atom_has_its_type_and_its_code() {
    let guid: [u8; 16] = Guid::default().0;
    let atoms = [
        Atom::Boolean(true),
        Atom::Guid(Guid(guid)),
        Atom::Byte(0u8),
        Atom::Short(0i16),
        Atom::Int(0i32),
        Atom::Long(0i64),
        Atom::Real(0f32),
        Atom::Float(0f64),
        Atom::Char(0u8),
        Atom::Symbol(Symbol::default()),
        Atom::Timestamp(0i64),
        Atom::Month(0i32),
        Atom::Date(0i32),
        Atom::Datetime(0f64),
        Atom::Timespan(0i64),
        Atom::Minute(0i32),
        Atom::Second(0i32),
        Atom::Time(0i32),
    ];
    // Neither match has a wildcard, so a new variant breaks it.
    let by_atom = atoms.each_ref().map(|atom| match atom {
        Atom::Boolean(_) => 1,
        Atom::Guid(_) => 2,
        Atom::Byte(_) => 4,
        Atom::Short(_) => 5,
        Atom::Int(_) => 6,
        Atom::Long(_) => 7,
        Atom::Real(_) => 8,
        Atom::Float(_) => 9,
        Atom::Char(_) => 10,
        Atom::Symbol(_) => 11,
        Atom::Timestamp(_) => 12,
        Atom::Month(_) => 13,
        Atom::Date(_) => 14,
        Atom::Datetime(_) => 15,
        Atom::Timespan(_) => 16,
        Atom::Minute(_) => 17,
        Atom::Second(_) => 18,
        Atom::Time(_) => 19,
    });

    let by_type = atoms.each_ref().map(|atom| match atom.ty() {
        ty @ (Type::Boolean
        | Type::Guid
        | Type::Byte
        | Type::Short
        | Type::Int
        | Type::Long
        | Type::Real
        | Type::Float
        | Type::Char
        | Type::Symbol) => ty as u8,
        ty @ (Type::Timestamp
        | Type::Month
        | Type::Date
        | Type::Datetime
        | Type::Timespan
        | Type::Minute
        | Type::Second
        | Type::Time) => ty as u8,
    });
    assert_eq!(by_atom, by_type);
    assert_eq!(atoms.map(|atom| atom.ty()), Type::ALL);
}

#[test]
fn values_are_built_and_taken_apart() {
    let rebuilt = |value: &Value| match value.clone() {
        Value::Null => Value::Null,
        Value::Atom(atom) => Value::from(Atom::clone(&atom)),
        Value::Vector(vector) => Value::from(Vector::clone(&vector)),
        Value::List(list) => Value::from(List::clone(&list)),
        Value::Dict(dict) => Value::from(Dict::clone(&dict)),
        Value::Table(table) => Value::from(Table::clone(&table)),
        Value::Function(function) => Value::from(Arc::unwrap_or_clone(function)),
        // No client can receive one, so what it holds is no part of the API.
        Value::Stored(table) => Value::Stored(table),
    };
    let column = Value::from(vec![1i64, 2]);
    let table: Table = Table::new(vec![Symbol::from("a")], vec![column.clone()]).unwrap();
    assert_eq!(Table::from_columns([("a", column.clone())]), Ok(table.clone()));
    let columns: Vec<(&Symbol, &Value)> = table.iter().collect();
    assert_eq!((table.iter().len(), columns[0].1), (1, &column));

    let mut dict: Dict = Dict::new(column.clone(), column.clone()).unwrap();
    assert!(!std::mem::replace(&mut dict.sorted, true));
    let keyed: Dict = Table::from_columns([("a", column.clone()), ("b", column.clone())])
        .and_then(|table| table.keyed(1usize))
        .unwrap();
    assert_eq!(keyed.keys(), &Value::Table(table.clone()));
    let refusal = Dict::new(column.clone(), Value::list([])).unwrap_err();
    assert_eq!(refusal, refusal.clone());
    let refusal: Box<dyn std::error::Error + Send + Sync> = refusal.into();
    assert_eq!(refusal.to_string(), "length: 2 keys for 0 values");

    let items = vec![Value::Null, 1.into(), column, Value::list([]), dict.into(), table.into()];
    let list = List::new(items.clone());
    assert_eq!(list.iter().map(|item| rebuilt(&item)).collect::<Vec<_>>(), items);
    assert_eq!(from_the_back(list.iter()), from_the_back(Value::List(list.clone()).items()));

    let extent = Value::from(vec![1i64, 2]).extent();
    let (depth, bytes, stored): (usize, usize, bool) = (extent.depth, extent.bytes, extent.stored);
    assert!(depth <= 1 && bytes >= 16 && !stored);
}

#[test]
fn vectors_show_their_items_and_their_attribute() {
    let vector = Vector::new::<i32>(Type::Int, vec![1, 2, 3]);
    let longs = vector.to_longs().unwrap();
    let items: &[i64] = &longs;
    assert_eq!(items, [1, 2, 3]);
    assert_eq!(longs.slice(1..3).into_vec(), [2, 3]);
    assert_eq!(Vector::new::<i64>(Type::Long, longs.clone()).len(), 3);
    assert_eq!(longs.try_into_vec().ok(), Some(vec![1, 2, 3]));
    assert!(format!("{:?}", vector.data().clone()).contains("[1, 2, 3]"));

    let attribute = vector.attribute;
    assert_eq!((attribute as u8, attribute.letter()), (0, ""));
    assert_eq!(vector.with_attribute(attribute).attribute, Default::default());

    let region: Arc<dyn AsRef<[u8]> + Send + Sync> = Arc::new(*b"text");
    let Symbols { domain, .. } = Symbols::from_names([""]);
    let viewed: Option<Vector> = Vector::in_region(Type::Char, region, 1..3usize, &domain);
    assert_eq!(viewed.unwrap().bytes(), b"ex");

    // Only a list that came packed from a daemon has these, so they are compiled and not run.
    let _ = |list: &List| {
        let ragged = list.ragged()?;
        let _: (Type, usize, &[u64]) = (ragged.ty(), ragged.rows(), ragged.offsets());
        let _: (&Vector, Range<usize>, Vector) = (ragged.items(), ragged.span(0..1), ragged.row(0));
        Some(Value::from(ragged.clone()))
    };
}

#[test]
fn symbols_are_codes_into_a_domain() {
    let Symbols { codes, domain } = Symbols::from_names(["b", "a", "b"]);
    let symbols = Symbols { codes: codes.clone(), domain: Arc::clone(&domain) };
    let names: Vec<&Symbol> = from_the_back(symbols.names());
    assert_eq!(names, ["b", "a", "b"]);

    let (b, a): (u32, u32) = (codes[0], codes[1]);
    assert_eq!((domain.name(a), domain.find(b"b")), (&Symbol::from("a"), Some(b)));
    assert_eq!((domain.intern(b"a"), domain.compare(a, b)), (a, Ordering::Less));
    assert_eq!((domain.code_limit(), domain.longest_name()), (3usize, 1usize));
    let mut sorted = [b, a];
    domain.sort(&mut sorted);
    assert_eq!(sorted, [a, b]);
    let (mut interner, mut interned) = (domain.interner(), Vec::<u32>::new());
    interner.intern_terminated(b"a\0", |code| interned.push(code));
    assert_eq!(interned, [interner.intern(b"a")]);
    drop(interner);

    assert_eq!(symbols.codes_in(&domain)[..], [b, a, b]);
    assert_eq!(symbols.clone().into_domain(&Symbols::from_names(["c"]).domain), symbols);
}

#[test]
fn events_carry_a_cursor_to_resume_from() {
    let Cursor { log, day, position, checksum } = Cursor::from_longs(&[7, 9_500, 3, 4]).unwrap();
    let Date(days) = day;
    assert_eq!((log.0, days, position, checksum), (7u64, 9_500i32, 3u64, 4u32));
    assert_eq!(Cursor::start_of(log, Date(days)).position, 0);
    let cursor = Cursor { log, day, position, checksum };

    let update = Event::Update { cursor, table: Symbol::from("trade"), rows: Table::default() };
    let starts = [update, Event::EndOfDay { cursor, day }].map(|event| match event {
        Event::Update { cursor, table: _, rows: _ } => Start::After(cursor),
        Event::EndOfDay { cursor: _, day } => Start::Day(day),
        _ => Start::Now,
    });
    assert_eq!(starts, [Start::After(cursor), Start::Day(day)]);
}

#[test]
fn errors_say_whether_to_connect_again() {
    let text = || String::from("host:5010");
    let errors = [
        Error::Unreachable { address: text(), cause: std::io::Error::other("down") },
        Error::Login { address: text() },
        Error::Refused(text()),
        Error::Tls(text()),
        Error::Protocol(text()),
    ];
    assert!(errors.iter().all(|error| error.to_string().contains("host:5010")));
    assert_eq!(errors.map(|error| error.is_unreachable()), [true, false, false, false, false]);
}
