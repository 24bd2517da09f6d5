//! The k of the graph that `assemble` works on.

use crate::Store;
use crate::model::distributions::{ln_negative_binomial, ln_sum};
use crate::sample::{Sample, predicted_unit};

/// How often a single-copy k-mer, and one haplotype's, may be too rare to keep at the k of `assemble`.
const MISSING_LOCUS: f64 = 1e-5;
const MISSING_ALLELE: f64 = 1e-3;
/// A k that is longer by less does not repay another count.
const WORTH_A_TABLE: usize = 10;
const THIN_DEPTH: f64 = 8.0;
const MAX_ASSEMBLY_K: usize = 127;

/// The k for `assemble`: the longest at which the depth leaves next to no gaps. Longer context
/// comes from the reads and the pairs, which a gap in the graph would stop. Where the depth is very
/// uneven, its gaps cannot be foreseen, and k stays short.
pub(crate) fn assembly_k(store: &Store, sample: &Sample) -> usize {
    let base = sample.coverage();
    let missing = |k: usize, copies: u64| {
        let mean = copies as f64 * predicted_unit(store, base, k);
        let counts = 0..store.settings().min_count.clamp(2, 100);
        ln_sum(counts.map(|count| ln_negative_binomial(count as f64, mean, base.shape()))).exp()
    };
    let is_deep =
        |&k: &usize| missing(k, base.single_copy()) < MISSING_LOCUS && missing(k, 1) < MISSING_ALLELE;
    // A shorter k joins more by chance, and is worth that only where the depth is very low.
    let is_thin = base.has_estimate() && base.depth() < THIN_DEPTH;
    let least = if is_thin { base.k().min(21) } else { base.k() };
    let most = (store.summary().typical_length() as usize * 7 / 10).min(MAX_ASSEMBLY_K);
    (least + WORTH_A_TABLE..=most)
        .step_by(2)
        .take_while(|k| base.has_estimate() && is_deep(k))
        .last()
        .unwrap_or(least)
}
