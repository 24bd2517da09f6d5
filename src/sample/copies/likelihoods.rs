//! The copy-number likelihood of each unitig and link, from its own reads.
//!
//! Neighbours share reads, so evidence is counted in independent observations. For the question of whether
//! something is an error, a link or a dead end counts as half an observation. A tip, a bubble and an isolated
//! unitig each come from one set of reads, and so each adds up to one.

use std::sync::{Mutex, PoisonError};

use ahash::AHashMap;

use super::distributions::{CopyDistributions, MAX_COPIES, WIDTH, Weight};
use crate::graph::{Node, Unitigs};
use crate::model::distributions::{
    ln_add, ln_beta_binomial_kernel, ln_binomial, ln_binomial_kernel, ln_poisson,
};
use crate::model::errors::ln_true_split;
use crate::model::{CoverageModel, DepthModel};
use crate::runtime::map_in_batches;
use crate::sample::depth::LocalDepth;

/// How much of an observation a link or a dead end is, for whether its unitig is an error.
const END_WEIGHT: f64 = 0.5;
/// How much of an observation a link or a short unitig is, for its copy number. Where copy numbers are
/// unclear, about eight of them lie within one read.
const SHARED_WEIGHT: f64 = 0.125;
/// This many copy numbers are considered on each side of the one that the depth suggests. With zero, they
/// fill a row.
const REACH: u64 = (WIDTH as u64 - 2) / 2;
/// Copy numbers this much less likely than the best are dropped.
const NEGLIGIBLE: f64 = 1e-14;
/// The fraction of reads that a strand-specific k-mer still has on the other strand.
const LEAK: f64 = 0.02;
/// The depth of a majority path is taken as at least this fraction of one copy's.
const LEAST_DEPTH_SHARE: f64 = 0.1;
/// A path that is deeper than one copy fits at least this well. It may be an amplicon or a replicon with its own depth.
const OWN_DEPTH: f64 = 0.01;
/// Links whose local depths are within this factor share a cached result.
const DEPTH_STEP: f64 = 1.04;
/// A worker keeps at most this many cached results between tasks: about five megabytes.
const MAX_CACHED_LINKS: usize = 40_000;
/// Enough to repay a task of the thread pool.
const VARIABLES_PER_TASK: usize = 8192;

/// The models, with the depth expected at one place in the graph.
struct LocalModels<'a> {
    depth_model: &'a DepthModel,
    depth: &'a LocalDepth,
    /// The mean count of one copy there.
    copy_depth: f64,
}

/// Computes the copy-number distribution of every unitig and every link from its own reads, ignoring its
/// neighbours' copy numbers. Returns those of the unitigs, then those of the links.
pub(super) fn compute(
    unitigs: &Unitigs,
    depth_model: &DepthModel,
    depth: &LocalDepth,
) -> [CopyDistributions; 2] {
    let one_stranded = one_stranded_shares(unitigs, &depth_model.coverage);
    let leaving: Vec<u64> =
        unitigs.nodes().map(|node| unitigs.links(node).iter().map(|link| link.count).sum()).collect();
    let of_unitigs = |range: std::ops::Range<usize>| {
        let mut distributions = CopyDistributions::default();
        for unitig in range {
            let models = LocalModels { depth_model, depth, copy_depth: depth.copy_depth(unitig) };
            models.push_unitig(unitigs, &leaving, unitig, one_stranded, &mut distributions);
        }
        distributions
    };
    let spare_caches: Mutex<Vec<AHashMap<_, _>>> = Mutex::default();
    let of_links = |range: std::ops::Range<usize>| {
        let spare = || spare_caches.lock().unwrap_or_else(PoisonError::into_inner);
        let (mut distributions, mut known) =
            (CopyDistributions::default(), spare().pop().unwrap_or_default());
        for from in range.map(Node::from_index) {
            for link in unitigs.links(from) {
                let reads = leaving[from.index()].max(leaving[link.to.flip().index()]);
                // A link between two replicons belongs to the one with the lower depth.
                let copy_depth = depth.copy_depth(from.unitig()).min(depth.copy_depth(link.to.unitig()));
                let steps = (copy_depth / depth_model.coverage.copy_depth()).log(DEPTH_STEP).round() as i32;
                let (lowest, weights) = known.entry((link.count, reads, steps)).or_insert_with(|| {
                    let models = LocalModels {
                        depth_model,
                        depth,
                        copy_depth: depth_model.coverage.copy_depth() * DEPTH_STEP.powi(steps),
                    };
                    let ln_odds = END_WEIGHT * models.ln_error_odds(link.count as f64, reads as f64);
                    models.distribution(link.count as f64, SHARED_WEIGHT, |_| 1.0, ln_odds)
                });
                distributions.push(*lowest, weights);
            }
        }
        if known.len() < MAX_CACHED_LINKS {
            spare().push(known);
        }
        distributions
    };
    [in_parallel(unitigs.len(), of_unitigs), in_parallel(2 * unitigs.len(), of_links)]
}

