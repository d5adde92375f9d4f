//! Routing the log's tables to the RDB's, whose configuration may be a change ahead or behind.

use std::sync::Arc;

use tickwell_core::{ColumnType, Conversion, Schema, SchemaChangeError, TableSchema};

/// Where the updates of one of the log's tables go.
#[derive(Clone)]
pub struct Route {
    pub table: usize,
    /// For each of the update's columns, its index in that table.
    pub targets: Vec<usize>,
    /// Converts updates from before a `db migrate`. `targets` are then those of the converted
    /// columns.
    pub conversion: Option<Conversion>,
}

/// Why the RDB's configuration cannot hold one of the log's tables. The operator must change it.
#[derive(Debug, thiserror::Error)]
pub enum RouteError {
    #[error(transparent)]
    Conversion(#[from] SchemaChangeError),
    #[error(
        "the log holds {table}.{column} as {ty}, and the configuration has no such column: give \
         the RDB the configuration that the tickerplant had"
    )]
    NoSuchColumn { table: String, column: String, ty: ColumnType },
}

/// Finds the route for a logged table.
///
/// `latest` is the tickerplant's present schema. If it differs from the logged one in more than
/// additions, there has been a migration. Older records are then converted as stored rows were, and
/// a table that the migration dropped has no route.
pub fn route(
    schema: &mut Schema,
    logged: &TableSchema,
    latest: Option<&Schema>,
) -> Result<Option<Route>, RouteError> {
    match latest.map(|latest| latest.table(&logged.name)) {
        Some(None) => Ok(None),
        Some(Some(table)) if table.check_extends(logged).is_err() => {
            let conversion = Conversion::new(logged, table)?;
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

/// Widens `schema` if the log has a table or last columns that it lacks, so that nothing is
/// dropped.
fn fit(schema: &mut Schema, logged: &TableSchema) -> Result<Route, RouteError> {
    if schema.table(&logged.name).is_none_or(|own| logged.check_extends(own).is_ok()) {
        *schema = schema.widened_by(&Schema { tables: vec![Arc::new(logged.clone())] });
    }
    let table = schema.position(logged.name.as_bytes()).unwrap_or_default();
    let own = &schema.tables[table];
    let target = |column: &tickwell_core::ColumnSchema| {
        let renamed = own.renamed.iter().find(|(old, _)| *old == column.name).map(|(_, new)| new);
        let target = own.position(&column.name).or_else(|| own.position(renamed?));
        target.filter(|&target| own.columns[target].ty == column.ty).ok_or_else(|| {
            RouteError::NoSuchColumn {
                table: logged.name.clone(),
                column: column.name.clone(),
                ty: column.ty,
            }
        })
    };
    Ok(Route {
        table,
        targets: logged.columns.iter().map(target).collect::<Result<_, _>>()?,
        conversion: None,
    })
}
