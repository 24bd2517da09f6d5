//! What a pileup keeps of the alignments: the fragments that match a contig, and the signals (clipped reads
//! and discordant pairs) that contradict it.

use serde::{Deserialize, Serialize};

use super::interval::Interval;

/// The shortest insertion or deletion that counts as a misassembly, as in QUAST. A shorter one is a base
/// error.
pub(crate) const MIN_SV_LENGTH: i32 = crate::mapping::LEAST_SPLITTING_INDEL;
/// The two parts of a fold-back artefact align within about a fragment length of each other.
const MAX_FOLD_BACK_DISTANCE: u32 = 500;

/// A concordant pair, a single read, or one part of a split read, aligned to a contig.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct AlignedFragment {
    /// The contig bases that it covers, with those between two mates.
    pub bases: Interval,
    /// For a pair, the aligned lengths of its left and right mates. Zeros for a single read.
    pub mates: [u16; 2],
    /// The bases at its left and right ends that match too poorly to show which repeat copy it is from.
    pub mismatched_ends: [u8; 2],
    /// The bases clipped from its two ends, or [`Self::PIECE`] if it is only part of a fragment.
    pub clipped: u8,
    pub library: u8,
    /// For the left and the right read: whether it aligns equally well elsewhere, or poorly here.
    pub is_ambiguous: [bool; 2],
}

impl AlignedFragment {
    pub const PIECE: u8 = u8::MAX;

    pub fn is_pair(&self) -> bool {
        self.mates != [0; 2]
    }

    /// Returns the length of the sequenced fragment, with its clipped bases, or `None` if only part of it is
    /// known.
    pub fn fragment_length(&self) -> Option<i32> {
        (self.clipped != Self::PIECE).then(|| self.bases.len() + i32::from(self.clipped))
    }

    /// Returns the bases that it covers, without the poorly matching ones at its ends.
    pub fn well_matched(&self) -> Interval {
        Interval::new(
            self.bases.start + i32::from(self.mismatched_ends[0]),
            self.bases.end - i32::from(self.mismatched_ends[1]),
        )
    }

    /// Returns the intervals that were sequenced: the two mates of a pair, or the one read.
    pub fn reads(&self) -> impl Iterator<Item = Interval> + use<> {
        let (Interval { start, end }, [left, right]) = (self.bases, self.mates.map(i32::from));
        let first = if self.is_pair() { Interval::new(start, start + left) } else { self.bases };
        std::iter::once(first).chain(self.is_pair().then_some(Interval::new(end - right, end)))
    }

    /// For a fragment that spans `region`, returns whether it certainly links the region's two sides: none of
    /// its reads is ambiguously aligned, or one unambiguous read covers the whole region.
    pub fn is_unambiguous_across(&self, region: Interval) -> bool {
        let mut reads = self.reads().zip(self.is_ambiguous);
        self.is_ambiguous == [false; 2]
            || reads.any(|(read, is_ambiguous)| !is_ambiguous && read.covers(region))
    }

    /// Returns whether this is a pair that was merged into one read by an overlap lying wholly within a
    /// tandem `repeat`. The merge may then be off by a repeat unit, so the read does not prove the repeat's
    /// length.
    pub fn may_be_merged_wrongly(&self, repeat: Interval, mate_length: i32) -> bool {
        let overlap = Interval::new(self.bases.end - mate_length, self.bases.start + mate_length);
        !self.is_pair() && self.clipped != Self::PIECE && overlap.len() > 0 && repeat.covers(overlap)
    }

    /// Returns whether a single read of the fragment covers the whole region.
    pub fn is_read_through(&self, region: Interval) -> bool {
        self.reads().any(|read| read.covers(region))
    }
}

/// A clipped read or a discordant pair: a fragment that matches the contig up to a point, and then continues
/// elsewhere. Its coordinates increase in the direction in which it runs (see `Direction::along`).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Signal {
    /// Where its alignment ends: at the clip, or at the end of the read whose mate is discordant.
    pub at: i32,
    /// Where the fragment's alignment begins.
    pub from: i32,
    /// The same as `from`, but after any poorly matching bases.
    pub matched_from: i32,
    pub kind: SignalKind,
    pub continuation: Continuation,
    /// How far it jumps back, if it goes on to cover the same contig bases again, as at a tandem duplication.
    /// Otherwise 0.
    pub backward_jump: i32,
    /// The contig and position to which the clipped bases or the mate align.
    pub destination: Option<(u32, i32)>,
    pub library: u8,
    /// By how many bases a long read's alignment may miss the breakpoint. 0 for a short read.
    pub slack: u8,
    /// Whether another signal shows the same breakpoint.
    pub is_corroborated: bool,
    /// Whether either of its alignments has enough mismatches to be from a repeat copy that the assembly
    /// lacks.
    pub is_divergent: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum SignalKind {
    /// The read is clipped. `onward` packs the first clipped bases, and `is_long` says that there are too
    /// many for a small error to explain, or that they align elsewhere.
    Clip { onward: u32, is_long: bool },
    /// The mate is unaligned or discordant. `is_inside_contig` says that it aligns uniquely, far from any
    /// contig end.
    Mate { is_inside_contig: bool },
}

/// Where the clipped bases or the mate of a signal align.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Continuation {
    /// They do not align.
    Nowhere,
    /// Nearby on the same strand. The fragment has this many more bases than the contig (fewer if negative).
    Shifted(i32),
    /// Nearby on the other strand.
    Inverted,
    /// Far away, or on another contig.
    Elsewhere,
}

impl Signal {
    /// Returns whether the fragment continues close by on the opposite strand. Library preparation makes such
    /// fold-back artefacts, often repeatedly at the same hairpin.
    pub fn is_fold_back(&self) -> bool {
        let is_near = |(_, to): (u32, i32)| to.abs().abs_diff(self.at.abs()) < MAX_FOLD_BACK_DISTANCE;
        self.continuation == Continuation::Inverted && self.destination.is_some_and(is_near)
    }

    pub fn is_clip(&self) -> bool {
        matches!(self.kind, SignalKind::Clip { .. })
    }
}
