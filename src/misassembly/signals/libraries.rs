//! What each library's fragments look like on correct sequence: their lengths, and how often they are clipped or
//! discordant by chance.
//!
//! The distribution of fragment lengths is the sample's. Only what depends on the alignments to these contigs is
//! counted here.

use std::io;

use crate::mapping::FragmentLengths;
use crate::pileup::{AlignedFragment, Pileups};

/// Every fragment length has at least this frequency relative to the commonest, so that no one pair decides.
const MIN_FREQUENCY: f64 = 0.002;
/// Floors on the artefact rates, which a small sample may show as zero.
const MIN_DISCORDANT_RATE: f64 = 1e-3;
const MIN_CLIP_RATE: f64 = 1e-6;

/// The profile of each library, and averages over all their aligned fragments.
pub(crate) struct LibraryProfiles {
    pub each: Vec<LibraryProfile>,
    /// The mean length of contig that a pair or a single read covers.
    pub mean_fragment_length: i32,
    /// The mean number of a fragment's bases that were sequenced.
    pub bases_per_fragment: f64,
    pub max_pair_length: i32,
    /// The mean length of a read in a pair.
    pub mate_length: i32,
    /// The most bases by which a clipped long read may miss its breakpoint.
    pub max_slack: i32,
}

/// One library. The tables are indexed by fragment length.
pub(crate) struct LibraryProfile {
    /// The smoothed frequency of each length, relative to the commonest.
    frequency: Vec<f64>,
    /// The share of the pairs that are longer. Pairs that were merged into one read do not count.
    longer_pairs: Vec<f64>,
    /// The mean number of bases by which a fragment exceeds each length, with 0 for those that do not.
    excess: Vec<f64>,
    /// The mean fragment length, or 0 for single reads.
    pub mean: f64,
    /// The probability that a read's mate is unaligned or chimeric.
    pub discordant_rate: f64,
    /// The probability that a read is clipped by chance at a given base.
    pub clips_per_base: f64,
    /// The same for one end of a whole fragment.
    pub clips_per_end: f64,
}

/// Sums over the aligned fragments of one library.
#[derive(Clone, Default)]
struct LibraryCounts {
    fragments: f64,
    sequenced_bases: f64,
    covered_bases: f64,
    mate_bases: f64,
    /// The unmerged pairs, by fragment length.
    pairs: Vec<f64>,
    /// The discordant pairs and the clipped reads that no other agrees with, which are taken for artefacts.
    isolated_mates: f64,
    isolated_clips: f64,
}

impl LibraryProfiles {
    /// Builds each library's profile from its fragment `lengths`, which the sample has measured, and from one pass
    /// over the pileups, which counts its aligned bases and its artefacts.
    pub fn learn(pileups: &mut Pileups, lengths: &[Option<FragmentLengths>]) -> io::Result<Self> {
        let mut counts = vec![LibraryCounts::default(); lengths.len()];
        let mut max_slack = 0;
        pileups.for_each(|pileup| {
            max_slack =
                pileup.signals.iter().flatten().map(|it| i32::from(it.slack)).fold(max_slack, i32::max);
            for fragment in &pileup.fragments {
                counts[usize::from(fragment.library)].add(fragment);
            }
            for signal in pileup.signals.iter().flatten().filter(|signal| !signal.is_corroborated) {
                let library = &mut counts[usize::from(signal.library)];
                match signal.is_clip() {
                    true => library.isolated_clips += 1.0,
                    false => library.isolated_mates += 1.0,
                }
            }
        })?;
        let total = |of: fn(&LibraryCounts) -> f64| counts.iter().map(of).sum::<f64>();
        let fragments = total(|it| it.fragments).max(1.0);
        let mates = total(|it| 2.0 * it.pairs.iter().sum::<f64>()).max(1.0);
        Ok(Self {
            mean_fragment_length: (total(|it| it.covered_bases) / fragments) as i32,
            bases_per_fragment: (total(|it| it.sequenced_bases) / fragments).max(1.0),
            max_pair_length: counts.iter().map(|it| it.pairs.len().saturating_sub(1)).max().unwrap_or(0)
                as i32,
            mate_length: (total(|it| it.mate_bases) / mates) as i32,
            max_slack,
            each: counts
                .iter()
                .zip(lengths)
                .map(|(it, lengths)| LibraryProfile::new(it, lengths.as_ref()))
                .collect(),
        })
    }

    pub fn of(&self, library: u8) -> &LibraryProfile {
        &self.each[usize::from(library)]
    }
}

