//! Orders and orients contigs. Two ends are joined if fragments link their single-copy regions, each is the
//! other's nearest neighbour, and few fragments lead to a third contig that would occupy the same position.

use super::links::{ContigLink, ContigLinks, Gap};
use crate::graph::{Node, Unitigs};
use crate::model::DepthModel;
use crate::model::path_support::{SupportGroup, Uniqueness, choose_path};

/// Neighbouring contigs share up to k − 1 bases, and assemblers use a k of up to 127.
const USUAL_OVERLAP: f64 = 130.0;
/// A shorter contig is little more than a read: its position in a gap is uncertain, and sequence archives refuse
/// it.
pub(in crate::assembly) const MIN_CONTIG_LENGTH: usize = 200;
/// Two contigs conflict only if they overlap by this many standard errors of their gaps, beyond the usual
/// overlap.
const GAP_ERRORS: f64 = 3.0;
/// Every region is taken to be a repeat with at least this probability.
const LEAST_REPEAT_PROBABILITY: f64 = 1e-3;

/// The oriented contigs of one scaffold, and the join after each. The last contig has a join only if the scaffold
/// is circular.
pub(in crate::assembly) struct Layout {
    pub parts: Vec<Node>,
    pub joins: Vec<Join>,
}

#[derive(Clone, Copy)]
pub(in crate::assembly) struct Join {
    pub from: Node,
    pub to: Node,
    pub gap: Gap,
    /// The estimate from the pairs alone. In a tandem array, a split read's estimate may be off by some units.
    pub gap_of_pairs: Option<Gap>,
    /// The fragments that link the two contigs, and those that link one of them to a conflicting contig.
    pub fragments: [u32; 2],
    /// The probability that the link comes from a repeat.
    pub repeated: f64,
    /// The probability that its fragments are chimeric or misaligned.
    pub spurious: f64,
    /// Whether pairs support it, and not only the reads that would fill its gap.
    pub has_pairs: bool,
}

impl Join {
    /// Returns a join that the input states, as a run of N does. It is assumed to be right.
    pub fn stated(from: Node, to: Node, gap: Gap) -> Self {
        Self {
            from,
            to,
            gap,
            gap_of_pairs: None,
            fragments: [0; 2],
            repeated: 0.0,
            spurious: 0.0,
            has_pairs: false,
        }
    }

    /// Returns the probability that the two contigs are not neighbours.
    pub fn error_probability(&self) -> f64 {
        self.repeated + self.spurious
    }
}

/// Joins contig ends that are each other's nearest neighbour with an error probability under the limit, and
/// returns the resulting scaffolds. Every contig is in exactly one. Circular and very short contigs are never
/// joined.
pub(in crate::assembly) fn lay_out(
    contigs: &Unitigs,
    is_circular: impl Fn(usize) -> bool,
    links: &ContigLinks,
    depth_model: &DepthModel,
    max_error_probability: f64,
) -> Vec<Layout> {
    let is_open = |node: Node| !is_circular(node.unitig()) && contigs.length(node) >= MIN_CONTIG_LENGTH;
    let nearest: Vec<_> =
        contigs.nodes().map(|from| nearest(contigs, &is_open, links, depth_model, from)).collect();
    let join = |from: Node| {
        let join = nearest[from.index()]?;
        let back = nearest[join.to.flip().index()].filter(|back| back.to == from.flip())?;
        let fragments = [join.fragments[0], join.fragments[1].max(back.fragments[1])];
        Some(Join { repeated: join.repeated.max(back.repeated), fragments, ..join })
            .filter(|join| join.error_probability() < max_error_probability)
    };
    let walks = contigs.walks(|_| true, |from| join(from).map(|join| join.to));
    let layout = |parts: &[Node]| Layout {
        parts: parts.into(),
        joins: parts.iter().copied().filter_map(join).collect(),
    };
    walks.iter().map(layout).collect()
}

