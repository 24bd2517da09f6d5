//! The coverage model: what the k-mer spectrum says of the genome, and what a count says of a k-mer.
//!
//! Copies are counted per haplotype. In a diploid, a heterozygous k-mer has one and a homozygous one two.
//!
//! `landscape` finds the genome's peak among the others, `fitter` fits a `mixture` at a given depth, and
//! `reading` chooses among the depths and ploidies, by `genealogy` and `forks`.

mod cut;
mod fitter;
mod forks;
mod genealogy;
mod landscape;
mod least_squares;
mod mixture;
mod peaks;
mod reading;
mod simplex;
#[cfg(test)]
mod tests;

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::distributions::{ln_negative_binomial, ln_negative_binomial_kernel, ln_sum, normalise_logs};
use crate::model::Spectrum;
use cut::Cut;
use fitter::Fitter;
pub(crate) use forks::{Fork, Forks};
use landscape::Landscape;
use mixture::{ErrorShape, Mixture};
use reading::{Given, Reader, Reading};

const MAX_PLOIDY: u8 = 6;
/// Below this depth the genome's peak cannot be told from the errors; below the second, only roughly.
const DEPTH_LIMITS: [f64; 2] = [4.0, 8.0];
/// The share of the k-mers that may lie off the curve.
const MAX_MISFIT: f64 = 0.1;
/// A reading whose cost is within the first of the best one's leaves the ploidy unsure: the odds are under
/// 20 to 1. Within the second, it is worth naming.
const RIVAL_MARGINS: [f64; 2] = [3.0, 12.0];
/// Two strains whose shares are this near to 1/3 or 1/4 may as well be a polyploid with two kinds of haplotype.
const SHARE_TOLERANCE: f64 = 0.015;
/// A cut matters if it hides about this share of the genome.
const HIDDEN_SHARE: f64 = 0.02;
/// Copy numbers whose weights are tabulated.
const TABULATED_COPIES: usize = 256;

/// A reason to doubt the model.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Doubt {
    /// Nothing stands out from the errors. There is no estimate.
    NoPeak,
    LowDepth,
    /// Another ploidy fits about as well.
    TwoReadings,
    /// The largest peak of another organism.
    SecondPeak {
        depth: f64,
        kmers: f64,
    },
    UnevenDepth,
    PoorFit,
    /// The histogram stops early. With an estimate, the size is a lower bound; without, the peak lies past the cut.
    Cut(Cut),
}

/// A peak of the spectrum that is not the genome's.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct OtherPeak {
    /// The mean count of its k-mers.
    pub depth: f64,
    /// Its distinct k-mers.
    pub kmers: f64,
    /// Whether it is small enough for a plasmid or an organelle. If so, it counts once in the genome's size.
    pub is_small: bool,
}

/// Another ploidy that the data allow.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Rival {
    pub ploidy: u8,
    /// The size of the genome if it is right.
    pub size: f64,
    /// How likely it is, as a multiple of the chosen ploidy's probability.
    pub odds: f64,
}

/// Why the ploidy is what it is.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Grounds {
    /// Whether it was given, and not learned.
    pub is_given: bool,
    /// The likeliest first.
    pub rivals: Vec<Rival>,
    /// The forks that were weighed. A histogram has none.
    pub forks: Option<Vec<Fork>>,
    /// How many of them are variants.
    pub variants: f64,
}

/// A mixture of errors and of k-mers with 1, 2, … copies, fitted to a spectrum.
#[derive(Clone, Debug)]
pub struct CoverageModel {
    k: usize,
    ploidy: u8,
    mixture: Mixture,
    /// ln of the distinct k-mers with 1, 2, … copies; none is zero.
    ln_weights: Vec<f64>,
    /// K-mer occurrences: of the genome with each plasmid once, and of errors.
    occurrences: [f64; 2],
    /// The occurrences of all k-mers.
    all_occurrences: f64,
    other_peaks: Vec<OtherPeak>,
    pub(crate) grounds: Grounds,
    pub(crate) doubts: Vec<Doubt>,
}

/// The model as a checkpoint holds it. It stands apart so that this form is no part of the public API.
#[derive(Serialize, Deserialize)]
#[serde(remote = "CoverageModel")]
pub(super) struct StoredModel {
    k: usize,
    ploidy: u8,
    mixture: Mixture,
    ln_weights: Vec<f64>,
    occurrences: [f64; 2],
    /// The occurrences of all k-mers.
    all_occurrences: f64,
    other_peaks: Vec<OtherPeak>,
    grounds: Grounds,
    doubts: Vec<Doubt>,
}

