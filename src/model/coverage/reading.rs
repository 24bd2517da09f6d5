//! Which reading of a spectrum to believe: what the depth of one haplotype is, and how many there are.
//!
//! Each reading has a cost, minus the log of its posterior: that of its fit to the spectrum, of the genealogy
//! that it implies, of the forks where there are reads, and of its ploidy. The least wins.

use rayon::prelude::*;

use super::fitter::{Company, Fitter};
use super::forks::{Forks, LEAST_MINOR};
use super::landscape::Landscape;
use super::mixture::Mixture;
use super::scales::Scales;
use super::{MAX_PLOIDY, genealogy};
use crate::model::distributions::ln_poisson;

/// The cost of each ploidy. Odd ones are rare in nature, and a high one can mimic a lower.
const PLOIDY_COSTS: [f64; MAX_PLOIDY as usize] = [0.0, 0.7, 4.0, 4.0, 5.5, 5.5];
/// The further cost of several haplotypes where the spectrum is ragged, as it is with fewer k-mers than the second.
const RAGGED_COST: (f64, f64) = (2.0, 1e5);
/// The cost of haplotypes that only the forks show: about three variants outweigh it.
const VARIANTS_COST: f64 = 4.5;
/// The cost of each other organism, and of a second strain.
const STRAY_COST: f64 = 5.0;
const STRAIN_COST: f64 = 9.0;
/// Below this share of heterozygous k-mer positions, a shoulder of thin coverage explains as much.
const LEAST_HETEROZYGOUS_SHARE: f64 = 0.005;
/// Haplotypes show at least the first share of the forks that their peaks imply, and mostly over the second.
const SEEN_VARIANTS: [f64; 2] = [0.1, 0.3];
/// The cost of each factor of e by which they fall short of that.
const UNSEEN_COST: f64 = 5.0;
/// From this depth of a haplotype on, nearly all of its variants make forks.
const TELLING_UNIT: f64 = 6.0;
/// Below this depth of a haplotype, the peaks of a polyploid are one hump.
const LEAST_POLYPLOID_UNIT: f64 = 4.0;
/// Forks are weighed up to this many times the bulk of the genome, which takes in two-copy repeats.
const FORK_REACH: f64 = 2.7;
/// A minor strain's share, in per cent. Above this range it cannot be told from a diploid's second haplotype.
const STRAIN_PERCENT: std::ops::RangeInclusive<u8> = 8..=41;
/// Fewer forks do not tell a strain's share from 1/2, 1/3 or 1/4.
const LEAST_STRAIN_FORKS: usize = 40;
/// The rough fits' depths lie this factor apart, and have these dispersions as shares of the main peak's count.
const SCAN_STEP: f64 = 1.07;
const SCAN_UNEVENNESS: [f64; 3] = [0.003, 0.03, 0.15];
/// A size that is known from another k holds to about this share.
const SIZE_TOLERANCE: f64 = 0.1;

/// What is known besides the spectrum.
#[derive(Clone, Copy, Default)]
pub(super) struct Given<'a> {
    pub ploidy: Option<u8>,
    pub forks: Option<&'a Forks>,
    /// From another k: the [`Fitter::extent`].
    pub extent: Option<f64>,
    /// From another k: a minor strain's share.
    pub strain: Option<f64>,
}

#[derive(Clone)]
pub(super) struct Reading {
    pub mixture: Mixture,
    pub ploidy: u8,
    pub cost: f64,
    /// The sampled forks that it takes for variants.
    pub variants: f64,
}

pub(super) struct Reader<'a> {
    fitter: Fitter,
    landscape: &'a Landscape,
    k: usize,
    given: Given<'a>,
    /// The forks that are weighed.
    pub forks: Option<Forks>,
    scales: Option<Scales>,
}

impl<'a> Reader<'a> {
    pub fn new(fitter: Fitter, landscape: &'a Landscape, k: usize, given: Given<'a>) -> Self {
        let limit = FORK_REACH * landscape.bulk;
        let forks = given.forks.map(|forks| forks.up_to(limit));
        let scales = forks.as_ref().map(|forks| Scales::new(forks, limit));
        Self { fitter, landscape, k, given, forks, scales }
    }

    /// The readings that the data allow, the best first. There is at least one.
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

    /// Rough fits in which the main peak holds from under one to over `most` copies.
    fn scan(&self, most: u8) -> Vec<(Mixture, Company)> {
        // Two strains' own k-mers may make the main peak, below the depth of both together.
        let fewest = self.given.strain.map_or(1.0, |share| 1.0 - share);
        let copies = std::iter::successors(Some(fewest), |copies| Some(copies * SCAN_STEP));
        let mut points = Vec::new();
        for unit in copies
            .take_while(|&copies| copies < f64::from(most) + 0.7)
            .map(|copies| self.fitter.peak / copies)
        {
            let company = self.company(unit, self.given.strain);
            points.extend(SCAN_UNEVENNESS.map(|unevenness| (unit, unevenness, company.clone())));
            // What looks like another organism may be a bump on one broad peak.
            if !company.strays.is_empty() {
                points.push((unit, SCAN_UNEVENNESS[2], Company { strays: Vec::new(), ..company }));
            }
        }
        let fit = |(unit, unevenness, company): (f64, f64, Company)| {
            (self.fitter.weigh(unit, unevenness * self.fitter.peak, &company), company)
        };
        points.into_par_iter().map(fit).collect()
    }

