//! The error model: how many of the reads that continue from a k-mer have a wrong next base.
//!
//! Independent errors give a binomial. Systematic errors, in homopolymers or on one strand, hit many reads at
//! few sites, so three beta-binomials of rising width add a heavier tail. The weights are learned from the
//! reads.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::CoverageModel;
use super::distributions::{
    ln_beta_binomial, ln_binomial_kernel, ln_choose, ln_gamma, ln_sum, normalise_logs,
};

/// The β of each heavy-tailed component, in which a site's error rate is drawn from Beta(1, β).
const TAILS: [f64; 3] = [64.0, 16.0, 4.0];
const EM_ROUNDS: usize = 60;
/// At most this many copies of a repeat take the minor branch together. More are too rare to matter.
const MAX_LEAVING: u64 = 4;

/// How the reads that continue from one side of a k-mer divide between the commonest next base and the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Split {
    pub reads: u64,
    /// Those that do not take the commonest base.
    pub others: u64,
}

impl Split {
    /// Summarises the read counts of the four possible next bases.
    #[inline]
    pub fn of(edges: &[u64; 4]) -> Self {
        let reads = edges.iter().sum();
        Self { reads, others: reads - edges[0].max(edges[1]).max(edges[2].max(edges[3])) }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ErrorModel {
    /// The error rate of the binomial component.
    pub rate: f64,
    /// ln of the mixture weights: the binomial first, then the heavy-tailed components.
    ln_weights: [f64; 4],
    /// The probability that a multi-copy k-mer truly branches on a given side.
    pub branch_rate: f64,
}

impl ErrorModel {
    /// Fits the error mixture by expectation–maximisation. `splits` gives the number of k-mer sides that show
    /// each split. True branches of multi-copy k-mers are a fifth component, so that they are not taken for
    /// errors.
    pub fn fit(splits: &BTreeMap<Split, u64>, coverage: &CoverageModel) -> Self {
        struct Cell {
            split: [f64; 2],
            sides: f64,
            /// The probability that a k-mer with this many reads has several copies.
            repeat: f64,
            /// Under each heavy-tailed component, and last under a true branch.
            ln_likelihoods: [f64; 4],
        }
        let mut copies = (0, Vec::new());
        let cell = |(split, &sides): (&Split, &u64)| {
            let (reads, others) = (split.reads as f64, split.others as f64);
            if copies.0 != split.reads {
                copies = (split.reads, coverage.copies_given(reads));
            }
            let repeat =
                copies.1.iter().filter(|row| row.0 > 1).map(|row| row.1).sum::<f64>().clamp(1e-300, 1.0);
            let [a, b, c] = TAILS.map(|beta| ln_beta_binomial(others, reads, 1.0, beta));
            Cell {
                split: [others, reads],
                sides: sides as f64,
                repeat,
                ln_likelihoods: [a, b, c, ln_true_split(&copies.1, others, reads)],
            }
        };
        let cells: Vec<Cell> = splits.iter().filter(|(split, _)| split.reads > 0).map(cell).collect();
        let mut model =
            Self { rate: 0.003, ln_weights: [0.97, 0.02, 0.007, 0.003].map(f64::ln), branch_rate: 0.01 };
        let coefficients: Vec<f64> =
            cells.iter().map(|cell| ln_choose(cell.split[1], cell.split[0])).collect();
        for _ in 0..EM_ROUNDS {
            // Start from pseudocounts, so that no component gets a weight of zero.
            let (mut sides, mut repeats, mut narrow) = ([1.0; 5], 100.0, [0.01, 100.0]);
            let (ln_rate, ln_right) = (model.rate.ln(), (-model.rate).ln_1p());
            for (cell, coefficient) in cells.iter().zip(&coefficients) {
                let ([others, reads], [a, b, c, branch]) = (cell.split, cell.ln_likelihoods);
                let branches = model.branch_rate * cell.repeat;
                let mut shares = [
                    coefficient + others * ln_rate + (reads - others) * ln_right,
                    a,
                    b,
                    c,
                    branch + branches.ln(),
                ];
                shares
                    .iter_mut()
                    .zip(model.ln_weights)
                    .for_each(|(share, weight)| *share += weight - branches);
                normalise_logs(&mut shares);
                sides.iter_mut().zip(shares).for_each(|(sum, share)| *sum += cell.sides * share);
                narrow =
                    [narrow[0] + cell.sides * shares[0] * others, narrow[1] + cell.sides * shares[0] * reads];
                repeats += cell.sides * cell.repeat;
            }
            let unbranched: f64 = sides[..4].iter().sum();
            model = Self {
                rate: narrow[0] / narrow[1],
                ln_weights: std::array::from_fn(|component| (sides[component] / unbranched).ln()),
                branch_rate: (sides[4] / repeats).min(0.5),
            };
        }
        model
    }

    /// ln P(`wrong` of `reads` are errors).
    pub fn ln_likelihood(&self, wrong: f64, reads: f64) -> f64 {
        ln_choose(reads, wrong) + self.ln_kernel(wrong, reads)
    }

    /// Returns ln P(`wrong` particular reads of `reads` are errors), which has no binomial coefficient.
    pub fn ln_kernel(&self, wrong: f64, reads: f64) -> f64 {
        // B(1, β) is 1 / β.
        let of_wrong = ln_gamma(wrong + 1.0);
        let tail =
            |beta: f64| of_wrong + ln_gamma(reads - wrong + beta) - ln_gamma(reads + 1.0 + beta) + beta.ln();
        let components = std::iter::once(ln_binomial_kernel(wrong, reads, self.rate)).chain(TAILS.map(tail));
        ln_sum(components.zip(self.ln_weights).map(|(likelihood, weight)| likelihood + weight))
    }
}

/// Returns ln P(`leaving` of `reads` take the minor branch | the k-mer has several copies, which diverge
/// here).
///
/// `copies` lists (copy number α, its probability). The prior that j of the α copies take the minor branch is
/// proportional to 1 / j.
pub(crate) fn ln_true_split(copies: &[(u64, f64)], leaving: f64, reads: f64) -> f64 {
    let repeats =
        || copies.iter().filter(|row| row.0 > 1).map(|&(copies, chance)| (copies, chance.max(1e-300)));
    let total: f64 = repeats().map(|row| row.1).sum();
    let coefficient = ln_choose(reads, leaving);
    let given = |(copies, chance): (u64, f64)| {
        let minor_copies = 1..=(copies / 2).min(MAX_LEAVING);
        let harmonic: f64 = minor_copies.clone().map(|j| 1.0 / j as f64).sum();
        minor_copies.map(move |j| {
            let share = j as f64 / copies as f64;
            (chance / total / harmonic / j as f64).ln()
                + leaving * share.ln()
                + (reads - leaving) * (-share).ln_1p()
        })
    };
    coefficient + ln_sum(repeats().filter(|row| row.1 > 1e-9 * total).flat_map(given))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Spectrum;

    /// Fits a model to simulated sites of 40 reads, a fraction `systematic` of which have a high error rate.
    fn fitted(systematic: f64) -> ErrorModel {
        let peak = (1..90).map(|count| {
            (count, (1e6 * crate::model::distributions::ln_poisson(count as f64, 40.0).exp()) as u64)
        });
        let mut rng = fastrand::Rng::with_seed(5);
        let mut splits = BTreeMap::new();
        for _ in 0..50_000 {
            let rate = if rng.f64() < systematic { 0.3 * rng.f64() } else { 0.002 };
            *splits
                .entry(Split { reads: 40, others: (0..40).filter(|_| rng.f64() < rate).count() as u64 })
                .or_default() += 1;
        }
        ErrorModel::fit(&splits, &CoverageModel::fit(&Spectrum::from_rows(peak), 31))
    }

    #[test]
    fn the_tail_is_as_heavy_as_the_reads_make_it() {
        let (independent, systematic) = (fitted(0.0), fitted(0.01));
        assert!((independent.rate / 0.002 - 1.0).abs() < 0.1, "{independent:?}");
        // One site in a hundred is affected, and its number of errors spreads over about twelve values.
        let eight_wrong = |model: &ErrorModel| model.ln_likelihood(8.0, 40.0).exp();
        assert!((3e-4..2e-3).contains(&eight_wrong(&systematic)), "{systematic:?}");
        assert!(eight_wrong(&independent) < 2e-5, "{independent:?}");
    }
}
