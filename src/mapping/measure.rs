//! Estimates each library's orientation and fragment lengths from a sample of pairs aligned to a graph.

use super::align::Step;
use super::distance::{Distance, fragment_length};
use super::fragment::{Fragment, FragmentKind};
use super::index::SeedIndex;
use super::lengths::{FragmentLengths, Histogram, Orientation, total};
use super::pass::{Blocks, map_reads};
use super::steps::{GraphMapper, ReadPath};
use crate::graph::Unitigs;
use crate::{Result, Store};

/// About 100,000 pairs of each library.
const SAMPLED_BLOCKS: usize = 32;
/// A first sample of this many blocks shows which orientations occur.
const FIRST_BLOCKS: usize = 2;
/// An orientation with a smaller fraction of that sample is not tried again.
const MIN_ORIENTATION_SHARE: f64 = 0.01;
/// Longer than the fragments of any library but a fosmid's.
const MAX_LENGTH: i64 = 50_000;
/// The longest path that is searched between mates on different unitigs. Longer searches more often meet a repeat
/// that leads to the mate in the wrong orientation.
const MAX_WALK: i64 = 2000;
/// If the search gives no distance for more than this share of the pairs, the graph is full of bubbles. The search then
/// fails the more often the longer a fragment is, so fragments are measured along the best-covered path instead.
const MAX_UNJOINED_SHARE: f64 = 0.15;

/// How one library's pairs are measured.
#[derive(Clone)]
struct Method {
    /// Tried in this order.
    orientations: Vec<Orientation>,
    follows_majority: bool,
}

/// What one aligned fragment shows.
enum Measurement {
    Pair(Orientation, i64),
    /// The graph gives no single distance between the mates.
    UnjoinedPair,
    /// The length of a merged pair.
    Whole(i64),
}

/// The measurements of one library. `pairs` has a histogram for each orientation.
#[derive(Clone, Default)]
struct LengthCounts {
    pairs: [Histogram; 3],
    unjoined: u64,
    whole: Histogram,
}

impl FragmentLengths {
    /// Aligns a sample of each library's pairs to the graph, and returns its fragment length distribution, or
    /// `None` if too few pairs can be measured. A small first sample finds the orientations that are worth trying
    /// on the full one.
    pub fn estimate(store: &Store, index: &SeedIndex) -> Result<Vec<Option<Self>>> {
        let libraries = store.summary().libraries.len();
        if store.pairs() == 0 {
            return Ok(vec![None; libraries]);
        }
        let counts = |blocks: usize, methods: &[Method]| {
            let mut libraries_counts = vec![LengthCounts::default(); libraries];
            map_reads(
                &store.packed,
                &store.runtime,
                "measuring fragments",
                Blocks::Sample(blocks),
                &GraphMapper::new(index, &[]),
                |found: &mut Vec<_>, fragment| {
                    // Only cleaning merges mates. In the input reads, an empty mate is one that a trimmer removed
                    // entirely.
                    if fragment.kind == FragmentKind::Whole && !store.is_derived() {
                        return;
                    }
                    found.extend(
                        measure(index.unitigs, fragment, &methods[fragment.library])
                            .map(|length| (fragment.library, length)),
                    );
                },
                |found| {
                    found.into_iter().for_each(|(library, length)| libraries_counts[library].add(length));
                    Ok(())
                },
            )
            .map(|()| libraries_counts)
        };
        // Searching in an orientation that a library lacks is the slowest case, because it never finds the mate.
        let any = Method { orientations: Orientation::ALL.into(), follows_majority: false };
        let methods: Vec<_> =
            counts(FIRST_BLOCKS, &vec![any; libraries])?.iter().map(LengthCounts::method).collect();
        Ok(counts(SAMPLED_BLOCKS, &methods)?.into_iter().map(LengthCounts::lengths).collect())
    }
}

/// Measures a fragment. A merged pair has its read's length, and a pair the distance in the graph in the first of
/// the method's orientations that gives one. Returns `None` for a single read, or if nothing aligned.
fn measure(unitigs: &Unitigs, fragment: &Fragment<ReadPath>, method: &Method) -> Option<Measurement> {
    let mates = [0, 1].map(|mate| (&fragment.mates[mate].steps[..], fragment.reads[mate].len()));
    let is_aligned = mates.map(|(steps, _)| !steps.is_empty());
    let pair = |orientation| {
        let length = match method.follows_majority {
            true => length_along_majority(unitigs, mates, orientation)?,
            false => match fragment_length(unitigs, mates, orientation, MAX_WALK) {
                Distance::Known(length) => length,
                _ => return None,
            },
        };
        (length <= MAX_LENGTH).then_some(Measurement::Pair(orientation, length))
    };
    match (fragment.kind, is_aligned) {
        (FragmentKind::Whole, [true, _]) => Some(Measurement::Whole(fragment.reads[0].len() as i64)),
        (FragmentKind::Pair, [true, true]) => {
            method.orientations.iter().copied().find_map(pair).or(Some(Measurement::UnjoinedPair))
        }
        (FragmentKind::Pair, [true, false] | [false, true]) => Some(Measurement::UnjoinedPair),
        _ => None,
    }
}

