//! Chooses the ploidy and the depth of one haplotype.
//!
//! Each hypothesis has a cost, its negative log posterior. The cost adds up the fit to the spectrum, the
//! genealogy that it implies, the branch points (if there are reads) and a prior on the ploidy. The lowest
//! cost wins.

use rayon::prelude::*;

use super::fitter::{Company, Fitter};
use super::forks::{Forks, LEAST_MINOR};
use super::landscape::Landscape;
use super::mixture::Mixture;
use super::scales::Scales;
use super::{MAX_PLOIDY, genealogy};
use crate::model::distributions::ln_poisson;

/// The prior cost of each ploidy. Odd ones are rare in nature, and a high one can mimic a lower one.
const PLOIDY_COSTS: [f64; MAX_PLOIDY as usize] = [0.0, 0.7, 4.0, 4.0, 5.5, 5.5];
/// (cost, k-mers): the extra cost of a ploidy above 1 at this genome size. Smaller genomes pay more, because
/// their spectra are noisy.
const RAGGED_COST: (f64, f64) = (2.0, 1e5);
/// The cost of haplotypes that only the branch points show. About three variants outweigh it.
const VARIANTS_COST: f64 = 4.5;
/// The cost of each other organism, and of a second strain.
const STRAY_COST: f64 = 5.0;
const STRAIN_COST: f64 = 9.0;
/// Below this fraction of heterozygous k-mer positions, a shoulder of low coverage explains the spectrum as
/// well.
const LEAST_HETEROZYGOUS_SHARE: f64 = 0.005;
/// True haplotypes show at least the first fraction of the variants that their peaks predict, and usually
/// over the second.
const SEEN_VARIANTS: [f64; 2] = [0.1, 0.3];
/// The cost of each factor of e by which the variants fall short of that second fraction.
const UNSEEN_COST: f64 = 5.0;
/// From this depth per haplotype, nearly every variant makes a branch point.
const TELLING_UNIT: f64 = 6.0;
/// Below this depth per haplotype, the peaks of a polyploid merge into one.
const LEAST_POLYPLOID_UNIT: f64 = 4.0;
/// Branch points are scored up to this multiple of the genome's depth, which includes two-copy repeats.
const FORK_REACH: f64 = 2.7;
/// A minor strain's share, in per cent. Above this range it cannot be told from a diploid's second haplotype.
const STRAIN_PERCENT: std::ops::RangeInclusive<u8> = 8..=41;
/// With fewer branch points, a strain's fraction cannot be told from 1/2, 1/3 or 1/4.
const LEAST_STRAIN_FORKS: usize = 40;
/// The grid search tries depths this factor apart, and these dispersions as fractions of the main peak's
/// count.
const SCAN_STEP: f64 = 1.07;
const SCAN_UNEVENNESS: [f64; 3] = [0.003, 0.03, 0.15];
/// The relative standard deviation of a genome size that is carried over from another k.
const SIZE_TOLERANCE: f64 = 0.1;

/// What is known besides the spectrum.
#[derive(Clone, Copy, Default)]
pub(super) struct Given<'a> {
    pub ploidy: Option<u8>,
    pub forks: Option<&'a Forks>,
    /// The [`Fitter::total_length`] found at another k.
    pub extent: Option<f64>,
    /// The minor strain's fraction found at another k.
    pub strain: Option<f64>,
}

/// A ploidy with its fitted mixture. `cost` is the negative log posterior.
#[derive(Clone)]
pub(super) struct Reading {
    pub mixture: Mixture,
    pub ploidy: u8,
    pub cost: f64,
    /// How many of the sampled branch points are variants under this hypothesis.
    pub variants: f64,
}

/// Fits and scores hypotheses for one spectrum.
pub(super) struct Reader<'a> {
    fitter: Fitter,
    landscape: &'a Landscape,
    k: usize,
    given: Given<'a>,
    /// The sampled branch points that are scored.
    pub forks: Option<Forks>,
    scales: Option<Scales>,
}

