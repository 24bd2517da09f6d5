//! The rates of error, variant and repeat branches in the de Bruijn graph, at a range of k.

use rayon::prelude::*;

use crate::model::CoverageModel;
use crate::model::branches::{BranchRates, BranchSample, classify};
use crate::table::{check_k, sample_branches};
use crate::{Result, Store};

/// How many genomic k-mers `classify` samples at first. At a rate of 1e-3 they hold about 4,000 branches.
pub(crate) const LARGE_SAMPLE: u64 = 2_000_000;
/// How many the report samples. It takes no second sample, which for a bacterium costs more than the assembly.
const SMALL_SAMPLE: u64 = 400_000;
/// A second sample has at most this many.
const LARGEST_SAMPLE: f64 = 6e6;
/// The relative standard errors of sampling that are aimed at, for rates from these on. At 2.5 standard errors they
/// keep a rate within 20% and 50%. Rates under the last get its absolute error.
const PRECISION: [(f64, f64); 2] = [(2e-4, 0.07), (1e-5, 0.2)];
/// A second sample is worth its pass over the reads only if it is this many times the first.
const LEAST_GAIN: f64 = 1.3;
/// Counting time grows with read depth, so above this depth the report's sample shrinks, to half at most.
const USUAL_DEPTH: f64 = 50.0;
/// The rates are cached for this many values of k at a time, which the file name lists.
const KS_PER_CHECKPOINT: usize = 12;

/// Returns how many genomic k-mers the report samples: fewer for deep read sets, to limit the counting time.
pub(super) fn small_sample(store: &Store, base: &CoverageModel) -> u64 {
    let depth = base.genome_size().map_or(0.0, |size| store.bases() as f64 / size);
    (SMALL_SAMPLE as f64 * USUAL_DEPTH / depth.clamp(USUAL_DEPTH, 2.0 * USUAL_DEPTH)) as u64
}

/// Returns preqc's values of k (21 to 71 in steps of 5) that fit in a typical read, or else the model's own
/// k.
pub(crate) fn usual_ks(store: &Store, base: &CoverageModel) -> Vec<usize> {
    let ks: Vec<usize> =
        (21..=71).step_by(5).filter(|&k| k as u64 <= store.summary().typical_length()).collect();
    if ks.is_empty() { vec![base.k()] } else { ks }
}

/// Estimates the branch rates at each of `ks`, by counting a sample of about `sampled_kmers` genomic k-mers, and
/// then, from `LARGE_SAMPLE` on, a larger one at each k whose rates are too rough.
///
/// The ploidy is taken from `base`, the model at the base k, because at a long k the depth may be too low to
/// infer it. The results are cached in the run folder.
pub(crate) fn rates(
    store: &Store,
    base: &CoverageModel,
    ks: &[usize],
    sampled_kmers: u64,
) -> Result<Vec<BranchRates>> {
    ks.iter().try_for_each(|&k| check_k(store, k))?;
    let size = base.genome_size().unwrap_or(store.bases() as f64 / 10.0);
    let fit = |sample: &BranchSample| {
        let model = base.refit(&sample.spectrum, sample.k, sample.share);
        classify(sample, &model, store.summary().reads_from(sample.k))
    };
    let estimate = |ks: &[usize], share: f64| -> Result<Vec<BranchRates>> {
        let mut rates: Vec<_> = sample_branches(store, ks, share.min(1.0))?.par_iter().map(fit).collect();
        pool_clustering(&mut rates);
        Ok(rates)
    };
    let refined = |ks: &[usize]| {
        let mut rates = estimate(ks, sampled_kmers as f64 / size)?;
        let (mut rough, mut share) = (Vec::new(), 0.0);
        for rates in rates.iter_mut().filter(|rates| rates.reliable && sampled_kmers >= LARGE_SAMPLE) {
            let needed = needed_share(rates).min(LARGEST_SAMPLE / size);
            if needed > LEAST_GAIN * rates.sampled_share {
                rough.push(rates.k);
                share = needed.max(share);
            }
        }
        for better in estimate(&rough, share)? {
            let at = ks.iter().position(|&k| k == better.k);
            at.into_iter().for_each(|at| rates[at] = better.clone());
        }
        rates.iter_mut().for_each(BranchRates::add_classifier_error);
        Ok(rates)
    };
    let mut rates = Vec::new();
    for ks in ks.chunks(KS_PER_CHECKPOINT) {
        let list: String = ks.iter().map(|k| format!("k{k}")).collect();
        let name =
            format!("branches.{list}.of{sampled_kmers}.from{}.ploidy{}", base.k(), base.assumed_ploidy());
        rates.extend(store.checkpoint(&name, || refined(ks))?);
    }
    Ok(rates)
}

/// Raises each repeat rate's variance to at least the rate times the mean ratio of the two, over all k.
///
/// A repeat family's branches lie in a few shards. A sample that misses those has too low a rate, and no sign of it in
/// its own variance; but each k samples other shards.
fn pool_clustering(all: &mut [BranchRates]) {
    let ratio =
        |rates: &BranchRates| Some(rates.repeat_rate_se?.powi(2) / rates.repeat_rate.filter(|&it| it > 0.0)?);
    let ratios: Vec<f64> = all.iter().filter_map(ratio).collect();
    let mean = ratios.iter().sum::<f64>() / ratios.len().max(1) as f64;
    for rates in all {
        rates.repeat_rate_se =
            rates.repeat_rate.zip(rates.repeat_rate_se).map(|(rate, se)| se.max((mean * rate).sqrt()));
    }
}

/// Returns the share of the k-mers that gives the variant and the repeat rate their `PRECISION`. The variance of a
/// sample of the share f is proportional to (1 − f) / f.
fn needed_share(rates: &mut BranchRates) -> f64 {
    let [(common, of_common), (rare, of_rare)] = PRECISION;
    let odds = rates.sampled_share / (1.0 - rates.sampled_share).max(1e-9);
    let needed = |(rate, error): (f64, &mut f64)| {
        let wanted = if rate + *error >= common { of_common * rate } else { of_rare * rate.max(rare) };
        odds * (*error / wanted).powi(2)
    };
    let odds = rates.estimates().skip(1).map(needed).fold(0.0, f64::max);
    odds / (1.0 + odds)
}
