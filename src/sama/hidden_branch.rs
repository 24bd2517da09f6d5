//! The probability that the genome branches where the graph does not, because the other copy got no reads
//! there, or so few that they look like errors.

use ahash::AHashMap;

use super::branch_priors::{BranchPriors, second_link};
use super::coverage_drops::CoverageDrops;
use super::joins::Extension;
use crate::graph::{Node, Unitigs};
use crate::model::distributions::{ln_binomial, ln_negative_binomial_kernel, ln_poisson};
use crate::model::{DepthModel, Split};
use crate::sample::CopyNumbers;

/// Unitigs whose local depths are within this factor share cached results.
const DEPTH_STEP: f64 = 1.1;
/// A copy that merged in is followed for this many k-mers. Few stay identical for longer.
const REACH: usize = 400;
/// How often more copies seem to enter a unitig than leave it for another reason: a minor strain, a
/// systematic error.
const OTHER_SURPLUS: f64 = 1e-3;
/// A smaller surplus of copies is rounding error in the stored distributions.
const LEAST_SURPLUS: f64 = 1e-3;
/// A branch with this many reads is never treated as hidden, whatever the minimum k-mer count.
const NEVER_MISSED: u64 = 4;

pub(super) struct HiddenBranches<'a> {
    depth_model: &'a DepthModel,
    unitigs: &'a Unitigs,
    copies: &'a CopyNumbers,
    priors: BranchPriors<'a>,
    drops: CoverageDrops,
    /// By unitig, the depth there over that of the main genome, in powers of [`DEPTH_STEP`].
    depth_steps: Vec<i16>,
    /// By node.
    surpluses: Vec<Surplus>,
}

/// A copy that is seen to merge in at the start of a node, but is not seen to leave.
#[derive(Clone, Copy, Default)]
struct Surplus {
    /// Its probability, divided by the probability that its exit would be missed.
    weight: f32,
    /// The reads on the link by which it merged in.
    reads: u32,
}

/// Cached likelihood ratios, by copy number, depth step and read split.
pub(super) type RatioCache = AHashMap<(u64, i16, Split), [f64; 2]>;

impl<'a> HiddenBranches<'a> {
    /// Precomputes each unitig's depth step and each node's surplus copy. `link_probabilities` has each
    /// link's probability of being genomic.
    pub fn new(
        unitigs: &'a Unitigs,
        copies: &'a CopyNumbers,
        depth_model: &'a DepthModel,
        priors: BranchPriors<'a>,
        drops: CoverageDrops,
        link_probabilities: &[f32],
    ) -> Self {
        let step = |unitig| {
            (copies.depth.copy_depth(unitig) / depth_model.coverage.copy_depth()).log(DEPTH_STEP).round()
                as i16
        };
        let depth_steps = (0..unitigs.len()).map(step).collect();
        let mut hidden =
            Self { depth_model, unitigs, copies, priors, drops, depth_steps, surpluses: Vec::new() };
        hidden.surpluses = unitigs.nodes().map(|node| hidden.surplus(node, link_probabilities)).collect();
        hidden
    }

    /// Returns the posterior probability of a hidden branch at this extension.
    ///
    /// Averages over the unitig's copy numbers the odds that a further copy joins briefly, that one of its
    /// copies diverges, or that one ends here. A copy that merged in and never left is a second estimate.
    #[inline]
    pub fn probability(&self, extension: &Extension, cache: &mut RatioCache) -> f64 {
        let (unitig, split) = (extension.node.unitig(), extension.unlinked_split(self.unitigs));
        let step = self.depth_steps[unitig];
        let mut probability = 0.0;
        for (copies, chance) in self.priors.copies(unitig) {
            let [joined, diverged] = *cache
                .entry((copies, step, split))
                .or_insert_with(|| self.likelihood_ratios(copies, step, split));
            let [joining, diverging] = self.priors.rates(unitig, copies);
            let mut odds = joining * joined + diverging * diverged;
            if copies > self.depth_model.coverage.assumed_ploidy() {
                odds += self.drops.odds(copies, extension.ending_reads());
            }
            probability += chance * odds_to_probability(odds);
        }
        // Both estimates describe the same event, so take the larger and not the sum.
        probability.max(odds_to_probability(self.surplus_odds(extension, split)))
    }

