//! The orientation and the fragment lengths of a library.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

/// Fewer pairs give no usable distribution.
const MIN_PAIRS: u64 = 30;
/// Lengths this many interquartile ranges outside the quartiles are outliers: chimeras or misaligned pairs.
const OUTLIER_RANGES: i64 = 4;
/// The upper limit is at least this many interquartile ranges on a log scale (4.7 sd of a log-normal). That keeps
/// the long tail of a tagmented library.
const OUTLIER_LOG_RANGES: i32 = 3;
/// In a mate-pair library, inward pairs count as contamination from this fraction of all pairs on. Fewer are just
/// chimeras.
const LEAST_CONTAMINANT_SHARE: f64 = 0.01;
/// A library is a mate-pair library if its long fragments are this fraction of the pairs, even if short ones
/// outnumber them.
const LEAST_MATE_PAIR_SHARE: f64 = 0.1;

/// The number of fragments of each length.
pub(super) type Histogram = BTreeMap<i64, u64>;

/// The relative orientation of two mates: FR, RF or FF.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Orientation {
    Inward,
    Outward,
    SameWay,
}

impl Orientation {
    pub const ALL: [Self; 3] = [Self::Inward, Self::Outward, Self::SameWay];

    /// Returns, for each mate, whether it must be reverse-complemented to lie on the fragment's forward strand.
    pub fn flips(self) -> [bool; 2] {
        match self {
            Self::Inward => [false, true],
            Self::Outward => [true, false],
            Self::SameWay => [false, false],
        }
    }

    /// Returns the orientation's usual abbreviation.
    pub fn name(self) -> &'static str {
        ["FR", "RF", "FF"][self as usize]
    }
}

/// The fragment lengths of one library.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct FragmentLengths {
    pub orientation: Orientation,
    /// The fragments of each length, including merged pairs and excluding outliers.
    pub histogram: Histogram,
    pub mean: f64,
    pub sd: f64,
    /// The lengths between the 0.1% and 99.9% quantiles.
    pub plausible: RangeInclusive<i64>,
    /// In a mate-pair library, the lengths of the short inward fragments that have no circularisation junction.
    pub contaminant: Option<Box<Self>>,
}

impl FragmentLengths {
    /// Drops the outliers of a histogram, and computes the mean, standard deviation and plausible range of the
    /// rest. Returns `None` if fewer than `MIN_PAIRS` remain.
    pub fn new(orientation: Orientation, mut histogram: Histogram) -> Option<Self> {
        let [low, high] = [0.25, 0.75].map(|share| quantile(&histogram, share));
        let reach = OUTLIER_RANGES * (high - low + 1);
        let skewed_end = high as f64 * (high as f64 / low.max(1) as f64).powi(OUTLIER_LOG_RANGES);
        let kept = low - reach..=(high + reach).max(skewed_end as i64);
        histogram.retain(|length, pairs| kept.contains(length) && *pairs > 0);
        let pairs = Some(total(&histogram)).filter(|&pairs| pairs >= MIN_PAIRS)? as f64;
        let average = |value: &dyn Fn(f64) -> f64| {
            histogram.iter().map(|(&length, &count)| value(length as f64) * count as f64).sum::<f64>() / pairs
        };
        let mean = average(&|length| length);
        let sd = average(&|length| (length - mean).powi(2)).sqrt();
        let plausible = quantile(&histogram, 0.001)..=quantile(&histogram, 0.999);
        Some(Self { orientation, histogram, mean, sd, plausible, contaminant: None })
    }

    /// Chooses a library's orientation, given its lengths in each of [`Orientation::ALL`], and returns that
    /// distribution.
    ///
    /// The commonest orientation wins. But if enough pairs of another orientation are over twice as long as the
    /// inward ones, it is a mate-pair library, and the inward pairs are its contaminant.
    pub(super) fn of_library(histograms: [Histogram; 3]) -> Option<Self> {
        let pairs = histograms.iter().map(total).sum::<u64>() as f64;
        let share = |kind: &Self| total(&kind.histogram) as f64 / pairs;
        let mut kinds = Orientation::ALL
            .into_iter()
            .zip(histograms)
            .map(|(orientation, one)| Self::new(orientation, one));
        let inward = kinds.next().flatten();
        match (inward, kinds.flatten().max_by_key(|kind| total(&kind.histogram))) {
            (Some(short), Some(long))
                if share(&long) >= LEAST_MATE_PAIR_SHARE && long.mean > 2.0 * short.mean =>
            {
                let contaminant = (share(&short) >= LEAST_CONTAMINANT_SHARE).then(|| short.into());
                Some(Self { contaminant, ..long })
            }
            (inward, other) => other.into_iter().chain(inward).max_by_key(|kind| total(&kind.histogram)),
        }
    }

    pub fn median(&self) -> i64 {
        quantile(&self.histogram, 0.5)
    }

    /// Returns the lengths at which two mates count as a proper pair: the plausible range, plus two standard
    /// deviations on each side.
    pub(super) fn accepted(&self) -> RangeInclusive<i64> {
        let margin = 2 * self.sd.ceil() as i64;
        self.plausible.start() - margin..=self.plausible.end() + margin
    }
}

/// Returns the number of fragments in a histogram.
pub(super) fn total(histogram: &Histogram) -> u64 {
    histogram.values().sum()
}

/// Returns the smallest length at which the cumulative count reaches the fraction `share` of all fragments, or 0
/// for an empty histogram.
fn quantile(histogram: &Histogram, share: f64) -> i64 {
    let mut left = share * total(histogram) as f64;
    let reached = histogram.iter().find(|&(_, &count)| {
        left -= count as f64;
        left <= 0.0
    });
    reached.map_or(0, |(&length, _)| length)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn flat(lengths: std::ops::Range<i64>, pairs: u64) -> Histogram {
        lengths.map(|length| (length, pairs)).collect()
    }

    #[test]
    fn a_skewed_library_keeps_its_tail_and_loses_its_chimeras() {
        let (median, sigma) = (250.0, 0.6);
        let density = |length: f64| (-0.5 * ((length / median).ln() / sigma).powi(2)).exp() / length;
        let mut histogram: Histogram = (1..4000).map(|at| (at, (1e7 * density(at as f64)) as u64)).collect();
        histogram.insert(30_000, 10_000);
        let lengths = FragmentLengths::new(Orientation::Inward, histogram).unwrap();
        assert!((lengths.mean - median * f64::exp(sigma * sigma / 2.0)).abs() < 1.0, "{}", lengths.mean);
        assert!((*lengths.plausible.end() as f64 - median * f64::exp(3.09 * sigma)).abs() < 30.0);
    }

    #[test]
    fn a_mate_pair_library_is_known_even_when_its_contaminant_outnumbers_it() {
        let library = |inward, outward| {
            let found = FragmentLengths::of_library([
                flat(250..350, inward),
                flat(2950..3050, outward),
                flat(0..0, 0),
            ]);
            found.map(|found| (found.orientation, found.contaminant.map(|short| short.median())))
        };
        assert_eq!(library(70, 30), Some((Orientation::Outward, Some(299))));
        assert_eq!(library(0, 30), Some((Orientation::Outward, None)));
        assert_eq!(library(70, 1), Some((Orientation::Inward, None)));
        assert_eq!(library(0, 0), None);
    }
}
