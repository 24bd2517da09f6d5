//! The models at one k, together.

use serde::{Deserialize, Serialize};

use super::coverage::StoredModel;
use super::distributions::{ln_beta_binomial, ln_sum, logistic};
use super::{CoverageModel, ErrorModel};

/// How often an error that many reads make is one substitution, on both strands of otherwise good reads.
const BOTH_STRANDS: f64 = 0.01;

/// The models that turn counts into copy numbers.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Evidence {
    #[serde(with = "StoredModel")]
    pub coverage: CoverageModel,
    pub errors: ErrorModel,
    /// The k-mers in a typical read.
    pub read_kmers: f64,
    pub min_count: u64,
}

impl Evidence {
    /// How often a copy goes missing from the graph, or depth is not what the model holds.
    pub fn flow_violation(&self) -> f64 {
        let missing =
            ln_sum((0..self.min_count.min(100)).map(|count| self.coverage.ln_likelihood(count as f64, 1)));
        missing.exp().clamp(if self.coverage.is_reliable() { 1e-5 } else { 1e-3 }, 0.05)
    }

    /// The probability that `minor` of a diploid's `reads`, which agree on another base and come
    /// from both strands, are errors rather than an allele.
    pub fn snp_doubt(&self, minor: f64, reads: f64) -> f64 {
        let as_error = BOTH_STRANDS.ln() + self.errors.ln_likelihood(minor, reads);
        logistic(as_error - self.errors.branch_rate.ln() - ln_beta_binomial(minor, reads, 10.0, 10.0))
    }

    /// How many independent counts the mean over so many k-mers is worth. Two k-mers share a part
    /// of their reads that falls in a straight line with their distance.
    pub fn observations(&self, kmers: usize) -> f64 {
        let reads = kmers as f64 / self.read_kmers;
        if reads <= 1.0 { 1.0 / (1.0 - reads / 3.0) } else { reads / (1.0 - 1.0 / (3.0 * reads)) }
    }
}
