//! Fits the spectrum as errors plus negative binomials at the multiples of one depth.
//!
//! Given that depth and the dispersion, the weights are a linear problem. So only those two are searched.

use serde::{Deserialize, Serialize};
use statrs::function::gamma::ln_gamma;

use super::{least_squares, simplex};
use crate::model::distributions::{ln_negative_binomial, ln_poisson};

/// The fit reaches this many times the main peak.
const REACH: f64 = 4.5;
/// The least and the greatest unevenness.
const UNEVENNESS: (f64, f64) = (1e-4, 1.0);
/// The squared coefficient of variation of depth from which it counts as very uneven.
const MAX_UNEVENNESS: f64 = 0.08;
/// The spectrum is worth about this many independent numbers, as no model fits it to the last k-mer.
const EFFECTIVE_BINS: f64 = 10.0;
/// A deviance that means nothing: per bin, as neighbouring k-mers share their reads, and per k-mer.
const IDLE_DEVIANCE: (f64, f64) = (9.0, 1e-4);
/// The prior against repeats, and more so against odd copy numbers, per share of the occurrences.
/// Without it, a smaller depth with all its multiples fits any peak.
const REPEAT_COST: f64 = 5.0;
const ODD_COPIES_COST: f64 = 10.0;

/// One shape of the counts of erroneous k-mers. Errors are a mixture of several.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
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
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Mixture {
    /// The mean count of one copy.
    pub unit: f64,
    /// A count with mean m has the variance m × (1 + this).
    pub dispersion: f64,
    pub errors: Vec<(ErrorShape, f64)>,
    /// For 1, 2, … copies.
    pub copies: Vec<f64>,
    /// A peak that is no part of the genome: mean counts and weights.
    pub stray: Vec<(f64, f64)>,
    /// Lower is better: minus the log of the quasi-likelihood and of the prior.
    pub cost: f64,
    /// The share of the k-mer occurrences in the fitted range, errors aside, that the curve misplaces.
    pub misfit: f64,
}

impl Mixture {
    pub fn probability(&self, count: f64, mean: f64) -> f64 {
        ln_negative_binomial(count, mean, mean / self.dispersion).exp()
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

    /// Whether the depth varies so much that copy numbers overlap beyond use.
    pub fn is_uneven(&self, ploidy: u8) -> bool {
        self.dispersion > (MAX_UNEVENNESS * f64::from(ploidy) * self.unit).max(1.5)
    }

    pub fn weight(&self, copies: usize) -> f64 {
        self.copies.get(copies - 1).copied().unwrap_or(0.0)
    }
}

/// The binned spectrum, and what all fits to it share.
pub(super) struct Fitter {
    /// The middle count and the width of each bin.
    bins: Vec<(f64, f64)>,
    /// For each bin, ln(width / count!).
    ln_bases: Vec<f64>,
    observed: Vec<f64>,
    errors: Vec<(ErrorShape, Vec<f64>)>,
    stray_means: Vec<f64>,
    peak: f64,
    /// About how many k-mers the genome has.
    pub kmers: f64,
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
        let solid = bins.iter().zip(&observed).filter(|(bin, _)| bin.0 > peak / 4.0);
        let kmers = solid.map(|(bin, kmers)| bin.0 * kmers / peak).sum();
        let ln_bases = bins.iter().map(|&(count, width)| width.ln() - ln_gamma(count + 1.0)).collect();
        Self { bins, ln_bases, observed, errors, stray_means, peak, kmers }
    }

    /// The best mixture in which the main peak holds `copies` copies.
    pub fn fit(&self, copies: usize) -> Mixture {
        let guess = self.peak / copies as f64;
        // A point is the logarithms of the depth and of the unevenness, as multiples of the peak's count.
        let mixture = |point: [f64; 2]| {
            let dispersion = self.peak * point[1].exp().clamp(UNEVENNESS.0, UNEVENNESS.1);
            self.weigh(guess * point[0].exp().clamp(0.55, 1.3), dispersion, copies)
        };
        let best_of = |points: &mut dyn Iterator<Item = ([f64; 2], f64)>| {
            points.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
        };
        let search = |factor: f64| {
            let starts = [0.002, 0.02, 0.15].map(|unevenness: f64| [factor.ln(), unevenness.ln()]);
            let (start, _) = best_of(&mut starts.into_iter().map(|point| (point, mixture(point).cost)));
            simplex::minimise(|point| mixture(point).cost, start, [0.04, 0.6])
        };
        mixture(best_of(&mut [0.72, 0.86, 0.97].into_iter().map(search)).0)
    }

    /// Poisson maximum likelihood for the weights, by reweighted least squares.
    fn weigh(&self, unit: f64, dispersion: f64, ploidy: usize) -> Mixture {
        let components = 6 * ploidy;
        let column = |mean: f64| -> Vec<f64> {
            let (shape, reach) =
                (mean / dispersion, 8.0 * (mean * (1.0 + dispersion)).sqrt() + 4.0 * dispersion);
            let constant = -ln_gamma(shape) - shape * dispersion.ln_1p();
            let probability = |(&(count, _), ln_base): (&(f64, f64), &f64)| match (count - mean).abs() < reach
            {
                true => {
                    (constant + ln_base + ln_gamma(count + shape) - count * dispersion.recip().ln_1p()).exp()
                }
                false => 0.0,
            };
            self.bins.iter().zip(&self.ln_bases).map(probability).collect()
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
        let held = |copies: usize| copies as f64 * others[copies - 1];
        let all = (1..=components).map(held).sum::<f64>().max(f64::MIN_POSITIVE);
        let repeats: f64 = (ploidy + 1..=components).map(held).sum();
        let prior = REPEAT_COST * repeats + if ploidy == 2 { ODD_COPIES_COST * held(3) } else { 0.0 };
        let idle = IDLE_DEVIANCE.0 * self.bins.len() as f64 + IDLE_DEVIANCE.1 * self.kmers;
        Mixture {
            unit,
            dispersion,
            errors: self
                .errors
                .iter()
                .map(|(shape, _)| *shape)
                .zip(errors.iter().copied())
                .filter(|(_, weight)| *weight > 0.0)
                .collect(),
            copies: others[..components].to_vec(),
            stray: self.stray_means.iter().copied().zip(others[components..].iter().copied()).collect(),
            cost: EFFECTIVE_BINS / 2.0 * (deviance.max(0.0) + idle).ln() + prior / all,
            misfit: misplaced / occurrences,
        }
    }
}
