//! The default model: the posterior probability that a join is ambiguous in the genome, or absent from it.
//!
//! It is the sum of three events, each counted once: another link is also genomic (`link_probabilities`), a
//! branch has too few reads to be in the graph (`hidden_branch`), or the contig enters a sequencing error
//! here.

use super::branch_priors::BranchPriors;
use super::coverage_drops::CoverageDrops;
use super::hidden_branch::{HiddenBranches, RatioCache};
use super::homopolymers::{ends_in_homopolymer, is_consensus};
use super::joins::{Extension, JoinRule};
use super::link_probabilities::link_probabilities;
use crate::Result;
use crate::contigs::risk::Risk;
use crate::graph::{Graph, Link, Node, Unitigs};
use crate::model::DepthModel;
use crate::model::distributions::logistic;
use crate::sample::CopyNumbers;

/// A unitig short enough to be one wrong base, and under this fraction of one copy's depth, needs a neighbour
/// to confirm it.
const LOW_DEPTH_SHARE: f64 = 0.5;
/// Confirmation spreads to neighbours for this many rounds. Longer chains of uncertain unitigs are rare.
const CONFIRMING_ROUNDS: usize = 6;
/// More reads than this almost never share a wrong base, unless the graph has the right base too.
const FEW_READS: u64 = 3;

pub(super) struct Calibrated<'a> {
    unitigs: &'a Unitigs,
    copies: &'a CopyNumbers,
    depth_model: &'a DepthModel,
    hidden: HiddenBranches<'a>,
    /// By link, the probability that it is in the genome.
    link_probabilities: Vec<f32>,
    /// By unitig, the probability that a contig enters an error where it begins.
    errors: Vec<f32>,
    eps: f64,
}

impl<'a> Calibrated<'a> {
    /// Precomputes what scoring a join needs: each link's probability of being genomic, each unitig's of
    /// being an error, and the model of hidden branches.
    pub fn new(
        graph: &'a Graph,
        copies: &'a CopyNumbers,
        depth_model: &'a DepthModel,
        eps: f64,
    ) -> Result<Self> {
        let (unitigs, drops) = (&graph.unitigs, CoverageDrops::learn(&graph.table, &depth_model.coverage)?);
        let priors = BranchPriors::new(unitigs, copies, depth_model);
        let link_probabilities = link_probabilities(unitigs, copies, depth_model, &priors);
        let hidden = HiddenBranches::new(unitigs, copies, depth_model, priors, drops, &link_probabilities);
        let mut model =
            Self { unitigs, copies, depth_model, hidden, link_probabilities, errors: Vec::new(), eps };
        model.errors = model.confirmed_errors();
        Ok(model)
    }

    /// Whether the sample is haploid. If not, two lengths of a homopolymer may both be real.
    fn is_haploid(&self) -> bool {
        self.depth_model.coverage.assumed_ploidy() == 1
    }

    /// Returns the probability that a unitig is an error. In a haploid, the consensus length of a homopolymer
    /// does not count as one.
    fn own_error(&self, unitig: usize) -> f64 {
        let is_excused =
            self.is_haploid() && is_consensus(self.unitigs, unitig, self.copies.depth.copy_depth(unitig));
        if is_excused { 0.0 } else { self.copies.unitigs.get(unitig).error() }
    }

    /// Returns each unitig's probability of being an error, lowered where a neighbour confirms it.
    ///
    /// If two unitigs are each other's majority link, the second is as trustworthy as the first, whatever its
    /// depth. (The chance that all those reads are wrong is counted at the link.) Confirmation starts from
    /// unitigs with over k k-mers, which one wrong base cannot make.
    fn confirmed_errors(&self) -> Vec<f32> {
        let unitigs = self.unitigs;
        let mut errors: Vec<f32> = (0..unitigs.len()).map(|unitig| self.own_error(unitig) as f32).collect();
        let mut is_confirmed: Vec<bool> =
            (0..unitigs.len()).map(|unitig| unitigs.kmers(unitig) > unitigs.k).collect();
        let agreed: Vec<(Node, Node)> = unitigs
            .nodes()
            .filter_map(|from| Some((from, main_link(unitigs, from)?.to)))
            .filter(|&(from, to)| main_link(unitigs, to.flip()).is_some_and(|back| back.to == from.flip()))
            .collect();
        for _ in 0..CONFIRMING_ROUNDS {
            for (from, to) in agreed.iter().map(|(from, to)| (from.unitig(), to.unitig())) {
                if is_confirmed[from] {
                    (errors[to], is_confirmed[to]) = (errors[to].min(errors[from]), true);
                }
            }
        }
        // A short, unconfirmed unitig at low depth is far more often two reads with the same wrong base than
        // genomic.
        for unitig in (0..unitigs.len()).filter(|&unitig| !is_confirmed[unitig]) {
            if unitigs.depth(unitig) < LOW_DEPTH_SHARE * self.copies.depth.copy_depth(unitig) {
                errors[unitig] = 1.0;
            }
        }
        errors
    }

