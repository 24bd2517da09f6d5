//! Base qualities: the Phred value of the probability that a base is wrong.

use crate::dna::UNKNOWN;

/// The highest that FASTQ can hold.
pub(crate) const MAX_QUALITY: u8 = 93;

/// Rounded to the nearest, so that the stated probabilities sum to the expected number of errors.
pub(crate) fn phred(probability: f64) -> u8 {
    (-10.0 * probability.log10()).round().clamp(0.0, MAX_QUALITY.into()) as u8
}

pub(crate) fn error_probability(quality: u8) -> f64 {
    10f64.powf(-f64::from(quality) / 10.0)
}

/// The sum of the error probabilities of all bases but N.
pub(crate) fn expected_errors(codes: &[u8], qualities: &[u8]) -> f64 {
    let mut bases = [0u64; 256];
    codes
        .iter()
        .zip(qualities)
        .for_each(|(&code, &quality)| bases[usize::from(quality)] += u64::from(code != UNKNOWN));
    (0..=MAX_QUALITY).zip(bases).map(|(quality, bases)| bases as f64 * error_probability(quality)).sum()
}
