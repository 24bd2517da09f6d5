//! Gives every join of two k-mers its two figures: for the first k-mer's way on, and for the
//! second's way back.

use ahash::AHashMap;

use crate::Result;
use crate::contigs::risk::Risk;
use crate::graph::{Graph, Node};
use crate::model::{CoverageModel, Split, Thresholds, bound};
use crate::sama::hidden_branch::{HiddenBranches, Known};
use crate::sama::homopolymers::{ends_in_run, is_consensus};
use crate::sample::CopyNumbers;
use crate::table::KmerCounts;

/// The paper's model leaves out unitigs whose mean count is lower.
const PAPER_MIN_DEPTH: f64 = 5.0;

/// One side of a k-mer, and the way on that is in question.
pub(crate) struct Way<'a> {
    node: Node,
    count: u64,
    edges: &'a [u64; 4],
    base: u8,
    /// At the end of a unitig, the link's index.
    link: Option<usize>,
    /// Whether it leads on from the unitig's first k-mer.
    is_first: bool,
}

impl Way<'_> {
    fn reads(&self) -> u64 {
        self.edges[self.base as usize]
    }

    /// The reads that lead to a k-mer of the graph, and the most that agree on a base which does not.
    #[inline]
    fn unlinked_split(&self, graph: &Graph) -> Split {
        let (unitigs, mut unlinked) = (&graph.unitigs, *self.edges);
        let mut linked = std::mem::take(&mut unlinked[self.base as usize]);
        for link in self.link.map_or(&[][..], |_| unitigs.links(self.node)) {
            linked += std::mem::take(&mut unlinked[unitigs.base(link.to, unitigs.k - 1) as usize]);
        }
        let others = unlinked[0].max(unlinked[1]).max(unlinked[2].max(unlinked[3]));
        Split { reads: linked + others, others }
    }
}

/// A model of misassembly.
pub(crate) trait Judge: Sync {
    type Cache: Default;

    /// Whether a unitig may be in a contig at all.
    fn admits(&self, unitig: usize) -> bool;

    /// The figure for a way on, or [`Risk::CUT`].
    fn risk(&self, way: &Way, cache: &mut Self::Cache) -> Risk;
}

/// The joins of one unitig.
#[derive(Default)]
pub(crate) struct UnitigJoins {
    pub admitted: bool,
    /// Between each k-mer and the next. If one figure is a cut, both are.
    pub inner: Box<[[Risk; 2]]>,
    /// For each cut, the counts of all k-mers before it, added up.
    pub totals_at_cuts: Box<[u64]>,
    /// On each strand, the figure for the way on by each link.
    outer: [[Risk; 4]; 2],
}

pub(crate) struct Joins {
    pub unitigs: Vec<UnitigJoins>,
}

impl Joins {
    pub fn judge<J: Judge>(graph: &Graph, judge: &J) -> Result<Self> {
        graph.table.runtime.observer.begin("judging joins", None);
        let unitigs =
            graph.map_unitigs(|(buffer, cache), unitig| judge_unitig(graph, judge, unitig, buffer, cache))?;
        Ok(Self { unitigs })
    }

    /// The two figures of a link, unless it is cut.
    pub fn link(&self, graph: &Graph, from: Node, to: Node) -> Option<[Risk; 2]> {
        let way_on = |from: Node, to: Node| {
            let (joins, slot) = (
                &self.unitigs[from.unitig()],
                graph.unitigs.links(from).iter().position(|link| link.to == to)?,
            );
            Some(joins.outer[from.index() & 1][slot]).filter(|&risk| joins.admitted && risk != Risk::CUT)
        };
        Some([way_on(from, to)?, way_on(to.flip(), from.flip())?])
    }
}

fn judge_unitig<J: Judge>(
    graph: &Graph,
    judge: &J,
    unitig: usize,
    buffer: &mut Vec<KmerCounts>,
    cache: &mut J::Cache,
) -> Result<UnitigJoins> {
    if !judge.admits(unitig) {
        return Ok(UnitigJoins::default());
    }
    let (unitigs, node) = (&graph.unitigs, Node::new(unitig, false));
    let (k, bases) = (unitigs.k, unitigs.bases(unitig));
    let (mut inner, mut totals_at_cuts) = (Vec::with_capacity(unitigs.kmers(unitig) - 1), Vec::new());
    let (mut first, mut last, mut total) = (KmerCounts::default(), KmerCounts::default(), 0u64);
    graph.visit_kmers(unitig, buffer, |index, kmer| {
        if index == 0 {
            first = kmer.flipped();
        } else {
            let on = Way {
                node,
                count: last.count(),
                edges: &last.after,
                base: bases[index + k - 1],
                link: None,
                is_first: index == 1,
            };
            let back = Way {
                node: node.flip(),
                count: kmer.count(),
                edges: &kmer.before,
                base: bases[index - 1],
                link: None,
                is_first: false,
            };
            let risks = [judge.risk(&on, cache), judge.risk(&back, cache)];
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
            *risk = judge.risk(
                &Way {
                    node,
                    count: kmer.count(),
                    edges: &kmer.after,
                    base,
                    link: Some(index),
                    is_first: false,
                },
                cache,
            );
        }
        risks
    });
    Ok(UnitigJoins { admitted: true, inner: inner.into(), totals_at_cuts: totals_at_cuts.into(), outer })
}