impl CoverageModel {
    /// Fits the spectrum of the k-mers of length `k`. Any spectrum gives a model; where it supports
    /// no estimate, the model's estimates are `None`.
    pub fn fit(spectrum: &Spectrum, k: usize) -> Self {
        Self::fit_with_ploidy(spectrum, k, None)
    }

    pub(crate) fn fit_with_ploidy(spectrum: &Spectrum, k: usize, ploidy: Option<u8>) -> Self {
        Self::learn(spectrum, k, Cut::find(spectrum), Given { ploidy, ..Given::default() })
    }

    /// Fits a table's spectrum, with the forks among its k-mers.
    pub(crate) fn fit_with_forks(spectrum: &Spectrum, k: usize, ploidy: Option<u8>, forks: &Forks) -> Self {
        Self::learn(spectrum, k, None, Given { ploidy, forks: Some(forks), ..Given::default() })
    }

    /// Fits the spectrum of a `share` of the same reads' k-mers at another `k`. The genome is the same, so
    /// its size says which peak is which, even where a long k leaves hardly a k-mer homozygous.
    pub(crate) fn refit(&self, spectrum: &Spectrum, k: usize, share: f64) -> Self {
        let places = self.has_estimate().then(|| share * self.mixture.places(1..=self.mixture.copies.len()));
        let given = Given { ploidy: Some(self.ploidy), forks: None, places, strain: self.minor_strain() };
        Self::learn(spectrum, k, None, given)
    }

