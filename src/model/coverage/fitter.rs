//! Fits a [`Mixture`] to a spectrum.
//!
//! Only the depth of one copy and the dispersion are searched. Given those two, the weights are a linear
//! problem.

use super::mixture::{ErrorShape, FOREIGN_DISPERSION, ForeignPeak, Mixture, Strain};
use super::peak_classes::PeakClasses;
use super::{least_squares, simplex};
use crate::model::distributions::ln_gamma;

/// The fit covers counts up to this multiple of the depth of the bulk of the genome.
const REACH: f64 = 4.5;
/// Bins widen with the count, so that this many span a factor of e.
const BINS_PER_FOLD: u64 = 24;
/// Counts under this fraction of the main peak's are all errors, and get much wider bins.
const FAR_BELOW: f64 = 0.004;
/// The least and the greatest dispersion, as shares of the main peak's count.
const UNEVENNESS: (f64, f64) = (1e-4, 1.0);
/// The spectrum counts as about this many independent observations, because no model fits it exactly.
const EFFECTIVE_BINS: f64 = 10.0;
/// The deviance that even a correct model leaves: per bin, because neighbouring k-mers share reads, and per
/// k-mer.
const BASELINE_DEVIANCE: (f64, f64) = (9.0, 1e-4);
/// Up to this copy number, each has its own peak. Higher peaks overlap, so only
/// some are fitted.
pub(super) const SEPARATE_COPIES: usize = 12;
/// Another organism's peak is fitted as a sum of peaks at these multiples of its count, because it may hide a
/// further organism at a lower depth.
const FOREIGN_DEPTHS: [f64; 7] = [0.5, 0.65, 0.8, 0.9, 1.0, 1.1, 1.25];
/// Those peaks must be at least this far from the main peak, in ln count.
const FOREIGN_DISTANCE: f64 = 0.2;

/// The peaks that a fit includes besides errors and the genome's copy numbers.
#[derive(Clone, Default)]
pub(super) struct ExtraPeaks {
    /// The counts of the peaks that belong to other organisms.
    pub foreign_peaks: Vec<f64>,
    /// A minor strain's share of the reads.
    pub strain: Option<f64>,
}

/// The binned spectrum, and what all fits to it share.
pub(super) struct Fitter {
    /// The middle count and the width of each bin.
    bins: Vec<(f64, f64)>,
    /// For each bin, ln(width / count!).
    ln_bases: Vec<f64>,
    observed: Vec<f64>,
    errors: Vec<(ErrorShape, Vec<f64>)>,
    /// The main peak's count.
    pub peak: f64,
    /// About how many k-mers the genome has.
    pub kmers: f64,
    /// The occurrences of all k-mers, past the fit's reach too.
    occurrences: f64,
}

impl Fitter {
    /// Bins the spectrum's `rows` up to a few times the genome's depth, and tabulates the candidate error
    /// distributions over those bins. Counts above `limit` are not in the histogram.
    pub fn new(rows: &[(u64, u64)], limit: u64, peak_classes: &PeakClasses) -> Self {
        let (mut bins, mut observed, mut rest) = (Vec::new(), Vec::new(), rows);
        // KMC leaves out the k-mers seen once, unless told otherwise.
        let mut start = rows.first().map_or(1, |row| if row.0 <= 10 { row.0 } else { 1 });
        let last = ((REACH * peak_classes.bulk) as u64).saturating_add(5).min(limit);
        while start <= last {
            let is_far_below = (start as f64) < FAR_BELOW * peak_classes.main.count;
            let end =
                start.saturating_add(if is_far_below { start / 2 } else { start / BINS_PER_FOLD }.max(1));
            let inside = rest.split_off(..rest.partition_point(|row| row.0 < end)).unwrap_or_default();
            if end - 1 > limit || end == start {
                break;
            }
            observed.push(inside.iter().map(|row| row.1 as f64).sum());
            bins.push(((start as f64 + (end - 1) as f64) / 2.0, (end - start) as f64));
            start = end;
        }
        let peak = peak_classes.main.count;
        let column = |shape: ErrorShape| {
            (shape, bins.iter().map(|&(count, width)| width * shape.probability(count)).collect())
        };
        let lowest = peak_classes.others.iter().map(|other| 2.0 * other.count).fold(peak, f64::min);
        let deepest = peak_classes.plasmids.iter().map(|plasmid| plasmid.count).fold(peak, f64::max);
        let errors = ErrorShape::all(lowest, deepest).into_iter().map(column).collect();
        let solid = bins.iter().zip(&observed).filter(|(bin, _)| bin.0 > peak / 4.0);
        let kmers = solid.map(|(bin, kmers)| bin.0 * kmers / peak).sum();
        let ln_bases = bins.iter().map(|&(count, width)| width.ln() - ln_gamma(count + 1.0)).collect();
        let occurrences = rows.iter().map(|row| row.0 as f64 * row.1 as f64).sum();
        Self { bins, ln_bases, observed, errors, peak, kmers, occurrences }
    }

