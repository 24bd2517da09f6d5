//! A pipe drained by a thread of its own.
//!
//! One program may write both mates' pipes in turn. Reading a batch from the first would then wait
//! for ever, while the writer waits for room in the second.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::PathBuf;
use std::sync::mpsc::{Receiver, sync_channel};

const CHUNK_BYTES: usize = 64 << 10;
const CHUNKS_AHEAD: usize = 64;

pub(super) struct DrainedPipe {
    chunks: Receiver<io::Result<Vec<u8>>>,
    current: Cursor<Vec<u8>>,
}

impl DrainedPipe {
    pub fn open(path: PathBuf) -> Self {
        let (sender, chunks) = sync_channel(CHUNKS_AHEAD);
        std::thread::spawn(move || {
            let drain = || {
                let file = File::open(path)?;
                loop {
                    let mut chunk = Vec::with_capacity(CHUNK_BYTES);
                    let length = (&file).take(CHUNK_BYTES as u64).read_to_end(&mut chunk)?;
                    if length == 0 || sender.send(Ok(chunk)).is_err() {
                        return Ok(());
                    }
                }
            };
            drain().or_else(|error| sender.send(Err(error)))
        });
        Self { chunks, current: Cursor::default() }
    }
}

impl Read for DrainedPipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.current.position() == self.current.get_ref().len() as u64 {
            self.current = Cursor::new(self.chunks.recv().unwrap_or(Ok(Vec::new()))?);
        }
        self.current.read(buffer)
    }
}
