//! The depth along the contigs, which shows where one of them stands for several loci.

use crate::graph::Lists;
use crate::mapping::{ContigIndex, Span};
use crate::model::distributions::logistic;

/// Depth is kept for stretches of about a read, within which it changes little.
const BIN: usize = 128;
/// A place is judged with so many bins on each side: about a fragment in all.
const REACH: usize = 1;
/// The share of the differences between reads and contigs that is taken to come from collapsed repeats.
const COLLAPSED_PRIOR: f64 = 0.02;
/// However even the depth is, that of one place is trusted to a tenth at best.
const LEAST_SPREAD: f64 = 0.1;

pub(super) struct Pile {
    /// The read bases in each bin of each contig.
    bins: Lists<u32>,
    lengths: Vec<usize>,
}

pub(super) struct Depths {
    pile: Pile,
    usual: f64,
    /// The standard deviation of a place's depth, over the usual depth.
    spread: f64,
}

impl Pile {
    pub fn new(index: &ContigIndex) -> Self {
        let lengths: Vec<_> = (0..index.len()).map(|contig| index.bases(contig).len()).collect();
        Self {
            bins: lengths.iter().map(|length| std::iter::repeat_n(0, length.div_ceil(BIN))).collect(),
            lengths,
        }
    }

    pub fn add(&mut self, Span { contig, mut start, end }: Span) {
        let (first, length) = (self.bins.span(contig).start, self.lengths[contig]);
        while start < end {
            let at = start % length;
            let bases = (BIN - at % BIN).min(length - at).min(end - start);
            let bin = &mut self.bins.items[first + at / BIN];
            *bin = bin.saturating_add(bases as u32);
            start += bases;
        }
    }

    fn around(&self, contig: usize, position: usize) -> f64 {
        let (bins, middle) = (self.bins.get(contig), position / BIN);
        let (first, end) = (middle.saturating_sub(REACH), bins.len().min(middle + REACH + 1));
        let bases = self.lengths[contig].min(end * BIN) - first * BIN;
        bins[first..end].iter().map(|&bin| f64::from(bin)).sum::<f64>() / bases as f64
    }

    pub fn finish(self) -> Depths {
        let places = self.lengths.iter().enumerate().flat_map(|(contig, &length)| {
            (0..length).step_by((2 * REACH + 1) * BIN).map(move |position| (contig, position))
        });
        let mut depths: Vec<f64> = places.map(|(contig, position)| self.around(contig, position)).collect();
        depths.sort_unstable_by(f64::total_cmp);
        let quantile =
            |share: f64| depths.get((share * depths.len() as f64) as usize).map_or(1.0, |it| it.max(1.0));
        // One standard deviation, from the nearer side of the median. Collapsed repeats widen the upper side,
        // and what one haplotype lacks widens the lower.
        let usual = quantile(0.5);
        let deviation = (quantile(0.84) - usual).min(usual - quantile(0.16));
        Depths { spread: (deviation / usual).max(LEAST_SPREAD), usual, pile: self }
    }
}

impl Depths {
    pub fn usual(&self) -> f64 {
        self.usual
    }

    /// The probability that the reads at a place come from two loci or more, and not from one.
    pub fn collapsed(&self, contig: usize, position: usize) -> f64 {
        let depth = self.pile.around(contig, position) / self.usual;
        // Normal densities, with a variance that grows in step with the loci.
        let ln_density = |loci: f64| -0.5 * (((depth - loci) / self.spread).powi(2) / loci + loci.ln());
        if depth < 1.0 { 0.0 } else { logistic(COLLAPSED_PRIOR.ln() + ln_density(2.0) - ln_density(1.0)) }
    }
}