    /// Returns the total length of all haplotypes under `mixture`: the error-free k-mer occurrences divided
    /// by the depth of one copy. It does not depend on k.
    pub fn total_length(&self, mixture: &Mixture) -> f64 {
        (self.occurrences - mixture.error_occurrences()).max(1.0) / mixture.copy_depth
    }

    /// Optimises the depth of one copy and the dispersion, starting from `start`. Returns the mixture that
    /// minimises the cost of the fit plus `prior`, both as negative log probabilities.
    pub fn refine(&self, start: &Mixture, extra: &ExtraPeaks, prior: impl Fn(&Mixture) -> f64) -> Mixture {
        // A point is the logarithms of the depth and of the dispersion, as multiples of the start's.
        let mixture = |point: [f64; 2]| {
            let dispersion =
                (start.dispersion * point[1].exp()).clamp(UNEVENNESS.0 * self.peak, UNEVENNESS.1 * self.peak);
            self.fit_weights(start.copy_depth * point[0].exp().clamp(0.75, 1.3), dispersion, extra)
        };
        let cost = |point| {
            let mixture = mixture(point);
            mixture.cost + prior(&mixture)
        };
        mixture(simplex::minimise(cost, [0.0, 0.0], [0.03, 0.6]).0)
    }

    /// Returns the probability of each bin under a negative binomial with variance mean × (1 + dispersion).
    fn column(&self, mean: f64, dispersion: f64) -> Vec<f64> {
        let (shape, reach) = (mean / dispersion, 8.0 * (mean * (1.0 + dispersion)).sqrt() + 4.0 * dispersion);
        let (constant, per_count) =
            (-ln_gamma(shape) - shape * dispersion.ln_1p(), dispersion.recip().ln_1p());
        let probability = |(&(count, _), ln_base): (&(f64, f64), &f64)| match (count - mean).abs() < reach {
            true => (constant + ln_base + ln_gamma(count + shape) - count * per_count).exp(),
            false => 0.0,
        };
        self.bins.iter().zip(&self.ln_bases).map(probability).collect()
    }

