//! Fits a [`CoverageModel`] to a spectrum: the best ploidy, its alternatives, the genome size, and any
//! warnings.

use super::fitter::{self, Fitter};
use super::mixture::{ErrorShape, Mixture};
use super::peak_classes::{self, PeakClasses};
use super::ploidy::{Given, Hypothesis, PloidySearch};
use super::truncation::Truncation;
use super::{
    AlternativePloidy, CoverageModel, FitWarning, MAX_PLOIDY, OtherPeak, PloidySupport, TABULATED_COPIES,
};
use crate::model::Spectrum;

/// Below the first depth there is no estimate, and below the second only a rough one.
const DEPTH_LIMITS: [f64; 2] = [4.0, 8.0];
/// The fit is poor if it misplaces more than this fraction of the k-mer occurrences.
const MAX_MISFIT: f64 = 0.1;
/// If another ploidy's cost is within the first margin of the best (odds of 20 to 1), the ploidy is unsure.
/// Within the second margin, it is listed as an alternative.
const ALTERNATIVE_MARGINS: [f64; 2] = [3.0, 12.0];
/// A histogram alone never settles the ploidy, so this many alternatives are listed however unlikely they
/// are.
const HISTOGRAM_ALTERNATIVES: usize = 2;
/// A minor strain's fraction this near to 1/3 or 1/4 could also be a polyploid with two kinds of haplotype.
const SHARE_TOLERANCE: f64 = 0.015;
/// Truncation gets a warning if it hides more than this fraction of the genome.
const HIDDEN_SHARE: f64 = 0.02;
/// If a histogram pools counts from this limit or a lower one, the hidden repeats cannot be estimated.
const LOW_LIMIT: u64 = 256;
/// Truncation at this count or above gets no warning: only a few satellites and artefacts lie beyond it.
const AMPLE_LIMIT: u64 = 500_000;

impl CoverageModel {
    /// Fits the model: classifies the peaks, scores each ploidy and depth, keeps the best, and records the
    /// alternatives and warnings. Without a genomic peak, returns a placeholder.
    ///
    /// If the histogram is truncated and little is hidden, an estimate of the hidden part is added to the
    /// genome size. If much is hidden, the model gets a warning instead.
    pub(super) fn learn(spectrum: &Spectrum, k: usize, truncation: Option<Truncation>, given: Given) -> Self {
        let (k, ploidy) = (k.max(1), given.ploidy.map(|ploidy| ploidy.clamp(1, MAX_PLOIDY)));
        let limit = truncation.map_or(u64::MAX, Truncation::last_true_count);
        let rows = &spectrum.rows()[..spectrum.rows().partition_point(|row| row.0 <= limit)];
        let peak_classes = PeakClasses::find(rows, k, given.branch_points);
        let Some(peak_classes) = peak_classes.filter(|peak_classes| {
            !truncation.is_some_and(|truncation| hides_genome(truncation, rows, peak_classes))
        }) else {
            return Self::without_peak(spectrum, k, ploidy, truncation);
        };
        let search = PloidySearch::new(
            Fitter::new(rows, limit, &peak_classes),
            &peak_classes,
            k,
            Given { ploidy, ..given },
        );
        let hypotheses = search.hypotheses();
        let Some(best) = hypotheses.first() else {
            return Self::without_peak(spectrum, k, ploidy, truncation);
        };
        let mut model = Self::of_hypothesis(best, spectrum, k, &peak_classes);
        let alternatives = match ploidy {
            Some(_) => Vec::new(),
            None => model.alternatives(
                &hypotheses,
                if given.branch_points.is_some() { 0 } else { HISTOGRAM_ALTERNATIVES },
                |hypothesis| Self::of_hypothesis(hypothesis, spectrum, k, &peak_classes).size(),
            ),
        };
        let branch_points = search.branch_points.map(|branch_points| branch_points.sites);
        model.ploidy_support = PloidySupport {
            is_given: ploidy.is_some(),
            alternatives,
            branch_points,
            variants: best.variants,
        };
        (model.warnings, model.truncation) = (model.find_warnings(), truncation);
        if let Some(truncation) = truncation.filter(|_| model.has_estimate()) {
            let hidden = truncation.hidden_occurrences(spectrum);
            let is_low = truncation.overflow.is_some() && truncation.at <= LOW_LIMIT;
            match is_low || hidden > HIDDEN_SHARE * model.occurrences[0] && truncation.at < AMPLE_LIMIT {
                true => model.warnings.push(FitWarning::Truncated),
                false => model.occurrences[0] += hidden,
            }
        }
        model
    }

