//! What the molecules of a sound contig are like: their lengths, and how often they leave it by accident.

use std::io;

use crate::pileup::{AlignedFragment, Pileups};

/// No length is taken to be rarer than this share of the commonest, so that no one pair decides.
const MIN_FREQUENCY: f64 = 0.002;
/// The rates of accidents are never taken to be lower than these, whatever a small sample shows.
const MIN_DISCORDANT_RATE: f64 = 1e-3;
const MIN_CLIP_RATE: f64 = 1e-6;

pub(crate) struct LibraryProfiles {
    pub each: Vec<LibraryProfile>,
    /// The mean length of a molecule, and the bases of it that are read.
    pub mean_fragment_length: i32,
    pub bases_per_fragment: f64,
    /// The length of the longest pair.
    pub max_pair_length: i32,
    /// The mean length of a read that has a mate.
    pub mate_length: i32,
}

/// The tables go by the length of a fragment.
pub(crate) struct LibraryProfile {
    /// Relative to the commonest length.
    frequency: Vec<f64>,
    /// The share of the pairs that is longer. Merged mates are no pair.
    longer: Vec<f64>,
    /// The mean of what the fragments are longer by.
    excess: Vec<f64>,
    pub mean: f64,
    /// The chance that a read's mate is lost or chimeric.
    pub discordant_rate: f64,
    /// The chance, for each base, that a read is clipped there by accident.
    pub clips_per_base: f64,
    /// The same for a whole molecule. Accidents gather at certain sequences, so no clip is rarer than this.
    pub clips_per_end: f64,
}

#[derive(Clone, Default)]
struct LibraryCounts {
    /// By length: all fragments, and those that are pairs.
    lengths: Vec<f64>,
    pairs: Vec<f64>,
    bases: f64,
    isolated_mates: f64,
    isolated_clips: f64,
    fragments: f64,
}

impl LibraryProfiles {
    pub fn learn(pileups: &mut Pileups, count: usize) -> io::Result<Self> {
        let mut counts = vec![LibraryCounts::default(); count];
        let (mut fragments, mut length, mut mates, mut mate_bases) = (0.0, 0.0, 0u64, 0u64);
        pileups.for_each(|pileup| {
            for fragment in &pileup.fragments {
                counts[usize::from(fragment.library)].add(fragment);
                mates += 2 * u64::from(fragment.is_pair());
                mate_bases += u64::from(fragment.mates[0]) + u64::from(fragment.mates[1]);
                (fragments, length) = (fragments + 1.0, length + f64::from(fragment.bases.len()));
            }
            for signal in pileup.signals.iter().flatten() {
                let library = &mut counts[usize::from(signal.library)];
                let isolated =
                    if signal.is_clip() { &mut library.isolated_clips } else { &mut library.isolated_mates };
                *isolated += f64::from(!signal.is_corroborated);
            }
        })?;
        let fragments = f64::max(fragments, 1.0);
        Ok(Self {
            mean_fragment_length: (length / fragments) as i32,
            bases_per_fragment: (counts.iter().map(|library| library.bases).sum::<f64>() / fragments)
                .max(1.0),
            max_pair_length: counts
                .iter()
                .filter_map(|library| library.pairs.iter().rposition(|&pairs| pairs > 0.0))
                .max()
                .unwrap_or(0) as i32,
            mate_length: (mate_bases / mates.max(1)) as i32,
            each: counts.iter().map(LibraryProfile::new).collect(),
        })
    }

    pub fn of(&self, library: u8) -> &LibraryProfile {
        &self.each[usize::from(library)]
    }
}

impl LibraryCounts {
    fn add(&mut self, fragment: &AlignedFragment) {
        self.fragments += 1.0;
        self.bases += f64::from(fragment.reads().map(|read| read.len()).sum::<i32>());
        if let Some(length) = fragment.fragment_length().map(|length| length as usize) {
            self.lengths.resize(self.lengths.len().max(length + 1), 0.0);
            self.pairs.resize(self.lengths.len(), 0.0);
            self.lengths[length] += 1.0;
            self.pairs[length] += f64::from(fragment.is_pair());
        }
    }
}

impl LibraryProfile {
    fn new(library: &LibraryCounts) -> Self {
        let [fragments, pairs] =
            [&library.lengths, &library.pairs].map(|counts| counts.iter().sum::<f64>().max(1.0));
        let moment =
            |power| (0..).zip(&library.lengths).map(|(at, n)| f64::from(at).powi(power) * n).sum::<f64>();
        let mean = moment(1) / fragments;
        let deviation = (moment(2) / fragments - mean * mean).max(0.0).sqrt();
        let longer = sums_after(library.lengths.iter().map(|count| count / fragments));
        // A window of this half-width smooths about as Silverman's rule does.
        let window = 1 + (1.5 * deviation * fragments.powf(-0.2)) as usize;
        let from = |at: usize| longer.get(at).copied().unwrap_or(0.0);
        let smooth: Vec<f64> =
            (0..longer.len()).map(|at| from(at.saturating_sub(window)) - from(at + window)).collect();
        let commonest = smooth.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        Self {
            frequency: smooth.iter().map(|share| share / commonest).collect(),
            excess: sums_after(longer.iter().copied()),
            longer: sums_after(library.pairs.iter().map(|count| count / pairs)),
            mean,
            clips_per_end: library.isolated_clips / (2.0 * library.fragments.max(1.0)),
            discordant_rate: (library.isolated_mates / (2.0 * pairs + library.isolated_mates))
                .max(MIN_DISCORDANT_RATE),
            clips_per_base: (library.isolated_clips / (2.0 * library.bases.max(1.0))).max(MIN_CLIP_RATE),
        }
    }

    pub fn frequency(&self, length: i32) -> f64 {
        MIN_FREQUENCY + usize::try_from(length).ok().and_then(|at| self.frequency.get(at)).unwrap_or(&0.0)
    }

    pub fn longer_than(&self, length: i32) -> f64 {
        self.longer.get(length.max(0) as usize).copied().unwrap_or(0.0)
    }

    /// The pairs that span a stretch of this length, where one pair begins at each base.
    pub fn spanning(&self, length: i32) -> f64 {
        self.spanning_within(length, [None; 2])
    }

    /// Those of them that reach no further to either side than there is room.
    pub fn spanning_within(&self, length: i32, room: [Option<i32>; 2]) -> f64 {
        let [left, right] = room.map(|room| room.map_or(self.excess.len() as i64, |room| room.max(0).into()));
        let reaching = |beyond: i64| {
            let length = i64::from(length) + beyond;
            self.excess.get(length.max(0) as usize).unwrap_or(&0.0) + (-length).max(0) as f64
        };
        let within = reaching(0) - reaching(left) - reaching(right) + reaching(left + right);
        within.max(0.0) + MIN_FREQUENCY * self.mean.max(1.0)
    }
}

/// For each value, the sum of those after it.
fn sums_after(values: impl DoubleEndedIterator<Item = f64>) -> Vec<f64> {
    let add = |sum: &mut f64, value| Some(std::mem::replace(sum, *sum + value));
    let mut sums: Vec<f64> = values.rev().scan(0.0, add).collect();
    sums.reverse();
    sums
}
