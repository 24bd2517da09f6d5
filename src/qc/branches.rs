//! The rates of error, variant and repeat branches in the de Bruijn graph, at a range of k.

use rayon::prelude::*;

use crate::model::CoverageModel;
use crate::model::branches::{BranchRates, BranchSample, classify};
use crate::table::{check_k, sample_branches};
use crate::{Result, Store};

/// How many genomic k-mers `classify` samples. At a rate of 1e-3 they hold about 4,000 branches.
pub(crate) const LARGE_SAMPLE: u64 = 2_000_000;
/// How many the report samples. A rate of 1e-3 then has a relative error of 4%, which a log plot hides.
const SMALL_SAMPLE: u64 = 400_000;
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

/// Estimates the branch rates at each of `ks`, by counting a sample of about `sampled_kmers` genomic k-mers.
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
    let share = (sampled_kmers as f64 / base.genome_size().unwrap_or(store.bases() as f64 / 10.0)).min(1.0);
    let fit = |sample: &BranchSample| {
        let model = base.refit(&sample.spectrum, sample.k, sample.share);
        classify(sample, &model, store.summary().reads_from(sample.k))
    };
    let mut rates = Vec::new();
    for ks in ks.chunks(KS_PER_CHECKPOINT) {
        let list: String = ks.iter().map(|k| format!("k{k}")).collect();
        let name =
            format!("branches.{list}.of{sampled_kmers}.from{}.ploidy{}", base.k(), base.assumed_ploidy());
        let compute = || Ok(sample_branches(store, ks, share)?.par_iter().map(fit).collect::<Vec<_>>());
        rates.extend(store.checkpoint(&name, compute)?);
    }
    Ok(rates)
}
