//! Replaces the consensus of a few long reads by the bases of the graph, which come from all accurate reads.

use crate::graph::{Node, Unitigs};
use crate::mapping::{GraphSeed, SeedIndex, WavefrontAligner, move_penalty};

/// Between two seeds, the graph and the consensus may differ in length by this many bases, plus one in so many.
const TOLERANCE: (usize, usize) = (12, 12);
/// Seeds further apart than this are not connected through the graph, whose paths would be too many.
const MAX_DISTANCE: usize = 3000;
/// The search between two seeds visits at most so many nodes.
const MAX_VISITS: usize = 2000;

/// Finds exact k-mers of the graph in `consensus`, and takes the graph's likest path from each to the next. Where
/// there is none, the consensus stays. Also returns whether there was a path everywhere.
pub(super) fn with_graph_bases(index: &SeedIndex, consensus: &[u8]) -> (Vec<u8>, bool) {
    let (graph, mut aligner) = (index.unitigs, WavefrontAligner::default());
    let Some(mut last) = index.first_seed(consensus, 0) else { return (consensus.into(), false) };
    let (mut codes, mut is_in_graph) = (consensus[..last.in_read].to_vec(), true);
    while let Some(next) = index.first_seed(consensus, last.in_read + graph.k) {
        let own = &consensus[last.in_read..next.in_read];
        let mut penalty = |path: &Vec<u8>| match aligner.align_end_to_end(path, own) {
            Some(differences) => differences.iter().map(|it| move_penalty((it.removed, it.added))).sum(),
            None => i32::MAX,
        };
        let path = paths(graph, &last, &next).into_iter().min_by_key(&mut penalty);
        is_in_graph &= path.is_some();
        codes.extend_from_slice(path.as_deref().unwrap_or(own));
        last = next;
    }
    codes.extend_from_slice(&consensus[last.in_read..]);
    (codes, is_in_graph)
}

/// The bases of the paths from the start of one seed to that of the next, if they have about the right length.
fn paths(graph: &Unitigs, from: &GraphSeed, to: &GraphSeed) -> Vec<Vec<u8>> {
    let distance = to.in_read - from.in_read;
    let tolerance = TOLERANCE.0 + distance / TOLERANCE.1;
    // Lengths count from the start of the first node.
    let wanted = from.in_node + distance;
    let (mut found, mut path) = (Vec::new(), Vec::<Node>::new());
    let mut open = vec![(from.node, 0, 0)];
    for _ in 0..MAX_VISITS {
        let Some((node, nodes_before, start)) = open.pop() else { break };
        path.truncate(nodes_before);
        path.push(node);
        let end = start + to.in_node;
        if node == to.node && end > from.in_node && end.abs_diff(wanted) <= tolerance {
            let (mut codes, mut offset) = (Vec::new(), 0);
            for &node in &path {
                let kmers = graph.kmers(node.unitig());
                graph.append_bases(
                    node,
                    from.in_node.saturating_sub(offset)..kmers.min(end - offset),
                    &mut codes,
                );
                offset += kmers;
            }
            found.push(codes);
        }
        let next = start + graph.kmers(node.unitig());
        if distance <= MAX_DISTANCE && next <= wanted + tolerance {
            open.extend(graph.links(node).iter().map(|link| (link.to, path.len(), next)));
        }
    }
    found
}
