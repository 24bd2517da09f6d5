//! A block of packed reads: about a megabase, and the unit of work of every pass over them.
//!
//! ```text
//! varints   flags (1 paired, 2 unfinished), context,
//!           runs of equal lengths: their number, then (length, reads) for each,
//!           runs of N: their number, then (distance from the last one's end, length) for each
//! bytes     all bases, four to a byte; N is packed as A
//! ```

use std::ops::Range;

use super::varint;
use crate::dna::{UNKNOWN, pack_codes, unpack};

/// Limits on a decoded block, so that a damaged length cannot claim much memory. No real batch comes near them.
const MAX_READS: u64 = 1 << 24;
const MAX_BASES: u64 = 1 << 28;

#[derive(Clone, Default)]
pub(crate) struct Block {
    /// Its index among the stored blocks.
    pub index: usize,
    pub library: usize,
    /// Reads 2i and 2i + 1 are mates.
    pub paired: bool,
    /// If the first read continues from the previous block, the number of its bases that are repeated here. Else 0.
    pub context: usize,
    /// The last read goes on in the next block.
    pub unfinished: bool,
    pub lengths: Vec<u32>,
    pub(super) unknown: Vec<Range<u32>>,
    pub packed: Vec<u8>,
}

impl Block {
    /// Packs whole reads of these lengths, whose bases are concatenated in `codes`.
    pub fn of_codes(library: usize, paired: bool, lengths: Vec<u32>, codes: &[u8]) -> Self {
        let mut block = Self { library, paired, lengths, ..Self::default() };
        pack_codes(codes, &mut block.packed);
        for at in memchr::memchr_iter(UNKNOWN, codes).map(|at| at as u32) {
            match block.unknown.last_mut() {
                Some(run) if run.end == at => run.end += 1,
                _ => block.unknown.push(at..at + 1),
            }
        }
        block
    }

    /// Returns the 32 bases from `start` on, the first in the lowest bits. N and positions past the end read as A.
    #[inline]
    pub fn word_at(&self, start: usize) -> u64 {
        let (bytes, mut padded) = (&self.packed[start / 4..], [0; 16]);
        let window = bytes.first_chunk().copied().unwrap_or_else(|| {
            padded[..bytes.len()].copy_from_slice(bytes);
            padded
        });
        (u128::from_le_bytes(window) >> (2 * (start % 4))) as u64
    }

    pub fn bases(&self) -> usize {
        self.lengths.iter().map(|&length| length as usize).sum()
    }

    /// Where each read lies among the block's bases.
    pub fn reads(&self) -> impl Iterator<Item = Range<usize>> + '_ {
        self.lengths.iter().scan(0, |end, &length| {
            *end += length as usize;
            Some(*end - length as usize..*end)
        })
    }

    /// Returns each pair of mates, or each single read, as slices of the `codes` that [`unpack`](Self::unpack)
    /// gave.
    pub fn fragments<'a>(&'a self, codes: &'a [u8]) -> impl Iterator<Item = (&'a [u8], Option<&'a [u8]>)> {
        let mut reads = self.reads().map(|read| &codes[read]);
        std::iter::from_fn(move || Some((reads.next()?, if self.paired { reads.next() } else { None })))
    }

    /// Replaces `codes` with all bases, N included.
    pub fn unpack(&self, codes: &mut Vec<u8>) {
        codes.clear();
        unpack(&self.packed, self.bases(), codes);
        self.unknown.iter().for_each(|run| codes[run.start as usize..run.end as usize].fill(UNKNOWN));
    }

    /// Returns the start positions of the k-mers that this block should count. If a long read spans two blocks,
    /// their overlap is counted once: a k-mer goes to the block that has the base after it.
    pub fn counted_kmers(&self, k: usize) -> Range<usize> {
        self.context.saturating_sub(k)..(self.bases() + usize::from(!self.unfinished)).saturating_sub(k)
    }

    /// Calls `visit` with the range of each stretch of a read that has no N and at least k bases.
    #[inline(always)]
    pub fn for_each_segment(&self, k: usize, mut visit: impl FnMut(Range<usize>)) {
        let mut unknown = self.unknown.iter().map(|run| run.start as usize..run.end as usize).peekable();
        for read in self.reads() {
            let mut start = read.start;
            while start < read.end {
                while unknown.next_if(|run| run.end <= start).is_some() {}
                let gap =
                    unknown.peek().filter(|run| run.start < read.end).cloned().unwrap_or(read.end..read.end);
                if start + k <= gap.start {
                    visit(start..gap.start);
                }
                start = gap.end;
            }
        }
    }

    /// Serialises the block: flags, run-length encoded read lengths and runs of N as varints, then the packed
    /// bases.
    pub(super) fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(self.packed.len() + 64);
        let mut put = |value: usize| varint::put(&mut bytes, value as u64);
        put(usize::from(self.paired) | usize::from(self.unfinished) << 1);
        put(self.context);
        put(self.lengths.chunk_by(PartialEq::eq).count());
        for run in self.lengths.chunk_by(PartialEq::eq) {
            put(run[0] as usize);
            put(run.len());
        }
        put(self.unknown.len());
        let mut end = 0;
        for run in &self.unknown {
            put((run.start - end) as usize);
            put(run.len());
            end = run.end;
        }
        bytes.extend_from_slice(&self.packed);
        bytes
    }

    /// Replaces this block with the one that [`encode`](Self::encode) wrote. Returns `None` if the bytes are
    /// malformed.
    pub(super) fn decode(&mut self, mut bytes: &[u8]) -> Option<()> {
        let mut take = || varint::take(&mut bytes).filter(|&value| value <= MAX_BASES);
        let flags = take()?;
        (self.paired, self.unfinished, self.context) = (flags & 1 != 0, flags & 2 != 0, take()? as usize);
        self.lengths.clear();
        let mut bases = 0;
        for _ in 0..take()? {
            let (length, reads) = (take()?, take()?);
            bases += length * reads;
            (bases <= MAX_BASES && self.lengths.len() as u64 + reads <= MAX_READS).then_some(())?;
            self.lengths.extend(std::iter::repeat_n(length as u32, reads as usize));
        }
        self.unknown.clear();
        let mut end = 0;
        for _ in 0..take()? {
            let start = end + take()?;
            end = Some(start + take()?).filter(|&end| start < end && end <= bases)?;
            self.unknown.push(start as u32..end as u32);
        }
        self.packed.clear();
        self.packed.extend_from_slice(bytes);
        let pairs_are_whole = !self.paired || self.lengths.len().is_multiple_of(2);
        (pairs_are_whole && bytes.len() as u64 == bases.div_ceil(4)).then_some(())
    }
}
