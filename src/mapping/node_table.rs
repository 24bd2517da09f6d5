//! A table with everything that the graph aligner needs about a node in half a cache line. In a complex repeat a
//! read passes dozens of short nodes, and each would otherwise cost three cache misses.

use rayon::prelude::*;

use super::fragment::PREFETCHED_READS;
use crate::dna::prefetch;
use crate::graph::{Node, Unitigs};

/// An entry has room for this many bases.
const INLINE_BASES: usize = 12;
/// The entries of this many nodes fit in the processor's cache.
const CACHED_NODES: usize = 1 << 16;
const NO_NODE: u32 = u32::MAX;

/// Indexed by node.
pub(super) struct NodeTable(Vec<NodeEntry>);

#[repr(align(32))]
pub(super) struct NodeEntry {
    /// For each base, the first linked node that continues with that base.
    successors: [u32; 4],
    /// The node's first bases after the k − 1 that it shares with its predecessor.
    bases: [u8; INLINE_BASES],
    pub kmers: u32,
}

impl NodeTable {
    /// Returns the memory of the table: an entry for each strand of each unitig.
    pub fn bytes(unitigs: &Unitigs) -> u64 {
        (2 * size_of::<NodeEntry>() * unitigs.len()) as u64
    }

    /// Builds the entries of both strands of every unitig, in parallel.
    pub fn new(unitigs: &Unitigs) -> Self {
        let nodes = (0..2 * unitigs.len()).into_par_iter().map(Node::from_index);
        Self(nodes.map(|node| NodeEntry::new(unitigs, node)).collect())
    }

    #[inline]
    pub fn of(&self, node: Node) -> &NodeEntry {
        &self.0[node.index()]
    }

    /// Returns true if the table is too large for the processor's cache, so that prefetching pays.
    pub fn exceeds_cache(&self) -> bool {
        self.0.len() > CACHED_NODES
    }

    /// Prefetches the entries of the nodes that some reads will pass through. Each read is given as a node, and
    /// the bases that follow that node's end.
    ///
    /// The reads advance by one node each in turn, so that their cache misses overlap. Only the first base of
    /// each node is checked, so a path may be wrong, which is harmless.
    pub fn prefetch_paths<'r>(&self, unitigs: &Unitigs, node_ends: impl Iterator<Item = (Node, &'r [u8])>) {
        let (mut walks, mut walking) = ([(Node::from_index(0), &[][..]); PREFETCHED_READS], 0);
        for (walk, first_node_end) in
            walks.iter_mut().zip(node_ends.filter(|first_node_end| !first_node_end.1.is_empty()))
        {
            prefetch(self.of(first_node_end.0));
            (*walk, walking) = (first_node_end, walking + 1);
        }
        // In the first round a read is at its node's end. Later it is at the first base that its node adds.
        let mut is_at_end = true;
        while walking > 0 {
            for walk in 0..std::mem::take(&mut walking) {
                let ((node, read), entry) = (walks[walk], self.of(walks[walk].0));
                let passed = if is_at_end { 0 } else { entry.kmers as usize };
                if passed > INLINE_BASES {
                    unitigs.sequences.prefetch(node.unitig());
                }
                if let Some(to) = read.get(passed).and_then(|&base| entry.successor(base)) {
                    prefetch(self.of(to));
                    walks[walking] = (to, &read[passed..]);
                    walking += 1;
                }
            }
            is_at_end = false;
        }
    }
}

impl NodeEntry {
    /// Builds a node's entry: its successor for each next base, its number of k-mers, and the first bases that it
    /// adds to a path.
    fn new(unitigs: &Unitigs, node: Node) -> Self {
        let (first, kmers, mut successors) = (unitigs.k - 1, unitigs.kmers(node.unitig()), [NO_NODE; 4]);
        for link in unitigs.links(node).iter().rev() {
            let successor = successors.get_mut(unitigs.base(link.to, first) as usize);
            successor.into_iter().for_each(|to| *to = link.to.index() as u32);
        }
        let bases = std::array::from_fn(|at| if at < kmers { unitigs.base(node, first + at) } else { 0 });
        Self { successors, bases, kmers: kmers as u32 }
    }

    /// Returns the linked node that continues with this base, or `None` if there is none or the base is N.
    #[inline]
    pub fn successor(&self, base: u8) -> Option<Node> {
        self.successors
            .get(base as usize)
            .filter(|&&to| to != NO_NODE)
            .map(|&to| Node::from_index(to as usize))
    }

    /// Returns true if the bases that the node adds to a path all fit in its entry, and the read begins with
    /// them. Always false if fewer than `INLINE_BASES` of the read are left.
    #[inline]
    pub fn matches_whole(&self, read: &[u8]) -> bool {
        let word = |bases: &[u8; INLINE_BASES]| {
            let mut bytes = [0; 16];
            bytes[..INLINE_BASES].copy_from_slice(bases);
            u128::from_le_bytes(bytes)
        };
        let matching =
            |bases| ((word(bases) ^ word(&self.bases)).trailing_zeros() / 8).min(INLINE_BASES as u32);
        read.first_chunk().is_some_and(|bases| matching(bases) >= self.kmers)
    }
}
