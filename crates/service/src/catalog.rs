//! The tables that one query sees. The snapshot is taken only if the query reads a table, so that
//! `.tick.status[]` and `1+1` work in a daemon that is not ready. Every read of a table passes
//! through here, so this is also where the user's roles are applied.

use std::sync::OnceLock;

use tickwell_core::stored::{Catalog, PartitionColumn, ReadError, ReadResult};
use tickwell_core::{Schema, Value};
use tickwell_server::access::{Peer, Role};

use crate::backend::Backend;

pub struct LazyCatalog<'a, B> {
    backend: &'a B,
    peer: &'a Peer,
    schema: OnceLock<Schema>,
    snapshot: OnceLock<ReadResult<Box<dyn Catalog>>>,
}

impl<'a, B: Backend> LazyCatalog<'a, B> {
    pub fn new(backend: &'a B, peer: &'a Peer) -> Self {
        LazyCatalog { backend, peer, schema: OnceLock::new(), snapshot: OnceLock::new() }
    }

    fn snapshot(&self) -> ReadResult<&dyn Catalog> {
        self.snapshot.get_or_init(|| self.backend.snapshot()).as_deref().map_err(Clone::clone)
    }
}

impl<B: Backend> Catalog for LazyCatalog<'_, B> {
    fn schema(&self) -> &Schema {
        self.schema.get_or_init(|| {
            let mut schema = self.backend.schema();
            schema.tables.retain(|table| self.peer.may(Role::Query, &table.name));
            schema
        })
    }

    fn table(&self, name: &str) -> ReadResult<Option<Value>> {
        if self.schema().table(name).is_none() {
            return match self.peer.require_on(Role::Query, name) {
                Err(why) if self.backend.schema().table(name).is_some() => {
                    Err(ReadError::Failed(why.to_string()))
                }
                _ => Ok(None),
            };
        }
        self.snapshot()?.table(name)
    }

    fn partition_column(&self) -> Option<PartitionColumn> {
        self.backend.partition_column()
    }

    fn partitions(&self) -> ReadResult<Vec<i32>> {
        self.snapshot()?.partitions()
    }

    fn joined_into(&self, partition: i32) -> ReadResult<i32> {
        self.snapshot()?.joined_into(partition)
    }
}
