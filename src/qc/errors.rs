//! The sequencing error rate, from aligning reads to the graph after its errors have been removed.

use serde::{Deserialize, Serialize};

use super::reads::POSITIONS;
use crate::dna::UNKNOWN;
use crate::mapping::GraphAlignment;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Errors {
    /// Substitutions, insertions and deletions per aligned base.
    pub rate: Option<f64>,
    /// The standard error of `rate`, from the variation between the sampled reads.
    pub rate_se: Option<f64>,
    /// The number of reads sampled, aligned or not.
    pub sampled_reads: u64,
    pub by_position: Vec<f64>,
    /// The share of the reads whose first error lies at each position.
    pub first_error_by_position: Vec<f64>,
    /// The fraction of sampled reads that align. The figures above come from those reads.
    pub aligned_share: Option<f64>,
}

/// Error counts by position in the read. The last entry of each list pools all later positions.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct ErrorCounts {
    errors: Vec<u64>,
    first_errors: Vec<u64>,
    /// At each position, the aligned segments that start there minus those that end there.
    depth_changes: Vec<i64>,
    /// Aligned bases, aligned reads, and all reads.
    totals: [u64; 3],
    /// Sums over the reads, for the standard error: errors², errors × aligned bases, and aligned bases².
    products: [u128; 3],
}

impl Default for ErrorCounts {
    fn default() -> Self {
        let zeros = || vec![0; POSITIONS + 1];
        Self {
            errors: zeros(),
            first_errors: zeros(),
            depth_changes: vec![0; POSITIONS + 1],
            totals: [0; 3],
            products: [0; 3],
        }
    }
}

impl ErrorCounts {
    /// Counts one read's substitutions (except at N) and indels by position, and its aligned bases.
    pub fn add(&mut self, read: &[u8], alignment: &GraphAlignment) {
        let substitutions = alignment.mismatches.iter().map(|&(at, _)| at).filter(|&at| read[at] != UNKNOWN);
        // Each break between two ungapped segments counts as one indel.
        let indels = alignment.stretches.iter().rev().skip(1).map(|stretch| stretch.end - 1);
        let errors = substitutions.chain(indels).map(|at| at.min(POSITIONS));
        errors.clone().for_each(|at| self.errors[at] += 1);
        let wrong = errors.clone().count() as u128;
        let bases = alignment.stretches.iter().map(|stretch| stretch.len() as u128).sum::<u128>();
        self.add_products([wrong * wrong, wrong * bases, bases * bases]);
        errors.min().into_iter().for_each(|at| self.first_errors[at] += 1);
        for stretch in &alignment.stretches {
            self.depth_changes[stretch.start.min(POSITIONS)] += 1;
            self.depth_changes[stretch.end.min(POSITIONS)] -= 1;
            self.totals[0] += stretch.len() as u64;
        }
        self.totals[1] += u64::from(!alignment.stretches.is_empty());
        self.totals[2] += 1;
    }

    /// Adds another worker's counts to these.
    pub fn merge(&mut self, other: Self) {
        for at in 0..=POSITIONS {
            self.errors[at] += other.errors[at];
            self.first_errors[at] += other.first_errors[at];
            self.depth_changes[at] += other.depth_changes[at];
        }
        self.totals = [0, 1, 2].map(|at| self.totals[at] + other.totals[at]);
        self.add_products(other.products);
    }

    /// Adds to the three sums of products from which the standard error is computed.
    fn add_products(&mut self, more: [u128; 3]) {
        self.products = [0, 1, 2].map(|at| self.products[at] + more[at]);
    }

    /// Returns the standard error of the error rate as a ratio estimator: √Σ(errors − rate × bases)² / Σ
    /// bases, summed over reads.
    fn standard_error(&self, rate: f64) -> f64 {
        let [errors, mixed, bases] = self.products.map(|sum| sum as f64);
        (errors - 2.0 * rate * mixed + rate * rate * bases).max(0.0).sqrt() / self.totals[0] as f64
    }

    /// Converts the counts to error rates, overall and by position in the read.
    pub fn figures(&self) -> Errors {
        let [bases, aligned, reads] = self.totals.map(|total| total as f64);
        let depths = self
            .depth_changes
            .iter()
            .scan(0, |depth, change| Some(*depth + change).inspect(|new| *depth = *new));
        let mut depths: Vec<i64> = depths.collect();
        depths.truncate(depths.iter().rposition(|&depth| depth > 0).map_or(0, |last| last + 1));
        let rate = (bases > 0.0).then(|| self.errors.iter().sum::<u64>() as f64 / bases);
        Errors {
            rate,
            rate_se: rate.map(|rate| self.standard_error(rate)),
            sampled_reads: self.totals[2],
            by_position: depths
                .iter()
                .zip(&self.errors)
                .map(|(&depth, &n)| n as f64 / depth.max(1) as f64)
                .collect(),
            first_error_by_position: self
                .first_errors
                .iter()
                .take(depths.len())
                .map(|&n| n as f64 / aligned)
                .collect(),
            aligned_share: (reads > 0.0).then(|| aligned / reads),
        }
    }
}