    /// Builds the model for one hypothesis, without warnings. Divides the spectrum's k-mer occurrences among
    /// errors, other organisms and the genome, in which each plasmid counts once.
    fn of_hypothesis(
        Hypothesis { mixture, ploidy, .. }: &Hypothesis,
        spectrum: &Spectrum,
        k: usize,
        peak_classes: &PeakClasses,
    ) -> Self {
        let depth = f64::from(*ploidy) * mixture.copy_depth;
        let genome_kmers = mixture.positions(1..=mixture.copies.len()) / f64::from(*ploidy);
        let foreign_peaks = mixture
            .foreign_peaks
            .iter()
            .map(|foreign_peak| (foreign_peak.occurrences(), foreign_peak.kmers()));
        let plasmids = peak_classes.plasmids.iter().map(|plasmid| (plasmid.occurrences, plasmid.kmers));
        let peak = |(occurrences, kmers): (f64, f64)| OtherPeak {
            depth: occurrences / kmers,
            kmers,
            is_small: peak_classes::is_small(kmers, genome_kmers),
        };
        let mut other_peaks: Vec<_> =
            foreign_peaks.chain(plasmids).filter(|&(_, kmers)| kmers >= 1.0).map(peak).collect();
        other_peaks.sort_by(|a, b| (b.depth * b.kmers).total_cmp(&(a.depth * a.kmers)));
        let foreign = |peak: &OtherPeak| peak.kmers * (peak.depth - if peak.is_small { depth } else { 0.0 });
        let wrong = |&(count, distinct): &(u64, u64)| {
            count as f64 * distinct as f64 * mixture.error_share_at(count as f64)
        };
        let (all_occurrences, errors) =
            (spectrum.occurrences(), spectrum.rows().iter().map(wrong).sum::<f64>());
        let genome = all_occurrences - errors - other_peaks.iter().map(foreign).sum::<f64>();
        let unrepeated = |&(count, distinct): &(u64, u64)| {
            let count = count as f64;
            let all = mixture.errors_at(count) + mixture.foreign_at(count) + mixture.genome_at(count);
            count * distinct as f64 * mixture.genome_up_to(u32::from(*ploidy), count)
                / all.max(f64::MIN_POSITIVE)
        };
        let near = spectrum.rows().iter().take_while(|row| (row.0 as f64) < 4.0 * depth);
        let of_plasmids: f64 =
            other_peaks.iter().filter(|peak| peak.is_small).map(|peak| peak.kmers * depth).sum();
        Self {
            single_copy_occurrences: near.map(unrepeated).sum::<f64>() + of_plasmids,
            k,
            ploidy: *ploidy,
            mixture: mixture.clone(),
            ln_weights: ln_weights(mixture, spectrum),
            occurrences: [genome.max(0.0), errors],
            all_occurrences,
            other_peaks,
            truncation: None,
            ploidy_support: PloidySupport::default(),
            warnings: Vec::new(),
        }
    }

    /// Builds a placeholder model for a spectrum without a genomic peak, so that a graph can still be built.
    /// It takes the median count over all k-mer occurrences as the genome's depth, and gives no estimates.
    fn without_peak(
        spectrum: &Spectrum,
        k: usize,
        ploidy: Option<u8>,
        truncation: Option<Truncation>,
    ) -> Self {
        let mut left = spectrum.occurrences() / 2.0;
        let median = spectrum.rows().iter().find(|&&(count, distinct)| {
            left -= count as f64 * distinct as f64;
            left <= 0.0
        });
        let (depth, kmers) =
            (median.map_or(1.0, |row| row.0 as f64), spectrum.distinct_from(1).max(1) as f64);
        let ploidy = ploidy.unwrap_or(1);
        let mixture = Mixture {
            copy_depth: depth / f64::from(ploidy),
            dispersion: 0.3 * depth,
            errors: vec![(ErrorShape::Geometric(0.03), 0.1 * kmers)],
            copies: (1..=ploidy).map(|copies| if copies == ploidy { kmers } else { 0.0 }).collect(),
            strain: None,
            foreign_peaks: Vec::new(),
            cost: 0.0,
            misfit: 0.0,
        };
        let hypothesis = Hypothesis { mixture, ploidy, cost: 0.0, variants: 0.0 };
        // Blame truncation only if the genome may lie past it, and not just the repeats of a low-depth
        // sample.
        let past_truncation = truncation.filter(|truncation| {
            median.is_some_and(|row| 2 * row.0 >= truncation.at) || truncation.overflow.is_none()
        });
        let warnings =
            [FitWarning::NoPeak].into_iter().chain(past_truncation.map(|_| FitWarning::Truncated)).collect();
        Self {
            warnings,
            truncation,
            ..Self::of_hypothesis(&hypothesis, spectrum, k, &PeakClasses::default())
        }
    }

