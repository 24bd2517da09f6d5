//! Chooses the ploidy and the depth of one haplotype.
//!
//! Each hypothesis has a cost, its negative log posterior. The cost adds up the fit to the spectrum, the
//! genealogy that it implies, the branch points (if there are reads) and a prior on the ploidy. The lowest
//! cost wins.

use rayon::prelude::*;

use super::branch_points::{BranchPoints, LEAST_MINOR};
use super::branch_score::BranchScorer;
use super::fitter::{ExtraPeaks, Fitter};
use super::mixture::Mixture;
use super::peak_classes::PeakClasses;
use super::{MAX_PLOIDY, genealogy};
use crate::model::distributions::ln_poisson;

/// The prior cost of each ploidy. Odd ones are rare in nature, and a high one can mimic a lower one.
const PLOIDY_COSTS: [f64; MAX_PLOIDY as usize] = [0.0, 0.7, 4.0, 4.0, 5.5, 5.5, 7.0, 7.0];
/// (cost, k-mers): the extra cost of a ploidy above 1 at this genome size. Smaller genomes pay more, because
/// their spectra are noisy.
const SMALL_GENOME_COST: (f64, f64) = (2.0, 1e5);
/// The cost of haplotypes that only the branch points show. About three variants outweigh it.
const VARIANTS_COST: f64 = 4.5;
/// The cost of each other organism, and of a second strain.
const FOREIGN_COST: f64 = 5.0;
/// The further cost of an organism whose depth is a whole fraction of the genome's, if there are no branch points to
/// tell it from a haplotype.
const WHOLE_FRACTION_COST: f64 = 2.5;
/// The cost of a polyploid in a histogram without a peak at the depth of one haplotype. The multiples of a small
/// depth can fit any skewed peak.
const HIDDEN_PEAK_COST: f64 = 6.0;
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
pub(crate) const INFORMATIVE_COPY_DEPTH: f64 = 6.0;
/// Below this depth per haplotype, the peaks of a polyploid merge into one.
const LEAST_POLYPLOID_COPY_DEPTH: f64 = 4.0;
/// Branch points are scored up to this multiple of the genome's depth, which includes two-copy repeats.
const BRANCH_POINT_REACH: f64 = 2.7;
/// A minor strain's share, in per cent. Above this range it cannot be told from a diploid's second haplotype.
const STRAIN_PERCENT: std::ops::RangeInclusive<u8> = 8..=41;
/// With fewer branch points, a strain's fraction cannot be told from 1/2, 1/3 or 1/4.
const LEAST_STRAIN_BRANCH_POINTS: usize = 40;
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
    pub branch_points: Option<&'a BranchPoints>,
    /// The [`Fitter::total_length`] found at another k.
    pub total_length: Option<f64>,
    /// The minor strain's fraction.
    pub strain: Option<f64>,
    /// Whether `strain` is settled, also if it is `None`.
    pub are_strains_known: bool,
}

/// A ploidy with its fitted mixture. `cost` is the negative log posterior.
#[derive(Clone)]
pub(super) struct Hypothesis {
    pub mixture: Mixture,
    pub ploidy: u8,
    pub cost: f64,
    /// How many of the sampled branch points are variants under this hypothesis.
    pub variants: f64,
}

/// Fits and scores hypotheses for one spectrum.
pub(super) struct PloidySearch<'a> {
    fitter: Fitter,
    peak_classes: &'a PeakClasses,
    k: usize,
    given: Given<'a>,
    /// The sampled branch points that are scored.
    pub branch_points: Option<BranchPoints>,
    scorer: Option<BranchScorer>,
}

impl<'a> PloidySearch<'a> {
    /// Prepares the search, with a subsample of the branch points up to the depth of two-copy repeats.
    pub fn new(fitter: Fitter, peak_classes: &'a PeakClasses, k: usize, given: Given<'a>) -> Self {
        let limit = BRANCH_POINT_REACH * peak_classes.bulk;
        let branch_points = given.branch_points.map(|branch_points| branch_points.up_to(limit));
        let scorer = branch_points.as_ref().map(|branch_points| BranchScorer::new(branch_points, limit));
        Self { fitter, peak_classes, k, given, branch_points, scorer }
    }

