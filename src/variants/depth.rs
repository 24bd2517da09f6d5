//! The depth along the contigs, which shows where one of them stands for several loci.

use crate::model::distributions::logistic;
use crate::pileup::Window;
use crate::sample::ReadKind;

/// Depth is kept for stretches of about a read, within which it changes little. A window has a whole number of them.
const BIN: usize = 128;
/// The depth at a site is taken with so many bins on each side: about a fragment in all.
const REACH: usize = 1;
/// The share of the differences between reads and contigs that is taken to come from collapsed repeats.
const COLLAPSED_PRIOR: f64 = 0.02;
/// However even the depth is, that of one site is trusted to a tenth at best.
const LEAST_SPREAD: f64 = 0.1;

/// The mean depth of the accurate reads in each bin of a window's own bases. The window holds `kept_share` of them.
pub(super) fn depth_bins(window: &Window, kept_share: f64) -> Vec<f32> {
    let own = &window.extent.own;
    let mut bases = vec![0; own.len().div_ceil(BIN)];
    for read in
        window.reads.iter().filter(|it| !it.flags.is_secondary && it.flags.kind != ReadKind::NoisyLong)
    {
        let [mut at, end] =
            [read.bases.start, read.bases.end].map(|at| at.clamp(own.start, own.end) - own.start);
        while at < end {
            let step = (BIN - at % BIN).min(end - at);
            bases[at / BIN] += step;
            at += step;
        }
    }
    let depth =
        |(bin, bases): (usize, usize)| bases as f64 / BIN.min(own.len() - bin * BIN) as f64 / kept_share;
    bases.into_iter().enumerate().map(|bin| depth(bin) as f32).collect()
}

pub(super) struct DepthProfile {
    /// By contig.
    bins: Vec<Vec<f32>>,
    pub median: f64,
    /// The standard deviation of a site's depth, over the median.
    spread: f64,
}

/// The mean depth of a bin and its neighbours.
fn around(bins: &[f32], middle: usize) -> f64 {
    let near = &bins[middle.saturating_sub(REACH)..bins.len().min(middle + REACH + 1)];
    near.iter().map(|&depth| f64::from(depth)).sum::<f64>() / near.len() as f64
}

impl DepthProfile {
    pub fn new(bins: Vec<Vec<f32>>) -> Self {
        let sampled =
            bins.iter().flat_map(|bins| (0..bins.len()).step_by(2 * REACH + 1).map(|bin| around(bins, bin)));
        let mut depths: Vec<f64> = sampled.collect();
        depths.sort_unstable_by(f64::total_cmp);
        let quantile =
            |share: f64| depths.get((share * depths.len() as f64) as usize).map_or(1.0, |it| it.max(1.0));
        // One standard deviation, from the nearer side of the median. Collapsed repeats widen the upper side,
        // and what one haplotype lacks widens the lower.
        let median = quantile(0.5);
        let deviation = (quantile(0.84) - median).min(median - quantile(0.16));
        Self { spread: (deviation / median).max(LEAST_SPREAD), median, bins }
    }

    /// The probability that the reads at a position come from two loci or more, and not from one.
    pub fn collapsed(&self, contig: usize, position: usize) -> f64 {
        let depth = around(&self.bins[contig], position / BIN) / self.median;
        // Normal densities, with a variance that grows in step with the loci.
        let ln_density = |loci: f64| -0.5 * (((depth - loci) / self.spread).powi(2) / loci + loci.ln());
        if depth < 1.0 { 0.0 } else { logistic(COLLAPSED_PRIOR.ln() + ln_density(2.0) - ln_density(1.0)) }
    }
}
