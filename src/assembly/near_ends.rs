//! Spares the mapper the fragments that cannot lie near the end of a contig, which are nearly all.

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use crate::graph::Unitigs;
use crate::mapping::{Fragment, Mapper};

/// A read is tried by a word of so many bases at every so many: one that overlaps a contig by 40 has two tries.
const WORD: usize = 24;
const STRIDE: usize = 8;
/// With this many bits for each word, next to no fragment passes by chance.
const BITS_PER_WORD: usize = 128;
/// A larger filter would cost more in cache misses than it saves, unless the contigs are long.
const MAX_BITS: usize = 1 << 27;
/// It has at least so many bits for each base of the contigs, or their other words would pass for copies of its own.
const BITS_PER_BASE: usize = 2;
/// A word with more copies on one strand of the contigs would let in the reads of a whole family of repeats, which
/// are the dearest to map. A read with a place of its own has rarer words too.
const MAX_COPIES: u8 = 3;
/// The copies are counted in a byte for each so many bits, if so many bytes are there for each word.
const BITS_PER_COUNTER: usize = 16;
const LEAST_COUNTERS_PER_WORD: usize = 2;

/// A Bloom filter with one hash, of the words near the contigs' ends on both strands.
pub(super) struct EndWords {
    bits: Vec<u64>,
}

impl EndWords {
    /// While it is made. What many short contigs add to this comes out of what is set aside for the workers.
    pub fn bytes(contigs: &Unitigs) -> u64 {
        let bits = BITS_PER_BASE * contigs.sequences.items.len();
        (bits / 8 + bits / BITS_PER_COUNTER) as u64
    }

    pub fn new(contigs: &Unitigs, reach: usize) -> Self {
        let words: usize = contigs.nodes().map(|node| 2 * contigs.length(node).min(reach)).sum();
        let bits = (words * BITS_PER_WORD).min(MAX_BITS).max(BITS_PER_BASE * contigs.sequences.items.len());
        let mut filter = Self { bits: vec![0; bits / 64 + 1] };
        let mut codes = Vec::new();
        for node in contigs.nodes() {
            let length = contigs.length(node);
            for end in [0..length.min(reach), length.saturating_sub(reach)..length] {
                codes.clear();
                contigs.append_bases(node, end, &mut codes);
                for word in codes.windows(WORD) {
                    let bit = filter.bit(word);
                    filter.bits[bit / 64] |= 1 << (bit % 64);
                }
            }
        }
        if 64 * filter.bits.len() / BITS_PER_COUNTER >= LEAST_COUNTERS_PER_WORD * words {
            filter.drop_repeated(&contigs.sequences.items);
        }
        filter
    }

    fn drop_repeated(&mut self, bases: &[u8]) {
        let counters: Vec<_> =
            (0..64 * self.bits.len() / BITS_PER_COUNTER).map(|_| AtomicU8::new(0)).collect();
        let held = |two_words: &[u8]| {
            Some(self.bit(&two_words[..WORD]))
                .filter(|&bit| self.has(bit) && self.has(self.bit(&two_words[1..])))
        };
        bases.par_windows(WORD + 1).filter_map(held).for_each(|bit| {
            counters[bit / BITS_PER_COUNTER]
                .fetch_update(Relaxed, Relaxed, |copies| copies.checked_add(1))
                .ok();
        });
        for (counter, copies) in counters.into_iter().enumerate() {
            if copies.into_inner() > MAX_COPIES {
                let first = counter * BITS_PER_COUNTER;
                self.bits[first / 64] &= !(((1 << BITS_PER_COUNTER) - 1) << (first % 64));
            }
        }
    }

    fn bit(&self, word: &[u8]) -> usize {
        let mix = |hash: u64, eight: &[u8; 8]| {
            (hash.rotate_left(29) ^ u64::from_le_bytes(*eight)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        ((u128::from(word.as_chunks().0.iter().fold(0, mix)) * (64 * self.bits.len() as u128)) >> 64) as usize
    }

    fn has(&self, bit: usize) -> bool {
        self.bits[bit / 64] >> (bit % 64) & 1 == 1
    }

    /// One word may match by chance, but seldom the word beside it too.
    fn may_hold(&self, read: &[u8]) -> bool {
        let mut starts = (0..(read.len() + 1).saturating_sub(WORD)).step_by(STRIDE);
        let has_word =
            |start: usize| read.get(start..start + WORD).is_some_and(|word| self.has(self.bit(word)));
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
    use crate::dna::{random_codes, reverse_complement};

    #[test]
    fn a_long_contig_keeps_the_words_of_its_ends() {
        let contig = random_codes(&mut fastrand::Rng::with_seed(2), 3_000_000);
        let words = EndWords::new(&Unitigs::unlinked(31, [contig.clone()].into_iter().collect()), 300);
        assert!(contig[..300].windows(WORD + 1).all(|read| words.may_hold(read)));
    }

    #[test]
    fn a_read_at_an_end_passes_unless_it_lies_wholly_in_a_family_of_repeats() {
        let rng = &mut fastrand::Rng::with_seed(1);
        let repeat = random_codes(rng, 200);
        let contig: Vec<u8> =
            (0..6).flat_map(|_| [random_codes(rng, 1000), repeat.clone()].concat()).collect();
        let words = EndWords::new(&Unitigs::unlinked(31, [contig.clone()].into_iter().collect()), 500);
        let passes = |start: usize| words.may_hold(&contig[start..start + 100]);
        assert_eq!([0, 460, 3000, 6950, 7050].map(passes), [true, true, false, true, false]);
        assert!(words.may_hold(&reverse_complement(&contig[..100])));
    }
}