/// Returns a fragment's length, if the best-covered path from its leading mate meets a node of the other. Whether it
/// does depends on that mate's alleles, and hardly on how far away it is.
fn length_along_majority(
    unitigs: &Unitigs,
    mates: [(&[Step], usize); 2],
    orientation: Orientation,
) -> Option<i64> {
    let on_fragment = |mate: usize| {
        let ((steps, length), flip) = (mates[mate], orientation.flips()[mate]);
        steps.iter().map(move |step| if flip { step.flipped(unitigs, length) } else { *step })
    };
    let next = |step: &Step| {
        let start = step.start.saturating_add(unitigs.kmers(step.node.unitig()) as i32);
        unitigs
            .strongest_successor(step.node)
            .map(|node| Step { node, start })
            .filter(|_| i64::from(start) <= MAX_WALK)
    };
    let meet = |step: Step| Some(step.start - on_fragment(1).find(|other| other.node == step.node)?.start);
    let between_starts =
        std::iter::successors(on_fragment(0).min_by_key(|step| step.start), next).find_map(meet)?;
    // Only inward mates can come from a fragment that is shorter than a read, by running into the adapter.
    let least = if orientation == Orientation::Inward { 1 } else { mates[0].1 as i64 };
    Some(i64::from(between_starts) + mates[1].1 as i64).filter(|&length| length >= least)
}

impl LengthCounts {
    /// Counts one measurement: a pair in the histogram of its orientation, a merged pair in its own histogram.
    fn add(&mut self, measurement: Measurement) {
        match measurement {
            Measurement::Pair(orientation, length) => {
                *self.pairs[orientation as usize].entry(length).or_default() += 1
            }
            Measurement::UnjoinedPair => self.unjoined += 1,
            Measurement::Whole(length) => *self.whole.entry(length).or_default() += 1,
        }
    }

    /// Returns the method that suits these first measurements. It tries the orientations that have at least
    /// `MIN_ORIENTATION_SHARE` of the measured pairs.
    fn method(&self) -> Method {
        let joined = self.pairs.iter().map(total).sum::<u64>() as f64;
        let occurs =
            |&it: &Orientation| total(&self.pairs[it as usize]) as f64 >= MIN_ORIENTATION_SHARE * joined;
        Method {
            orientations: Orientation::ALL.into_iter().filter(occurs).collect(),
            follows_majority: self.unjoined as f64 > MAX_UNJOINED_SHARE * (joined + self.unjoined as f64),
        }
    }

    /// Adds the merged pairs to the inward pairs, and returns the library's distribution.
    ///
    /// Every merged pair has a length, but only some of the other pairs could be measured. To avoid a bias
    /// towards short fragments, the merged counts are scaled down by that fraction.
    fn lengths(mut self) -> Option<FragmentLengths> {
        let joined = self.pairs.iter().map(total).sum::<u64>() as f64;
        // If nearly all pairs are merged, the rest are mostly chimeras. The prior then keeps the fraction near 1.
        let prior = total(&self.whole) as f64 / 100.0 + 1.0;
        let share = (joined + prior) / (joined + self.unjoined as f64 + prior);
        let mut remainder = 0.5;
        for (length, fragments) in self.whole {
            remainder += share * fragments as f64;
            *self.pairs[Orientation::Inward as usize].entry(length).or_default() += remainder as u64;
            remainder = remainder.fract();
        }
        FragmentLengths::of_library(self.pairs)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merged_fragments_count_as_often_as_pairs_that_could_be_measured() {
        let mut counts = LengthCounts::default();
        for round in 0..30 {
            (100..300).for_each(|length| counts.add(Measurement::Whole(length)));
            for length in 300..500 {
                let is_joined = round % 3 == 0;
                counts.add(if is_joined {
                    Measurement::Pair(Orientation::Inward, length)
                } else {
                    Measurement::UnjoinedPair
                });
            }
        }
        let mean = counts.lengths().unwrap().mean;
        assert!((mean - 299.5).abs() < 2.0, "{mean}");
    }
}
