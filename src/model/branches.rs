//! The branch classifier of preqc (Simpson 2014): errors, variants and repeats per homozygous k-mer.

use ahash::AHashMap;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::CoverageModel;
use super::Spectrum;
pub(crate) use super::coverage::{BranchPoint, BranchPoints};
use super::distributions::{ln_beta_binomial, ln_binomial, ln_poisson, ln_sum, normalise_logs};

/// Only k-mers that are homozygous with at least this probability are counted.
const HOMOZYGOUS: f64 = 0.9;
/// The lower limit for polyploids, whose top peaks overlap so much that no count may reach the one above. It
/// lets in k-mers that one haplotype lacks, but those branch nearly as often and do little harm.
const HOMOZYGOUS_IN_POLYPLOID: f64 = 0.5;
/// Below this k-mer depth for two haplotypes together, an allele is too often missed or taken for an error.
pub(crate) const RELIABLE_DEPTH: f64 = 15.0;
/// Enough for three proportions to converge.
const EM_ROUNDS: usize = 30;
/// The classifier's own standard error, as a share of a rate and as a share of all branches. Measured against the
/// graphs of simulated genomes, with every k-mer counted.
const CLASSIFIER_ERROR: (f64, f64) = (0.05, 5e-4);

/// One side of a k-mer with two or more successors that were each seen on both strands.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Branch {
    /// The k-mer's own count.
    pub count: u64,
    /// The counts of its two commonest successors, the greater first.
    pub successors: [u64; 2],
    /// The counts of the edges to those two.
    pub edges: [u64; 2],
}

/// The spectrum and the branches of a sample of the k-mer table's shards.
pub(crate) struct BranchSample {
    pub k: usize,
    /// The share of the shards that were counted.
    pub share: f64,
    pub spectrum: Spectrum,
    pub shards: Vec<ShardBranches>,
}

pub(crate) struct ShardBranches {
    /// The number of k-mers in the shard that were seen twice or more.
    pub kmers: usize,
    pub branches: Vec<Branch>,
}

/// Rates are branches per homozygous k-mer, on each of its strands.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct BranchRates {
    pub k: usize,
    pub kmer_coverage: Option<f64>,
    pub error_rate: Option<f64>,
    pub variant_rate: Option<f64>,
    pub repeat_rate: Option<f64>,
    pub reliable: bool,
    /// The fraction of shards that were counted. The standard errors below are those of this sampling, and of
    /// telling the causes apart.
    pub sampled_share: f64,
    pub error_rate_se: Option<f64>,
    pub variant_rate_se: Option<f64>,
    pub repeat_rate_se: Option<f64>,
}

impl BranchRates {
    /// The error, variant and repeat rates, each with its standard error. Empty if there is no estimate.
    pub fn estimates(&mut self) -> impl Iterator<Item = (f64, &mut f64)> {
        let errors = [&mut self.error_rate_se, &mut self.variant_rate_se, &mut self.repeat_rate_se];
        let pairs = [self.error_rate, self.variant_rate, self.repeat_rate].into_iter().zip(errors);
        pairs.filter_map(|(rate, error)| rate.zip(error.as_mut()))
    }

    /// Adds the classifier's own error to the standard errors of sampling.
    pub fn add_classifier_error(&mut self) {
        let all: f64 = self.estimates().map(|(rate, _)| rate).sum();
        for (rate, error) in self.estimates() {
            *error = error.hypot(CLASSIFIER_ERROR.0 * rate).hypot(CLASSIFIER_ERROR.1 * all);
        }
    }
}

/// Estimates the rates of error, variant and repeat branches per homozygous k-mer, with the standard errors of
/// sampling.
///
/// Each branch is divided among the three causes by its posterior, and weighted by the probability that its
/// k-mer is homozygous. `model` is fitted to the sample's spectrum; `reads` is the total number of reads.
pub(crate) fn classify(sample: &BranchSample, model: &CoverageModel, reads: u64) -> BranchRates {
    let mut rates = BranchRates { k: sample.k, sampled_share: sample.share, ..BranchRates::default() };
    let Some(size) = model.genome_size() else { return rates };
    rates.kmer_coverage = model.kmer_coverage();
    let rows = sample.spectrum.rows().iter().take_while(|row| (row.0 as f64) < 4.0 * model.depth());
    let homozygous = rows.map(|&(count, distinct)| (count, distinct, homozygous_given(model, count as f64)));
    let least = if model.assumed_ploidy() > 2 { HOMOZYGOUS_IN_POLYPLOID } else { HOMOZYGOUS };
    let homozygous: Vec<_> = homozygous.filter(|row| row.2 >= least).collect();
    let sides: f64 = homozygous.iter().map(|&(_, distinct, chance)| 2.0 * distinct as f64 * chance).sum();
    if sides == 0.0 {
        return rates;
    }
    let chances: AHashMap<u64, f64> = homozygous.iter().map(|&(count, _, chance)| (count, chance)).collect();
    // The expected number of reads that hold a successor but not the k-mer itself, because they start there
    // or have an error just before it.
    let stray_reads = reads as f64 * sample.share / size + model.error_share() * model.error_mean();
    let ln_repeats = model.ln_repeat_occurrences();
    let weigh = |shard: &ShardBranches| -> Vec<Weighed> {
        let counted = shard.branches.iter().filter_map(|branch| Some((branch, chances.get(&branch.count)?)));
        counted
            .map(|(branch, &chance)| (chance, likelihoods(branch, model, stray_reads, ln_repeats)))
            .collect()
    };
    let weighed: Vec<_> = sample.shards.par_iter().map(weigh).collect();
    // preqc's equal priors let a share of the commonest cause leak into the rarest, so the priors are learned.
    let priors = (0..EM_ROUNDS)
        .fold([1.0; 3], |priors, _| expected(weighed.iter().flatten(), priors).map(|it| it + 1.0));
    let by_shard: Vec<[f64; 3]> = weighed.iter().map(|shard| expected(shard.iter(), priors)).collect();
    let [error, variant, repeat] = [0, 1, 2].map(|class| {
        let shards =
            sample.shards.iter().zip(&by_shard).map(|(shard, found)| (shard.kmers as f64, found[class]));
        let (branches, variance) = total_with_variance(&shards.collect::<Vec<_>>());
        (Some(branches / sides), Some((variance * (1.0 - sample.share)).sqrt() / sides))
    });
    (rates.error_rate, rates.error_rate_se) = error;
    (rates.variant_rate, rates.variant_rate_se) = variant;
    (rates.repeat_rate, rates.repeat_rate_se) = repeat;
    rates.reliable = model.is_reliable() && model.depth().min(2.0 * model.copy_depth()) >= RELIABLE_DEPTH;
    rates
}

