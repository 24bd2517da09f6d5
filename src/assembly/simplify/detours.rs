//! Finds the unitigs that the graph could do without, because another way leaves where they do.

use rayon::prelude::*;

use crate::graph::{Bounds, Link, Node, Unitigs, Visit};
use crate::mapping::WavefrontAligner;

/// Two sides are alike if they differ in at most this share of their bases, and by at most so many in length.
const MAX_DIVERGENCE: f64 = 0.15;
const MAX_INDEL: usize = 60;
/// The longest insertion that is taken for an allele: a whole transposon.
const MAX_KMERS: usize = 10_000;
/// A longer dead end is sequence in its own right.
const MAX_TIP_KMERS: usize = 1000;
/// A shorter one is well under the length of any read.
const STUB_KMERS: usize = 50;
/// Enough for the nested bubbles of six haplotypes.
const SEARCHED_PLACES: usize = 100;
const COMPARED_WALKS: usize = 4;
/// Of two even sides, either may seem this many times as deep as the other.
const EVEN: f64 = 1.5;
/// Below this depth, one read alone holds most of a unitig.
pub(super) const SINGLE_READ: f64 = 1.5;
/// No copy of a repeat or allele has so small a share of its rival's reads, unless copies are in the dozens.
const STRAY_SHARE: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Shape {
    /// A dead end, beside a way that goes further.
    Tip,
    /// Another walk leads to the same place.
    Bubble,
    /// Other ways leave its start and enter its end, but no walk between them was found.
    Crossing,
}

pub(super) struct Detour {
    pub node: Node,
    pub shape: Shape,
    /// The node that leads to it.
    pub before: Node,
    /// The other way, from the node after `before` on. In a bubble, its last node is the one that both lead to.
    pub beside: Vec<Node>,
    pub is_alike: bool,
    /// Whether it is a dead end of few k-mers.
    is_stub: bool,
    pub depth: f64,
    /// The reads that take other ways where it begins.
    pub rival_depth: f64,
}

impl Detour {
    /// Whether it is what a read's errors make. Those never reach the depth `ceiling`.
    pub fn is_stray(&self, ceiling: f64) -> bool {
        let is_thin = self.depth < SINGLE_READ.max(STRAY_SHARE * self.rival_depth).min(ceiling);
        // Reads that all stop within a few bases share an artefact: a true way would have some that go on.
        let is_stub = self.is_stub && self.depth < self.rival_depth;
        (self.is_alike || self.shape == Shape::Tip) && (is_thin || is_stub)
    }

    /// The nodes of the other way that stand for it.
    pub fn parallel(&self) -> &[Node] {
        &self.beside[..self.beside.len() - usize::from(self.shape == Shape::Bubble)]
    }
}

pub(super) fn find(unitigs: &Unitigs) -> Vec<Detour> {
    (0..unitigs.len()).into_par_iter().filter_map(|unitig| detour(unitigs, unitig)).collect()
}

fn detour(unitigs: &Unitigs, unitig: usize) -> Option<Detour> {
    let node = Node::new(unitig, unitigs.links(Node::new(unitig, true)).is_empty());
    let (kmers, depth, is_tip) =
        (unitigs.kmers(unitig), unitigs.depth(unitig), unitigs.links(node).is_empty());
    let before = unitigs.strongest_successor(node.flip())?.flip();
    let others = |from: Node| unitigs.links(from).iter().filter(|link| link.to.unitig() != unitig);
    // The mean over a unitig is surer than the count of one link, if all its reads come that way.
    let reads = |link: &Link| match unitigs.links(link.to.flip()).len() {
        1 => unitigs.depth(link.to.unitig()).max(link.count as f64),
        _ => link.count as f64,
    };
    let rival_depth = others(before).map(|link| reads(link).max(1.0)).sum::<f64>();
    let is_loop = others(node).count() < unitigs.links(node).len() || before.unitig() == unitig;
    if is_loop
        || rival_depth == 0.0
        || depth > EVEN * rival_depth
        || kmers > if is_tip { MAX_TIP_KMERS } else { MAX_KMERS }
    {
        return None;
    }
    let rivals: Vec<Node> = others(before).map(|link| link.to).collect();
    let other_entry = match unitigs.strongest_successor(node) {
        Some(after) => Some(others(after.flip()).max_by_key(|link| link.count)?.to.flip()),
        None => None,
    };
    let bounds = Bounds { distance: if is_tip { kmers } else { MAX_KMERS }, visits: SEARCHED_PLACES };
    let is_end = |at: Node| unitigs.link_index(node, at).is_some();
    let search = unitigs.search(&rivals, bounds, |at| at.unitig() != unitig && !is_end(at));
    let arrives = |place: &&Visit| match is_tip {
        true => {
            place.node.unitig() != unitig
                && place.distance < kmers
                && place.distance + unitigs.kmers(place.node.unitig()) >= kmers
        }
        false => is_end(place.node),
    };
    let mut arrivals: Vec<&Visit> = search.visits.iter().filter(arrives).collect();
    if arrivals.iter().any(|place| !is_tip && place.distance == 0) {
        // It leads back to where it began: a unit of a tandem repeat.
        return None;
    }
    arrivals.sort_by_key(|place| place.distance.abs_diff(kmers));
    let compare = |place: &&Visit| {
        let walk = search.walk(place);
        let is_near = is_tip || place.distance.abs_diff(kmers) <= MAX_INDEL;
        (is_near.then(|| differences(unitigs, node, &walk, is_tip)).flatten().unwrap_or(usize::MAX), walk)
    };
    let best = arrivals.iter().take(COMPARED_WALKS).map(compare).min();
    let (shape, (differences, beside)) = match best {
        Some(best) => (if is_tip { Shape::Tip } else { Shape::Bubble }, best),
        None => (Shape::Crossing, (usize::MAX, vec![rivals[0], other_entry?])),
    };
    // The first k − 1 bases are shared, and so are the last of a closed bubble.
    let compared = if is_tip { kmers } else { unitigs.length(node) };
    let is_alike = differences as f64 <= 1.0 + MAX_DIVERGENCE * compared as f64;
    Some(Detour {
        node,
        shape,
        before,
        beside,
        is_alike,
        is_stub: is_tip && kmers <= STUB_KMERS,
        depth,
        rival_depth,
    })
}

fn differences(unitigs: &Unitigs, node: Node, beside: &[Node], is_tip: bool) -> Option<usize> {
    let own = unitigs.spell(&[node]);
    let mut other = Vec::new();
    for (index, &node) in beside[..beside.len() - usize::from(!is_tip)].iter().enumerate() {
        let start = if index == 0 { 0 } else { unitigs.k - 1 };
        let wanted = if is_tip { own.len() - other.len() } else { usize::MAX };
        unitigs.append_bases(node, start..unitigs.length(node).min(start.saturating_add(wanted)), &mut other);
    }
    WavefrontAligner::default().align_end_to_end(&own, &other).map(|differences| differences.len())
}