    /// The large peaks that are no multiple of `unit` are other organisms'.
    fn company(&self, unit: f64, strain: Option<f64>) -> Company {
        let main = self.fitter.peak;
        let is_stray = |&count: &f64| {
            let is_of_strain = strain
                .is_some_and(|share| is_near(count, share * unit) || is_near(count, (1.0 - share) * unit));
            // Only the lack of forks tells an organism at half the depth from a second haplotype.
            let is_half =
                is_near(count, main / 2.0) && !self.forks_tell(count) && self.given.ploidy.is_none();
            !(is_near(count, (count / unit).round().max(1.0) * unit) || is_of_strain || is_half)
        };
        Company {
            strays: self.landscape.others.iter().map(|peak| peak.count).filter(is_stray).collect(),
            strain,
        }
    }

    fn forks_tell(&self, unit: f64) -> bool {
        self.forks.is_some() && unit >= TELLING_UNIT
    }

    /// The best rough fit of each kind: with the main peak homozygous or not, and with other organisms or without.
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

    /// Whether so many haplotypes of this depth could be seen. Where forks cannot show them, more than two
    /// need a peak of their own, since the multiples of a small depth fit any skewed peak.
    fn could_show(&self, unit: f64, ploidy: u8) -> bool {
        let has_peak = || self.landscape.visible.iter().any(|&count| is_near(count, unit));
        match &self.forks {
            _ if ploidy == 1 => true,
            Some(forks) if self.forks_tell(unit) => !forks.forks.is_empty(),
            _ => ploidy == 2 || unit >= LEAST_POLYPLOID_UNIT && has_peak(),
        }
    }

    fn prior(&self, mixture: &Mixture, ploidy: u8) -> f64 {
        let divergence = match self.given.extent {
            Some(extent) => ((self.fitter.extent(mixture) / extent).ln() / SIZE_TOLERANCE).powi(2) / 2.0,
            None => genealogy::divergence_cost(mixture, ploidy, self.k),
        };
        genealogy::cost(mixture, ploidy) + divergence + STRAY_COST * mixture.strays.len() as f64
    }

    fn read(&self, start: &Mixture, company: &Company, ploidy: u8) -> Reading {
        let refine = |start: &Mixture, company: &Company| {
            self.fitter.refine(start, company, |mixture| self.prior(mixture, ploidy))
        };
        let mut mixture = refine(start, company);
        // At the refined depth, a peak that seemed a stray may be the genome's after all.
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

    /// The reading, if anything shows the haplotypes that it supposes. GC bias or another organism can give
    /// a haploid's peak a shoulder like that of heterozygous k-mers, but they do not part the reads.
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

    /// The forks of variants that are seen, as a share of those that a reading's peaks imply.
    fn seen_share(&self, Reading { mixture, ploidy, variants, .. }: &Reading, forks: &Forks) -> f64 {
        let (ploidy, unit) = (usize::from(*ploidy), mixture.unit);
        // A k-mer that several haplotypes hold forks where one of them has a variant just outside it.
        let private = mixture.places([1]).max(mixture.places(1..ploidy) / ploidy as f64)
            / mixture.places(1..=ploidy).max(1.0);
        let divergence = 1.0 - (1.0 - private).powf(1.0 / self.k as f64);
        let implied = forks.share * divergence * mixture.places(2..=ploidy);
        if self.forks_tell(unit) {
            return (variants + 1.0) / (implied + 1.0);
        }
        // In thin reads a variant often has too few of one allele, and any fork at its depth may be one.
        let has_enough =
            1.0 - (0..LEAST_MINOR.0).map(|reads| ln_poisson(reads as f64, unit).exp()).sum::<f64>();
        let candidates = forks.forks.iter().filter(|fork| (fork.count as f64) < 1.5 * ploidy as f64 * unit);
        (candidates.count() as f64 + 1.0) / (implied * has_enough.powi(2) + 1.0)
    }

    /// Readings as two strains of a haploid. Their shares need be no simple fractions, and no third haplotype
    /// ever parts the reads of the major one.
    fn as_strains(&self, best: &Reading) -> Vec<Reading> {
        let Some((Forks { forks, .. }, scales)) = self.forks.as_ref().zip(self.scales.as_ref()) else {
            return Vec::new();
        };
        if forks.len() < LEAST_STRAIN_FORKS {
            return Vec::new();
        }
        // Strains that are far apart have their joint depth only at the forks.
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

/// Whether a peak at this count can be that of k-mers with this mean.
fn is_near(count: f64, mean: f64) -> bool {
    (count / mean).ln().abs() < 0.12 + 1.0 / count
}