impl LibraryCounts {
    /// Adds an aligned fragment to the sums, and to the histogram of lengths if it is a pair.
    fn add(&mut self, fragment: &AlignedFragment) {
        self.fragments += 1.0;
        self.covered_bases += f64::from(fragment.bases.len());
        self.sequenced_bases += f64::from(fragment.reads().map(|read| read.len()).sum::<i32>());
        if let Some(length) = fragment.fragment_length().filter(|_| fragment.is_pair()) {
            add_to_histogram(&mut self.pairs, length as usize, 1.0);
            self.mate_bases += f64::from(fragment.mates[0]) + f64::from(fragment.mates[1]);
        }
    }
}

impl LibraryProfile {
    /// Turns a library's fragment `lengths` (`None` for single reads) into look-up tables, and its `counts` of
    /// isolated clips and discordant pairs into artefact rates.
    fn new(counts: &LibraryCounts, lengths: Option<&FragmentLengths>) -> Self {
        let mut histogram = Vec::new();
        for (&length, &count) in lengths.iter().flat_map(|lengths| lengths.histogram.range(0..)) {
            add_to_histogram(&mut histogram, length as usize, count as f64);
        }
        let (mean, sd) = lengths.map_or((0.0, 0.0), |lengths| (lengths.mean, lengths.sd));
        let [fragments, pairs] = [&histogram, &counts.pairs].map(|it| it.iter().sum::<f64>().max(1.0));
        let longer = sums_after(histogram.iter().map(|count| count / fragments));
        // A moving window of this half-width smooths about as much as Silverman's rule does.
        let window = 1 + (1.5 * sd * fragments.powf(-0.2)) as usize;
        let above = |at: usize| longer.get(at).copied().unwrap_or(0.0);
        let smooth: Vec<f64> =
            (0..longer.len()).map(|at| above(at.saturating_sub(window)) - above(at + window)).collect();
        let commonest = smooth.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        let LibraryCounts { isolated_clips, isolated_mates, .. } = counts;
        Self {
            frequency: smooth.iter().map(|share| share / commonest).collect(),
            excess: sums_after(longer.iter().copied()),
            longer_pairs: sums_after(counts.pairs.iter().map(|count| count / pairs)),
            mean,
            discordant_rate: (isolated_mates / (2.0 * pairs + isolated_mates)).max(MIN_DISCORDANT_RATE),
            clips_per_base: (isolated_clips / (2.0 * counts.sequenced_bases.max(1.0))).max(MIN_CLIP_RATE),
            clips_per_end: isolated_clips / (2.0 * counts.fragments.max(1.0)),
        }
    }

    /// Returns how frequent fragments of this length are, relative to the commonest length. It is never zero.
    pub fn frequency(&self, length: i32) -> f64 {
        MIN_FREQUENCY + usize::try_from(length).ok().and_then(|at| self.frequency.get(at)).unwrap_or(&0.0)
    }

    /// Returns the share of the unmerged pairs whose fragments are longer than `length`.
    pub fn longer_than(&self, length: i32) -> f64 {
        self.longer_pairs.get(length.max(0) as usize).copied().unwrap_or(0.0)
    }

    /// Returns the expected number of fragments that span a region of this length and still fit on the contig, if
    /// one fragment starts at every base. `room` is the distance to the left and right contig ends, if there are
    /// any. The result is never zero.
    pub fn spanning_within(&self, length: i32, room: [Option<i32>; 2]) -> f64 {
        let [left, right] = room.map(|room| room.map_or(self.excess.len() as i64, |room| room.max(0).into()));
        let reaching = |beyond: i64| {
            let length = i64::from(length) + beyond;
            self.excess.get(length.max(0) as usize).unwrap_or(&0.0) + (-length).max(0) as f64
        };
        // Inclusion and exclusion: all that span, less those that pass either end, plus those that pass both.
        let within = reaching(0) - reaching(left) - reaching(right) + reaching(left + right);
        within.max(0.0) + MIN_FREQUENCY * self.mean.max(1.0)
    }
}

/// Adds `count` to one bin of a histogram, which grows as needed.
fn add_to_histogram(histogram: &mut Vec<f64>, bin: usize, count: f64) {
    histogram.resize(histogram.len().max(bin + 1), 0.0);
    histogram[bin] += count;
}

/// Returns, for each value, the sum of the values after it.
fn sums_after(values: impl DoubleEndedIterator<Item = f64>) -> Vec<f64> {
    let add = |sum: &mut f64, value| Some(std::mem::replace(sum, *sum + value));
    let mut sums: Vec<f64> = values.rev().scan(0.0, add).collect();
    sums.reverse();
    sums
}
