//! Error, variant and repeat branch rates against k.

use crate::model::CoverageModel;
use crate::model::branches::{BranchRates, classify};
use crate::table::check_k;
use crate::table::sample_branches;
use crate::{Result, Store};

/// A sample with this many of the genome's k-mers holds about 4,000 branches at a rate of 1e-3.
const SAMPLED_KMERS: f64 = 2e6;

/// The k of preqc that fit in the reads.
pub(crate) fn usual_ks(store: &Store, base: &CoverageModel) -> Vec<usize> {
    let ks: Vec<usize> =
        (21..=71).step_by(5).filter(|&k| k as u64 <= store.summary().typical_length()).collect();
    if ks.is_empty() { vec![base.k()] } else { ks }
}

/// `base` settles the ploidy, which a thin spectrum at a long k cannot.
pub(crate) fn rates(store: &Store, base: &CoverageModel, ks: &[usize]) -> Result<Vec<BranchRates>> {
    ks.iter().try_for_each(|&k| check_k(store, k))?;
    let share = (SAMPLED_KMERS / base.genome_size().unwrap_or(store.bases() as f64 / 10.0)).min(1.0);
    let at = |&k: &usize| {
        store.checkpoint(&format!("branches.k{k}.from{}.ploidy{}", base.k(), base.single_copy()), || {
            let sample = sample_branches(store, k, share)?;
            Ok(classify(
                &sample,
                &CoverageModel::fit_with_ploidy(&sample.spectrum, k, base.ploidy()),
                store.summary().reads_from(k),
            ))
        })
    };
    ks.iter().map(at).collect()
}