/// Returns the join from the end of `from` to the linked contig with the smallest gap, among credible links
/// between contigs that `is_open` allows.
///
/// Fragments that lead to another contig, which would overlap the chosen one, count against the join and raise
/// its error probability. Returns `None` if they are the better supported.
fn nearest(
    contigs: &Unitigs,
    is_open: &dyn Fn(Node) -> bool,
    links: &ContigLinks,
    depth_model: &DepthModel,
    from: Node,
) -> Option<Join> {
    let ends = (from, Node::from_index(0))..(Node::from_index(from.index() + 1), Node::from_index(0));
    let leaving = || links.range(ends.clone()).map(|(&(_, to), link)| (to, link));

    let (to, best) = leaving()
        .filter(|&(to, link)| link.spurious < 0.5 && is_open(from) && is_open(to))
        .min_by(|a, b| a.1.gap.length.total_cmp(&b.1.gap.length))?;
    let conflicts = |&(other, link): &(Node, &ContigLink)| {
        let end =
            (best.gap.length + contigs.length(to) as f64).min(link.gap.length + contigs.length(other) as f64);
        let shared = end - best.gap.length.max(link.gap.length);
        other != to
            && shared > USUAL_OVERLAP + GAP_ERRORS * best.gap.error.hypot(link.gap.error).min(USUAL_OVERLAP)
    };
    let against = leaving().filter(conflicts).map(|(_, link)| link.fragments).sum();
    let anchor = Uniqueness { loci: 2, repeated: best.repeated.max(LEAST_REPEAT_PROBABILITY) };
    let support = SupportGroup { anchor, fragments: vec![best.fragments, against] };
    let (_, repeated) = choose_path(&[support], depth_model, |_, _| false).filter(|&(path, _)| path == 0)?;
    let has_pairs = best.fragments > best.single_reads;
    Some(Join {
        from,
        to,
        gap: best.gap,
        gap_of_pairs: best.gap_of_pairs,
        fragments: [best.fragments, against],
        repeated,
        spurious: best.spurious,
        has_pairs,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::test_graph::TestGraph;

    /// Returns the number of contigs in each scaffold. A link is given as its two contigs, its gap and its number
    /// of fragments. The contig named `circle` is circular.
    fn laid_out(links: &[(&str, f64, u32)]) -> Vec<usize> {
        let graph =
            TestGraph::new("S a LN:i:5000; S b LN:i:300; S c LN:i:5000; S d LN:i:5000; S circle LN:i:250");
        let both_strands = |&(ends, length, fragments): &(&str, f64, u32)| {
            let [from, to] = graph.walk(ends)[..] else { panic!("{ends}") };
            let link = ContigLink {
                gap_of_pairs: None,
                gap: Gap { length, error: 10.0 },
                fragments,
                single_reads: 0,
                spurious: 1e-4,
                repeated: 0.0,
            };
            [((from, to), link), ((to.flip(), from.flip()), link)]
        };
        let is_circular = |contig| contig == graph.node("circle").unitig();
        let links = links.iter().flat_map(both_strands).collect();
        let layouts = lay_out(&graph.unitigs, is_circular, &links, &DepthModel::even(30.0, 1), 0.01);
        layouts.iter().map(|layout| layout.parts.len()).collect()
    }

    #[test]
    fn pairs_may_skip_a_short_contig_but_two_conflicting_links_give_no_join() {
        assert_eq!(laid_out(&[("a b", 20.0, 30), ("b c", 20.0, 30), ("a c", 340.0, 10)]), [3, 1, 1]);
        assert_eq!(laid_out(&[("a c", 20.0, 30), ("a d", 30.0, 25)]), [1; 5]);
    }

    #[test]
    fn a_circle_stays_out_of_a_scaffold_and_leaves_it_whole() {
        assert_eq!(laid_out(&[("a c", 20.0, 30), ("c d", 20.0, 30), ("d circle", 20.0, 30)]), [3, 1, 1]);
    }
}
