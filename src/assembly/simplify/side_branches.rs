//! Finds *side branches*: tips, bubble sides and cross-links. Each is a unitig that has an alternative path from
//! the same branch point, so the graph might do without it.

use rayon::prelude::*;

use crate::graph::{Bounds, Link, Node, Unitigs, Visit};
use crate::mapping::WavefrontAligner;

/// A branch is similar to its alternative if they differ in at most this fraction of their bases, and by at most
/// `MAX_INDEL` in length.
const MAX_DIVERGENCE: f64 = 0.15;
const MAX_INDEL: usize = 60;
/// The longest insertion that is taken for an allele: a whole transposon.
const MAX_KMERS: usize = 10_000;
/// A longer dead end is real sequence, not a tip.
const MAX_TIP_KMERS: usize = 1000;
/// A tip of at most this length is much shorter than any read.
const SHORT_TIP_KMERS: usize = 50;
/// The search for an alternative path visits this many nodes, enough for the nested bubbles of six haplotypes.
const MAX_VISITS: usize = 100;
const COMPARED_WALKS: usize = 4;
/// A unitig is a side branch only up to this multiple of its competitors' depth. Two sides of equal true depth
/// can differ this much by chance.
const MAX_DEPTH_RATIO: f64 = 1.5;
/// Below this depth, most of a unitig comes from a single read.
pub(super) const SINGLE_READ: f64 = 1.5;
/// A branch with under this fraction of its competitors' depth is a read error. An allele or a repeat copy has
/// more, unless there are dozens of copies.
const ERROR_SHARE: f64 = 0.05;
/// Fewer reads may be the duplicates of one chimeric fragment.
const LEAST_INSERT_DEPTH: f64 = 5.0;
/// A shorter unitig without links is only a few reads, and is dropped.
pub(super) const LEAST_ISOLATED_BASES: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Shape {
    /// A dead end, beside a path that goes at least as far.
    Tip,
    /// Another path leads to the same node.
    Bubble,
    /// Other paths leave its start and enter its end, but no path between those was found.
    CrossLink,
}

pub(super) struct SideBranch {
    pub node: Node,
    pub shape: Shape,
    /// The node that leads to it.
    pub before: Node,
    /// The alternative path, from the node after `before` on. In a bubble, its last node is the one where both
    /// sides rejoin.
    pub alternative: Vec<Node>,
    /// Whether its sequence is similar to the alternative's.
    pub is_similar: bool,
    /// Whether it is a tip of at most `SHORT_TIP_KMERS`.
    is_short_tip: bool,
    pub depth: f64,
    /// The total depth of the other branches that leave `before`.
    pub competing_depth: f64,
}

impl SideBranch {
    /// Returns true if the branch looks like a sequencing error. It must be a tip or similar to its alternative.
    /// It must also have a very low depth, which is under `ceiling`, or be a short tip of less depth than its
    /// competitors.
    pub fn is_read_error(&self, ceiling: f64) -> bool {
        let is_low_depth = self.depth < SINGLE_READ.max(ERROR_SHARE * self.competing_depth).min(ceiling);
        // Reads that all stop within a few bases share an artefact. On a true path some would continue.
        let is_short_tip = self.is_short_tip && self.depth < self.competing_depth;
        (self.is_similar || self.shape == Shape::Tip) && (is_low_depth || is_short_tip)
    }

    /// Whether it is a stretch of sequence that its alternative lacks, and that enough reads have to be no chimera.
    pub fn is_insert(&self, unitigs: &Unitigs) -> bool {
        !self.is_similar
            && unitigs.length(self.node) >= least_insert_length(unitigs)
            && self.depth >= LEAST_INSERT_DEPTH.max(ERROR_SHARE * self.competing_depth / 2.0)
    }

    /// Returns the nodes of the alternative path that replace this branch: all but the one where a bubble
    /// rejoins.
    pub fn parallel(&self) -> &[Node] {
        &self.alternative[..self.alternative.len() - usize::from(self.shape == Shape::Bubble)]
    }
}

/// A bubble's side has the bases of its flanks at both ends, and an insert about k more of its own.
pub(super) fn least_insert_length(unitigs: &Unitigs) -> usize {
    LEAST_ISOLATED_BASES.max(3 * unitigs.k)
}

/// Returns all side branches of the graph, in the order of their unitigs.
pub(super) fn find(unitigs: &Unitigs) -> Vec<SideBranch> {
    (0..unitigs.len()).into_par_iter().filter_map(|unitig| classify(unitigs, unitig)).collect()
}

