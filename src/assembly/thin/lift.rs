//! Sequences of a graph at a short k that are safe to cut into longer k-mers: its unitigs, and the paths of
//! reads from one into the next.

use std::collections::BTreeMap;

use rayon::prelude::*;

use crate::graph::{Node, Patch, Unitigs};
use crate::mapping::{GraphAligner, SeedIndex, Step};

/// A lone piece under this depth is one read that overlaps nothing: a chimera, or foreign.
const LEAST_ISLAND_DEPTH: f64 = 1.05;

/// `depth_ratio` turns a count at the short k into one at `k`.
pub(super) fn lift(local: &Unitigs, reads: &[Patch], k: usize, depth_ratio: f32) -> Vec<Patch> {
    let index = SeedIndex::new(local);
    let are_joined = |a: &Step, b: &Step| local.link_index(a.node, b.node).is_some() && a.abuts(*b, local);
    let paths_of = |aligner: &mut GraphAligner, read: &Patch| -> Vec<Vec<Node>> {
        let paths = aligner.align(&read.codes).steps.chunk_by(are_joined).filter(|steps| steps.len() > 1);
        paths.map(|steps| steps.iter().map(|step| step.node).collect()).collect()
    };
    let mut paths = BTreeMap::<Vec<Node>, f32>::new();
    for path in
        reads.par_iter().map_init(|| GraphAligner::new(&index), paths_of).flatten_iter().collect::<Vec<_>>()
    {
        *paths.entry(path).or_default() += depth_ratio;
    }
    let is_supported =
        |&unitig: &usize| !local.is_isolated(unitig) || local.depth(unitig) >= LEAST_ISLAND_DEPTH;
    let whole =
        |unitig| Patch { codes: local.bases(unitig).into(), count: depth_ratio * local.depth(unitig) as f32 };
    let across =
        paths.into_iter().map(|(path, count)| Patch { codes: across_junctions(local, &path, k), count });
    (0..local.len())
        .filter(is_supported)
        .map(whole)
        .chain(across)
        .filter(|patch| patch.codes.len() >= k)
        .collect()
}

/// The k-mers that cross a junction of a path, which goes on at both ends while it has only one way.
fn across_junctions(local: &Unitigs, path: &[Node], k: usize) -> Vec<u8> {
    let only_way =
        |from: &Node| Some(local.links(*from)).filter(|links| links.len() == 1).map(|links| links[0].to);
    let beyond = |end: Node| {
        let (mut codes, wanted) = (Vec::new(), k - local.k);
        for node in std::iter::successors(Some(end), only_way).take(wanted) {
            let taken = local.kmers(node.unitig()).min(wanted - codes.len());
            local.append_bases(node, local.k - 1..local.k - 1 + taken, &mut codes);
        }
        codes
    };
    let mut codes = crate::dna::reverse_complement(&beyond(path[0].flip()));
    local.append_bases(path[1], 0..local.k - 1, &mut codes);
    for &node in &path[1..path.len() - 1] {
        local.append_bases(node, local.k - 1..local.length(node), &mut codes);
    }
    codes.extend(beyond(path[path.len() - 1]));
    codes
}
