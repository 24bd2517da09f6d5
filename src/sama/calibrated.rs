//! The default model: the posterior that the genome also goes on in another way, or does not hold this one.
//!
//! It has three terms, each an event that is stated once: a rival link is true (`rivals`), a branch is hidden
//! for want of reads (`hidden_branch`), or the contig enters an error here.

use super::company::Company;
use super::hidden_branch::{HiddenBranches, Known};
use super::homopolymers::{ends_in_run, is_consensus};
use super::joins::{JoinRule, Way};
use super::rivals::true_ways;
use super::stops::Stops;
use crate::Result;
use crate::contigs::risk::Risk;
use crate::graph::{Graph, Link, Node, Unitigs};
use crate::model::DepthModel;
use crate::model::distributions::logistic;
use crate::sample::CopyNumbers;

/// With less of one copy's depth, a stretch that one wrong base could make needs a neighbour to vouch for it.
const THIN_SHARE: f64 = 0.5;
/// Rounds in which unitigs vouch for their neighbours. A longer chain of doubtful ones is rare.
const VOUCHING_ROUNDS: usize = 6;
/// More reads than this next to never all have one wrong base, unless the graph shows the right one too.
const FEW_READS: u64 = 3;

pub(super) struct Calibrated<'a> {
    unitigs: &'a Unitigs,
    copies: &'a CopyNumbers,
    depth_model: &'a DepthModel,
    hidden: HiddenBranches<'a>,
    /// By link, the probability that it is true.
    true_ways: Vec<f32>,
    /// By unitig, the probability that a contig enters an error where it begins.
    errors: Vec<f32>,
    eps: f64,
}

impl<'a> Calibrated<'a> {
    pub fn new(
        graph: &'a Graph,
        copies: &'a CopyNumbers,
        depth_model: &'a DepthModel,
        eps: f64,
    ) -> Result<Self> {
        let (unitigs, stops) = (&graph.unitigs, Stops::learn(&graph.table, &depth_model.coverage)?);
        let company = Company::new(unitigs, copies, depth_model);
        let true_ways = true_ways(unitigs, copies, depth_model, &company);
        let hidden = HiddenBranches::new(unitigs, copies, depth_model, company, stops, &true_ways);
        let mut model = Self { unitigs, copies, depth_model, hidden, true_ways, errors: Vec::new(), eps };
        model.errors = model.vouched_errors();
        Ok(model)
    }

    /// In more than one haplotype, two lengths of a homopolymer may both be true.
    fn is_haploid(&self) -> bool {
        self.depth_model.coverage.single_copy() == 1
    }

    /// The probability that a unitig is an error, other than in the length of a homopolymer.
    fn own_error(&self, unitig: usize) -> f64 {
        let is_excused =
            self.is_haploid() && is_consensus(self.unitigs, unitig, self.copies.depth.unit(unitig));
        if is_excused { 0.0 } else { self.copies.unitigs.get(unitig).error() }
    }

    /// A unitig that most reads of a true one lead into is true, however thin, unless they all err alike, and
    /// that is stated at the link. The word of a unitig counts if it is too long to be one wrong base.
    fn vouched_errors(&self) -> Vec<f32> {
        let unitigs = self.unitigs;
        let mut errors: Vec<f32> = (0..unitigs.len()).map(|unitig| self.own_error(unitig) as f32).collect();
        let mut vouches: Vec<bool> =
            (0..unitigs.len()).map(|unitig| unitigs.kmers(unitig) > unitigs.k).collect();
        let agreed: Vec<(Node, Node)> = unitigs
            .nodes()
            .filter_map(|from| Some((from, main_link(unitigs, from)?.to)))
            .filter(|&(from, to)| main_link(unitigs, to.flip()).is_some_and(|back| back.to == from.flip()))
            .collect();
        for _ in 0..VOUCHING_ROUNDS {
            for (from, to) in agreed.iter().map(|(from, to)| (from.unitig(), to.unitig())) {
                if vouches[from] {
                    (errors[to], vouches[to]) = (errors[to].min(errors[from]), true);
                }
            }
        }
        // Two reads with the same wrong base make such a stretch far more often than the genome does.
        for unitig in (0..unitigs.len()).filter(|&unitig| !vouches[unitig]) {
            if unitigs.depth(unitig) < THIN_SHARE * self.copies.depth.unit(unitig) {
                errors[unitig] = 1.0;
            }
        }
        errors
    }

    /// A contig enters an error where an erring unitig begins, or where the last few reads of a true one agree
    /// on a wrong base. Further from its end, the k-mers that follow bear the base out.
    #[inline]
    fn within_unitig(&self, way: &Way) -> f64 {
        let (unitig, k) = (way.node.unitig(), self.unitigs.k);
        let is_first = way.offset == 0 && !way.node.is_reverse();
        let is_unproven = way.reads() <= FEW_READS && self.unitigs.kmers(unitig) - way.offset <= k;
        f64::from(if is_first { self.errors[unitig] } else { 0.0 })
            + if is_unproven { self.all_err(way) } else { 0.0 }
    }

    fn at_link(&self, way: &Way, taken: usize) -> f64 {
        let (unitigs, from) = (self.unitigs, way.node);
        let rivals = unitigs.indexed_links(from).filter(|&(other, _)| other != taken);
        let wrong =
            self.all_err(way) + rivals.map(|(other, _)| f64::from(self.true_ways[other])).sum::<f64>();
        let to = unitigs.links.items[taken].to;
        let is_in_run =
            ends_in_run(unitigs, from) || unitigs.links(from).len() == 1 && ends_in_run(unitigs, to.flip());
        match is_in_run && self.is_haploid() {
            true => wrong
                .min(f64::from(self.errors[from.unitig()]) + self.copies.unitigs.get(from.unitig()).above(1)),
            false => wrong,
        }
    }

    /// The probability that the reads of the way taken are the wrong ones.
    fn all_err(&self, way: &Way) -> f64 {
        let (errors, reads) = (&self.depth_model.errors, way.all_reads() as f64);
        // A k-mer of the graph lies behind the link, so at least that many reads must agree.
        let taken = way.reads().max(self.depth_model.min_count) as f64;
        let others = reads - way.reads() as f64;
        // Each further read has three wrong bases to choose from.
        let ln_alike = -(taken - 1.0) * 3f64.ln();
        logistic(
            errors.ln_likelihood(taken, taken + others) + ln_alike
                - errors.ln_likelihood(others, taken + others),
        )
    }
}

/// The link that most of the reads from a node take.
fn main_link(unitigs: &Unitigs, from: Node) -> Option<&Link> {
    let reads: u64 = unitigs.links(from).iter().map(|link| link.count).sum();
    unitigs.links(from).iter().find(|link| 2 * link.count > reads)
}

impl JoinRule for Calibrated<'_> {
    type Cache = Known;

    fn admits(&self, unitig: usize) -> bool {
        f64::from(self.errors[unitig]) < self.eps
    }

    #[inline]
    fn risk(&self, way: &Way, cache: &mut Known) -> Risk {
        if 2 * way.reads() <= way.all_reads() {
            return Risk::CUT;
        }
        let visible = match way.link {
            Some(taken) => self.at_link(way, taken),
            None => self.within_unitig(way),
        };
        Risk::under(visible + self.hidden.probability(way, cache), self.eps)
    }
}
