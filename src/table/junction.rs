//! The (k−1)-mers at which the k-mers of a shard meet.
//!
//! An *end* is twice a node's index, plus 1 for the end of its lesser strand or 0 for the start.

use super::interner::Interner;
use super::tally::Node;
use crate::dna::{KmerShape, Word};

pub(super) const NO_END: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct Junctions<const N: usize> {
    overlaps: Interner<N>,
    /// For each of a junction's two faces, the last end that met it.
    last_end: Vec<u32>,
    /// For each end, the one that met its face before it.
    previous_end: Vec<u32>,
    /// For each end, the face that its neighbours meet; `NO_END` if that is in another shard.
    opposite: Vec<u32>,
}

impl<const N: usize> Junctions<N> {
    #[inline(always)]
    pub fn group(&mut self, shape: &KmerShape<N>, nodes: &[Node<N>]) {
        self.overlaps.reset(2 * nodes.len());
        for list in [&mut self.last_end, &mut self.previous_end, &mut self.opposite] {
            list.clear();
            list.resize(2 * nodes.len(), NO_END);
        }
        self.last_end.resize(4 * nodes.len(), NO_END);
        for (index, node) in nodes.iter().enumerate() {
            let strands = [shape.reverse_complement(node.kmer), node.kmer];
            for side in (0..2).filter(|&side| !node.foreign[side]) {
                let (outward, inward) = (strands[side].drop_first(), shape.drop_last(strands[1 - side]));
                let flip = inward < outward;
                let face =
                    2 * self.overlaps.intern(Word::select(flip, inward, outward)).0 + usize::from(flip);
                let end = 2 * index + side;
                self.previous_end[end] = std::mem::replace(&mut self.last_end[face], end as u32);
                // A palindrome has one face, so an end that meets it is its own neighbour.
                self.opposite[end] = face as u32 ^ u32::from(inward != outward);
            }
        }
    }

    /// The ends by which the k-mers that follow `end` are entered.
    #[inline(always)]
    pub fn neighbours(&self, end: u32) -> impl Iterator<Item = u32> {
        let known = |end: &u32| *end != NO_END;
        let first = self.last_end.get(self.opposite[end as usize] as usize).copied().filter(known);
        std::iter::successors(first, move |&end| Some(self.previous_end[end as usize]).filter(known))
    }

    /// The neighbour of `end`, if it has exactly one.
    #[inline(always)]
    pub fn only_neighbour(&self, end: u32) -> Option<u32> {
        let neighbour = *self.last_end.get(self.opposite[end as usize] as usize)?;
        (*self.previous_end.get(neighbour as usize)? == NO_END).then_some(neighbour)
    }
}

/// The base that a k-mer adds when it is entered by `end`.
#[inline(always)]
pub(super) fn base_added<const N: usize>(nodes: &[Node<N>], end: u32, k: usize) -> u8 {
    let kmer = &nodes[end as usize / 2].kmer;
    std::hint::select_unpredictable(end & 1 == 0, kmer.base(k - 1), kmer.base(0) ^ 3)
}
