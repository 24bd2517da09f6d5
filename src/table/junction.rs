//! Finds the neighbours of a shard's k-mers, by grouping them at the (k−1)-mers that they share (*junctions*).
//!
//! A k-mer's *end* is numbered twice the k-mer's index, plus 0 for its start or 1 for its end. A junction has two
//! *sides*: k-mers enter it on one, and leave it on the other.

use super::counter::KeptKmer;
use super::interner::{Interner, Reserved};
use crate::dna::{KmerShape, Word};

pub(super) const NO_END: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct Junctions<const N: usize> {
    overlaps: Interner<N>,
    /// For each side of each junction, the head of a linked list of the k-mer ends on that side.
    last_end: Vec<u32>,
    /// For each end, the next entry in that list.
    previous_end: Vec<u32>,
    /// For each end, the junction side that holds its neighbours, or `NO_END` if the junction is in another shard.
    opposite: Vec<u32>,
}

impl<const N: usize> Junctions<N> {
    /// Groups the ends of the k-mers by the (k−1)-mer at that end, so that neighbours can be looked up. Ends whose
    /// (k−1)-mer lies in another shard are skipped.
    #[inline(always)]
    pub fn group(&mut self, shape: &KmerShape<N>, nodes: &[KeptKmer<N>]) {
        self.overlaps.reset(4 * nodes.len());
        for list in [&mut self.last_end, &mut self.previous_end, &mut self.opposite] {
            list.clear();
            list.resize(2 * nodes.len(), NO_END);
        }
        let junctions = nodes.len() + nodes.iter().filter(|node| !node.follows).count();
        self.last_end.resize(2 * junctions, NO_END);
        let mut overlaps = self.overlaps.reserve(junctions);
        let (last_end, previous_end, opposite) =
            (&mut self.last_end[..], &mut self.previous_end[..], &mut self.opposite[..]);
        let mut attach = |end: usize, [side, other]: [usize; 2]| {
            previous_end[end] = std::mem::replace(&mut last_end[side], end as u32);
            opposite[end] = other as u32;
        };
        let mut sides = [0; 2];
        for (index, node) in nodes.iter().enumerate() {
            let reverse = shape.reverse_complement(node.kmer);
            // A k-mer that follows the previous one in the list shares its junction, which saves a look-up.
            if node.follows {
                attach(2 * index, [sides[1], sides[0]]);
            } else if !node.foreign[0] {
                attach(
                    2 * index,
                    find_sides(&mut overlaps, reverse.drop_first(), shape.drop_last(node.kmer)),
                );
            }
            if !node.foreign[1] {
                sides = find_sides(&mut overlaps, node.kmer.drop_first(), shape.drop_last(reverse));
                attach(2 * index + 1, sides);
            }
        }
    }

    /// Returns the ends of other k-mers that overlap this end by k − 1 bases: those by which a path would enter
    /// them.
    #[inline(always)]
    pub fn neighbours(&self, end: u32) -> impl Iterator<Item = u32> {
        let known = |end: &u32| *end != NO_END;
        let first = self.last_end.get(self.opposite[end as usize] as usize).copied().filter(known);
        std::iter::successors(first, move |&end| Some(self.previous_end[end as usize]).filter(known))
    }

    /// Returns the pairs of k-mer ends that are each other's only neighbour, and so can be joined in a unitig.
    #[inline(always)]
    pub fn unbranched(&self) -> impl Iterator<Item = [u32; 2]> {
        let is_alone = |end: u32| self.previous_end.get(end as usize) == Some(&NO_END);
        self.last_end.as_chunks().0.iter().copied().filter(move |&[a, b]| is_alone(a) && is_alone(b))
    }
}

/// Looks up the junction at a k-mer's end, and returns the side that this end is on and the side that its
/// neighbours are on. `outward` is the (k−1)-mer as read leaving the k-mer, and `inward` is its reverse complement.
#[inline(always)]
fn find_sides<const N: usize>(overlaps: &mut Reserved<N>, outward: Word<N>, inward: Word<N>) -> [usize; 2] {
    let flip = inward < outward;
    let side = 2 * overlaps.intern(Word::select(flip, inward, outward)) + usize::from(flip);
    // A palindromic (k−1)-mer has only one side, so an end there is its own neighbour.
    [side, side ^ usize::from(inward != outward)]
}

/// Returns the base that a k-mer adds to a path that enters it by `end`: its last base, or if it is read in
/// reverse, the complement of its first.
#[inline(always)]
pub(super) fn base_added<const N: usize>(nodes: &[KeptKmer<N>], end: u32, k: usize) -> u8 {
    let kmer = &nodes[end as usize / 2].kmer;
    std::hint::select_unpredictable(end & 1 == 0, kmer.base(k - 1), kmer.base(0) ^ 3)
}
