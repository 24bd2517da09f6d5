//! How many fragments should span a site, and how far correct sites fall short of that.
//!
//! Depth differs between organisms and plasmids, and drifts along a chromosome, so a site is compared with
//! its own flanks. The GC bias, the dispersion and the rate of dropouts are learned from all contigs. They
//! describe spanning fragments on the contigs, which the sample's k-mer depth does not give.

use std::io;

use crate::model::distributions::{ln_add, ln_negative_binomial};
use crate::pileup::{Interval, Pileup, Pileups};

/// Each flank is measured at this many control sites, `STEP` bases apart. The first is two steps away, clear
/// of the dip in depth around a wrong join.
const CONTROLS: i32 = 6;
const STEP: i32 = 200;
const GC_BINS: usize = 40;
/// GC bins this close together share their dropouts.
const SIMILAR_BINS: usize = 2;
/// The model is learned from at most about this many sites.
const SAMPLED_SITES: u64 = 20_000;
/// A pseudocount of fragments that pulls each GC bin towards no bias.
const GC_SMOOTHING: f64 = 30.0;
/// Where at least this many fragments are expected, under `DROPOUT_DEPTH` of them is a dropout and not
/// chance.
const INFORMATIVE_DEPTH: f64 = 15.0;
const DROPOUT_DEPTH: f64 = 0.2;
/// The weight of a site whose expected depth is too low to show a dropout.
const SHALLOW_SITE_WEIGHT: f64 = 0.02;
/// The negative binomial shape of the depth in a dropout, which is often near zero.
const DROPOUT_SHAPE: f64 = 0.4;
/// No library is assumed to be free of dropouts.
const MIN_DROPOUT_RATE: f64 = 5e-6;
/// The expected depth is never assumed to be known better than to 10%.
const MAX_SHAPE: f64 = 100.0;

/// A negative binomial model of the number of fragments that span a correct site.
pub(crate) struct ExpectedDepth {
    /// By GC bin, the depth relative to the contig's mean.
    gc_bias: [f64; GC_BINS + 1],
    /// The negative binomial shape: 1 / (coefficient of variation)² of the underlying depth.
    shape: f64,
    /// By GC bin, the share of correct sites at which the depth drops to anything down to zero.
    dropout_rate: [f64; GC_BINS + 1],
}

/// The observed and the expected number of spanning fragments at one site, and its GC bin.
struct SampledSite {
    seen: f64,
    expected: f64,
    gc: usize,
}

impl ExpectedDepth {
    /// Learns the depth model from evenly spaced sites of contigs with `bases` bases in all.
    ///
    /// The first pass gives the GC bias. The second compares each site with its GC-corrected flanks, which
    /// gives the dispersion and the dropout rates.
    pub fn learn(pileups: &mut Pileups, bases: u64) -> io::Result<Self> {
        let step = (bases / SAMPLED_SITES).max(STEP as u64) as usize;
        let sites = |pileup: &Pileup| (2 * STEP..pileup.len() - 2 * STEP).step_by(step).map(Interval::point);
        let count = |pileup: &Pileup, site| pileup.spanning(site).count() as f64;

        let mut sums = [[GC_SMOOTHING; 2]; GC_BINS + 1];
        pileups.for_each(|pileup| {
            let mut seen: Vec<_> = sites(pileup).map(|at| (count(pileup, at), gc_bin(pileup, at))).collect();
            seen.retain(|site| site.0 > 0.0);
            let mean = seen.iter().map(|site| site.0).sum::<f64>() / seen.len() as f64;
            // Cap the weight, so that a high-copy plasmid counts by its length and not by its depth.
            let weight = INFORMATIVE_DEPTH.min(mean);
            for (count, bin) in seen {
                sums[bin] = [sums[bin][0] + weight * (count / mean).min(3.0), sums[bin][1] + weight];
            }
        })?;
        let gc_bias = sums.map(|[seen, usual]| seen / usual);
        let depth = Self { gc_bias, shape: MAX_SHAPE, dropout_rate: [0.0; GC_BINS + 1] };

        let measure = |_, pileup: &Pileup| -> Vec<SampledSite> {
            let of_site = |at| {
                let (seen, expected) =
                    (count(pileup, at), depth.expected(pileup, at, |at| count(pileup, at))?);
                // Skip a site with no fragment, which may be a misassembly. A true dropout still shows at its
                // edges.
                (seen > 0.0 && expected > 0.0).then(|| SampledSite { seen, expected, gc: gc_bin(pileup, at) })
            };
            sites(pileup).filter_map(of_site).collect()
        };
        let sampled: Vec<SampledSite> = pileups.map(measure)?.into_iter().flatten().collect();
        let shape = fit_shape(&sampled);
        Ok(Self { shape, dropout_rate: dropout_rates(&sampled, shape), ..depth })
    }

    /// Predicts what `measure` (such as a count of spanning reads) should give on a region of correct
    /// sequence.
    ///
    /// The same measure is averaged over control regions of the same length in each flank. The lower flank is
    /// used, corrected for GC. Returns `None` unless both flanks have a usable control.
    pub fn expected(
        &self,
        pileup: &Pileup,
        region: Interval,
        measure: impl Fn(Interval) -> f64,
    ) -> Option<f64> {
        self.expected_range(pileup, region, measure).map(|range| range[0])
    }

