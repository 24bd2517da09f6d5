//! The coverage model: genome size, ploidy and heterozygosity from the k-mer spectrum, and copy number from a
//! count.
//!
//! Copies are counted per haplotype. In a diploid, a heterozygous k-mer has one copy and a homozygous one has
//! two.
//!
//! `learn` runs the steps. `peak_classes` finds the genome's peak, `fitter` fits a `mixture` at a given
//! depth, and `ploidy` compares depths and ploidies, with a prior from `genealogy` and a likelihood from
//! `branch_score`.

mod branch_points;
mod branch_score;
mod fitter;
mod genealogy;
mod learn;
mod least_squares;
mod mixture;
mod peak_classes;
mod peaks;
mod ploidy;
mod simplex;
#[cfg(test)]
mod tests;
mod truncation;

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::distributions::{ln_negative_binomial, ln_negative_binomial_kernel, ln_sum, normalise_logs};
use crate::model::Spectrum;
use crate::model::strains::Strains;
pub(crate) use branch_points::{BranchPoint, BranchPoints};
use mixture::Mixture;
use ploidy::Given;
pub(crate) use ploidy::INFORMATIVE_COPY_DEPTH;
use truncation::Truncation;

const MAX_PLOIDY: u8 = 8;
/// Copy numbers whose weights are tabulated.
const TABULATED_COPIES: usize = 256;
/// Two depths may belong to the same peak if their logarithms differ by less than this.
const SAME_DEPTH: f64 = 0.3;
/// The fit treats sequence at this multiple of the genome's depth, or more, as repeated.
const LEAST_REPEAT_COPIES: f64 = 1.7;

/// A reason why the model's estimates may be wrong.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum FitWarning {
    /// Nothing stands out from the errors. There is no estimate.
    NoPeak,
    LowDepth,
    /// Another ploidy fits about as well.
    UnsurePloidy,
    /// The spectrum has a peak from another organism. This is the one with the most reads.
    SecondPeak {
        depth: f64,
        kmers: f64,
    },
    UnevenDepth,
    PoorFit,
    /// The histogram is truncated. If there is an estimate, the size is a lower bound. If not, the genome's
    /// peak lies past the truncation.
    Truncated,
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
pub(crate) struct AlternativePloidy {
    pub ploidy: u8,
    /// The genome size under this ploidy.
    pub size: f64,
    /// How likely it is, as a multiple of the chosen ploidy's probability.
    pub odds: f64,
}

/// The evidence for the chosen ploidy.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct PloidySupport {
    /// Whether the ploidy was given instead of inferred.
    pub is_given: bool,
    /// The likeliest first.
    pub alternatives: Vec<AlternativePloidy>,
    /// The sampled branch points that were scored. `None` for a histogram.
    pub branch_points: Option<Vec<BranchPoint>>,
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
    /// K-mer occurrences from the genome (counting each plasmid once), and from errors.
    occurrences: [f64; 2],
    /// The occurrences of all k-mers.
    all_occurrences: f64,
    /// The occurrences of genomic k-mers that are not repeated.
    single_copy_occurrences: f64,
    other_peaks: Vec<OtherPeak>,
    truncation: Option<Truncation>,
    pub(crate) ploidy_support: PloidySupport,
    pub(crate) warnings: Vec<FitWarning>,
}

/// Serialises [`CoverageModel`] for checkpoints, without making serde support part of the public API.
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
    /// The occurrences of genomic k-mers that are not repeated.
    single_copy_occurrences: f64,
    other_peaks: Vec<OtherPeak>,
    truncation: Option<Truncation>,
    ploidy_support: PloidySupport,
    warnings: Vec<FitWarning>,
}

impl CoverageModel {
    /// Fits the spectrum of the k-mers of length `k`. Any spectrum gives a model; where it supports
    /// no estimate, the model's estimates are `None`.
    pub fn fit(spectrum: &Spectrum, k: usize) -> Self {
        Self::fit_with_ploidy(spectrum, k, None)
    }

    /// Fits a histogram that may be truncated, with the ploidy fixed if `ploidy` is given.
    pub(crate) fn fit_with_ploidy(spectrum: &Spectrum, k: usize, ploidy: Option<u8>) -> Self {
        Self::learn(spectrum, k, Truncation::find(spectrum), Given { ploidy, ..Given::default() })
    }

    /// Fits a table's spectrum, and uses a sample of its branch points to infer the ploidy unless that is
    /// given.
    pub(crate) fn fit_with_branch_points(
        spectrum: &Spectrum,
        k: usize,
        ploidy: Option<u8>,
        branch_points: &BranchPoints,
    ) -> Self {
        Self::learn(
            spectrum,
            k,
            None,
            Given { ploidy, branch_points: Some(branch_points), ..Given::default() },
        )
    }