/// Sama as published: a join must meet the threshold, and its bound is stated.
pub(crate) struct Paper<'a> {
    pub graph: &'a Graph,
    pub coverage: &'a CoverageModel,
    pub thresholds: &'a Thresholds,
}

impl Judge for Paper<'_> {
    type Cache = AHashMap<(u64, u64), Risk>;

    fn admits(&self, unitig: usize) -> bool {
        self.graph.unitigs.depth(unitig) >= PAPER_MIN_DEPTH
    }

    #[inline]
    fn risk(&self, way: &Way, cache: &mut Self::Cache) -> Risk {
        *cache.entry((way.count, way.reads())).or_insert_with(|| {
            match self.thresholds.admits(way.count, way.reads()) {
                true => {
                    Risk::new(bound(&self.coverage.copies_given(way.count as f64), way.count, way.reads()))
                }
                false => Risk::CUT,
            }
        })
    }
}

/// The posterior that the genome also goes on in another way, or does not hold this one.
pub(crate) struct Calibrated<'a> {
    pub graph: &'a Graph,
    pub copies: &'a CopyNumbers,
    pub hidden: HiddenBranches<'a>,
    pub thresholds: &'a Thresholds,
    /// `None` for a diploid, in which two lengths of a homopolymer may both be true.
    pub haploid_depth: Option<f64>,
    pub eps: f64,
}

impl Calibrated<'_> {
    /// The probability that a unitig is an error, other than in the length of a homopolymer.
    #[inline]
    fn error(&self, unitig: usize) -> f64 {
        let error = self.copies.unitigs.get(unitig).error();
        let is_excused = |depth| error > 1e-6 && is_consensus(&self.graph.unitigs, unitig, depth);
        if self.haploid_depth.is_some_and(is_excused) { 0.0 } else { error }
    }
}

impl Judge for Calibrated<'_> {
    type Cache = Known;

    fn admits(&self, unitig: usize) -> bool {
        self.error(unitig) < self.eps
    }

    #[inline]
    fn risk(&self, way: &Way, cache: &mut Known) -> Risk {
        if !self.thresholds.admits(way.count, way.reads()) {
            return Risk::CUT;
        }
        let copies = self.copies.unitigs.get(way.node.unitig());
        // A unitig is an error as a whole or not at all. That is one event, and is stated where it begins.
        let mut wrong = if way.is_first { self.error(way.node.unitig()) } else { 0.0 };
        if let Some(taken) = way.link {
            wrong = self.copies.links.get(taken).error();
            let unitigs = &self.graph.unitigs;
            let others = unitigs.indexed_links(way.node).filter(|&(other, _)| other != taken);
            wrong += others.map(|(other, _)| self.copies.links.get(other).real()).sum::<f64>();
            let to = unitigs.links.items[taken].to;
            let is_in_run = ends_in_run(unitigs, way.node)
                || unitigs.links(way.node).len() == 1 && ends_in_run(unitigs, to.flip());
            if is_in_run && self.haploid_depth.is_some() {
                wrong = wrong.min(self.error(way.node.unitig()) + copies.above(1));
            }
        }
        Risk::under(wrong + self.hidden.probability(copies, way.unlinked_split(self.graph), cache), self.eps)
    }
}

/// The chance of being misled by a branch that the graph does not show. `assemble` settles those
/// that it shows.
pub(crate) struct HiddenOnly<'a> {
    pub graph: &'a Graph,
    pub copies: &'a CopyNumbers,
    pub hidden: HiddenBranches<'a>,
    pub kept: &'a [bool],
    /// A hidden branch misleads only if our own copy's way is missing too. This is how often it is.
    pub harm: f64,
    pub eps: f64,
}

impl Judge for HiddenOnly<'_> {
    type Cache = Known;

    fn admits(&self, unitig: usize) -> bool {
        self.kept[unitig]
    }

    #[inline]
    fn risk(&self, way: &Way, cache: &mut Known) -> Risk {
        let copies = self.copies.unitigs.get(way.node.unitig());
        Risk::under(
            self.harm * self.hidden.probability(copies, way.unlinked_split(self.graph), cache),
            self.eps,
        )
    }
}
