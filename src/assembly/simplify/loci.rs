//! Decides by depth whether a side branch and its alternative are alleles of one locus, or two copies of a
//! repeat. Alleles add up to the depth of one locus, and the rarer one has at most half of that.

use rayon::prelude::*;

use super::side_branches::{SINGLE_READ, Shape, SideBranch};
use crate::graph::{Node, Unitigs};
use crate::model::DepthModel;
use crate::model::distributions::logistic;
use crate::sample::LocalDepth;

/// A similar branch is removed below this probability of being a repeat copy. A mistake costs a few wrong bases,
/// but no misassembly.
const MAX_REPEAT_PROBABILITY_IF_SIMILAR: f64 = 0.1;
/// One strain of a haploid has no alleles, so there it takes far more to remove one. Depth is often off by half.
const MAX_REPEAT_PROBABILITY_IF_PURE: f64 = 0.002;
/// The limit for a dissimilar branch is stricter, because a mistake removes a path that the genome takes.
const MAX_REPEAT_PROBABILITY_IF_DIFFERENT: f64 = 0.01;
/// A flank's depth counts for at most this many k-mers. Further away, it reflects coverage bias more than the
/// branch.
const FLANK_KMERS: usize = 1000;
/// Repeats and alleles both keep at least this prior probability, whatever the sample's other bubbles are.
const LEAST_PRIOR: f64 = 0.02;
/// A link with under this fraction of the strongest link's reads is clearly the minor allele, so the same allele
/// is cut at both ends of an insertion.
const MINOR_SHARE: f64 = 0.6;

/// A read error never has more than this fraction of the depth of a locus.
const MAX_ERROR_SHARE: f64 = 0.25;

/// Enough for a single proportion to converge.
const EM_ROUNDS: usize = 20;

pub(super) struct Loci<'a> {
    pub unitigs: &'a Unitigs,
    pub depth_model: &'a DepthModel,
    pub depth: &'a LocalDepth,
}

