//! The coverage model and the error model at one k.

use serde::{Deserialize, Serialize};

use super::coverage::StoredModel;
use super::{CoverageModel, ErrorModel};

/// The least probability that a genomic copy is missing from the graph: with a reliable coverage model, and
/// without. Copies also go missing for reasons other than low depth.
const LEAST_MISSING: [f64; 2] = [1e-5, 1e-3];
/// The cap on that probability. Above it, conservation of flow would no longer constrain copy numbers.
const MOST_MISSING: f64 = 0.05;

/// The models that turn counts into copy numbers.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct DepthModel {
    #[serde(with = "StoredModel")]
    pub coverage: CoverageModel,
    pub errors: ErrorModel,
    /// The number of k-mers in a typical read.
    pub read_kmers: f64,
    /// K-mers with a lower count are not in the graph.
    pub min_count: u64,
}

impl DepthModel {
    /// Returns the probability that a k-mer of one copy of the main genome is too rare to be in the graph.
    pub fn flow_violation(&self) -> f64 {
        self.missing_copy(self.coverage.copy_depth(), self.coverage.shape())
    }

    /// Returns the probability that a k-mer's count falls below `min_count`, so that it is missing from the
    /// graph. The count is negative binomial with mean `copy_depth` and this `shape`. The result is clamped
    /// to a plausible range.
    pub fn missing_copy(&self, copy_depth: f64, shape: f64) -> f64 {
        // The negative binomial's probabilities by recurrence, starting from P(0).
        let next = |&(count, chance): &(f64, f64)| {
            Some((count + 1.0, chance * (count + shape) / (count + 1.0) * copy_depth / (copy_depth + shape)))
        };
        let counts = std::iter::successors(Some((0.0, (1.0 + copy_depth / shape).powf(-shape))), next);
        let missing: f64 = counts.take(self.min_count.min(100) as usize).map(|row| row.1).sum();
        missing.clamp(LEAST_MISSING[usize::from(!self.coverage.is_reliable())], MOST_MISSING)
    }

    /// Builds models for tests, of a library with even depth and independent errors. `copy_depth` is the mean
    /// count of one copy.
    #[cfg(test)]
    pub fn even(copy_depth: f64, ploidy: u8) -> Self {
        use super::distributions::{ln_binomial, ln_poisson};
        let peak = |count: f64, copies: u8| ln_poisson(count, copy_depth * f64::from(copies)).exp();
        let kmers =
            |count: f64| 1e6 * (peak(count, ploidy) + 0.3 * peak(count, 1) + 0.05f64.powf(count - 1.0));
        let spectrum = super::Spectrum::from_rows((1..1000).map(|count| (count, kmers(count as f64) as u64)));
        let coverage = CoverageModel::fit_with_ploidy(&spectrum, 31, Some(ploidy));
        let reads = coverage.depth().round();
        let sides = |others: u64| (5e5 * ln_binomial(others as f64, reads, 0.002).exp()) as u64;
        let splits =
            (0..6).map(|others| (super::Split { reads: reads as u64, others }, sides(others))).collect();
        Self { errors: ErrorModel::fit(&splits, &coverage), coverage, read_kmers: 120.0, min_count: 2 }
    }

    /// Returns the effective number of independent counts in the mean over `kmers` consecutive k-mers.
    ///
    /// Nearby k-mers come from the same reads: their correlation falls linearly to 0 over one read length.
    pub fn observations(&self, kmers: usize) -> f64 {
        let reads = kmers as f64 / self.read_kmers;
        if reads <= 1.0 { 1.0 / (1.0 - reads / 3.0) } else { reads / (1.0 - 1.0 / (3.0 * reads)) }
    }
}
