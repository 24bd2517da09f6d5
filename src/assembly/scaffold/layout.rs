//! Orders and orients contigs. Two ends are joined if fragments link their single-copy parts, each
//! is the other's nearest neighbour, and too few fragments lead to a contig that would need the same room.

use crate::assembly::scaffold::bridges::{Bridge, Bridges, Gap};
use crate::graph::{Node, Unitigs};
use crate::model::Evidence;
use crate::model::votes::{Pool, Uniqueness, elect};

/// Neighbouring contigs share up to k − 1 bases, and assemblers use a k of up to 127.
const USUAL_OVERLAP: f64 = 130.0;
/// A shorter contig is little more than a read: its place in a gap is unsure, and archives refuse it.
pub(crate) const LEAST_CONTIG: usize = 200;
/// No stretch is taken to be single-copy more surely than this.
const LEAST_DOUBT: f64 = 1e-3;

/// The contigs of one scaffold, and the join after each. Only a circle's last contig has one.
pub(crate) struct Layout {
    pub parts: Vec<Node>,
    pub joins: Vec<Join>,
}

#[derive(Clone, Copy)]
pub(crate) struct Join {
    pub from: Node,
    pub to: Node,
    pub gap: Gap,
    /// The probability that the two do not belong together.
    pub risk: f64,
}

pub(crate) fn lay_out(contigs: &Unitigs, bridges: &Bridges, evidence: &Evidence, eps: f64) -> Vec<Layout> {
    let nearest: Vec<_> = contigs.nodes().map(|from| nearest(contigs, bridges, evidence, from)).collect();
    let join = |from: Node| {
        let join = nearest[from.index()]?;
        let back = nearest[join.to.flip().index()]
            .filter(|back| back.to == from.flip() && join.to != from.flip())?;
        Some(Join { risk: join.risk.max(back.risk), ..join }).filter(|join| join.risk < eps)
    };
    let walks = contigs.walks(|_| true, |from| join(from).map(|join| join.to));
    let layout = |parts: &[Node]| Layout {
        parts: parts.into(),
        joins: parts.iter().copied().filter_map(join).collect(),
    };
    walks.iter().map(layout).collect()
}

fn nearest(contigs: &Unitigs, bridges: &Bridges, evidence: &Evidence, from: Node) -> Option<Join> {
    let ends = (from, Node::from_index(0))..(Node::from_index(from.index() + 1), Node::from_index(0));
    let leaving = || bridges.range(ends.clone()).map(|(&(_, to), bridge)| (to, bridge));

    let (to, best) = leaving()
        .filter(|&(to, bridge)| {
            bridge.stray < 0.5 && contigs.length(from).min(contigs.length(to)) >= LEAST_CONTIG
        })
        .min_by(|a, b| a.1.gap.length.total_cmp(&b.1.gap.length))?;
    let needs_same_room = |&(other, bridge): &(Node, &Bridge)| {
        let end = (best.gap.length + contigs.length(to) as f64)
            .min(bridge.gap.length + contigs.length(other) as f64);
        let shared = end - best.gap.length.max(bridge.gap.length);
        other != to
            && shared > USUAL_OVERLAP + 3.0 * best.gap.error.hypot(bridge.gap.error).min(USUAL_OVERLAP)
    };
    let against = leaving().filter(needs_same_room).map(|(_, bridge)| bridge.fragments).sum();
    let anchor = Uniqueness { loci: 2, repeated: best.repeated.max(LEAST_DOUBT) };
    let pool = Pool { anchor, votes: vec![best.fragments, against] };
    let (_, risk) = elect(&[pool], evidence, |_, _| false).filter(|&(way, _)| way == 0)?;
    Some(Join { from, to, gap: best.gap, risk: risk + best.stray })
}
