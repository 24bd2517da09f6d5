//! Error, variant and repeat branch rates against k.

use std::sync::{Mutex, PoisonError};

use crate::model::CoverageModel;
use crate::model::branches::{BranchRates, classify};
use crate::runtime::ordered;
use crate::table::{check_k, sample_branches};
use crate::{Result, Store};

/// The k-mers of the genome that `classify` looks at: they hold about 4,000 branches at a rate of 1e-3.
pub(crate) const LARGE_SAMPLE: u64 = 2_000_000;
/// Those of the report, whose plot is logarithmic: such a rate is then known to 4% of itself.
const SMALL_SAMPLE: u64 = 400_000;
/// Counting a sample costs as much as its reads are deep. Past this depth it shrinks, down to half.
const USUAL_DEPTH: f64 = 50.0;

/// The k-mers of the genome that the report looks at.
pub(super) fn small_sample(store: &Store, base: &CoverageModel) -> u64 {
    let depth = base.genome_size().map_or(0.0, |size| store.bases() as f64 / size);
    (SMALL_SAMPLE as f64 * USUAL_DEPTH / depth.clamp(USUAL_DEPTH, 2.0 * USUAL_DEPTH)) as u64
}

/// The k of preqc that fit in the reads.
pub(crate) fn usual_ks(store: &Store, base: &CoverageModel) -> Vec<usize> {
    let ks: Vec<usize> =
        (21..=71).step_by(5).filter(|&k| k as u64 <= store.summary().typical_length()).collect();
    if ks.is_empty() { vec![base.k()] } else { ks }
}

/// `base` settles the ploidy, which a thin spectrum at a long k cannot.
pub(crate) fn rates(
    store: &Store,
    base: &CoverageModel,
    ks: &[usize],
    sampled_kmers: u64,
) -> Result<Vec<BranchRates>> {
    ks.iter().try_for_each(|&k| check_k(store, k))?;
    let share = (sampled_kmers as f64 / base.genome_size().unwrap_or(store.bases() as f64 / 10.0)).min(1.0);
    // One k is counted at a time, by all workers. Meanwhile another fits the model of the k before.
    let counting = Mutex::new(());
    let at = |(): &mut (), k: usize| {
        store.checkpoint(
            &format!("branches.k{k}.of{sampled_kmers}.from{}.ploidy{}", base.k(), base.single_copy()),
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
