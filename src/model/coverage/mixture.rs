//! A spectrum as a sum: errors, the genome's k-mers at the multiples of one depth, and other organisms.

use serde::{Deserialize, Serialize};

use crate::model::distributions::{ln_negative_binomial, ln_poisson};

/// The squared coefficient of variation of depth from which it counts as very uneven.
const MAX_UNEVENNESS: f64 = 0.08;
/// One wrong base recurs in at most about one read in so many.
pub(super) const READS_PER_RECURRING_ERROR: f64 = 100.0;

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

    fn mean(self) -> f64 {
        match self {
            Self::Geometric(ratio) => 1.0 / (1.0 - ratio),
            Self::Poisson(mean) => mean / -(-mean).exp_m1(),
        }
    }

    /// Shapes whose means stay well below the lowest true `peak`. The errors of the `deepest` molecule
    /// come closer to it.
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

/// K-mers that are no part of the genome and lie around one depth: rows of mean count and weight.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Stray(pub Vec<(f64, f64)>);

impl Stray {
    pub fn kmers(&self) -> f64 {
        self.0.iter().map(|(_, weight)| weight).sum()
    }

    pub fn occurrences(&self) -> f64 {
        self.0.iter().map(|(mean, weight)| mean * weight).sum()
    }
}

/// A second strain of a haploid. Where the two differ, each has a k-mer at its own share of the depth.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Strain {
    /// The minor strain's share of the reads.
    pub share: f64,
    /// The k-mers that it alone has.
    pub kmers: f64,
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
    pub strain: Option<Strain>,
    pub strays: Vec<Stray>,
    /// Lower is better: minus the log of the quasi-likelihood.
    pub cost: f64,
    /// The share of the k-mer occurrences in the fitted range, errors aside, that the curve misplaces.
    pub misfit: f64,
}

/// The dispersion of a stray's counts. It is slight, as a stray is a sum of several depths anyway.
pub(super) const STRAY_DISPERSION: f64 = 0.05;

impl Mixture {
    pub fn probability(&self, count: f64, mean: f64) -> f64 {
        ln_negative_binomial(count, mean, mean / self.dispersion).exp()
    }

    pub fn errors_at(&self, count: f64) -> f64 {
        self.errors.iter().map(|(shape, weight)| weight * shape.probability(count)).sum()
    }

    pub fn error_occurrences(&self) -> f64 {
        self.errors.iter().map(|(shape, weight)| weight * shape.mean()).sum()
    }

    pub fn strays_at(&self, count: f64) -> f64 {
        let parts = self.strays.iter().flat_map(|stray| &stray.0);
        parts
            .map(|&(mean, weight)| weight * ln_negative_binomial(count, mean, mean / STRAY_DISPERSION).exp())
            .sum()
    }

    pub fn genome_at(&self, count: f64) -> f64 {
        self.genome_up_to(u32::MAX, count)
    }

    /// The genome's k-mers with this count, of those with at most so many `copies`.
    pub fn genome_up_to(&self, copies: u32, count: f64) -> f64 {
        let whole = (1..=copies).zip(&self.copies).map(|(copies, &weight)| (f64::from(copies), weight));
        let strains = self
            .strain
            .iter()
            .flat_map(|strain| [strain.share, 1.0 - strain.share].map(|share| (share, strain.kmers)));
        let present = whole.chain(strains).filter(|&(_, weight)| weight > 0.0);
        present.map(|(copies, weight)| weight * self.probability(count, copies * self.unit)).sum()
    }

    /// P(error | count).
    pub fn error_share_at(&self, count: f64) -> f64 {
        // Above the lowest peak that a genome can have, the errors' tail is an artefact of its shape.
        if count > self.unit.max(4.0) {
            return 0.0;
        }
        let errors = self.errors_at(count);
        errors / (errors + self.strays_at(count) + self.genome_at(count)).max(f64::MIN_POSITIVE)
    }

    /// Whether the depth varies so much that copy numbers overlap beyond use.
    pub fn is_uneven(&self, ploidy: u8) -> bool {
        self.dispersion > (MAX_UNEVENNESS * f64::from(ploidy) * self.unit).max(1.5)
    }

    pub fn weight(&self, copies: usize) -> f64 {
        self.copies.get(copies - 1).copied().unwrap_or(0.0)
    }

    /// The places in all haplotypes that the k-mers with these copy numbers take up.
    pub fn places(&self, copies: impl IntoIterator<Item = usize>) -> f64 {
        let of_strains = |copies| self.strain.filter(|_| copies == 1).map_or(0.0, |strain| strain.kmers);
        copies.into_iter().map(|copies| copies as f64 * self.weight(copies) + of_strains(copies)).sum()
    }

    /// The share of the genome's k-mer positions at which the haplotypes do not all agree.
    ///
    /// A variant leaves only k-mers of fewer copies than the ploidy in unique sequence, but about half as
    /// many in a repeat, where the old k-mer lives on in the other copies. Repeats of many copies are
    /// mostly organelles and satellites, and are left out.
    pub fn heterozygous_share(&self, ploidy: u8) -> f64 {
        let ploidy = usize::from(ploidy);
        let exposed = (self.places(1..=4 * ploidy) + self.places(1..=ploidy)) / 2.0;
        (self.places(1..ploidy) / exposed.max(1.0)).min(1.0)
    }
}