    /// The same from the lower flank and from the higher one.
    pub fn expected_range(
        &self,
        pileup: &Pileup,
        region: Interval,
        measure: impl Fn(Interval) -> f64,
    ) -> Option<[f64; 2]> {
        let bias = |region| self.gc_bias[gc_bin(pileup, region)];
        let flank = |side: i32| {
            let controls = (2..2 + CONTROLS).map(|steps| region.moved(side * (region.len() + steps * STEP)));
            let usable = controls.filter(|control| pileup.has_bases(control.widened(STEP)));
            let (seen, usual) = usable.fold((0.0, 0.0), |sum, at| (sum.0 + measure(at), sum.1 + bias(at)));
            (usual > 0.0).then(|| seen / usual)
        };
        let (left, right) = (flank(-1)? * bias(region), flank(1)? * bias(region));
        Some([left.min(right), left.max(right)])
    }

    /// Returns the probability that the depth drops out at a region although the contig is correct, given its
    /// GC content.
    pub fn dropout_rate(&self, pileup: &Pileup, region: Interval) -> f64 {
        // Also try a narrow window: a short run of extreme GC loses the fragments that hold it, whatever
        // surrounds it.
        let core = region.widened((STEP / 2 - region.len()).max(0) / 2);
        self.dropout_rate[gc_bin(pileup, region)].max(self.dropout_rate[bin(pileup.gc(core))])
    }

    /// Returns the log-probability of a count with this expectation: a mixture of the usual negative binomial
    /// and, at `dropout_rate`, a much wider one with half the mean.
    pub fn ln_probability(&self, count: f64, expected: f64, dropout_rate: f64) -> f64 {
        let expected = expected.max(1e-3);
        ln_add(
            (1.0 - dropout_rate).ln() + ln_negative_binomial(count, expected, self.shape),
            dropout_rate.ln() + ln_negative_binomial(count, expected / 2.0, DROPOUT_SHAPE),
        )
    }
}

/// Returns the GC bin of a region together with 150 bases on either side, about one fragment.
fn gc_bin(pileup: &Pileup, region: Interval) -> usize {
    bin(pileup.gc(region.widened(STEP * 3 / 4)))
}

fn bin(gc: f64) -> usize {
    (gc * GC_BINS as f64).round() as usize
}

/// Estimates the negative binomial shape by the method of moments, from the variance beyond Poisson.
///
/// Only sites below their expected depth are used, with their squared deviation doubled, because excess depth
/// mostly comes from collapsed repeats.
fn fit_shape(sampled: &[SampledSite]) -> f64 {
    let (mut excess, mut scale) = (0.0, 0.0);
    for &SampledSite { seen, expected, .. } in sampled {
        let weight = (expected.min(INFORMATIVE_DEPTH) / expected).powi(2);
        excess += weight * (2.0 * (expected - seen).max(0.0).powi(2) - expected);
        scale += weight * expected * expected;
    }
    // The weights have capped the influence of deep sites. The result lies between 1 and `MAX_SHAPE`.
    (1.0 / (excess.max(0.0) / f64::max(scale, 1.0) + 1.0 / MAX_SHAPE)).max(1.0)
}

/// Estimates, for each GC bin, how often the depth drops out at a correct site.
///
/// A bin's rate is the higher of two: that of all sites with similar or lower GC, and that of all sites with
/// similar or higher GC. At a GC content more extreme than any sampled, nothing is known, and the rate is
/// 0.5.
fn dropout_rates(sampled: &[SampledSite], shape: f64) -> [f64; GC_BINS + 1] {
    // For each bin: the number of dropouts, with a run of low sites counted once, and the number of sites.
    let (mut bins, mut was_low) = ([[0.0; 2]; GC_BINS + 1], false);
    for site in sampled {
        // Where few fragments are expected, a dropout cannot be told from chance.
        let is_low = site.expected >= INFORMATIVE_DEPTH && site.seen < DROPOUT_DEPTH * site.expected;
        bins[site.gc][0] += f64::from(is_low && !was_low);
        bins[site.gc][1] += if site.expected >= INFORMATIVE_DEPTH { 1.0 } else { SHALLOW_SITE_WEIGHT };
        was_low = is_low;
    }
    let evenness = (shape / MAX_SHAPE).powi(2);
    let share = |bins: &[[f64; 2]]| {
        let [low, all] = [0, 1].map(|column| bins.iter().map(|bin| bin[column]).sum::<f64>());
        // This pseudocount gives a rate of 0.5 without data. Libraries with dropouts also have uneven depth,
        // so it shrinks faster if the depth is even.
        let unseen = 0.1 / (1.0 + evenness * all);
        // Double the count, as only half of all dropouts are low enough to be seen. Leave one out, because it
        // may be the very misassembly that is being tested.
        ((2.0 * (low - 1.0).max(0.0) + unseen) / (all + 0.2)).max(MIN_DROPOUT_RATE)
    };
    let of_bin = |bin: usize| {
        share(&bins[..=(bin + SIMILAR_BINS).min(GC_BINS)])
            .max(share(&bins[bin.saturating_sub(SIMILAR_BINS)..]))
    };
    std::array::from_fn(|bin| of_bin(bin).min(0.5))
}