impl<'a> Reader<'a> {
    /// Prepares the search, with a subsample of the branch points up to the depth of two-copy repeats.
    pub fn new(fitter: Fitter, landscape: &'a Landscape, k: usize, given: Given<'a>) -> Self {
        let limit = FORK_REACH * landscape.bulk;
        let forks = given.forks.map(|forks| forks.up_to(limit));
        let scales = forks.as_ref().map(|forks| Scales::new(forks, limit));
        Self { fitter, landscape, k, given, forks, scales }
    }

    /// Returns the hypotheses that the data allow, the best first.
    ///
    /// Refines the best grid points for each ploidy, drops those whose haplotypes leave no trace, and adds
    /// two-strain hypotheses if the sample may be haploid.
    pub fn readings(&self) -> Vec<Reading> {
        let ploidies = self.given.ploidy.map_or(1..=MAX_PLOIDY, |ploidy| ploidy..=ploidy);
        let scan = self.scan(*ploidies.end());
        let starts: Vec<_> = ploidies
            .flat_map(|ploidy| self.starts(&scan, ploidy).into_iter().map(move |start| (ploidy, start)))
            .collect();
        let mut readings: Vec<Reading> = starts
            .into_par_iter()
            .map(|(ploidy, (mixture, company))| self.read(mixture, company, ploidy))
            .collect();
        if self.given.ploidy.is_none() {
            readings = readings.into_iter().filter_map(|reading| self.if_shown(reading)).collect();
        }
        readings.sort_by(|a, b| a.cost.total_cmp(&b.cost));

        if self.given.ploidy.is_none_or(|ploidy| ploidy == 1) {
            readings.extend(readings.first().map_or_else(Vec::new, |best| self.as_strains(best)));
            readings.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        }
        readings
    }

    /// Fits the spectrum on a grid of depths and dispersions, in which the main peak has from one copy (or
    /// less, with two strains) to just over `most`.
    fn scan(&self, most: u8) -> Vec<(Mixture, Company)> {
        // The main peak may be the major strain's own k-mers, which lie below the depth of both strains
        // together.
        let fewest = self.given.strain.map_or(1.0, |share| 1.0 - share);
        let copies = std::iter::successors(Some(fewest), |copies| Some(copies * SCAN_STEP));
        let mut points = Vec::new();
        for unit in copies
            .take_while(|&copies| copies < f64::from(most) + 0.7)
            .map(|copies| self.fitter.peak / copies)
        {
            let company = self.company(unit, self.given.strain);
            points.extend(SCAN_UNEVENNESS.map(|unevenness| (unit, unevenness, company.clone())));
            // Also fit without other organisms, since their peaks may be bumps on one broad peak.
            if !company.strays.is_empty() {
                points.push((unit, SCAN_UNEVENNESS[2], Company { strays: Vec::new(), ..company }));
            }
        }
        let fit = |(unit, unevenness, company): (f64, f64, Company)| {
            (self.fitter.weigh(unit, unevenness * self.fitter.peak, &company), company)
        };
        points.into_par_iter().map(fit).collect()
    }

    /// Lists the extra peaks to fit at this depth of one copy. A large peak is assigned to another organism
    /// if it is neither at a multiple of `copy_depth` nor at the depth of a strain.
    fn company(&self, unit: f64, strain: Option<f64>) -> Company {
        let main = self.fitter.peak;
        let is_stray = |&count: &f64| {
            let is_of_strain = strain
                .is_some_and(|share| is_near(count, share * unit) || is_near(count, (1.0 - share) * unit));
            // A peak at half the depth may be a second haplotype. Only a lack of branch points can rule that
            // out.
            let is_half =
                is_near(count, main / 2.0) && !self.forks_tell(count) && self.given.ploidy.is_none();
            !(is_near(count, (count / unit).round().max(1.0) * unit) || is_of_strain || is_half)
        };
        Company {
            strays: self.landscape.others.iter().map(|peak| peak.count).filter(is_stray).collect(),
            strain,
        }
    }

    /// Whether there are reads, and they are deep enough for nearly every variant to make a branch point.
    fn forks_tell(&self, unit: f64) -> bool {
        self.forks.is_some() && unit >= TELLING_UNIT
    }

