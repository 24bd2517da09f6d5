//! A spectrum as a mixture of errors, genomic k-mers at the multiples of one depth, and other organisms.

use serde::{Deserialize, Serialize};

use crate::model::distributions::{ln_negative_binomial, ln_poisson};

/// The squared coefficient of variation of depth from which it counts as very uneven.
const MAX_UNEVENNESS: f64 = 0.08;
/// One wrong base recurs in at most about one read in so many.
pub(super) const READS_PER_RECURRING_ERROR: f64 = 100.0;

/// One distribution for the counts of erroneous k-mers. The errors are a mixture of several.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) enum ErrorShape {
    /// Each count is this many times as common as the one before.
    Geometric(f64),
    /// At great depth the same error recurs by chance.
    Poisson(f64),
}

impl ErrorShape {
    /// Returns P(count), for counts of 1 or more. The Poisson distribution is truncated at zero.
    pub fn probability(self, count: f64) -> f64 {
        match self {
            Self::Geometric(ratio) => (1.0 - ratio) * ratio.powf(count - 1.0),
            Self::Poisson(mean) => ln_poisson(count, mean).exp() / -(-mean).exp_m1(),
        }
    }

    /// Returns the mean count, given that the count is at least 1.
    fn mean(self) -> f64 {
        match self {
            Self::Geometric(ratio) => 1.0 / (1.0 - ratio),
            Self::Poisson(mean) => mean / -(-mean).exp_m1(),
        }
    }

    /// Lists the candidate error distributions, whose means all stay well below `peak`, the lowest genomic
    /// peak. A replicon at the much higher depth `deepest` has recurring errors, which may come closer to it.
    pub fn all(peak: f64, deepest: f64) -> Vec<Self> {
        let recurring = (deepest / READS_PER_RECURRING_ERROR).clamp(peak / 25.0, peak / 3.0);
        let doubling = |first: f64, limit: f64| {
            std::iter::successors(Some(first), |value| Some(2.0 * value))
                .take_while(move |&value| value < limit)
        };
        let ratios = [0.0, 0.03]
            .into_iter()
            .chain(doubling(0.1, (peak / 8.0).min(1000.0)).map(|excess| excess / (1.0 + excess)));
        ratios.map(Self::Geometric).chain(doubling(0.25, recurring.min(1000.0)).map(Self::Poisson)).collect()
    }
}

/// The peak of another organism, as a sum of components with (mean count, distinct k-mers).
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct ForeignPeak(pub Vec<(f64, f64)>);

impl ForeignPeak {
    /// Returns the number of distinct k-mers in this peak.
    pub fn kmers(&self) -> f64 {
        self.0.iter().map(|(_, weight)| weight).sum()
    }

    /// Returns how often this peak's k-mers occur in the reads.
    pub fn occurrences(&self) -> f64 {
        self.0.iter().map(|(mean, weight)| mean * weight).sum()
    }
}

/// A second strain of a haploid. Where the strains differ, each has its own k-mer, at its fraction of the
/// depth.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Strain {
    /// The minor strain's share of the reads.
    pub share: f64,
    /// The number of k-mers that only the minor strain has.
    pub kmers: f64,
}

/// A fitted spectrum. All weights are numbers of distinct k-mers.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Mixture {
    /// The mean count of one copy.
    pub copy_depth: f64,
    /// A count with mean m has the variance m × (1 + this).
    pub dispersion: f64,
    pub errors: Vec<(ErrorShape, f64)>,
    /// The weights of 1, 2, … copies.
    pub copies: Vec<f64>,
    pub strain: Option<Strain>,
    pub foreign_peaks: Vec<ForeignPeak>,
    /// Lower is better: minus the log of the quasi-likelihood.
    pub cost: f64,
    /// The share of the k-mer occurrences in the fitted range, errors aside, that the curve misplaces.
    pub misfit: f64,
}

/// The dispersion of each component of another organism's peak. It is small, as the peak spans several depths
/// anyway.
pub(super) const FOREIGN_DISPERSION: f64 = 0.05;