impl Loci<'_> {
    /// Returns the side branches to remove: read errors, and those that are unlikely to be a copy of a repeat,
    /// which are alleles or another strain's variants.
    ///
    /// The prior for a repeat is learned from this graph's similar branches, separately for those whose flanks
    /// both look repeated.
    pub fn removals(&self, branches: Vec<SideBranch>) -> Vec<SideBranch> {
        let ln_odds: Vec<(f64, bool)> =
            branches.par_iter().map(|branch| self.ln_repeat_odds(branch)).collect();
        // Learn the prior without the low-depth branches. Errors look like alleles, and would make alleles seem
        // common.
        let prior = |only_repeats: bool| {
            let all = branches.iter().zip(&ln_odds).filter(|(_, (_, in_repeat))| *in_repeat || !only_repeats);
            let informative = all.filter(|(branch, _)| {
                branch.is_similar && branch.depth >= self.max_error_depth(branch) / self.ploidy()
            });
            ln_prior_odds(&informative.map(|(_, odds)| odds.0).collect::<Vec<_>>())
        };
        let priors = [prior(false), prior(true).max(prior(false))];
        let removal = |(branch, (ln_odds, in_repeat)): (SideBranch, (f64, bool))| {
            let limit = match (branch.is_similar, self.has_haplotypes()) {
                (true, true) => MAX_REPEAT_PROBABILITY_IF_SIMILAR,
                (true, false) => MAX_REPEAT_PROBABILITY_IF_PURE,
                (false, _) => MAX_REPEAT_PROBABILITY_IF_DIFFERENT,
            };
            (branch.is_read_error(self.max_error_depth(&branch))
                || logistic(priors[usize::from(in_repeat)] + ln_odds) < limit)
                .then_some(branch)
        };
        branches.into_iter().zip(ln_odds).filter_map(removal).collect()
    }

    /// In a diploid or polyploid, returns the indices of the clearly weaker links at branch points that are
    /// almost certainly one locus. They lead a minority of the haplotypes into an insertion that contains
    /// repeats, and so is not a single side branch.
    pub fn minor_allele_links(&self) -> Vec<usize> {
        let unitigs = self.unitigs;
        let is_branch_point = |&from: &Node| {
            self.has_haplotypes()
                && unitigs.links(from).len() > 1
                && logistic(self.ln_flank_odds(from, 0)) < MAX_REPEAT_PROBABILITY_IF_DIFFERENT * LEAST_PRIOR
        };
        let minor = |from: Node| {
            let most = unitigs.links(from).iter().map(|link| link.count).max().unwrap_or(0) as f64;
            unitigs
                .indexed_links(from)
                .filter(move |(_, link)| (link.count as f64) < MINOR_SHARE * most)
                .map(|(index, _)| index)
        };
        unitigs.nodes().filter(is_branch_point).flat_map(minor).collect()
    }

    fn ploidy(&self) -> f64 {
        self.depth_model.coverage.assumed_ploidy() as f64
    }

    /// Returns true for a diploid or polyploid, and for two strains.
    pub fn has_haplotypes(&self) -> bool {
        self.depth_model.coverage.assumed_ploidy() > 1 || self.depth_model.coverage.minor_strain().is_some()
    }

    /// Returns the highest depth at which a branch can be a read error: a fraction of the local depth of one
    /// locus.
    ///
    /// The limit protects real sequence that looks weak: one copy of a large repeat family beside all the others,
    /// or a rare organism whose depth is only one or two.
    fn max_error_depth(&self, branch: &SideBranch) -> f64 {
        MAX_ERROR_SHARE * self.locus_depth(branch.before)
    }

    /// Returns the depth that one locus, with all its haplotypes, is expected to have near this node.
    fn locus_depth(&self, node: Node) -> f64 {
        self.depth.copy_depth(node.unitig()) * self.ploidy()
    }

    /// Returns the log-likelihood ratio for a branch being a separate copy of a repeat rather than an allele or
    /// error. It comes from the branch's own depth and that of its flanks. How these are combined depends on the
    /// branch's shape and similarity, and on the ploidy.
    ///
    /// Also returns whether all its flanks look repeated. A bubble there is far likelier to separate two copies.
    fn ln_repeat_odds(&self, branch: &SideBranch) -> (f64, bool) {
        let kmers = self.unitigs.kmers(branch.node.unitig());
        let after = self.unitigs.strongest_successor(branch.node).map(Node::flip);
        let flanks =
            [Some(branch.before), after].into_iter().flatten().map(|flank| self.ln_flank_odds(flank, kmers));
        let fit = |expected| self.depth.ln_fit(branch.depth, self.depth_model.observations(kmers), expected);
        let locus = self.locus_depth(branch.before);
        let own = fit(locus) - fit(branch.depth.min(locus / 2.0));
        let in_repeat = flanks.clone().all(|odds| odds > 0.0);
        let ln_odds = match branch.shape {
            _ if branch.is_similar && self.has_haplotypes() => flanks.fold(own, f64::min),
            // In a haploid, average the flanks. The lowest of three noisy values would too often suggest a minor
            // strain.
            _ if branch.is_similar => own.min(flanks.clone().sum::<f64>() / flanks.count() as f64),
            // A single read that leads from one locus to another is a chimera.
            Shape::CrossLink if branch.depth < SINGLE_READ.min(self.max_error_depth(branch)) => {
                flanks.fold(own, f64::max)
            }
            // In a haploid, keep a branch that leads elsewhere: it may be a low-depth copy of a repeat.
            Shape::Tip | Shape::CrossLink if !self.has_haplotypes() => f64::INFINITY,
            _ if self.has_haplotypes() => flanks.fold(f64::NEG_INFINITY, f64::max),
            _ => flanks.fold(own, f64::max),
        };
        (ln_odds, in_repeat)
    }

    /// Returns the log-likelihood ratio for `flank` occurring at two or more loci rather than one. It uses a
    /// weighted mean of the flank's depth and the read count through the branch point at its end. `branch_kmers`
    /// is the length of the branch there, which sets the weight of that count.
    fn ln_flank_odds(&self, flank: Node, branch_kmers: usize) -> f64 {
        let unitigs = self.unitigs;
        let leaving = |from: Node| unitigs.links(from).iter().map(|link| link.count as f64).sum::<f64>();
        let entering =
            unitigs.strongest_successor(flank).map_or(&[][..], |successor| unitigs.links(successor.flip()));
        let through: f64 = entering.iter().map(|link| leaving(link.to.flip())).sum();
        // If other unitigs enter the same branch point, the flank has only some of the reads, so ignore its
        // depth.
        let own = if entering.len() == 1 { unitigs.kmers(flank.unitig()).min(FLANK_KMERS) } else { 0 };
        let branch_weight = branch_kmers.clamp(1, unitigs.k);
        let depth = (unitigs.depth(flank.unitig()) * own as f64 + through * branch_weight as f64)
            / (own + branch_weight) as f64;
        let fit =
            |expected| self.depth.ln_fit(depth, self.depth_model.observations(own + branch_weight), expected);
        let locus = self.locus_depth(flank);
        fit(depth.max(2.0 * locus)) - fit(depth.min(locus))
    }
}

/// Estimates the fraction of bubbles that come from repeats by expectation–maximisation, given each bubble's
/// log-likelihood ratio. Returns it as log odds.
fn ln_prior_odds(ln_odds: &[f64]) -> f64 {
    (0..EM_ROUNDS).fold(0.0, |prior: f64, _| {
        let repeats: f64 = ln_odds.iter().map(|odds| logistic(prior + odds)).sum();
        let share = ((repeats + 1.0) / (ln_odds.len() as f64 + 2.0)).clamp(LEAST_PRIOR, 1.0 - LEAST_PRIOR);
        (share / (1.0 - share)).ln()
    })
}
