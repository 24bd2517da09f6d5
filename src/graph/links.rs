//! Finds the links between unitigs: every overlap of k − 1 bases.

use rayon::prelude::*;

use super::{Link, Lists, Node, Unitigs};
use crate::dna::{KmerShape, Word, with_word_size};

/// `edges` has, for each node, the reads that leave it by each base.
pub(super) fn find(unitigs: &Unitigs, edges: Vec<[u64; 4]>) -> Lists<Link> {
    with_word_size!(unitigs.k, find_with_words(unitigs, edges))
}

fn find_with_words<const N: usize, const P: usize>(unitigs: &Unitigs, edges: Vec<[u64; 4]>) -> Lists<Link> {
    let (k, shape) = (unitigs.k, KmerShape::<N>::new(unitigs.k));
    // For each node: its first k − 1 bases on their lesser strand, and on which strands it has them.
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
        for &(_, entered, faces, _) in group {
            let from = entered.flip().index();
            let opposite = group.iter().filter(|other| other.2 == [faces[1], faces[0]]);
            links.extend(
                opposite.map(|&(_, to, _, base)| (from, Link { to, count: edges[from][base as usize] })),
            );
        }
    }
    drop((starts, edges));
    links.par_sort_unstable_by_key(|&(from, link)| (from, link.to));
    Lists::from_sorted(2 * unitigs.len(), links)
}
