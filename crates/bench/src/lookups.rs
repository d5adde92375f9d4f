//! Equality on a column with an attribute, beside a scan of the same values in a column with none.

use anyhow::Result;
use tickwell_config::Daemon;
use tickwell_core::{Guid, Type, Value, Vector};

use crate::load::BATCH_ROWS;
use crate::system::{System, file_sizes};
use crate::{BenchSettings, Daemons, Figure, FigureUnit, Goal};

/// Each column has a copy with no attribute, whose name ends in `Plain`.
const COLUMNS: [(&str, &str, &str); 3] =
    [("id", "guid", "unique"), ("account", "long", "grouped"), ("number", "long", "sorted")];
const ROWS_AN_ACCOUNT: u64 = 100;

pub(crate) fn measure<D: Daemons>(bench: &BenchSettings) -> Result<Vec<Figure>> {
    let columns = COLUMNS
        .map(|(name, ty, attribute)| format!("'{name}:{ty}:{attribute}', '{name}Plain:{ty}'"));
    let table = format!(
        "[[tables]]\nname = 'orders'\ncolumns = ['time:timestamp', 'sym:symbol', {}]",
        columns.join(", ")
    );
    let system = System::<D>::start_with(bench, &table)?;
    publish(&system, bench, bench.rows.div_ceil(6 * BATCH_ROWS as u64))?;
    system.end_day()?;

    let mut figures = Vec::new();
    for (name, ty, attribute) in COLUMNS {
        let pick = format!("{{string x count[x] div 2}} exec {name} from orders");
        let text = system.connect(Daemon::Hdb)?.query(&pick)?;
        let text = String::from_utf8_lossy(text.as_text().unwrap_or_default());
        let wanted = if ty == "guid" { format!("\"G\"${text:?}") } else { text.into_owned() };
        let time = |column: &str| {
            system.time_query(Daemon::Hdb, &format!("select from orders where {column}={wanted}"))
        };
        let (found, scanned) = (time(name)?, time(&format!("{name}Plain"))?);
        let bytes = |file: &str| -> Result<Vec<f64>> {
            let sizes = file_sizes(&system.config.hdb_dir, &|own| own == file)?;
            Ok(vec![sizes.iter().sum::<u64>() as f64])
        };
        figures.extend([
            found
                .beside(format!("equality on a {attribute} {ty}"), "by a scan", scanned)?
                .with_goal(Goal::AtMost(0.1)),
            Figure::new("its lookup file", FigureUnit::Bytes, bytes(&format!("{name}.lookup"))?)
                .beside("the column", bytes(name)?),
        ]);
    }
    Ok(figures)
}

fn publish<D: Daemons>(system: &System<D>, bench: &BenchSettings, batches: u64) -> Result<()> {
    let (mut tp, mut random) = (system.connect(Daemon::Tp)?, fastrand::Rng::with_seed(1));
    let accounts = (batches * BATCH_ROWS as u64).div_ceil(ROWS_AN_ACCOUNT) as i64;
    for batch in 0..batches as i64 {
        let rows = batch * BATCH_ROWS as i64..(batch + 1) * BATCH_ROWS as i64;
        let symbols = rows.clone().map(|_| format!("S{}", random.usize(..bench.symbols)));
        let mut columns = vec![Value::symbols(symbols)];
        let ids = Vec::from_iter(rows.clone().map(|_| Guid(random.u128(..).to_le_bytes())));
        let accounts = Vec::from_iter(rows.clone().map(|_| random.i64(0..accounts)));
        for column in
            [Vector::new(Type::Guid, ids).into(), accounts.into(), Vec::from_iter(rows).into()]
        {
            columns.extend([Value::clone(&column), column]);
        }
        tp.send(&Value::list([
            Value::symbol("upd"),
            Value::symbol("orders"),
            Value::list(columns),
        ]))?;
    }
    Ok(tp.query("").map(drop)?)
}
