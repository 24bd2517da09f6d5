//! Fits the spectrum as errors plus negative binomials at the multiples of one depth.
//!
//! Given that depth and the dispersion, the weights are a linear problem. So only those two are searched.

use super::least_squares;
use crate::model::distributions::{ln_negative_binomial, ln_poisson};

/// The fit reaches this many times the main peak.
const REACH: f64 = 4.5;
/// The least and the greatest variance over the mean, less one, per unit of depth.
const UNEVENNESS: (f64, f64) = (1e-4, 1.0);

/// One shape of the counts of erroneous k-mers. Errors are a mixture of several.
#[derive(Clone, Copy, Debug)]
pub(super) enum ErrorShape {
    /// Each count is this many times as common as the one before.
    Geometric(f64),
    /// At great depth the same error recurs by chance.
    Poisson(f64),
}

impl ErrorShape {
    pub fn probability(self, count: f64) -> f64 {
        match self {
            Self::Geometric(ratio) => (1.0 - ratio) * ratio.powf(count - 1.0),
            Self::Poisson(mean) => ln_poisson(count, mean).exp() / -(-mean).exp_m1(),
        }
    }

    /// Shapes whose means stay well below the genome's peak.
    fn all(peak: f64) -> Vec<Self> {
        let doubling = |first: f64, limit: f64| {
            std::iter::successors(Some(first), |value| Some(2.0 * value))
                .take_while(move |&value| value < limit)
        };
        let ratios = [0.0, 0.03]
            .into_iter()
            .chain(doubling(0.1, (peak / 8.0).min(1000.0)).map(|excess| excess / (1.0 + excess)));
        ratios
            .map(Self::Geometric)
            .chain(doubling(0.25, (peak / 25.0).min(1000.0)).map(Self::Poisson))
            .collect()
    }
}

/// Weights are numbers of distinct k-mers.
#[derive(Clone, Debug)]
pub(super) struct Mixture {
    /// The mean count of one copy.
    pub unit: f64,
    /// The variance of a count with mean m is m + m² × this.
    pub unevenness: f64,
    pub errors: Vec<(ErrorShape, f64)>,
    /// For 1, 2, … copies.
    pub copies: Vec<f64>,
    /// A peak that is no part of the genome: mean counts and weights.
    pub stray: Vec<(f64, f64)>,
    /// The Poisson deviance.
    pub deviance: f64,
    /// The share of the k-mer occurrences in the fitted range, errors aside, that the curve misplaces.
    pub misfit: f64,
}

impl Mixture {
    pub fn probability(&self, count: f64, mean: f64) -> f64 {
        ln_negative_binomial(count, mean, 1.0 / self.unevenness).exp()
    }

    pub fn errors_at(&self, count: f64) -> f64 {
        self.errors.iter().map(|(shape, weight)| weight * shape.probability(count)).sum()
    }

    pub fn stray_at(&self, count: f64) -> f64 {
        self.stray.iter().map(|&(mean, weight)| weight * self.probability(count, mean)).sum()
    }

    pub fn genome_at(&self, count: f64) -> f64 {
        (1..)
            .zip(&self.copies)
            .map(|(copies, weight)| weight * self.probability(count, f64::from(copies) * self.unit))
            .sum()
    }

    pub fn weight(&self, copies: usize) -> f64 {
        self.copies.get(copies - 1).copied().unwrap_or(0.0)
    }
}

/// The binned spectrum, and what all fits to it share.
pub(super) struct Fitter {
    /// The middle count and the width of each bin.
    bins: Vec<(f64, f64)>,
    observed: Vec<f64>,
    errors: Vec<(ErrorShape, Vec<f64>)>,
    stray_means: Vec<f64>,
    peak: f64,
}

impl Fitter {
    /// `limit` is the highest count that the rows tell of.
    pub fn new(rows: &[(u64, u64)], limit: u64, peak: f64, stray_peak: Option<f64>) -> Self {
        let (mut bins, mut observed, mut rest) = (Vec::new(), Vec::new(), rows);
        // KMC leaves out the k-mers seen once, unless told otherwise.
        let mut start = rows.first().map_or(1, |row| if row.0 <= 10 { row.0 } else { 1 });
        let last = ((REACH * peak) as u64).saturating_add(5).min(limit);
        while start <= last {
            let end = start.saturating_add((start / 24).max(1));
            let inside = rest.split_off(..rest.partition_point(|row| row.0 < end)).unwrap_or_default();
            if end - 1 > limit || end == start {
                break;
            }
            observed.push(inside.iter().map(|row| row.1 as f64).sum());
            bins.push(((start as f64 + (end - 1) as f64) / 2.0, (end - start) as f64));
            start = end;
        }
        let column = |shape: ErrorShape| {
            (shape, bins.iter().map(|&(count, width)| width * shape.probability(count)).collect())
        };
        let errors = ErrorShape::all(stray_peak.map_or(peak, |stray| peak.min(2.0 * stray)))
            .into_iter()
            .map(column)
            .collect();
        let stray_means = stray_peak
            .into_iter()
            .flat_map(|peak| [0.9, 1.0, 1.1, 1.25].map(|factor| peak * factor))
            .collect();
        Self { bins, observed, errors, stray_means, peak }
    }