    /// Returns the hypotheses that the data allow, the best first.
    ///
    /// Refines the best grid points for each ploidy, drops those whose haplotypes leave no trace, and adds
    /// two-strain hypotheses if the sample may be haploid.
    pub fn hypotheses(&self) -> Vec<Hypothesis> {
        let ploidies = self.given.ploidy.map_or(1..=MAX_PLOIDY, |ploidy| ploidy..=ploidy);
        let scan = self.scan(*ploidies.end());
        let starts: Vec<_> = ploidies
            .flat_map(|ploidy| self.starts(&scan, ploidy).into_iter().map(move |start| (ploidy, start)))
            .collect();
        let mut hypotheses: Vec<Hypothesis> = starts
            .into_par_iter()
            .map(|(ploidy, (mixture, extra))| self.evaluate(mixture, extra, ploidy))
            .collect();
        if self.given.ploidy.is_none() {
            hypotheses =
                hypotheses.into_iter().filter_map(|hypothesis| self.if_supported(hypothesis)).collect();
        }
        hypotheses.sort_by(|a, b| a.cost.total_cmp(&b.cost));

        if !self.given.are_strains_known && self.given.ploidy.is_none_or(|ploidy| ploidy == 1) {
            hypotheses.extend(hypotheses.first().map_or_else(Vec::new, |best| self.as_strains(best)));
            hypotheses.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        }
        hypotheses
    }

    /// Fits the spectrum on a grid of depths and dispersions, in which the main peak has from one copy (or
    /// less, with two strains) to just over `most`.
    fn scan(&self, most: u8) -> Vec<(Mixture, ExtraPeaks)> {
        // The main peak may be the major strain's own k-mers, which lie below the depth of both strains
        // together.
        let fewest = self.given.strain.map_or(1.0, |share| 1.0 - share);
        let copies = std::iter::successors(Some(fewest), |copies| Some(copies * SCAN_STEP));
        let mut points = Vec::new();
        for copy_depth in copies
            .take_while(|&copies| copies < f64::from(most) + 0.7)
            .map(|copies| self.fitter.peak / copies)
        {
            let extra = self.extra_peaks(copy_depth, self.given.strain);
            points.extend(SCAN_UNEVENNESS.map(|unevenness| (copy_depth, unevenness, extra.clone())));
            // Also fit without other organisms, since their peaks may be bumps on one broad peak.
            if !extra.foreign_peaks.is_empty() {
                points.push((
                    copy_depth,
                    SCAN_UNEVENNESS[2],
                    ExtraPeaks { foreign_peaks: Vec::new(), ..extra },
                ));
            }
        }
        let fit = |(copy_depth, unevenness, extra): (f64, f64, ExtraPeaks)| {
            (self.fitter.fit_weights(copy_depth, unevenness * self.fitter.peak, &extra), extra)
        };
        points.into_par_iter().map(fit).collect()
    }

    /// Lists the extra peaks to fit at this depth of one copy. A large peak is assigned to another organism
    /// if it is neither at a multiple of `copy_depth` nor at the depth of a strain.
    fn extra_peaks(&self, copy_depth: f64, strain: Option<f64>) -> ExtraPeaks {
        let main = self.fitter.peak;
        let is_foreign = |&count: &f64| {
            let is_of_strain = strain.is_some_and(|share| {
                is_near(count, share * copy_depth) || is_near(count, (1.0 - share) * copy_depth)
            });
            // A peak at half the depth may be a second haplotype. Only a lack of branch points can rule that
            // out.
            let is_half = is_near(count, main / 2.0)
                && !self.variants_would_branch(count)
                && self.given.ploidy.is_none();
            !(is_near(count, (count / copy_depth).round().max(1.0) * copy_depth) || is_of_strain || is_half)
        };
        ExtraPeaks {
            foreign_peaks: self
                .peak_classes
                .others
                .iter()
                .map(|peak| peak.count)
                .filter(is_foreign)
                .collect(),
            strain,
        }
    }

    /// Whether there are reads, and they are deep enough for nearly every variant to make a branch point.
    fn variants_would_branch(&self, copy_depth: f64) -> bool {
        self.branch_points.is_some() && copy_depth >= INFORMATIVE_COPY_DEPTH
    }