impl Mixture {
    /// Returns P(count) for a genomic k-mer with this mean count.
    pub fn probability(&self, count: f64, mean: f64) -> f64 {
        ln_negative_binomial(count, mean, mean / self.dispersion).exp()
    }

    /// Returns the fitted number of erroneous k-mers with this count.
    pub fn errors_at(&self, count: f64) -> f64 {
        self.errors.iter().map(|(shape, weight)| weight * shape.probability(count)).sum()
    }

    /// Returns the total occurrences of erroneous k-mers.
    pub fn error_occurrences(&self) -> f64 {
        self.errors.iter().map(|(shape, weight)| weight * shape.mean()).sum()
    }

    /// Returns the fitted number of other organisms' k-mers with this count.
    pub fn foreign_at(&self, count: f64) -> f64 {
        let parts = self.foreign_peaks.iter().flat_map(|foreign_peak| &foreign_peak.0);
        parts
            .map(|&(mean, weight)| {
                weight * ln_negative_binomial(count, mean, mean / FOREIGN_DISPERSION).exp()
            })
            .sum()
    }

    /// Returns the fitted number of genomic k-mers with this count.
    pub fn genome_at(&self, count: f64) -> f64 {
        self.genome_up_to(u32::MAX, count)
    }

    /// Returns the fitted number of genomic k-mers that have this count and at most `copies` copies. K-mers
    /// specific to either strain are included.
    pub fn genome_up_to(&self, copies: u32, count: f64) -> f64 {
        let whole = (1..=copies).zip(&self.copies).map(|(copies, &weight)| (f64::from(copies), weight));
        let strains = self
            .strain
            .iter()
            .flat_map(|strain| [strain.share, 1.0 - strain.share].map(|share| (share, strain.kmers)));
        let present = whole.chain(strains).filter(|&(_, weight)| weight > 0.0);
        present.map(|(copies, weight)| weight * self.probability(count, copies * self.copy_depth)).sum()
    }

    /// P(error | count).
    pub fn error_share_at(&self, count: f64) -> f64 {
        // Above the depth of one copy, the tail of the error distribution is only an artefact of its form.
        if count > self.copy_depth.max(4.0) {
            return 0.0;
        }
        let errors = self.errors_at(count);
        errors / (errors + self.foreign_at(count) + self.genome_at(count)).max(f64::MIN_POSITIVE)
    }

    /// Whether the depth varies so much that the peaks of different copy numbers cannot be separated.
    pub fn is_uneven(&self, ploidy: u8) -> bool {
        self.dispersion > (MAX_UNEVENNESS * f64::from(ploidy) * self.copy_depth).max(1.5)
    }

    /// Returns the number of distinct k-mers with this copy number, which must be at least 1.
    pub fn weight(&self, copies: usize) -> f64 {
        self.copies.get(copies - 1).copied().unwrap_or(0.0)
    }

    /// Returns how many positions, over all haplotypes, hold a k-mer with one of these copy numbers: Σ copies
    /// × k-mers.
    pub fn positions(&self, copies: impl IntoIterator<Item = usize>) -> f64 {
        let of_strains = |copies| self.strain.filter(|_| copies == 1).map_or(0.0, |strain| strain.kmers);
        copies.into_iter().map(|copies| copies as f64 * self.weight(copies) + of_strains(copies)).sum()
    }

    /// Returns the fraction of the genome's k-mer positions at which the haplotypes do not all agree.
    ///
    /// K-mers with fewer copies than the ploidy count as heterozygous. A variant in a repeat yields about
    /// half as many of them, because the other copies keep the original k-mer, so repeats get half weight.
    /// Repeats with over four loci are mostly organelles and satellites, and are left out.
    pub fn heterozygous_share(&self, ploidy: u8) -> f64 {
        let ploidy = usize::from(ploidy);
        let exposed = (self.positions(1..=4 * ploidy) + self.positions(1..=ploidy)) / 2.0;
        (self.positions(1..ploidy) / exposed.max(1.0)).min(1.0)
    }
}