    /// Fits this model's spectrum again as a haploid's, of these two `strains` or of one.
    pub(crate) fn refit_as_haploid(
        &self,
        spectrum: &Spectrum,
        branch_points: &BranchPoints,
        strains: Option<Strains>,
    ) -> Self {
        let given = Given {
            ploidy: Some(1),
            branch_points: Some(branch_points),
            total_length: strains.map(|it| (self.all_occurrences - self.occurrences[1]) / it.kmer_coverage),
            strain: strains.map(|it| it.minor_share),
            are_strains_known: true,
        };
        let mut model = Self::learn(spectrum, self.k, None, given);
        model.ploidy_support.is_given = self.ploidy_support.is_given;
        model
    }

    /// Fits a spectrum of the same reads at another `k`, which covers a fraction `share` of their k-mers.
    ///
    /// This model's ploidy is kept, and its genome size decides which peak is which, even at a long k where
    /// almost no k-mer is homozygous.
    pub(crate) fn refit(&self, spectrum: &Spectrum, k: usize, share: f64) -> Self {
        let total_length = self
            .has_estimate()
            .then(|| share * (self.all_occurrences - self.occurrences[1]) / self.copy_depth());
        let given = Given {
            ploidy: Some(self.ploidy),
            branch_points: None,
            total_length,
            strain: self.minor_strain(),
            are_strains_known: true,
        };
        Self::learn(spectrum, k, None, given)
    }

    /// Whether the fit shows no problem, such as low or uneven depth, a second organism or an unsure ploidy.
    pub fn is_reliable(&self) -> bool {
        self.warnings.is_empty()
    }

    /// The mean count of a k-mer that occurs once on each haplotype.
    pub fn kmer_coverage(&self) -> Option<f64> {
        self.has_estimate().then(|| self.depth())
    }

    /// The haploid size in bases, with all repeats, and with each plasmid or organelle once.
    pub fn genome_size(&self) -> Option<f64> {
        self.has_estimate().then(|| self.size())
    }

    /// Returns the haploid genome size, even if the fit supports no estimate.
    fn size(&self) -> f64 {
        self.occurrences[0] / self.depth()
    }

