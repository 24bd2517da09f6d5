//! The k of the graph that `assemble` works on.

use crate::Store;
use crate::model::distributions::{ln_negative_binomial, ln_sum};
use crate::sample::{Kind, Sample, predicted_copy_depth};

/// How often a single-copy k-mer, and one haplotype's, may be too rare to keep at the k of `assemble`.
const MISSING_LOCUS: f64 = 1e-5;
const MISSING_ALLELE: f64 = 1e-3;
/// A k that is longer by less does not repay another count.
const WORTH_A_TABLE: usize = 10;
/// Under this depth at the base k, a shorter one keeps more than it joins by chance.
const THIN_K: usize = 21;
const THIN_DEPTH: f64 = 8.0;
/// The longest k of four machine words, and the share of a read beyond which too few k-mers fit in it.
const MAX_ASSEMBLY_K: usize = 127;
const MAX_READ_SHARE: f64 = 0.7;
/// In a mixture, k leaves the thinner organisms over half of their depth.
const MIXTURE_READ_SHARE: f64 = 0.45;

/// The k for `assemble`: the longest at which the depth leaves next to no gaps. Longer context
/// comes from the reads and the pairs, which a gap in the graph would stop. The gaps that uneven depth
/// leaves all the same are mended by `thin`.
pub(crate) fn assembly_k(store: &Store, sample: &Sample) -> usize {
    let base = sample.coverage();
    let missing = |k: usize, copies: u64| {
        let mean = copies as f64 * predicted_copy_depth(store, base, k);
        let counts = 0..store.settings().min_count.clamp(2, 100);
        ln_sum(counts.map(|count| ln_negative_binomial(count as f64, mean, base.shape()))).exp()
    };
    let is_deep =
        |&k: &usize| missing(k, base.assumed_ploidy()) < MISSING_LOCUS && missing(k, 1) < MISSING_ALLELE;
    let is_thin = base.has_estimate() && base.depth() < THIN_DEPTH;
    let least = if is_thin { base.k().min(THIN_K) } else { base.k() };
    let is_mixture = sample.components.iter().any(|component| component.kind == Kind::OtherOrganism);
    let share = if is_mixture { MIXTURE_READ_SHARE } else { MAX_READ_SHARE };
    let most = ((store.summary().typical_length() as f64 * share).round() as usize).min(MAX_ASSEMBLY_K);
    (least + WORTH_A_TABLE..=most)
        .step_by(2)
        .take_while(|k| base.has_estimate() && is_deep(k))
        .last()
        .unwrap_or(least)
}
