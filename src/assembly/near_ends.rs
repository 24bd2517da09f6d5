//! Spares the mapper the fragments that cannot lie near the end of a contig, which are nearly all.

use crate::dna::reverse_complement;
use crate::graph::Node;
use crate::mapping::{ContigIndex, Fragment, Mapper};

/// A read is tried by a word of so many bases at every so many: one that overlaps a contig by 40 has a try.
const WORD: usize = 32;
const STRIDE: usize = 8;
/// With this many bits for each word, few short reads pass by chance.
const BITS_PER_WORD: usize = 32;
/// Where most of the contigs is near an end, the filter saves little, and is held to so many bits for each base.
const MAX_BITS_PER_BASE: usize = 4;
/// It may have this many in any case.
const FEW_BITS: usize = 1 << 25;
/// A word with more copies would let in the reads of a whole family of repeats, which are the dearest to map.
/// A read with a place of its own has rarer words too.
const MAX_COPIES: usize = 4;

/// A Bloom filter of the rare words near some ends of contigs, on both strands. A word's bits lie in one `u64`.
pub(super) struct EndWords {
    bits: Vec<u64>,
}

impl EndWords {
    /// For contigs of so many bases. A small filter comes out of what is set aside for the workers.
    pub fn bytes(bases: usize) -> u64 {
        (MAX_BITS_PER_BASE * bases / 8) as u64
    }

    /// Of the last `reach` bases of each node.
    pub fn new(index: &ContigIndex, ends: &[Node], reach: usize) -> Self {
        let of_end = |end: &Node| {
            let bases = index.bases(end.unitig());
            let near = bases.len().min(reach);
            if end.is_reverse() { &bases[..near] } else { &bases[bases.len() - near..] }
        };
        let words: usize = ends.iter().map(|end| 2 * of_end(end).len()).sum();
        let bits = (words * BITS_PER_WORD).min((MAX_BITS_PER_BASE * index.total_length()).max(FEW_BITS));
        let mut filter = Self { bits: vec![0; bits / 64 + 1] };
        for forward in ends.iter().map(of_end) {
            let reverse = reverse_complement(forward);
            for start in index.rare_words(forward, WORD, MAX_COPIES) {
                for word in [&forward[start..][..WORD], &reverse[forward.len() - start - WORD..][..WORD]] {
                    let (slot, mask) = filter.slot(word);
                    filter.bits[slot] |= mask;
                }
            }
        }
        filter
    }

    fn slot(&self, word: &[u8]) -> (usize, u64) {
        let mix = |hash: u64, eight: &[u8; 8]| {
            (hash.rotate_left(29) ^ u64::from_le_bytes(*eight)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        let scaled = u128::from(word.as_chunks().0.iter().fold(0, mix)) * self.bits.len() as u128;
        let rest = scaled as u64;
        ((scaled >> 64) as usize, 1 << (rest >> 58) | 1 << (rest >> 52 & 63))
    }

    fn has(&self, word: &[u8]) -> bool {
        let (slot, mask) = self.slot(word);
        self.bits[slot] & mask == mask
    }

    /// One word may match by chance, but seldom the word beside it too.
    fn may_hold(&self, read: &[u8]) -> bool {
        let mut starts = (0..(read.len() + 1).saturating_sub(WORD)).step_by(STRIDE);
        let has_word = |start: usize| read.get(start..start + WORD).is_some_and(|word| self.has(word));
        starts.any(|start| {
            has_word(start) && (has_word(start + 1) || start.checked_sub(1).is_some_and(has_word))
        })
    }
}

/// Maps any other fragment as if it had no bases.
#[derive(Clone)]
pub(super) struct NearEnds<'a, M> {
    pub words: &'a EndWords,
    pub mapper: M,
}

impl<M: Mapper> Mapper for NearEnds<'_, M> {
    type Mate = M::Mate;

    fn map<'a>(
        &'a mut self,
        library: usize,
        first: &'a [u8],
        second: Option<&'a [u8]>,
    ) -> Fragment<'a, M::Mate> {
        match self.words.may_hold(first) || second.is_some_and(|second| self.words.may_hold(second)) {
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
        let passes = |words: &EndWords, start: usize| words.may_hold(&contig[start..start + 100]);
        let ends = [false, true].map(|reverse| Node::new(0, reverse));
        let (both, last) = (EndWords::new(&index, &ends, 500), EndWords::new(&index, &ends[..1], 500));
        let starts = [0, 450, 3000, 6950, 7050];
        assert_eq!(starts.map(|start| passes(&both, start)), [true, true, false, true, false]);
        assert_eq!(starts.map(|start| passes(&last, start)), [false, false, false, true, false]);
        assert!(both.may_hold(&reverse_complement(&contig[..100])));
    }
}
