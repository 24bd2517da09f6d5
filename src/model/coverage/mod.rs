//! The coverage model: what the k-mer spectrum says of the genome, and what a count says of a k-mer.
//!
//! Copies are counted per haplotype. In a diploid, a heterozygous k-mer has one and a homozygous one two.

mod least_squares;
mod mixture;
mod peaks;
mod reading;
mod simplex;
#[cfg(test)]
mod tests;

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::distributions::{ln_negative_binomial, ln_negative_binomial_kernel, ln_sum, normalise_logs};
use crate::model::Spectrum;
use mixture::Mixture;
use reading::Reading;

/// Below this depth the genome's peak cannot be told from the errors; below the second, only roughly.
const DEPTH_LIMITS: [f64; 2] = [4.0, 8.0];
const MAX_MISFIT: f64 = 0.1;
/// Copy numbers whose weights are tabulated.
const TABULATED_COPIES: usize = 256;

/// A reason to doubt the model.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Doubt {
    /// Nothing stands out from the errors. There is no estimate.
    NoPeak,
    LowDepth,
    /// A haploid with many two-copy repeats fits as well as a very heterozygous diploid.
    TwoReadings,
    SecondPeak {
        depth: f64,
        kmers: f64,
    },
    UnevenDepth,
    PoorFit,
}

/// A mixture of errors and of k-mers with 1, 2, … copies, fitted to a spectrum.
#[derive(Clone, Debug)]
pub struct CoverageModel {
    k: usize,
    ploidy: u8,
    mixture: Mixture,
    /// ln of the distinct k-mers with 1, 2, … copies; none is zero.
    ln_weights: Vec<f64>,
    /// K-mer occurrences: of the genome, and of errors.
    occurrences: [f64; 2],
    pub(crate) doubts: Vec<Doubt>,
}

/// The model as a checkpoint holds it. It stands apart so that this form is no part of the public API.
#[derive(Serialize, Deserialize)]
#[serde(remote = "CoverageModel")]
pub(super) struct StoredModel {
    k: usize,
    ploidy: u8,
    mixture: Mixture,
    ln_weights: Vec<f64>,
    occurrences: [f64; 2],
    doubts: Vec<Doubt>,
}

impl CoverageModel {
    /// Fits the spectrum of the k-mers of length `k`. Any spectrum gives a model; where it supports
    /// no estimate, the model's estimates are `None`.
    pub fn fit(spectrum: &Spectrum, k: usize) -> Self {
        Self::fit_with_ploidy(spectrum, k, None)
    }

    pub(crate) fn fit_with_ploidy(spectrum: &Spectrum, k: usize, ploidy: Option<u8>) -> Self {
        let Reading { mixture, ploidy, doubts } = reading::read(spectrum, ploidy);
        let (ln_weights, occurrences) = (ln_weights(&mixture, spectrum), share_out(&mixture, spectrum));
        let mut model = Self { k: k.max(1), ploidy, mixture, ln_weights, occurrences, doubts };
        if model.depth() < DEPTH_LIMITS[0] || occurrences[0] < model.depth() {
            model.doubts = vec![Doubt::NoPeak];
        } else if model.has_estimate() {
            model.doubts.extend((model.depth() < DEPTH_LIMITS[1]).then_some(Doubt::LowDepth));
            model.doubts.extend(model.mixture.is_uneven(ploidy).then_some(Doubt::UnevenDepth));
            model.doubts.extend((model.mixture.misfit > MAX_MISFIT).then_some(Doubt::PoorFit));
        }
        model
    }

    /// Whether nothing casts doubt on the estimates.
    pub fn is_reliable(&self) -> bool {
        self.doubts.is_empty()
    }

    /// The mean count of a k-mer that occurs once on each haplotype.
    pub fn kmer_coverage(&self) -> Option<f64> {
        self.has_estimate().then(|| self.depth())
    }

    /// The haploid size in bases, with all repeats.
    pub fn genome_size(&self) -> Option<f64> {
        self.has_estimate().then(|| self.occurrences[0] / self.depth())
    }

    /// 1 or 2. A diploid with next to no heterozygosity reads as 1.
    pub fn ploidy(&self) -> Option<u8> {
        self.has_estimate().then_some(self.ploidy)
    }