    /// The best mixture in which the main peak holds `copies` copies.
    pub fn fit(&self, copies: usize) -> Mixture {
        let (guess, components) = (self.peak / copies as f64, 6 * copies);
        let evaluate = |[unit, unevenness]: [f64; 2]| {
            self.weigh(
                unit.clamp(0.55 * guess, 1.3 * guess),
                unevenness.clamp(UNEVENNESS.0, UNEVENNESS.1),
                components,
            )
        };
        let starts = [0.7, 0.85, 0.97]
            .into_iter()
            .flat_map(|factor| [0.003, 0.05].map(|unevenness| [factor * guess, unevenness]));
        let better = |a: Mixture, b: Mixture| if b.deviance < a.deviance { b } else { a };
        let mut best = starts.map(evaluate).fold(evaluate([guess, 0.01]), better);
        // A pattern search in the logarithms. The step halves whenever no move helps.
        let mut step: f64 = 0.04;
        for _ in 0..60 {
            let (before, at) = (best.deviance, [best.unit, best.unevenness]);
            let moves = [[1.0, 0.0], [-1.0, 0.0], [0.0, 16.0], [0.0, -16.0]];
            best = moves
                .map(|direction| evaluate([0, 1].map(|i| at[i] * (step * direction[i]).exp())))
                .into_iter()
                .fold(best, better);
            step /= if best.deviance < before * (1.0 - 1e-4) { 1.0 } else { 2.0 };
            if step < 5e-4 {
                break;
            }
        }
        best
    }

    /// Poisson maximum likelihood for the weights, by reweighted least squares.
    fn weigh(&self, unit: f64, unevenness: f64, components: usize) -> Mixture {
        let shape = 1.0 / unevenness;
        let at_unit: Vec<f64> = self
            .bins
            .iter()
            .map(|&(count, width)| ln_negative_binomial(count, unit, shape) + width.ln())
            .collect();
        // Only the kernel depends on the mean, and it is linear in the count.
        let column = |mean: f64| -> Vec<f64> {
            let constant = shape * ((unit / shape).ln_1p() - (mean / shape).ln_1p());
            let slope = (shape / unit).ln_1p() - (shape / mean).ln_1p();
            self.bins
                .iter()
                .zip(&at_unit)
                .map(|(bin, at_unit)| (at_unit + constant + slope * bin.0).exp())
                .collect()
        };
        let means =
            (1..=components).map(|copies| copies as f64 * unit).chain(self.stray_means.iter().copied());
        let columns: Vec<_> =
            self.errors.iter().map(|(_, column)| column.clone()).chain(means.map(column)).collect();
        let (mut expected, mut weights) = (self.observed.clone(), Vec::new());
        let floor = 1.0
            + 1e-3
                * self
                    .bins
                    .iter()
                    .zip(&self.observed)
                    .find(|(bin, _)| bin.0 >= self.peak)
                    .map_or(0.0, |(_, kmers)| *kmers);
        let curve = |weights: &[f64], bin: usize| {
            columns.iter().zip(weights).map(|(column, weight)| column[bin] * weight).sum::<f64>()
        };
        for _ in 0..3 {
            let precision: Vec<_> =
                expected.iter().zip(&self.observed).map(|(a, b)| 1.0 / (0.8 * a + 0.2 * b + floor)).collect();
            weights = least_squares::solve(&columns, &self.observed, &precision);
            expected = (0..self.bins.len()).map(|bin| curve(&weights, bin)).collect();
        }
        let (mut deviance, mut misplaced, mut occurrences) = (0.0, 0.0, f64::MIN_POSITIVE);
        for (bin, (observed, expected)) in self.observed.iter().zip(expected).enumerate() {
            deviance += 2.0
                * ((observed + floor) * ((observed + floor) / (expected + floor)).ln() - observed + expected);
            misplaced += self.bins[bin].0 * (observed - expected).abs() / 2.0;
            occurrences += self.bins[bin].0 * (observed - curve(&weights[..self.errors.len()], bin)).max(0.0);
        }
        let (errors, others) = weights.split_at(self.errors.len());
        Mixture {
            unit,
            unevenness,
            errors: self
                .errors
                .iter()
                .map(|(shape, _)| *shape)
                .zip(errors.iter().copied())
                .filter(|(_, weight)| *weight > 0.0)
                .collect(),
            copies: others[..components].to_vec(),
            stray: self.stray_means.iter().copied().zip(others[components..].iter().copied()).collect(),
            deviance,
            misfit: misplaced / occurrences,
        }
    }
}