    /// Picks up to four starting points for `ploidy` from the grid search: the best with the main peak
    /// homozygous or not, each with and without other organisms.
    fn starts<'s>(&self, scan: &'s [(Mixture, ExtraPeaks)], ploidy: u8) -> Vec<&'s (Mixture, ExtraPeaks)> {
        let mut best: [Option<(f64, _)>; 4] = [None; 4];
        for start @ (mixture, _) in scan {
            let surplus = self.fitter.peak / mixture.copy_depth - f64::from(ploidy);
            if surplus < 0.7
                && (self.given.ploidy.is_some() || self.is_detectable(mixture.copy_depth, ploidy))
            {
                let cost = mixture.cost + self.prior(mixture, ploidy);
                let kind = &mut best
                    [2 * usize::from(surplus < -0.5) + usize::from(mixture.foreign_peaks.is_empty())];
                *kind = kind.filter(|&(least, _)| least <= cost).or(Some((cost, start)));
            }
        }
        best.into_iter().flatten().map(|(_, start)| start).collect()
    }

    /// Whether the data could support this ploidy at this depth per haplotype.
    ///
    /// Deep reads must have branch points. With thin ones, a ploidy over 2 needs a visible peak at the depth of one
    /// haplotype.
    fn is_detectable(&self, copy_depth: f64, ploidy: u8) -> bool {
        match &self.branch_points {
            _ if ploidy == 1 => true,
            Some(branch_points) if self.variants_would_branch(copy_depth) => !branch_points.sites.is_empty(),
            _ => {
                ploidy == 2
                    || copy_depth >= LEAST_POLYPLOID_COPY_DEPTH
                        && (self.branch_points.is_none() || self.has_peak(copy_depth))
            }
        }
    }

    fn has_peak(&self, depth: f64) -> bool {
        self.peak_classes.visible.iter().any(|&count| is_near(count, depth))
    }

    /// Returns the cost of what branch points would confirm, and a histogram alone can only suggest.
    fn histogram_cost(&self, mixture: &Mixture, extra: &ExtraPeaks, ploidy: u8) -> f64 {
        let depth = f64::from(ploidy) * mixture.copy_depth;
        let is_whole_fraction =
            |&count: &f64| (2..=MAX_PLOIDY).any(|parts| is_near(count, depth / f64::from(parts)));
        let is_hidden = ploidy > 2 && !self.has_peak(mixture.copy_depth);
        WHOLE_FRACTION_COST * f64::from(u8::from(extra.foreign_peaks.iter().any(is_whole_fraction)))
            + HIDDEN_PEAK_COST * f64::from(u8::from(is_hidden))
    }

    /// Returns the negative log prior of a mixture: its genealogy, its other organisms, and either its
    /// departure from the genome size found at another k or, without that, the divergence of its haplotypes.
    fn prior(&self, mixture: &Mixture, ploidy: u8) -> f64 {
        let divergence = match self.given.total_length {
            Some(total_length) => {
                ((self.fitter.total_length(mixture) / total_length).ln() / SIZE_TOLERANCE).powi(2) / 2.0
            }
            None => genealogy::divergence_cost(mixture, ploidy, self.k),
        };
        genealogy::cost(mixture, ploidy) + divergence + FOREIGN_COST * mixture.foreign_peaks.len() as f64
    }

    /// Refines the mixture `start` under `ploidy`, and scores it. The cost adds up the fit, the mixture's
    /// prior, the branch points, and a penalty for several haplotypes or strains.
    fn evaluate(&self, start: &Mixture, extra: &ExtraPeaks, ploidy: u8) -> Hypothesis {
        let refine = |start: &Mixture, extra: &ExtraPeaks| {
            self.fitter.refine(start, extra, |mixture| self.prior(mixture, ploidy))
        };
        let mut mixture = refine(start, extra);
        // At the refined depth, a peak that seemed to be another organism's may turn out to be the genome's.
        let fewer = self.extra_peaks(mixture.copy_depth, extra.strain);
        if fewer.foreign_peaks.len() < extra.foreign_peaks.len() {
            mixture = refine(&mixture, &fewer);
        }
        let score = self
            .scorer
            .as_ref()
            .map(|scorer| scorer.score(&mixture, ploidy, extra.strain))
            .unwrap_or_default();
        let small_genome = SMALL_GENOME_COST.0 * (SMALL_GENOME_COST.1 / self.fitter.kmers).min(2.0);
        let homozygosity = (1.0 - mixture.heterozygous_share(ploidy)).powi(2);
        let haplotypes = match (ploidy, extra.strain) {
            (1, None) => 0.0,
            (1, Some(_)) => STRAIN_COST + VARIANTS_COST,
            _ => {
                PLOIDY_COSTS[usize::from(ploidy) - 1]
                    + homozygosity
                        * if self.variants_would_branch(mixture.copy_depth) {
                            VARIANTS_COST
                        } else {
                            small_genome
                        }
            }
        };
        let is_open = self.branch_points.is_none() && self.given.ploidy.is_none();
        let unconfirmed = if is_open { self.histogram_cost(&mixture, &fewer, ploidy) } else { 0.0 };
        let cost = mixture.cost + self.prior(&mixture, ploidy) + score.cost + haplotypes + unconfirmed;
        Hypothesis { mixture, ploidy, cost, variants: score.variants }
    }

    /// Returns `None` if nothing shows the extra haplotypes of a hypothesis. Otherwise returns it, with a
    /// penalty if it has fewer variants than its peaks predict.
    ///
    /// GC bias or another organism can give a haploid's peak a shoulder that looks heterozygous, but neither
    /// makes branch points.
    fn if_supported(&self, hypothesis: Hypothesis) -> Option<Hypothesis> {
        let Hypothesis { mixture, ploidy, variants, .. } = &hypothesis;
        if *ploidy == 1 {
            return Some(hypothesis);
        }
        let is_shown = match self.variants_would_branch(mixture.copy_depth) {
            true => *variants >= 1.0,
            false => {
                mixture.heterozygous_share(*ploidy) > LEAST_HETEROZYGOUS_SHARE
                    && self.is_detectable(mixture.copy_depth, *ploidy)
            }
        };
        let seen = self
            .branch_points
            .as_ref()
            .map_or(1.0, |branch_points| self.seen_share(&hypothesis, branch_points));
        let cost = hypothesis.cost + UNSEEN_COST * (SEEN_VARIANTS[1] / seen).ln().max(0.0);
        (is_shown && seen >= SEEN_VARIANTS[0]).then_some(Hypothesis { cost, ..hypothesis })
    }

    /// Returns the number of variant branch points that were seen, divided by the number that the hypothesis'
    /// heterozygous peaks predict.
    fn seen_share(
        &self,
        Hypothesis { mixture, ploidy, variants, .. }: &Hypothesis,
        branch_points: &BranchPoints,
    ) -> f64 {
        let (ploidy, copy_depth) = (usize::from(*ploidy), mixture.copy_depth);
        // A k-mer that several haplotypes share is a branch point if one of them has a variant at the next
        // base.
        let private = mixture.positions([1]).max(mixture.positions(1..ploidy) / ploidy as f64)
            / mixture.positions(1..=ploidy).max(1.0);
        let divergence = 1.0 - (1.0 - private).powf(1.0 / self.k as f64);
        let implied = branch_points.share * divergence * mixture.positions(2..=ploidy);
        if self.variants_would_branch(copy_depth) {
            return (variants + 1.0) / (implied + 1.0);
        }
        // At low depth an allele often has too few reads to make a branch point, so expect fewer. Count every
        // branch point near the genome's depth as a possible variant.
        let has_enough =
            1.0 - (0..LEAST_MINOR.0).map(|reads| ln_poisson(reads as f64, copy_depth).exp()).sum::<f64>();
        let candidates = branch_points
            .sites
            .iter()
            .filter(|branch_point| (branch_point.count as f64) < 1.5 * ploidy as f64 * copy_depth);
        (candidates.count() as f64 + 1.0) / (implied * has_enough.powi(2) + 1.0)
    }

    /// Returns hypotheses in which the sample is two strains of a haploid, with the minor strain's fraction
    /// that best explains the branch points. Returns none if there are too few branch points.
    ///
    /// Unlike haplotypes, strains can have any ratio, and the major strain's reads never split again.
    fn as_strains(&self, best: &Hypothesis) -> Vec<Hypothesis> {
        let Some((BranchPoints { sites: branch_points, .. }, scorer)) =
            self.branch_points.as_ref().zip(self.scorer.as_ref())
        else {
            return Vec::new();
        };
        if branch_points.len() < LEAST_STRAIN_BRANCH_POINTS {
            return Vec::new();
        }
        // Divergent strains share few k-mers, so their combined depth may show only at the branch points.
        let (of_best, of_branch_points) = (
            f64::from(best.ploidy) * best.mixture.copy_depth,
            branch_points[branch_points.len() / 2].count as f64,
        );
        let is_other = (1.1..1.8).contains(&(of_branch_points / of_best));
        let at_depth = |depth: f64| {
            let plain = self.fitter.fit_weights(depth, best.mixture.dispersion, &ExtraPeaks::default());
            let best_of = |percents: &mut dyn Iterator<Item = u8>| {
                let costs = percents
                    .map(|percent| (percent, scorer.score(&plain, 1, Some(f64::from(percent) / 100.0)).cost));
                costs.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(percent, _)| percent)
            };
            let rough = best_of(&mut STRAIN_PERCENT.skip(1).step_by(5))?;
            let percent =
                best_of(&mut (rough - 2..=rough + 2).filter(|percent| STRAIN_PERCENT.contains(percent)))?;
            Some(self.evaluate(&plain, &self.extra_peaks(depth, Some(f64::from(percent) / 100.0)), 1))
        };
        [of_best].into_iter().chain(is_other.then_some(of_branch_points)).filter_map(at_depth).collect()
    }
}

/// Whether a peak at `count` is close enough to `mean` to be the peak of k-mers with that mean count.
fn is_near(count: f64, mean: f64) -> bool {
    (count / mean).ln().abs() < 0.12 + 1.0 / count
}
