//! How many molecules to expect at a place, and how far sound places fall short of that.
//!
//! Depth differs between organisms and plasmids, and drifts along a chromosome, so a place is held
//! against its own flanks. What GC does, and how much the depth scatters, are learned from all contigs.

use std::io;

use crate::model::distributions::{ln_add, ln_negative_binomial};
use crate::pileup::{Interval, Pileup, Pileups};

/// A flank is measured at so many places, a step apart. The first is two steps away, clear of the
/// dip that a wrong join makes in short fragments.
const CONTROLS: i32 = 6;
const STEP: i32 = 200;
const GC_BINS: usize = 40;
/// GC that differs by so many bins is much the same.
const SIMILAR_BINS: usize = 2;
/// Enough places to learn the scatter from.
const SAMPLED_SITES: u64 = 20_000;
/// A GC bin leans to "no bias" with the weight of this many molecules.
const GC_SMOOTHING: f64 = 30.0;
/// Where this many molecules are expected, a fifth of them is a dropout, and no chance.
const INFORMATIVE_DEPTH: f64 = 15.0;
const DROPOUT_DEPTH: f64 = 0.2;
/// What a thinner place counts for, and the shape of a dropout's depth, which is often next to none.
const SHALLOW_SITE_WEIGHT: f64 = 0.02;
const DROPOUT_SHAPE: f64 = 0.4;
/// No library is taken to be free of them.
const MIN_DROPOUT_RATE: f64 = 5e-6;
/// The depth is never taken to be known better than to a tenth.
const MAX_SHAPE: f64 = 100.0;

pub(crate) struct ExpectedDepth {
    gc_bias: [f64; GC_BINS + 1],
    /// Of the negative binomial: the squared inverse of the depth's relative scatter.
    shape: f64,
    /// By GC, the share of sound places whose depth is anything from none to the usual.
    dropouts: [f64; GC_BINS + 1],
}

struct SampledSite {
    seen: f64,
    expected: f64,
    gc: usize,
}

impl ExpectedDepth {
    pub fn learn(pileups: &mut Pileups, bases: u64) -> io::Result<Self> {
        let step = (bases / SAMPLED_SITES).max(STEP as u64) as usize;
        let sites = |pileup: &Pileup| (2 * STEP..pileup.len() - 2 * STEP).step_by(step).map(Interval::point);
        let count = |pileup: &Pileup, site| pileup.spanning(site).count() as f64;

        let mut sums = [[GC_SMOOTHING; 2]; GC_BINS + 1];
        pileups.for_each(|pileup| {
            let mut seen: Vec<_> = sites(pileup).map(|at| (count(pileup, at), gc_bin(pileup, at))).collect();
            seen.retain(|site| site.0 > 0.0);
            let mean = seen.iter().map(|site| site.0).sum::<f64>() / seen.len() as f64;
            // A deep plasmid weighs no more than its length.
            let weight = INFORMATIVE_DEPTH.min(mean);
            for (count, bin) in seen {
                sums[bin] = [sums[bin][0] + weight * (count / mean).min(3.0), sums[bin][1] + weight];
            }
        })?;
        let gc_bias = sums.map(|[seen, usual]| seen / usual);
        let depth = Self { gc_bias, shape: MAX_SHAPE, dropouts: [0.0; GC_BINS + 1] };

        let measure = |_, pileup: &Pileup| -> Vec<SampledSite> {
            let of_site = |at| {
                let (seen, expected) =
                    (count(pileup, at), depth.expected(pileup, at, |at| count(pileup, at))?);
                // A place without any molecule may well be wrong; a true dropout has slopes that show it.
                (seen > 0.0 && expected > 0.0).then(|| SampledSite { seen, expected, gc: gc_bin(pileup, at) })
            };
            sites(pileup).filter_map(of_site).collect()
        };
        let sampled: Vec<SampledSite> = pileups.map(measure)?.into_iter().flatten().collect();
        let shape = shape(&sampled);
        Ok(Self { shape, dropouts: dropouts(&sampled, shape), ..depth })
    }

