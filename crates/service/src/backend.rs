//! What a query daemon supplies.

use tickwell_config::calls::DaemonCall;
use tickwell_core::stored::{Catalog, PartitionColumn, ReadResult};
use tickwell_core::{Schema, Value};

use crate::error::Result;

/// A daemon's tables and its own functions.
pub trait Backend: Send + Sync + 'static {
    /// The state that the daemon keeps for each connection.
    type Connection: Default + Send + Sync + 'static;

    /// The daemon's functions besides `.tick.status` and `.tick.reload`. It may name `.tick.parts`,
    /// and any [`DaemonCall`]. Those calls are for admins only.
    const FUNCTIONS: &[&str];

    fn schema(&self) -> Schema;

    fn partition_column(&self) -> Option<PartitionColumn>;

    /// Called at most once a query, when the query first needs a table.
    fn snapshot(&self) -> ReadResult<Box<dyn Catalog>>;

    fn status(&self) -> Vec<(&'static str, Value)>;

    /// Answers `.tick.parts`, if [`Backend::FUNCTIONS`] names it.
    fn parts(&self, _args: &[Value]) -> Result<Value> {
        Ok(Value::Null)
    }

    /// Answers a call that [`Backend::FUNCTIONS`] names.
    fn call(&self, _connection: &Self::Connection, _call: &DaemonCall) -> Result<Value> {
        Ok(Value::Null)
    }

    /// Takes up any change to the files. The scripts are reloaded afterwards.
    fn reload(&self) -> Result<()> {
        Ok(())
    }
}
