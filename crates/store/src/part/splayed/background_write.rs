//! A background thread for a large file's writes, since the kernel's copy of the bytes takes longer
//! than making them. It takes a write only if its queue has room. Otherwise the caller writes, so
//! no backlog builds up.

use std::ops::Range;
use std::sync::mpsc::{Receiver, SyncSender, TrySendError, sync_channel};
use std::sync::{Arc, LazyLock};

use tickwell_disk::{File, Result};

pub struct Write {
    pub file: Arc<dyn File>,
    pub offset: u64,
    pub bytes: Vec<u8>,
    /// The range whose writeback should start after the write.
    pub writeback: Option<Range<u64>>,
}

/// A write that the background thread is making.
pub struct PendingWrite(Receiver<Result<()>>);

type Request = (Write, SyncSender<Result<()>>);

static WRITER_THREAD: LazyLock<SyncSender<Request>> = LazyLock::new(|| {
    let (requests, inbox) = sync_channel::<Request>(1);
    let run = move || inbox.iter().for_each(|(write, outcome)| drop(outcome.send(write.make())));
    // If the thread cannot be started, the inbox is dropped and callers make every write.
    drop(std::thread::Builder::new().name("part-writer".into()).spawn(run));
    requests
});

impl Write {
    pub fn make(&self) -> Result<()> {
        self.file.write_at(self.offset, &self.bytes)?;
        self.writeback.iter().for_each(|bytes| self.file.start_writeback(bytes.clone()));
        Ok(())
    }

    /// Queues the write for the background thread, or returns it if the queue is full.
    pub fn try_submit(self) -> Result<PendingWrite, Write> {
        let (outcome, in_flight) = sync_channel(1);
        match WRITER_THREAD.try_send((self, outcome)) {
            Ok(()) => Ok(PendingWrite(in_flight)),
            Err(TrySendError::Full((write, _)) | TrySendError::Disconnected((write, _))) => {
                Err(write)
            }
        }
    }
}

impl PendingWrite {
    pub fn wait(self) -> Result<()> {
        self.0.recv().expect("the thread answers every write")
    }
}
