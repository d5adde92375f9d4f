//! Refused messages, for `.tick.rejects`: all are counted, some are logged, and the latest are
//! kept.

use std::collections::VecDeque;
use std::time::Instant;

use tickwell_core::{Table, Type, Value, Vector};
use tickwell_server::Throttle;
use tickwell_server::connection::Peer;
use tickwell_wire::Limits;

const KEPT: usize = 1_000;
pub(crate) const KEPT_MESSAGE_BYTES: usize = 4 << 10;
const KEPT_CAUSE_BYTES: usize = 1 << 10;
const KEPT_NAME_BYTES: usize = 256;
/// The longest text that shows a message, which is that of its bytes in hexadecimal.
const SHOWN_BYTES: usize = 2 * KEPT_MESSAGE_BYTES + 2;

#[derive(Default)]
pub(crate) struct Rejects {
    count: u64,
    latest: VecDeque<Reject>,
    warnings: Throttle,
}

struct Reject {
    time: i64,
    client: String,
    table: String,
    cause: String,
    bytes: usize,
    /// The body, or its start.
    message: Vec<u8>,
}

impl Rejects {
    pub fn count(&self) -> u64 {
        self.count
    }

    /// Records a refused message of length `bytes`, of which `body` may be only the start.
    pub fn add(
        &mut self,
        time: i64,
        peer: &Peer,
        table: &[u8],
        cause: &str,
        body: &[u8],
        bytes: usize,
    ) {
        let cut = |text: &str, bytes| text[..text.floor_char_boundary(bytes)].to_owned();
        let client = cut(&format!("{}@{}", peer.user, peer.address), KEPT_NAME_BYTES);
        let cause = cut(cause, KEPT_CAUSE_BYTES);
        if let Some(suppressed) = self.warnings.pass(Instant::now()) {
            tracing::warn!(
                suppressed,
                "refused a message from {client:?}: {}",
                cause.escape_debug()
            );
        }
        self.count += 1;
        if self.latest.len() == KEPT {
            self.latest.pop_front();
        }
        let table = String::from_utf8_lossy(&table[..table.len().min(KEPT_NAME_BYTES)]);
        let table = cut(&table, KEPT_NAME_BYTES);
        let message = body[..body.len().min(KEPT_MESSAGE_BYTES)].to_vec();
        self.latest.push_back(Reject { time, client, table, cause, bytes, message });
    }

    /// The most memory that the table of rejects takes, with the copies that it is made from.
    pub fn table_bytes(&self) -> usize {
        let shown = |reject: &Reject| SHOWN_BYTES.min(8 * reject.message.len());
        self.latest.iter().map(|it| it.message.len() + shown(it) + 2 * KEPT_CAUSE_BYTES).sum()
    }

    /// Copies the rejects, oldest first. [`RejectsCopy::into_table`] renders them once the lock is
    /// released.
    pub fn kept(&self) -> RejectsCopy {
        let each = || self.latest.iter();
        let times: Vec<i64> = each().map(|reject| reject.time).collect();
        RejectsCopy {
            columns: vec![
                ("time", Vector::new(Type::Timestamp, times).into()),
                ("client", Value::symbols(each().map(|reject| &reject.client))),
                ("table", Value::symbols(each().map(|reject| &reject.table))),
                ("error", Value::list(each().map(|reject| Value::string(&reject.cause)))),
                ("bytes", each().map(|reject| reject.bytes as i64).collect::<Vec<_>>().into()),
            ],
            messages: each().map(|reject| reject.message.clone()).collect(),
        }
    }
}

pub(crate) struct RejectsCopy {
    columns: Vec<(&'static str, Value)>,
    messages: Vec<Vec<u8>>,
}

impl RejectsCopy {
    pub fn into_table(mut self) -> tickwell_core::Result<Table> {
        let shown = self.messages.iter().map(|body| Value::string(show(body)));
        self.columns.push(("message", Value::list(shown)));
        Table::from_columns(self.columns)
    }
}

/// Shows a message as q text if it can be decoded, and otherwise as bytes.
fn show(body: &[u8]) -> String {
    match tickwell_wire::decode(body, &Limits::default()) {
        Ok(value) => {
            let mut text = tickwell_q::display::inline_within(&value, SHOWN_BYTES);
            text.truncate(text.floor_char_boundary(SHOWN_BYTES));
            text
        }
        Err(_) => body.iter().fold("0x".to_owned(), |hex, byte| hex + &format!("{byte:02x}")),
    }
}