    fn learn(spectrum: &Spectrum, k: usize, cut: Option<Cut>, given: Given) -> Self {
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
                model.rivals(&readings, |reading| Self::of_reading(reading, spectrum, k, &landscape).size())
            }
        };
        let forks = reader.forks.map(|forks| forks.forks);
        model.grounds = Grounds { is_given: ploidy.is_some(), rivals, forks, variants: best.variants };
        model.doubts = model.find_doubts();
        if let Some(cut) = cut.filter(|_| model.has_estimate()) {
            let hidden = cut.hidden_occurrences(spectrum);
            match hidden > HIDDEN_SHARE * model.occurrences[0] {
                true => model.doubts.push(Doubt::Cut(cut)),
                false => model.occurrences[0] += hidden,
            }
        }
        model
    }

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
            count as f64 * distinct as f64 * error_share_at(mixture, count as f64)
        };
        let (all_occurrences, errors) =
            (spectrum.occurrences(), spectrum.rows().iter().map(wrong).sum::<f64>());
        let genome = all_occurrences - errors - other_peaks.iter().map(foreign).sum::<f64>();
        Self {
            k,
            ploidy: *ploidy,
            mixture: mixture.clone(),
            ln_weights: ln_weights(mixture, spectrum),
            occurrences: [genome.max(0.0), errors],
            all_occurrences,
            other_peaks,
            grounds: Grounds::default(),
            doubts: Vec::new(),
        }
    }

    /// A stand-in that lets a graph be built: the count of the median k-mer of the reads is single-copy.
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
        // Past the cut there may be the genome, or only the repeats of a thin sample.
        let past_cut =
            cut.filter(|cut| median.is_some_and(|row| 2 * row.0 >= cut.at) || cut.overflow.is_none());
        let doubts = [Doubt::NoPeak].into_iter().chain(past_cut.map(Doubt::Cut)).collect();
        Self { doubts, ..Self::of_reading(&reading, spectrum, k, &Landscape::default()) }
    }

    /// The best reading of each other ploidy that is worth naming.
    fn rivals(&self, readings: &[Reading], size_of: impl Fn(&Reading) -> f64) -> Vec<Rival> {
        let is_near = |share: f64, ploidy: u8| (share - 1.0 / f64::from(ploidy)).abs() < SHARE_TOLERANCE;
        let alike = self.minor_strain().and_then(|share| (3..=4).find(|&ploidy| is_near(share, ploidy)));
        let mut rivals: Vec<_> =
            alike.map(|ploidy| Rival { ploidy, size: self.size(), odds: 0.5 }).into_iter().collect();
        for reading in
            readings.iter().take_while(|reading| reading.cost < readings[0].cost + RIVAL_MARGINS[1])
        {
            if reading.ploidy != self.ploidy && rivals.iter().all(|rival| rival.ploidy != reading.ploidy) {
                let (size, odds) = (size_of(reading), (readings[0].cost - reading.cost).exp());
                // Any haploid may be an inbred genome of the same size, and the report says so.
                let is_inbred = self.ploidy == 1
                    && self.minor_strain().is_none()
                    && (size / self.size()).ln().abs() < 0.1;
                rivals.extend((!is_inbred).then_some(Rival { ploidy: reading.ploidy, size, odds }));
            }
        }
        rivals.sort_by(|a, b| b.odds.total_cmp(&a.odds));
        rivals
    }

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

    /// Whether nothing casts doubt on the estimates.
    pub fn is_reliable(&self) -> bool {
        self.doubts.is_empty()
    }

    /// The mean count of a k-mer that occurs once on each haplotype.
    pub fn kmer_coverage(&self) -> Option<f64> {
        self.has_estimate().then(|| self.depth())
    }

    /// The haploid size in bases, with all repeats, and with each plasmid or organelle once.
    pub fn genome_size(&self) -> Option<f64> {
        self.has_estimate().then(|| self.size())
    }

    fn size(&self) -> f64 {
        self.occurrences[0] / self.depth()
    }

    /// From 1 to 6. A genome with next to no heterozygosity reads as 1.
    pub fn ploidy(&self) -> Option<u8> {
        self.has_estimate().then_some(self.ploidy)
    }

    /// The share of the bases at which the haplotypes do not all agree.
    pub fn heterozygosity(&self) -> Option<f64> {
        self.has_estimate()
            .then(|| 1.0 - (1.0 - self.mixture.heterozygous_share(self.ploidy)).powf(1.0 / self.k as f64))
    }

    /// The share of the genome's k-mer positions whose k-mer occurs elsewhere too.
    pub fn repeat_fraction(&self) -> Option<f64> {
        let single_copy = self.mixture.places(1..=self.ploidy.into()) / f64::from(self.ploidy);
        self.genome_size().map(|size| (1.0 - single_copy / size).clamp(0.0, 1.0))
    }

    /// The peaks that are not the genome's, the one with the most reads first. Organisms of about the same
    /// depth make one peak, and a plasmid within about twice the genome's depth makes none.
    pub(crate) fn other_peaks(&self) -> &[OtherPeak] {
        &self.other_peaks
    }

    /// The share of the reads that come from a second strain of a haploid, if there is one.
    pub(crate) fn minor_strain(&self) -> Option<f64> {
        self.mixture.strain.map(|strain| strain.share)
    }

    pub(crate) fn has_estimate(&self) -> bool {
        !self.doubts.contains(&Doubt::NoPeak)
    }

    pub(crate) fn k(&self) -> usize {
        self.k
    }

    /// The copies of single-copy sequence: the ploidy. Where there is no estimate it is the user's, or 1.
    pub(crate) fn single_copy(&self) -> u64 {
        self.ploidy.into()
    }

    /// The mean count of one copy.
    pub(crate) fn unit(&self) -> f64 {
        self.mixture.unit
    }

    /// λ: the mean count of single-copy sequence.
    pub(crate) fn depth(&self) -> f64 {
        f64::from(self.ploidy) * self.mixture.unit
    }

    /// The shape at single-copy depth, where a count with mean m has variance m + m² / shape. Repeats
    /// are judged with it too, since their copies share their bias.
    pub(crate) fn shape(&self) -> f64 {
        self.depth() / self.mixture.dispersion
    }

    /// The share of all k-mer occurrences that hold an error.
    pub(crate) fn error_share(&self) -> f64 {
        self.occurrences[1] / self.all_occurrences.max(1.0)
    }

    /// The errors per base that [`error_share`](Self::error_share) implies.
    pub(crate) fn error_rate(&self) -> f64 {
        1.0 - (1.0 - self.error_share()).powf(1.0 / self.k as f64)
    }

    /// The mean count of an erroneous k-mer.
    pub(crate) fn error_mean(&self) -> f64 {
        (self.occurrences[1] / self.mixture.errors.iter().map(|(_, weight)| weight).sum::<f64>().max(1.0))
            .max(1.0)
    }

    /// The fitted numbers of distinct k-mers with a count: errors, and all.
    pub(crate) fn curve(&self, count: f64) -> [f64; 2] {
        let errors = self.mixture.errors_at(count);
        [errors, errors + self.mixture.strays_at(count) + self.mixture.genome_at(count)]
    }

    /// ln of the number of distinct k-mers with so many copies, at least 1.
    pub(crate) fn ln_weight(&self, copies: u64) -> f64 {
        let last = self.ln_weights.len();
        let beyond = || self.ln_weights[last - 1] - 2.0 * (copies as f64 / last as f64).ln();
        self.ln_weights.get(copies as usize - 1).copied().unwrap_or_else(beyond)
    }

    /// ln of the sum of copies × k-mers, over all copy numbers above single-copy.
    pub(crate) fn ln_repeat_occurrences(&self) -> f64 {
        let repeats = self.single_copy() + 1..=TABULATED_COPIES as u64;
        ln_sum(repeats.map(|copies| self.ln_weight(copies) + (copies as f64).ln()))
    }

    /// ln P(count | copies).
    pub(crate) fn ln_likelihood(&self, count: f64, copies: u64) -> f64 {
        ln_negative_binomial(count, copies as f64 * self.unit(), self.shape())
    }

    /// The copy numbers, from 1, that a count makes worth considering.
    pub(crate) fn plausible_copies(&self, count: f64) -> RangeInclusive<u64> {
        let (middle, spread) =
            (count / self.unit(), 5.0 * (count + count * count / self.shape()).sqrt() / self.unit());
        (middle - spread - 1.0).max(1.0) as u64..=(middle + spread + 3.0) as u64
    }

    /// P(copies | count) for a k-mer of the genome. A wide range is thinned to about 64 values.
    pub(crate) fn copies_given(&self, count: f64) -> Vec<(u64, f64)> {
        let range = self.plausible_copies(count);
        let copies: Vec<u64> =
            range.clone().step_by(1 + (range.end() - range.start()) as usize / 64).collect();
        let ln_joint = |&copies: &u64| {
            self.ln_weight(copies)
                + ln_negative_binomial_kernel(count, copies as f64 * self.unit(), self.shape())
        };
        let mut posterior: Vec<f64> = copies.iter().map(ln_joint).collect();
        normalise_logs(&mut posterior);
        copies.into_iter().zip(posterior).collect()
    }

    /// P(error | count).
    pub(crate) fn error_given(&self, count: f64) -> f64 {
        error_share_at(&self.mixture, count)
    }

    /// The least count at which a k-mer is more likely the genome's than an error.
    pub(crate) fn solid_count(&self) -> u64 {
        (1..10_000).find(|&count| self.error_given(count as f64) < 0.5).unwrap_or(1)
    }
}

