//! Finds the links between unitigs: every overlap of k − 1 bases.

use rayon::prelude::*;

use super::{Link, Lists, Node, Unitigs};
use crate::dna::{KmerShape, Word, with_word_size};

/// Returns each node's links, one for every overlap of k − 1 bases with the start of a node. Their counts come from
/// `edges`, which has the count of the edge that leaves each node by each base.
pub(super) fn find(unitigs: &Unitigs, edges: Vec<[u64; 4]>) -> Lists<Link> {
    with_word_size!(unitigs.k, find_with_words(unitigs, edges))
}

/// Finds the links by sorting the nodes by their canonical first k − 1 bases. Within a group of equal (k−1)-mers,
/// the reverse of each node links to every node that has the (k−1)-mer on the other strand.
fn find_with_words<const N: usize, const P: usize>(unitigs: &Unitigs, edges: Vec<[u64; 4]>) -> Lists<Link> {
    let (k, shape) = (unitigs.k, KmerShape::<N>::new(unitigs.k));
    // Returns a node's canonical first k − 1 bases, the node, the strands on which it has them, and its next base.
    let junction = |node: Node| {
        let first_kmer = Word::from_codes((0..k).map(|at| unitigs.base(node, at)));
        let (inward, outward) =
            (shape.drop_last(first_kmer), shape.reverse_complement(first_kmer).drop_first());
        (inward.min(outward), node, [inward <= outward, outward <= inward], first_kmer.base(k - 1))
    };
    let mut starts: Vec<_> = (0..edges.len()).into_par_iter().map(Node::from_index).map(junction).collect();
    starts.par_sort_unstable();
    let mut links = Vec::new();
    for group in starts.chunk_by(|a, b| a.0 == b.0) {
        for &(_, entered, strands, _) in group {
            let from = entered.flip().index();
            let opposite = group.iter().filter(|other| other.2 == [strands[1], strands[0]]);
            links.extend(
                opposite.map(|&(_, to, _, base)| (from, Link { to, count: edges[from][base as usize] })),
            );
        }
    }
    drop((starts, edges));
    links.par_sort_unstable_by_key(|&(from, link)| (from, link.to));
    Lists::from_sorted(2 * unitigs.len(), links)
}
