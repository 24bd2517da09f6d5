//! What a read needs to know of each node, in one place. In a tangle it passes dozens of short nodes, and would
//! otherwise wait for memory three times at each.

use rayon::prelude::*;

use super::fragment::EXPECTED_READS;
use crate::dna::prefetch;
use crate::graph::{Node, Unitigs};

/// What half a cache line has room for.
const SIGNPOST_BASES: usize = 12;
/// The signposts of so many nodes stay in the cache.
const CACHED_NODES: usize = 1 << 16;
const NO_NODE: u32 = u32::MAX;

/// By node.
pub(super) struct Signposts(Vec<Signpost>);

#[repr(align(32))]
pub(super) struct Signpost {
    /// For each base, the first node that goes on with it.
    successors: [u32; 4],
    /// The first of the bases that it adds to a walk, which are as many as its k-mers.
    bases: [u8; SIGNPOST_BASES],
    pub kmers: u32,
}

impl Signposts {
    pub fn bytes(unitigs: &Unitigs) -> u64 {
        (2 * size_of::<Signpost>() * unitigs.len()) as u64
    }

    pub fn new(unitigs: &Unitigs) -> Self {
        let nodes = (0..2 * unitigs.len()).into_par_iter().map(Node::from_index);
        Self(nodes.map(|node| Signpost::new(unitigs, node)).collect())
    }

    #[inline]
    pub fn of(&self, node: Node) -> &Signpost {
        &self.0[node.index()]
    }

    pub fn is_worth_scouting(&self) -> bool {
        self.0.len() > CACHED_NODES
    }

    /// Walks on from the ends of nodes with the rest of their reads, a step of each in turn, so that they wait for
    /// memory together. It only fills the cache, and may go astray.
    pub fn scout<'r>(&self, unitigs: &Unitigs, exits: impl Iterator<Item = (Node, &'r [u8])>) {
        let (mut walks, mut walking) = ([(Node::from_index(0), &[][..]); EXPECTED_READS], 0);
        for (walk, exit) in walks.iter_mut().zip(exits.filter(|exit| !exit.1.is_empty())) {
            prefetch(self.of(exit.0));
            (*walk, walking) = (exit, walking + 1);
        }
        // After the first step, a read is at the first base that its node adds.
        let mut is_at_end = true;
        while walking > 0 {
            for walk in 0..std::mem::take(&mut walking) {
                let ((node, read), signpost) = (walks[walk], self.of(walks[walk].0));
                let passed = if is_at_end { 0 } else { signpost.kmers as usize };
                if passed > SIGNPOST_BASES {
                    unitigs.sequences.prefetch(node.unitig());
                }
                if let Some(to) = read.get(passed).and_then(|&base| signpost.successor(base)) {
                    prefetch(self.of(to));
                    walks[walking] = (to, &read[passed..]);
                    walking += 1;
                }
            }
            is_at_end = false;
        }
    }
}

impl Signpost {
    fn new(unitigs: &Unitigs, node: Node) -> Self {
        let (first, kmers, mut successors) = (unitigs.k - 1, unitigs.kmers(node.unitig()), [NO_NODE; 4]);
        for link in unitigs.links(node).iter().rev() {
            let successor = successors.get_mut(unitigs.base(link.to, first) as usize);
            successor.into_iter().for_each(|to| *to = link.to.index() as u32);
        }
        let bases = std::array::from_fn(|at| if at < kmers { unitigs.base(node, first + at) } else { 0 });
        Self { successors, bases, kmers: kmers as u32 }
    }

    /// The node that goes on with this base, which is not N.
    #[inline]
    pub fn successor(&self, base: u8) -> Option<Node> {
        self.successors
            .get(base as usize)
            .filter(|&&to| to != NO_NODE)
            .map(|&to| Node::from_index(to as usize))
    }

    /// Whether the node is short, and a read begins with all the bases that it adds. It may deny that near the
    /// read's end.
    #[inline]
    pub fn is_passed_by(&self, read: &[u8]) -> bool {
        let word = |bases: &[u8; SIGNPOST_BASES]| {
            let mut bytes = [0; 16];
            bytes[..SIGNPOST_BASES].copy_from_slice(bases);
            u128::from_le_bytes(bytes)
        };
        let matching =
            |bases| ((word(bases) ^ word(&self.bases)).trailing_zeros() / 8).min(SIGNPOST_BASES as u32);
        read.first_chunk().is_some_and(|bases| matching(bases) >= self.kmers)
    }
}
