//! Scores every join of two adjacent k-mers in both directions: as the first k-mer's extension forwards, and
//! as the second's backwards.

use super::coverage_drops::ending_reads;
use crate::Result;
use crate::contigs::risk::Risk;
use crate::graph::{Graph, Node, Unitigs};
use crate::model::Split;
use crate::table::KmerCounts;

/// The extension of a k-mer by one base, on one side.
pub(super) struct Extension<'a> {
    pub node: Node,
    pub count: u64,
    /// The reads that continue with each of the four bases.
    edges: &'a [u64; 4],
    base: u8,
    /// At the end of a unitig, the link's index.
    pub link: Option<usize>,
    /// The k-mers of the node that lie before this one.
    pub offset: usize,
}

impl Extension<'_> {
    /// Returns the number of reads that continue from the k-mer with any base.
    pub fn all_reads(&self) -> u64 {
        self.edges.iter().sum()
    }

    /// Returns the number of reads that continue with this extension's base.
    pub fn reads(&self) -> u64 {
        self.edges[self.base as usize]
    }

    /// Returns the k-mer's count, with the number of reads that end at it as `others`.
    pub fn ending_reads(&self) -> Split {
        ending_reads(self.count, self.edges)
    }

    /// Splits the continuing reads into those that follow the graph and, as `others`, those with the
    /// commonest base that has no edge in the graph. The latter are errors or a hidden branch.
    #[inline]
    pub fn unlinked_split(&self, unitigs: &Unitigs) -> Split {
        let mut unlinked = *self.edges;
        let mut linked = std::mem::take(&mut unlinked[self.base as usize]);
        for link in self.link.map_or(&[][..], |_| unitigs.links(self.node)) {
            linked += std::mem::take(&mut unlinked[unitigs.base(link.to, unitigs.k - 1) as usize]);
        }
        let others = unlinked[0].max(unlinked[1]).max(unlinked[2].max(unlinked[3]));
        Split { reads: linked + others, others }
    }
}

/// A model of misassembly.
pub(super) trait JoinRule: Sync {
    type Cache: Default;

    /// Whether a unitig may be in a contig at all.
    fn admits(&self, unitig: usize) -> bool;

    /// Returns the misassembly probability of an extension, or [`Risk::CUT`] if it must not be used.
    fn risk(&self, extension: &Extension, cache: &mut Self::Cache) -> Risk;
}

/// The joins of one unitig.
#[derive(Default)]
pub(super) struct UnitigJoins {
    pub admitted: bool,
    /// The forward and backward probabilities between each k-mer and the next. If one is a cut, both are.
    pub inner: Box<[[Risk; 2]]>,
    /// For each cut, the counts of all k-mers before it, added up.
    pub totals_at_cuts: Box<[u64]>,
    /// For each strand, the probability of each outgoing link.
    outer: [[Risk; 4]; 2],
}

pub(super) struct Joins {
    pub unitigs: Vec<UnitigJoins>,
}

impl Joins {
    /// Scores all joins of the graph under `rule`, in parallel over the unitigs.
    pub fn score<R: JoinRule>(graph: &Graph, rule: &R) -> Result<Self> {
        graph.table.runtime.observer.begin("scoring joins", None);
        let unitigs =
            graph.map_unitigs(|(buffer, cache), unitig| score_unitig(graph, rule, unitig, buffer, cache))?;
        Ok(Self { unitigs })
    }

    /// Returns the forward and backward probabilities of the link from `from` to `to`, or `None` if either
    /// direction is cut or either unitig is excluded.
    pub fn link(&self, graph: &Graph, from: Node, to: Node) -> Option<[Risk; 2]> {
        let risk_of = |from: Node, to: Node| {
            let (joins, slot) = (
                &self.unitigs[from.unitig()],
                graph.unitigs.links(from).iter().position(|link| link.to == to)?,
            );
            Some(joins.outer[from.index() & 1][slot]).filter(|&risk| joins.admitted && risk != Risk::CUT)
        };
        Some([risk_of(from, to)?, risk_of(to.flip(), from.flip())?])
    }
}

/// Scores each join inside a unitig in both directions, and each link out of its two ends. A unitig that
/// `rule` does not admit gets no joins.
fn score_unitig<R: JoinRule>(
    graph: &Graph,
    rule: &R,
    unitig: usize,
    buffer: &mut Vec<KmerCounts>,
    cache: &mut R::Cache,
) -> Result<UnitigJoins> {
    if !rule.admits(unitig) {
        return Ok(UnitigJoins::default());
    }
    let (unitigs, node) = (&graph.unitigs, Node::new(unitig, false));
    let (k, bases, kmers) = (unitigs.k, unitigs.bases(unitig), unitigs.kmers(unitig));
    let (mut inner, mut totals_at_cuts) = (Vec::with_capacity(kmers - 1), Vec::new());
    let (mut first, mut last, mut total) = (KmerCounts::default(), KmerCounts::default(), 0u64);
    graph.visit_kmers(unitig, buffer, |index, kmer| {
        if index == 0 {
            first = kmer.flipped();
        } else {
            let on = Extension {
                node,
                count: last.count(),
                edges: &last.after,
                base: bases[index + k - 1],
                link: None,
                offset: index - 1,
            };
            let back = Extension {
                node: node.flip(),
                count: kmer.count(),
                edges: &kmer.before,
                base: bases[index - 1],
                link: None,
                offset: kmers - 1 - index,
            };
            let risks = [rule.risk(&on, cache), rule.risk(&back, cache)];
            let is_cut = risks.contains(&Risk::CUT);
            totals_at_cuts.extend(is_cut.then_some(total));
            inner.push(if is_cut { [Risk::CUT; 2] } else { risks });
        }
        (last, total) = (*kmer, total.saturating_add(kmer.count()));
    })?;
    let outer = [(node, last), (node.flip(), first)].map(|(node, kmer)| {
        let mut risks = [Risk::CUT; 4];
        for (risk, (index, link)) in risks.iter_mut().zip(unitigs.indexed_links(node)) {
            let base = unitigs.base(link.to, k - 1);
            *risk = rule.risk(
                &Extension {
                    node,
                    count: kmer.count(),
                    edges: &kmer.after,
                    base,
                    link: Some(index),
                    offset: kmers - 1,
                },
                cache,
            );
        }
        risks
    });
    Ok(UnitigJoins { admitted: true, inner: inner.into(), totals_at_cuts: totals_at_cuts.into(), outer })
}