    /// Picks up to four starting points for `ploidy` from the grid search: the best with the main peak
    /// homozygous or not, each with and without other organisms.
    fn starts<'s>(&self, scan: &'s [(Mixture, Company)], ploidy: u8) -> Vec<&'s (Mixture, Company)> {
        let mut best: [Option<(f64, _)>; 4] = [None; 4];
        for start @ (mixture, _) in scan {
            let surplus = self.fitter.peak / mixture.unit - f64::from(ploidy);
            if surplus < 0.7 && (self.given.ploidy.is_some() || self.could_show(mixture.unit, ploidy)) {
                let cost = mixture.cost + self.prior(mixture, ploidy);
                let kind =
                    &mut best[2 * usize::from(surplus < -0.5) + usize::from(mixture.strays.is_empty())];
                *kind = kind.filter(|&(least, _)| least <= cost).or(Some((cost, start)));
            }
        }
        best.into_iter().flatten().map(|(_, start)| start).collect()
    }

    /// Whether the data could support this ploidy at this depth per haplotype.
    ///
    /// Deep reads must have branch points. Otherwise a ploidy over 2 needs a visible peak at the depth of one
    /// haplotype, because the multiples of a small depth can fit any skewed peak.
    fn could_show(&self, unit: f64, ploidy: u8) -> bool {
        let has_peak = || self.landscape.visible.iter().any(|&count| is_near(count, unit));
        match &self.forks {
            _ if ploidy == 1 => true,
            Some(forks) if self.forks_tell(unit) => !forks.forks.is_empty(),
            _ => ploidy == 2 || unit >= LEAST_POLYPLOID_UNIT && has_peak(),
        }
    }

    /// Returns the negative log prior of a mixture: its genealogy, its other organisms, and either its
    /// departure from the genome size found at another k or, without that, the divergence of its haplotypes.
    fn prior(&self, mixture: &Mixture, ploidy: u8) -> f64 {
        let divergence = match self.given.extent {
            Some(extent) => ((self.fitter.extent(mixture) / extent).ln() / SIZE_TOLERANCE).powi(2) / 2.0,
            None => genealogy::divergence_cost(mixture, ploidy, self.k),
        };
        genealogy::cost(mixture, ploidy) + divergence + STRAY_COST * mixture.strays.len() as f64
    }

    /// Refines the mixture `start` under `ploidy`, and scores it. The cost adds up the fit, the mixture's
    /// prior, the branch points, and a penalty for several haplotypes or strains.
    fn read(&self, start: &Mixture, company: &Company, ploidy: u8) -> Reading {
        let refine = |start: &Mixture, company: &Company| {
            self.fitter.refine(start, company, |mixture| self.prior(mixture, ploidy))
        };
        let mut mixture = refine(start, company);
        // At the refined depth, a peak that seemed to be another organism's may turn out to be the genome's.
        let fewer = self.company(mixture.unit, company.strain);
        if fewer.strays.len() < company.strays.len() {
            mixture = refine(&mixture, &fewer);
        }
        let verdict = self
            .scales
            .as_ref()
            .map(|scales| scales.weigh(&mixture, ploidy, company.strain))
            .unwrap_or_default();
        let ragged = RAGGED_COST.0 * (RAGGED_COST.1 / self.fitter.kmers).min(2.0);
        let faintness = (1.0 - mixture.heterozygous_share(ploidy)).powi(2);
        let haplotypes = match (ploidy, company.strain) {
            (1, None) => 0.0,
            (1, Some(_)) => STRAIN_COST + VARIANTS_COST,
            _ => {
                PLOIDY_COSTS[usize::from(ploidy) - 1]
                    + faintness * if self.forks_tell(mixture.unit) { VARIANTS_COST } else { ragged }
            }
        };
        let cost = mixture.cost + self.prior(&mixture, ploidy) + verdict.cost + haplotypes;
        Reading { mixture, ploidy, cost, variants: verdict.variants }
    }

    /// Returns `None` if nothing shows the extra haplotypes of a hypothesis. Otherwise returns it, with a
    /// penalty if it has fewer variants than its peaks predict.
    ///
    /// GC bias or another organism can give a haploid's peak a shoulder that looks heterozygous, but neither
    /// makes branch points.
    fn if_shown(&self, reading: Reading) -> Option<Reading> {
        let Reading { mixture, ploidy, variants, .. } = &reading;
        if *ploidy == 1 {
            return Some(reading);
        }
        let is_shown = match self.forks_tell(mixture.unit) {
            true => *variants >= 1.0,
            false => {
                mixture.heterozygous_share(*ploidy) > LEAST_HETEROZYGOUS_SHARE
                    && self.could_show(mixture.unit, *ploidy)
            }
        };
        let seen = self.forks.as_ref().map_or(1.0, |forks| self.seen_share(&reading, forks));
        let cost = reading.cost + UNSEEN_COST * (SEEN_VARIANTS[1] / seen).ln().max(0.0);
        (is_shown && seen >= SEEN_VARIANTS[0]).then_some(Reading { cost, ..reading })
    }

    /// Returns the number of variant branch points that were seen, divided by the number that the hypothesis'
    /// heterozygous peaks predict.
    fn seen_share(&self, Reading { mixture, ploidy, variants, .. }: &Reading, forks: &Forks) -> f64 {
        let (ploidy, unit) = (usize::from(*ploidy), mixture.unit);
        // A k-mer that several haplotypes share is a branch point if one of them has a variant at the next
        // base.
        let private = mixture.places([1]).max(mixture.places(1..ploidy) / ploidy as f64)
            / mixture.places(1..=ploidy).max(1.0);
        let divergence = 1.0 - (1.0 - private).powf(1.0 / self.k as f64);
        let implied = forks.share * divergence * mixture.places(2..=ploidy);
        if self.forks_tell(unit) {
            return (variants + 1.0) / (implied + 1.0);
        }
        // At low depth an allele often has too few reads to make a branch point, so expect fewer. Count every
        // branch point near the genome's depth as a possible variant.
        let has_enough =
            1.0 - (0..LEAST_MINOR.0).map(|reads| ln_poisson(reads as f64, unit).exp()).sum::<f64>();
        let candidates = forks.forks.iter().filter(|fork| (fork.count as f64) < 1.5 * ploidy as f64 * unit);
        (candidates.count() as f64 + 1.0) / (implied * has_enough.powi(2) + 1.0)
    }

    /// Returns hypotheses in which the sample is two strains of a haploid, with the minor strain's fraction
    /// that best explains the branch points. Returns none if there are too few branch points.
    ///
    /// Unlike haplotypes, strains can have any ratio, and the major strain's reads never split again.
    fn as_strains(&self, best: &Reading) -> Vec<Reading> {
        let Some((Forks { forks, .. }, scales)) = self.forks.as_ref().zip(self.scales.as_ref()) else {
            return Vec::new();
        };
        if forks.len() < LEAST_STRAIN_FORKS {
            return Vec::new();
        }
        // Divergent strains share few k-mers, so their combined depth may show only at the branch points.
        let (of_best, of_forks) =
            (f64::from(best.ploidy) * best.mixture.unit, forks[forks.len() / 2].count as f64);
        let is_other = (1.1..1.8).contains(&(of_forks / of_best));
        let read = |depth: f64| {
            let plain = self.fitter.weigh(depth, best.mixture.dispersion, &Company::default());
            let best_of = |percents: &mut dyn Iterator<Item = u8>| {
                let costs = percents
                    .map(|percent| (percent, scales.weigh(&plain, 1, Some(f64::from(percent) / 100.0)).cost));
                costs.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(percent, _)| percent)
            };
            let rough = best_of(&mut STRAIN_PERCENT.skip(1).step_by(5))?;
            let percent =
                best_of(&mut (rough - 2..=rough + 2).filter(|percent| STRAIN_PERCENT.contains(percent)))?;
            Some(self.read(&plain, &self.company(depth, Some(f64::from(percent) / 100.0)), 1))
        };
        [of_best].into_iter().chain(is_other.then_some(of_forks)).filter_map(read).collect()
    }
}

/// Whether a peak at `count` is close enough to `mean` to be the peak of k-mers with that mean count.
fn is_near(count: f64, mean: f64) -> bool {
    (count / mean).ln().abs() < 0.12 + 1.0 / count
}
