//! The trusted alignments of the reads. They are found once, and wait in a temporary file until the candidates
//! are known.
//!
//! ```text
//! alignment   varints: the read, 2 × contig + reverse, start, length, clipped bases, differences
//! difference  varints: from the start, removed, added, in the read
//! ```

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;

use crate::mapping::{Alignment, Difference};
use crate::store::varint::{put, take};

/// A part of a read on a contig.
#[derive(Default)]
pub(super) struct Aligned {
    /// Among the reads of its block.
    pub read: usize,
    pub contig: usize,
    pub reverse: bool,
    /// On a circle, they may pass the contig's length.
    pub bases: Range<usize>,
    /// The bases of the read, turned to the contig's strand, that come before.
    pub clipped: usize,
    pub differences: Vec<Difference>,
}

pub(super) fn append(bytes: &mut Vec<u8>, read: usize, alignment: &Alignment, differences: &[Difference]) {
    let Alignment { contig, reverse, start, end, clipped, .. } = *alignment;
    let head = [read, 2 * contig + usize::from(reverse), start, end - start, clipped[0], differences.len()];
    let numbers = differences.iter().flat_map(|it| [it.at - start, it.removed, it.added, it.in_read]);
    head.into_iter().chain(numbers).for_each(|number| put(bytes, number as u64));
}

impl Aligned {
    /// Becomes the alignment at the front of `bytes`, if there is one.
    pub fn take(&mut self, bytes: &mut &[u8]) -> Option<&Self> {
        let mut next = || take(bytes).map(|number| number as usize);
        let [read, strand, start, length] = [next()?, next()?, next()?, next()?];
        (self.read, self.contig, self.reverse) = (read, strand / 2, strand % 2 == 1);
        (self.bases, self.clipped) = (start..start + length, next()?);
        self.differences.clear();
        for _ in 0..next()? {
            self.differences.push(Difference {
                at: start + next()?,
                removed: next()?,
                added: next()?,
                in_read: next()?,
            });
        }
        Some(self)
    }
}

/// The alignments of every block.
pub(super) struct Alignments {
    file: File,
    /// Where each block's begin, and where the last end.
    starts: Vec<u64>,
}

impl Alignments {
    pub fn new(file: File) -> Self {
        Self { file, starts: vec![0] }
    }

    /// Those of the next block.
    pub fn push(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.starts.push(self.starts[self.starts.len() - 1] + bytes.len() as u64);
        self.file.write_all(bytes)
    }

    pub fn read(&self, block: usize, bytes: &mut Vec<u8>) -> io::Result<()> {
        bytes.resize((self.starts[block + 1] - self.starts[block]) as usize, 0);
        self.file.read_exact_at(bytes, self.starts[block])
    }
}