    /// Lists the other ploidies that fit, each with its genome size and odds, the likeliest first.
    ///
    /// `hypotheses` must be sorted by cost. Those far worse than the best are left out, once `least` are
    /// listed. Two strains near 2:1 or 3:1 always get the triploid or tetraploid as an alternative.
    fn alternatives(
        &self,
        hypotheses: &[Hypothesis],
        least: usize,
        size_of: impl Fn(&Hypothesis) -> f64,
    ) -> Vec<AlternativePloidy> {
        let is_near = |share: f64, ploidy: u8| (share - 1.0 / f64::from(ploidy)).abs() < SHARE_TOLERANCE;
        let alike = self.minor_strain().and_then(|share| (3..=4).find(|&ploidy| is_near(share, ploidy)));
        let mut alternatives: Vec<_> = alike
            .map(|ploidy| AlternativePloidy { ploidy, size: self.size(), odds: 0.5 })
            .into_iter()
            .collect();
        for hypothesis in hypotheses {
            if hypothesis.cost > hypotheses[0].cost + ALTERNATIVE_MARGINS[1] && alternatives.len() >= least {
                break;
            }
            if hypothesis.ploidy != self.ploidy
                && alternatives.iter().all(|alternative| alternative.ploidy != hypothesis.ploidy)
            {
                let (size, odds) = (size_of(hypothesis), (hypotheses[0].cost - hypothesis.cost).exp());
                // Do not list an inbred genome of the same size: the report already says "haploid (or
                // inbred)".
                let is_inbred = (self.ploidy == 1 || least > 0 && hypothesis.ploidy == 1)
                    && self.minor_strain().is_none()
                    && (size / self.size()).ln().abs() < 0.1;
                alternatives.extend((!is_inbred).then_some(AlternativePloidy {
                    ploidy: hypothesis.ploidy,
                    size,
                    odds,
                }));
            }
        }
        alternatives.sort_by(|a, b| b.odds.total_cmp(&a.odds));
        alternatives
    }

    /// Lists the problems of the fit: no peak, a second organism, an unsure ploidy, low or uneven depth, a
    /// poor fit.
    fn find_warnings(&self) -> Vec<FitWarning> {
        if self.depth() < DEPTH_LIMITS[0] || self.size() < 1.0 {
            return vec![FitWarning::NoPeak];
        }
        let organism = self.other_peaks.iter().find(|peak| !peak.is_small);
        let warnings = [
            organism.map(|peak| FitWarning::SecondPeak { depth: peak.depth, kmers: peak.kmers }),
            self.ploidy_support
                .alternatives
                .iter()
                .any(|alternative| alternative.odds > (-ALTERNATIVE_MARGINS[0]).exp())
                .then_some(FitWarning::UnsurePloidy),
            (self.depth() < DEPTH_LIMITS[1]).then_some(FitWarning::LowDepth),
            self.mixture.is_uneven(self.ploidy).then_some(FitWarning::UnevenDepth),
            (self.mixture.misfit > MAX_MISFIT).then_some(FitWarning::PoorFit),
        ];
        warnings.into_iter().flatten().collect()
    }
}

/// Whether so many k-mers lie past the truncation that they may be much of the genome's peak, or a higher
/// peak of its haplotypes.
fn hides_genome(truncation: Truncation, rows: &[(u64, u64)], peak_classes: &PeakClasses) -> bool {
    let last_row = rows.last().map_or(0.0, |row| row.1 as f64);
    // Without a pooled last row, assume that the last row's height continues for another quarter of the
    // limit.
    let past = truncation.overflow.map_or(last_row * truncation.at as f64 / 4.0, |distinct| distinct as f64);
    past > 0.3 * peak_classes.main.kmers
}

/// Returns ln of the number of distinct k-mers with 1, 2, … copies, as a prior for copy numbers. Low copy
/// numbers use the fitted weights, and higher ones the spectrum's density around their expected count.
fn ln_weights(mixture: &Mixture, spectrum: &Spectrum) -> Vec<f64> {
    let rows = spectrum.rows();
    let cumulative: Vec<f64> =
        rows.iter().scan(0.0, |sum, row| Some(std::mem::replace(sum, *sum + row.1 as f64))).collect();
    let below = |count: f64| {
        let at = rows.partition_point(|row| (row.0 as f64) < count);
        cumulative.get(at).copied().unwrap_or_else(|| spectrum.distinct_from(1) as f64)
    };
    let total = mixture.copies.iter().sum::<f64>().max(1.0);
    // Skip the fit's last peaks, which also absorb the k-mers beyond its range.
    let fitted = (mixture.copies.len() * 4 / 5).clamp(mixture.copies.len().min(2), fitter::SEPARATE_COPIES);
    let weight = |copies: usize| {
        let (middle, reach) = (copies as f64, (0.15 * copies as f64).max(0.5));
        let seen = (below((middle + reach) * mixture.copy_depth)
            - below((middle - reach) * mixture.copy_depth))
            / (2.0 * reach);
        let weight = if copies <= fitted { mixture.weight(copies) } else { seen };
        // Keep a floor, so that no copy number is ruled out.
        weight.max(1e-3 * total / middle.powi(3)).ln()
    };
    (1..=TABULATED_COPIES).map(weight).collect()
}
