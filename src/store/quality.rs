//! Quality scores, summed in the one pass over the input. The scores themselves are not kept.

use serde::{Deserialize, Serialize};

use crate::dna::Kernel;
use crate::input::Fragments;
use crate::{Result, Runtime};

/// Qualities are summed by position up to this one. Later ones count only towards the overall mean.
const POSITIONS: usize = 500;

/// A number of quality scores, and their sum.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ScoreSum {
    pub scores: u64,
    pub sum: u64,
}

impl ScoreSum {
    pub fn mean(self) -> Option<f64> {
        (self.scores > 0).then(|| self.sum as f64 / self.scores as f64)
    }

    /// Adds `other`, subtracting `offset` from each of its scores. The sum stops at zero, as Solexa scores can be
    /// negative.
    fn add(&mut self, other: Self, offset: u8) {
        self.scores = self.scores.saturating_add(other.scores);
        self.sum =
            self.sum.saturating_add(other.sum.saturating_sub(other.scores.saturating_mul(offset.into())));
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Quality {
    /// For first mates and single reads, then for second mates.
    pub by_position: [Vec<ScoreSum>; 2],
    pub overall: ScoreSum,
}

impl Quality {
    /// Adds the sums of `other`, subtracting the Phred `offset` from each of its scores.
    pub(super) fn add(&mut self, other: &Self, offset: u8) {
        self.overall.add(other.overall, offset);
        for (ours, theirs) in self.by_position.iter_mut().zip(&other.by_position) {
            ours.resize(ours.len().max(theirs.len()), ScoreSum::default());
            ours.iter_mut().zip(theirs).for_each(|(ours, &theirs)| ours.add(theirs, offset));
        }
    }
}

/// Sums and the range of raw quality characters, before the Phred offset is known.
pub(super) struct RawQualities {
    pub sums: Quality,
    lowest: u8,
    highest: u8,
}

impl Default for RawQualities {
    fn default() -> Self {
        Self { sums: Quality::default(), lowest: u8::MAX, highest: 0 }
    }
}

impl RawQualities {
    /// Sums a batch's quality characters by mate and position, and finds their range. Fails on a character outside
    /// `!` to `~`.
    pub fn of(fragments: &Fragments, kernel: Kernel) -> Result<Self> {
        let mut found = Self::default();
        // `endings[mate][n]` counts the reads of length n, from which the number of scores at each position
        // follows.
        let (mut sums, mut endings) = ([[0u32; POSITIONS]; 2], [[0u64; POSITIONS + 1]; 2]);
        let mates = 1 + usize::from(fragments.is_paired());
        for (mate, (sums, endings)) in sums.iter_mut().zip(&mut endings).enumerate().take(mates) {
            let qualities =
                (mate..fragments.len()).step_by(mates).filter_map(|at| fragments.read(at).quality());
            let heads = qualities.map(|quality| {
                let (head, tail) = quality.split_at(quality.len().min(POSITIONS));
                endings[head.len()] += 1;
                found.sums.overall.scores += quality.len() as u64;
                if !tail.is_empty() {
                    found.add_tail(tail, kernel);
                }
                head
            });
            let range = kernel.sum_columns(heads, sums);
            found.widen(range);
        }
        if found.lowest < b'!' || found.highest > b'~' {
            fragments.reads().try_for_each(|read| read.check_quality())?;
        }
        for ((by_position, sums), endings) in found.sums.by_position.iter_mut().zip(sums).zip(endings) {
            let mut scores: u64 = endings.iter().sum();
            by_position.extend(sums.iter().zip(endings).map_while(|(&sum, ending)| {
                scores -= ending;
                found.sums.overall.sum += u64::from(sum);
                (scores > 0).then_some(ScoreSum { scores, sum: sum.into() })
            }));
        }
        Ok(found)
    }

    pub fn add(&mut self, other: &Self) {
        self.sums.add(&other.sums, 0);
        self.widen([other.lowest, other.highest]);
    }

    /// Adds the qualities that lie past the tracked positions to the overall sum and range.
    fn add_tail(&mut self, tail: &[u8], kernel: Kernel) {
        let mut sums = [0; POSITIONS];
        self.widen(kernel.sum_columns(tail.chunks(POSITIONS), &mut sums));
        self.sums.overall.sum += sums.into_iter().map(u64::from).sum::<u64>();
    }

    fn widen(&mut self, [lowest, highest]: [u8; 2]) {
        (self.lowest, self.highest) = (self.lowest.min(lowest), self.highest.max(highest));
    }

    /// Guesses the Phred offset, 33 or 64, from the range of characters, and tells the user if it is 64 or
    /// ambiguous. At offset 64 they run from `;` (Solexa's −5) to `j` (42), and every run reaches `^` (30). At offset
    /// 33, Illumina's go up to `N` (45), those of newer short-read instruments to `]` (60), and HiFi's to `~`.
    pub fn offset(&self, files: &str, runtime: &Runtime) -> u8 {
        match (self.lowest, self.highest) {
            (b';'.., b'^'..=b'j') => {
                runtime
                    .observer
                    .note(&format!("{files}: the qualities are read as Phred+64 (--phred 33 overrides)"));
                64
            }
            (b'@'.., b'@'..=b'N') => {
                runtime.observer.warn(&format!(
                    "{files}: the quality offset is ambiguous, as all characters lie from '{}' to '{}'; it is taken \
                     as 33 (--phred 33 or --phred 64 settles it; k-mer counts do not depend on it)",
                    self.lowest as char, self.highest as char
                ));
                33
            }
            _ => 33,
        }
    }
}
