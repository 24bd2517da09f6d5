//! A reader or writer that tracks the length and the checksum of the bytes that pass through it.

use std::io::{self, Read, Write};

use xxhash_rust::xxh3::Xxh3Default;

pub(super) struct Checksummed<T> {
    inner: T,
    length: u64,
    hasher: Xxh3Default,
    /// A read error, kept here because a decoder would report it as malformed data.
    pub failure: Option<io::Error>,
}

impl<T> Checksummed<T> {
    pub fn new(inner: T) -> Self {
        Self { inner, length: 0, hasher: Xxh3Default::new(), failure: None }
    }

    /// The length and the checksum so far.
    pub fn sum(&self) -> (u64, u64) {
        (self.length, self.hasher.digest())
    }

    fn add(&mut self, bytes: &[u8]) -> usize {
        self.length += bytes.len() as u64;
        self.hasher.update(bytes);
        bytes.len()
    }
}

impl<T: Read> Read for Checksummed<T> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        match self.inner.read(bytes) {
            Ok(length) => Ok(self.add(&bytes[..length])),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => Err(error),
            Err(error) => Err(self.failure.insert(error).kind().into()),
        }
    }
}

impl<T: Write> Write for Checksummed<T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.inner.write(bytes).map(|length| self.add(&bytes[..length]))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}
