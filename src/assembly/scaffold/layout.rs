//! Orders and orients contigs. Two ends are joined if fragments link their single-copy parts, each
//! is the other's nearest neighbour, and too few fragments lead to a contig that would need the same room.

use super::bridges::{Bridge, Bridges, Gap};
use crate::graph::{Node, Unitigs};
use crate::model::DepthModel;
use crate::model::path_support::{SupportGroup, Uniqueness, choose_path};

/// Neighbouring contigs share up to k − 1 bases, and assemblers use a k of up to 127.
const USUAL_OVERLAP: f64 = 130.0;
/// A shorter contig is little more than a read: its place in a gap is unsure, and archives refuse it.
pub(in crate::assembly) const LEAST_CONTIG: usize = 200;
/// Two gaps may be off by so many of their standard errors together.
const GAP_ERRORS: f64 = 3.0;
/// No stretch is taken to be single-copy more surely than this.
const LEAST_DOUBT: f64 = 1e-3;

/// The contigs of one scaffold, and the join after each. Only a circle's last contig has one.
pub(in crate::assembly) struct Layout {
    pub parts: Vec<Node>,
    pub joins: Vec<Join>,
}

#[derive(Clone, Copy)]
pub(in crate::assembly) struct Join {
    pub from: Node,
    pub to: Node,
    pub gap: Gap,
    /// By the pairs alone. Within a tandem array, a read that lies on both contigs may be some units off.
    pub gap_of_pairs: Option<Gap>,
    /// The fragments that link the two, and those that lead from one of them to a rival.
    pub fragments: [u32; 2],
    /// The probabilities that the link is one between repeats, and that it is made of chimeras.
    pub repeated: f64,
    pub stray: f64,
    /// Whether pairs bear it out, and not just the reads that would fill its gap.
    pub has_pairs: bool,
}

impl Join {
    /// One that is taken on trust.
    pub fn stated(from: Node, to: Node, gap: Gap) -> Self {
        Self {
            from,
            to,
            gap,
            gap_of_pairs: None,
            fragments: [0; 2],
            repeated: 0.0,
            stray: 0.0,
            has_pairs: false,
        }
    }

    /// The probability that the two do not belong together.
    pub fn error_probability(&self) -> f64 {
        self.repeated + self.stray
    }
}

/// Each contig is in one layout. A circle has no end to join.
pub(in crate::assembly) fn lay_out(
    contigs: &Unitigs,
    is_circular: impl Fn(usize) -> bool,
    bridges: &Bridges,
    depth_model: &DepthModel,
    max_doubt: f64,
) -> Vec<Layout> {
    let is_open = |node: Node| !is_circular(node.unitig()) && contigs.length(node) >= LEAST_CONTIG;
    let nearest: Vec<_> =
        contigs.nodes().map(|from| nearest(contigs, &is_open, bridges, depth_model, from)).collect();
    let join = |from: Node| {
        let join = nearest[from.index()]?;
        let back = nearest[join.to.flip().index()].filter(|back| back.to == from.flip())?;
        let fragments = [join.fragments[0], join.fragments[1].max(back.fragments[1])];
        Some(Join { repeated: join.repeated.max(back.repeated), fragments, ..join })
            .filter(|join| join.error_probability() < max_doubt)
    };
    let walks = contigs.walks(|_| true, |from| join(from).map(|join| join.to));
    let layout = |parts: &[Node]| Layout {
        parts: parts.into(),
        joins: parts.iter().copied().filter_map(join).collect(),
    };
    walks.iter().map(layout).collect()
}

fn nearest(
    contigs: &Unitigs,
    is_open: &dyn Fn(Node) -> bool,
    bridges: &Bridges,
    depth_model: &DepthModel,
    from: Node,
) -> Option<Join> {
    let ends = (from, Node::from_index(0))..(Node::from_index(from.index() + 1), Node::from_index(0));
    let leaving = || bridges.range(ends.clone()).map(|(&(_, to), bridge)| (to, bridge));

    let (to, best) = leaving()
        .filter(|&(to, bridge)| bridge.stray < 0.5 && is_open(from) && is_open(to))
        .min_by(|a, b| a.1.gap.length.total_cmp(&b.1.gap.length))?;
    let needs_same_room = |&(other, bridge): &(Node, &Bridge)| {
        let end = (best.gap.length + contigs.length(to) as f64)
            .min(bridge.gap.length + contigs.length(other) as f64);
        let shared = end - best.gap.length.max(bridge.gap.length);
        other != to
            && shared > USUAL_OVERLAP + GAP_ERRORS * best.gap.error.hypot(bridge.gap.error).min(USUAL_OVERLAP)
    };
    let against = leaving().filter(needs_same_room).map(|(_, bridge)| bridge.fragments).sum();
    let anchor = Uniqueness { loci: 2, repeated: best.repeated.max(LEAST_DOUBT) };
    let pool = SupportGroup { anchor, fragments: vec![best.fragments, against] };
    let (_, repeated) = choose_path(&[pool], depth_model, |_, _| false).filter(|&(way, _)| way == 0)?;
    let has_pairs = best.fragments > best.single_reads;
    Some(Join {
        from,
        to,
        gap: best.gap,
        gap_of_pairs: best.gap_of_pairs,
        fragments: [best.fragments, against],
        repeated,
        stray: best.stray,
        has_pairs,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::test_graph::TestGraph;

    /// Bridges are given as their two contigs, their gap and their fragments. The contig `circle` is one.
    fn laid_out(bridges: &[(&str, f64, u32)]) -> Vec<usize> {
        let graph =
            TestGraph::new("S a LN:i:5000; S b LN:i:300; S c LN:i:5000; S d LN:i:5000; S circle LN:i:250");
        let both_strands = |&(ends, length, fragments): &(&str, f64, u32)| {
            let [from, to] = graph.walk(ends)[..] else { panic!("{ends}") };
            let bridge = Bridge {
                gap_of_pairs: None,
                gap: Gap { length, error: 10.0 },
                fragments,
                single_reads: 0,
                stray: 1e-4,
                repeated: 0.0,
            };
            [((from, to), bridge), ((to.flip(), from.flip()), bridge)]
        };
        let is_circular = |contig| contig == graph.node("circle").unitig();
        let bridges = bridges.iter().flat_map(both_strands).collect();
        let layouts = lay_out(&graph.unitigs, is_circular, &bridges, &DepthModel::even(30.0, 1), 0.01);
        layouts.iter().map(|layout| layout.parts.len()).collect()
    }

    #[test]
    fn pairs_may_skip_a_short_contig_but_two_rivals_for_one_place_are_no_join() {
        assert_eq!(laid_out(&[("a b", 20.0, 30), ("b c", 20.0, 30), ("a c", 340.0, 10)]), [3, 1, 1]);
        assert_eq!(laid_out(&[("a c", 20.0, 30), ("a d", 30.0, 25)]), [1; 5]);
    }

    #[test]
    fn a_circle_stays_out_of_a_scaffold_and_leaves_it_whole() {
        assert_eq!(laid_out(&[("a c", 20.0, 30), ("c d", 20.0, 30), ("d circle", 20.0, 30)]), [3, 1, 1]);
    }
}
