//! x

use crate::model::distributions::{ln_add, ln_negative_binomial};

/// The reads through a wrong junction: the chimeras that made it, and this share of the others, up to so many.
/// More would have been enough to assemble a sound one, however deep the other contig is.
const CHIMERIC_READS: f64 = 1.5;
const MISALIGNED_SHARE: f64 = 0.02;
const MAX_MISALIGNED: f64 = 3.0;
/// Of the sound junctions, this share is a thinner strain's or organism's, and may have any lower depth.
const MINOR_STRAIN_SHARE: f64 = 0.01;
/// The others' depth is that of the other contig, to about a half.
const DEPTH_SHAPE: f64 = 4.0;

/// How much likelier so many reads through a junction are if it is wrong.
pub(crate) fn ln_ratio(seen: f64, expected: f64) -> f64 {
    let chance = |mean: f64, shape: f64| ln_negative_binomial(seen, CHIMERIC_READS + mean, shape);
    let if_sound = ln_add(
        (1.0 - MINOR_STRAIN_SHARE).ln() + chance(expected, DEPTH_SHAPE),
        MINOR_STRAIN_SHARE.ln() + chance(expected / 2.0, 1.0),
    );
    chance((MISALIGNED_SHARE * expected).min(MAX_MISALIGNED), DEPTH_SHAPE) - if_sound
}
