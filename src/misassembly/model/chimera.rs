//! Tests a junction in a short contig by the number of reads that span it.

use crate::model::distributions::{ln_add, ln_negative_binomial};

/// The mean number of chimeric reads from which a false junction was assembled.
const CHIMERIC_READS: f64 = 1.5;
/// Misaligned reads also span a false junction: this share of the expected reads, up to `MAX_MISALIGNED`.
/// More would be enough to assemble a real junction, however deep the other contig is.
const MISALIGNED_SHARE: f64 = 0.02;
const MAX_MISALIGNED: f64 = 3.0;
/// This share of the real junctions belongs to a rarer strain or organism, and may have any lower depth.
const MINOR_STRAIN_SHARE: f64 = 0.01;
/// The negative binomial shape: the other real junctions have the expected depth to within about 50%.
const DEPTH_SHAPE: f64 = 4.0;

/// Returns the log-likelihood ratio of "the junction is chimeric" to "it is real", given that `seen` reads
/// span it where a real one would have `expected`.
pub(crate) fn ln_ratio(seen: f64, expected: f64) -> f64 {
    let ln_p = |mean: f64, shape: f64| ln_negative_binomial(seen, CHIMERIC_READS + mean, shape);
    let if_correct = ln_add(
        (1.0 - MINOR_STRAIN_SHARE).ln() + ln_p(expected, DEPTH_SHAPE),
        MINOR_STRAIN_SHARE.ln() + ln_p(expected / 2.0, 1.0),
    );
    ln_p((MISALIGNED_SHARE * expected).min(MAX_MISALIGNED), DEPTH_SHAPE) - if_correct
}