    /// From 1 to 8. A genome with next to no heterozygosity reads as 1.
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
        self.has_estimate()
            .then(|| (1.0 - self.single_copy_occurrences / self.occurrences[0]).clamp(0.0, 1.0))
    }

    /// Returns the peaks that are not the genome's, the one with the most reads first. Organisms of similar
    /// depth share one peak, and a plasmid with up to about four copies is taken for a repeat.
    pub(crate) fn other_peaks(&self) -> &[OtherPeak] {
        &self.other_peaks
    }

    /// Corrects the genome size for a plasmid that was found in the graph, with this k-mer coverage and number of
    /// k-mers. If the fit took it for a part of the genome, it now counts once instead of by its depth.
    pub(crate) fn count_once(&mut self, depth: f64, kmers: f64) {
        if self.other_peaks.iter().any(|peak| (peak.depth / depth).ln().abs() < SAME_DEPTH) {
            return;
        }
        let surplus = kmers * (depth - self.depth());
        if depth > LEAST_REPEAT_COPIES * self.depth() {
            self.occurrences[0] -= surplus.min((self.occurrences[0] - self.single_copy_occurrences).max(0.0));
            self.single_copy_occurrences += kmers * self.depth();
        } else {
            self.occurrences[0] -= surplus;
            self.single_copy_occurrences -= surplus;
        }
    }

    /// Corrects the genome size for a tandem array that the fit took for a plasmid. `kmers` are those of one copy, and
    /// `plasmids` has the (k-mer coverage, k-mers) of the true ones, which may share its peak.
    pub(crate) fn count_every_copy(&mut self, depth: f64, kmers: f64, plasmids: &[(f64, f64)]) {
        let holds = |peak: &OtherPeak, depth: f64| (peak.depth / depth).ln().abs() < 2.0 * SAME_DEPTH;
        let has_room = |peak: &OtherPeak| {
            let of_plasmids: f64 = plasmids.iter().filter(|it| holds(peak, it.0)).map(|it| it.1).sum();
            peak.is_small && holds(peak, depth) && peak.kmers - of_plasmids > kmers / 2.0
        };
        if self.other_peaks.iter().any(has_room) {
            self.occurrences[0] += kmers * (depth - self.depth());
            self.single_copy_occurrences -= kmers * self.depth();
        }
    }

    /// Takes a small replicon that is no part of the sample out of the genome size.
    pub(crate) fn leave_out(&mut self, depth: f64, kmers: f64) {
        self.count_once(depth, kmers);
        let occurrences = (kmers * self.depth()).min(self.occurrences[0] / 2.0);
        self.occurrences[0] -= occurrences;
        self.single_copy_occurrences -= occurrences;
    }

    /// Returns where the histogram is truncated, if it is.
    pub(crate) fn truncation(&self) -> Option<Truncation> {
        self.truncation
    }

    /// The share of the reads that come from a second strain of a haploid, if there is one.
    pub(crate) fn minor_strain(&self) -> Option<f64> {
        self.mixture.strain.map(|strain| strain.share)
    }

    /// Whether a genomic peak stands out from the errors. Without one, the model is only a placeholder.
    pub(crate) fn has_estimate(&self) -> bool {
        !self.warnings.contains(&FitWarning::NoPeak)
    }

    pub(crate) fn k(&self) -> usize {
        self.k
    }

    /// Returns the ploidy, which is also the copy number of homozygous unique sequence. Without an estimate,
    /// it is the ploidy that the user gave, or 1.
    pub(crate) fn assumed_ploidy(&self) -> u64 {
        self.ploidy.into()
    }

    /// Returns the mean count of a k-mer that occurs once, on one haplotype.
    pub(crate) fn copy_depth(&self) -> f64 {
        self.mixture.copy_depth
    }

    /// Returns the mean count of a k-mer that occurs once on every haplotype.
    pub(crate) fn depth(&self) -> f64 {
        f64::from(self.ploidy) * self.mixture.copy_depth
    }

    /// Returns the negative binomial's shape at the genome's depth: a count with mean m has variance m + m² /
    /// shape. Repeats use the same shape, because all their copies have the same coverage bias.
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

    /// Returns the fitted number of distinct k-mers with this count, as [errors, all k-mers].
    pub(crate) fn curve(&self, count: f64) -> [f64; 2] {
        let errors = self.mixture.errors_at(count);
        [errors, errors + self.mixture.foreign_at(count) + self.mixture.genome_at(count)]
    }

    /// Returns ln of the number of distinct k-mers with this copy number, which must be at least 1. Past the
    /// end of the table, the number falls as 1 / copies².
    pub(crate) fn ln_weight(&self, copies: u64) -> f64 {
        let last = self.ln_weights.len();
        let beyond = || self.ln_weights[last - 1] - 2.0 * (copies as f64 / last as f64).ln();
        self.ln_weights.get(copies as usize - 1).copied().unwrap_or_else(beyond)
    }

    /// Returns ln Σ (copy number × distinct k-mers with it), over the copy numbers above the ploidy.
    pub(crate) fn ln_repeat_occurrences(&self) -> f64 {
        let repeats = self.assumed_ploidy() + 1..=TABULATED_COPIES as u64;
        ln_sum(repeats.map(|copies| self.ln_weight(copies) + (copies as f64).ln()))
    }

    /// ln P(count | copies).
    pub(crate) fn ln_likelihood(&self, count: f64, copies: u64) -> f64 {
        ln_negative_binomial(count, copies as f64 * self.copy_depth(), self.shape())
    }

    /// Returns the copy numbers, from 1 up, that lie within about five standard deviations of this count.
    pub(crate) fn plausible_copies(&self, count: f64) -> RangeInclusive<u64> {
        let (middle, spread) = (
            count / self.copy_depth(),
            5.0 * (count + count * count / self.shape()).sqrt() / self.copy_depth(),
        );
        (middle - spread - 1.0).max(1.0) as u64..=(middle + spread + 3.0) as u64
    }

    /// P(copies | count) for a k-mer of the genome. A wide range is thinned to about 64 values.
    pub(crate) fn copies_given(&self, count: f64) -> Vec<(u64, f64)> {
        let range = self.plausible_copies(count);
        let copies: Vec<u64> =
            range.clone().step_by(1 + (range.end() - range.start()) as usize / 64).collect();
        let ln_joint = |&copies: &u64| {
            self.ln_weight(copies)
                + ln_negative_binomial_kernel(count, copies as f64 * self.copy_depth(), self.shape())
        };
        let mut posterior: Vec<f64> = copies.iter().map(ln_joint).collect();
        normalise_logs(&mut posterior);
        copies.into_iter().zip(posterior).collect()
    }

    /// P(error | count).
    pub(crate) fn error_given(&self, count: f64) -> f64 {
        self.mixture.error_share_at(count)
    }

    /// Returns the lowest count at which a k-mer is more likely genomic than an error.
    pub(crate) fn solid_count(&self) -> u64 {
        (1..10_000).find(|&count| self.error_given(count as f64) < 0.5).unwrap_or(1)
    }
}
