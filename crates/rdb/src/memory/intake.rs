//! Fits the log's tables to the RDB's, which may be configured a change ahead or behind.

use std::sync::Arc;

use tickwell_core::{Conversion, Schema, TableSchema};

/// Where the updates of one of the log's tables go.
#[derive(Clone)]
pub struct Route {
    pub table: usize,
    /// For each of the update's columns, its place in that table.
    pub places: Vec<usize>,
    /// For updates from before a `db migrate`. `places` are then those of the converted columns.
    pub conversion: Option<Conversion>,
}

/// `latest` is the tickerplant's schema now. Only a migration can have made it differ from the
/// logged one in more than additions, and so that has said what becomes of older records: their
/// columns are converted as stored ones were, and a table that it dropped has no route.
pub fn route(
    schema: &mut Schema,
    logged: &TableSchema,
    latest: Option<&Schema>,
) -> Result<Option<Route>, String> {
    match latest.map(|latest| latest.table(&logged.name)) {
        Some(None) => Ok(None),
        Some(Some(table)) if table.check_extends(logged).is_err() => {
            let conversion = Conversion::new(logged, table).map_err(|why| why.to_string())?;
            for column in conversion.dropped() {
                tracing::warn!(
                    "older records have {}.{}, which has been dropped",
                    table.name,
                    column.name
                );
            }
            Ok(Some(Route { conversion: Some(conversion), ..fit(schema, table)? }))
        }
        _ => fit(schema, logged).map(Some),
    }
}

/// Widens `schema` if the log has a table or last columns that it lacks, so that nothing is dropped.
fn fit(schema: &mut Schema, logged: &TableSchema) -> Result<Route, String> {
    if schema.table(&logged.name).is_none_or(|own| logged.check_extends(own).is_ok()) {
        *schema = schema.widened_by(&Schema { tables: vec![Arc::new(logged.clone())] });
    }
    let table = schema.position(logged.name.as_bytes()).unwrap_or_default();
    let own = &schema.tables[table];
    let place = |column: &tickwell_core::ColumnSchema| {
        let renamed = own.renamed.iter().find(|(old, _)| *old == column.name).map(|(_, new)| new);
        let place = own.position(&column.name).or_else(|| own.position(renamed?));
        place.filter(|&place| own.columns[place].ty == column.ty).ok_or_else(|| {
            format!(
                "the log holds {}.{} as {}, and the configuration has no such column: \
                 give the RDB the configuration that the tickerplant had",
                logged.name, column.name, column.ty
            )
        })
    };
    Ok(Route {
        table,
        places: logged.columns.iter().map(place).collect::<Result<_, _>>()?,
        conversion: None,
    })
}