    /// Fits the mixture's weights for a fixed depth of one copy and a fixed dispersion. Its components are
    /// the error distributions, a peak for each copy number, and the peaks in `extra`.
    pub fn fit_weights(&self, copy_depth: f64, dispersion: f64, extra: &ExtraPeaks) -> Mixture {
        let last = self.bins.last().map_or(1.0, |bin| bin.0);
        let next = |&copies: &usize| Some(copies + 1 + copies / SEPARATE_COPIES);
        let copy_numbers: Vec<usize> = std::iter::successors(Some(1), next)
            .take_while(|&copies| (copies as f64 - 1.0) * copy_depth < last)
            .collect();
        // Another organism's peak must not absorb the main peak.
        let is_apart = |mean: &f64| (mean / self.peak).ln().abs() > FOREIGN_DISTANCE;
        let foreign_means =
            |&peak: &f64| FOREIGN_DEPTHS.into_iter().map(move |factor| peak * factor).filter(is_apart);
        let strains = |share: f64| {
            let [minor, major] =
                [share, 1.0 - share].map(|share| self.column(share * copy_depth, dispersion));
            minor.iter().zip(major).map(|(minor, major)| minor + major).collect()
        };
        let columns: Vec<Vec<f64>> = (self.errors.iter().map(|(_, column)| column.clone()))
            .chain(copy_numbers.iter().map(|&copies| self.column(copies as f64 * copy_depth, dispersion)))
            .chain(extra.strain.map(strains))
            .chain(
                extra
                    .foreign_peaks
                    .iter()
                    .flat_map(foreign_means)
                    .map(|mean| self.column(mean, FOREIGN_DISPERSION)),
            )
            .collect();
        let (weights, cost, misfit) = self.solve(&columns);

        let mut weights = weights.into_iter();
        let is_used = |weight: f64| weight > 0.0;
        let errors = self
            .errors
            .iter()
            .map(|(shape, _)| *shape)
            .zip(&mut weights)
            .filter(|row| is_used(row.1))
            .collect();
        let mut copies = vec![0.0; copy_numbers.last().copied().unwrap_or(1)];
        copy_numbers.iter().zip(&mut weights).for_each(|(number, weight)| copies[number - 1] = weight);
        let strain = extra.strain.map(|share| Strain { share, kmers: weights.next().unwrap_or(0.0) });
        let foreign_peak =
            |peak| ForeignPeak(foreign_means(peak).zip(&mut weights).filter(|row| is_used(row.1)).collect());
        let foreign_peaks = extra.foreign_peaks.iter().map(foreign_peak).collect();
        Mixture { copy_depth, dispersion, errors, copies, strain, foreign_peaks, cost, misfit }
    }

    /// Fits a non-negative weight for each of `columns` to the binned spectrum, by Poisson maximum likelihood
    /// (reweighted least squares). Returns the weights, the cost (a negative log quasi-likelihood), and the
    /// fraction of genomic k-mer occurrences that the fit misplaces.
    fn solve(&self, columns: &[Vec<f64>]) -> (Vec<f64>, f64, f64) {
        let (mut expected, mut weights) = (self.observed.clone(), Vec::new());
        let at_peak = self.bins.iter().zip(&self.observed).find(|(bin, _)| bin.0 >= self.peak);
        // A pseudocount for observed and expected alike, so that the sparse bins between peaks do not
        // dominate.
        let floor = 1.0 + 1e-3 * at_peak.map_or(0.0, |(_, kmers)| *kmers);
        let curve = |weights: &[f64], bin: usize| {
            columns.iter().zip(weights).map(|(column, weight)| column[bin] * weight).sum::<f64>()
        };
        for _ in 0..2 {
            let precision: Vec<_> =
                expected.iter().zip(&self.observed).map(|(a, b)| 1.0 / (0.8 * a + 0.2 * b + floor)).collect();
            weights = least_squares::solve(columns, &self.observed, &precision);
            expected = (0..self.bins.len()).map(|bin| curve(&weights, bin)).collect();
        }
        let (mut deviance, mut misplaced, mut occurrences) = (0.0, 0.0, f64::MIN_POSITIVE);
        for (bin, (observed, expected)) in self.observed.iter().zip(expected).enumerate() {
            deviance += 2.0
                * ((observed + floor) * ((observed + floor) / (expected + floor)).ln() - observed + expected);
            misplaced += self.bins[bin].0 * (observed - expected).abs() / 2.0;
            occurrences += self.bins[bin].0 * (observed - curve(&weights[..self.errors.len()], bin)).max(0.0);
        }
        let baseline = BASELINE_DEVIANCE.0 * self.bins.len().max(1) as f64 + BASELINE_DEVIANCE.1 * self.kmers;
        (weights, EFFECTIVE_BINS / 2.0 * (deviance.max(0.0) + baseline).ln(), misplaced / occurrences)
    }
}