impl LocalModels<'_> {
    /// Appends one unitig's copy-number distribution to `distributions`. Its depth gives the copy numbers;
    /// its strand balance, dead ends and length give the odds that it is an error.
    ///
    /// `leaving` has the reads that leave each node. `one_stranded` has the fractions of erroneous and of
    /// genomic unitigs that are seen on one strand only.
    fn push_unitig(
        &self,
        unitigs: &Unitigs,
        leaving: &[u64],
        unitig: usize,
        one_stranded: [f64; 2],
        distributions: &mut CopyDistributions,
    ) {
        let (depth, observations) =
            (unitigs.depth(unitig), self.depth_model.observations(unitigs.kmers(unitig)));
        let ends = [false, true].map(|reverse| unitigs.links(Node::new(unitig, reverse)));
        // If the unitig is an error, its reads are a fraction of those at the junction that it branches from.
        let junctions = ends.iter().copied().flatten().map(|link| leaving[link.to.flip().index()]);
        let source = (junctions.max().unwrap_or(0) as f64).max(depth);
        let dead_ends = ends.iter().filter(|links| links.is_empty()).count() as f64;
        let mut ln_odds = self.ln_strand_odds(unitigs, unitig, one_stranded);
        if dead_ends > 0.0 {
            ln_odds += END_WEIGHT * dead_ends * self.ln_error_odds(depth, source);
        }
        // A unitig longer than one set of reads can be an error only if the error recurs in each further set.
        let further = (observations - 1.0).max(1e-9);
        let real = self.fits(depth, further, self.window(depth).take(REACH as usize + 2)).ln_total();
        ln_odds +=
            further * (self.ln_error(depth, source) - ln_poisson(depth, depth.max(1e-9))) - real.min(0.0);
        // Next to a high-copy repeat, some of the reads are errors of that repeat. Subtract them.
        let own_depth = depth - (self.depth_model.errors.rate / 3.0 * (source - depth)).min(depth / 2.0);
        // Each further locus is rarer. Heterozygous and homozygous unitigs are equally expected.
        let prior = |copies: u64| 1.0 / copies.max(self.depth_model.coverage.assumed_ploidy()) as f64;
        let (lowest, weights) = self.distribution(own_depth, further + SHARED_WEIGHT, prior, ln_odds);
        distributions.push(lowest, &weights);
    }

    /// Returns ln P(`count` of `reads` are errors). If `count` is the majority, the locus that the errors
    /// come from is unknown, so the reads of a locus of normal depth are added to the total.
    fn ln_error(&self, count: f64, reads: f64) -> f64 {
        let reads = if 2.0 * count > reads {
            reads + (self.copy_depth * self.depth_model.coverage.assumed_ploidy() as f64).max(count)
        } else {
            reads
        };
        self.depth_model.errors.ln_likelihood(count, reads)
    }

    /// Returns the log odds that a continuation with `count` of `reads` is an error rather than genomic.
    ///
    /// A minority continuation is genomic only if the genome branches there, which is rare. A majority one is
    /// expected, but is penalised at low depth, where one error can follow another with no competition.
    fn ln_error_odds(&self, count: f64, reads: f64) -> f64 {
        let real = if 2.0 * count > reads || reads == 0.0 {
            let depth_share = (count / self.copy_depth).clamp(LEAST_DEPTH_SHARE, 1.0);
            let least_fit = if count > self.copy_depth { OWN_DEPTH.ln() } else { f64::MIN };
            2.0 * depth_share.ln()
                + ln_poisson(count, count.max(1e-9))
                + self.fits(count, 1.0, self.window(count)).ln_total().clamp(least_fit, 0.0)
        } else {
            self.depth_model.errors.branch_rate.ln()
                + ln_true_split(
                    &self
                        .depth_model
                        .coverage
                        .copies_given(reads * self.depth_model.coverage.copy_depth() / self.copy_depth),
                    count,
                    reads,
                )
                .max(ln_binomial(count, reads, 0.5))
        };
        self.ln_error(count, reads) - real
    }

    /// Returns ln of the likelihood ratio, error against genomic, of a unitig's strand balance. The last
    /// argument has the fractions of erroneous and of genomic unitigs that are seen on one strand only.
    fn ln_strand_odds(&self, unitigs: &Unitigs, unitig: usize, [of_errors, of_genome]: [f64; 2]) -> f64 {
        let (depth, forward) =
            (unitigs.depth(unitig), unitigs.totals[unitig][0] as f64 / unitigs.kmers(unitig) as f64);
        let (balanced, lopsided) = strand_likelihoods(forward, depth);
        let likelihood = |share: f64| ln_add(balanced + (-share).ln_1p(), lopsided + share.ln());
        likelihood(of_errors) - likelihood(of_genome)
    }

    /// Returns the likelihood of the mean count `depth` under each of `copies`, relative to a perfect fit.
    /// `observations` is the number of independent counts behind the mean.
    fn fits(&self, depth: f64, observations: f64, copies: impl Iterator<Item = u64>) -> Fits {
        let (ln_fit, mut terms, mut len) = (self.depth.ln_fits(depth, observations), [[0.0; 2]; WIDTH], 0);
        for (terms, copies) in terms.iter_mut().zip(copies) {
            (*terms, len) = (ln_fit(copies as f64 * self.copy_depth), len + 1);
        }
        let ln_scale = terms[..len].as_flattened().iter().copied().fold(f64::MIN, f64::max);
        let mut fits = Fits { ln_scale, weights: [0.0; WIDTH] };
        for (weight, [usual, other]) in fits.weights.iter_mut().zip(&terms[..len]) {
            *weight = (usual - ln_scale).exp() + (other - ln_scale).exp();
        }
        fits
    }

    /// Returns the copy numbers to consider for this depth: those around depth / depth of one copy, from 1
    /// up.
    fn window(&self, depth: f64) -> std::ops::RangeInclusive<u64> {
        let middle = (depth / self.copy_depth).round().min(MAX_COPIES as f64) as u64;
        let reach = (2 + middle).min(REACH);
        middle.saturating_sub(reach).max(1)..=middle + reach
    }

    /// Returns a normalised copy-number distribution for a mean count of `depth`, as its lowest copy number
    /// and the probabilities from there up. Negligible tails are dropped.
    ///
    /// If one copy is plausible, zero copies (an error) is included, with the log odds `ln_error_odds`.
    fn distribution(
        &self,
        depth: f64,
        observations: f64,
        prior: impl Fn(u64) -> f64,
        ln_error_odds: f64,
    ) -> (u64, Vec<Weight>) {
        let (window, mut lowest) = (self.window(depth), *self.window(depth).start());
        let mut weights = self.fits(depth, observations, window.clone()).weights;
        weights.iter_mut().zip(window).for_each(|(weight, copies)| *weight *= prior(copies));
        if lowest == 1 {
            weights.rotate_right(1);
            (weights[0], lowest) = (weights.iter().sum::<f64>() * ln_error_odds.clamp(-100.0, 25.0).exp(), 0);
        }
        let scale = 1.0 / weights.iter().sum::<f64>();
        weights.iter_mut().for_each(|weight| *weight *= scale);
        let first = weights.iter().position(|&weight| weight > NEGLIGIBLE).unwrap_or(0);
        let last = weights.iter().rposition(|&weight| weight > NEGLIGIBLE).unwrap_or(0);
        (
            lowest + first as u64,
            weights[first..=last].iter().map(|&weight| Weight::new(weight.max(NEGLIGIBLE) as f32)).collect(),
        )
    }
}