    /// What `measure` should give on a stretch, by the thinner of its flanks. `None` without two flanks.
    pub fn expected(
        &self,
        pileup: &Pileup,
        region: Interval,
        measure: impl Fn(Interval) -> f64,
    ) -> Option<f64> {
        let bias = |region| self.gc_bias[gc_bin(pileup, region)];
        let flank = |side: i32| {
            let controls = (2..2 + CONTROLS).map(|steps| region.moved(side * (region.len() + steps * STEP)));
            let usable = controls.filter(|control| pileup.has_bases(control.widened(STEP)));
            let (seen, usual) = usable.fold((0.0, 0.0), |sum, at| (sum.0 + measure(at), sum.1 + bias(at)));
            (usual > 0.0).then(|| seen / usual)
        };
        Some(flank(-1)?.min(flank(1)?) * bias(region))
    }

    pub fn dropouts(&self, pileup: &Pileup, region: Interval) -> f64 {
        // A short run of extreme bases stops the molecules that hold it, whatever lies around it.
        let core = region.widened((STEP / 2 - region.len()).max(0) / 2);
        self.dropouts[gc_bin(pileup, region)].max(self.dropouts[bin(pileup.gc(core))])
    }

    /// The log-chance of a count at a place with this expectation.
    pub fn ln_chance(&self, count: f64, expected: f64, dropouts: f64) -> f64 {
        let expected = expected.max(1e-3);
        ln_add(
            (1.0 - dropouts).ln() + ln_negative_binomial(count, expected, self.shape),
            dropouts.ln() + ln_negative_binomial(count, expected / 2.0, DROPOUT_SHAPE),
        )
    }
}

fn gc_bin(pileup: &Pileup, region: Interval) -> usize {
    bin(pileup.gc(region.widened(STEP * 3 / 4)))
}

fn bin(gc: f64) -> usize {
    (gc * GC_BINS as f64).round() as usize
}

/// By moments, from the places that fall short: an excess is mostly a collapsed repeat.
fn shape(sampled: &[SampledSite]) -> f64 {
    let (mut excess, mut scale) = (0.0, 0.0);
    for &SampledSite { seen, expected, .. } in sampled {
        let weight = (expected.min(INFORMATIVE_DEPTH) / expected).powi(2);
        excess += weight * (2.0 * (expected - seen).max(0.0).powi(2) - expected);
        scale += weight * expected * expected;
    }
    // Flanks that are known from a few molecules each add scatter of their own.
    (1.0 / (excess.max(0.0) / f64::max(scale, 1.0) + 1.0 / MAX_SHAPE)).max(1.0)
}

/// Each GC is judged by the places that are as extreme or more. Of a GC that no place has, nothing is known.
fn dropouts(sampled: &[SampledSite], shape: f64) -> [f64; GC_BINS + 1] {
    let (mut bins, mut was_low) = ([[0.0; 2]; GC_BINS + 1], false);
    for site in sampled {
        // Where few molecules are expected, a dropout looks like chance.
        let is_low = site.expected >= INFORMATIVE_DEPTH && site.seen < DROPOUT_DEPTH * site.expected;
        bins[site.gc][0] += f64::from(is_low && !was_low);
        bins[site.gc][1] += if site.expected >= INFORMATIVE_DEPTH { 1.0 } else { SHALLOW_SITE_WEIGHT };
        was_low = is_low;
    }
    let evenness = (shape / MAX_SHAPE).powi(2);
    let share = |bins: &[[f64; 2]]| {
        let [low, all] = [0, 1].map(|column| bins.iter().map(|bin| bin[column]).sum::<f64>());
        // Before any place is seen, a half are dropouts. What makes them also makes the depth scatter, so
        // even depth rules them out faster.
        let unseen = 0.1 / (1.0 + evenness * all);
        // Half of the dropouts are that low. One is the place in question, and must not excuse itself.
        ((2.0 * (low - 1.0).max(0.0) + unseen) / (all + 0.2)).max(MIN_DROPOUT_RATE)
    };
    let of_bin = |bin: usize| {
        share(&bins[..=(bin + SIMILAR_BINS).min(GC_BINS)])
            .max(share(&bins[bin.saturating_sub(SIMILAR_BINS)..]))
    };
    std::array::from_fn(|bin| of_bin(bin).min(0.5))
}
