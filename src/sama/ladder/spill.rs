//! Batches of 32-bit words in a temporary file.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::FileExt;

use crate::{Error, Result, Store};

pub(super) struct Spill<'a> {
    store: &'a Store,
    file: File,
    bytes: u64,
}

/// Where a batch lies.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    start: u64,
    pub words: usize,
}

impl<'a> Spill<'a> {
    pub fn new(store: &'a Store) -> Result<Self> {
        Ok(Self { store, file: store.spill_file()?, bytes: 0 })
    }

    pub fn push(&mut self, words: &[u32]) -> Result<Extent> {
        let extent = Extent { start: self.bytes, words: words.len() };
        self.bytes += size_of_val(words) as u64;
        let written = self.file.write_all(bytemuck::cast_slice(words));
        written.map(|()| extent).map_err(Error::io(self.store.dir(), "write a temporary file"))
    }

    /// Replaces `words` with those of these batches.
    pub fn read(&self, extents: &[Extent], words: &mut Vec<u32>) -> Result<()> {
        words.resize(extents.iter().map(|extent| extent.words).sum(), 0);
        let mut rest = &mut words[..];
        for extent in extents {
            let batch;
            (batch, rest) = rest.split_at_mut(extent.words);
            let read = self.file.read_exact_at(bytemuck::cast_slice_mut(batch), extent.start);
            read.map_err(Error::io(self.store.dir(), "read a temporary file"))?;
        }
        Ok(())
    }
}
