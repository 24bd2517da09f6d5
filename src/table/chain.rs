//! The stored form of a shard: chains of overlapping k-mers, one after another. Numbers are varints.
//!
//! ```text
//! k-mers × 16 + flags    from bit 0: start foreign, first k-mer belongs, end foreign, last belongs
//! bases                  four to a byte
//! forward, reverse       summed over the k-mers that belong to this shard
//! edges, edges           before the first k-mer, after the last
//! length, profile        for each k-mer: forward, reverse; and between two k-mers:
//!                          (count of the first − count of their edge) × 2 + 1 if there are others,
//!                          then those others: edges after the first, edges before the second
//! edges                  a byte with a bit for each count that is not zero, then those counts
//! ```

use super::counts::KmerCounts;
use crate::dna::{Word, unpack};
use crate::store::varint::{put, take};

/// Sums of counts then stay far from overflow, whatever a file holds.
const MAX_COUNT: u64 = 1 << 56;
/// A varint under this is its own byte.
const ONE_BYTE: u64 = 0x80;

#[derive(Clone, Copy)]
pub(crate) struct ChainEnd {
    /// The chain goes on in another shard, where one ends with this same k-mer.
    pub foreign: bool,
    /// The k-mer at this end belongs to this shard.
    pub belongs: bool,
}

#[derive(Default)]
pub(super) struct ChainWriter {
    k: usize,
    length: usize,
    packed: Vec<u8>,
    profile: Vec<u8>,
    totals: [u64; 2],
    first: KmerCounts,
    last: KmerCounts,
}

impl ChainWriter {
    #[inline(always)]
    pub fn begin<const N: usize>(&mut self, kmer: Word<N>, k: usize, counts: KmerCounts) {
        self.packed.clear();
        self.packed.extend_from_slice(&kmer.0.map(u64::to_le_bytes).as_flattened()[..k.div_ceil(4)]);
        self.profile.clear();
        (self.k, self.length, self.totals, self.first) = (k, k, [0; 2], counts);
        self.push_counts(counts);
    }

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

    #[inline(always)]
    pub fn finish(&mut self, ends: [ChainEnd; 2], bytes: &mut Vec<u8>) {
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

#[inline(always)]
fn put_edges(bytes: &mut Vec<u8>, edges: [u64; 4]) {
    let mask = edges.iter().rev().fold(0, |mask, &count| mask << 1 | u8::from(count > 0));
    if edges.iter().fold(0, |all, count| all | count) < ONE_BYTE {
        // Which counts are zero cannot be predicted, so no branch asks.
        let counts = edges.iter().rev().fold(0, |all, &count| all << (8 * u32::from(count > 0)) | count);
        let end = bytes.len() + 1 + mask.count_ones() as usize;
        bytes.extend_from_slice(&(counts << 8 | u64::from(mask)).to_le_bytes());
        bytes.truncate(end);
    } else {
        bytes.push(mask);
        edges.into_iter().filter(|&count| count > 0).for_each(|count| put(bytes, count));
    }
}

#[inline(always)]
fn take_count(bytes: &mut &[u8]) -> Option<u64> {
    take(bytes).filter(|&count| count < MAX_COUNT)
}

#[inline(always)]
fn take_edges(bytes: &mut &[u8]) -> Option<[u64; 4]> {
    let (mut mask, mut edges) = (*bytes.split_off_first()? & 15, [0; 4]);
    while mask != 0 {
        edges[mask.trailing_zeros() as usize] = take_count(bytes)?;
        mask &= mask - 1;
    }
    Some(edges)
}

/// A stored chain, with its profile still encoded.
pub(crate) struct Chain<'a> {
    k: usize,
    pub kmers: usize,
    pub ends: [ChainEnd; 2],
    /// Forward and reverse counts, summed over the k-mers that belong to this shard.
    pub totals: [u64; 2],
    /// Before the first k-mer, and after the last.
    pub outer_edges: [[u64; 4]; 2],
    /// Its bases, and whatever follows them, so that whole words can be read.
    packed: &'a [u8],
    profile: &'a [u8],
}

impl<'a> Chain<'a> {
    /// Takes one chain off the front.
    #[inline(always)]
    pub fn take(bytes: &mut &'a [u8], k: usize) -> Option<Self> {
        let head = take(bytes).filter(|&head| head >= 16)?;
        let kmers = usize::try_from(head >> 4).ok()?;
        let ends =
            [head, head >> 2].map(|flags| ChainEnd { foreign: flags & 1 != 0, belongs: flags & 2 != 0 });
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

    /// The k-mer at an index, but for the bits past its end.
    #[inline]
    pub fn unmasked_kmer<const N: usize>(&self, index: usize) -> Word<N> {
        if index / 4 + 8 * N < self.packed.len() {
            return Word::load(self.packed, index);
        }
        let (bytes, mut window) = (&self.packed[index / 4..], [0; 80]);
        window[..bytes.len()].copy_from_slice(bytes);
        Word::load(&window, index % 4)
    }

    /// The indices of the k-mers that belong to this shard.
    pub fn own_kmers(&self) -> std::ops::Range<usize> {
        let [start, end] = self.ends.map(|end| usize::from(end.foreign && !end.belongs));
        start..(self.kmers - end).max(start)
    }

    /// Appends the counts of every k-mer, along the chain.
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

/// The chains of a shard, each with its offset. A malformed one comes as `None`, and is the last.
pub(crate) struct Chains<'a> {
    k: usize,
    length: usize,
    rest: &'a [u8],
}

impl<'a> Chains<'a> {
    pub fn new(shard: &'a [u8], k: usize) -> Self {
        Self { k, length: shard.len(), rest: shard }
    }
}

impl<'a> Iterator for Chains<'a> {
    type Item = Option<(usize, Chain<'a>)>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        self.rest.first()?;
        let offset = self.length - self.rest.len();
        let chain = Chain::take(&mut self.rest, self.k);
        if chain.is_none() {
            self.rest = &[];
        }
        Some(chain.map(|chain| (offset, chain)))
    }
}