/// Decides whether a unitig is a tip, a side of a bubble or a cross-link. It searches from the competing branches
/// for a path that rejoins the unitig's end, or for a tip one that is as long, and takes the most similar of
/// those closest in length.
///
/// Returns `None` if the unitig has no competitor, is clearly deeper than its competitors, is too long, or is
/// part of a loop.
fn classify(unitigs: &Unitigs, unitig: usize) -> Option<SideBranch> {
    let node = Node::new(unitig, unitigs.links(Node::new(unitig, true)).is_empty());
    let (kmers, depth, is_tip) =
        (unitigs.kmers(unitig), unitigs.depth(unitig), unitigs.links(node).is_empty());
    let before = unitigs.strongest_successor(node.flip())?.flip();
    let others = |from: Node| unitigs.links(from).iter().filter(|link| link.to.unitig() != unitig);
    // If all reads of a unitig enter by this link, its mean depth is a better estimate than the link's count.
    let reads = |link: &Link| match unitigs.links(link.to.flip()).len() {
        1 => unitigs.depth(link.to.unitig()).max(link.count as f64),
        _ => link.count as f64,
    };
    let competing_depth = others(before).map(|link| reads(link).max(1.0)).sum::<f64>();
    let is_loop = others(node).count() < unitigs.links(node).len() || before.unitig() == unitig;
    if is_loop
        || competing_depth == 0.0
        || depth > MAX_DEPTH_RATIO * competing_depth
        || kmers > if is_tip { MAX_TIP_KMERS } else { MAX_KMERS }
    {
        return None;
    }
    let competitors: Vec<Node> = others(before).map(|link| link.to).collect();
    let other_entry = match unitigs.strongest_successor(node) {
        Some(after) => Some(others(after.flip()).max_by_key(|link| link.count)?.to.flip()),
        None => None,
    };
    let bounds = Bounds { distance: if is_tip { kmers } else { MAX_KMERS }, visits: MAX_VISITS };
    let is_end = |at: Node| unitigs.link_index(node, at).is_some();
    let search = unitigs.search(&competitors, bounds, |at| at.unitig() != unitig && !is_end(at));
    let arrives = |visit: &&Visit| match is_tip {
        true => {
            visit.node.unitig() != unitig
                && visit.distance < kmers
                && visit.distance + unitigs.kmers(visit.node.unitig()) >= kmers
        }
        false => is_end(visit.node),
    };
    let mut arrivals: Vec<&Visit> = search.visits.iter().filter(arrives).collect();
    if arrivals.iter().any(|visit| !is_tip && visit.distance == 0) {
        // The unitig leads back to its own branch point, so it is a unit of a tandem repeat.
        return None;
    }
    arrivals.sort_by_key(|visit| visit.distance.abs_diff(kmers));
    let compare = |visit: &&Visit| {
        let walk = search.walk(visit);
        let is_near = is_tip || visit.distance.abs_diff(kmers) <= MAX_INDEL;
        (is_near.then(|| differences(unitigs, node, &walk, is_tip)).flatten().unwrap_or(usize::MAX), walk)
    };
    let best = arrivals.iter().take(COMPARED_WALKS).map(compare).min();
    let (shape, (differences, alternative)) = match best {
        Some(best) => (if is_tip { Shape::Tip } else { Shape::Bubble }, best),
        None => (Shape::CrossLink, (usize::MAX, vec![competitors[0], other_entry?])),
    };
    // A tip is measured by its own bases, without the k − 1 that it shares with the alternative.
    let compared = if is_tip { kmers } else { unitigs.length(node) };
    let is_similar = differences as f64 <= 1.0 + MAX_DIVERGENCE * compared as f64;
    Some(SideBranch {
        node,
        shape,
        before,
        alternative,
        is_similar,
        is_short_tip: is_tip && kmers <= SHORT_TIP_KMERS,
        depth,
        competing_depth,
    })
}

/// Aligns a branch's sequence to that of its alternative path, and returns the number of substitutions and
/// indels. A tip is compared with the same number of bases, and a bubble side with the path up to the node where
/// they rejoin. Returns `None` if the aligner gives up.
fn differences(unitigs: &Unitigs, node: Node, alternative: &[Node], is_tip: bool) -> Option<usize> {
    let own = unitigs.spell(&[node]);
    let mut other = Vec::new();
    for (index, &node) in alternative[..alternative.len() - usize::from(!is_tip)].iter().enumerate() {
        let start = if index == 0 { 0 } else { unitigs.k - 1 };
        let wanted = if is_tip { own.len() - other.len() } else { usize::MAX };
        unitigs.append_bases(node, start..unitigs.length(node).min(start.saturating_add(wanted)), &mut other);
    }
    let differences = WavefrontAligner::default().align_end_to_end(&own, &other)?;
    // Unrelated sequences align as one long deletion and one long insertion, so bases that replace others count too.
    let gaps = differences.iter().map(|it| it.removed.abs_diff(it.added)).sum::<usize>();
    Some(differences.len() + gaps.saturating_sub(own.len().abs_diff(other.len())) / 2)
}
