//! The stored form of a shard: a list of *partial unitigs*, which are unbranched paths of k-mers within one shard.
//! All numbers are varints. One partial unitig is:
//!
//! ```text
//! k-mers × 16 + flags    from bit 0: `foreign` and `belongs` (see `PartialEnd`) of the start, then of the end
//! bases                  four to a byte
//! forward, reverse       summed over the k-mers that belong to this shard
//! edges, edges           before the first k-mer, after the last
//! length, profile        for each k-mer: forward, reverse; and between two k-mers:
//!                          (count of the first − count of their edge) × 2 + 1 if they have other edges,
//!                          then those others: edges after the first, edges before the second
//! edges                  a byte with a bit for each count that is not zero, then those counts
//! ```

use super::counts::KmerCounts;
use crate::dna::{Word, unpack};
use crate::store::varint::{put, take};

/// Larger counts are rejected, so that sums of counts cannot overflow even if a file is damaged.
const MAX_COUNT: u64 = 1 << 56;
/// A number under this is encoded as a varint of one byte.
const ONE_BYTE: u64 = 0x80;

/// One end of a partial unitig.
#[derive(Clone, Copy)]
pub(crate) struct PartialEnd {
    /// The unitig continues in another shard, where a partial unitig ends with this same k-mer.
    pub foreign: bool,
    /// The k-mer at this end belongs to this shard. If not, this is a copy, which totals leave out.
    pub belongs: bool,
}

/// Encodes one partial unitig at a time: call `begin`, then `extend` for each further k-mer, then `finish`.
#[derive(Default)]
pub(super) struct PartialWriter {
    k: usize,
    length: usize,
    packed: Vec<u8>,
    profile: Vec<u8>,
    totals: [u64; 2],
    first: KmerCounts,
    last: KmerCounts,
}

impl PartialWriter {
    /// Starts a new partial unitig with its first k-mer.
    #[inline(always)]
    pub fn begin<const N: usize>(&mut self, kmer: Word<N>, k: usize, counts: KmerCounts) {
        self.packed.clear();
        self.packed.extend_from_slice(&kmer.0.map(u64::to_le_bytes).as_flattened()[..k.div_ceil(4)]);
        self.profile.clear();
        (self.k, self.length, self.totals, self.first) = (k, k, [0; 2], counts);
        self.push_counts(counts);
    }

    /// Appends the next k-mer, given by its last base and its counts. The edge that leads to it is stored as a
    /// difference from the previous k-mer's count. Other edges of the two k-mers are stored only if there are any.
    #[inline(always)]
    pub fn extend(&mut self, base: u8, counts: KmerCounts) {
        if self.length.is_multiple_of(4) {
            self.packed.push(0);
        }
        self.packed[self.length / 4] |= base << (2 * (self.length % 4));
        let edge = self.last.after[base as usize];
        let has_others = self.last.after.iter().chain(&counts.before).sum::<u64>() > 2 * edge;
        let join = (self.last.count() - edge) << 1 | u64::from(has_others);
        put(&mut self.profile, join);
        if has_others {
            let dropped = base_at(&self.packed, self.length - self.k);
            for (edges, main) in [(self.last.after, base), (counts.before, dropped)] {
                let other = |base: usize| edges[base] * u64::from(base != main as usize);
                put_edges(&mut self.profile, std::array::from_fn(other));
            }
        }
        self.length += 1;
        self.push_counts(counts);
    }

    /// Appends a k-mer's forward and reverse counts to the profile, and adds them to the totals.
    #[inline(always)]
    fn push_counts(&mut self, counts: KmerCounts) {
        if counts.forward | counts.reverse < ONE_BYTE {
            self.profile.extend_from_slice(&[counts.forward as u8, counts.reverse as u8]);
        } else {
            put(&mut self.profile, counts.forward);
            put(&mut self.profile, counts.reverse);
        }
        self.totals = [self.totals[0] + counts.forward, self.totals[1] + counts.reverse];
        self.last = counts;
    }

    /// Appends the encoded partial unitig to `bytes`. An end k-mer that belongs to another shard is left out of the
    /// totals, so that it is counted only once in the table.
    #[inline(always)]
    pub fn finish(&mut self, ends: [PartialEnd; 2], bytes: &mut Vec<u8>) {
        let flags = ends.map(|end| u64::from(end.foreign) | u64::from(end.belongs) << 1);
        put(bytes, ((self.length + 1 - self.k) as u64) << 4 | flags[1] << 2 | flags[0]);
        bytes.extend_from_slice(&self.packed);
        for (end, counts) in ends.iter().zip([self.first, self.last]) {
            if end.foreign && !end.belongs {
                self.totals = [self.totals[0] - counts.forward, self.totals[1] - counts.reverse];
            }
        }
        self.totals.iter().for_each(|&total| put(bytes, total));
        put_edges(bytes, self.first.before);
        put_edges(bytes, self.last.after);
        put(bytes, self.profile.len() as u64);
        bytes.extend_from_slice(&self.profile);
    }
}

#[inline(always)]
fn base_at(packed: &[u8], at: usize) -> u8 {
    packed[at / 4] >> (2 * (at % 4)) & 3
}

/// Encodes the counts of four edges (A, C, G, T): a byte with a bit for each nonzero count, then those counts.
#[inline(always)]
fn put_edges(bytes: &mut Vec<u8>, edges: [u64; 4]) {
    let mask = edges.iter().rev().fold(0, |mask, &count| mask << 1 | u8::from(count > 0));
    if edges.iter().fold(0, |all, count| all | count) < ONE_BYTE {
        // Pack the one-byte counts without branching, because which of them are zero cannot be predicted.
        let counts = edges.iter().rev().fold(0, |all, &count| all << (8 * u32::from(count > 0)) | count);
        let end = bytes.len() + 1 + mask.count_ones() as usize;
        bytes.extend_from_slice(&(counts << 8 | u64::from(mask)).to_le_bytes());
        bytes.truncate(end);
    } else {
        bytes.push(mask);
        edges.into_iter().filter(|&count| count > 0).for_each(|count| put(bytes, count));
    }
}