    /// The share of the bases at which the haplotypes differ.
    pub fn heterozygosity(&self) -> Option<f64> {
        self.has_estimate().then(|| 1.0 - (1.0 - self.heterozygous_share()).powf(1.0 / self.k as f64))
    }

    /// The share of the genome's k-mer positions whose k-mer occurs elsewhere too.
    pub fn repeat_fraction(&self) -> Option<f64> {
        let single_copy = match self.ploidy {
            1 => self.mixture.weight(1),
            _ => self.mixture.weight(1) / 2.0 + self.mixture.weight(2),
        };
        self.genome_size().map(|size| (1.0 - single_copy / size).clamp(0.0, 1.0))
    }

    /// A variant gives two k-mers of one copy each in unique sequence, but only one in a repeat,
    /// where the old k-mer lives on in the other copies.
    fn heterozygous_share(&self) -> f64 {
        // Repeats of many copies are mostly organelles and satellites, and are left out.
        let weight = |copies| self.mixture.weight(copies);
        let size: f64 = (1..=8).map(|copies| copies as f64 * weight(copies) / 2.0).sum();
        let unique = weight(1) / 2.0 + weight(2);
        if self.ploidy == 1 { 0.0 } else { (weight(1) / (size + unique).max(1.0)).min(1.0) }
    }

    pub(crate) fn has_estimate(&self) -> bool {
        !self.doubts.contains(&Doubt::NoPeak)
    }

    pub(crate) fn k(&self) -> usize {
        self.k
    }

    /// The copies of single-copy sequence: the ploidy, or 1 where there is no estimate.
    pub(crate) fn single_copy(&self) -> u64 {
        self.ploidy.into()
    }

    /// The mean count of one copy.
    pub(crate) fn unit(&self) -> f64 {
        self.mixture.unit
    }

    /// λ: the mean count of single-copy sequence.
    pub(crate) fn depth(&self) -> f64 {
        f64::from(self.ploidy) * self.mixture.unit
    }

    /// The shape at single-copy depth, where a count with mean m has variance m + m² / shape. Repeats
    /// are judged with it too, since their copies share their bias.
    pub(crate) fn shape(&self) -> f64 {
        self.depth() / self.mixture.dispersion
    }

    /// The share of all k-mer occurrences that hold an error.
    pub(crate) fn error_share(&self) -> f64 {
        self.occurrences[1] / (self.occurrences[0] + self.occurrences[1]).max(1.0)
    }

    /// The errors per base that [`error_share`](Self::error_share) implies.
    pub(crate) fn error_rate(&self) -> f64 {
        1.0 - (1.0 - self.error_share()).powf(1.0 / self.k as f64)
    }

    /// The mean count of an erroneous k-mer.
    pub(crate) fn error_mean(&self) -> f64 {
        (self.occurrences[1] / self.mixture.errors.iter().map(|(_, weight)| weight).sum::<f64>().max(1.0))
            .max(1.0)
    }

    /// The fitted numbers of distinct k-mers with a count: errors, and all.
    pub(crate) fn curve(&self, count: f64) -> [f64; 2] {
        let errors = self.mixture.errors_at(count);
        [errors, errors + self.mixture.stray_at(count) + self.mixture.genome_at(count)]
    }

    /// ln of the number of distinct k-mers with so many copies, at least 1.
    pub(crate) fn ln_weight(&self, copies: u64) -> f64 {
        let last = self.ln_weights.len();
        let beyond = || self.ln_weights[last - 1] - 2.0 * (copies as f64 / last as f64).ln();
        self.ln_weights.get(copies as usize - 1).copied().unwrap_or_else(beyond)
    }

    /// ln of the sum of copies × k-mers, over all copy numbers above single-copy.
    pub(crate) fn ln_repeat_occurrences(&self) -> f64 {
        let repeats = self.single_copy() + 1..=TABULATED_COPIES as u64;
        ln_sum(repeats.map(|copies| self.ln_weight(copies) + (copies as f64).ln()))
    }

    /// ln P(count | copies).
    pub(crate) fn ln_likelihood(&self, count: f64, copies: u64) -> f64 {
        ln_negative_binomial(count, copies as f64 * self.unit(), self.shape())
    }

