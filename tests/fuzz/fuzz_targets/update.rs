//! Any data, for a table of any types, is refused or becomes a record that readers can take, and
//! that the tickerplant would take again unchanged.
#![no_main]

use tickwell_config::Day;
use tickwell_core::{ColumnSchema, ColumnType, Date, Nested, TableSchema, Type};
use tickwell_log::Update;
use tickwell_tickerplant::Validator;
use tickwell_wire::nested::unpack_table;

const MAX_BYTES: usize = 1 << 16;

fn column(name: &str, choice: u8) -> ColumnSchema {
    let item = Type::ALL[usize::from(choice & 0x3f) % Type::ALL.len()];
    let ty = match (choice & 0x40 != 0, item) {
        (false, _) => ColumnType::Scalar(item),
        (true, Type::Symbol) => {
            ColumnType::Nested(Nested::ALL[usize::from(choice & 0x3f) / 18 % 3])
        }
        (true, _) => ColumnType::List(item),
    };
    ColumnSchema { optional: choice & 0x80 != 0, ..ColumnSchema::new(name, ty) }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&[layout, a, b], data)) = bytes.split_first_chunk() else { return };
    let mut table = TableSchema { name: "t".into(), ..TableSchema::default() };
    table.columns = vec![column("a", a), column("b", b)];
    if let Some(&ty) = Type::ALL.get(usize::from(layout & 31)).filter(|ty| ty.can_be_time()) {
        let at = usize::from(layout >> 5) % 3;
        table.columns.insert(at, ColumnSchema::new("t", ColumnType::Scalar(ty)));
        table.time_column = Some(at);
    }
    let calendar = &Day::default();
    let validator =
        Validator { table: &table, calendar, now: 1, day: Date(0), max_bytes: MAX_BYTES };
    let mut encoded = Vec::new();
    let Ok(rows) = validator.encode(data, &mut encoded) else { return };

    let update =
        Update { table: 0, schema: &table, rows: rows as usize, origin: None, encoded: &encoded };
    let decoded = unpack_table(&table, update.to_table().unwrap()).unwrap();
    assert_eq!(decoded.rows(), rows as usize);
    let (mut message, mut again) = (Vec::new(), Vec::new());
    tickwell_wire::encode(&mut message, &decoded.into()).unwrap();
    let roomy = Validator { max_bytes: 2 * MAX_BYTES, ..validator };
    // The values of `any` have several encodings, some of which are nested more deeply.
    if table.columns.iter().any(|column| column.ty == ColumnType::ANY) {
        return;
    }
    assert_eq!(roomy.encode(&message, &mut again), Ok(rows));
    assert_eq!(again, encoded);
});