/// Decodes a count from the front of `bytes`. Returns `None` if it is truncated or impossibly large.
#[inline(always)]
fn take_count(bytes: &mut &[u8]) -> Option<u64> {
    take(bytes).filter(|&count| count < MAX_COUNT)
}

/// Decodes the counts of four edges from the front of `bytes`: a byte that marks the nonzero ones, then those.
#[inline(always)]
fn take_edges(bytes: &mut &[u8]) -> Option<[u64; 4]> {
    let (mut mask, mut edges) = (*bytes.split_off_first()? & 15, [0; 4]);
    while mask != 0 {
        edges[mask.trailing_zeros() as usize] = take_count(bytes)?;
        mask &= mask - 1;
    }
    Some(edges)
}

/// An unbranched path of k-mers within one shard, as read from a table. The counts of its single k-mers (`profile`)
/// are decoded only on demand.
pub(crate) struct PartialUnitig<'a> {
    k: usize,
    pub kmers: usize,
    pub ends: [PartialEnd; 2],
    /// Forward and reverse counts, summed over the k-mers that belong to this shard.
    pub totals: [u64; 2],
    /// The counts of the edges before the first k-mer and after the last, by base.
    pub outer_edges: [[u64; 4]; 2],
    /// Its packed bases and the bytes that follow them, so that whole words can be loaded.
    packed: &'a [u8],
    profile: &'a [u8],
}

impl<'a> PartialUnitig<'a> {
    /// Decodes one partial unitig from the front of `bytes`, and advances past it. Returns `None` if it is
    /// malformed.
    #[inline(always)]
    pub fn take(bytes: &mut &'a [u8], k: usize) -> Option<Self> {
        let head = take(bytes).filter(|&head| head >= 16)?;
        let kmers = usize::try_from(head >> 4).ok()?;
        let ends =
            [head, head >> 2].map(|flags| PartialEnd { foreign: flags & 1 != 0, belongs: flags & 2 != 0 });
        let packed = *bytes;
        bytes.split_off(..(kmers + k - 1).div_ceil(4))?;
        let totals = [take_count(bytes)?, take_count(bytes)?];
        let outer_edges = [take_edges(bytes)?, take_edges(bytes)?];
        let length = usize::try_from(take(bytes)?).ok()?;
        Some(Self { k, kmers, ends, totals, outer_edges, packed, profile: bytes.split_off(..length)? })
    }

    pub fn append_bases(&self, codes: &mut Vec<u8>) {
        let bases = self.kmers + self.k - 1;
        unpack(&self.packed[..bases.div_ceil(4)], bases, codes);
    }

    /// Returns the k-mer at `index`. The bits past its k bases are garbage, which the caller must mask off.
    #[inline]
    pub fn unmasked_kmer<const N: usize>(&self, index: usize) -> Word<N> {
        if index / 4 + 8 * N < self.packed.len() {
            return Word::load(self.packed, index);
        }
        let (bytes, mut window) = (&self.packed[index / 4..], [0; 80]);
        window[..bytes.len()].copy_from_slice(bytes);
        Word::load(&window, index % 4)
    }

    /// Returns the indices of the k-mers that belong to this shard: all but an end k-mer that belongs to another.
    pub fn own_kmers(&self) -> std::ops::Range<usize> {
        let [start, end] = self.ends.map(|end| usize::from(end.foreign && !end.belongs));
        start..(self.kmers - end).max(start)
    }

    /// Decodes the strand counts and edge counts of each k-mer in order, and appends them to `counts`. Returns
    /// `None` if the data are malformed.
    #[inline]
    pub fn append_counts(&self, counts: &mut Vec<KmerCounts>) -> Option<()> {
        let (bytes, mut before) = (&mut { self.profile }, self.outer_edges[0]);
        for index in 0..self.kmers {
            let (forward, reverse) = (take_count(bytes)?, take_count(bytes)?);
            let mut kmer = KmerCounts { forward, reverse, before, after: self.outer_edges[1] };
            if index + 1 < self.kmers {
                let join = take(bytes)?;
                let edge = kmer.count().checked_sub(join >> 1)?;
                (kmer.after, before) = match join & 1 {
                    0 => Default::default(),
                    _ => (take_edges(bytes)?, take_edges(bytes)?),
                };
                kmer.after[base_at(self.packed, index + self.k) as usize] = edge;
                before[base_at(self.packed, index) as usize] = edge;
            }
            counts.push(kmer);
        }
        Some(())
    }
}

/// Iterates over a shard's partial unitigs with their byte offsets. A malformed one gives `Some(None)`, and ends
/// it.
pub(crate) struct PartialUnitigs<'a> {
    k: usize,
    length: usize,
    rest: &'a [u8],
}

impl<'a> PartialUnitigs<'a> {
    pub fn new(shard: &'a [u8], k: usize) -> Self {
        Self { k, length: shard.len(), rest: shard }
    }
}

impl<'a> Iterator for PartialUnitigs<'a> {
    type Item = Option<(usize, PartialUnitig<'a>)>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        self.rest.first()?;
        let offset = self.length - self.rest.len();
        let partial = PartialUnitig::take(&mut self.rest, self.k);
        if partial.is_none() {
            self.rest = &[];
        }
        Some(partial.map(|partial| (offset, partial)))
    }
}
