//! The models at one k, together.

use serde::{Deserialize, Serialize};

use super::coverage::StoredModel;
use super::{CoverageModel, ErrorModel};

/// Copies go missing for reasons that no depth foretells, and more so where the model is in doubt.
const LEAST_MISSING: [f64; 2] = [1e-5, 1e-3];
/// Were flow any cheaper to break, it would no longer say anything.
const MOST_MISSING: f64 = 0.05;

/// The models that turn counts into copy numbers.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct DepthModel {
    #[serde(with = "StoredModel")]
    pub coverage: CoverageModel,
    pub errors: ErrorModel,
    /// The k-mers in a typical read.
    pub read_kmers: f64,
    pub min_count: u64,
}

impl DepthModel {
    /// How often a copy of the main genome goes missing from the graph.
    pub fn flow_violation(&self) -> f64 {
        self.missing_copy(self.coverage.unit(), self.coverage.shape())
    }

    /// The same where one copy has the mean count `unit`, with this shape.
    pub fn missing_copy(&self, unit: f64, shape: f64) -> f64 {
        // P(0), and each further count from the one before.
        let next = |&(count, chance): &(f64, f64)| {
            Some((count + 1.0, chance * (count + shape) / (count + 1.0) * unit / (unit + shape)))
        };
        let counts = std::iter::successors(Some((0.0, (1.0 + unit / shape).powf(-shape))), next);
        let missing: f64 = counts.take(self.min_count.min(100) as usize).map(|row| row.1).sum();
        missing.clamp(LEAST_MISSING[usize::from(!self.coverage.is_reliable())], MOST_MISSING)
    }

    /// The models of an even library without faults, for tests. `unit` is the mean count of one copy.
    #[cfg(test)]
    pub fn even(unit: f64, ploidy: u8) -> Self {
        use super::distributions::{ln_binomial, ln_poisson};
        let peak = |count: f64, copies: u8| ln_poisson(count, unit * f64::from(copies)).exp();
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

    /// How many independent counts the mean over so many k-mers is worth. Two k-mers share a part
    /// of their reads that falls in a straight line with their distance.
    pub fn observations(&self, kmers: usize) -> f64 {
        let reads = kmers as f64 / self.read_kmers;
        if reads <= 1.0 { 1.0 / (1.0 - reads / 3.0) } else { reads / (1.0 - 1.0 / (3.0 * reads)) }
    }
}