    /// Returns two likelihood ratios for the minority reads in `split`, each against their being errors: that
    /// they come from one copy more than the unitig has, and that one of the unitig's own `copies` diverges.
    ///
    /// `step` is the local depth, in powers of [`DEPTH_STEP`].
    fn likelihood_ratios(&self, copies: u64, step: i16, split: Split) -> [f64; 2] {
        let DepthModel { coverage, errors, .. } = self.depth_model;
        let (copies_here, reads, others) = (copies as f64, split.reads as f64, split.others as f64);
        let copy_depth = coverage.copy_depth() * DEPTH_STEP.powi(step.into());
        let ln_depth =
            |copies: f64| ln_negative_binomial_kernel(reads, copies * copy_depth, self.copies.depth.shape);
        let joined = ln_depth(copies_here + 1.0) - ln_depth(copies_here)
            + ln_binomial(others, reads, 1.0 / (copies_here + 1.0));
        let diverged =
            if copies > 1 { ln_binomial(others, reads, 1.0 / copies_here) } else { f64::NEG_INFINITY };
        [joined, diverged]
            .map(|ln_branch| (ln_branch - errors.ln_likelihood(others, reads)).exp().min(f64::MAX))
    }

    /// Looks for a copy that merges in at the start of `node`, but shows neither in its copy number nor in a
    /// branch at its end. Such a copy must have left by a hidden branch. The weight is 0 if there is none.
    fn surplus(&self, node: Node, link_probabilities: &[f32]) -> Surplus {
        let second = |from| second_link(self.unitigs, from, |link| link_probabilities[link].into());
        let Some((coming, reads)) = second(node.flip()) else { return Surplus::default() };
        let staying = self.copies.unitigs.get(node.unitig()).above(1);
        let surplus = coming - staying.max(second(node).map_or(0.0, |(leaving, _)| leaving));
        if surplus < LEAST_SURPLUS {
            return Surplus::default();
        }
        let offsets = 0..self.unitigs.kmers(node.unitig()).min(REACH);
        let too_few = |offset| -> f64 {
            (0..self.depth_model.min_count.min(NEVER_MISSED))
                .map(|left| self.leaving(node, reads, offset, left))
                .sum()
        };
        let missed: f64 = offsets.map(too_few).sum();
        Surplus {
            weight: (surplus / (missed + OTHER_SURPLUS)) as f32,
            reads: reads.try_into().unwrap_or(u32::MAX),
        }
    }

    /// Returns the odds that a copy which merged in at the start of this node leaves at this k-mer, against
    /// the minority reads in `split` being errors.
    #[inline]
    fn surplus_odds(&self, extension: &Extension, split: Split) -> f64 {
        let Surplus { weight, reads } = self.surpluses[extension.node.index()];
        if weight == 0.0
            || extension.offset >= REACH
            || split.others >= self.depth_model.min_count.min(NEVER_MISSED)
        {
            return 0.0;
        }
        let as_errors = self.depth_model.errors.ln_likelihood(split.others as f64, split.reads as f64).exp();
        f64::from(weight) * self.leaving(extension.node, reads.into(), extension.offset, split.others)
            / as_errors
    }

    /// Returns the probability that a copy which merged into `node` with `came` reads diverges just after the
    /// k-mer at `offset`, and has exactly `left` reads there.
    fn leaving(&self, node: Node, came: u64, offset: usize, left: u64) -> f64 {
        let stay_identical = |kmers: usize| self.priors.stay_identical(2, kmers as f64);
        // By this offset, this fraction of its reads has ended, and as many new ones are expected to have
        // started.
        let turnover = ((offset + 1) as f64 / self.depth_model.read_kmers).min(1.0 - f64::EPSILON);
        let begun = (turnover * self.copies.depth.copy_depth(node.unitig())).max(f64::MIN_POSITIVE);
        let ln_reads = |old: u64| {
            ln_binomial(old as f64, came as f64, 1.0 - turnover) + ln_poisson((left - old) as f64, begun)
        };
        (stay_identical(offset) - stay_identical(offset + 1))
            * (0..=left.min(came)).map(|old| ln_reads(old).exp()).sum::<f64>()
    }
}

/// Converts odds to a probability. Infinite odds give 1.
#[inline]
fn odds_to_probability(odds: f64) -> f64 {
    1.0 - 1.0 / (1.0 + odds)
}
