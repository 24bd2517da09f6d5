//! The (k−1)-mers at which the k-mers of a shard meet.
//!
//! An *end* is twice a node's index, plus 1 for its end or 0 for its start.

use super::interner::{Interner, Room};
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
        self.overlaps.reset(4 * nodes.len());
        for list in [&mut self.last_end, &mut self.previous_end, &mut self.opposite] {
            list.clear();
            list.resize(2 * nodes.len(), NO_END);
        }
        let junctions = nodes.len() + nodes.iter().filter(|node| !node.follows).count();
        self.last_end.resize(2 * junctions, NO_END);
        let mut overlaps = self.overlaps.room_for(junctions);
        let (last_end, previous_end, opposite) =
            (&mut self.last_end[..], &mut self.previous_end[..], &mut self.opposite[..]);
        let mut meet = |end: usize, [face, other]: [usize; 2]| {
            previous_end[end] = std::mem::replace(&mut last_end[face], end as u32);
            opposite[end] = other as u32;
        };
        let mut faces = [0; 2];
        for (index, node) in nodes.iter().enumerate() {
            let reverse = shape.reverse_complement(node.kmer);
            if node.follows {
                meet(2 * index, [faces[1], faces[0]]);
            } else if !node.foreign[0] {
                meet(2 * index, find_faces(&mut overlaps, reverse.drop_first(), shape.drop_last(node.kmer)));
            }
            if !node.foreign[1] {
                faces = find_faces(&mut overlaps, node.kmer.drop_first(), shape.drop_last(reverse));
                meet(2 * index + 1, faces);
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

    /// The pairs of ends that are each other's only neighbours.
    #[inline(always)]
    pub fn unbranched(&self) -> impl Iterator<Item = [u32; 2]> {
        let is_alone = |end: u32| self.previous_end.get(end as usize) == Some(&NO_END);
        self.last_end.as_chunks().0.iter().copied().filter(move |&[a, b]| is_alone(a) && is_alone(b))
    }
}

/// The face that an end meets, and the one that its neighbours do, from the two strands of their overlap.
#[inline(always)]
fn find_faces<const N: usize>(overlaps: &mut Room<N>, outward: Word<N>, inward: Word<N>) -> [usize; 2] {
    let flip = inward < outward;
    let face = 2 * overlaps.intern(Word::select(flip, inward, outward)) + usize::from(flip);
    // A palindrome has one face, so an end that meets it is its own neighbour.
    [face, face ^ usize::from(inward != outward)]
}

/// The base that a k-mer adds when it is entered by `end`.
#[inline(always)]
pub(super) fn base_added<const N: usize>(nodes: &[Node<N>], end: u32, k: usize) -> u8 {
    let kmer = &nodes[end as usize / 2].kmer;
    std::hint::select_unpredictable(end & 1 == 0, kmer.base(k - 1), kmer.base(0) ^ 3)
}