    /// Returns the probability that a contig enters an error at a step inside a unitig.
    ///
    /// The unitig's own error probability is counted once, at its first k-mer. Within k bases of its end, a
    /// base that few reads support may also be wrong. Further from the end, the following k-mers confirm the
    /// base.
    #[inline]
    fn within_unitig(&self, extension: &Extension) -> f64 {
        let (unitig, k) = (extension.node.unitig(), self.unitigs.k);
        let is_first = extension.offset == 0 && !extension.node.is_reverse();
        let is_unproven =
            extension.reads() <= FEW_READS && self.unitigs.kmers(unitig) - extension.offset <= k;
        f64::from(if is_first { self.errors[unitig] } else { 0.0 })
            + if is_unproven { self.all_reads_wrong(extension) } else { 0.0 }
    }

    /// Returns the probability that taking the link with index `taken` is wrong: its reads are all errors, or
    /// another link from this node is also genomic.
    ///
    /// In a haploid, links in a long homopolymer differ only in its length, so there the result is capped at
    /// the probability that the unitig is an error or a repeat.
    fn at_link(&self, extension: &Extension, taken: usize) -> f64 {
        let (unitigs, from) = (self.unitigs, extension.node);
        let other_links = unitigs.indexed_links(from).filter(|&(other, _)| other != taken);
        let wrong = self.all_reads_wrong(extension)
            + other_links.map(|(other, _)| f64::from(self.link_probabilities[other])).sum::<f64>();
        let to = unitigs.links.items[taken].to;
        let is_in_homopolymer = ends_in_homopolymer(unitigs, from)
            || unitigs.links(from).len() == 1 && ends_in_homopolymer(unitigs, to.flip());
        match is_in_homopolymer && self.is_haploid() {
            true => wrong
                .min(f64::from(self.errors[from.unitig()]) + self.copies.unitigs.get(from.unitig()).above(1)),
            false => wrong,
        }
    }

    /// Returns the probability that the reads which support this extension all have the same wrong base, and
    /// any others are right.
    fn all_reads_wrong(&self, extension: &Extension) -> f64 {
        let (errors, reads) = (&self.depth_model.errors, extension.all_reads() as f64);
        // The next k-mer is in the graph, so at least `min_count` reads agree on it.
        let taken = extension.reads().max(self.depth_model.min_count) as f64;
        let others = reads - extension.reads() as f64;
        // Each further read picks the same one of the three wrong bases with probability 1/3.
        let ln_alike = -(taken - 1.0) * 3f64.ln();
        logistic(
            errors.ln_likelihood(taken, taken + others) + ln_alike
                - errors.ln_likelihood(others, taken + others),
        )
    }
}

/// Returns the link that over half of the reads leaving `from` take, if there is one.
fn main_link(unitigs: &Unitigs, from: Node) -> Option<&Link> {
    let reads: u64 = unitigs.links(from).iter().map(|link| link.count).sum();
    unitigs.links(from).iter().find(|link| 2 * link.count > reads)
}

impl JoinRule for Calibrated<'_> {
    type Cache = RatioCache;

    /// A unitig may be in a contig if its probability of being an error is under ε.
    fn admits(&self, unitig: usize) -> bool {
        f64::from(self.errors[unitig]) < self.eps
    }

    /// Returns the probability that this extension is a misassembly. The join is cut if that reaches ε, or if
    /// the extension does not have over half of the reads.
    #[inline]
    fn risk(&self, extension: &Extension, cache: &mut RatioCache) -> Risk {
        if 2 * extension.reads() <= extension.all_reads() {
            return Risk::CUT;
        }
        let visible = match extension.link {
            Some(taken) => self.at_link(extension, taken),
            None => self.within_unitig(extension),
        };
        Risk::under(visible + self.hidden.probability(extension, cache), self.eps)
    }
}
