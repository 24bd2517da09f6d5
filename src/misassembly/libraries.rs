//! What the molecules of a sound contig are like: their lengths, and how often they leave it by accident.

use std::io;

use crate::pileup::AlignedFragment;
use crate::pileup::Pileups;

/// No length is taken to be rarer than this share of the commonest, so that no one pair decides.
const RAREST_LENGTH: f64 = 0.002;
/// The rates of accidents are never taken to be lower than these, whatever a small sample shows.
const LEAST_STRAY_MATES: f64 = 1e-3;
const LEAST_STRAY_CLIPS: f64 = 1e-6;

pub(super) struct Libraries {
    pub each: Vec<Library>,
    /// The mean length of a molecule, and the bases of it that are read.
    pub molecule_length: i32,
    pub bases_read: f64,
    /// The length of the longest pair.
    pub longest_pair: i32,
    /// The mean length of a read that has a mate.
    pub mate_length: i32,
}

/// The tables go by the length of a fragment.
pub(super) struct Library {
    /// Relative to the commonest length.
    frequency: Vec<f64>,
    /// The share of the pairs that is longer. Merged mates are no pair.
    longer: Vec<f64>,
    /// The mean of what the fragments are longer by.
    excess: Vec<f64>,
    pub mean: f64,
    /// The chance that a read's mate is lost or chimeric.
    pub stray_mates: f64,
    /// The chance, for each base, that a read is clipped there by accident.
    pub stray_clips: f64,
    /// The same for a whole molecule. Accidents gather at certain sequences, so no clip is rarer than this.
    pub strays: f64,
}

#[derive(Clone, Default)]
struct Tally {
    /// By length: all fragments, and those that are pairs.
    lengths: Vec<f64>,
    pairs: Vec<f64>,
    bases: f64,
    lone_mates: f64,
    lone_clips: f64,
    molecules: f64,
}

impl Libraries {
    pub fn learn(pileups: &mut Pileups, count: usize) -> io::Result<Self> {
        let mut tallies = vec![Tally::default(); count];
        let (mut molecules, mut length, mut mates, mut mate_bases) = (0.0, 0.0, 0u64, 0u64);
        pileups.for_each(|pileup| {
            for span in &pileup.fragments {
                tallies[usize::from(span.library)].add(span);
                mates += 2 * u64::from(span.is_pair());
                mate_bases += u64::from(span.mates[0]) + u64::from(span.mates[1]);
                (molecules, length) = (molecules + 1.0, length + f64::from(span.bases.len()));
            }
            for signal in pileup.signals.iter().flatten() {
                let tally = &mut tallies[usize::from(signal.library)];
                let lone = if signal.is_clip() { &mut tally.lone_clips } else { &mut tally.lone_mates };
                *lone += f64::from(!signal.is_corroborated);
            }
        })?;
        let molecules = f64::max(molecules, 1.0);
        Ok(Self {
            molecule_length: (length / molecules) as i32,
            bases_read: (tallies.iter().map(|tally| tally.bases).sum::<f64>() / molecules).max(1.0),
            longest_pair: tallies
                .iter()
                .filter_map(|tally| tally.pairs.iter().rposition(|&pairs| pairs > 0.0))
                .max()
                .unwrap_or(0) as i32,
            mate_length: (mate_bases / mates.max(1)) as i32,
            each: tallies.iter().map(Library::new).collect(),
        })
    }

    pub fn of(&self, library: u8) -> &Library {
        &self.each[usize::from(library)]
    }
}

impl Tally {
    fn add(&mut self, span: &AlignedFragment) {
        self.molecules += 1.0;
        self.bases += f64::from(span.reads().map(|read| read.len()).sum::<i32>());
        if let Some(length) = span.fragment_length().map(|length| length as usize) {
            self.lengths.resize(self.lengths.len().max(length + 1), 0.0);
            self.pairs.resize(self.lengths.len(), 0.0);
            self.lengths[length] += 1.0;
            self.pairs[length] += f64::from(span.is_pair());
        }
    }
}

impl Library {
    fn new(tally: &Tally) -> Self {
        let [fragments, pairs] =
            [&tally.lengths, &tally.pairs].map(|counts| counts.iter().sum::<f64>().max(1.0));
        let moment =
            |power| (0..).zip(&tally.lengths).map(|(at, n)| f64::from(at).powi(power) * n).sum::<f64>();
        let mean = moment(1) / fragments;
        let deviation = (moment(2) / fragments - mean * mean).max(0.0).sqrt();
        let longer = sums_after(tally.lengths.iter().map(|count| count / fragments));
        // A window of this half-width smooths about as Silverman's rule does.
        let window = 1 + (1.5 * deviation * fragments.powf(-0.2)) as usize;
        let from = |at: usize| longer.get(at).copied().unwrap_or(0.0);
        let smooth: Vec<f64> =
            (0..longer.len()).map(|at| from(at.saturating_sub(window)) - from(at + window)).collect();
        let commonest = smooth.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        Self {
            frequency: smooth.iter().map(|share| share / commonest).collect(),
            excess: sums_after(longer.iter().copied()),
            longer: sums_after(tally.pairs.iter().map(|count| count / pairs)),
            mean,
            strays: tally.lone_clips / (2.0 * tally.molecules.max(1.0)),
            stray_mates: (tally.lone_mates / (2.0 * pairs + tally.lone_mates)).max(LEAST_STRAY_MATES),
            stray_clips: (tally.lone_clips / (2.0 * tally.bases.max(1.0))).max(LEAST_STRAY_CLIPS),
        }
    }

    pub fn frequency(&self, length: i32) -> f64 {
        RAREST_LENGTH + usize::try_from(length).ok().and_then(|at| self.frequency.get(at)).unwrap_or(&0.0)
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
        within.max(0.0) + RAREST_LENGTH * self.mean.max(1.0)
    }
}

/// For each value, the sum of those after it.
fn sums_after(values: impl DoubleEndedIterator<Item = f64>) -> Vec<f64> {
    let add = |sum: &mut f64, value| Some(std::mem::replace(sum, *sum + value));
    let mut sums: Vec<f64> = values.rev().scan(0.0, add).collect();
    sums.reverse();
    sums
}