fn error_share_at(mixture: &Mixture, count: f64) -> f64 {
    // Above the lowest peak that a genome can have, the errors' tail is an artefact of its shape.
    if count > mixture.unit.max(4.0) {
        return 0.0;
    }
    let errors = mixture.errors_at(count);
    errors / (errors + mixture.strays_at(count) + mixture.genome_at(count)).max(f64::MIN_POSITIVE)
}

/// Whether much of the genome's peak, or a higher one of its haplotypes, lies past the cut.
fn hides_genome(cut: Cut, rows: &[(u64, u64)], landscape: &Landscape) -> bool {
    let at_cut = rows.last().map_or(0.0, |row| row.1 as f64);
    // With no overflow row, a quarter as many counts again at the last row's height stand in for it.
    let past = cut.overflow.map_or(at_cut * cut.at as f64 / 4.0, |distinct| distinct as f64);
    past > 0.3 * landscape.main.kmers
}

/// The fit's weights for few copies, and the spectrum's own density for more.
fn ln_weights(mixture: &Mixture, spectrum: &Spectrum) -> Vec<f64> {
    let rows = spectrum.rows();
    let cumulative: Vec<f64> =
        rows.iter().scan(0.0, |sum, row| Some(std::mem::replace(sum, *sum + row.1 as f64))).collect();
    let below = |count: f64| {
        let at = rows.partition_point(|row| (row.0 as f64) < count);
        cumulative.get(at).copied().unwrap_or_else(|| spectrum.distinct_from(1) as f64)
    };
    let total = mixture.copies.iter().sum::<f64>().max(1.0);
    // The fit's last peaks also stand for what lies beyond its reach.
    let fitted = (mixture.copies.len() * 4 / 5).clamp(mixture.copies.len().min(2), fitter::SEPARATE_COPIES);
    let weight = |copies: usize| {
        let (middle, reach) = (copies as f64, (0.15 * copies as f64).max(0.5));
        let seen =
            (below((middle + reach) * mixture.unit) - below((middle - reach) * mixture.unit)) / (2.0 * reach);
        let weight = if copies <= fitted { mixture.weight(copies) } else { seen };
        // No copy number is ruled out because the fit happened not to need it.
        weight.max(1e-3 * total / middle.powi(3)).ln()
    };
    (1..=TABULATED_COPIES).map(weight).collect()
}
