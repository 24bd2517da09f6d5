//! Which ends of contigs meet in the graph: the repeats that the assembly has left unresolved.

use std::collections::BTreeMap;

use crate::contigs::{Contig, PathStep};
use crate::graph::{Node, Unitigs};

/// Returns, for the start and the end of each contig, the number of the junction that it leads into. A junction is a
/// connected set of repeats. An end that meets no other has none, nor has a circle.
pub(super) fn of_contigs(
    graph: &Unitigs,
    copy_numbers: &[u64],
    contigs: &[Contig],
) -> Vec<[Option<usize>; 2]> {
    let (mut is_unique, mut ends) = (vec![false; graph.len()], Vec::new());
    for contig in contigs {
        let copies = |step: &PathStep| copy_numbers[step.node.unitig()];
        let own_copies = contig.path.iter().max_by_key(|step| step.bases.len()).map_or(0, copies);
        let mut unique = contig.path.iter().filter(|step| copies(step) <= own_copies).map(|step| step.node);
        unique.clone().for_each(|node| is_unique[node.unitig()] = true);
        let outward = [unique.clone().next().map(Node::flip), unique.next_back()];
        ends.push(outward.map(|end| end.filter(|_| !contig.circular)));
    }
    // A node stands for the end of its unitig that it leaves by. Paths go through any unitig that is not unique.
    let mut junction_of = vec![None; 2 * graph.len()];
    for (junction, &end) in ends.iter().flatten().flatten().enumerate() {
        let mut waiting = vec![end];
        while let Some(node) = waiting.pop() {
            if junction_of[node.index()].is_none() {
                junction_of[node.index()] = Some(junction);
                waiting.extend(graph.links(node).iter().map(|link| link.to.flip()));
                waiting.extend((!is_unique[node.unitig()]).then(|| node.flip()));
            }
        }
    }
    let junctions: Vec<_> = ends.iter().map(|ends| ends.map(|end| junction_of[end?.index()])).collect();
    let mut sizes = BTreeMap::<usize, usize>::new();
    junctions.iter().flatten().flatten().for_each(|&junction| *sizes.entry(junction).or_default() += 1);
    junctions.iter().map(|ends| ends.map(|end| end.filter(|junction| sizes[junction] > 1))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::test_graph::TestGraph;

    #[test]
    fn ends_that_lead_into_one_repeat_share_a_junction() {
        let graph = TestGraph::new(
            "S a LN:i:300; S b LN:i:200; S r LN:i:70; S c LN:i:150; L a + r +; L r + b -; L b - r +; L r + c +",
        );
        let contig = |names| Contig {
            path: PathStep::of_walk(&graph.unitigs, &graph.walk(names)),
            ..Contig::default()
        };
        let junctions = of_contigs(&graph.unitigs, &[1, 1, 2, 1], &["a r", "b", "c"].map(contig));
        let repeat = junctions[0][1];
        assert!(repeat.is_some());
        assert_eq!(junctions, [[None, repeat], [repeat, repeat], [repeat, None]]);
    }
}
