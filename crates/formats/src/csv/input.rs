//! Decompresses and decodes a file on a thread that reads ahead.

use std::io::{self, Cursor, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::time::Duration;

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use crate::TextEncoding;

pub(super) type ByteStream = Box<dyn Read + Send>;

pub(super) const CHUNK_BYTES: usize = 1 << 20;

const NOT_TEXT: [(&[u8], &str); 7] = [
    (b"PK\x03\x04", "it is a zip archive or a workbook; unpack it, or save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0", "it is an Excel workbook; save the sheet as CSV"),
    (b"PAR1", "it is Parquet, which cannot be read from a pipe or a compressed file"),
    (b"BZh9", "it is compressed with bzip2; pipe it through bzcat"),
    (b"\xfd7zX", "it is compressed with xz; pipe it through xzcat"),
    (b"\xff\xfe\0\0", "it is in UTF-32; save it as UTF-8"),
    (b"\0\0\xfe\xff", "it is in UTF-32; save it as UTF-8"),
];

pub(super) struct ReadAhead {
    chunks: Receiver<io::Result<Vec<u8>>>,
    consumed: Arc<AtomicU64>,
}

pub(super) enum NextChunk {
    Chunk(Vec<u8>),
    Pause,
    End,
}

impl ReadAhead {
    /// A `live` stream's bytes are passed on as they come. A file's are passed on in full chunks.
    pub fn start(
        stream: ByteStream,
        encoding: Option<TextEncoding>,
        live: bool,
    ) -> io::Result<ReadAhead> {
        let consumed = Arc::new(AtomicU64::new(0));
        let counted = Box::new(CountingReader { stream, consumed: consumed.clone() });
        let (sender, chunks) =
            sync_channel(if live { 256 } else { 4 * rayon::current_num_threads() });
        std::thread::Builder::new().name("csv-input".into()).spawn(move || {
            if let Err(error) =
                decoded(counted, encoding).and_then(|text| read_chunks(text, live, &sender))
            {
                // The send fails only if the reader has been dropped.
                let _ = sender.send(Err(error));
            }
        })?;
        Ok(ReadAhead { chunks, consumed })
    }

    pub fn next(&self, timeout: Duration) -> io::Result<NextChunk> {
        match self.chunks.recv_timeout(timeout) {
            Ok(chunk) => chunk.map(NextChunk::Chunk),
            Err(RecvTimeoutError::Timeout) => Ok(NextChunk::Pause),
            Err(RecvTimeoutError::Disconnected) => Ok(NextChunk::End),
        }
    }

    /// How many bytes of the file have been read, before decompression.
    pub fn consumed(&self) -> u64 {
        self.consumed.load(Ordering::Relaxed)
    }
}

fn read_chunks(
    mut text: ByteStream,
    live: bool,
    sender: &SyncSender<io::Result<Vec<u8>>>,
) -> io::Result<()> {
    loop {
        let mut chunk = vec![0; if live { CHUNK_BYTES / 16 } else { CHUNK_BYTES }];
        let mut filled = 0;
        while filled < chunk.len() && !(live && filled > 0) {
            match text.read(&mut chunk[filled..]) {
                Ok(0) => break,
                Ok(count) => filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        chunk.truncate(filled);
        if filled == 0 || sender.send(Ok(chunk)).is_err() {
            return Ok(());
        }
    }
}

fn decoded(stream: ByteStream, given: Option<TextEncoding>) -> io::Result<ByteStream> {
    let (mut head, mut stream) = peek(stream)?;
    if head.starts_with(b"\x1f\x8b") {
        (head, stream) = peek(Box::new(Decompressor("gzip", MultiGzDecoder::new(stream))))?;
    } else if head.starts_with(b"\x28\xb5\x2f\xfd") {
        (head, stream) = peek(Box::new(Decompressor("zstd", zstd::Decoder::new(stream)?)))?;
    }
    if let Some((_, why)) = NOT_TEXT.iter().find(|(magic, _)| head.starts_with(magic)) {
        return Err(io::Error::other(*why));
    }
    let marked = encoding_rs::Encoding::for_bom(&head);
    let encoding = match (marked, given, &head[..]) {
        (Some((encoding, _)), ..) | (_, Some(TextEncoding::Named(encoding)), _) => encoding,
        (_, None, [1..=255, 0, 1..=255, 0]) => UTF_16LE,
        (_, None, [0, 1..=255, 0, 1..=255]) => UTF_16BE,
        _ => UTF_8,
    };
    stream.read_exact(&mut head[..marked.map_or(0, |(_, length)| length)])?;
    if encoding == UTF_8 {
        return Ok(stream);
    }
    Ok(Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(stream)))
}

/// Returns the first four bytes, and a stream that still starts with them.
fn peek(mut stream: ByteStream) -> io::Result<(Vec<u8>, ByteStream)> {
    let mut head = Vec::new();
    stream.by_ref().take(4).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(stream))))
}

/// A decompressor, and the name of its format for error messages.
struct Decompressor<R>(&'static str, R);

impl<R: Read> Read for Decompressor<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.read(buffer).map_err(|error| {
            let why = format!("the {} data is cut short or damaged: {error}", self.0);
            io::Error::new(error.kind(), why)
        })
    }
}

struct CountingReader {
    stream: ByteStream,
    consumed: Arc<AtomicU64>,
}

impl Read for CountingReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(buffer)?;
        self.consumed.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}
