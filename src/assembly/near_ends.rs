//! Spares the mapper the fragments that cannot lie near the end of a contig, which are nearly all.

use crate::graph::Unitigs;
use crate::mapping::{Fragment, Mapper};

/// A read is tried by a word of so many bases at every so many: one that overlaps a contig by 40 has two tries.
const WORD: usize = 24;
const STRIDE: usize = 8;
/// With this many bits for each word, about one fragment in ten passes by chance.
const BITS_PER_WORD: usize = 256;
/// A larger filter would cost more in cache misses than it saves.
const MAX_BITS: usize = 1 << 27;

/// A Bloom filter with one hash, of the words near the contigs' ends on both strands.
pub(super) struct EndWords {
    bits: Vec<u64>,
}

impl EndWords {
    pub const MAX_BYTES: u64 = MAX_BITS as u64 / 8;

    pub fn new(contigs: &Unitigs, reach: usize) -> Self {
        let words: usize = contigs.nodes().map(|node| 2 * contigs.length(node).min(reach)).sum();
        let (mut filter, mut codes) =
            (Self { bits: vec![0; (words * BITS_PER_WORD).min(MAX_BITS) / 64 + 1] }, Vec::new());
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
        filter
    }

    fn bit(&self, word: &[u8]) -> usize {
        let mix = |hash: u64, eight: &[u8; 8]| {
            (hash.rotate_left(29) ^ u64::from_le_bytes(*eight)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        ((u128::from(word.as_chunks().0.iter().fold(0, mix)) * (64 * self.bits.len() as u128)) >> 64) as usize
    }

    fn may_hold(&self, read: &[u8]) -> bool {
        let starts = (0..(read.len() + 1).saturating_sub(WORD)).step_by(STRIDE);
        starts
            .map(|start| self.bit(&read[start..start + WORD]))
            .any(|bit| self.bits[bit / 64] >> (bit % 64) & 1 == 1)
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
