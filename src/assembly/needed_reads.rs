//! For each contig that ends at a repeat, the length of a read that would span the repeat.

use ahash::{AHashMap, AHashSet};

use super::bridges::LEAST_ANCHOR;
use crate::contigs::{Contig, Reason};
use crate::graph::{Bounds, Node, Unitigs};
use crate::model::path_support::Uniqueness;

/// A read needs this many bases on each side of the repeat, in a single-copy unitig that can anchor it.
const FLANK: usize = 250;
/// The search from one end visits at most so many nodes. Beyond them the repeat is a family, and has no one length.
const BOUNDS: Bounds = Bounds { distance: 1_000_000, visits: 2000 };

/// The read must reach from the contig's last single-copy unitig to that of any other open end which the graph leads to.
pub(super) fn state(contigs: &mut [Contig], graph: &Unitigs, uniqueness: &[Uniqueness]) {
    let is_flank =
        |node: &Node| graph.length(*node) >= LEAST_ANCHOR && uniqueness[node.unitig()].repeated < 0.5;
    let flanks = |contig: &Contig| {
        let mut nodes =
            contig.path.iter().map(|step| step.node).filter(is_flank).filter(|_| !contig.circular);
        [nodes.clone().next().map(Node::flip), nodes.next_back()]
    };
    let open: AHashSet<Node> = contigs.iter().flat_map(flanks).flatten().collect();
    for contig in contigs {
        let ends = flanks(contig);
        for decision in &mut contig.decisions {
            use Reason::*;
            let is_at_repeat = matches!(
                decision.reason,
                RepeatTooLong | RepeatUndecided | WalksDisagree | TandemRepeat | RepeatUsedUp
            );
            let Some(from) = ends[usize::from(decision.start > 0)].filter(|_| is_at_repeat) else { continue };
            let next: Vec<Node> = graph.links(from).iter().map(|link| link.to).collect();
            let (mut nearest, mut is_tandem) = (AHashMap::new(), false);
            for visit in graph.search(&next, BOUNDS, |node| !is_flank(&node)).visits {
                is_tandem |= visit.distance > 0 && !is_flank(&visit.node) && next.contains(&visit.node);
                nearest.entry(visit.node).or_insert(visit.distance);
            }
            let to_exits = nearest.iter().filter(|it| open.contains(&it.0.flip())).map(|it| *it.1);
            // A path through a tandem repeat passes each unitig once, and the genome as often as it has copies.
            let inside = nearest.keys().filter(|node| is_tandem && !is_flank(node));
            let array: usize =
                inside.map(|node| graph.kmers(node.unitig()) * uniqueness[node.unitig()].loci as usize).sum();
            decision.needed_read = to_exits.max().map(|distance| distance.max(array) + graph.k + 2 * FLANK);
        }
    }
}