    /// The copy numbers, from 1, that a count makes worth considering.
    pub(crate) fn plausible_copies(&self, count: f64) -> RangeInclusive<u64> {
        let (middle, spread) =
            (count / self.unit(), 5.0 * (count + count * count / self.shape()).sqrt() / self.unit());
        (middle - spread - 1.0).max(1.0) as u64..=(middle + spread + 3.0) as u64
    }

    /// P(copies | count) for a k-mer of the genome. A wide range is thinned to about 64 values.
    pub(crate) fn copies_given(&self, count: f64) -> Vec<(u64, f64)> {
        let range = self.plausible_copies(count);
        let copies: Vec<u64> =
            range.clone().step_by(1 + (range.end() - range.start()) as usize / 64).collect();
        let ln_joint = |&copies: &u64| {
            self.ln_weight(copies)
                + ln_negative_binomial_kernel(count, copies as f64 * self.unit(), self.shape())
        };
        let mut posterior: Vec<f64> = copies.iter().map(ln_joint).collect();
        normalise_logs(&mut posterior);
        copies.into_iter().zip(posterior).collect()
    }

    /// P(error | count).
    pub(crate) fn error_given(&self, count: f64) -> f64 {
        error_share_at(&self.mixture, count)
    }

    /// The least count at which a k-mer is more likely the genome's than an error.
    pub(crate) fn solid_count(&self) -> u64 {
        (1..10_000).find(|&count| self.error_given(count as f64) < 0.5).unwrap_or(1)
    }
}

fn error_share_at(mixture: &Mixture, count: f64) -> f64 {
    if count > mixture.unit.max(4.0) {
        return 0.0;
    }
    let errors = mixture.errors_at(count);
    errors / (errors + mixture.stray_at(count) + mixture.genome_at(count)).max(f64::MIN_POSITIVE)
}

/// The occurrences of the genome's k-mers, with the whole tail, and those of errors.
fn share_out(mixture: &Mixture, spectrum: &Spectrum) -> [f64; 2] {
    let errors = spectrum
        .rows()
        .iter()
        .map(|&(count, distinct)| count as f64 * distinct as f64 * error_share_at(mixture, count as f64));
    let (errors, stray) =
        (errors.sum::<f64>(), mixture.stray.iter().map(|(mean, weight)| mean * weight).sum::<f64>());
    [(spectrum.occurrences() + beyond_overflow(spectrum) - errors - stray).max(0.0), errors]
}

/// The occurrences that an overflow row hides. Repeats follow a power law, whose exponent a shows
/// in how many k-mers lie in the octave before the row; their mean count is then a / (a − 1) times
/// the row's.
fn beyond_overflow(spectrum: &Spectrum) -> f64 {
    let Some(&(count, distinct)) = spectrum.rows().get(peaks::without_overflow(spectrum).len()) else {
        return 0.0;
    };
    let exponent = (spectrum.distinct_from(count / 2) as f64 / distinct as f64).log2().max(1.5);
    count as f64 * distinct as f64 / (exponent - 1.0)
}

/// The fit's weights for few copies, and the spectrum's own density for more.
fn ln_weights(mixture: &Mixture, spectrum: &Spectrum) -> Vec<f64> {
    let rows = spectrum.rows();
    let cumulative: Vec<f64> =
        rows.iter().scan(0.0, |sum, row| Some(std::mem::replace(sum, *sum + row.1 as f64))).collect();
    let below = |count: f64| {
        let at = rows.partition_point(|row| (row.0 as f64) < count);
        cumulative.get(at).copied().unwrap_or_else(|| spectrum.distinct_from(1) as f64)
    };
    let total = mixture.copies.iter().sum::<f64>().max(1.0);
    let weight = |copies: usize| {
        let (middle, reach) = (copies as f64, (0.15 * copies as f64).max(0.5));
        let seen =
            (below((middle + reach) * mixture.unit) - below((middle - reach) * mixture.unit)) / (2.0 * reach);
        let weight =
            if 3 * copies <= 2 * mixture.copies.len().max(2) { mixture.weight(copies) } else { seen };
        // No copy number is ruled out because the fit happened not to need it.
        weight.max(1e-3 * total / middle.powi(3)).ln()
    };
    (1..=TABULATED_COPIES).map(weight).collect()
}