/// A branch as the probability that its k-mer is homozygous, and its likelihood under each cause.
type Weighed = (f64, [f64; 3]);

/// Returns how many of the branches have each cause, under `priors` that need not add up to 1.
fn expected<'a>(branches: impl Iterator<Item = &'a Weighed>, priors: [f64; 3]) -> [f64; 3] {
    branches.fold([0.0; 3], |sums, (chance, likelihoods)| {
        let joint = [0, 1, 2].map(|class| priors[class] * likelihoods[class]);
        let scale = chance / joint.iter().sum::<f64>();
        [0, 1, 2].map(|class| sums[class] + scale * joint[class])
    })
}

/// Returns the total number of branches in `shards`, given as (k-mers, branches), and its sampling variance.
///
/// The branches of a repeat family share minimizers and so cluster in few shards. The variance is therefore
/// that of a ratio estimator over shards, but at least the Poisson variance.
fn total_with_variance(shards: &[(f64, f64)]) -> (f64, f64) {
    let (kmers, total) =
        shards.iter().fold((0.0_f64, 0.0), |sums, shard| (sums.0 + shard.0, sums.1 + shard.1));
    let rate = total / kmers.max(1.0);
    let squares: f64 = shards.iter().map(|&(kmers, branches)| (branches - rate * kmers).powi(2)).sum();
    (total, (squares * shards.len() as f64 / (shards.len().max(2) - 1) as f64).max(total))
}

/// Returns the probability that a k-mer with this count is no error and occurs exactly once on every
/// haplotype.
fn homozygous_given(model: &CoverageModel, count: f64) -> f64 {
    let copies = model.copies_given(count).into_iter().find(|&(copies, _)| copies == model.assumed_ploidy());
    copies.map_or(0.0, |(_, chance)| chance * (1.0 - model.error_given(count)))
}

/// Returns a branch's likelihood as an error, a variant and a repeat, scaled to add up to 1.
///
/// Two things tell them apart: how evenly the reads split between the two successors, and `d`, the number of
/// reads that hold a successor without coming from this k-mer. Only a repeat makes `d` exceed `stray_reads`,
/// the number expected by chance. `ln_repeats` normalises the prior over a repeat's copy number.
fn likelihoods(branch: &Branch, model: &CoverageModel, stray_reads: f64, ln_repeats: f64) -> [f64; 3] {
    let (top, both) = (branch.successors[0] as f64, (branch.successors[0] + branch.successors[1]) as f64);
    let d = (both - (branch.edges[0] + branch.edges[1]) as f64).max(0.0);
    // A repeat's successors have more copies than the k-mer, and each further copy adds its reads to `d`.
    let by_occurrence = |further: u64| {
        let copies = model.assumed_ploidy() + further;
        model.ln_weight(copies) + (copies as f64).ln()
    };
    let further = model.copies_given(d).into_iter().map(|(further, _)| further);
    let repeat = ln_sum(further.map(|further| by_occurrence(further) + model.ln_likelihood(d, further)));
    let mut classes = [
        ln_poisson(d, stray_reads) + ln_beta_binomial(top, both, 50.0, 1.0),
        ln_poisson(d, stray_reads) + ln_variant_split(top, both, model.assumed_ploidy()),
        repeat - ln_repeats + ln_beta_binomial(top, both, 5.0, 1.0),
    ];
    normalise_logs(&mut classes);
    classes
}

/// Returns ln P(the major allele has `top` of `both` reads | the branch is a variant).
///
/// The prior that i haplotypes carry the variant is proportional to 1 / i. A haploid is treated as a diploid,
/// so that its variant rate shows the classifier's noise.
fn ln_variant_split(top: f64, both: f64, ploidy: u64) -> f64 {
    let haplotypes = ploidy.max(2);
    let carriers = || (1..haplotypes).map(|carriers| carriers as f64);
    let ln_total = carriers().map(f64::recip).sum::<f64>().ln();
    let given = |carriers: f64| {
        let minor_share = (carriers / haplotypes as f64).min(1.0 - carriers / haplotypes as f64);
        ln_binomial(top, both, 1.0 - minor_share) - carriers.ln() - ln_total
    };
    ln_sum(carriers().map(given))
}
