//! A k-mer filter that skips the alignment of fragments which cannot lie near a contig's end. Nearly all are
//! such.

use crate::dna::reverse_complement;
use crate::graph::Node;
use crate::mapping::{ContigIndex, Fragment, Mapper};

/// A read is tested with a k-mer of this length at every `STRIDE` bases. So a read that overlaps a contig by 40
/// bases has a tested k-mer in the overlap.
const K: usize = 32;
const STRIDE: usize = 8;
/// With this many bits for each k-mer, few short reads pass by chance.
const BITS_PER_KMER: usize = 32;
/// The filter has at most this many bits for each base of the contigs. The limit is reached only if most bases
/// are near an end, and then the filter saves little anyway.
const MAX_BITS_PER_BASE: usize = 4;
/// The filter may have this many bits however short the contigs are.
const ALWAYS_ALLOWED_BITS: usize = 1 << 25;
/// K-mers with more copies are left out. They would let through the reads of a whole repeat family, which are the
/// slowest to align, and a read that aligns uniquely has rarer k-mers too.
const MAX_COPIES: usize = 4;

/// A Bloom filter of the low-copy k-mers near some contig ends, on both strands. Both bits of a k-mer lie in the
/// same `u64`, so a look-up is one memory access.
pub(super) struct EndKmers {
    bits: Vec<u64>,
}

impl EndKmers {
    /// Returns the memory to reserve for a filter on contigs of this total length. A filter of
    /// `ALWAYS_ALLOWED_BITS` fits in the workers' own allowance.
    pub fn bytes(bases: usize) -> u64 {
        (MAX_BITS_PER_BASE * bases / 8) as u64
    }

    /// Builds the filter from the last `reach` bases of each oriented contig in `ends`.
    pub fn new(index: &ContigIndex, ends: &[Node], reach: impl Fn(Node) -> usize) -> Self {
        let of_end = |end: &Node| {
            let bases = index.bases(end.unitig());
            let near = bases.len().min(reach(*end));
            if end.is_reverse() { &bases[..near] } else { &bases[bases.len() - near..] }
        };
        let kmers: usize = ends.iter().map(|end| 2 * of_end(end).len()).sum();
        let bits =
            (kmers * BITS_PER_KMER).min((MAX_BITS_PER_BASE * index.total_length()).max(ALWAYS_ALLOWED_BITS));
        let mut filter = Self { bits: vec![0; bits / 64 + 1] };
        for forward in ends.iter().map(of_end) {
            let reverse = reverse_complement(forward);
            for start in index.rare_words(forward, K, MAX_COPIES) {
                for kmer in [&forward[start..][..K], &reverse[forward.len() - start - K..][..K]] {
                    let (slot, mask) = filter.slot(kmer);
                    filter.bits[slot] |= mask;
                }
            }
        }
        filter
    }

    /// Hashes a k-mer to the index of a `u64` in the filter, and a mask of two bits in it.
    fn slot(&self, kmer: &[u8]) -> (usize, u64) {
        let mix = |hash: u64, eight: &[u8; 8]| {
            (hash.rotate_left(29) ^ u64::from_le_bytes(*eight)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        let scaled = u128::from(kmer.as_chunks().0.iter().fold(0, mix)) * self.bits.len() as u128;
        let rest = scaled as u64;
        ((scaled >> 64) as usize, 1 << (rest >> 58) | 1 << (rest >> 52 & 63))
    }

    /// Returns true if the k-mer was added to the filter, and rarely by chance.
    fn contains(&self, kmer: &[u8]) -> bool {
        let (slot, mask) = self.slot(kmer);
        self.bits[slot] & mask == mask
    }

    /// Tests a k-mer at every `STRIDE` bases of the read. Returns true if the filter has one of them and also its
    /// neighbour, because a single k-mer can match by chance.
    fn matches_read(&self, read: &[u8]) -> bool {
        let mut starts = (0..(read.len() + 1).saturating_sub(K)).step_by(STRIDE);
        let has_kmer = |start: usize| read.get(start..start + K).is_some_and(|kmer| self.contains(kmer));
        starts.any(|start| {
            has_kmer(start) && (has_kmer(start + 1) || start.checked_sub(1).is_some_and(has_kmer))
        })
    }
}

/// A mapper that aligns a fragment only if one of its reads passes the filter. Any other fragment is reported as
/// an empty read.
#[derive(Clone)]
pub(super) struct FilteredMapper<'a, M> {
    pub kmers: &'a EndKmers,
    pub mapper: M,
}

impl<M: Mapper> Mapper for FilteredMapper<'_, M> {
    type Mate = M::Mate;

    /// Aligns the fragment if either read passes the filter, and otherwise returns an empty, unaligned read.
    fn map<'a>(
        &'a mut self,
        library: usize,
        first: &'a [u8],
        second: Option<&'a [u8]>,
    ) -> Fragment<'a, M::Mate> {
        match self.kmers.matches_read(first) || second.is_some_and(|second| self.kmers.matches_read(second)) {
            true => self.mapper.map(library, first, second),
            false => self.mapper.map(library, &[], None),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Runtime;
    use crate::dna::random_codes;

    #[test]
    fn a_read_at_an_end_passes_unless_it_lies_wholly_in_a_family_of_repeats() {
        let rng = &mut fastrand::Rng::with_seed(1);
        let repeat = random_codes(rng, 200);
        let contig: Vec<u8> =
            (0..6).flat_map(|_| [random_codes(rng, 1000), repeat.clone()].concat()).collect();
        let index = ContigIndex::new([(&contig[..], false)], &Runtime::default()).unwrap();
        let passes = |kmers: &EndKmers, start: usize| kmers.matches_read(&contig[start..start + 100]);
        let ends = [false, true].map(|reverse| Node::new(0, reverse));
        let (both, last) =
            (EndKmers::new(&index, &ends, |_| 500), EndKmers::new(&index, &ends[..1], |_| 500));
        let starts = [0, 450, 3000, 6950, 7050];
        assert_eq!(starts.map(|start| passes(&both, start)), [true, true, false, true, false]);
        assert_eq!(starts.map(|start| passes(&last, start)), [false, false, false, true, false]);
        assert!(both.matches_read(&reverse_complement(&contig[..100])));
    }
}
