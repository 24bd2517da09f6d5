//! Where reads disagree on the length of a long run of one base.
//!
//! A third or more of HiFi reads can have such a run wrong, so that no count tells which length is
//! true. But every length leads to the same place: the commonest is taken, and at worst is an indel.

use crate::graph::{Node, Unitigs};

const LONG_RUN: usize = 8;
/// With less of the depth, it is what most of some errors make of a run.
const LEAST_SHARE: f64 = 0.25;

pub(super) fn ends_in_run(unitigs: &Unitigs, node: Node) -> bool {
    let last = unitigs.length(node) - 1;
    (1..LONG_RUN).all(|back| unitigs.base(node, last - back) == unitigs.base(node, last))
}

/// Whether a unitig is what most reads make of one run: each of its ends is in the run, or is the
/// commonest way out of it.
pub(super) fn is_consensus(unitigs: &Unitigs, unitig: usize, genome_depth: f64) -> bool {
    let is_commonest_way = |node: Node| {
        unitigs.links(node).iter().any(|link| {
            let reads: u64 = unitigs.links(link.to.flip()).iter().map(|way| way.count).sum();
            2 * link.count > reads && ends_in_run(unitigs, link.to.flip())
        })
    };
    let ends = [false, true].map(|reverse| Node::new(unitig, reverse));
    unitigs.kmers(unitig) <= unitigs.k
        && unitigs.depth(unitig) > LEAST_SHARE * genome_depth
        && ends.into_iter().any(is_commonest_way)
        && ends
            .into_iter()
            .all(|end| is_commonest_way(end) || unitigs.links(end).len() > 1 && ends_in_run(unitigs, end))
}
