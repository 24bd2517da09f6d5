//! Reads a stream on a background thread, a few megabytes ahead of its consumer.

use std::io::{self, Cursor, Read};
use std::sync::mpsc::{Receiver, Sender, channel, sync_channel};

const CHUNK_BYTES: usize = 256 << 10;
const CHUNKS_AHEAD: usize = 16;

pub(super) struct ReadAhead {
    chunks: Receiver<io::Result<Vec<u8>>>,
    /// Used chunks go back to the thread, which saves allocating and zeroing new ones.
    spent: Sender<Vec<u8>>,
    current: Cursor<Vec<u8>>,
}

impl ReadAhead {
    /// Starts a thread that calls `open` and reads the stream. Opening is done there because opening a named pipe
    /// blocks until it has a writer.
    pub fn open<R: Read>(open: impl FnOnce() -> io::Result<R> + Send + 'static) -> io::Result<Self> {
        let (sender, chunks) = sync_channel(CHUNKS_AHEAD);
        let (spent, spare) = channel::<Vec<u8>>();
        std::thread::Builder::new().spawn(move || {
            let drain = || {
                let mut stream = open()?;
                loop {
                    let mut chunk = spare.try_recv().unwrap_or_default();
                    chunk.resize(CHUNK_BYTES, 0);
                    let length = read_fully(&mut stream, &mut chunk)?;
                    chunk.truncate(length);
                    if length == 0 || sender.send(Ok(chunk)).is_err() {
                        return Ok(());
                    }
                }
            };
            drain().or_else(|error| sender.send(Err(error)))
        })?;
        Ok(Self { chunks, spent, current: Cursor::default() })
    }
}

impl Read for ReadAhead {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.current.position() == self.current.get_ref().len() as u64 {
            let next = Cursor::new(self.chunks.recv().unwrap_or(Ok(Vec::new()))?);
            self.spent.send(std::mem::replace(&mut self.current, next).into_inner()).ok();
        }
        self.current.read(buffer)
    }
}

/// Fills `buffer`, unless the stream ends first. Returns the bytes read.
pub(super) fn read_fully(stream: &mut impl Read, buffer: &mut [u8]) -> io::Result<usize> {
    let mut done = 0;
    while done < buffer.len() {
        match stream.read(&mut buffer[done..]) {
            Ok(0) => break,
            Ok(more) => done += more,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(done)
}
