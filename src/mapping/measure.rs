//! Measures each library's fragments on a graph.

use super::distance::{Distance, fragment_length};
use super::fragment::{Fragment, FragmentKind};
use super::index::SeedIndex;
use super::lengths::{FragmentLengths, Histogram, Orientation, total};
use super::pass::{Blocks, map_reads};
use super::steps::{GraphMapper, ReadPath};
use crate::graph::Unitigs;
use crate::{Result, Store};

/// Some 100,000 pairs of a library.
const SAMPLED_BLOCKS: usize = 32;
/// These show which ways its pairs point. A way with less than this share of them is that of stray pairs.
const FIRST_BLOCKS: usize = 2;
const STRAY_SHARE: f64 = 0.01;
/// Longer than the fragments of any library but a fosmid's.
const MAX_LENGTH: i64 = 50_000;
/// How far a walk between mates on different unitigs goes. Further on, it more often meets a repeat that
/// leads to the mate in the wrong orientation.
const MAX_WALK: i64 = 2000;

/// What one fragment that lies on the graph tells.
enum Measurement {
    Pair(Orientation, i64),
    /// No one walk joins the mates.
    UnjoinedPair,
    Whole(i64),
}

#[derive(Clone, Default)]
struct Tally {
    pairs: [Histogram; 3],
    unjoined: u64,
    whole: Histogram,
}

impl FragmentLengths {
    /// For each library of the store; `None` where it has too few pairs that can be placed.
    pub fn estimate(store: &Store, index: &SeedIndex) -> Result<Vec<Option<Self>>> {
        let libraries = store.summary().libraries.len();
        if store.pairs() == 0 {
            return Ok(vec![None; libraries]);
        }
        let tally = |blocks: usize, orientations: &[Vec<Orientation>]| {
            let mut tallies = vec![Tally::default(); libraries];
            map_reads(
                &store.packed,
                &store.runtime,
                "measuring fragments",
                Blocks::Sample(blocks),
                &GraphMapper::new(index, &[]),
                |found: &mut Vec<_>, fragment| {
                    // Only cleaning merges mates. As given, an empty mate is one that a trimmer left nothing of.
                    if fragment.kind == FragmentKind::Whole && !store.is_derived() {
                        return;
                    }
                    found.extend(
                        measure(index.unitigs, fragment, &orientations[fragment.library])
                            .map(|length| (fragment.library, length)),
                    );
                },
                |found| {
                    found.into_iter().for_each(|(library, length)| tallies[library].add(length));
                    Ok(())
                },
            )
            .map(|()| tallies)
        };
        // A walk in an orientation that a library lacks is the dearest, as it never arrives.
        let first_look = tally(FIRST_BLOCKS, &vec![Orientation::ALL.into(); libraries])?;
        let orientations: Vec<_> = first_look.iter().map(Tally::orientations).collect();
        Ok(tally(SAMPLED_BLOCKS, &orientations)?.into_iter().map(Tally::lengths).collect())
    }
}

fn measure(
    unitigs: &Unitigs,
    fragment: &Fragment<ReadPath>,
    orientations: &[Orientation],
) -> Option<Measurement> {
    let mates = [0, 1].map(|mate| (&fragment.mates[mate].steps[..], fragment.reads[mate].len()));
    let is_placed = mates.map(|(steps, _)| !steps.is_empty());
    let pair = |orientation| match fragment_length(unitigs, mates, orientation, MAX_WALK) {
        Distance::Known(length @ ..=MAX_LENGTH) => Some(Measurement::Pair(orientation, length)),
        _ => None,
    };
    match (fragment.kind, is_placed) {
        (FragmentKind::Whole, [true, _]) => Some(Measurement::Whole(fragment.reads[0].len() as i64)),
        (FragmentKind::Pair, [true, true]) => {
            orientations.iter().copied().find_map(pair).or(Some(Measurement::UnjoinedPair))
        }
        (FragmentKind::Pair, [true, false] | [false, true]) => Some(Measurement::UnjoinedPair),
        _ => None,
    }
}

impl Tally {
    fn add(&mut self, measurement: Measurement) {
        match measurement {
            Measurement::Pair(way, length) => *self.pairs[way as usize].entry(length).or_default() += 1,
            Measurement::UnjoinedPair => self.unjoined += 1,
            Measurement::Whole(length) => *self.whole.entry(length).or_default() += 1,
        }
    }

    fn orientations(&self) -> Vec<Orientation> {
        let least = STRAY_SHARE * self.pairs.iter().map(total).sum::<u64>() as f64;
        Orientation::ALL.into_iter().filter(|&way| total(&self.pairs[way as usize]) as f64 >= least).collect()
    }

    /// Every merged fragment has a length, but only some of the pairs. So that the short ones do not weigh
    /// more, the merged are thinned to the share at which pairs were measured.
    fn lengths(mut self) -> Option<FragmentLengths> {
        let joined = self.pairs.iter().map(total).sum::<u64>() as f64;
        // Where nearly all are merged, the few pairs left are mostly chimeras, and say nothing of that share.
        let prior = total(&self.whole) as f64 / 100.0 + 1.0;
        let share = (joined + prior) / (joined + self.unjoined as f64 + prior);
        let mut owed = 0.5;
        for (length, fragments) in self.whole {
            owed += share * fragments as f64;
            *self.pairs[Orientation::Inward as usize].entry(length).or_default() += owed as u64;
            owed = owed.fract();
        }
        FragmentLengths::of_library(self.pairs)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merged_fragments_count_as_often_as_pairs_that_could_be_measured() {
        let mut tally = Tally::default();
        for round in 0..30 {
            (100..300).for_each(|length| tally.add(Measurement::Whole(length)));
            for length in 300..500 {
                let is_joined = round % 3 == 0;
                tally.add(if is_joined {
                    Measurement::Pair(Orientation::Inward, length)
                } else {
                    Measurement::UnjoinedPair
                });
            }
        }
        let mean = tally.lengths().unwrap().mean;
        assert!((mean - 299.5).abs() < 2.0, "{mean}");
    }
}