/// The likelihoods of consecutive copy numbers, each e^`ln_scale` × its weight. Unused weights are 0.
struct Fits {
    ln_scale: f64,
    weights: [f64; WIDTH],
}

impl Fits {
    /// Returns ln of the sum of the likelihoods.
    fn ln_total(&self) -> f64 {
        self.ln_scale + self.weights.iter().sum::<f64>().ln()
    }
}

/// Returns the log-likelihoods that `forward` of `reads` are on the forward strand: if both strands are
/// sequenced evenly, and if nearly all reads come from one strand.
fn strand_likelihoods(forward: f64, reads: f64) -> (f64, f64) {
    let lopsided =
        ln_add(ln_binomial_kernel(forward, reads, LEAK), ln_binomial_kernel(forward, reads, 1.0 - LEAK))
            + 0.5f64.ln();
    (ln_beta_binomial_kernel(forward, reads, 20.0, 20.0), lopsided)
}

/// Estimates the fractions of erroneous and of genomic unitigs that are seen on one strand only. Each is
/// fitted by expectation–maximisation, on a sample of unitigs whose depth is clearly low or clearly normal.
fn one_stranded_shares(unitigs: &Unitigs, coverage: &CoverageModel) -> [f64; 2] {
    let sample = (0..unitigs.len()).step_by(1 + unitigs.len() / 20_000);
    let solid = coverage.solid_count().max(3) as f64;
    [0.0..solid, (0.6 * coverage.depth()).max(solid)..f64::INFINITY].map(|depths| {
        let odds = sample.clone().filter(|&unitig| depths.contains(&unitigs.depth(unitig))).map(|unitig| {
            let forward = unitigs.totals[unitig][0] as f64 / unitigs.kmers(unitig) as f64;
            let (balanced, lopsided) = strand_likelihoods(forward, unitigs.depth(unitig));
            (lopsided - balanced).min(100.0).exp()
        });
        let odds: Vec<f64> = odds.collect();
        let prior = if depths.start == 0.0 { 5.0 } else { 0.1 };
        (0..20).fold(0.2, |share: f64, _| {
            let expected: f64 = odds.iter().map(|odds| share * odds / (share * odds + 1.0 - share)).sum();
            (expected + prior) / (odds.len() as f64 + 10.0)
        })
    })
}

/// Runs `compute` in parallel on ranges of `0..variables`, and concatenates the results in order.
fn in_parallel(
    variables: usize,
    compute: impl Fn(std::ops::Range<usize>) -> CopyDistributions + Sync,
) -> CopyDistributions {
    let mut all = CopyDistributions::default();
    map_in_batches(variables, VARIABLES_PER_TASK, compute, |part| all.append(part));
    all
}
