//! Fits a [`CoverageModel`] to a spectrum: the best ploidy, its alternatives, the genome size, and any
//! warnings.

use super::cut::Cut;
use super::fitter::{self, Fitter};
use super::landscape::{self, Landscape};
use super::mixture::{ErrorShape, Mixture};
use super::reading::{Given, Reader, Reading};
use super::{CoverageModel, Doubt, Grounds, MAX_PLOIDY, OtherPeak, Rival, TABULATED_COPIES};
use crate::model::Spectrum;

/// Below the first depth there is no estimate, and below the second only a rough one.
const DEPTH_LIMITS: [f64; 2] = [4.0, 8.0];
/// The fit is poor if it misplaces more than this fraction of the k-mer occurrences.
const MAX_MISFIT: f64 = 0.1;
/// If another ploidy's cost is within the first margin of the best (odds of 20 to 1), the ploidy is unsure.
/// Within the second margin, it is listed as an alternative.
const RIVAL_MARGINS: [f64; 2] = [3.0, 12.0];
/// A histogram alone never settles the ploidy, so this many alternatives are listed however unlikely they
/// are.
const HISTOGRAM_RIVALS: usize = 2;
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
    pub(super) fn learn(spectrum: &Spectrum, k: usize, cut: Option<Cut>, given: Given) -> Self {
        let (k, ploidy) = (k.max(1), given.ploidy.map(|ploidy| ploidy.clamp(1, MAX_PLOIDY)));
        let limit = cut.map_or(u64::MAX, Cut::last_true_count);
        let rows = &spectrum.rows()[..spectrum.rows().partition_point(|row| row.0 <= limit)];
        let landscape = Landscape::survey(rows, k, given.forks);
        let Some(landscape) =
            landscape.filter(|landscape| !cut.is_some_and(|cut| hides_genome(cut, rows, landscape)))
        else {
            return Self::without_peak(spectrum, k, ploidy, cut);
        };
        let reader =
            Reader::new(Fitter::new(rows, limit, &landscape), &landscape, k, Given { ploidy, ..given });
        let readings = reader.readings();
        let Some(best) = readings.first() else { return Self::without_peak(spectrum, k, ploidy, cut) };
        let mut model = Self::of_reading(best, spectrum, k, &landscape);
        let rivals = match ploidy {
            Some(_) => Vec::new(),
            None => {
                model.rivals(&readings, if given.forks.is_some() { 0 } else { HISTOGRAM_RIVALS }, |reading| {
                    Self::of_reading(reading, spectrum, k, &landscape).size()
                })
            }
        };
        let forks = reader.forks.map(|forks| forks.forks);
        model.grounds = Grounds { is_given: ploidy.is_some(), rivals, forks, variants: best.variants };
        (model.doubts, model.cut) = (model.find_doubts(), cut);
        if let Some(cut) = cut.filter(|_| model.has_estimate()) {
            let hidden = cut.hidden_occurrences(spectrum);
            let is_low = cut.overflow.is_some() && cut.at <= LOW_LIMIT;
            match is_low || hidden > HIDDEN_SHARE * model.occurrences[0] && cut.at < AMPLE_LIMIT {
                true => model.doubts.push(Doubt::Cut),
                false => model.occurrences[0] += hidden,
            }
        }
        model
    }

    /// Builds the model for one hypothesis, without warnings. Divides the spectrum's k-mer occurrences among
    /// errors, other organisms and the genome, in which each plasmid counts once.
    fn of_reading(
        Reading { mixture, ploidy, .. }: &Reading,
        spectrum: &Spectrum,
        k: usize,
        landscape: &Landscape,
    ) -> Self {
        let depth = f64::from(*ploidy) * mixture.unit;
        let genome_kmers = mixture.places(1..=mixture.copies.len()) / f64::from(*ploidy);
        let strays = mixture.strays.iter().map(|stray| (stray.occurrences(), stray.kmers()));
        let plasmids = landscape.plasmids.iter().map(|plasmid| (plasmid.occurrences, plasmid.kmers));
        let peak = |(occurrences, kmers): (f64, f64)| OtherPeak {
            depth: occurrences / kmers,
            kmers,
            is_small: landscape::is_small(kmers, genome_kmers),
        };
        let mut other_peaks: Vec<_> =
            strays.chain(plasmids).filter(|&(_, kmers)| kmers >= 1.0).map(peak).collect();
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
            let all = mixture.errors_at(count) + mixture.strays_at(count) + mixture.genome_at(count);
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
            cut: None,
            grounds: Grounds::default(),
            doubts: Vec::new(),
        }
    }

    /// Builds a placeholder model for a spectrum without a genomic peak, so that a graph can still be built.
    /// It takes the median count over all k-mer occurrences as the genome's depth, and gives no estimates.
    fn without_peak(spectrum: &Spectrum, k: usize, ploidy: Option<u8>, cut: Option<Cut>) -> Self {
        let mut left = spectrum.occurrences() / 2.0;
        let median = spectrum.rows().iter().find(|&&(count, distinct)| {
            left -= count as f64 * distinct as f64;
            left <= 0.0
        });
        let (depth, kmers) =
            (median.map_or(1.0, |row| row.0 as f64), spectrum.distinct_from(1).max(1) as f64);
        let ploidy = ploidy.unwrap_or(1);
        let mixture = Mixture {
            unit: depth / f64::from(ploidy),
            dispersion: 0.3 * depth,
            errors: vec![(ErrorShape::Geometric(0.03), 0.1 * kmers)],
            copies: (1..=ploidy).map(|copies| if copies == ploidy { kmers } else { 0.0 }).collect(),
            strain: None,
            strays: Vec::new(),
            cost: 0.0,
            misfit: 0.0,
        };
        let reading = Reading { mixture, ploidy, cost: 0.0, variants: 0.0 };
        // Blame truncation only if the genome may lie past it, and not just the repeats of a low-depth
        // sample.
        let past_cut =
            cut.filter(|cut| median.is_some_and(|row| 2 * row.0 >= cut.at) || cut.overflow.is_none());
        let doubts = [Doubt::NoPeak].into_iter().chain(past_cut.map(|_| Doubt::Cut)).collect();
        Self { doubts, cut, ..Self::of_reading(&reading, spectrum, k, &Landscape::default()) }
    }

    /// Lists the other ploidies that fit, each with its genome size and odds, the likeliest first.
    ///
    /// `hypotheses` must be sorted by cost. Those far worse than the best are left out, once `least` are
    /// listed. Two strains near 2:1 or 3:1 always get the triploid or tetraploid as an alternative.
    fn rivals(&self, readings: &[Reading], least: usize, size_of: impl Fn(&Reading) -> f64) -> Vec<Rival> {
        let is_near = |share: f64, ploidy: u8| (share - 1.0 / f64::from(ploidy)).abs() < SHARE_TOLERANCE;
        let alike = self.minor_strain().and_then(|share| (3..=4).find(|&ploidy| is_near(share, ploidy)));
        let mut rivals: Vec<_> =
            alike.map(|ploidy| Rival { ploidy, size: self.size(), odds: 0.5 }).into_iter().collect();
        for reading in readings {
            if reading.cost > readings[0].cost + RIVAL_MARGINS[1] && rivals.len() >= least {
                break;
            }
            if reading.ploidy != self.ploidy && rivals.iter().all(|rival| rival.ploidy != reading.ploidy) {
                let (size, odds) = (size_of(reading), (readings[0].cost - reading.cost).exp());
                // Do not list an inbred genome of the same size: the report already says "haploid (or
                // inbred)".
                let is_inbred = (self.ploidy == 1 || least > 0 && reading.ploidy == 1)
                    && self.minor_strain().is_none()
                    && (size / self.size()).ln().abs() < 0.1;
                rivals.extend((!is_inbred).then_some(Rival { ploidy: reading.ploidy, size, odds }));
            }
        }
        rivals.sort_by(|a, b| b.odds.total_cmp(&a.odds));
        rivals
    }

    /// Lists the problems of the fit: no peak, a second organism, an unsure ploidy, low or uneven depth, a
    /// poor fit.
    fn find_doubts(&self) -> Vec<Doubt> {
        if self.depth() < DEPTH_LIMITS[0] || self.size() < 1.0 {
            return vec![Doubt::NoPeak];
        }
        let organism = self.other_peaks.iter().find(|peak| !peak.is_small);
        let doubts = [
            organism.map(|peak| Doubt::SecondPeak { depth: peak.depth, kmers: peak.kmers }),
            self.grounds
                .rivals
                .iter()
                .any(|rival| rival.odds > (-RIVAL_MARGINS[0]).exp())
                .then_some(Doubt::TwoReadings),
            (self.depth() < DEPTH_LIMITS[1]).then_some(Doubt::LowDepth),
            self.mixture.is_uneven(self.ploidy).then_some(Doubt::UnevenDepth),
            (self.mixture.misfit > MAX_MISFIT).then_some(Doubt::PoorFit),
        ];
        doubts.into_iter().flatten().collect()
    }
}

/// Whether so many k-mers lie past the truncation that they may be much of the genome's peak, or a higher
/// peak of its haplotypes.
fn hides_genome(cut: Cut, rows: &[(u64, u64)], landscape: &Landscape) -> bool {
    let at_cut = rows.last().map_or(0.0, |row| row.1 as f64);
    // Without a pooled last row, assume that the last row's height continues for another quarter of the
    // limit.
    let past = cut.overflow.map_or(at_cut * cut.at as f64 / 4.0, |distinct| distinct as f64);
    past > 0.3 * landscape.main.kmers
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
        let seen =
            (below((middle + reach) * mixture.unit) - below((middle - reach) * mixture.unit)) / (2.0 * reach);
        let weight = if copies <= fitted { mixture.weight(copies) } else { seen };
        // Keep a floor, so that no copy number is ruled out.
        weight.max(1e-3 * total / middle.powi(3)).ln()
    };
    (1..=TABULATED_COPIES).map(weight).collect()
}
