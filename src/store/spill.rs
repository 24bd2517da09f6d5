//! A temporary file of records that are written in any order, and read back by key.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;

/// Records are gathered until they have this many bytes, and so many more for each key, and then written sorted by
/// key. A key's records then lie in few pieces.
const BUFFER_BYTES: usize = 2 << 20;
const BUFFER_BYTES_PER_KEY: usize = 64;

/// Records in the order in which they were made.
#[derive(Default)]
pub(crate) struct Records {
    bytes: Vec<u8>,
    /// The key and the length of each.
    entries: Vec<(u32, u32)>,
}

impl Records {
    /// Adds the bytes that `write` appends, as one record.
    #[inline]
    pub fn push(&mut self, key: usize, write: impl FnOnce(&mut Vec<u8>)) {
        let start = self.bytes.len();
        write(&mut self.bytes);
        self.entries.push((key as u32, (self.bytes.len() - start) as u32));
    }
}

/// Whole records of one key, side by side in the file.
#[derive(Clone, Copy)]
struct Extent {
    key: u32,
    length: u32,
    start: u64,
}

pub(crate) struct Spill {
    file: File,
    written: u64,
    buffer: Records,
    /// Sorted by key once [`finish`](Self::finish) is called.
    extents: Vec<Extent>,
    /// By key.
    records: Vec<usize>,
}

impl Spill {
    pub fn new(file: File, keys: usize) -> Self {
        Self { file, written: 0, buffer: Records::default(), extents: Vec::new(), records: vec![0; keys] }
    }

    /// About the most memory that it takes while it is written.
    pub fn buffer_bytes(keys: usize) -> u64 {
        (4 * (BUFFER_BYTES + BUFFER_BYTES_PER_KEY * keys)) as u64
    }

    pub fn push(&mut self, records: &Records) -> io::Result<()> {
        self.buffer.bytes.extend_from_slice(&records.bytes);
        self.buffer.entries.extend_from_slice(&records.entries);
        let is_full = self.buffer.bytes.len() >= BUFFER_BYTES + BUFFER_BYTES_PER_KEY * self.records.len();
        if is_full { self.flush() } else { Ok(()) }
    }

    /// Ends the writing.
    pub fn finish(&mut self) -> io::Result<()> {
        self.flush()?;
        self.buffer = Records::default();
        self.extents.sort_unstable_by_key(|extent| (extent.key, extent.start));
        Ok(())
    }

    /// Writes the buffer, in the order of the keys by a counting sort.
    fn flush(&mut self) -> io::Result<()> {
        let mut next = vec![0; self.records.len()];
        for &(key, length) in &self.buffer.entries {
            next[key as usize] += length as usize;
            self.records[key as usize] += 1;
        }
        let mut end = 0;
        for (key, next) in next.iter_mut().enumerate().filter(|(_, length)| **length > 0) {
            self.extents.push(Extent {
                key: key as u32,
                length: *next as u32,
                start: self.written + end as u64,
            });
            (*next, end) = (end, end + *next);
        }
        let (mut sorted, mut rest) = (vec![0; end], &self.buffer.bytes[..]);
        for (key, length) in
            self.buffer.entries.drain(..).map(|(key, length)| (key as usize, length as usize))
        {
            sorted[next[key]..][..length].copy_from_slice(&rest[..length]);
            (next[key], rest) = (next[key] + length, &rest[length..]);
        }
        self.buffer.bytes.clear();
        self.written += end as u64;
        self.file.write_all(&sorted)
    }

    /// The number of records with a key.
    pub fn records(&self, key: usize) -> usize {
        self.records[key]
    }

    /// The size of all records with a key.
    pub fn bytes(&self, key: usize) -> u64 {
        self.extents_of(key).iter().map(|extent| u64::from(extent.length)).sum()
    }

    fn extents_of(&self, key: usize) -> &[Extent] {
        let before = |key: usize| self.extents.partition_point(|extent| (extent.key as usize) < key);
        &self.extents[before(key)..before(key + 1)]
    }

    /// Lets `take` take each record with a key off the front of some bytes, in the order in which they were made.
    /// It returns `None` if the record is malformed.
    pub fn read(&self, key: usize, mut take: impl FnMut(&mut &[u8]) -> Option<()>) -> io::Result<()> {
        let mut bytes = Vec::new();
        for extent in self.extents_of(key) {
            bytes.resize(extent.length as usize, 0);
            self.file.read_exact_at(&mut bytes, extent.start)?;
            let mut rest = &bytes[..];
            while !rest.is_empty() {
                take(&mut rest).ok_or(io::ErrorKind::InvalidData)?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::varint;

    #[test]
    fn each_key_gives_back_its_records_in_order_across_several_flushes() {
        let (mut rng, mut expected) = (fastrand::Rng::with_seed(1), vec![Vec::new(); 7]);
        let mut spill = Spill::new(tempfile::tempfile().unwrap(), expected.len());
        for _ in 0..60 {
            let mut records = Records::default();
            for (key, value) in std::iter::repeat_with(|| (rng.usize(1..7), rng.u64(..))).take(10_000) {
                records.push(key, |bytes| varint::put(bytes, value));
                expected[key].push(value);
            }
            spill.push(&records).unwrap();
        }
        spill.finish().unwrap();
        assert!(spill.extents.len() > 12);
        for (key, expected) in expected.iter().enumerate() {
            let mut found = Vec::new();
            spill.read(key, |bytes| varint::take(bytes).map(|value| found.push(value))).unwrap();
            assert!(found == *expected && spill.records(key) == expected.len());
        }
    }
}
