//! The error rate, from where the reads differ from the graph without its errors.

use serde::{Deserialize, Serialize};

use super::reads::POSITIONS;
use crate::dna::UNKNOWN;
use crate::mapping::GraphAlignment;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Errors {
    /// Substitutions, insertions and deletions per aligned base.
    pub rate: Option<f64>,
    /// Its standard error, from how much the reads of the sample differ.
    pub rate_se: Option<f64>,
    /// The reads that were aligned or tried.
    pub sampled_reads: u64,
    pub by_position: Vec<f64>,
    /// The share of the reads whose first error lies at each position.
    pub first_error_by_position: Vec<f64>,
    /// The share of the reads that align to the graph, from which these come.
    pub aligned_share: Option<f64>,
}

/// The last entry of each list is for all later positions.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct ErrorTally {
    errors: Vec<u64>,
    first_errors: Vec<u64>,
    /// Aligned stretches that begin at each position, less those that end there.
    depth_changes: Vec<i64>,
    /// Aligned bases, aligned reads, and all reads.
    totals: [u64; 3],
    /// Over the reads: errors², errors × aligned bases, and aligned bases².
    products: [u128; 3],
}

impl Default for ErrorTally {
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

impl ErrorTally {
    pub fn add(&mut self, read: &[u8], alignment: &GraphAlignment) {
        let substitutions = alignment.mismatches.iter().map(|&(at, _)| at).filter(|&at| read[at] != UNKNOWN);
        // An alignment that stops and goes on again has met an indel.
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

    pub fn merge(&mut self, other: Self) {
        for at in 0..=POSITIONS {
            self.errors[at] += other.errors[at];
            self.first_errors[at] += other.first_errors[at];
            self.depth_changes[at] += other.depth_changes[at];
        }
        self.totals = [0, 1, 2].map(|at| self.totals[at] + other.totals[at]);
        self.add_products(other.products);
    }

    fn add_products(&mut self, more: [u128; 3]) {
        self.products = [0, 1, 2].map(|at| self.products[at] + more[at]);
    }

    /// That of a ratio estimator: √Σ(errors − rate × bases)² / Σ bases.
    fn standard_error(&self, rate: f64) -> f64 {
        let [errors, mixed, bases] = self.products.map(|sum| sum as f64);
        (errors - 2.0 * rate * mixed + rate * rate * bases).max(0.0).sqrt() / self.totals[0] as f64
    }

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
