//! The rates of error, variant and repeat branches in the de Bruijn graph, at a range of k.

use std::sync::{Mutex, PoisonError};

use crate::model::CoverageModel;
use crate::model::branches::{BranchRates, classify};
use crate::runtime::ordered;
use crate::table::{check_k, sample_branches};
use crate::{Result, Store};

/// How many genomic k-mers `classify` samples. At a rate of 1e-3 they hold about 4,000 branches.
pub(crate) const LARGE_SAMPLE: u64 = 2_000_000;
/// How many the report samples. A rate of 1e-3 then has a relative error of 4%, which a log plot hides.
const SMALL_SAMPLE: u64 = 400_000;
/// Counting time grows with read depth, so above this depth the report's sample shrinks, to half at most.
const USUAL_DEPTH: f64 = 50.0;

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
/// infer it. Each result is cached in the run folder.
pub(crate) fn rates(
    store: &Store,
    base: &CoverageModel,
    ks: &[usize],
    sampled_kmers: u64,
) -> Result<Vec<BranchRates>> {
    ks.iter().try_for_each(|&k| check_k(store, k))?;
    let share = (sampled_kmers as f64 / base.genome_size().unwrap_or(store.bases() as f64 / 10.0)).min(1.0);
    // Counting uses all workers, so only one k is counted at a time. Meanwhile a second thread fits the model
    // for the previous k.
    let counting = Mutex::new(());
    let at = |(): &mut (), k: usize| {
        store.checkpoint(
            &format!("branches.k{k}.of{sampled_kmers}.from{}.ploidy{}", base.k(), base.assumed_ploidy()),
            || {
                let turn = counting.lock().unwrap_or_else(PoisonError::into_inner);
                let sample = sample_branches(store, k, share)?;
                drop(turn);
                Ok(classify(
                    &sample,
                    &base.refit(&sample.spectrum, k, sample.share),
                    store.summary().reads_from(k),
                ))
            },
        )
    };
    let (mut ks, mut rates) = (ks.iter().copied(), Vec::new());
    ordered(
        &mut vec![(); store.runtime.workers().min(2)],
        || ks.next(),
        at,
        |at_k| {
            rates.push(at_k);
            Ok(())
        },
    )?;
    Ok(rates)
}
