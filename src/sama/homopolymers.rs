//! Long homopolymers, whose length the reads disagree on.
//!
//! A third or more of HiFi reads can have the length wrong, so no length can be ruled out as an error. But every
//! length leads to the same sequence afterwards, so the commonest is taken: at worst that is an indel, not a
//! misassembly.

use crate::graph::{Node, Unitigs};

const LONG_RUN: usize = 8;
/// A unitig under this fraction of the genome's depth is the consensus of erroneous reads only.
const LEAST_SHARE: f64 = 0.25;

/// Whether a node ends in a homopolymer of at least `LONG_RUN` bases.
pub(super) fn ends_in_homopolymer(unitigs: &Unitigs, node: Node) -> bool {
    let last = unitigs.length(node) - 1;
    (1..LONG_RUN).all(|back| unitigs.base(node, last - back) == unitigs.base(node, last))
}

/// Whether a short unitig spells the commonest length of a long homopolymer.
///
/// It must have a fair depth, and at least one end must be the majority link out of a homopolymer. The other
/// end must be so too, or branch within the homopolymer.
pub(super) fn is_consensus(unitigs: &Unitigs, unitig: usize, genome_depth: f64) -> bool {
    let is_majority_exit = |node: Node| {
        unitigs.links(node).iter().any(|link| {
            let reads: u64 = unitigs.links(link.to.flip()).iter().map(|link| link.count).sum();
            2 * link.count > reads && ends_in_homopolymer(unitigs, link.to.flip())
        })
    };
    let ends = [false, true].map(|reverse| Node::new(unitig, reverse));
    unitigs.kmers(unitig) <= unitigs.k
        && unitigs.depth(unitig) > LEAST_SHARE * genome_depth
        && ends.into_iter().any(is_majority_exit)
        && ends.into_iter().all(|end| {
            is_majority_exit(end) || unitigs.links(end).len() > 1 && ends_in_homopolymer(unitigs, end)
        })
}
