//! The orientation and the fragment lengths of each library, by walking from one mate to the other.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::graph::Unitigs;
use crate::mapping::pass::align_blocks;
use crate::mapping::{Aligner, SeedIndex, Step};
use crate::{Result, Store};

/// Some 100,000 pairs of a library.
const SAMPLED_BLOCKS: usize = 32;
const MIN_PAIRS: u64 = 30;
const MAX_LENGTH: i64 = 50_000;
/// How far, and through how many nodes, a walk between mates on different unitigs goes.
const MAX_WALK: i64 = 2000;
const WALK_STEPS: usize = 64;
/// Pairs this many interquartile ranges outside the quartiles are chimeras or misplaced.
const OUTLIER_RANGES: i64 = 4;

/// Which way the two mates point.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Orientation {
    Inward,
    Outward,
    SameWay,
}

impl Orientation {
    const ALL: [Self; 3] = [Self::Inward, Self::Outward, Self::SameWay];

    /// For each mate, whether it must be flipped to run along the fragment.
    pub fn flips(self) -> [bool; 2] {
        match self {
            Self::Inward => [false, true],
            Self::Outward => [true, false],
            Self::SameWay => [false, false],
        }
    }

    pub fn name(self) -> &'static str {
        ["FR", "RF", "FF"][self as usize]
    }
}

/// The fragment lengths of one library.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct FragmentLengths {
    pub orientation: Orientation,
    /// Pairs by length, without the outliers.
    pub histogram: BTreeMap<i64, u64>,
    pub mean: f64,
    pub sd: f64,
    /// All but a thousandth at each end.
    pub plausible: RangeInclusive<i64>,
}

impl FragmentLengths {
    /// For each library of the store; `None` where it has too few pairs that can be placed.
    pub fn estimate(store: &Store, index: &SeedIndex) -> Result<Vec<Option<Self>>> {
        let libraries = &store.summary().libraries;
        let paired = (0..libraries.len()).filter(|&library| libraries[library].pairs > 0);
        let blocks: Vec<usize> =
            paired.flat_map(|library| store.packed.sample(library, SAMPLED_BLOCKS)).collect();
        let mut histograms = vec![<[BTreeMap<i64, u64>; 3]>::default(); libraries.len()];
        align_blocks(
            store,
            index,
            "measuring fragments",
            blocks,
            |aligner, block, codes| {
                let pairs = block.fragments(codes).filter_map(|(first, second)| Some([first, second?]));
                let lengths = pairs.filter_map(|mates| measure(aligner, index.unitigs, mates));
                (block.library, lengths.collect::<Vec<_>>())
            },
            |(library, lengths)| {
                for (orientation, length) in lengths {
                    *histograms[library][orientation as usize].entry(length).or_default() += 1;
                }
                Ok(())
            },
        )?;
        let commonest = |histograms: [BTreeMap<i64, u64>; 3]| {
            let oriented = Orientation::ALL.into_iter().zip(histograms).rev();
            oriented.max_by_key(|(_, histogram)| histogram.values().sum::<u64>())
        };
        Ok(histograms
            .into_iter()
            .map(|all| commonest(all).and_then(|(way, one)| Self::new(way, one)))
            .collect())
    }

    pub fn new(orientation: Orientation, mut histogram: BTreeMap<i64, u64>) -> Option<Self> {
        let [low, high] = [0.25, 0.75].map(|share| quantile(&histogram, share));
        let reach = OUTLIER_RANGES * (high - low + 1);
        histogram.retain(|length, _| (low - reach..=high + reach).contains(length));
        let pairs = Some(histogram.values().sum::<u64>()).filter(|&pairs| pairs >= MIN_PAIRS)? as f64;
        let average = |value: &dyn Fn(f64) -> f64| {
            histogram.iter().map(|(&length, &count)| value(length as f64) * count as f64).sum::<f64>() / pairs
        };
        let mean = average(&|length| length);
        let sd = average(&|length| (length - mean).powi(2)).sqrt();
        let plausible = quantile(&histogram, 0.001)..=quantile(&histogram, 0.999);
        Some(Self { orientation, histogram, mean, sd, plausible })
    }

    pub fn median(&self) -> i64 {
        quantile(&self.histogram, 0.5)
    }
}

fn quantile(histogram: &BTreeMap<i64, u64>, share: f64) -> i64 {
    let mut left = share * histogram.values().sum::<u64>() as f64;
    let reached = histogram.iter().find(|&(_, &count)| {
        left -= count as f64;
        left <= 0.0
    });
    reached.map_or(0, |(&length, _)| length)
}

fn measure(aligner: &mut Aligner, unitigs: &Unitigs, mates: [&[u8]; 2]) -> Option<(Orientation, i64)> {
    // Each mate's first step along each strand.
    let [first, second] = mates.map(|read| {
        let steps = &aligner.align(read).steps;
        Some([*steps.first()?, steps.last()?.flipped(unitigs, read.len())])
    });
    let (first, second) = (first?, second?);
    let [first_length, second_length] = mates.map(|read| read.len() as i64);
    Orientation::ALL.into_iter().find_map(|orientation| {
        let [leading, trailing] = orientation.flips().map(usize::from);
        // From the leading mate's first node to the trailing one's last, which also serves mates that overlap.
        let last = second[1 - trailing].flipped(unitigs, second_length as usize);
        let length = distance(unitigs, first[leading], last)? + second_length;
        let least = if orientation == Orientation::Inward { 1 } else { first_length };
        (least..=MAX_LENGTH).contains(&length).then_some((orientation, length))
    })
}

/// From the start of one read to the start of another, if all walks between them agree on it.
fn distance(unitigs: &Unitigs, from: Step, to: Step) -> Option<i64> {
    let offset = i64::from(from.start) - i64::from(to.start);
    if from.node == to.node {
        return Some(offset);
    }
    let (mut walks, mut found) = (vec![(from.node, offset)], None);
    for next in 0..WALK_STEPS {
        let Some(&(node, distance)) = walks.get(next) else { break };
        let onward = distance + unitigs.kmers(node.unitig()) as i64;
        for link in unitigs.links(node).iter().filter(|_| onward <= MAX_WALK) {
            if link.to == to.node {
                // Alleles may differ by a small indel. A cycle gives a much longer walk, or the same again.
                if onward.abs_diff(*found.get_or_insert(onward)) > 10 {
                    return None;
                }
            } else if !walks.contains(&(link.to, onward)) {
                walks.push((link.to, onward));
            }
        }
    }
    found
}
