//! Chooses the k of the graph that `assemble` works on.

use crate::Store;
use crate::model::distributions::{ln_negative_binomial, ln_sum};
use crate::sample::{Kind, Sample, predicted_copy_depth};

/// The fraction of k-mers that may have too low a count to be kept: of those that all haplotypes share, and of
/// those of one haplotype.
const MISSING_LOCUS: f64 = 1e-5;
const MISSING_ALLELE: f64 = 1e-3;
/// A k that is longer than the base k by less than this is not worth counting the reads again.
const MIN_K_GAIN: usize = 10;
/// Below a k-mer depth of `LOW_DEPTH`, this shorter k is used: it closes more gaps than it makes chance joins.
const LOW_DEPTH_K: usize = 21;
const LOW_DEPTH: f64 = 8.0;
/// The longest k that fits four machine words, and the highest fraction of the read length. Beyond that, a read
/// has too few k-mers.
const MAX_ASSEMBLY_K: usize = 127;
const MAX_READ_SHARE: f64 = 0.7;
/// The highest fraction of the read length for a mixture. The rarer organisms then keep over half of their depth.
const MIXTURE_READ_SHARE: f64 = 0.45;

/// Returns the longest k at which almost no genomic k-mer is expected to fall below the minimum count, given the
/// negative binomial depth model. It is limited by the read length, and falls back to the base k or below.
///
/// A gap in the graph is worse than a short k, because reads and pairs can resolve repeats but cannot be followed
/// across a gap. Gaps that uneven depth still leaves are closed by the `thin` stage.
pub(crate) fn assembly_k(store: &Store, sample: &Sample) -> usize {
    let base = sample.coverage();
    let missing = |k: usize, copies: u64| {
        let mean = copies as f64 * predicted_copy_depth(store, base, k);
        let counts = 0..store.settings().min_count.clamp(2, 100);
        ln_sum(counts.map(|count| ln_negative_binomial(count as f64, mean, base.shape()))).exp()
    };
    let is_deep =
        |&k: &usize| missing(k, base.assumed_ploidy()) < MISSING_LOCUS && missing(k, 1) < MISSING_ALLELE;
    let is_low_depth = base.has_estimate() && base.depth() < LOW_DEPTH;
    let least = if is_low_depth { base.k().min(LOW_DEPTH_K) } else { base.k() };
    let is_mixture = sample.components.iter().any(|component| component.kind == Kind::OtherOrganism);
    let share = if is_mixture { MIXTURE_READ_SHARE } else { MAX_READ_SHARE };
    let most = ((store.summary().typical_length() as f64 * share).round() as usize).min(MAX_ASSEMBLY_K);
    (least + MIN_K_GAIN..=most)
        .step_by(2)
        .take_while(|k| base.has_estimate() && is_deep(k))
        .last()
        .unwrap_or(least)
}
