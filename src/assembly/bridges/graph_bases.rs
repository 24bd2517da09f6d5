//! Replaces the consensus of a few long reads by the bases of the graph, which come from all accurate reads.

use crate::graph::{Node, Unitigs};
use crate::mapping::{GraphSeed, SeedIndex, WavefrontAligner, move_penalty};

/// Between two seeds, the graph and the consensus may differ in length by this many bases, plus one in so many.
const TOLERANCE: (usize, usize) = (12, 12);
/// Seeds further apart than this are not connected through the graph, whose paths would be too many.
const MAX_DISTANCE: usize = 3000;
/// The search between two seeds visits at most so many nodes.
const MAX_VISITS: usize = 2000;
/// A path may differ from the consensus by this many times its usual penalty a base, plus that of about ten errors.
/// With more, or with the penalty of 25% errors, it is that of another copy of a repeat.
const PENALTY_FACTOR: f64 = 3.0;
const FREE_PENALTY: f64 = 70.0;
const MAX_PENALTY_RATE: f64 = 1.75;

/// Finds exact k-mers of the graph in `consensus`, and takes the graph's most similar path from each to the next. Where
/// none is similar enough, the consensus stays. Also returns whether there was a path everywhere.
pub(super) fn with_graph_bases(index: &SeedIndex, consensus: &[u8]) -> (Vec<u8>, bool) {
    let (graph, mut aligner) = (index.unitigs, WavefrontAligner::default());
    let Some(mut last) = index.first_seed(consensus, 0) else { return (consensus.into(), false) };
    let (start, mut steps) = (last.in_read, Vec::new());
    while let Some(next) = index.first_seed(consensus, last.in_read + graph.k) {
        let own = &consensus[last.in_read..next.in_read];
        let with_penalty = |path: Vec<u8>| {
            let differences = aligner.align_end_to_end(&path, own)?;
            Some((
                f64::from(differences.iter().map(|it| move_penalty((it.removed, it.added))).sum::<i32>()),
                path,
            ))
        };
        let paths = paths(graph, &last, &next).into_iter().filter_map(with_penalty);
        steps.push((own, paths.min_by(|a, b| a.0.total_cmp(&b.0))));
        last = next;
    }
    let penalty: f64 = steps.iter().flat_map(|step| &step.1).map(|path| path.0).sum();
    let rate = (PENALTY_FACTOR * penalty / (last.in_read - start + 1) as f64).min(MAX_PENALTY_RATE);
    let (mut codes, mut is_in_graph) = (consensus[..start].to_vec(), true);
    for (own, path) in steps {
        let path = path.filter(|path| path.0 <= rate * own.len() as f64 + FREE_PENALTY);
        is_in_graph &= path.is_some();
        codes.extend_from_slice(path.as_ref().map_or(own, |path| &path.1));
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
